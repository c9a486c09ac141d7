//! Points at which a gradient is taken from a few sites, and whose stresses give forces on those sites.
//!
//! Each cell of a mesh is such a point, and so is the middle of each shortest bond of a grid.

use super::stencil;
use crate::body::mesh::Mesh;
use crate::body::{Body, Point};
use crate::law::local::gradient_of;
use crate::linear::add_to;
use crate::linear::direct::{Factor, Pattern};
use nalgebra::Matrix3;
use rayon::prelude::*;
use std::sync::OnceLock;

/// Points in one task.
const CHUNK: usize = 4096;

pub struct Points {
    pub dims: usize,
    pub inner: usize,
    pub all_sites: usize,
    /// How many sites a point reads.
    pub reads: usize,
    /// `[points, reads]`.
    pub sites: Vec<u32>,
    /// `[patterns, reads]`: the gradient of each read site's shape function. `pattern` gives each point's.
    pub slopes: Vec<Point>,
    pub pattern: Vec<u32>,
    /// Each point's volume, over the body's mean volume of a site.
    pub weights: Vec<f64>,
    held: Vec<bool>,
    assembly: OnceLock<Assembly>,
}

/// Where each point's stiffness goes in the matrix of the inner sites.
struct Assembly {
    pattern: Pattern,
    /// Where each site's list of coupled sites starts.
    starts: Vec<usize>,
    coupled: Vec<u32>,
}

impl Points {
    pub(super) fn new(body: &Body, reads: usize) -> Self {
        let mut held = vec![true; body.inner * body.dims];
        body.unknown.iter().for_each(|&at| held[at as usize] = false);
        Self {
            dims: body.dims,
            inner: body.inner,
            all_sites: body.sites.len(),
            reads,
            sites: Vec::new(),
            slopes: Vec::new(),
            pattern: Vec::new(),
            weights: Vec::new(),
            held,
            assembly: OnceLock::new(),
        }
    }

    pub fn of(body: &Body) -> Self {
        let Some(mesh) = &body.mesh else { return stencil::on_grid(body) };
        let (mut points, positions, mean_volume) = (Self::new(body, body.dims + 1), body.points(), body.mean_volume());
        for (cell, index) in mesh.cells().zip(0..) {
            let inverse = Mesh::edges(cell, &positions).try_inverse().expect("flat cells were refused");
            let inverse = inverse.rows(0, body.dims);
            points.slopes.push((-inverse.row_sum().transpose()).into());
            points.slopes.extend(inverse.row_iter().map(|row| [row[0], row[1], row[2]]));
            points.sites.extend(cell);
            points.pattern.push(index);
            points.weights.push(Mesh::signed_volume(cell, &positions).abs() / mean_volume);
        }
        points
    }

    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// The sites that a point reads, each with its slope.
    #[inline(always)]
    pub fn read_by(&self, point: usize) -> impl Iterator<Item = (usize, &Point)> + Clone {
        let sites = self.sites[point * self.reads..][..self.reads].iter().map(|&site| site as usize);
        sites.zip(&self.slopes[self.pattern[point] as usize * self.reads..][..self.reads])
    }

    fn gradients_in<const D: usize>(&self, u: &[f64]) -> Vec<f64> {
        let u = u.as_chunks::<D>().0;
        let gradient_at = |point: usize| {
            let mut gradient = [[0.0; D]; D];
            // Differences from the first site keep a rigid shift out of the rounding.
            let origin = u[self.sites[point * self.reads] as usize];
            for (site, slope) in self.read_by(point).skip(1) {
                for (column, slope) in gradient.iter_mut().zip(slope) {
                    for axis in 0..D {
                        column[axis] += (u[site][axis] - origin[axis]) * slope;
                    }
                }
            }
            gradient
        };
        let gradients: Vec<_> = (0..self.count()).into_par_iter().with_min_len(CHUNK).map(gradient_at).collect();
        gradients.into_flattened().into_flattened()
    }

    /// `F - I` at each point.
    pub fn gradients(&self, u: &[f64]) -> Vec<f64> {
        if self.dims == 2 { self.gradients_in::<2>(u) } else { self.gradients_in::<3>(u) }
    }

    fn forces_in<const D: usize>(&self, stresses: &[f64]) -> Vec<f64> {
        let mut forces = vec![[0.0; D]; self.all_sites];
        for (point, stress) in stresses.as_chunks::<D>().0.as_chunks::<D>().0.iter().enumerate() {
            let stress = stress.map(|column| column.map(|x| x * self.weights[point]));
            for (site, slope) in self.read_by(point) {
                for axis in 0..D {
                    forces[site][axis] -= (0..D).map(|along| stress[along][axis] * slope[along]).sum::<f64>();
                }
            }
        }
        forces.into_flattened()
    }

    /// The forces of the points' stresses, on all sites. Only those on inner sites are complete.
    pub fn forces_on_all(&self, stresses: &[f64]) -> Vec<f64> {
        if self.dims == 2 { self.forces_in::<2>(stresses) } else { self.forces_in::<3>(stresses) }
    }

    pub fn forces(&self, stresses: &[f64]) -> Vec<f64> {
        let mut forces = self.forces_on_all(stresses);
        forces.truncate(self.inner * self.dims);
        forces
    }

    /// For each inner site, the mean of `width` values of the points around it.
    pub fn to_sites(&self, width: usize, values: &[f64]) -> Vec<f64> {
        let (mut sums, mut totals) = (vec![0.0; self.inner * width], vec![0.0; self.inner]);
        for (point, values) in values.chunks(width).enumerate() {
            for (site, slope) in self.read_by(point).filter(|(site, _)| *site < self.inner) {
                let weight = self.weights[point] * crate::body::dot(*slope, *slope);
                totals[site] += weight;
                add_to(&mut sums[site * width..][..width], weight, values);
            }
        }
        sums.iter().enumerate().map(|(at, sum)| sum / totals[at / width].max(f64::MIN_POSITIVE)).collect()
    }

    /// The cells' stresses if `law` is applied to gradients averaged around each site, which makes a mesh too soft.
    pub fn smoothed(&self, gradients: &[f64], law: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let entries = self.dims * self.dims;
        let (mut means, mut volumes) = (vec![0.0; self.all_sites * entries], vec![0.0; self.all_sites]);
        for (point, gradient) in gradients.chunks(entries).enumerate() {
            for (site, _) in self.read_by(point) {
                volumes[site] += self.weights[point];
                add_to(&mut means[site * entries..], self.weights[point], gradient);
            }
        }
        means.iter_mut().enumerate().for_each(|(at, mean)| *mean /= volumes[at / entries].max(f64::MIN_POSITIVE));
        let (at_sites, mut stresses) = (law(&means), vec![0.0; gradients.len()]);
        for (point, stress) in stresses.chunks_mut(entries).enumerate() {
            self.read_by(point)
                .for_each(|(site, _)| add_to(stress, (self.reads as f64).recip(), &at_sites[site * entries..]));
        }
        stresses
    }

    /// The least and greatest principal stretch less one at each point.
    pub fn stretches(&self, u: &[f64]) -> Vec<[f64; 2]> {
        let of_gradient = |gradient: &[f64]| {
            let f = Matrix3::identity() + gradient_of(self.dims, gradient);
            let c = f.tr_mul(&f);
            let squares = if !c.trace().is_finite() {
                [1.0; 2]
            } else if self.dims == 2 {
                let radius = (0.5 * (c.m11 - c.m22)).hypot(c.m12);
                [0.5 * (c.m11 + c.m22) - radius, 0.5 * (c.m11 + c.m22) + radius]
            } else {
                let values = c.symmetric_eigenvalues();
                [values.min(), values.max()]
            };
            squares.map(|square| square.max(0.0).sqrt() - 1.0)
        };
        self.gradients(u).par_chunks(self.dims * self.dims).with_min_len(CHUNK).map(of_gradient).collect()
    }

    fn assembly(&self) -> Assembly {
        let mut lists = vec![Vec::new(); self.inner];
        for sites in self.sites.chunks(self.reads) {
            let inner = sites.iter().filter(|&&site| (site as usize) < self.inner);
            inner.clone().for_each(|&site| lists[site as usize].extend(inner.clone()));
        }
        let (mut starts, mut coupled) = (vec![0], Vec::new());
        let (mut row_starts, mut columns) = (vec![0], Vec::new());
        for (mut list, site) in lists.into_iter().zip(0_u32..) {
            list.push(site);
            list.sort_unstable();
            list.dedup();
            for _ in 0..self.dims {
                columns.extend(list.iter().flat_map(|site| (site * self.dims as u32..).take(self.dims)));
                row_starts.push(columns.len() as u32);
            }
            coupled.extend(list);
            starts.push(coupled.len());
        }
        Assembly { pattern: Pattern::new(row_starts, columns), starts, coupled }
    }

    fn assemble<const D: usize>(&self, assembly: &Assembly, moduli: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; assembly.pattern.entries()];
        // Where the block of two sites starts, and the length of its rows.
        let block = |row: usize, column: usize| {
            let coupled = &assembly.coupled[assembly.starts[row]..assembly.starts[row + 1]];
            (
                assembly.starts[row] * D * D + coupled.partition_point(|&site| (site as usize) < column) * D,
                coupled.len() * D,
            )
        };
        for (point, moduli) in moduli.chunks(D * D * D * D).enumerate() {
            let inner = self.read_by(point).filter(|(site, _)| *site < self.inner);
            for (row, row_slope) in inner.clone() {
                // The force on this site along `i`, per change of the gradient's entry `[k, l]`.
                let mut per_gradient = [[[0.0; D]; D]; D];
                for (at, modulus) in moduli.iter().enumerate() {
                    let (j, i, l, k) = (at / (D * D * D), at / (D * D) % D, at / D % D, at % D);
                    per_gradient[i][k][l] += self.weights[point] * row_slope[j] * modulus;
                }
                for (column, slope) in inner.clone() {
                    let (start, stride) = block(row, column);
                    for i in (0..D).filter(|i| !self.held[row * D + i]) {
                        for k in (0..D).filter(|k| !self.held[column * D + k]) {
                            values[start + i * stride + k] +=
                                (0..D).map(|l| per_gradient[i][k][l] * slope[l]).sum::<f64>();
                        }
                    }
                }
            }
        }
        for at in (0..self.held.len()).filter(|&at| self.held[at]) {
            let (start, stride) = block(at / D, at / D);
            values[start + at % D * (stride + 1)] = 1.0;
        }
        values
    }

    /// The factored stiffness of the inner sites, with the identity on held components.
    pub fn factor(&self, moduli: &[f64], symmetric: bool) -> Option<Factor> {
        let assembly = self.assembly.get_or_init(|| self.assembly());
        let values =
            if self.dims == 2 { self.assemble::<2>(assembly, moduli) } else { self.assemble::<3>(assembly, moduli) };
        assembly.pattern.factor(&values, symmetric)
    }
}
