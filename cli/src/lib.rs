//! The `pno` command, as a library so that the Python package can install it and share its reports.
//!
//! Nothing here is a stable interface.
#![forbid(unsafe_code)]

mod args;
mod assets;
mod cluster;
mod commands;
mod curves;
mod fields;
mod output;
mod report;
mod score;
mod stop;

use clap::Parser;
use commands::Cli;
use pno::Ranks;
use std::ffi::OsString;
use std::path::Path;

/// Runs a command line, whose first word is the program's name, and returns the exit status.
pub fn run(words: impl IntoIterator<Item = OsString>) -> u8 {
    let Cli { command, machine } = Cli::parse_from(words);
    // Running inside the pool makes this thread a worker, so that short parallel regions need no hand-over.
    match machine.thread_pool() {
        Ok(pool) => pool.install(|| cluster::run(|ranks| status(command.run(&machine, ranks), ranks))),
        Err(error) => status(Err(error), &Ranks::default()),
    }
}

/// Tells of an error, and returns the exit status.
fn status(result: anyhow::Result<()>, ranks: &Ranks) -> u8 {
    let Err(error) = result else { return 0 };
    if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) {
        return 0;
    }
    if ranks.rank() == 0 {
        output::tell(format!("error: {error}"));
    } else {
        // Most errors meet every rank, and then the first one ends the job in this time.
        std::thread::sleep(std::time::Duration::from_secs(3));
        output::tell_even_if_silenced(format!("error: in rank {}: {error}", ranks.rank()));
    }
    if matches!(error.downcast_ref(), Some(pno::Error::Usage(_))) { 2 } else { 1 }
}

/// Writes the report of `pno report`.
pub fn write_report(
    model: &pno::Model,
    history: Option<&[pno::Epoch]>,
    split: Option<&pno::Split>,
    curves: Option<&pno::Curves>,
    out: &Path,
) -> anyhow::Result<()> {
    let splits = Vec::from_iter(split.map(|split| (Path::new("the data"), "", split)));
    report::Subject { name: Path::new("a model"), model, history, splits, curves, solves: usize::MAX, solved: None }
        .write::<f32>(&pno::Device::cpu(), out)
}

/// What `pno solve --json` prints, but for any verdict, for these solutions of a split's samples.
pub fn summarise(split: &pno::Split, solved: Vec<(pno::Layer, pno::Solution)>) -> serde_json::Value {
    let (layers, solutions) = solved.into_iter().unzip();
    serde_json::json!(score::Solved::of(split, layers, solutions).summary())
}

/// What `pno eval --json` prints for curves.
pub fn score_curves(model: &pno::Model, curves: &pno::Curves) -> anyhow::Result<serde_json::Value> {
    Ok(serde_json::to_value(curves::CurveErrors::new(model, curves)?)?)
}

/// Writes the report of `pno run`.
pub fn write_job_report(
    name: &Path,
    job: &pno::Job,
    simulation: &mut pno::Simulation,
    out: &Path,
) -> anyhow::Result<()> {
    report::job::write(name, job, simulation, out)
}
