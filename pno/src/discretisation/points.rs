//! Points at which a gradient is taken from a few sites, and whose stresses give forces on those sites.

use crate::body::quadrature::Quadrature;
use crate::body::{Body, Point};
use crate::law::material::gradient_of;
use crate::linear::add_to;
use crate::linear::blocks::BlockPattern;
use nalgebra::Matrix3;
use pno_engine::energy::{Cells, Element};
use pno_engine::{Device, Real};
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
    element: Element,
    /// `[shapes, per_cell, reads]`: the gradient of each read site's shape function.
    slopes: Vec<Point>,
    /// Each cell's shape, which cells of a grid share, and each shape's map from the element.
    shape_of: Vec<u32>,
    maps: Vec<[Point; 3]>,
    /// Each point's volume, over the body's mean volume of a site.
    pub weights: Vec<f64>,
    pub(super) held: Vec<bool>,
    /// Of the stiffness: for all inner sites, and for the corners alone.
    pub(super) patterns: Arc<[OnceLock<BlockPattern>; 2]>,
}

impl Points {
    pub fn of(body: &Body) -> Self {
        let Quadrature { gradients, reads, corners, sites, shape_of, maps, volumes } = body.quadrature();
        let (dims, per_cell) = (body.dims, gradients.len() / reads);
        let mapped = |map: &[Point; 3], by: &Point| [0, 1, 2].map(|axis| (0..dims).map(|k| by[k] * map[k][axis]).sum());
        let slopes = maps.iter().flat_map(|map| gradients.iter().map(move |by| mapped(map, by))).collect();
        let weights =
            shape_of.iter().flat_map(|&shape| std::iter::repeat_n(volumes[shape as usize] / per_cell as f64, per_cell));
        let mut held = vec![true; body.inner * dims];
        body.unknown.iter().for_each(|&at| held[at as usize] = false);
        Self {
            dims,
            inner: body.inner,
            corners: body.corners,
            all_sites: body.sites.len(),
            per_cell,
            reads,
            sites,
            element: Element { dims, reads, corners, gradients },
            slopes,
            weights: weights.collect(),
            shape_of,
            maps,
            held,
            patterns: Arc::default(),
        }
    }

    /// The points of the same body after its sites have moved.
    pub fn moved_with(&self, body: &Body) -> Self {
        Self { patterns: self.patterns.clone(), ..Self::of(body) }
    }

    /// As the engine's fused kernels take them.
    pub fn cells<T: Real>(&self, device: &Device) -> Cells<T> {
        let geometry = |cell: usize, entry: usize| match entry < self.dims * self.dims {
            true => self.maps[self.shape_of[cell] as usize][entry / self.dims][entry % self.dims],
            false => self.weights[cell * self.per_cell] * self.per_cell as f64,
        };
        Cells::new(device, self.element.clone(), self.all_sites, &self.sites, geometry)
    }

    pub(super) fn whole_pattern(&self) -> &BlockPattern {
        self.patterns[0]
            .get_or_init(|| BlockPattern::new(self.dims, self.sites.chunks(self.reads), self.inner, self.reads))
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
        let (cell, place) = (point as u32 / self.per_cell as u32, point as u32 % self.per_cell as u32);
        &self.slopes[(self.shape_of[cell as usize] as usize * self.per_cell + place as usize) * self.reads..]
            [..self.reads]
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
