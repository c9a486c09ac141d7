//! What holds for any weights.

use crate::laws::Law;
use crate::support::{assert_close, grid, norm, problem, seeded, sheet, small};
use pno::{Boundary, DataSet, Device, Horizon, Model, Split, TrainOptions};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};

const FORMS: [&str; 6] = ["direct", "times-extension", "elastic", "linear", "stiffness", "lps"];
const NODES: usize = 40;
const HORIZON: f64 = 0.9;

/// A random law on a random cloud of free nodes with unequal volumes.
#[derive(Debug)]
struct Cloud {
    model: Model,
    dims: usize,
    x: Vec<f64>,
    u: Vec<f64>,
    volume: Vec<f64>,
}

fn clouds() -> impl Strategy<Value = Cloud> {
    (any::<u64>(), 1..=3_usize, prop::sample::select(&FORMS), any::<bool>()).prop_map(
        |(seed, dims, form, isotropic)| {
            let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let mut draw = |len, low, high| (0..len).map(|_| rng.random_range(low..high)).collect::<Vec<f64>>();
            let (x, volume) = (draw(NODES * dims, 0.0, 1.0), draw(NODES, 0.5, 2.0));
            let u = x
                .iter()
                .zip(draw(NODES * dims, -1e-5, 1e-5))
                .map(|(x, noise)| 0.05 * (3.0 * x).sin() + noise)
                .collect();
            let model = Law::random(form, [HORIZON, 0.05, 2.0], if isotropic { 1 } else { dims }, seed).model();
            Cloud { model, dims, x, u, volume }
        },
    )
}

impl Cloud {
    fn force(&self) -> Vec<f64> {
        let split = Split::new(self.dims, self.x.clone(), self.u.clone(), None).unwrap();
        let split = split.with_volumes(self.volume.clone()).unwrap().with_interior(vec![true; NODES]).unwrap();
        problem(&self.model, &split).response(&self.u).unwrap().force
    }

    fn positions(&self) -> Vec<f64> {
        self.x.iter().zip(&self.u).map(|(x, u)| x + u).collect()
    }

    /// Turns the first two components of each vector.
    fn turned(&self, field: &[f64], angle: f64) -> Vec<f64> {
        let ((sin, cos), mut field) = (angle.sin_cos(), field.to_vec());
        field.chunks_mut(self.dims).for_each(|v| (v[0], v[1]) = (cos * v[0] - sin * v[1], sin * v[0] + cos * v[1]));
        field
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn linear_and_angular_momentum_balance(cloud in clouds()) {
        let (force, y, dims) = (cloud.force(), cloud.positions(), cloud.dims);
        let total = |term: &dyn Fn(usize) -> f64| (0..NODES).map(|node| cloud.volume[node] * term(node * dims)).sum::<f64>();
        let rounding = 1e-12 * norm(&force);
        prop_assert!(rounding > 0.0);
        for a in 0..dims {
            prop_assert!(total(&|at| force[at + a]).abs() <= rounding);
            for b in 0..a {
                prop_assert!(total(&|at| y[at + a] * force[at + b] - y[at + b] * force[at + a]).abs() <= rounding);
            }
        }
    }

    #[test]
    fn a_shift_of_the_field_or_of_the_origin_changes_nothing(mut cloud in clouds(), shift in -3.0..3.0) {
        let before = cloud.force();
        cloud.u.iter_mut().step_by(cloud.dims).for_each(|u| *u += shift);
        cloud.x.iter_mut().for_each(|x| *x -= 7.0 * shift);
        assert_close(&cloud.force(), &before, 1e-7, "shifted");
    }

    #[test]
    fn forces_turn_with_the_deformed_body(mut cloud in clouds().prop_filter("a plane", |c| c.dims > 1), angle in -3.0..3.0) {
        let want = cloud.turned(&cloud.force(), angle);
        cloud.u = cloud.turned(&cloud.positions(), angle).iter().zip(&cloud.x).map(|(y, x)| y - x).collect();
        assert_close(&cloud.force(), &want, 1e-10, "turned");
    }

    #[test]
    fn the_order_of_nodes_changes_no_bit(mut cloud in clouds(), order in Just(Vec::from_iter(0..NODES)).prop_shuffle()) {
        let shuffled = |field: &[f64]| -> Vec<f64> {
            order.iter().flat_map(|&node| field.chunks(field.len() / NODES).nth(node).unwrap()).copied().collect()
        };
        let want = shuffled(&cloud.force());
        (cloud.x, cloud.u, cloud.volume) = (shuffled(&cloud.x), shuffled(&cloud.u), shuffled(&cloud.volume));
        prop_assert_eq!(cloud.force(), want);
    }
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn training_does_not_depend_on_units(seed: u64, length in -9.0..6.0, force in -9.0..9.0) {
        let (split, mut options) = (sheet(7, 4, true), small());
        (options.seed, options.epochs, options.optimiser) = (seed, Some(2), Some(pno::Optimiser::Adam));
        let errors = |length: f64, force: f64| {
            let scaled = |values: &[f64], by: f64| values.iter().map(|x| x * 10_f64.powf(by)).collect::<Vec<_>>();
            let u = (0..4).flat_map(|sample| scaled(split.displacement(sample), length)).collect();
            let b = (0..4).flat_map(|sample| scaled(split.load(sample).unwrap(), force)).collect();
            let split = Split::new(2, scaled(split.coords(), length), u, Some(b)).unwrap();
            let model = pno::train::<f64>(&Device::cpu(), &DataSet::new(split.clone(), split.clone()), &options).unwrap();
            problem(&model, &split).force_error().unwrap().samples.into_iter().flatten().collect::<Vec<_>>()
        };
        assert_close(&errors(length, force), &errors(0.0, 0.0), 1e-7, "rescaled");
    }
}

#[test]
fn our_forms_are_free_of_stress_at_rest() {
    let split = Split::new(2, grid(7).concat(), vec![0.0; 98], None).unwrap();
    for form in &FORMS[1..] {
        let model = Law::random(form, [0.4, 0.05, 1.0], 2, 3).model();
        let stress = problem(&model, &split).response(&[0.0; 98]).unwrap().stress;
        assert!(norm(&stress) <= 1e-13, "{form}");
    }
}

#[test]
fn bonds_at_exactly_the_horizon_survive_rounding_and_a_far_origin() {
    for (origin, single) in [(0.0, false), (0.0, true), (1e6 + 0.1, false), (-37.3, true)] {
        let round = |x: f64| if single { f64::from(x as f32) } else { x };
        let coords = grid(21).concat().iter().map(|x| round(x + origin)).collect();
        let summary = Split::new(2, coords, vec![0.0; 882], None).unwrap().summary(Horizon::Length(0.15)).unwrap();
        let body = summary.body.unwrap();
        assert_eq!((body.boundary, body.distinct_bond_vectors, body.bonds), (Boundary::Mirror, 28, 11_440), "{origin}");
    }
}

#[test]
fn the_divergence_of_the_stress_balances_the_force() {
    let (split, side) = (sheet(41, 1, true), 41);
    let model = Model::untrained(&split, &TrainOptions::default()).unwrap();
    let small: Vec<_> = split.displacement(0).iter().map(|u| 1e-3 * u).collect();
    let response = problem(&model, &split).response(&small).unwrap();
    let (node, stress) = (20 * side + 20, |node: usize, entry: usize| response.stress[9 * node + entry]);
    let divergence = [0, 3].map(|row| {
        20.0 * (stress(node + side, row) - stress(node - side, row) + stress(node + 1, row + 1)
            - stress(node - 1, row + 1))
    });
    assert_close(&divergence.map(|x| -x), &response.force[2 * node..][..2], 5e-3, "divergence");
}
