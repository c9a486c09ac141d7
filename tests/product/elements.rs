//! Linear and quadratic elements: their orders of convergence, their error estimate, and rubber.

use crate::specimens::{block, gripped};
use crate::support::{assert_close, assert_error, distance};
use pno::{Device, Layer, Method, Model, Problem, Solution, SolveOptions, Split, TrainOptions};

/// A neo-Hookean law with a shear modulus of one.
fn neo_hookean(dims: usize, bulk: f64) -> Model {
    let split = gripped(dims, 3, |x| x.iter().map(|x| 0.1 * x).collect(), Some(vec![-1.0, 1.0]));
    Model::untrained(&split, &TrainOptions::default()).unwrap().with_parameters(&[0.5, bulk / 2.0]).unwrap()
}

fn solve(model: &Model, split: &Split, order: usize, method: Method) -> Solution {
    let mut options = SolveOptions::default();
    (options.tolerance, options.method, options.max_iterations) = (1e-10, method, 20_000);
    let problem = Problem::<f64>::with_order(&Device::cpu(), model, split, Some(order)).unwrap();
    problem.solve(0, Layer::Data, &options).unwrap()
}

const WEIGHT: f64 = 1.5;

/// How far a column between smooth walls has sunk at a height, by Simpson's rule over its exact stretches.
fn sunk(model: &Model, dims: usize, height: f64) -> f64 {
    let strain = |x: f64| {
        let mut f: Vec<_> = (0..dims * dims).map(|at| f64::from(at % (dims + 1) == 0)).collect();
        for _ in 0..8 {
            f[0] -= (model.stress(dims, &f).unwrap()[0] + WEIGHT * (1.0 - x)) / model.tangent(dims, &f).unwrap()[0];
        }
        f[0] - 1.0
    };
    let weight = |step: i32| if step % 16 == 0 { 1.0 } else { f64::from(2 + 2 * (step % 2)) };
    (0..=16).map(|step| weight(step) * strain(height * f64::from(step) / 16.0)).sum::<f64>() * height / 48.0
}

/// The error of the column's displacements, and the estimated error of its strains.
fn column(dims: usize, side: usize, order: usize) -> [f64; 2] {
    let (model, (coords, cells)) = (neo_hookean(dims, 2.0), block(dims, side));
    let along_x = |at: usize| at.is_multiple_of(dims);
    let b = (0..coords.len()).map(|at| if along_x(at) { -WEIGHT } else { 0.0 }).collect();
    let fixed = coords.iter().enumerate().map(|(at, &x)| x == 0.0 || x == 1.0 && !along_x(at)).collect();
    let split = Split::new(dims, coords.clone(), vec![0.0; coords.len()], Some(b)).unwrap();
    let solution = solve(&model, &split.with_cells(&cells).unwrap().with_fixed(fixed).unwrap(), order, Method::Newton);
    let exact: Vec<_> =
        coords.iter().enumerate().map(|(at, &x)| if along_x(at) { sunk(&model, dims, x) } else { 0.0 }).collect();
    [distance(&solution.displacement.unwrap(), &exact), solution.strain_error.unwrap()]
}

#[test]
fn each_element_converges_at_its_order_and_so_does_its_error_estimate() {
    for (dims, sides) in [(2, [7, 13]), (3, [4, 7])] {
        for order in [1, 2] {
            let [coarse, fine] = sides.map(|side| column(dims, side, order));
            let [of_error, of_estimate] = [0, 1].map(|which| (coarse[which] / fine[which]).log2());
            let found = format!("{dims}D, order {order}: {of_error} and {of_estimate}");
            // The estimate follows each mesh's own distortion, so its rate is looser.
            assert!(of_error > order as f64 + 0.5 && of_estimate > 0.55 * order as f64, "{found}");
            assert!(if order == 1 { fine[1] > 0.03 } else { fine[1] < 0.003 }, "{dims}D, order {order}: {fine:?}");
        }
    }
}

/// The unit cube or square, clamped at both ends and pulled by a fifth.
fn clamped(dims: usize, side: usize) -> Split {
    let pull =
        |x: &[f64]| x.iter().enumerate().map(|(at, &x)| if at % dims == 0 && x == 1.0 { 0.2 } else { 0.0 }).collect();
    gripped(dims, side, pull, None)
}

#[test]
fn rubber_locks_linear_tetrahedra_and_not_quadratic_ones() {
    // Mixed hexahedra on a fine mesh give 0.62.
    let [linear, quadratic] =
        [1, 2].map(|order| solve(&neo_hookean(3, 1000.0), &clamped(3, 5), order, Method::Auto).grip_forces[1]);
    assert!(linear > 2.0 && (quadratic / 0.62 - 1.0).abs() < 0.15, "{linear} and {quadratic}");
}

#[test]
fn the_tape_has_the_cells_pressures_too() {
    let [newton, descent] =
        [Method::Newton, Method::Cg].map(|method| solve(&neo_hookean(2, 60.0), &clamped(2, 4), 2, method));
    assert_close(&descent.grip_forces, &newton.grip_forces, 1e-6, "the reactions");
}

#[test]
fn an_order_is_one_or_two_and_needs_cells() {
    let with =
        |split: &Split, order| Problem::<f64>::with_order(&Device::cpu(), &neo_hookean(2, 3.0), split, Some(order));
    assert_error(with(&clamped(2, 3), 3), &["1 or 2"]);
    assert_error(with(&crate::support::sheet(9, 1, true), 2), &["no cells"]);
}
