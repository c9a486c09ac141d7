//! Levenberg-Marquardt on the mean displacement error, with each solution's sensitivities from its own stiffness.

use super::Classical;
use super::laws::Stress;
use super::mesh::{Mesh, Sample};
use crate::body::norm;
use crate::error::Result;
use crate::linear::least_squares::{Damping, Effort, LeastSquares, NormalEquations, descend};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// Every fibre angle is first fitted to this many samples.
const SCOUTING_SAMPLES: usize = 12;
const STEP: f64 = 1e-6;
const ANGLES: [f64; 4] = [0.0, 45.0, 90.0, -45.0];

/// The modulus at which the first guess's internal forces are as large as the loads; one if there are none.
pub fn stress_unit(mesh: &Mesh, law: Classical) -> f64 {
    let (stress, unloaded) = (law.stress(&law.first_guess(0.0), 1.0), vec![0.0; mesh.unknowns]);
    let mut ratios: Vec<_> = mesh
        .samples
        .iter()
        .map(|sample| norm(&sample.load) / norm(mesh.residual(&stress, &sample.u, &unloaded)))
        .collect();
    ratios.retain(|ratio| ratio.is_normal());
    ratios.sort_by(f64::total_cmp);
    ratios.get(ratios.len() / 2).copied().unwrap_or(1.0)
}

struct Fitting<'a> {
    law: Classical,
    unit: f64,
    mesh: &'a Mesh,
    samples: Vec<&'a Sample>,
}

/// Parameters with their solutions, and the mean error, in which a failed solve counts as 100%.
struct Candidate {
    parameters: Vec<f64>,
    solutions: Vec<Option<Vec<f64>>>,
    error: f64,
}

impl<'a> Fitting<'a> {
    /// Uses at most `most` samples, spread through the split.
    fn new(law: Classical, unit: f64, mesh: &'a Mesh, most: usize) -> Self {
        Self { law, unit, mesh, samples: mesh.samples.iter().step_by(mesh.samples.len().div_ceil(most)).collect() }
    }

    fn candidate(&self, parameters: Vec<f64>, near: Option<&Candidate>) -> Candidate {
        let stress = self.law.stress(&parameters, self.unit);
        let solve = |(index, sample): (usize, &&Sample)| match near.and_then(|near| near.solutions[index].clone()) {
            Some(start) => self.mesh.solve(&stress, start, &sample.load),
            None => self.mesh.solve_cold(&stress, sample),
        };
        let solutions: Vec<_> = self.samples.par_iter().enumerate().map(solve).collect();
        let errors = self
            .samples
            .iter()
            .zip(&solutions)
            .map(|(sample, u)| u.as_ref().map_or(1.0, |u| self.mesh.error(sample, u)));
        Candidate { parameters, error: errors.sum::<f64>() / self.samples.len() as f64, solutions }
    }

    fn descend(&self, start: Vec<f64>, rounds: usize) -> Result<Vec<f64>> {
        let effort = Effort { damping: Damping::Adaptive(1e-2), rounds, gain: 1e-4 };
        Ok(descend(self, self.candidate(start, None), effort, |_| ())?.parameters)
    }

    /// One solution's part of the normal equations, and its error. `nudged` has the law with each parameter moved.
    fn share(&self, stress: &Stress, nudged: &[Stress], sample: &Sample, u: &[f64]) -> Option<(NormalEquations, f64)> {
        let stiffness = self.mesh.stiffness(stress, u)?;
        let base = DVector::from(self.mesh.residual(stress, u, &sample.load));
        let mut jacobian = DMatrix::zeros(base.len(), nudged.len());
        for (mut column, stress) in jacobian.column_iter_mut().zip(nudged) {
            let change = DVector::from(self.mesh.residual(stress, u, &sample.load)) - &base;
            column.copy_from(&(change / (STEP * sample.u_norm)));
        }
        stiffness.solve(base.len(), jacobian.as_mut_slice(), false);
        let misfit = DVector::from(self.mesh.misfit(sample, u));
        Some((NormalEquations { matrix: jacobian.tr_mul(&jacobian), slope: jacobian.tr_mul(&misfit) }, misfit.norm()))
    }
}

impl LeastSquares for Fitting<'_> {
    type Point = Candidate;

    fn error(&self, at: &Candidate) -> f64 {
        at.error
    }

    /// Weighting each sample by one over its error turns a sum of squares into a sum of norms.
    fn normal_equations(&self, at: &Candidate) -> Result<NormalEquations> {
        let stress = self.law.stress(&at.parameters, self.unit);
        let mut nudged = Vec::new();
        for index in 0..at.parameters.len() {
            let mut parameters = at.parameters.clone();
            parameters[index] += STEP;
            nudged.push(self.law.stress(&parameters, self.unit));
        }
        let solved = self.samples.par_iter().zip(&at.solutions);
        let shares: Vec<_> =
            solved.filter_map(|(sample, u)| self.share(&stress, &nudged, sample, u.as_ref()?)).collect();
        let mut total = NormalEquations::zeros(nudged.len());
        shares.iter().for_each(|(share, error)| total.add(share, error.max(1e-6).recip()));
        Ok(total)
    }

    fn moved(&self, from: &Candidate, step: &DVector<f64>) -> Result<Candidate> {
        Ok(self.candidate(crate::linear::plus(&from.parameters, 1.0, step.as_slice()), Some(from)))
    }
}

pub fn fit(law: Classical, unit: f64, train: &Mesh, valid: &Mesh) -> Result<Vec<f64>> {
    let on = |mesh, most| Fitting::new(law, unit, mesh, most);
    let mut validated = Vec::new();
    for angle in ANGLES {
        let scouted = on(train, SCOUTING_SAMPLES).descend(law.first_guess(angle.to_radians()), 12)?;
        validated.push(on(valid, usize::MAX).candidate(scouted, None));
    }
    let best = validated.into_iter().min_by(|a, b| a.error.total_cmp(&b.error)).expect("there are angles");
    on(train, usize::MAX).descend(best.parameters, 30)
}
