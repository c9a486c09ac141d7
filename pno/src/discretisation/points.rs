//! Points at which a gradient is taken from a few sites, and whose stresses give forces on those sites.
//!
//! They are a mesh's quadrature points, or the middles of a grid's shortest bonds, each of which counts as a cell.

use super::assembly::Assembly;
use super::stencil;
use crate::body::element::linear_slopes;
use crate::body::mesh::Mesh;
use crate::body::{Body, Point};
use crate::law::local::gradient_of;
use crate::linear::add_to;
use nalgebra::Matrix3;
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// Points in one task.
const CHUNK: usize = 4096;

pub struct Points {
    pub dims: usize,
    pub inner: usize,
    pub corners: usize,
    pub all_sites: usize,
    /// How many points a cell has, and how many sites they read.
    pub per_cell: usize,
    pub reads: usize,
    /// `[cells, reads]`.
    pub sites: Vec<u32>,
    /// `[patterns, reads]`: the gradient of each read site's shape function. `pattern` gives each point's.
    pub slopes: Vec<Point>,
    pub pattern: Vec<u32>,
    /// Each point's volume, over the body's mean volume of a site.
    pub weights: Vec<f64>,
    pub(super) held: Vec<bool>,
    /// For all inner sites, and for the corners alone.
    pub(super) assemblies: Arc<[OnceLock<Assembly>; 2]>,
}

impl Points {
    pub(super) fn new(body: &Body, reads: usize) -> Self {
        let mut held = vec![true; body.inner * body.dims];
        body.unknown.iter().for_each(|&at| held[at as usize] = false);
        Self {
            dims: body.dims,
            inner: body.inner,
            corners: body.corners,
            all_sites: body.sites.len(),
            per_cell: 1,
            reads,
            sites: Vec::new(),
            slopes: Vec::new(),
            pattern: Vec::new(),
            weights: Vec::new(),
            held,
            assemblies: Arc::default(),
        }
    }

    pub fn of(body: &Body) -> Self {
        let Some(mesh) = &body.mesh else { return stencil::on_grid(body) };
        let (positions, places) = (body.points(), body.element.quadrature());
        let unit = body.mean_volume() * places.len() as f64;
        let mut points = Self::new(body, body.element.shapes());
        (points.per_cell, points.sites) = (places.len(), body.cell_sites.clone());
        for cell in mesh.cells() {
            let linear = linear_slopes(cell, &positions);
            for &place in &places {
                points.slopes.extend(body.element.slopes(place, linear));
                points.weights.push(Mesh::signed_volume(cell, &positions).abs() / unit);
            }
        }
        points.pattern = (0..points.count() as u32).collect();
        points
    }

    /// The points of the same body after its sites have moved.
    pub fn moved_with(&self, body: &Body) -> Self {
        Self { assemblies: self.assemblies.clone(), ..Self::of(body) }
    }

    pub fn count(&self) -> usize {
        self.weights.len()
    }

    pub fn in_cell(&self, cell: usize) -> std::ops::Range<usize> {
        cell * self.per_cell..(cell + 1) * self.per_cell
    }

    #[inline(always)]
    fn sites_of(&self, point: usize) -> &[u32] {
        &self.sites[(point as u32 / self.per_cell as u32) as usize * self.reads..][..self.reads]
    }

    #[inline(always)]
    pub fn slopes_of(&self, point: usize) -> &[Point] {
        &self.slopes[self.pattern[point] as usize * self.reads..][..self.reads]
    }

    /// The sites that a point reads, each with its slope.
    #[inline(always)]
    pub fn read_by(&self, point: usize) -> impl Iterator<Item = (usize, &Point)> + Clone {
        self.sites_of(point).iter().map(|&site| site as usize).zip(self.slopes_of(point))
    }

    fn gradients_in<const D: usize>(&self, u: &[f64]) -> Vec<f64> {
        let u = u.as_chunks::<D>().0;
        let gradient_at = |point: usize| {
            let mut gradient = [[0.0; D]; D];
            // Differences from the first site keep a rigid shift out of the rounding.
            let first = u[self.sites_of(point)[0] as usize];
            for (site, slope) in self.read_by(point).skip(1) {
                let origin = if site < self.corners { first } else { [0.0; D] };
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
        let stresses = stresses.as_chunks::<D>().0.as_chunks::<D>().0;
        for (cell, sites) in self.sites.chunks_exact(self.reads).enumerate() {
            for point in self.in_cell(cell) {
                let mut stress = stresses[point];
                stress.as_flattened_mut().iter_mut().for_each(|entry| *entry *= self.weights[point]);
                for (&site, slope) in sites.iter().zip(self.slopes_of(point)) {
                    let force = &mut forces[site as usize];
                    let mut sum = [0.0; D];
                    for along in 0..D {
                        for axis in 0..D {
                            sum[axis] += stress[along][axis] * slope[along];
                        }
                    }
                    for axis in 0..D {
                        force[axis] -= sum[axis];
                    }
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
}
