//! Tests of the whole product, through the library's public interface and the `pno` binary.

mod adjoints;
mod arrays;
mod atoms;
mod commands;
mod damage;
mod dic;
mod forms;
#[cfg(unix)]
mod interruption;
mod laws;
#[cfg(target_os = "linux")]
mod limits;
mod parity;
mod physics;
mod releases;
mod report;
mod solving;
mod support;
mod training;
