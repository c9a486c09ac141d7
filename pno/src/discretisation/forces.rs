//! What solvers and training ask of a law on a body.

use super::assembly::{EdgeBlocks, Inverse};
use crate::error::Result;
use crate::law::weights::Weights;
use nalgebra::Matrix3;
use pno_engine::fused::Plane;
use pno_engine::{Tape, Tensor};
use std::sync::Arc;

/// A body on a device, with all that a force evaluation needs besides the weights.
pub trait Discretisation<T>: Send + Sync {
    fn bind(&self, tape: &Tape<T>, weights: &Weights<T>) -> Arc<dyn Forces<T>>;
    /// Widens `range` to hold every stretch less one that the law meets under `u`.
    fn widen_stretch_range(&self, range: [f64; 2], u: &[f64]) -> [f64; 2];
}

/// A law on a body.
pub trait Forces<T>: Send + Sync {
    /// `G[u]`, for each row of `u`.
    fn record(&self, tape: &Tape<T>, u: &Tensor<T>) -> Tensor<T>;
    /// The same for one field on the host.
    fn force(&self, u: &[f64]) -> Result<Vec<f64>>;
    /// The relative rounding error of [`Self::force`].
    fn epsilon(&self) -> f64;
    fn tangent(&self, u: &[f64]) -> Result<Box<dyn Tangent>>;
    /// Each inner site's dilatation and Cauchy stress.
    fn states(&self, u: &[f64]) -> Result<Vec<(f64, Matrix3<f64>)>>;
}

/// The exact derivative of the forces at one field.
pub trait Tangent: Send + Sync {
    /// The change of the forces for a change of the field.
    fn apply(&self, change: &[f64]) -> Vec<f64>;
    /// The transpose of that map.
    fn apply_transposed(&self, weights: &[f64]) -> Vec<f64>;
    /// `dP[i, J] / dF[i, J]` at each inner site, stored as a stress is.
    fn principal_moduli(&self) -> Vec<f64>;
    /// Nothing if the stiffness cannot be factored, or is too large for that.
    fn inverse(&self) -> Option<Inverse> {
        None
    }
    /// Nothing unless the body has quadratic elements.
    fn edge_blocks(&self) -> Option<EdgeBlocks> {
        None
    }
}

/// What an evaluation of the forces does besides.
#[derive(Clone, Copy, Default)]
pub struct Asked {
    /// Bonds that are past their limit break first.
    pub breaks: bool,
    /// It follows a step in time, so the energy that breaking takes can be told from the last step's.
    pub accounts: bool,
    pub energy: bool,
}

/// The forces of a law on a body that keeps a state from step to step, with fields that stay on the device.
///
/// The body may be divided among processes, which then make each of these calls together. No law or solver can tell.
pub trait SteppedForces<T> {
    /// The forces per volume. It may complete `u` where other processes own it.
    fn forces(&mut self, u: &mut Tensor<T>, asked: Asked) -> Result<Tensor<T>>;
    /// The sum over the whole body of the products of two fields' values.
    fn dot(&self, a: &Tensor<T>, b: &Tensor<T>) -> Result<f64>;
    /// The largest magnitude among a field's values.
    fn largest(&self, field: &Tensor<T>) -> Result<f64>;
    /// Each list's sum over the whole body, from the terms of this process's part.
    fn sums(&self, lists: &[Vec<f64>]) -> Vec<f64>;
    /// Each plane's sum over the whole body.
    fn totals<const N: usize>(&self, planes: [Plane; N]) -> Result<[f64; N]>;
    /// A plane's largest value.
    fn most(&self, plane: Plane) -> Result<f64>;
    /// How near the nearest bond is to breaking, where one is its limit, at the field of the last forces.
    fn peril(&mut self, u: &Tensor<T>) -> Result<f64>;
}
