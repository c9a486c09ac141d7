//! From the regions' moments to the gradients of the weights.
//!
//! Within a region the network is linear in `(x, y, 1)`, so all its points together act as one point: their moments.

use super::chart::Chart;
use super::plane::{Layers, Row, WIDTH, neurons};
use crate::cpu::lanes::Lanes;
use crate::cpu::simd::Job;
use crate::real::Real;
use pno_kernels::mlp::Widths;

/// Sums over regions, of which every gradient is a simple product.
pub struct Sums<T> {
    /// The gradients of [`Layers::first`].
    first: [Row<T>; 5],
    /// For each neuron of the second layer, the first layer's activations and the gradients where it is active.
    activations: Vec<Row<T>>,
    gradients: Row<T>,
    total: T,
}

#[inline(always)]
fn add_times<T: Real>(sums: &mut Row<T>, factor: T, values: &Row<T>) {
    for (sum, &value) in sums.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

#[inline(always)]
fn dot<T: Real>(a: &Row<T>, b: &Row<T>) -> T {
    a.iter().zip(b).fold(T::ZERO, |sum, (&a, &b)| sum + a * b)
}

#[inline(always)]
fn only<T: Real>(active: u64, values: &Row<T>) -> Row<T> {
    let mut kept = [T::ZERO; WIDTH];
    for neuron in 0..WIDTH {
        kept[neuron] = if active >> neuron & 1 == 1 { values[neuron] } else { T::ZERO };
    }
    kept
}

/// The second layer's weights, in a row for each of its neurons.
pub fn transposed<T: Real>(layers: &Layers<T>) -> Vec<Row<T>> {
    let row = |to: usize| std::array::from_fn(|from| layers.second.get(from).map_or(T::ZERO, |row| row[to]));
    (0..WIDTH).map(row).collect()
}

impl<T: Real> Sums<T> {
    pub fn zero() -> Self {
        let zeros = [T::ZERO; WIDTH];
        Self { first: [zeros; 5], activations: vec![zeros; WIDTH], gradients: zeros, total: T::ZERO }
    }

    pub fn add(&mut self, other: &Self) {
        let rows = self.first.iter_mut().chain(&mut self.activations).chain([&mut self.gradients]);
        let others = other.first.iter().chain(&other.activations).chain([&other.gradients]);
        rows.zip(others).for_each(|(row, other)| add_times(row, T::ONE, other));
        self.total += other.total;
    }

    /// In the order of [`Widths`].
    pub fn to_parameters(&self, widths: Widths, layers: &Layers<T>, second: &[Row<T>]) -> Vec<T> {
        let mut gradient = Vec::with_capacity(widths.parameters());
        for neuron in 0..widths.first {
            gradient.extend(self.first[..4].iter().map(|row| row[neuron]));
        }
        gradient.extend(&self.first[4][..widths.first]);
        for (activations, &last) in self.activations.iter().zip(&layers.last[..widths.second]) {
            gradient.extend(activations[..widths.first].iter().map(|&sum| last * sum));
        }
        gradient.extend((0..widths.second).map(|n| layers.last[n] * self.gradients[n]));
        let activation = |n: usize| dot(&second[n], &self.activations[n]) + layers.second_bias[n] * self.gradients[n];
        gradient.extend((0..widths.second).map(activation));
        gradient.push(self.total);
        gradient
    }
}

/// Moves a chart's moments into the sums, and gives the gradients of its two fixed inputs.
pub struct Drain<'a, T> {
    pub layers: &'a Layers<T>,
    /// From [`transposed`].
    pub second: &'a [Row<T>],
    pub chart: &'a mut Chart<T>,
    pub sums: &'a mut Sums<T>,
}

impl<T: Real> Job<T> for Drain<'_, T> {
    type Output = [T; 2];

    #[inline(always)]
    unsafe fn run<V: Lanes<T>>(self) -> [T; 2] {
        let Self { layers, second, chart, sums } = self;
        let total = |copies: [[f64; 3]; _]| [0, 1, 2].map(|moment| copies.iter().map(|copy| copy[moment]).sum::<f64>());
        let moments = std::mem::take(&mut chart.moments).into_iter().map(total);
        let mut met: Vec<_> = chart.regions.iter().zip(moments).filter(|(_, moments)| *moments != [0.0; 3]).collect();
        // The order in which regions were found must not show in the rounding.
        met.sort_unstable_by_key(|(region, _)| region.active);
        let mut to_bias = [T::ZERO; WIDTH];
        for (region, moments) in met {
            let [x, y, total] = moments.map(T::of);
            let point = [total * chart.plane.fixed[0], x, y, total * chart.plane.fixed[1], total];
            let (mut activations, mut slopes) = ([T::ZERO; WIDTH], [T::ZERO; WIDTH]);
            for (&input, weights) in point.iter().zip(&layers.first) {
                add_times(&mut activations, input, weights);
            }
            let activations = only(region.active[0], &activations);
            for neuron in neurons(region.active[1]) {
                add_times(&mut sums.activations[neuron], T::ONE, &activations);
                add_times(&mut slopes, layers.last[neuron], &second[neuron]);
                sums.gradients[neuron] += total;
            }
            let slopes = only(region.active[0], &slopes);
            for (&input, sums) in point.iter().zip(&mut sums.first) {
                add_times(sums, input, &slopes);
            }
            add_times(&mut to_bias, total, &slopes);
            sums.total += total;
        }
        [dot(&to_bias, &layers.first[0]), dot(&to_bias, &layers.first[3])]
    }
}
