//! `pno toughness`.

use crate::output::{say, say_json, short, tell};
use anyhow::Result;
use pno::{Device, Job, Ranks, Real};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "The job describes the test: the law, the specimen with its crack, and a hold that moves past the peak.
Any toughness that it gives is the first guess.

Example:
  pno toughness specimen.toml --peak 41.5"
)]
pub struct Args {
    /// The job file
    job: PathBuf,
    /// The largest force that was measured
    #[arg(long, value_name = "FORCE", allow_negative_numbers = true)]
    peak: f64,
    /// The hold at which it was measured [default: the one that moves furthest]
    #[arg(long, value_name = "NAME")]
    hold: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run<T: Real>(device: &Device, ranks: &Ranks, args: &Args) -> Result<()> {
    let heard = |toughness, peak| tell(format!("a toughness of {} carries {}", short(toughness), short(peak)));
    let toughness = Job::read(&args.job)?.toughness::<T>(device, ranks, args.hold.as_deref(), args.peak, heard)?;
    if args.json {
        say_json(&serde_json::json!({ "toughness": toughness }))
    } else {
        say(format!("toughness = {}", short(toughness)))
    }
}
