//! Whether an equilibrium is stable: a search for a motion that its stiffness does not resist.

use super::Stiffness;
use crate::linear::{add_to, dot, plus};
use rand::{RngExt, SeedableRng};

/// A mode that carries more than this fraction of a random load cannot be missed, unless the iterations run out.
const UNEXPLAINED: f64 = 5e-3;
const MOST_ITERATIONS: usize = 40;

/// The unknown at which such a motion gains the most work. Nothing if none was found.
///
/// Conjugate gradients on a random load meet a direction of negative curvature before they converge, if there is one.
pub fn giving_way(stiffness: &dyn Stiffness, unknowns: usize) -> Option<usize> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let mut residual: Vec<f64> = (0..unknowns).map(|_| rng.random_range(-1.0..1.0)).collect();
    let mut direction = stiffness.precondition(&residual, false);
    let mut size = dot(&residual, &direction);
    let enough = UNEXPLAINED * UNEXPLAINED * size.abs();
    for _ in 0..MOST_ITERATIONS {
        let force = stiffness.apply(&direction, false);
        let curvature = dot(&direction, &force);
        if curvature < 0.0 {
            return (0..unknowns).min_by(|&a, &b| (direction[a] * force[a]).total_cmp(&(direction[b] * force[b])));
        }
        add_to(&mut residual, -size / curvature, &force);
        let corrected = stiffness.precondition(&residual, false);
        let before = std::mem::replace(&mut size, dot(&residual, &corrected));
        if size.is_nan() || size.abs() <= enough {
            break;
        }
        direction = plus(&corrected, size / before, &direction);
    }
    None
}
