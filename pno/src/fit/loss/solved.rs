//! The paper's Case II: `‖x - u‖ / ‖u‖` for the solution `x`, plus the grip forces' error where they were measured.

use super::{DataLoss, Estimate, LossTerm, Recording, Work, grip_force};
use crate::body::norm;
use crate::discretisation::Forces;
use crate::equilibrium::{Balance, SampleStiffness};
use crate::error::Result;
use crate::fit::Adjoint;
use crate::law::weights::Weights;
use crate::linear::{add_to, plus, scaled};
use crate::solver::{self, Equations, Goal, Method, SolveOptions, Start, Status, cg, krylov, together};
use pno_engine::Real;
use std::sync::Arc;

/// The limits on following a previous solution, beyond which a sample is solved afresh.
const FOLLOWING_STEPS: usize = 4;
const FOLLOWING_ITERATIONS: usize = 30;
/// The residuals that its linear solves may leave. One sample's gradient is far noisier than that.
const ROUGH_STEP: f64 = 0.1;
const ROUGH_ADJOINT: f64 = 0.05;
/// Near a loss of stability they stall, and may leave this much. Going on would keep the rest of the batch waiting.
const STALLED: f64 = 0.6;
/// The longest last step, as a share of the misfit.
const SHORT_STEP: f64 = 0.5;

pub struct Solved {
    pub adjoint: Adjoint,
    pub training: SolveOptions,
    pub validation: SolveOptions,
}

/// A solution's loss, with its slopes by the unknowns and by the forces on the inner sites.
struct Loss {
    value: f64,
    by_unknowns: Vec<f64>,
    by_forces: Option<Vec<f64>>,
}

fn loss_at<T: Real>(work: &Work<T>, index: usize, balance: &Balance<T>, x: &[f64]) -> Result<Loss> {
    let sample = &work.samples.items[index];
    let misfit = sample.misfit(&work.samples.body, x);
    let distance = norm(&misfit);
    let by_unknowns = scaled(if distance > 0.0 { (distance * sample.u_norm).recip() } else { 0.0 }, &misfit);
    let mut loss = Loss { value: distance / sample.u_norm, by_unknowns, by_forces: None };
    if work.samples.has_grip_forces() {
        let (error, slope) =
            grip_force::error_and_slope(&work.samples, sample, &balance.force(&balance.field(x, 1.0))?);
        loss.value += error;
        loss.by_forces = Some(slope);
    }
    Ok(loss)
}

/// Carries a sample's previous solution over to the present weights, and gives the stiffness of the last step.
///
/// A step that is short beside the misfit leaves an error that is far shorter, and which the next epoch removes.
/// Nothing if there is no previous solution, or it has not led to such a step.
fn follow<'a, T: Real>(
    work: &Work<T>,
    index: usize,
    balance: &'a Balance<T>,
) -> Result<Option<(Vec<f64>, SampleStiffness<'a, T>)>> {
    let sample = &work.samples.items[index];
    let mut x = sample.previous.clone();
    if x.is_empty() {
        return Ok(None);
    }
    for _ in 0..FOLLOWING_STEPS {
        let stiffness = balance.linearised(&x, 1.0)?;
        let step = krylov::solve(&stiffness, false, &balance.residual(&x, 1.0)?, ROUGH_STEP, FOLLOWING_ITERATIONS);
        if !(step.residual <= STALLED && balance.trusted(&step.x) == 1.0) {
            break;
        }
        add_to(&mut x, 1.0, &step.x);
        if norm(&step.x) <= SHORT_STEP * norm(sample.misfit(&work.samples.body, &x)) {
            return Ok(Some((x, stiffness)));
        }
    }
    Ok(None)
}

/// The solution of `Kᵀ λ = slope`, as exactly as the sample's own solution deserves. Nothing if it cannot be found.
fn multiplier<T: Real>(stiffness: &SampleStiffness<T>, slope: &[f64], options: &SolveOptions) -> Option<Vec<f64>> {
    let mut tolerance = (10.0 * options.tolerance).clamp(100.0 * T::EPSILON, 0.01);
    if options.start == Start::Previous {
        tolerance = ROUGH_ADJOINT;
        let quick = krylov::solve(stiffness, true, slope, tolerance, FOLLOWING_ITERATIONS.min(options.max_iterations));
        if quick.residual <= STALLED {
            return Some(quick.x);
        }
    }
    let answer = krylov::solve(stiffness, true, slope, tolerance, options.max_iterations);
    (answer.residual <= tolerance).then_some(answer.x)
}

impl Solved {
    /// Running out of iterations is no failure here: the loss is that of the iteration as far as it got.
    ///
    /// A GPU solves the samples as the rows of one solve. Elsewhere `batch` has one.
    fn unrolled<T: Real>(&self, work: &Work<T>, weights: &Weights<T>, batch: &[usize]) -> Result<Option<Estimate<T>>> {
        let (recording, samples, device) = (Recording::new(work, &weights.repeated()), &work.samples, &work.device);
        let (tape, options) = (&recording.tape, &self.training);
        let system =
            |&index: &usize| Balance::new(device, samples, index, &recording.forces).system(device, &recording.forces);
        let systems = Vec::from_iter(batch.iter().map(system));
        let starts = Vec::from_iter(batch.iter().map(|&index| device.rounded(1, &samples.start(index, options.start))));
        let solved = if work.solves_together() {
            let goal = |first: f64| Goal { first, enough: options.tolerance * first };
            together::solve(tape, &systems, &starts, goal, options.max_iterations)?
        } else {
            vec![cg::unroll(tape, &systems[0], &starts[0], options, work.stride)?]
        };
        let mut losses = Vec::new();
        for (&index, (x, _)) in batch.iter().zip(&solved).filter(|(_, solved)| solved.1.status != Status::Diverged) {
            let sample = &samples.items[index];
            let data = device.rounded(1, &samples.body.unknowns_of(&sample.field));
            losses.push(tape.affine(sample.u_norm.recip(), &tape.norm(&tape.sub(x, &data)), 0.0));
        }
        let Some(sum) = losses.iter().cloned().reduce(|sum, loss| tape.add(&sum, &loss)) else { return Ok(None) };
        let loss = tape.affine((losses.len() as f64).recip(), &sum, 0.0);
        recording.finish(&loss, losses.len(), &tape.backward(&loss))
    }

    /// At `r(x, w) = 0` the gradient is `λᵀ ∂r/∂w`, where `Kᵀ λ = ∂loss/∂x` and `K = -∂r/∂x`.
    fn implicit<T: Real>(&self, work: &Work<T>, weights: &Weights<T>, index: usize) -> Result<Option<Estimate<T>>> {
        let (samples, options) = (&work.samples, &self.training);
        let balance = Balance::new(&work.device, samples, index, &work.forces(weights));
        let (x, stiffness) = if let Some(followed) = follow(work, index, &balance)? {
            followed
        } else {
            let (x, outcome) = solver::solve(&balance, &samples.start(index, options.start), options)?;
            if outcome.status != Status::Converged {
                return Ok(None);
            }
            let stiffness = balance.linearised(&x, 1.0)?;
            (x, stiffness)
        };
        let Loss { value, mut by_unknowns, by_forces } = loss_at(work, index, &balance, &x)?;
        if let Some(by_forces) = &by_forces {
            add_to(&mut by_unknowns, 1.0, &balance.collect(stiffness.tangent().apply_transposed(by_forces)));
        }
        let Some(multiplier) = multiplier(&stiffness, &by_unknowns, options) else { return Ok(None) };
        drop(stiffness);
        let mut seed = vec![0.0; samples.body.inner * samples.body.dims];
        samples.body.set_unknowns(&mut seed, &multiplier);
        let seed = by_forces.map_or(seed.clone(), |by_forces| plus(&seed, 1.0, &by_forces));
        let recording = Recording::new(work, weights);
        let forces = recording.forces.record(&recording.tape, &work.device.rounded(1, &balance.field(&x, 1.0)));
        let gradients = recording.tape.pull_back(&forces, &work.device.rounded(1, &seed));
        let mut estimate = recording.finish(&work.device.rounded(1, &[value]), 1, &gradients)?;
        if let Some(estimate) = estimate.as_mut().filter(|_| options.start == Start::Previous) {
            // Rounded as a checkpoint would, so that a resumed run has the same bytes.
            estimate.solutions.push((index, x.into_iter().map(|x| T::of(x).into()).collect()));
        }
        Ok(estimate)
    }

    /// A failed solve counts as 100%.
    fn validate<T: Real>(&self, work: &Work<T>, forces: &Arc<dyn Forces<T>>, index: usize) -> Result<f64> {
        let (balance, options) = (Balance::new(&work.device, &work.samples, index, forces), &self.validation);
        let (x, outcome) = solver::solve(&balance, &work.samples.start(index, options.start), options)?;
        // An unrolled run is scored wherever its conjugate gradients end, as in the paper.
        let scored = outcome.status == Status::Converged
            || outcome.status == Status::OutOfIterations && options.method == Method::Cg;
        Ok(if scored { loss_at(work, index, &balance, &x)?.value } else { 1.0 })
    }
}

impl<T: Real> LossTerm<T> for Solved {
    fn estimate(&self, work: &Work<T>, weights: &Weights<T>, batch: &[usize], _: u64) -> Result<Option<Estimate<T>>> {
        if self.adjoint == Adjoint::Unrolled && work.solves_together() {
            return self.unrolled(work, weights, batch);
        }
        let estimates = work.each(batch, |index| match self.adjoint {
            Adjoint::Unrolled => self.unrolled(work, weights, &[index]),
            Adjoint::Implicit => self.implicit(work, weights, index),
        })?;
        Ok(estimates.into_iter().flatten().reduce(|mut mean, next| {
            mean.samples += 1;
            let share = (mean.samples as f64).recip();
            mean.loss += share * (next.loss - mean.loss);
            mean.mix(1.0 - share, share, &next);
            mean.solutions.extend(next.solutions);
            mean
        }))
    }
}

impl<T: Real> DataLoss<T> for Solved {
    fn error(&self, work: &Work<T>, weights: &Weights<T>) -> Result<f64> {
        let samples = &work.samples.items;
        let weights = &if self.validation.method == Method::Cg { weights.repeated() } else { weights.clone() };
        // The largest motions take the longest to solve, so they are dealt out first.
        let mut all = Vec::from_iter(0..samples.len());
        all.sort_by(|&a, &b| samples[b].u_norm.total_cmp(&samples[a].u_norm));
        let errors = work.samples.share(&work.ranks, &all, |at_hand, own| {
            let work = &work.on(at_hand);
            work.each(own, |index| self.validate(work, &work.forces(weights), index))
        })?;
        Ok(errors.iter().sum::<f64>() / all.len() as f64)
    }
}
