//! Inexact Newton iteration. A Krylov iteration takes one force evaluation, where conjugate gradients take two.

use super::cg::{self, PROBE, State};
use super::{Goal, Outcome, System, krylov, norm};
use crate::Result;
use pno_engine::{Real, Tape, Tensor};

/// How far each linear solve lowers the residual. The law's kinks make more accuracy useless.
const FORCING: f64 = 0.05;
/// Iterations of conjugate gradients after a Newton step that found no lower residual.
const RESCUE: usize = 25;

/// One damped step, if it lowers the residual, and the Krylov iterations that it took.
fn step<T: Real>(system: &System<T>, state: &State<T>, goal: Goal, most: usize) -> Result<(Option<State<T>>, usize)> {
    let (tape, size) = (Tape::off(), norm(&state.residual)?);
    let stiffness = |v: &Tensor<T>| {
        let h = system.step_of(PROBE) / norm(v)?;
        let probed = system.residual(&tape, &tape.combine(1.0, &state.x, h, v));
        Ok(tape.combine(h.recip(), &state.residual, -h.recip(), &probed))
    };
    // A long solve that has not got there is stalling, and its result is worth a try as it is.
    let patience = 40 + 4 * system.free.isqrt();
    let linear = krylov::solve(stiffness, &state.residual, FORCING.max(0.5 * goal.enough / size), most.min(patience))?;
    let full = (system.longest_step()? / norm(&linear.x)?).min(1.0);
    for fraction in [1.0, 0.5, 0.2].map(|cut| cut * full) {
        let x = tape.combine(1.0, &state.x, fraction, &linear.x);
        let residual = system.residual(&tape, &x);
        if norm(&residual)? < (1.0 - 0.1 * fraction) * size {
            return Ok((Some(State::at(x, residual)), linear.iterations));
        }
    }
    Ok((None, linear.iterations))
}

pub(super) fn solve<T: Real>(
    system: &System<T>,
    mut state: State<T>,
    goal: Goal,
    most: usize,
) -> Result<(Tensor<T>, Outcome)> {
    let mut iterations = 0;
    loop {
        let outcome = goal.outcome(norm(&state.residual)?, iterations);
        if outcome.status != super::Status::OutOfIterations || iterations >= most {
            return Ok((state.x, outcome));
        }
        let (better, spent) = step(system, &state, goal, most - iterations)?;
        iterations += spent.max(1);
        state = match better {
            Some(better) => better,
            None => {
                let (state, rescue) = cg::iterate(&Tape::off(), system, state, goal, RESCUE.min(most - iterations))?;
                iterations += rescue.iterations;
                state
            }
        };
    }
}
