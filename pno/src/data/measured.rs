//! The points at which a specimen was measured, which are apart from its mesh.

use super::split::{Measured, Split};
use crate::body::{Point, point};
use crate::error::{Result, is_positive, require};
use nalgebra::{Matrix4, Matrix4x3, Vector3};

impl Split {
    /// Gives a specimen the `[points, dims]` places where it was measured, and the `[samples, points, dims]`
    /// displacements there, with NaN where lost. Laws are then compared with these, and `u` may be NaN anywhere.
    ///
    /// # Errors
    /// If the split has no cells, or the arrays do not fit it.
    pub fn with_points(mut self, points: Vec<f64>, measured: Vec<f64>) -> Result<Self> {
        self.specimen_for("measured points")?;
        let (dims, samples) = (self.dims, self.samples());
        let placed = !points.is_empty() && points.len().is_multiple_of(dims) && points.iter().all(|x| x.abs() < 1e100);
        require!(placed, self.path, "points must be [points, {dims}] and finite; correct points.npy");
        require!(
            measured.len() == samples * points.len() && measured.iter().all(|x| x.is_nan() || x.abs() < 1e100),
            self.path,
            "measured must be [{samples}, {}, {dims}], with NaN where a point was lost; correct measured.npy",
            points.len() / dims
        );
        self.measured = Some(Measured { points, values: measured, subset: None });
        Ok(self)
    }

    pub(crate) fn with_subset(mut self, subset: f64) -> Result<Self> {
        require!(is_positive(subset), self.path, "its `subset` is {subset}; give a positive length");
        require!(self.measured.is_some(), self.path, "it has a subset but no points.npy; remove one or add the other");
        self.measured.iter_mut().for_each(|measured| measured.subset = Some(subset));
        Ok(self)
    }

    /// Whether it is a specimen with measured points apart from its nodes.
    pub fn has_points(&self) -> bool {
        self.measured.is_some()
    }

    /// Where it was measured, `[points, dims]`: at its own points if it has any, and otherwise at its nodes.
    pub fn measured_points(&self) -> &[f64] {
        self.measured.as_ref().map_or(&self.coords, |measured| &measured.points)
    }

    /// A sample's displacements at those places.
    pub fn measured(&self, sample: usize) -> &[f64] {
        match &self.measured {
            Some(Measured { points, values, .. }) => &values[sample * points.len()..][..points.len()],
            None => self.displacement(sample),
        }
    }

    pub(crate) fn places(&self) -> Vec<Point> {
        self.measured_points().chunks(self.dims).map(point).collect()
    }

    /// The affine field that best fits a sample's measurements, on the nodes.
    pub(crate) fn affine_motion(&self, sample: usize) -> Vec<f64> {
        let (dims, origin) = (self.dims, Vector3::from(point(&self.coords[..self.dims])));
        let basis = |x: &[f64]| (Vector3::from(point(x)) - origin).push(1.0);
        let (mut moments, mut products) = (Matrix4::zeros(), Matrix4x3::zeros());
        for (x, u) in self.measured_points().chunks(dims).zip(self.measured(sample).chunks(dims)) {
            if u.iter().all(|u| u.is_finite()) {
                moments += basis(x) * basis(x).transpose();
                products += basis(x) * Vector3::from(point(u)).transpose();
            }
        }
        // The ridge settles the axes that the points do not span.
        let ridge = Matrix4::from_diagonal(&moments.diagonal().map(|moment| 1e-12 * moment + f64::from(moment == 0.0)));
        let map = (moments + ridge).cholesky().map_or(Matrix4x3::zeros(), |factor| factor.solve(&products));
        self.coords.chunks(dims).flat_map(|x| map.tr_mul(&basis(x)).data.0[0].into_iter().take(dims)).collect()
    }

    /// With points, the split whose `u` is their affine motion, from which a fit of the grips starts. Otherwise itself.
    pub(crate) fn with_rough_motion(&self) -> Self {
        let mut rough = self.clone();
        if self.has_points() {
            rough.u = (0..self.samples()).map(|sample| self.affine_motion(sample).into()).collect();
        }
        rough
    }
}
