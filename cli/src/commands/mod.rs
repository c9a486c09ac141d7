//! One file per command.

mod bench;
mod coarse_grain;
mod compare;
mod curve;
mod demo;
mod eval;
mod export;
mod import;
mod inspect;
mod predict;
mod report;
mod run;
mod selftest;
mod solve;
mod stress;
mod toughness;
mod train;

use crate::args::{Machine, Precision};
use anyhow::Result;
use clap::CommandFactory;
use pno::{Ranks, Real};

#[derive(clap::Parser)]
#[command(name = "pno", version, max_term_width = 110, after_help = EXAMPLES)]
/// Learn a material's constitutive law from displacement fields, and solve new problems with it
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub machine: Machine,
}

const EXAMPLES: &str = "Examples:
  pno demo
  pno import frames --mesh auto --grip left:x --grip right:x --forces load.csv --out specimen
  pno train specimen --out run
  pno curve run --path uniaxial --to 0.5 --out curve.csv
  pno run job.toml --out results";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Train on built-in simulated data and print the errors, in seconds
    Demo(demo::Args),
    /// Learn a law from a data set
    Train(train::Args),
    /// Score a model's forces and displacements on a split
    Eval(eval::Args),
    /// Compute the body forces that a split's displacements balance
    Predict(predict::Args),
    /// Compute the displacements that a split's loads and boundary values cause
    Solve(solve::Args),
    /// Run a new problem from a job file: statics, dynamics or fracture
    Run(run::Args),
    /// Find the toughness from a cracked specimen's peak load
    Toughness(toughness::Args),
    /// Compute a stress-strain curve along a standard path
    Curve(curve::Args),
    /// Compute the stresses at given deformation gradients
    Stress(stress::Args),
    /// Draw a model, its training and its errors as one HTML file
    Report(report::Args),
    /// Write a law as a material for a finite-element code
    Export(export::Args),
    /// Fit classical baselines to a data set, and score them beside a model
    Compare(compare::Args),
    /// Make a specimen or a data set from DIC exports
    Import(import::Args),
    /// Make a data set from atoms
    CoarseGrain(coarse_grain::Args),
    /// Describe a data set or a model
    Inspect(inspect::Args),
    /// Measure the time and memory of a training step
    Bench(bench::Args),
    /// Compare every op and some training on a device with the CPU
    Selftest,
    /// Print a completion script, as in: pno completions bash > ~/.local/share/bash-completion/completions/pno
    Completions { shell: clap_complete::Shell },
}

impl Command {
    pub fn run(self, machine: &Machine, ranks: &Ranks) -> Result<()> {
        let is_job = matches!(self, Self::Run(_) | Self::Toughness(_));
        if ranks.count() > 1 && !is_job && !matches!(self, Self::Train(_) | Self::Eval(_) | Self::Solve(_)) {
            crate::output::tell(
                "note: only train, eval, solve, run and toughness share their work, so the first rank works alone",
            );
            if ranks.rank() > 0 {
                return Ok(());
            }
        }
        if matches!(
            self,
            Self::Import(_)
                | Self::CoarseGrain(_)
                | Self::Inspect(_)
                | Self::Curve(_)
                | Self::Stress(_)
                | Self::Export(_)
                | Self::Completions { .. }
        ) {
            machine.refuse_engine_flags()?;
        }
        if matches!(self, Self::Selftest) && machine.precision == Some(Precision::F64) {
            return Err(crate::args::usage("selftest compares f32 with f64; leave out --precision"));
        }
        match machine.precision {
            None if is_job && machine.simd().is_some() => self.run_in::<f64>(machine, ranks),
            None | Some(Precision::F32) => self.run_in::<f32>(machine, ranks),
            Some(Precision::F64) => self.run_in::<f64>(machine, ranks),
        }
    }

    fn run_in<T: Real>(self, machine: &Machine, ranks: &Ranks) -> Result<()> {
        let device = &machine.device()?;
        match self {
            Self::Demo(args) => demo::run::<T>(device, &args),
            Self::Train(args) => train::run::<T>(device, ranks, &args),
            Self::Eval(args) => eval::run::<T>(device, ranks, &args),
            Self::Predict(args) => predict::run::<T>(device, &args),
            Self::Solve(args) => solve::run::<T>(device, ranks, &args),
            Self::Run(args) => run::run::<T>(device, ranks, &args),
            Self::Toughness(args) => toughness::run::<T>(device, ranks, &args),
            Self::Curve(args) => curve::run(&args),
            Self::Stress(args) => stress::run(&args),
            Self::Export(args) => export::run(&args),
            Self::Report(args) => report::run::<T>(device, &args),
            Self::Compare(args) => compare::run::<T>(device, &args),
            Self::Import(args) => import::run(args),
            Self::CoarseGrain(args) => coarse_grain::run(args),
            Self::Inspect(args) => inspect::run(&args),
            Self::Bench(args) => bench::run::<T>(machine, &args),
            Self::Selftest => selftest::run(device),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "pno", &mut script);
                crate::output::say(String::from_utf8_lossy(&script))
            }
        }
    }
}
