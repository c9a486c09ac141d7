//! A penalty on laws that give way to short waves.
//!
//! Smooth data say little about the stiffness against node-to-node zigzags. Where a fitted law lacks it, a solve
//! buckles into an equilibrium far from the data's. That happens first under the largest strains, and beyond them.

use super::{Estimate, LossTerm, Recording, Work};
use crate::body::{Body, Point, norm};
use crate::error::Result;
use crate::law::weights::Weights;
use crate::linear::{plus, scaled};
use pno_engine::{Real, Tape, Tensor};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::PI;

/// The wave's height, in typical bond extensions.
const AMPLITUDE: f64 = 0.1;
/// A node should resist with at least this share of the root mean square over all nodes.
const MARGIN: f64 = 0.2;
/// The width of the hinge's rounded corner, in the same measure.
const CORNER: f64 = 1e-3;
/// The wave rides on a field whose largest strain is between these multiples of the largest in the data.
const REACH: [f64; 2] = [1.1, 1.4];
/// What a weight of one stands for.
const UNIT_WEIGHT: f64 = 0.4;
/// Until the law has about settled, only one update in so many has the penalty, which costs half as much as a batch.
const EARLY_STRIDE: u64 = 3;

pub struct Stability {
    pub weight: f64,
    pub spacing: Point,
    pub seed: u64,
    /// How many updates are early.
    pub early: u64,
    /// The least and greatest stretch less one in the data.
    pub range: [f64; 2],
}

impl Stability {
    /// A sample's field, or every other time its opposite, scaled to strains a little beyond all those of the data.
    fn beyond_the_data(&self, body: &Body, field: &[f64], update: u64) -> Vec<f64> {
        let sign = if (update / 2).is_multiple_of(2) { 1.0 } else { -1.0 };
        let own = body.widen_by_neighbours([0.0; 2], &scaled(sign, field));
        let to_the_edge = (self.range[0] / own[0]).abs().min((self.range[1] / own[1]).abs());
        // Multiples of the golden ratio cover the reach evenly.
        let reach = REACH[0] + (REACH[1] - REACH[0]) * (update as f64 * 0.618034).fract();
        scaled(sign * if to_the_edge.is_finite() { to_the_edge * reach } else { 1.0 }, field)
    }

    /// A plane wave on all sites, two to four spacings long on one axis. Every other one is a pure zigzag.
    fn wave(&self, body: &Body, update: u64) -> Vec<f64> {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed);
        // The low streams order the epochs' samples.
        rng.set_stream(!update);
        let mut half_turns_per_step: [f64; 3] = std::array::from_fn(|_| rng.random_range(-1.0..1.0));
        let direction: [f64; 3] = std::array::from_fn(|_| rng.random_range(-1.0..1.0));
        let fastest = rng.random_range(0.5..1.0);
        half_turns_per_step[rng.random_range(0..body.dims)] = fastest;
        if update.is_multiple_of(2) {
            half_turns_per_step = half_turns_per_step.map(f64::round);
        }
        let direction = &direction[..body.dims];
        let origin = body.sites[0].position;
        let mut wave = Vec::with_capacity(body.sites.len() * body.dims);
        for site in &body.sites {
            let mut half_turns = 0.0;
            for axis in 0..body.dims {
                half_turns += half_turns_per_step[axis] * (site.position[axis] - origin[axis]) / self.spacing[axis];
            }
            let height = (PI * half_turns).cos() / norm(direction);
            wave.extend(direction.iter().map(|x| height * x));
        }
        wave
    }
}

impl<T: Real> LossTerm<T> for Stability {
    /// The weighted penalty of this update's wave on the batch's most loaded sample, except in a linear stage.
    fn estimate(
        &self,
        work: &Work<T>,
        weights: &Weights<T>,
        batch: &[usize],
        update: u64,
    ) -> Result<Option<Estimate<T>>> {
        let load = |index: &&usize| work.samples.items[**index].load_norm;
        let most_loaded = batch.iter().max_by(|a, b| load(a).total_cmp(&load(b)));
        let is_due = update >= self.early || update.is_multiple_of(EARLY_STRIDE);
        let Some(&index) = most_loaded.filter(|_| is_due && !weights.form.is_linear()) else { return Ok(None) };
        let sample = &work.samples.with_everywhere(&[index])?.items[index];
        let (body, recording) = (&work.samples.body, Recording::new(work, weights));
        let (tape, values) = (&recording.tape, body.inner * body.dims);

        let wave = self.wave(body, update);
        let field = self.beyond_the_data(body, &sample.field, update);
        let waved = plus(&field, AMPLITUDE * work.samples.strain_scale, &wave);
        let forces = recording.forces.record(tape, &work.device.rounded(2, &[&field[..], &waved].concat()));
        let still = tape.slice(body.inner, &forces, 0..values);
        let restoring = tape.sub(&still, &tape.slice(body.inner, &forces, values..2 * values));
        let shortfall = shortfall(tape, &restoring, &work.device.rounded(body.inner, &wave[..values]));
        let penalty = tape.affine(UNIT_WEIGHT * self.weight, &shortfall, 0.0);
        recording.finish(&penalty, 1, &tape.backward(&penalty))
    }
}

/// How far the nodes' resistance to a wave falls short of the margin, from 0 to about 1. Each row is a node.
fn shortfall<T: Real>(tape: &Tape<T>, restoring: &Tensor<T>, wave: &Tensor<T>) -> Tensor<T> {
    let nodes = wave.rows();
    let unit_row = |column: Tensor<T>| {
        let row = tape.slice(1, &column, 0..nodes);
        tape.div(&row, &tape.norm(&row))
    };
    let uniform = unit_row(tape.dot(wave, wave));
    let actual = unit_row(tape.dot(restoring, wave));
    let corner = CORNER / (nodes as f64).sqrt();
    let hinge = tape.positive(&tape.combine(MARGIN / corner, &uniform, -corner.recip(), &actual));
    tape.affine(0.5 * corner, &tape.norm(&hinge), 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::body::Horizon;
    use crate::data::{DataSet, Split};
    use crate::fit::TrainOptions;
    use crate::fit::setup::Setup;
    use crate::law::Form;
    use pno_engine::Device;

    /// A cube of six nodes a side, squeezed or stretched along its first axis by up to `strain`.
    fn setup(dims: u32, strain: f64) -> (Work<f64>, Weights<f64>) {
        let nodes = 0..6_u32.pow(dims);
        let coords: Vec<_> =
            nodes.flat_map(|n| (0..dims).map(move |axis| f64::from(n / 6_u32.pow(axis) % 6))).collect();
        let along_first =
            |(at, x): (usize, &f64)| if at % dims as usize == 0 { strain * (x + 0.1 * x.sin()) } else { 0.0 };
        let u: Vec<_> = coords.iter().enumerate().map(along_first).collect();
        let split = Split::new(dims as usize, coords, u.clone(), Some(vec![1.0; u.len()])).unwrap();
        let options = TrainOptions {
            horizon: Some(Horizon::Spacings(2.0)),
            form: Some(Form::Elastic),
            stability: Some(1.0),
            ..Default::default()
        };
        let device = Device::cpu();
        let Setup { first, train, .. } = Setup::new(&DataSet::new(split.clone(), split), &options, None).unwrap();
        let samples = crate::equilibrium::Samples::new(&first, &train.split, train.body).unwrap();
        (Work::new(&device, &first, samples), first.weights(&device))
    }

    fn estimate(setup: &Work<f64>, weights: &Weights<f64>, update: u64) -> Estimate<f64> {
        let strain = setup.samples.body.widen_by_neighbours([0.0; 2], &setup.samples.items[0].field);
        let largest = strain[1].max(-strain[0]);
        let stability =
            Stability { weight: 1.0 / UNIT_WEIGHT, spacing: [1.0; 3], seed: 0, early: 0, range: [-largest, largest] };
        stability.estimate(setup, weights, &[0], update).unwrap().unwrap()
    }

    #[test]
    fn a_stable_state_costs_nothing_in_any_dimension() {
        for (setup, weights) in [1, 2, 3].map(|dims| setup(dims, 0.01)) {
            assert!((0..8).all(|update| estimate(&setup, &weights, update).loss < 1e-3));
        }
    }

    #[test]
    fn a_buckling_state_is_penalised_with_the_gradient_of_finite_differences() {
        let (setup, weights) = setup(2, -0.6);
        let update = (0..40).find(|&update| estimate(&setup, &weights, update).loss > 0.1).unwrap();
        let (gradient, tape) = (estimate(&setup, &weights, update).gradient, Tape::off());
        for (net, gradient) in gradient.iter().enumerate() {
            let size = crate::solver::cg::norm(gradient).unwrap();
            let moved = |step: f64| {
                let mut moved = weights.clone();
                moved.tensors[net] = tape.combine(1.0, &moved.tensors[net], step / size, gradient);
                estimate(&setup, &moved, update).loss
            };
            let slope = (moved(1e-6) - moved(-1e-6)) / 2e-6;
            assert!((slope - size).abs() < 1e-5 * size, "{slope} against {size}");
        }
    }
}
