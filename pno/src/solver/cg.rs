//! Polak-Ribière conjugate gradients with one secant step, on the tape so that it can be differentiated.
//!
//! Every force evaluation is a checkpoint, so an iteration leaves only node-sized tensors on the tape. The safeguards
//! act only where the plain iteration would misbehave, and each restarts the search direction.

use super::{Goal, Outcome, SolveOptions, Status};
use crate::error::Result;
use pno_engine::{Real, Tape, Tensor};
use std::sync::Arc;

/// The secant's probe, in typical bond extensions.
const PROBE: f64 = 0.01;
/// The step along a direction without positive curvature, in probes.
const DOWNHILL: f64 = 10.0;
/// A step that multiplies the residual by more than this is a leap, and is cut to a quarter.
pub(super) const LEAP: f64 = 10.0;
const MOST_CUTS: usize = 6;

pub type Field<T> = dyn Fn(&Tape<T>, &Tensor<T>, &Tensor<T>) -> Tensor<T>;
type Force<T> = dyn Fn(&Tape<T>, &Tensor<T>) -> Tensor<T>;

/// An equilibrium problem on a tape, as a function of the unknown displacements alone. Its rows are samples.
#[derive(Clone)]
pub struct System<T> {
    /// The whole field, from the unknowns and `given`.
    pub field: Arc<Field<T>>,
    /// The forces on the unknowns, from that field.
    pub force: Arc<Force<T>>,
    pub given: Tensor<T>,
    pub load: Tensor<T>,
    /// The norm of a step that moves the nodes by a typical bond extension.
    pub typical_step: f64,
    pub longest_step: f64,
}

impl<T: Real> System<T> {
    pub(super) fn residual(&self, tape: &Tape<T>, x: &Tensor<T>) -> Tensor<T> {
        let (system, x) = (self.clone(), x.clone());
        let residual = move |tape: &Tape<T>| {
            let field = (system.field)(tape, &x, &system.given);
            ([tape.add(&(system.force)(tape, &field), &system.load)], ())
        };
        let ([residual], ()) = tape.checkpoint(residual);
        residual
    }

    pub(super) fn probe(&self, tape: &Tape<T>, direction: &Tensor<T>) -> Tensor<T> {
        tape.affine(PROBE * self.typical_step, &tape.div(direction, &tape.norm(direction)), 0.0)
    }

    /// Whether the secant step can be taken as it is, given the slope and the curvature along the probe.
    pub(super) fn is_plain(&self, slope: f64, curvature: f64) -> bool {
        curvature > 0.0 && (slope / curvature).abs() * (PROBE * self.typical_step) <= self.longest_step
    }
}

pub fn norm<T: Real>(x: &Tensor<T>) -> Result<f64> {
    Ok(Tape::off().dot(x, x).scalar()?.sqrt())
}

/// The values of scalars, in one copy from their device.
pub fn read<T: Real>(scalars: &[&Tensor<T>]) -> Result<Vec<f64>> {
    Ok(Tape::off().join(1, scalars).to_f64()?)
}

#[derive(Clone)]
pub(crate) struct State<T> {
    pub x: Tensor<T>,
    pub residual: Tensor<T>,
    pub direction: Tensor<T>,
}

impl<T: Real> State<T> {
    pub fn at(x: Tensor<T>, residual: Tensor<T>) -> Self {
        Self { x, direction: residual.clone(), residual }
    }
}

/// Where a step leads.
struct Trial<T> {
    x: Tensor<T>,
    residual: Tensor<T>,
    square: Tensor<T>,
    /// The next direction's share of this one.
    beta: Tensor<T>,
}

/// The next state, and the norm of its residual.
pub(super) fn step<T: Real>(tape: &Tape<T>, system: &System<T>, state: &State<T>) -> Result<(State<T>, f64)> {
    let State { x, residual: r, direction: d } = state;
    let (probe_size, longest) = (PROBE * system.typical_step, system.longest_step);
    let probe = system.probe(tape, d);
    let slope = tape.dot(r, &probe);
    let curvature = tape.dot(&tape.sub(r, &system.residual(tape, &tape.add(x, &probe))), &probe);
    let before = tape.dot(r, r);
    let take = |step: Tensor<T>| {
        let moved = tape.add(x, &step);
        let fresh = system.residual(tape, &moved);
        let beta = tape.div(&tape.dot(&fresh, &tape.sub(&fresh, r)), &before);
        (step, Trial { x: moved, square: Tape::off().dot(&fresh, &fresh), residual: fresh, beta })
    };

    let known = read(&[&slope, &curvature, &before])?;
    let (downhill, bend, limit) = (known[0], known[1], LEAP * LEAP * known[2]);
    let mut plain = system.is_plain(downhill, bend);
    let (mut step, mut trial) = take(match plain {
        true => tape.mul(&probe, &tape.div(&slope, &curvature)),
        false => tape.affine(if bend > 0.0 { longest / probe_size } else { DOWNHILL }.copysign(downhill), &probe, 0.0),
    });
    let mut numbers = read(&[&trial.square, &trial.beta])?;
    for _ in 0..MOST_CUTS {
        if numbers[0] <= limit {
            break;
        }
        ((step, trial), plain) = (take(tape.affine(0.25, &step, 0.0)), false);
        numbers = read(&[&trial.square, &trial.beta])?;
    }

    // A restarted direction is a value of its own, so that gradients add in one order wherever a checkpoint falls.
    let direction = if plain && numbers[1] > 0.0 {
        tape.add(&trial.residual, &tape.mul(d, &trial.beta))
    } else {
        tape.affine(1.0, &trial.residual, 0.0)
    };
    Ok((State { x: trial.x, residual: trial.residual, direction }, numbers[0].sqrt()))
}

/// Iterates until the goal is met, the residual blows up, or `most` iterations are done.
fn iterate<T: Real>(
    tape: &Tape<T>,
    system: &System<T>,
    mut state: State<T>,
    goal: Goal,
    most: usize,
) -> Result<(State<T>, Outcome)> {
    let (mut size, mut iterations) = (norm(&state.residual)?, 0);
    while iterations < most && goal.is_open(size) {
        (state, size) = step(tape, system, &state)?;
        iterations += 1;
    }
    Ok((state, goal.outcome(size, iterations)))
}

/// Solves without recording anything.
pub fn solve<T: Real>(system: &System<T>, start: Tensor<T>, goal: Goal, most: usize) -> Result<(Tensor<T>, Outcome)> {
    let residual = system.residual(&Tape::off(), &start);
    iterate(&Tape::off(), system, State::at(start, residual), goal, most).map(|(state, outcome)| (state.x, outcome))
}

/// Solves on a recording tape. With a `stride`, only every that many iterations leave their state on it.
pub(crate) fn unroll<T: Real>(
    tape: &Tape<T>,
    system: &System<T>,
    start: &Tensor<T>,
    options: &SolveOptions,
    stride: Option<usize>,
) -> Result<(Tensor<T>, Outcome)> {
    let mut state = State::at(start.clone(), system.residual(tape, start));
    let first = norm(&state.residual)?;
    let (goal, most) = (Goal { first, enough: options.tolerance * first }, options.max_iterations);
    let Some(stride) = stride else {
        return iterate(tape, system, state, goal, most).map(|(state, outcome)| (state.x, outcome));
    };
    let mut done = 0;
    loop {
        let (system, from, count) = (system.clone(), state, stride.min(most - done));
        let ([x, residual, direction], outcome) = tape.checkpoint(move |tape| {
            let result = iterate(tape, &system, from.clone(), goal, count);
            let State { x, residual, direction } = result.as_ref().map_or(&from, |(state, _)| state).clone();
            ([x, residual, direction], result.map(|(_, outcome)| outcome))
        });
        let outcome = outcome?;
        (state, done) = (State { x, residual, direction }, done + outcome.iterations);
        if done == most || outcome.iterations < count || outcome.status == Status::Converged {
            return Ok((state.x, Outcome { iterations: done, ..outcome }));
        }
    }
}
