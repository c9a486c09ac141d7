//! How far a solution on a mesh is from the one that an endlessly fine mesh would give.

use super::element::linear_slopes;
use super::mesh::Mesh;
use super::{Body, point};
use nalgebra::{Matrix3, Vector3};

impl Body {
    /// The estimated error of a field's strains, relative to their size. That of a reaction is about its square.
    ///
    /// True strains are continuous. So this compares each cell's strain at its corners with the mean of all cells that
    /// meet there, as Zienkiewicz and Zhu proposed. Nothing if there is no mesh or no strain.
    pub fn strain_error(&self, field: &[f64]) -> Option<f64> {
        let (mesh, points, dims) = (self.mesh.as_ref()?, self.points(), self.dims);
        let mut at_corners = Vec::with_capacity(mesh.corners.len());
        let mut means = vec![(Matrix3::zeros(), 0.0); self.corners];
        for (cell, sites) in mesh.cells().zip(self.cell_sites.chunks(self.element.shapes())) {
            let (linear, volume) = (linear_slopes(cell, &points), Mesh::signed_volume(cell, &points).abs());
            for (corner, &site) in cell.iter().enumerate() {
                let mut f = Matrix3::identity();
                let slopes = self.element.slopes(std::array::from_fn(|other| f64::from(other == corner)), linear);
                for (&read, slope) in sites.iter().zip(slopes) {
                    let moved = Vector3::from(point(&field[read as usize * dims..][..dims]));
                    f += moved * Vector3::from(slope).transpose();
                }
                let strain = f.tr_mul(&f) - Matrix3::identity();
                means[site as usize].0 += volume * strain;
                means[site as usize].1 += volume;
                at_corners.push((site as usize, volume, strain));
            }
        }
        let (mut errors, mut sizes) = (0.0, 0.0);
        for (site, volume, strain) in at_corners {
            errors += volume * (strain - means[site].0 / means[site].1).norm_squared();
            sizes += volume * strain.norm_squared();
        }
        // A jump at a corner falls off across the cell, which the cell's mean square of a linear function accounts for.
        let spread = 2.0 / (dims + 2) as f64;
        Some(f64::sqrt(spread * errors / sizes)).filter(|error| error.is_finite())
    }
}
