//! The `pno` command.
#![forbid(unsafe_code)]

mod args;
mod assets;
mod commands;
mod fields;
mod output;
mod report;
mod score;

use clap::Parser;
use std::process::ExitCode;

#[derive(Parser)]
#[command(name = "pno", version, max_term_width = 110, after_help = EXAMPLES)]
/// Learn a material's constitutive law from displacement fields, and solve new problems with it
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    #[command(flatten)]
    machine: args::Machine,
}

const EXAMPLES: &str = "Examples:
  pno demo
  pno train data/hgo --out run
  pno eval run/model.safetensors data/hgo/test
  pno solve run/model.safetensors data/hgo/test-disk --out u.npy";

fn main() -> ExitCode {
    let Cli { command, machine } = Cli::parse();
    // Running inside the pool makes this thread a worker, so that short parallel regions need no hand-over.
    let result = machine.thread_pool().and_then(|pool| pool.install(|| command.run(&machine)));
    let Err(error) = result else { return ExitCode::SUCCESS };
    if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    output::tell(format!("error: {error}"));
    ExitCode::from(if matches!(error.downcast_ref(), Some(pno::Error::Usage(_))) { 2 } else { 1 })
}
