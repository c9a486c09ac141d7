//! Finding the displacements at which a law balances the loads.

pub(crate) mod cg;
pub(crate) mod krylov;
mod newton;

use crate::body::norm;
use crate::error::{Result, usage};
use crate::linear::scaled;

/// An equilibrium problem, as a function of the unknown displacements `x` and of the share of the load that is on.
pub(crate) trait Equations {
    fn residual(&self, x: &[f64], share: f64) -> Result<Vec<f64>>;
    fn stiffness(&self, x: &[f64], share: f64) -> Result<Box<dyn Stiffness + '_>>;
    /// The residual that rounding alone leaves near `x`.
    fn rounding(&self, x: &[f64], residual: &[f64]) -> Result<f64>;
    /// How much of a step can be trusted, from 0 to 1.
    fn trusted(&self, step: &[f64]) -> f64;
    /// Conjugate gradients under the whole load.
    fn descend(&self, start: &[f64], goal: Goal, most: usize) -> Result<(Vec<f64>, Outcome)>;
    /// Hears of the share of the load and the relative residual after each step.
    fn report(&self, share: f64, residual: f64);
}

/// Minus the residual's derivative.
pub(crate) trait Stiffness {
    fn apply(&self, x: &[f64], transposed: bool) -> Vec<f64>;
    /// An approximate solution for this right-hand side.
    fn precondition(&self, rhs: &[f64], transposed: bool) -> Vec<f64>;
}

crate::choice::choice! {
    /// The nonlinear solver.
    Method {
        /// Newton's method. If that stalls, it starts again and applies the load in steps. Conjugate gradients come last.
        Auto,
        /// Polak-Ribière conjugate gradients with one secant step, as in the paper.
        Cg,
        /// Newton's method with exact tangents and a preconditioned Krylov solver, in load steps where it stalls.
        Newton,
    }
}

crate::choice::choice! {
    /// The first guess for the free nodes.
    Start {
        /// No displacement, but for any large rigid motion of the prescribed nodes.
        Zero,
        /// The affine field that best fits the prescribed nodes.
        Affine,
        /// That affine field, bent smoothly to meet the prescribed nodes.
        Smooth,
        /// The data of the sample whose prescribed nodes are most alike. It is for training only.
        Nearby,
        /// The sample's own data. It is for training only.
        Data,
        /// The sample's solution in the last epoch, which needs only a Newton step or two. It is for training only.
        Previous,
    }
}

impl Start {
    pub(crate) fn is_for_training(self) -> bool {
        matches!(self, Self::Nearby | Self::Data | Self::Previous)
    }
}

/// How to solve.
#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize, serde::Serialize)]
#[non_exhaustive]
pub struct SolveOptions {
    /// The nonlinear solver.
    pub method: Method,
    /// The first guess of a solve.
    pub start: Start,
    /// The residual to reach, as a fraction of the first.
    pub tolerance: f64,
    /// Iterations of conjugate gradients, or of Newton's Krylov solver in all.
    pub max_iterations: usize,
}

impl Default for SolveOptions {
    fn default() -> Self {
        Self { method: Method::Auto, start: Start::Smooth, tolerance: 1e-5, max_iterations: 2000 }
    }
}

impl SolveOptions {
    pub(crate) fn check(&self) -> Result<()> {
        usage!(
            (0.0..1.0).contains(&self.tolerance),
            "`tolerance` must be at least 0 and below 1, not {}",
            self.tolerance
        );
        usage!(self.max_iterations > 0, "`max_iterations` must be at least 1");
        Ok(())
    }
}

crate::choice::choice! {
    /// Whether a solve found an equilibrium.
    Status {
        /// The residual is below the tolerance, or as low as rounding lets it go.
        Converged,
        /// It did not get there, for lack of iterations or of progress.
        OutOfIterations,
        /// The residual is not finite, or ten times the first.
        Diverged,
    }
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, serde::Deserialize, serde::Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether it converged.
    pub status: Status,
    /// Those of all its stages.
    pub iterations: usize,
    /// The last residual as a fraction of the first.
    pub residual: f64,
}

/// The residual norms that decide an outcome.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub first: f64,
    pub enough: f64,
}

impl Goal {
    pub fn outcome(self, residual: f64, iterations: usize) -> Outcome {
        let status = match residual {
            _ if residual <= self.enough && residual.is_finite() => Status::Converged,
            _ if residual <= 10.0 * self.first && residual.is_finite() => Status::OutOfIterations,
            _ => Status::Diverged,
        };
        Outcome { status, iterations, residual: if self.first == 0.0 { 0.0 } else { residual / self.first } }
    }
}

/// The share of the load at which a law is taken to be linear.
const SLIGHT: f64 = 0.01;

fn goal(equations: &impl Equations, start: &[f64], residual: &[f64], options: &SolveOptions) -> Result<Goal> {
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

/// Returns the last iterate whatever the outcome.
pub(crate) fn solve(equations: &impl Equations, start: &[f64], options: &SolveOptions) -> Result<(Vec<f64>, Outcome)> {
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
