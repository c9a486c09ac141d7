//! Making splits from other programs' output.

mod atoms;
mod clean;
mod columns;
mod curves;
mod dic;
mod dump;
mod forces;
mod frame;
mod grips;
mod images;
mod layout;
mod meshes;
mod nodal;
mod options;
mod outline;
mod sheet;
mod specimen;
mod table;
mod text;
mod track;
mod triangulate;

pub(crate) use grips::Place;
pub(crate) use meshes::Geometry;

pub use atoms::CoarseGraining;
pub use curves::{CurveOptions, StrainMeasure, TestKind};
pub use options::{Matching, Meshing, TableOptions};

use crate::error::{Error, Result, require};
use std::path::{Path, PathBuf};

/// A folder's visible entries in natural order, in which frame 2 comes before frame 10.
fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder).map_err(Error::io("list", folder))?.flatten();
    let mut paths: Vec<_> = entries
        .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'))
        .map(|entry| entry.path())
        .collect();
    // Comparing by value keeps 9 before 010, and 0.25 before 0.5.
    let key = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let mut runs: Vec<(Option<u128>, String)> = Vec::new();
        for run in
            name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(String::from_utf8_lossy)
        {
            let is_fraction = matches!(&runs[..], [.., (Some(_), _), (None, point)] if point == ".");
            runs.push((if is_fraction { format!("{run:0<30}").parse().ok() } else { run.parse().ok() }, run.into()));
        }
        (runs, path.clone())
    };
    paths.sort_by_cached_key(key);
    Ok(paths)
}

/// The file itself, or a folder's files, or else those of each folder within it.
fn frame_files(path: &Path) -> Result<Vec<PathBuf>> {
    if !std::fs::metadata(path).map_err(Error::io("read", path))?.is_dir() {
        return Ok(vec![path.into()]);
    }
    let (folders, mut files): (Vec<_>, Vec<_>) = entries(path)?.into_iter().partition(|path| path.is_dir());
    let is_step = |folder: &&PathBuf| {
        folder.file_name().unwrap_or_default().to_string_lossy().contains(|c: char| c.is_ascii_digit())
    };
    if folders.iter().filter(is_step).count() > files.len() {
        for folder in folders.iter().filter(is_step) {
            let inside: Vec<_> = entries(folder)?.into_iter().filter(|path| path.is_file()).collect();
            require!(!inside.is_empty(), folder, "this step's folder is empty; export it again, or move it away");
            files.extend(inside);
        }
    }
    require!(!files.is_empty(), path, "the folder has no files; name the folder that holds the frames");
    Ok(files)
}
