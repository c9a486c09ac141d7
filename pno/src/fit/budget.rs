//! Fitting a training step into a memory budget before training starts.

use super::descent::{Descent, misfit_of};
use super::{Adjoint, Settings};
use crate::discretisation::discretise;
use crate::error::{Error, Result};
use crate::law::Model;
use crate::solver::SolveOptions;
use pno_engine::Real;

/// Room for the walk's lists of switches, whose length depends on the weights, and for each thread's scratch.
const HEADROOM: f64 = 1.25;

/// The pairs of ever smaller tiles, which are tried if a whole body does not fit.
const TILE_PAIRS: [usize; 4] = [200_000, 50_000, 12_000, 3_000];

/// The bytes that one short trial step takes, with headroom.
fn trial<T: Real>(descent: &Descent<T>, settings: &Settings) -> Result<usize> {
    let (device, weights) = (&descent.train.device, &descent.weights);
    device.reset_peak();
    let (resident, batch) = (device.bytes_in_use(), Vec::from_iter(0..settings.batch));
    for form in [weights.form].into_iter().chain((settings.form != weights.form).then_some(settings.form)) {
        let mut weights = weights.clone();
        weights.form = form;
        if let Some(mut estimate) = misfit_of(settings).estimate(&descent.train, &weights, &batch, 0)? {
            descent.penalise(&mut estimate, &weights, &batch, 0)?;
        }
    }
    // The optimiser makes a few more copies of the weights.
    let optimiser = 8 * size_of::<T>() * weights.tensors.iter().map(|tensor| tensor.columns()).sum::<usize>();
    Ok(resident + (HEADROOM * (device.peak_bytes() - resident).max(optimiser) as f64) as usize)
}

/// The bytes that a step needs, and how many solver iterations must then share one stored state, if any must.
fn needs<T: Real>(descent: &Descent<T>, settings: &Settings, budget: usize) -> Result<(usize, Option<usize>)> {
    let Some(solve) = settings.solve.filter(|_| settings.adjoint == Some(Adjoint::Unrolled)) else {
        return Ok((trial(descent, settings)?, None));
    };
    let one_iteration = Some(SolveOptions { max_iterations: 1, tolerance: 0.0, ..solve });
    let base = trial(descent, &Settings { solve: one_iteration, ..settings.clone() })?;
    // Blocks are rounded up by at most a quarter. An iteration keeps a dozen vectors; a stored state, three.
    let vector = (descent.train.samples.body.unknown.len() * size_of::<T>()).max(256) * 5 / 4;
    let (iteration, state, count) = (12 * vector + 16 * 256, 3 * vector, solve.max_iterations);
    let whole = base.saturating_add(count.saturating_mul(iteration));
    if whole <= budget {
        return Ok((whole, None));
    }
    let stride = (count / (iteration / state)).isqrt().max(1);
    Ok((whole.min(base + stride * iteration + count.div_ceil(stride) * state), Some(stride)))
}

/// Makes the work fit, by checkpoints within a solve and then by tiles, and holds the device to the budget.
pub(super) fn impose<T: Real>(
    descent: &mut Descent<T>,
    first: &Model,
    settings: &Settings,
    budget: usize,
) -> Result<()> {
    (descent.train.frugal, descent.valid.frugal) = (true, true);
    // Each process makes its own trials, and need not make as many as the others.
    let samples = descent.train.samples.clone();
    descent.train.samples = samples.with_everywhere(&Vec::from_iter(0..settings.batch))?;
    let (mut tried, mut sizes) = (Vec::new(), TILE_PAIRS.into_iter());
    loop {
        let (needed, stride) = needs(descent, settings, budget)?;
        if needed <= budget {
            (descent.train.samples, descent.train.stride) = (samples, stride);
            descent.train.device.set_budget(Some(budget));
            return Ok(());
        }
        tried.push(needed);
        let Some(pairs) = sizes.next() else { break };
        for work in [&mut descent.train, &mut descent.valid] {
            work.discretisation = discretise(&work.device, first, &work.samples.body, Some(pairs)).into();
        }
    }
    let least = tried.iter().min().copied().unwrap_or(0);
    let [whole, least, budget] = [tried[0], least, budget].map(|bytes| bytes as f64 / f64::from(1 << 20));
    let tiled = if least < whole { format!(", or {least:.2} MiB tile by tile") } else { String::new() };
    Err(Error::Training(format!(
        "a training step needs {whole:.2} MiB{tiled}, over the budget of {budget:.2} MiB; pass `memory_budget = {}MiB` or more, or use a smaller batch, horizon or network",
        whole.ceil()
    )))
}
