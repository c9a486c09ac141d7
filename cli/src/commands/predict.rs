//! `pno predict`.

use crate::args::ModelAndSplit;
use crate::fields::Destination;
use crate::output::{tell, tell_notes};
use crate::score::warn_of_extrapolation;
use anyhow::Result;
use pno::{Device, Model, Problem, Real, Split};

const FINE: usize = 500_000;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  pno predict run/model.safetensors data/hgo/test --out b.npy
  pno predict run/model.safetensors data/hgo/test --out fields.vtu")]
pub struct Args {
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    input: ModelAndSplit,
}

pub fn run<T: Real>(device: &Device, args: &Args) -> Result<()> {
    args.destination.check(&args.input)?;
    let (model, split) = args.input.load()?;
    // So fine a grid nearly always falls back on `f64`, and would then hold the body in both precisions.
    match split.nodes() > FINE && !device.is_gpu() {
        true => predict::<f64>(device, args, &model, split),
        false => predict::<T>(device, args, &model, split),
    }
}

fn predict<T: Real>(device: &Device, args: &Args, model: &Model, split: Split) -> Result<()> {
    let problem = Problem::<T>::with_edge_forces(device, model, &split)?;
    drop(split);
    let split = problem.split();
    tell_notes(problem.notes());
    let fields: Vec<_> = (0..split.samples()).map(|sample| Some(split.displacement(sample))).collect();
    let forces = fields.iter().flatten().map(|u| problem.body_force(u)).collect::<Result<Vec<_>, _>>()?;
    warn_of_extrapolation(model, problem.stretch_range(fields.iter().flatten().copied()));
    match problem.free_nodes().iter().filter(|&&free| !free).count() {
        0 => {}
        count => tell(format!(
            "note: the {count} nodes of the given boundary layer have no force of their own, and are written as zero"
        )),
    }
    let write_vtu = |path: &std::path::Path, sample: usize| problem.write_vtu(path, split.displacement(sample));
    args.destination.write(&args.input, split, &forces.concat(), &fields, write_vtu)
}
