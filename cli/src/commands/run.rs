//! `pno run`.

use crate::output::{progress_bar, say, say_json, short, table, tell, tell_notes, telling_if_slow};
use crate::report;
use crate::stop::Stop;
use anyhow::{Result, bail};
use pno::{Device, Existing, Job, Ranks, Real, Simulation};
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// The energies may be out of balance by this fraction of the work before that is worth a warning.
const UNBALANCED: f64 = 0.05;
const SLOW_START: &str =
    "still building the body; calibrating a toughness can take minutes in a nearly incompressible solid";

#[derive(clap::Args)]
#[command(
    after_help = "The folder gets history.csv, fields.pvd for ParaView, and report.html. Bonds are computed in f64, or on a GPU in f32.

Examples:
  pno run data/jobs/glass.toml --out results
  mpirun -n 4 pno run job.toml --out results --threads 1"
)]
pub struct Args {
    /// The job file
    job: PathBuf,
    /// The folder for the results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace the results that the folder holds
    #[arg(long, conflicts_with = "resume")]
    overwrite: bool,
    /// Go on from the folder's checkpoint
    #[arg(long)]
    resume: bool,
    /// Print the last row, the peaks and the time as one JSON object
    #[arg(long)]
    json: bool,
}

/// Runs to the end, with a bar on a terminal and a line now and then elsewhere.
fn finish(simulation: &mut Simulation, ranks: &Ranks) -> Result<()> {
    let (stop, rows, first) = (Stop::on_signal()?, simulation.rows(), simulation.history().len());
    let (bar, began, mut last_line) =
        (progress_bar(rows, "row").with_position(first as u64), Instant::now(), Instant::now());
    if ranks.rank() > 0 {
        bar.finish_and_clear();
    }
    while !simulation.is_finished() {
        simulation.advance()?;
        let done = simulation.history().len();
        bar.set_position(done as u64);
        if bar.is_hidden() && last_line.elapsed() > Duration::from_secs(10) {
            let left = began.elapsed().as_secs_f64() * (rows - done) as f64 / (done - first) as f64;
            tell(format!("row {done}/{rows}, {left:.0} s left"));
            last_line = Instant::now();
        }
        if ranks.gather(stop.is_asked())?.contains(&true) && !simulation.is_finished() {
            simulation.save()?;
            bail!("the run was stopped after row {done} of {rows}, and is saved; go on with --resume");
        }
    }
    Ok(())
}

pub fn run<T: Real>(device: &Device, ranks: &Ranks, args: &Args) -> Result<()> {
    let (job, alone) = (Job::read(&args.job)?, Ranks::default());
    if !job.has_bonds() && ranks.count() > 1 {
        tell("note: only a body of bonds is divided, so the first rank works alone");
        if ranks.rank() > 0 {
            return Ok(());
        }
    }
    let ranks = if job.has_bonds() { ranks } else { &alone };
    let mut simulation = telling_if_slow(SLOW_START, || job.start::<T>(device, ranks))?;
    tell_notes(simulation.notes());
    let existing = match (args.overwrite, args.resume) {
        (true, _) => Existing::Overwrite,
        (_, true) => Existing::Resume,
        _ => Existing::Refuse,
    };
    simulation.write_to(&args.out, existing)?;
    match simulation.history().len() {
        0 if args.resume => tell("nothing was saved yet, so the run starts afresh"),
        0 => {}
        row => tell(format!("resuming after row {row}")),
    }
    let began = Instant::now();
    finish(&mut simulation, ranks)?;
    if ranks.rank() > 0 {
        return Ok(());
    }
    summarise(&job, &simulation, began.elapsed(), args.json)?;
    let page = args.out.join("report.html");
    match report::job::write(&args.job, &job, &mut simulation, &page) {
        Ok(()) => tell(format!("wrote history.csv, fields.pvd and report.html in {}", args.out.display())),
        Err(error) => tell(format!(
            "wrote history.csv and fields.pvd in {}\nwarning: there is no report: {error}",
            args.out.display()
        )),
    }
    Ok(())
}

fn summarise(job: &Job, simulation: &Simulation, took: Duration, json: bool) -> Result<()> {
    let (history, peaks) = (simulation.history(), job.holds().into_iter().zip(simulation.peaks()));
    simulation.ending().iter().for_each(|ending| tell(format!("note: {ending}")));
    let most_work = history.iter().map(|row| row.work.abs()).fold(f64::MIN_POSITIVE, f64::max);
    let gap =
        history.iter().map(|row| (row.work - row.elastic - row.kinetic - row.dissipated).abs()).fold(0.0, f64::max)
            / most_work;
    if gap > UNBALANCED {
        tell(format!(
            "warning: the energies are out of balance by {:.0}% of the work; a network need not conserve them, and otherwise give more steps or a shorter time_step",
            100.0 * gap
        ));
    }
    let last = job.table(&history[history.len() - 1..]);
    if json {
        let last = serde_json::Map::from_iter(last.into_iter().map(|(name, values)| (name, values[0].into())));
        let peaks = serde_json::Map::from_iter(peaks.map(|(name, &peak)| (name.to_string(), peak.into())));
        let (rows, seconds, ending) = (history.len(), took.as_secs_f64(), simulation.ending());
        return say_json(
            &serde_json::json!({ "last": last, "peaks": peaks, "rows": rows, "seconds": seconds, "ending": ending }),
        );
    }
    let lines = last.into_iter().map(|(name, values)| vec![name, short(values[0])]);
    say(table(&Vec::from_iter(
        lines.chain(peaks.map(|(name, &peak)| vec![format!("peak force on {name}"), short(peak)])),
    )))
}
