//! The measured field on the mesh: a solution, bent as little as it takes to pass through the points.
//!
//! The correction is the one of least energy, so where nothing was measured it stays in equilibrium. It comes from
//! conjugate gradients on the least-squares problem, preconditioned by the stiffness. They find the smooth part first,
//! so stopping when only noise is left keeps the noise out.

use super::compliance::Compliance;
use crate::linear::sparse::Matrix;
use crate::linear::{add_to, dot, plus};

const MOST_ITERATIONS: usize = 40;

/// The change of the inner sites' field that removes a misfit, down to this noise. NaN in the misfit is left out.
pub fn correction(compliance: &Compliance, probes: &Matrix, misfit: &[f64], noise: f64, len: usize) -> Vec<f64> {
    let (dims, transposed) = (misfit.len() / probes.rows(), probes.transposed());
    let known = |values: &[f64]| -> Vec<f64> {
        values.iter().zip(misfit).map(|(value, misfit)| if misfit.is_nan() { 0.0 } else { *value }).collect()
    };
    let enough = noise * noise * misfit.iter().filter(|x| !x.is_nan()).count() as f64;
    let (mut left, mut correction, mut direction) = (known(misfit), vec![0.0; len], vec![0.0; len]);
    let mut last_product = f64::INFINITY;
    for _ in 0..MOST_ITERATIONS {
        let mut forces = transposed.times_vectors(dims, &left);
        forces.truncate(len);
        let mut response = forces.clone();
        compliance.respond(&mut response);
        let product = dot(&forces, &response);
        direction = plus(&response, product / last_product, &direction);
        let at_places = known(&probes.times_vectors(dims, &direction));
        let length = product / dot(&at_places, &at_places);
        if dot(&left, &left) <= enough || !length.is_finite() {
            break;
        }
        add_to(&mut correction, -length, &direction);
        add_to(&mut left, -length, &at_places);
        last_product = product;
    }
    correction
}
