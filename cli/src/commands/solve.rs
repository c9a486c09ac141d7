//! `pno solve`.

use crate::args::{ModelAndSplit, Solving};
use crate::fields::Destination;
use crate::output::{percent, say, say_json, tell_notes};
use crate::score::warn_of_extrapolation;
use anyhow::{Result, ensure};
use pno::{Device, Problem, Ranks, Real};
use std::path::Path;

#[derive(clap::Args)]
#[command(after_help = "For a problem with no known answer, put NaN or zero on the free nodes of u.npy.

Examples:
  pno solve run/model.safetensors data/hgo/test-disk --out u.npy
  pno solve run/model.safetensors my-problem --out fields.vtu")]
pub struct Args {
    /// Print each sample's outcome as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    input: ModelAndSplit,
    #[command(flatten)]
    solving: Solving,
}

pub fn run<T: Real>(device: &Device, ranks: &Ranks, args: &Args) -> Result<()> {
    args.destination.check(&args.input)?;
    let (model, split) = args.input.load()?;
    let mut problem = Problem::<T>::with_order(device, &model, &split, args.solving.order)?;
    tell_notes(problem.notes());
    let solved = args.solving.solve(&mut problem, &split, ranks)?;
    if ranks.rank() > 0 {
        return Ok(());
    }
    warn_of_extrapolation(&model, problem.solved_stretch_range(&solved.solutions));
    let (summary, samples) = (solved.summary(), split.samples());
    if summary.unconverged < samples {
        let fields: Vec<_> = solved.solutions.iter().map(|solution| solution.displacement.as_deref()).collect();
        let missing = vec![f64::NAN; split.coords().len()];
        let values: Vec<_> = fields.iter().flat_map(|field| field.unwrap_or(&missing)).copied().collect();
        // A mirrored grid's edge has forces only in a problem of its own.
        let first = fields.iter().flatten().next().filter(|_| args.destination.has_vtu() && split.cells().is_none());
        let with_edge =
            first.map(|u| Problem::<T>::with_edge_forces(device, &model, &split.with_displacement(u)?)).transpose()?;
        let write_vtu = |path: &Path, sample: usize| {
            with_edge.as_ref().unwrap_or(&problem).write_solution(path, &solved.solutions[sample])
        };
        args.destination.write(&args.input, &split, &values, &fields, write_vtu)?;
    }
    if args.json {
        say_json(&summary)?;
    } else {
        say(format!(
            "{} of {samples} samples converged, {}",
            samples - summary.unconverged,
            solved.layer_words(problem.boundary())
        ))?;
        summary.displacement_error.map_or(Ok(()), |_| say(format!("displacement error: {}", summary.error_words())))?;
        if let Some(error) = summary.grip_force_error() {
            say(format!("grip force error: {}", percent(Some(error))))?;
        }
        solved.element_words().map_or(Ok(()), say)?;
    }
    let written = if summary.unconverged < samples { "they are written as NaN" } else { "nothing is written" };
    ensure!(
        summary.unconverged == 0,
        "{} of {samples} samples did not converge, so {written}; raise --max-iter, try another --solver, or lower the load",
        summary.unconverged
    );
    Ok(())
}
