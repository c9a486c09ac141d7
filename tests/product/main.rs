//! Tests of the whole product, through the library's public interface and the `pno` binary.

mod adjoints;
mod arrays;
mod atoms;
mod commands;
mod curves;
mod damage;
mod dic;
mod divided;
mod doubt;
mod elements;
mod energy;
mod forms;
mod fracture;
#[cfg(unix)]
mod images;
mod interruption;
mod invariance;
mod jobs;
mod laboratory;
mod laws;
#[cfg(target_os = "linux")]
mod limits;
mod logs;
mod meshes;
mod modules;
mod neural;
mod parity;
mod physics;
mod planes;
mod recovery;
mod release_one_api;
mod release_two_api;
mod releases;
mod report;
mod solving;
mod specimens;
mod support;
mod training;
