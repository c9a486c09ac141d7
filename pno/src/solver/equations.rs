//! What the solvers see of a problem.

use super::options::{Outcome, Status};
use crate::error::Result;

/// An equilibrium problem, as a function of the unknown displacements `x` and of the share of the load that is on.
pub(crate) trait Equations {
    fn residual(&self, x: &[f64], share: f64) -> Result<Vec<f64>>;
    fn stiffness(&self, x: &[f64], share: f64) -> Result<Box<dyn Stiffness + '_>>;
    /// How much of a step can be trusted, from 0 to 1.
    fn trusted(&self, step: &[f64]) -> f64;
    /// Hears of the share of the load and the relative residual after each step.
    fn report(&self, _share: f64, _residual: f64) {}
}

/// The equations of a whole body.
pub(crate) trait Equilibrium: Equations {
    /// The residual that rounding alone leaves near `x`.
    fn rounding(&self, x: &[f64], residual: &[f64]) -> Result<f64>;
    /// Conjugate gradients under the whole load.
    fn descend(&self, start: &[f64], goal: Goal, most: usize) -> Result<(Vec<f64>, Outcome)>;
}

/// Minus the residual's derivative.
pub(crate) trait Stiffness {
    fn apply(&self, x: &[f64], transposed: bool) -> Vec<f64>;
    /// An approximate solution for this right-hand side.
    fn precondition(&self, rhs: &[f64], transposed: bool) -> Vec<f64>;
}

/// The residual norms that decide an outcome.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub first: f64,
    pub enough: f64,
}

impl Goal {
    /// The residual of conjugate gradients may rise for a while, so only a steep rise ends their solve early.
    pub fn is_open(self, residual: f64) -> bool {
        residual > self.enough && residual < 1e3 * self.first
    }

    pub fn outcome(self, residual: f64, iterations: usize) -> Outcome {
        let status = match residual {
            _ if residual <= self.enough && residual.is_finite() => Status::Converged,
            _ if residual <= 10.0 * self.first && residual.is_finite() => Status::OutOfIterations,
            _ => Status::Diverged,
        };
        Outcome { status, iterations, residual: if self.first == 0.0 { 0.0 } else { residual / self.first } }
    }
}
