//! `pno coarse-grain`.

use anyhow::Result;
use pno::{CoarseGraining, Split};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "Each snapshot is a sample. Without displacement columns or --reference, the first is the state of rest.
The force must be the applied one: the total force on a relaxed atom is zero.

Examples:
  pno coarse-grain dumps --spacing 5 --radius 10 --force-columns 'c_b[1],c_b[2]' --out sheet
  pno coarse-grain atoms-npy --spacing 5 --period 101.2,100.8 --out sheet"
)]
pub struct Args {
    /// LAMMPS text dumps or folders of them; or a folder with the atoms' coords.npy, u.npy and forces as b.npy
    #[arg(required = true)]
    sources: Vec<PathBuf>,
    /// A new folder for the data set
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The grid's spacing
    #[arg(long, value_name = "LENGTH")]
    spacing: f64,
    /// The radius of the smoothing cone [default: two spacings]
    #[arg(long, value_name = "LENGTH")]
    radius: Option<f64>,
    /// The period along each axis [default: the dump's box, if it is periodic]
    #[arg(long, value_name = "LX,LY", value_delimiter = ',')]
    period: Option<Vec<f64>>,
    /// The specimen has free surfaces, whatever its box
    #[arg(long, conflicts_with = "period")]
    open: bool,
    /// A dump of the atoms at rest
    #[arg(long, value_name = "DUMP")]
    reference: Option<PathBuf>,
    /// A dump's displacement columns [default: ux,uy,uz if present]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    displacement_columns: Vec<String>,
    /// A dump's columns of applied force [default: fx,fy,fz if present]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    force_columns: Vec<String>,
    /// Change the sign of the forces, for input that holds the interatomic force
    #[arg(long)]
    flip_force: bool,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = CoarseGraining::default();
    (options.spacing, options.radius, options.period, options.open) =
        (args.spacing, args.radius, args.period, args.open);
    (options.displacement_columns, options.force_columns) = (args.displacement_columns, args.force_columns);
    (options.reference, options.flip_force) = (args.reference, args.flip_force);
    super::import::save(&Split::coarse_grain(&args.sources, &options)?, &args.out)
}
