//! The paper's three classical tissue laws and the HGO law, on a small plane-stress finite-element solver, as baselines.

mod fit;
mod laws;
mod mesh;
#[cfg(test)]
mod tests;

pub use laws::Classical;

use crate::body::Horizon;
use crate::data::{DataSet, Split};
use crate::error::Result;
use crate::problem::Errors;
use mesh::Mesh;
use rayon::prelude::*;

/// A classical law with its parameters fitted to a data set.
#[derive(Clone, Debug)]
pub struct ClassicalFit {
    law: Classical,
    /// In the unbounded form in which they are fitted.
    parameters: Vec<f64>,
    /// The stress that a modulus of one stands for.
    unit: f64,
    horizon: Horizon,
}

impl ClassicalFit {
    /// Minimises the mean displacement error on the training split, from several fibre angles, and keeps the fit that
    /// validates best. The horizon only decides which nodes are free, so that they are the same as a model's.
    ///
    /// # Errors
    /// If a split is no two-dimensional grid with prescribed nodes all around.
    pub fn new(law: Classical, data: &DataSet, horizon: Horizon) -> Result<Self> {
        let (train, valid) = (Mesh::new(&data.train, horizon)?, Mesh::new(&data.valid, horizon)?);
        let unit = fit::stress_unit(&train, law);
        Ok(Self { law, parameters: fit::fit(law, unit, &train, &valid)?, unit, horizon })
    }

    /// Each parameter's name and value. Without loads, only the ratios of the moduli mean anything.
    pub fn parameters(&self) -> Vec<(&'static str, f64)> {
        self.law.named(&self.parameters, self.unit)
    }

    /// Each sample's displacement error, from the prescribed nodes and the loads alone. A failed solve has none.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn displacement_errors(&self, split: &Split) -> Result<Errors> {
        let (mesh, stress) = (Mesh::new(split, self.horizon)?, self.law.stress(&self.parameters, self.unit));
        let error = |sample: &mesh::Sample| mesh.solve_cold(&stress, sample).map(|u| mesh.error(sample, &u));
        Ok(Errors { samples: mesh.samples.par_iter().map(error).collect(), absolute: false })
    }
}
