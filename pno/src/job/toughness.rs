//! The toughness at which a job's cracked specimen carries a measured peak load.

use super::plan::{Course, Plan};
use super::simulation::Simulation;
use crate::body::norm;
use crate::error::{Error, Result, is_positive, usage};
use crate::ranks::Ranks;
use crate::words::short;
use pno_engine::{Device, Real};

const TOLERANCE: f64 = 0.005;
const MOST_TRIALS: usize = 10;
/// A reaction that has fallen to this fraction of its peak has passed it.
const FALLEN: f64 = 0.9;

/// The hold whose force was measured: the one named, or else the one that moves furthest.
fn measured_hold(plan: &Plan, name: Option<&str>) -> Result<usize> {
    let holds = 0..plan.holds.len();
    let found = match name {
        Some(name) => holds.into_iter().find(|&hold| plan.holds[hold].name == name),
        None => holds.max_by(|&a, &b| norm(plan.holds[a].at(1.0)).total_cmp(&norm(plan.holds[b].at(1.0)))),
    };
    let names = Vec::from_iter(plan.holds.iter().map(|hold| hold.name.as_str())).join(", ");
    found.ok_or_else(|| Error::Usage(format!("the job has no hold {:?}; name one of: {names}", name.unwrap_or(""))))
}

/// The peak reaction at a toughness, and whether the job's own travel reached it.
fn peak_at<T: Real>(device: &Device, plan: &Plan, ranks: &Ranks, hold: usize, toughness: f64) -> Result<(f64, bool)> {
    let mut simulation = Simulation::new::<T>(device, &Plan { toughness: Some(toughness), ..plan.clone() }, ranks)?;
    while !simulation.is_finished() {
        simulation.advance()?;
        let (peak, last) = (simulation.peaks()[hold], &simulation.history()[simulation.history().len() - 1]);
        if simulation.ending().is_some() || last.crack_area > 0.0 && norm(last.reactions[hold]) < FALLEN * peak {
            return Ok((peak, true));
        }
    }
    Ok((simulation.peaks()[hold], false))
}

/// `heard` is told each trial's toughness and peak.
pub fn search<T: Real>(
    device: &Device,
    plan: &Plan,
    ranks: &Ranks,
    (name, wanted): (Option<&str>, f64),
    heard: &mut dyn FnMut(f64, f64),
) -> Result<f64> {
    usage!(is_positive(wanted), "the peak load is {wanted}; give its size, as a positive number");
    let (source, hold) = (&plan.source, measured_hold(plan, name)?);
    source.require(
        matches!(plan.course, Course::Static { .. }),
        &plan.file.run,
        "a toughness is found under a slow load; give steps in place of a time",
    )?;
    source.require(
        !plan.cracks.is_empty(),
        &plan.file.body,
        "a toughness is found from a cracked specimen; give the body its cracks",
    )?;
    // Without a guess: the energy that the load would store in a plain bar, per area of its section, is of the right size.
    let sides = plan.shape.sides();
    let size = sides[..plan.dims()].iter().copied().fold(0.0, f64::max);
    let section = sides[..plan.dims()].iter().product::<f64>() * plan.thickness / size;
    let mut toughness = plan.toughness.unwrap_or((wanted / section).powi(2) / (3.0 * plan.solid.shear) * 0.1 * size);
    let mut trials: Vec<[f64; 2]> = Vec::new();
    for _ in 0..MOST_TRIALS {
        let (peak, is_passed) = peak_at::<T>(device, plan, ranks, hold, toughness)?;
        heard(toughness, peak);
        if !is_passed {
            let problem =
                format!("the reaction reaches only {} before the job ends; move the hold further", short(peak));
            source.require(peak > wanted, &plan.file.hold[hold], problem)?;
            toughness *= 0.5 * (wanted / peak).powi(2);
            continue;
        } else if (peak / wanted - 1.0).abs() < TOLERANCE {
            return Ok(toughness * (wanted / peak).powi(2));
        }
        // The toughness goes as the square of the load in a linear body, and by another power in any other.
        let power =
            trials.last().map_or(2.0, |last| ((toughness / last[0]).ln() / (peak / last[1]).ln()).clamp(1.0, 3.0));
        trials.push([toughness, peak]);
        toughness *= (wanted / peak).powf(if power.is_nan() { 2.0 } else { power });
    }
    // Bonds break one by one, so the peak moves in small jumps.
    let nearest = trials.iter().min_by(|a, b| (a[1] - wanted).abs().total_cmp(&(b[1] - wanted).abs()));
    let close = nearest.filter(|trial| (trial[1] / wanted - 1.0).abs() < 6.0 * TOLERANCE);
    close.map(|trial| trial[0] * (wanted / trial[1]).powi(2)).ok_or_else(|| {
        Error::Training(format!(
            "no toughness gave that peak in {MOST_TRIALS} trials; check its units, or move the hold further"
        ))
    })
}
