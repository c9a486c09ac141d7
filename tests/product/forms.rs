//! Our own forms against their formulas in `docs/model.md`. Saved models mean nothing if these change.

use crate::laws::Law;
use crate::support::{assert_close, problem};
use pno::Split;

const HORIZON: f64 = 2.0;
const STRAIN_SCALE: f64 = 0.1;

fn network(mut weights: &[f64], [_, first, second]: [usize; 3], inputs: &[f64]) -> f64 {
    let mut layer = |rows: usize, x: &[f64]| -> Vec<f64> {
        let [matrix, bias] = [rows * x.len(), rows].map(|len| weights.split_off(..len).unwrap());
        let dot = |row: &[f64]| row.iter().zip(x).map(|(w, x)| w * x).sum::<f64>();
        matrix.chunks(x.len()).zip(bias).map(|(row, bias)| dot(row) + bias).collect()
    };
    let relu = |x: Vec<f64>| x.iter().map(|x| x.max(0.0)).collect::<Vec<_>>();
    let hidden = relu(layer(first, inputs));
    let hidden = relu(layer(second, &hidden));
    layer(1, &hidden)[0]
}

/// `t / c` for a bond of length `r` in a bar whose stretch is `rho` strain scales everywhere, so that `ϑ` is `rho` too.
fn force_state(law: &Law, r: f64, rho: f64) -> f64 {
    let [_, first, second] = law.widths[0];
    let (omega, sigma) = law.weights.split_at(2 * first + (first + 2) * second + 1);
    let label = network(omega, law.widths[0], &[r]);
    let p = |x: f64| x + (1.0 + x * x).sqrt();
    let kappa = p(network(sigma, law.widths[1], &[0.0, 0.0, 0.0, -1.0])) - 1.0;
    let sigma = |dilatation: f64, strain: f64| network(sigma, law.widths[1], &[label, dilatation, strain, r]);
    let (window, strain) = (64.0 / (1.0 + 16.0 * r * r).powi(2), r * rho);
    let kernel = window * p(label / 2.0).powi(4);
    match law.metadata["form"].as_str() {
        "elastic" => {
            let (h, g) = (rho * (1.0 + p(-STRAIN_SCALE * rho)) / 2.0, (1.0 + 0.06 * rho * rho).sqrt());
            kernel * r * (h + 2.0 * g * (sigma(h, h / 2.0) - sigma(0.0, 0.0)))
        }
        "linear" => {
            let slopes = [sigma(0.0, 1.0) - sigma(0.0, -1.0), sigma(1.0, 0.0) - sigma(-1.0, 0.0)].map(|x| x / 2.0);
            kernel * ((1.0 + slopes[0]) * strain + slopes[1] * rho)
        }
        "stiffness" => kernel * (p(sigma(rho, strain) / 2.0).powi(2) * strain + kappa * r * rho),
        _ => window * (1.0 + label) * (strain + kappa * r * rho),
    }
}

#[test]
fn a_stretched_bar_has_the_stress_that_each_formula_gives() {
    let coords: Vec<f64> = (0..13).map(f64::from).collect();
    for form in ["elastic", "linear", "stiffness", "lps"] {
        for rho in [-4.0, 0.3, 5.0] {
            let law = Law::random(form, [HORIZON, STRAIN_SCALE, 1.0], 1, 7);
            let u: Vec<_> = coords.iter().map(|x| x * rho * STRAIN_SCALE).collect();
            let split = Split::new(1, coords.clone(), u.clone(), None).unwrap();
            let stress = problem(&law.model(), &split).response(&u).unwrap().stress[9 * 6];
            let bonds = [1.0, 2.0].map(|length| 2.0 * length * force_state(&law, length / HORIZON, rho));
            assert_close(&[stress], &[bonds[0] + bonds[1]], 1e-12, form);
        }
    }
}
