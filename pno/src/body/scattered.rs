//! Scattered measurements: their nearest neighbours, and local linear fits between them.

use super::{Buckets, Point, difference, norm};
use nalgebra::{Matrix4, Vector4};

/// How far a fit reaches, in spacings: at first, and to bridge ever larger holes.
pub const REACHES: [f64; 4] = [1.6, 2.4, 3.6, 5.4];
/// The largest sum of a fit's weights within the data. More means that the points lie nearly on a line, or all to one
/// side, and that the fit would amplify noise.
pub const INTERPOLATING: f64 = 2.0;

pub struct Scattered<'a> {
    points: &'a [Point],
    dims: usize,
    pub buckets: Buckets<'a>,
    pub spacing: f64,
}

/// The typical distance from a point to its nearest neighbour; infinite if there are not two distinct points.
pub fn pitch(points: &[Point]) -> f64 {
    let nearest = |point: &Point| {
        let distances = points.iter().map(|&other| norm(difference(other, *point)));
        distances.filter(|&distance| distance > 0.0).fold(f64::INFINITY, f64::min)
    };
    let mut distances: Vec<_> = points.iter().step_by(points.len() / 31 + 1).map(nearest).collect();
    distances.sort_by(f64::total_cmp);
    distances.get(distances.len() / 2).copied().unwrap_or(f64::INFINITY)
}

impl<'a> Scattered<'a> {
    pub fn new(points: &'a [Point], dims: usize, spacing: f64) -> Self {
        Self { points, dims, buckets: Buckets::new(points, dims, REACHES[0] * spacing), spacing }
    }

    /// Up to `count` other points within 25 spacings, nearest first, with their distances.
    pub fn nearest(&self, index: usize, count: usize) -> Vec<(usize, f64)> {
        let mut found = Vec::new();
        for reach in [1.55, 3.1, 6.2, 12.5, 25.0] {
            found.clear();
            self.buckets.within(self.points[index], reach * self.spacing, |other, distance| {
                found.extend((other != index).then_some((other, distance)));
            });
            if found.len() >= count {
                break;
            }
        }
        found.sort_by(|a, b| a.1.total_cmp(&b.1));
        found.truncate(count);
        found
    }

    fn fit(&self, near: &[(usize, Point)], reach: f64, limit: f64) -> Option<Vec<(usize, f64)>> {
        let basis = |offset: &Point| Vector4::new(1.0, offset[0] / reach, offset[1] / reach, offset[2] / reach);
        let weight = |offset: &Point| (1.0 - (norm(*offset) / reach).powi(2)).powi(2);
        let unused = Matrix4::from_diagonal(&Vector4::from_fn(|axis, _| f64::from(axis > self.dims)));
        let moments = near.iter().fold(unused, |sum, (_, x)| sum + weight(x) * basis(x) * basis(x).transpose());
        let row = moments.cholesky()?.solve(&Vector4::x());
        let weights: Vec<_> = near.iter().map(|(node, x)| (*node, weight(x) * row.dot(&basis(x)))).collect();
        // Points on one line can pass for a plane by rounding, and then their weights miss the place itself.
        let reached: Vector4<f64> = weights.iter().zip(near).map(|((_, weight), (_, x))| *weight * basis(x)).sum();
        ((reached - Vector4::x()).norm() < 1e-9
            && near.len() > self.dims
            && weights.iter().map(|(_, weight)| weight.abs()).sum::<f64>() < limit)
            .then_some(weights)
    }

    /// The weights with which a local linear fit through the usable points predicts the value `at` a place.
    pub fn weights(
        &self,
        at: Point,
        reaches: &[f64],
        limit: f64,
        usable: &dyn Fn(usize) -> bool,
    ) -> Option<Vec<(usize, f64)>> {
        reaches.iter().map(|reach| reach * self.spacing).find_map(|reach| {
            let mut near = Vec::new();
            self.buckets.within(at, reach, |node, _| {
                near.extend(usable(node).then(|| (node, difference(self.points[node], at))))
            });
            self.fit(&near, reach, limit)
        })
    }
}
