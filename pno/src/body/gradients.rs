//! The deformation around each site, as a least-squares fit to its neighbours.

use super::{Body, point};
use nalgebra::{Matrix3, Vector3};

impl Body {
    /// `F - I` at an inner site. Nothing if its neighbours do not span the space.
    pub fn gradient_at(&self, site: usize, field: &[f64]) -> Option<Matrix3<f64>> {
        let moved = |site: usize| Vector3::from(point(&field[site * self.dims..][..self.dims]));
        let mut moments = Matrix3::from_diagonal(&Vector3::from_fn(|axis, _| f64::from(axis >= self.dims)));
        let mut products = Matrix3::zeros();
        for other in self.neighbours().of(site) {
            let span = Vector3::from(self.span(site, other));
            moments += span * span.transpose();
            products += (moved(other) - moved(site)) * span.transpose();
        }
        let is_spanned = moments.determinant() > 1e-9 * moments.diagonal().product();
        moments.try_inverse().filter(|_| is_spanned).map(|inverse| products * inverse)
    }

    /// The first inner site around which the material is inside out.
    pub fn inverted_site(&self, field: &[f64]) -> Option<usize> {
        let is_inverted = |gradient: Matrix3<f64>| (Matrix3::identity() + gradient).determinant() <= 0.0;
        (0..self.inner_corners()).find(|&site| self.gradient_at(site, field).is_some_and(is_inverted))
    }
}
