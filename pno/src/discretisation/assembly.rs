//! The stiffness of points as a sparse matrix, and its factors.

use super::points::Points;
use super::pressure::Coupling;
use crate::linear::blocks::BlockPattern;
use crate::linear::direct::Factor;
use nalgebra::{Matrix3, Vector3};

/// The most unknowns that are factored, in two and in three dimensions. Larger bodies are solved by iteration.
const MOST_FACTORED: [usize; 2] = [250_000, 40_000];
/// Iteration crawls on a nearly incompressible law, so a far larger factor is worth its memory there.
const MOST_FACTORED_WITH_PRESSURE: usize = 150_000;

impl BlockPattern {
    /// The matrix's values, with the identity on held components.
    fn values<const D: usize>(&self, points: &Points, moduli: &[f64], coupling: Option<&Coupling>) -> Vec<f64> {
        let mut values = vec![0.0; self.blocks() * D * D];
        let mut blocks = vec![[[0.0; D]; D]; self.reads * self.reads];
        for (cell, sites) in points.sites.chunks(points.reads).enumerate() {
            cell_stiffness(points, cell, &moduli[cell * points.per_cell * D * D * D * D..], &mut blocks);
            coupling.iter().for_each(|coupling| coupling.add_to_cell(points, cell, &mut blocks));
            let inner = sites[..self.reads].iter().map(|&site| site as usize).enumerate();
            let inner = inner.filter(|entry| entry.1 < self.sites);
            for (a, row) in inner.clone() {
                for (b, column) in inner.clone() {
                    let (start, stride) = self.block(D, row, column);
                    for i in (0..D).filter(|i| !points.held[row * D + i]) {
                        for k in (0..D).filter(|k| !points.held[column * D + k]) {
                            values[start + i * stride + k] += blocks[a * self.reads + b][i][k];
                        }
                    }
                }
            }
        }
        for at in (0..self.sites * D).filter(|&at| points.held[at]) {
            let (start, stride) = self.block(D, at / D, at / D);
            values[start + at % D * (stride + 1)] = 1.0;
        }
        values
    }
}

/// The force on a site along `i`, per change of the gradient's entry `[k, l]`.
#[inline(always)]
fn per_gradient<const D: usize>(weight: f64, slope: &[f64; 3], moduli: &[f64]) -> [[[f64; D]; D]; D] {
    let mut force = [[[0.0; D]; D]; D];
    let moduli = moduli.as_chunks::<D>().0.as_chunks::<D>().0.as_chunks::<D>().0;
    for j in 0..D {
        for i in 0..D {
            for l in 0..D {
                for k in 0..D {
                    force[i][k][l] += weight * slope[j] * moduli[j][i][l][k];
                }
            }
        }
    }
    force
}

/// Fills the square of blocks that couple a cell's first sites, from the moduli of its points.
pub(super) fn cell_stiffness<const D: usize>(
    points: &Points,
    cell: usize,
    moduli: &[f64],
    blocks: &mut [[[f64; D]; D]],
) {
    let reads = blocks.len().isqrt();
    blocks.fill([[0.0; D]; D]);
    for (point, moduli) in points.in_cell(cell).zip(moduli.chunks(D * D * D * D)) {
        let slopes = &points.slopes_of(point)[..reads];
        for (row_slope, row) in slopes.iter().zip(blocks.chunks_mut(reads)) {
            let force = per_gradient::<D>(points.weights[point], row_slope, moduli);
            for (slope, block) in slopes.iter().zip(row) {
                for i in 0..D {
                    for k in 0..D {
                        block[i][k] += (0..D).map(|l| force[i][k][l] * slope[l]).sum::<f64>();
                    }
                }
            }
        }
    }
}

/// The inverse of each edge site's own block of the stiffness.
pub struct EdgeBlocks {
    dims: usize,
    /// Where the edge sites' components start in a field.
    start: usize,
    inverses: Vec<Matrix3<f64>>,
}

impl EdgeBlocks {
    fn sum<const D: usize>(points: &Points, moduli: &[f64]) -> Vec<Matrix3<f64>> {
        let mut blocks = vec![Matrix3::zeros(); points.inner.saturating_sub(points.corners)];
        for point in 0..points.count() {
            for (site, slope) in points.read_by(point).filter(|(site, _)| *site >= points.corners) {
                let force = per_gradient::<D>(points.weights[point], slope, &moduli[point * D * D * D * D..]);
                let entry = |i: usize, k: usize| (0..D).map(|l| force[i][k][l] * slope[l]).sum();
                blocks[site - points.corners] +=
                    Matrix3::from_fn(|i, k| if i < D && k < D { entry(i, k) } else { 0.0 });
            }
        }
        blocks
    }

    pub fn new(points: &Points, moduli: &[f64]) -> Self {
        let (dims, start) = (points.dims, points.corners * points.dims);
        let mut inverses = if dims == 2 { Self::sum::<2>(points, moduli) } else { Self::sum::<3>(points, moduli) };
        for (edge, block) in inverses.iter_mut().enumerate() {
            let is_free = |axis: usize| axis < dims && !points.held[start + edge * dims + axis];
            let free =
                Matrix3::from_fn(|i, k| if is_free(i) && is_free(k) { block[(i, k)] } else { f64::from(i == k) });
            *block = free.try_inverse().unwrap_or_default();
        }
        Self { dims, start, inverses }
    }

    /// Solves in place on the edge sites of a field.
    pub fn solve(&self, field: &mut [f64]) {
        for (values, inverse) in field[self.start..].chunks_mut(self.dims).zip(&self.inverses) {
            let solved = inverse * Vector3::from(crate::body::point(values));
            values.copy_from_slice(&solved.as_slice()[..self.dims]);
        }
    }
}

/// The inverse of a stiffness on the inner sites, with the identity on held components.
pub enum Inverse {
    Exact(Factor),
    /// The corners' stiffness is factored, and each edge is taken by itself. That is right for smooth fields.
    Corners(Factor, EdgeBlocks),
}

impl Inverse {
    /// Whether the stiffness of so many of the first sites is small enough to be factored.
    pub(super) fn is_affordable(points: &Points, sites: usize, has_pressure: bool) -> bool {
        let most = MOST_FACTORED[points.dims - 2].max(if has_pressure { MOST_FACTORED_WITH_PRESSURE } else { 0 });
        points.held[..sites * points.dims].iter().filter(|&&held| !held).count() <= most
    }

    /// Nothing if the stiffness is not finite, or too large even on the corners and not `needed`.
    pub fn new(
        points: &Points,
        moduli: &[f64],
        coupling: Option<&Coupling>,
        symmetric: bool,
        needed: bool,
    ) -> Option<Self> {
        let is_affordable = |sites: usize| Self::is_affordable(points, sites, coupling.is_some());
        let factor = |assembly: &BlockPattern| {
            let values = match points.dims {
                2 => assembly.values::<2>(points, moduli, coupling),
                _ => assembly.values::<3>(points, moduli, coupling),
            };
            assembly.pattern().factor(&values, symmetric)
        };
        if is_affordable(points.inner) || needed && points.corners >= points.inner {
            return factor(points.whole_pattern()).map(Self::Exact);
        }
        if points.corners >= points.inner || !is_affordable(points.corners) && !needed {
            return None;
        }
        let cells = points.sites.chunks(points.reads);
        let corners =
            points.patterns[1].get_or_init(|| BlockPattern::new(points.dims, cells, points.corners, points.dims + 1));
        Some(Self::Corners(factor(corners)?, EdgeBlocks::new(points, moduli)))
    }

    /// Solves in place for fields of `len` values each, with the stiffness or its transpose.
    pub fn solve(&self, len: usize, fields: &mut [f64], transposed: bool) {
        match self {
            Self::Exact(factor) => factor.solve(len, fields, transposed),
            Self::Corners(factor, edges) => {
                let mut corners: Vec<_> = fields.chunks(len).flat_map(|field| &field[..edges.start]).copied().collect();
                factor.solve(edges.start, &mut corners, transposed);
                for (field, corners) in fields.chunks_mut(len).zip(corners.chunks(edges.start)) {
                    field[..edges.start].copy_from_slice(corners);
                    edges.solve(field);
                }
            }
        }
    }
}
