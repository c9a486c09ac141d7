//! A law's stress at points, and the weak form that turns it into forces. It passes the patch test on any mesh.

use super::points::Points;
use super::{Discretisation, Forces, Tangent};
use crate::body::Body;
use crate::error::Result;
use crate::law::Model;
use crate::law::local::{Local, StressLaw, gradient_of};
use crate::law::parameters::Weights;
use crate::linear::direct::Factor;
use crate::once::once;
use nalgebra::Matrix3;
use pno_engine::{Device, Real, Sparse, Tape, Tensor};
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

pub struct OnPoints<T> {
    points: Arc<Points>,
    local: Local<T>,
    matrices: Arc<OnceLock<[Sparse<T>; 2]>>,
}

impl<T: Real> OnPoints<T> {
    pub fn new(device: &Device, model: &Model, body: &Body) -> Self {
        let local = Local::new(device, model, body.dims, None);
        Self { points: Arc::new(Points::of(body)), local, matrices: Arc::default() }
    }
}

impl<T: Real> Discretisation<T> for OnPoints<T> {
    fn bind(&self, tape: &Tape<T>, weights: &Weights<T>) -> Arc<dyn Forces<T>> {
        let law = self.local.bind(tape, weights);
        Arc::new(PointForces { points: self.points.clone(), law, matrices: self.matrices.clone() })
    }

    fn widen_stretch_range(&self, range: [f64; 2], u: &[f64]) -> [f64; 2] {
        self.points.stretches(u).iter().fold(range, |[low, high], [least, most]| [low.min(*least), high.max(*most)])
    }
}

pub struct PointForces<T> {
    points: Arc<Points>,
    law: Arc<dyn StressLaw<T>>,
    /// The gradient and the divergence, which only a tape needs.
    matrices: Arc<OnceLock<[Sparse<T>; 2]>>,
}

impl<T: Real> PointForces<T> {
    pub fn new(points: &Arc<Points>, law: Arc<dyn StressLaw<T>>) -> Self {
        Self { points: points.clone(), law, matrices: Arc::default() }
    }

    fn matrices(&self, device: &Device) -> [Sparse<T>; 2] {
        let points = &self.points;
        let (mut gradient, mut divergence) = (Vec::new(), Vec::new());
        for point in 0..points.count() {
            for (site, slopes) in points.read_by(point) {
                for (axis, &slope) in slopes.iter().enumerate().take(points.dims).filter(|entry| *entry.1 != 0.0) {
                    let column = (point * points.dims + axis) as u32;
                    gradient.push((column, site as u32, slope));
                    divergence
                        .extend((site < points.inner).then(|| (site as u32, column, -points.weights[point] * slope)));
                }
            }
        }
        let columns = points.count() * points.dims;
        [
            Sparse::new(device, (columns, points.all_sites), &gradient),
            Sparse::new(device, (points.inner, columns), &divergence),
        ]
    }
}

impl<T: Real> Forces<T> for PointForces<T> {
    fn record(&self, tape: &Tape<T>, u: &Tensor<T>) -> Tensor<T> {
        let [gradient, divergence] = once(&self.matrices, || self.matrices(u.device()));
        let gradients = tape.join(u.rows() * self.points.count(), &[&tape.sparse(gradient, u)]);
        tape.sparse(divergence, &tape.join(u.rows(), &[&self.law.record(tape, &gradients)]))
    }

    fn force(&self, u: &[f64]) -> Result<Vec<f64>> {
        Ok(self.points.forces(&self.law.stresses(&self.points.gradients(u))?))
    }

    fn epsilon(&self) -> f64 {
        if self.law.is_energy() { f64::EPSILON } else { T::EPSILON }
    }

    fn tangent(&self, u: &[f64]) -> Result<Box<dyn Tangent>> {
        let moduli = self.law.moduli(&self.points.gradients(u))?;
        Ok(Box::new(PointTangent { points: self.points.clone(), moduli, symmetric: self.law.is_energy() }))
    }

    fn states(&self, u: &[f64]) -> Result<Vec<(f64, Matrix3<f64>)>> {
        let (dims, gradients) = (self.points.dims, self.points.gradients(u));
        let mut values = Vec::new();
        for (gradient, stress) in gradients.chunks(dims * dims).zip(self.law.stresses(&gradients)?.chunks(dims * dims))
        {
            let f = Matrix3::identity() + gradient_of(dims, gradient);
            values.push(f.determinant().powf((dims as f64).recip()) - 1.0);
            values.extend(&(gradient_of(dims, stress) * f.transpose() / f.determinant()));
        }
        Ok(self.points.to_sites(10, &values).chunks(10).map(|x| (x[0], Matrix3::from_column_slice(&x[1..]))).collect())
    }
}

struct PointTangent {
    points: Arc<Points>,
    moduli: Vec<f64>,
    symmetric: bool,
}

impl PointTangent {
    /// Replaces each point's gradient of `N` entries by the stress that it causes.
    fn stress_in<const N: usize>(&self, gradients: &mut [f64], transposed: bool) {
        let moduli = self.moduli.as_chunks::<N>().0.as_chunks::<N>().0;
        gradients.as_chunks_mut::<N>().0.par_iter_mut().zip(moduli).with_min_len(4096).for_each(
            |(gradient, moduli)| {
                let modulus =
                    |row: usize, column: usize| if transposed { moduli[column][row] } else { moduli[row][column] };
                *gradient =
                    std::array::from_fn(|row| (0..N).map(|column| modulus(row, column) * gradient[column]).sum());
            },
        );
    }

    fn stresses(&self, field: &[f64], transposed: bool) -> Vec<f64> {
        let mut values = self.points.gradients(field);
        match self.points.dims {
            2 => self.stress_in::<4>(&mut values, transposed),
            _ => self.stress_in::<9>(&mut values, transposed),
        }
        values
    }
}

impl Tangent for PointTangent {
    fn apply(&self, change: &[f64]) -> Vec<f64> {
        self.points.forces(&self.stresses(change, false))
    }

    fn apply_transposed(&self, weights: &[f64]) -> Vec<f64> {
        let mut field = weights.to_vec();
        field.resize(self.points.all_sites * self.points.dims, 0.0);
        self.points.forces_on_all(&self.stresses(&field, true))
    }

    fn principal_moduli(&self) -> Vec<f64> {
        let entries = self.points.dims.pow(2);
        let diagonals = self.moduli.chunks(entries * entries).flat_map(|moduli| moduli.iter().step_by(entries + 1));
        self.points.to_sites(entries, &diagonals.copied().collect::<Vec<_>>())
    }

    fn factor(&self) -> Option<Factor> {
        self.points.factor(&self.moduli, self.symmetric)
    }
}
