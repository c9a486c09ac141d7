//! The factor on a law that was fitted to force gaps, with which its solutions fit best.
//!
//! A force gap weighs the shortest waves most, and there a grid is too soft. The fit makes up for that with a law that is
//! slightly too stiff for the long waves, of which solutions consist.

use super::fit::{Law, spread};
use crate::discretisation::points::Points;
use crate::discretisation::{Forces, PointForces};
use crate::equilibrium::{Balance, Samples};
use crate::error::Result;
use crate::linear::{dot, plus, scaled};
use crate::solver::{self, SolveOptions, Start, Status};
use rayon::prelude::*;
use std::sync::Arc;

/// The most frames that are solved, and the most unknowns in all of them together.
const MOST_FRAMES: usize = 12;
const MOST_UNKNOWNS: usize = 200_000;
/// The step of the factor in a finite difference.
const STEP: f64 = 0.01;
/// The factor may raise the force gap this many times.
const GAP_ALLOWED: f64 = 1.07;
/// The factor differs from one by at most this. If it raises the gap too much, these fractions of its change are tried.
const LARGEST_CHANGE: f64 = 0.1;
const FRACTIONS: [f64; 3] = [1.0, 0.7, 0.4];

/// The frames' relative misfits end to end. Nothing if a solve fails.
fn solved_misfits(samples: &Samples, forces: PointForces<f64>, chosen: &[usize]) -> Result<Option<Vec<f64>>> {
    let (device, forces): (_, Arc<dyn Forces<f64>>) = (forces.law.device().clone(), Arc::new(forces));
    let misfit = |&index: &usize| {
        let (balance, sample) = (Balance::new(&device, samples, index, &forces), &samples.items[index]);
        let (x, outcome) = solver::solve(&balance, &samples.start(index, Start::Data), &SolveOptions::default())?;
        let misfit = scaled(sample.u_norm.recip(), &sample.misfit(&samples.body, &x));
        Ok((outcome.status == Status::Converged).then_some(misfit))
    };
    let misfits: Option<Vec<_>> = chosen.par_iter().map(misfit).collect::<Result<Vec<_>>>()?.into_iter().collect();
    Ok(misfits.map(|misfits| misfits.concat()))
}

/// `times` gives the law with a factor on it, and `gap` that law's force gap on some frames. The factor is one where no
/// better can be found or afforded.
pub fn best_factor(
    samples: &Samples,
    times: &dyn Fn(f64) -> Law,
    gap: impl Fn(&Law, &[usize]) -> Result<f64>,
) -> Result<f64> {
    let chosen = spread(samples, MOST_FRAMES.min(MOST_UNKNOWNS / samples.body.unknown.len().max(1)));
    let (points, at_hand) = (Arc::new(Points::of(&samples.body)), samples.with_everywhere(&chosen)?);
    let solved = |factor: f64| solved_misfits(&at_hand, PointForces::new(&points, times(factor)), &chosen);
    let Some(misfit) = solved(1.0)? else { return Ok(1.0) };
    let Some(ahead) = solved(1.0 + STEP)? else { return Ok(1.0) };
    let change = plus(&ahead, -1.0, &misfit);
    let step = -STEP * dot(&misfit, &change) / dot(&change, &change);
    if !step.is_finite() {
        return Ok(1.0);
    }
    let gap = |factor: f64| gap(&times(factor), &chosen);
    let allowed = GAP_ALLOWED * gap(1.0)?;
    for factor in FRACTIONS.map(|fraction| 1.0 + fraction * step.clamp(-LARGEST_CHANGE, LARGEST_CHANGE)) {
        if gap(factor)? <= allowed {
            return Ok(factor);
        }
    }
    Ok(1.0)
}
