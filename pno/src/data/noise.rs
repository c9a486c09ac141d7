//! The noise of a measurement, from its frames alone.
//!
//! A weighted sum over a small pattern of points cancels any quadratic field, and leaves noise. Overlapping subsets share
//! their noise, so the sum grows with the pattern's step until the subsets no longer overlap. The level that it reaches
//! is the noise, and the step at which it gets there is the subset's width.

use super::Split;
use crate::body::scattered::pitch;
use crate::body::{Buckets, Point, difference, grid_indices};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// The pattern's steps in spacings. Each is a third larger than the last, or more, so that growth shows.
const STEPS: [f64; 9] = [1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 11.0, 16.0, 22.0];
/// A sum that grows by less than this from one step to the next has reached its level.
const LEVEL: f64 = 1.2;
/// Shared noise grows with at most this power of the step, and what is left of a smooth field with the third or more.
const STEEPEST: f64 = 2.2;
/// This fraction of a grid's points lie inside it, even if it is narrow or has lost some.
const ON_GRID: f64 = 0.55;
const MOST_PATTERNS: usize = 1500;
const FEWEST_PATTERNS: usize = 12;
const MOST_FRAMES: usize = 8;
/// The median magnitude of a normal variable, in standard deviations.
const MEDIAN_MAGNITUDE: f64 = 0.6745;

#[derive(Clone, Copy, Debug)]
pub struct Noise {
    /// The standard deviation of one component at one point.
    pub size: f64,
    /// The width of a subset, if neighbouring ones clearly overlap.
    pub subset: Option<f64>,
}

/// The points nearest to a 3 x 3 pattern, or 3 x 3 x 3, and weights of norm one that cancel any quadratic field on them.
fn pattern(
    places: &[Point],
    buckets: &Buckets,
    dims: usize,
    centre: Point,
    [step, spacing]: [f64; 2],
) -> Option<Vec<(usize, f64)>> {
    let (mut members, mut wanted, mut basis) = (Vec::new(), Vec::new(), Vec::new());
    for offset in grid_indices([0, 1, 2].map(|axis| if axis < dims { -1..2 } else { 0..1 })) {
        let mut nearest = (f64::INFINITY, 0);
        let target = std::array::from_fn(|axis| centre[axis] + step * spacing * offset[axis] as f64);
        buckets.within(target, 0.9 * spacing, |other, distance| {
            nearest = if distance < nearest.0 { (distance, other) } else { nearest };
        });
        if nearest.0.is_infinite() || members.contains(&nearest.1) {
            continue;
        }
        members.push(nearest.1);
        wanted.push(offset[..dims].iter().map(|&along| if along == 0 { -2.0 } else { 1.0 }).product());
        let x = difference(places[nearest.1], centre).map(|x| x / (step * spacing));
        let linear: Vec<_> = [1.0].into_iter().chain(x.into_iter().take(dims)).collect();
        basis.extend((0..=dims).flat_map(|a| (0..=a).map(move |b| (a, b))).map(|(a, b)| linear[a] * linear[b]));
    }
    (members.len() >= [3, 9, 18][dims - 1]).then_some(())?;
    let basis = DMatrix::from_row_slice(members.len(), basis.len() / members.len(), &basis);
    let wanted = DVector::from(wanted);
    let weights = &wanted - &basis * basis.tr_mul(&basis).cholesky()?.solve(&basis.tr_mul(&wanted));
    Some(members.into_iter().zip(weights.try_normalize(1e-3)?.iter().copied()).collect())
}

/// The standard deviation of the noise in some sums, each of which has a value in every frame.
///
/// What is left of the true field changes smoothly with the load, so it lies in a few combinations of the frames.
fn deviation(sums: &[Vec<f64>]) -> Option<f64> {
    let frames = sums.first()?.len();
    let whole: Vec<f64> = sums.iter().filter(|sum| sum.iter().all(|x| x.is_finite())).flatten().copied().collect();
    let mut values: Vec<f64> = sums.iter().flatten().copied().filter(|x| x.is_finite()).collect();
    if frames > 1 && whole.len() >= 8 * frames * frames {
        let whole = DMatrix::from_column_slice(frames, whole.len() / frames, &whole);
        let eigen = (&whole * whole.transpose()).try_symmetric_eigen(f64::EPSILON, 500)?;
        let mut order = Vec::from_iter(0..frames);
        order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
        values = eigen.eigenvectors.select_columns(&order[..frames / 2]).tr_mul(&whole).as_slice().into();
    }
    let middle = Some(values.len() / 2).filter(|&middle| middle >= FEWEST_PATTERNS)?;
    Some(values.select_nth_unstable_by(middle, |a, b| a.abs().total_cmp(&b.abs())).1.abs() / MEDIAN_MAGNITUDE)
}

/// The width in spacings of square subsets, for which the sum at a step of one is this fraction of its level.
fn subset_width(fraction: f64) -> f64 {
    if fraction <= 1.0 / 3.0 { 2.0 / (3.0 * fraction) } else { 4.0 / (1.0 + 3.0 * fraction) }
}

/// Whether most points have as many near neighbours as on a square grid. Correlation's do, and a mesh's nodes, whose
/// values someone may have smoothed, do not.
fn is_grid(places: &[Point], buckets: &Buckets, dims: usize, spacing: f64) -> bool {
    let is_square = |place: &&Point| {
        let mut neighbours = 0;
        buckets.within(**place, 1.3 * spacing, |_, _| neighbours += 1);
        neighbours == 1 + 2 * dims
    };
    let probes = places.iter().step_by(places.len().div_ceil(MOST_PATTERNS));
    probes.clone().filter(is_square).count() as f64 > ON_GRID * probes.len() as f64
}

impl Split {
    /// Nothing if there are too few points to tell.
    pub(crate) fn noise(&self) -> Option<Noise> {
        let (dims, places, at_rest) = (self.dims, self.places(), self.at_rest());
        let moving: Vec<_> = (0..self.samples()).filter(|&sample| !at_rest[sample]).collect();
        let frames: Vec<_> = moving.iter().step_by(moving.len().div_ceil(MOST_FRAMES).max(1)).collect();
        let spacing = Some(pitch(&places)).filter(|spacing| spacing.is_finite())?;
        let buckets = Buckets::new(&places, dims, 2.0 * spacing);
        let at_step = |step: f64| {
            let sums = |&centre: &Point| {
                let weights = pattern(&places, &buckets, dims, centre, [step, spacing])?;
                let sum = |frame: usize, axis: usize| -> f64 {
                    weights.iter().map(|(member, weight)| weight * self.measured(frame)[member * dims + axis]).sum()
                };
                Some(Vec::from_iter((0..dims).map(|axis| frames.iter().map(|&&frame| sum(frame, axis)).collect())))
            };
            let centres = places.par_iter().step_by(places.len().div_ceil(MOST_PATTERNS));
            deviation(&centres.filter_map(sums).flatten_iter().collect::<Vec<Vec<f64>>>())
        };
        let Some(first) = at_step(STEPS[0]) else {
            // Scattered points seldom make so tight a pattern.
            return at_step(STEPS[1]).map(|size| Noise { size, subset: None });
        };
        let motion = frames.iter().map(|&&frame| crate::linear::largest(self.measured(frame))).fold(0.0, f64::max);
        // Where the true field takes over before the level is reached, the last sum that was still noise has to do.
        let (mut size, mut step) = (first, STEPS[0]);
        for next_step in STEPS.into_iter().skip(1) {
            let Some(next) = at_step(next_step).filter(|&next| next <= size * (next_step / step).powf(STEEPEST)) else {
                break;
            };
            let is_level = next <= LEVEL * size;
            size = size.max(next);
            if is_level {
                break;
            }
            step = next_step;
        }
        // Rounding in a file of exact values has patterns of its own.
        let overlaps = step > STEPS[0] && size > 1e-6 * motion && is_grid(&places, &buckets, dims, spacing);
        Some(Noise { size, subset: overlaps.then(|| subset_width(first / size).min(LEVEL * step) * spacing) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    /// Six frames of a curved field on a grid of 60 x 60, with noise that is a mean over this many points each way.
    fn measured(noise: f64, width: usize) -> Split {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let coords: Vec<f64> = (0..3600).flat_map(|at| [0.5 * f64::from(at % 60), 0.5 * f64::from(at / 60)]).collect();
        let mut u = Vec::new();
        for frame in 1..=6 {
            let raw: Vec<f64> = (0..2 * 70 * 70).map(|_| (0..12).map(|_| rng.random_range(-0.5..0.5)).sum()).collect();
            for at in 0..7200 {
                let (x, y) = (at / 2 % 60, at / 120);
                let shared: f64 =
                    (0..width * width).map(|k| raw[2 * (x + k % width + 70 * (y + k / width)) + at % 2]).sum();
                let smooth = f64::from(frame) * (0.1 * x as f64).sin() * (0.13 * y as f64).cos();
                u.push(smooth + noise * shared / width as f64);
            }
        }
        Split::new(2, coords, u, None).unwrap()
    }

    #[test]
    fn the_noise_and_the_subset_are_found_whatever_the_overlap() {
        for width in [1, 2, 3, 5, 8] {
            let noise = measured(0.002, width).noise().unwrap();
            assert!((noise.size / 0.002 - 1.0).abs() < 0.15, "{width}: {noise:?}");
            assert!((noise.subset.unwrap_or(0.5) / (0.5 * width as f64) - 1.0).abs() < 0.2, "{width}: {noise:?}");
        }
        let exact = measured(0.0, 1).noise().unwrap();
        assert!(exact.size < 1e-9 && exact.subset.is_none(), "{exact:?}");
    }
}
