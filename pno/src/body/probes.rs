//! Sparse matrices that take a field on a mesh's sites to any places.

use super::element::{Barycentric, linear_slopes};
use super::mesh::Mesh;
use super::{Body, Buckets, Point, difference, dot, norm};
use crate::linear::sparse::Matrix;
use rayon::prelude::*;

/// A place, in the cell that holds it or comes nearest to doing so.
#[derive(Clone, Copy)]
pub struct Located {
    pub cell: usize,
    pub at: Barycentric,
    /// How far outside the cell it lies, as a fraction of the cell's height. It is negative inside.
    outside: f64,
}

impl Located {
    /// A place may lie a little outside its cell, as beside a straight side that stands for a curve.
    pub fn is_in_mesh(self) -> bool {
        self.outside <= 0.15
    }
}

/// The cell of each place. Nothing for one that is further than about a large cell's width from the mesh.
pub fn locate(mesh: &Mesh, points: &[Point], places: &[Point]) -> Vec<Option<Located>> {
    let cells: Vec<_> = mesh.cells().collect();
    let slopes: Vec<_> = cells.iter().map(|cell| linear_slopes(cell, points)).collect();
    let centre = |cell: &&[u32]| -> Point {
        std::array::from_fn(|axis| {
            cell.iter().map(|&node| points[node as usize][axis]).sum::<f64>() / cell.len() as f64
        })
    };
    let centres: Vec<_> = cells.iter().map(centre).collect();
    let radius = |(cell, centre): (&&[u32], &Point)| {
        cell.iter().map(|&node| norm(difference(points[node as usize], *centre))).fold(0.0, f64::max)
    };
    let mut radii: Vec<_> = cells.iter().zip(&centres).map(radius).collect();
    radii.sort_by(f64::total_cmp);
    let (usual, largest) = (radii[radii.len() / 2], radii[radii.len() - 1]);
    let buckets = Buckets::new(&centres, mesh.dims, 1.5 * usual);
    let within = |cell: usize, place: Point| {
        let offset = difference(place, points[cells[cell][0] as usize]);
        let at: Barycentric = std::array::from_fn(|corner| f64::from(corner == 0) + dot(slopes[cell][corner], offset));
        Located { cell, at, outside: -at[..=mesh.dims].iter().copied().fold(f64::INFINITY, f64::min) }
    };
    let find = |&place: &Point| {
        let (mut best, mut reach) = (None::<Located>, usual);
        while best.is_none_or(|best| best.outside > 1e-9) && reach < 4.0 * largest {
            buckets.within(place, reach, |cell, _| {
                let found = within(cell, place);
                if best.is_none_or(|best| found.outside < best.outside) {
                    best = Some(found);
                }
            });
            reach *= 2.0;
        }
        best
    };
    places.par_iter().with_min_len(512).map(find).collect()
}

impl Body {
    /// The cells of places that are given in horizons.
    pub fn locate(&self, places: &[Point]) -> Vec<Option<Located>> {
        self.mesh.as_ref().map_or_else(|| vec![None; places.len()], |mesh| locate(mesh, &self.points(), places))
    }

    pub fn sites_of(&self, cell: usize) -> &[u32] {
        &self.cell_sites[cell * self.element.shapes()..][..self.element.shapes()]
    }

    /// The entries of a row that gives `factor` times a field's value at a place.
    pub fn value_at(&self, place: Located, factor: f64) -> impl Iterator<Item = (u32, f64)> {
        self.sites_of(place.cell).iter().copied().zip(self.element.values(place.at).map(move |value| factor * value))
    }

    /// For each axis, the matrix that gives a field's derivative along it. A place without a cell has an empty row.
    pub fn slopes_at(&self, places: &[Option<Located>]) -> Vec<Matrix> {
        let (points, mut matrices) = (self.points(), vec![Matrix::new(self.sites.len()); self.dims]);
        for place in places {
            for (axis, matrix) in matrices.iter_mut().enumerate() {
                let mut entries = Vec::new();
                if let Some(place) = place {
                    let sites = self.sites_of(place.cell);
                    let slopes = self.element.slopes(place.at, linear_slopes(&sites[..=self.dims], &points));
                    entries.extend(sites.iter().copied().zip(slopes.map(|slope| slope[axis])));
                }
                matrix.push_row(&mut entries);
            }
        }
        matrices
    }
}
