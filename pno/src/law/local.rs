//! Stress as a function of the deformation gradient, for every form.
//!
//! Inside the library a gradient is `F - I`. It and a stress are stored column by column, so `P[i, J]` is entry
//! `J d + i`. Moduli are the matrix of a stress's entries by a gradient's, row by row.

use super::Model;
use super::energy::Bulk;
use super::family::Family;
use super::parameters::Weights;
use crate::body::Point;
use crate::error::{Result, usage};
use nalgebra::Matrix3;
use pno_engine::{Device, Real, Tape, Tensor};
use std::sync::Arc;

/// Stresses are in the model's unit of stress.
pub trait StressLaw<T>: Send + Sync {
    /// A row of stress for each row of `gradients`.
    fn record(&self, tape: &Tape<T>, gradients: &Tensor<T>) -> Tensor<T>;
    fn stresses(&self, gradients: &[f64]) -> Result<Vec<f64>>;
    fn moduli(&self, gradients: &[f64]) -> Result<Vec<f64>>;
    /// An energy has symmetric moduli, and is computed in `f64` whatever `T` is.
    fn is_energy(&self) -> bool;
    /// Whether the law is that of an incompressible sheet, whose thickness changes as one over its area.
    fn is_sheet(&self) -> bool {
        false
    }
    /// The Cauchy stress, from a gradient `F` and its first Piola stress.
    fn cauchy(&self, f: &Matrix3<f64>, piola: &Matrix3<f64>) -> Matrix3<f64> {
        piola * f.transpose() / if self.is_sheet() { 1.0 } else { f.determinant() }
    }
    /// The part of the law that depends on the volume alone and is so stiff that it would lock a mesh.
    fn locking_bulk(&self) -> Option<Bulk> {
        None
    }
}

/// A model's local limit on a device, ready to take weights.
pub enum Local<T> {
    Energy(Arc<dyn StressLaw<T>>),
    Family(Arc<Family<T>>),
}

impl<T: Real> Local<T> {
    pub fn new(device: &Device, model: &Model, dims: usize, spacing: Option<Point>) -> Self {
        match model.energy() {
            Some(energy) => Self::Energy(Arc::new(energy.summands(model.stress_unit(dims)))),
            None => Self::Family(Arc::new(Family::new(device, model, dims, spacing))),
        }
    }

    pub fn bind(&self, tape: &Tape<T>, weights: &Weights<T>) -> Arc<dyn StressLaw<T>> {
        match self {
            Self::Energy(law) => law.clone(),
            Self::Family(family) => Arc::new(family.bind(tape, weights)),
        }
    }
}

/// A stored gradient or stress as a matrix, with zeros for the axes that it lacks.
pub fn gradient_of(dims: usize, entries: &[f64]) -> Matrix3<f64> {
    Matrix3::from_fn(|row, column| if row < dims && column < dims { entries[column * dims + row] } else { 0.0 })
}

/// Where entry `[i, J]`, counted row by row, is stored; and the other way round.
fn transposed(dims: usize, entry: usize) -> usize {
    entry % dims * dims + entry / dims
}

impl Model {
    pub(crate) fn local_law(&self, dims: usize, spacing: Option<Point>) -> Arc<dyn StressLaw<f64>> {
        let device = Device::cpu();
        Local::new(&device, self, dims, spacing).bind(&Tape::off(), &self.weights(&device))
    }

    pub(crate) fn require_dims(&self, dims: usize) -> Result<()> {
        let own = self.dims().unwrap_or(dims.clamp(1, 3));
        usage!(own == dims, "the model is {own}-dimensional, so its gradients are {own} x {own}, not {dims} x {dims}");
        Ok(())
    }

    /// Checks a caller's deformation gradients, and stores them as the library does.
    fn stored(&self, dims: usize, gradients: &[f64]) -> Result<Vec<f64>> {
        self.require_dims(dims)?;
        usage!(gradients.len().is_multiple_of(dims * dims), "the deformation gradients must be [n, {dims}, {dims}]");
        let mut stored = Vec::with_capacity(gradients.len());
        for (index, gradient) in gradients.chunks(dims * dims).enumerate() {
            let start = stored.len();
            stored.extend((0..dims * dims).map(|at| gradient[transposed(dims, at)] - f64::from(at % (dims + 1) == 0)));
            let volume = (Matrix3::identity() + gradient_of(dims, &stored[start..])).determinant();
            usage!(
                volume > 0.0 && volume.is_finite(),
                "gradient {index} has determinant {volume}; give deformation gradients, which are the identity at rest"
            );
        }
        Ok(stored)
    }

    fn finite(values: Vec<f64>, each: usize) -> Result<Vec<f64>> {
        let overflow = values.iter().position(|x| !x.is_finite()).map(|at| at / each);
        usage!(overflow.is_none(), "the law overflows at gradient {}; stay nearer its data", overflow.unwrap_or(0));
        Ok(values)
    }

    /// The first Piola stresses `P[i, J]` of the law's local limit, for `[n, dims, dims]` deformation gradients.
    ///
    /// # Errors
    /// If the gradients do not fit the model, turn the material inside out, or make the law overflow.
    pub fn stress(&self, dims: usize, gradients: &[f64]) -> Result<Vec<f64>> {
        self.require_dims(dims)?;
        self.stress_by(&*self.local_law(dims, None), dims, gradients)
    }

    /// Like [`Self::stress`], for a caller that keeps the local law, which takes longer to make than to use.
    pub(crate) fn stress_by(&self, law: &dyn StressLaw<f64>, dims: usize, gradients: &[f64]) -> Result<Vec<f64>> {
        let stresses = law.stresses(&self.stored(dims, gradients)?)?;
        let (entries, unit) = (dims * dims, self.stress_unit(dims));
        let in_order =
            (0..stresses.len()).map(|at| unit * stresses[at - at % entries + transposed(dims, at % entries)]);
        Self::finite(in_order.collect(), entries)
    }

    /// `dP[i, J] / dF[k, L]`, as `[n, dims, dims, dims, dims]`.
    ///
    /// # Errors
    /// As for [`Self::stress`].
    pub fn tangent(&self, dims: usize, gradients: &[f64]) -> Result<Vec<f64>> {
        let stored = self.stored(dims, gradients)?;
        let (entries, unit) = (dims * dims, self.stress_unit(dims));
        let mut tangents = Vec::new();
        for moduli in self.local_law(dims, None).moduli(&stored)?.chunks(entries * entries) {
            let place = |at: usize| transposed(dims, at / entries) * entries + transposed(dims, at % entries);
            tangents.extend((0..moduli.len()).map(|at| unit * moduli[place(at)]));
        }
        Self::finite(tangents, entries * entries)
    }
}
