//! Levenberg-Marquardt on the mean displacement error, with each solution's sensitivities from its own stiffness.

use super::Classical;
use super::mesh::{Mesh, Sample};
use crate::geometry::norm;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// Every fibre angle is first fitted to this many samples.
const SCOUTING_SAMPLES: usize = 12;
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

    /// The normal equations. Weighting each sample by one over its error turns a sum of squares into a sum of norms.
    fn normal_equations(&self, at: &Candidate) -> (DMatrix<f64>, DVector<f64>) {
        const STEP: f64 = 1e-6;
        let (count, stress) = (at.parameters.len(), self.law.stress(&at.parameters, self.unit));
        let nudged = |index: usize| {
            at.parameters
                .iter()
                .enumerate()
                .map(|(other, x)| if other == index { x + STEP } else { *x })
                .collect::<Vec<_>>()
        };
        let nudged: Vec<_> = (0..count).map(|index| self.law.stress(&nudged(index), self.unit)).collect();
        let share = |(sample, u): (&&Sample, &Option<Vec<f64>>)| {
            let u = u.as_ref()?;
            let (stiffness, base) =
                (self.mesh.stiffness(&stress, u), DVector::from(self.mesh.residual(&stress, u, &sample.load)));
            let sensitivity = |stress| {
                let mut change =
                    (DVector::from(self.mesh.residual(stress, u, &sample.load)) - &base) / (STEP * sample.u_norm);
                stiffness.solve(change.as_mut_slice());
                change
            };
            let (jacobian, misfit) = (
                DMatrix::from_columns(&nudged.iter().map(sensitivity).collect::<Vec<_>>()),
                DVector::from(self.mesh.misfit(sample, u)),
            );
            let weight = misfit.norm().max(1e-6).recip();
            Some((jacobian.tr_mul(&jacobian) * weight, jacobian.tr_mul(&misfit) * weight))
        };
        let shares: Vec<_> = self.samples.par_iter().zip(&at.solutions).filter_map(share).collect();
        shares.into_iter().fold((DMatrix::zeros(count, count), DVector::zeros(count)), |sum, share| {
            (sum.0 + share.0, sum.1 + share.1)
        })
    }

    fn descend(&self, start: Vec<f64>, rounds: usize) -> Vec<f64> {
        let (mut best, mut damping) = (self.candidate(start, None), 1e-2);
        for _ in 0..rounds {
            let (matrix, slope) = self.normal_equations(&best);
            let better = (0..6).find_map(|_| {
                let ridge = DMatrix::identity(slope.len(), slope.len()) * damping * matrix.diagonal().max();
                damping *= 6.0;
                let step = (&matrix + ridge).cholesky()?.solve(&slope);
                let parameters =
                    best.parameters.iter().zip(&step).map(|(x, change)| x - change / step.amax().max(1.0)).collect();
                Some(self.candidate(parameters, Some(&best))).filter(|next| next.error < best.error)
            });
            let Some(better) = better else { break };
            let settled = better.error > (1.0 - 1e-4) * best.error;
            (best, damping) = (better, (damping / 36.0).max(1e-9));
            if settled {
                break;
            }
        }
        best.parameters
    }
}

pub fn fit(law: Classical, unit: f64, train: &Mesh, valid: &Mesh) -> Vec<f64> {
    let on = |mesh, most| Fitting::new(law, unit, mesh, most);
    let scouted = ANGLES.map(|angle| on(train, SCOUTING_SAMPLES).descend(law.first_guess(angle.to_radians()), 12));
    let validated = scouted.map(|parameters| on(valid, usize::MAX).candidate(parameters, None));
    let best = validated.into_iter().min_by(|a, b| a.error.total_cmp(&b.error)).expect("there are angles");
    on(train, usize::MAX).descend(best.parameters, 30)
}
