//! Where `predict` and `solve` write their fields.

use crate::args::{ModelAndSplit, usage};
use crate::output::tell;
use anyhow::{Result, ensure};
use pno::Split;
use std::path::{Path, PathBuf};

const ARRAYS: &str =
    "coords u b volume interior cells grips grip_forces fixed tractions points measured cuts edge_modes";

#[derive(clap::Args)]
pub struct Destination {
    /// A .npy of [samples, nodes, dims], or a .vtu for ParaView with displacement, force, dilatation and stress, which
    /// becomes NAME_0.vtu, NAME_1.vtu, ... for several samples; may be given twice
    #[arg(long, value_name = "FILE", required = true)]
    out: Vec<PathBuf>,
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// Refuses a path whose folder is missing, before any work is done for it.
pub fn require_folder(path: &Path) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    ensure!(folder.is_dir(), "{}: its folder does not exist; create it, or choose another --out", path.display());
    Ok(())
}

impl Destination {
    pub fn check(&self, input: &ModelAndSplit) -> Result<()> {
        for path in &self.out {
            if !has_extension(path, "npy") && !has_extension(path, "vtu") {
                return Err(usage(format!("--out {} must end in .npy or .vtu", path.display())));
            }
            require_folder(path)?;
            let is_input = |name: &str| {
                let file = input.split.join(format!("{name}.npy"));
                path.canonicalize().is_ok_and(|path| file.canonicalize().is_ok_and(|file| file == path))
            };
            ensure!(
                !ARRAYS.split(' ').any(is_input),
                "{}: it is one of the split's own files; choose another --out",
                path.display()
            );
        }
        Ok(())
    }

    pub fn has_vtu(&self) -> bool {
        self.out.iter().any(|path| has_extension(path, "vtu"))
    }

    /// Writes `values` to a `.npy`, and has `write_vtu` write each sample that has a field to a `.vtu`.
    pub fn write(
        &self,
        input: &ModelAndSplit,
        split: &Split,
        values: &[f64],
        fields: &[Option<&[f64]>],
        write_vtu: impl Fn(&Path, usize) -> pno::Result<()>,
    ) -> Result<()> {
        for path in &self.out {
            let stem = path.file_stem().unwrap_or_default().to_string_lossy();
            if has_extension(path, "npy") {
                split.write_field(path, values)?;
                tell(format!("wrote {}", path.display()));
                if input.is_resampled() {
                    let coords = path.with_file_name(format!("{stem}_coords.npy"));
                    pno::write_array(&coords, &[split.nodes(), split.dims()], split.coords())?;
                    tell(format!("wrote {}, with the new grid's nodes", coords.display()));
                }
                continue;
            }
            let name = |sample: &str| {
                if fields.len() == 1 { path.clone() } else { path.with_file_name(format!("{stem}_{sample}.vtu")) }
            };
            for sample in (0..fields.len()).filter(|&sample| fields[sample].is_some()) {
                write_vtu(&name(&sample.to_string()), sample)?;
            }
            tell(format!("wrote {}", name("*").display()));
        }
        Ok(())
    }
}
