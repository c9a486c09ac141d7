//! Finding the displacements at which a law balances the loads.

pub(crate) mod cg;
pub(crate) mod curvature;
mod equations;
pub(crate) mod krylov;
pub(crate) mod lbfgs;
pub(crate) mod newton;
mod options;
pub(crate) mod together;

pub(crate) use equations::{Equations, Equilibrium, Goal, Stiffness};
pub use options::{Method, Outcome, SolveOptions, Start, Status};

use crate::body::norm;
use crate::error::Result;
use crate::linear::scaled;

/// The share of the load at which a law is taken to be linear.
const SLIGHT: f64 = 0.01;

fn goal(equations: &impl Equilibrium, start: &[f64], residual: &[f64], options: &SolveOptions) -> Result<Goal> {
    let mut first = norm(residual);
    if options.method != Method::Cg {
        // A law that stiffens can make the first residual so large that a small share of it is no equilibrium.
        first = first.min(10.0 * norm(equations.residual(&scaled(SLIGHT, start), SLIGHT)?) / SLIGHT);
    }
    let (enough, rounding) = (options.tolerance * first, equations.rounding(start, residual)?);
    if rounding.is_nan() || rounding <= enough {
        return Ok(Goal { first, enough });
    }
    // Rounding excuses a residual only if that is small beside the forces that drive the problem.
    let driving = norm(equations.residual(&vec![0.0; start.len()], 1.0)?);
    let driving =
        if driving.is_finite() { driving } else { norm(equations.residual(&vec![0.0; start.len()], 1e-6)?) / 1e-6 };
    let floor = rounding.min(1e-3 * driving);
    Ok(Goal { first: if first < 1e3 * floor { first.max(driving) } else { first }, enough: enough.max(floor) })
}

/// Follows the equilibria from rest as the load rises. Nothing unless that reaches the whole load.
pub(crate) fn follow(
    equations: &impl Equilibrium,
    start: &[f64],
    options: &SolveOptions,
) -> Result<Option<(Vec<f64>, Outcome)>> {
    let goal = goal(equations, start, &equations.residual(start, 1.0)?, options)?;
    let mut steps = newton::LoadSteps::towards(start);
    let outcome = steps.advance(equations, goal, options.max_iterations)?;
    Ok((outcome.status == Status::Converged).then_some((steps.x, outcome)))
}

/// Returns the last iterate whatever the outcome.
pub(crate) fn solve(
    equations: &impl Equilibrium,
    start: &[f64],
    options: &SolveOptions,
) -> Result<(Vec<f64>, Outcome)> {
    let residual = equations.residual(start, 1.0)?;
    let (goal, most) = (goal(equations, start, &residual, options)?, options.max_iterations);
    if options.method == Method::Cg {
        return equations.descend(start, goal, most);
    }
    let (mut x, mut outcome) = newton::solve(equations, start.into(), residual, 1.0, goal, most.div_ceil(2))?;
    if outcome.status == Status::Converged {
        return Ok((x, outcome));
    }
    // Near a loss of stability load steps crawl, where descent slides on to an equilibrium. So each has a short turn first.
    let turns = if options.method == Method::Auto { vec![(most / 8, most / 4), (most, most)] } else { vec![(most, 0)] };
    let (mut steps, mut spent) = (newton::LoadSteps::towards(start), outcome.iterations);
    for (stepping, descending) in turns {
        let stepped = steps.advance(equations, goal, stepping.min(most.saturating_sub(spent)))?;
        spent += stepped.iterations;
        if stepped.status == Status::Converged {
            return Ok((steps.x, Outcome { iterations: spent, ..stepped }));
        }
        let descending = descending.min(most.saturating_sub(spent));
        if descending > 0 && outcome.residual.is_finite() {
            let (lower, descended) = equations.descend(&x, goal, descending)?;
            spent += descended.iterations;
            if descended.residual.is_finite() {
                (x, outcome) = (lower, descended);
            }
        }
        if outcome.status == Status::Converged {
            break;
        }
    }
    Ok((if outcome.residual.is_finite() { x } else { steps.x }, Outcome { iterations: spent, ..outcome }))
}
