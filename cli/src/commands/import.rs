//! `pno import`.

use crate::output::{say, tell_notes};
use anyhow::Result;
use pno::{Horizon, Split, TableOptions};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "Exports of DICe, VIC, MatchID and DaVis are recognised by their columns.

Examples:
  pno import frames --out specimen
  pno import frames --resample auto --out specimen
  pno import frames --position-columns px,py --displacement-columns dx,dy --out specimen")]
pub struct Args {
    /// A folder with one table per frame, or one table
    source: PathBuf,
    /// A new folder for the data set
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The columns that hold positions
    #[arg(long, value_name = "X,Y", value_delimiter = ',', requires = "displacement_columns")]
    position_columns: Vec<String>,
    /// The columns that hold displacements
    #[arg(long, value_name = "U,V", value_delimiter = ',', requires = "position_columns")]
    displacement_columns: Vec<String>,
    /// The positions are the deformed ones
    #[arg(long)]
    deformed_positions: bool,
    /// Keep points that some frame lost, as NaN, instead of leaving them out
    #[arg(long, conflicts_with = "resample")]
    keep_lost: bool,
    /// Interpolate onto a grid, filling lost points in: auto, a length, or a multiple such as 2dx
    #[arg(long, value_name = "SPACING", value_parser = crate::args::spacing)]
    resample: Option<Horizon>,
}

pub fn save(split: &Split, folder: &Path) -> Result<()> {
    tell_notes(split.notes());
    split.write(folder)?;
    say(format!(
        "wrote {} samples x {} nodes x {} dims to {}",
        split.samples(),
        split.nodes(),
        split.dims(),
        folder.display()
    ))
}

pub fn run(args: Args) -> Result<()> {
    let mut options = TableOptions::default();
    (options.position, options.displacement) = (args.position_columns, args.displacement_columns);
    (options.deformed, options.keep_lost, options.resample) = (args.deformed_positions, args.keep_lost, args.resample);
    save(&Split::import(&args.source, &options)?, &args.out)
}
