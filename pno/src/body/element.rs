//! Shape functions and quadrature on a triangle or a tetrahedron.
//!
//! A quadratic element has the linear one's functions `λi`, and `4 λi λj` for each edge. So a corner's value is its
//! displacement, and an edge's value is how far its middle moves beyond the mean of its ends.

use super::Point;
use super::mesh::Mesh;

/// The values of a cell's linear shape functions at a place.
pub type Barycentric = [f64; 4];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    pub dims: usize,
    pub quadratic: bool,
}

const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]];

/// The gradients of a cell's linear shape functions.
pub fn linear_slopes(cell: &[u32], points: &[Point]) -> [Point; 4] {
    let inverse = Mesh::edges(cell, points).try_inverse().unwrap_or_default();
    let mut slopes = [[0.0; 3]; 4];
    for corner in 1..cell.len() {
        for axis in 0..cell.len() - 1 {
            slopes[corner][axis] = inverse[(corner - 1, axis)];
            slopes[0][axis] -= inverse[(corner - 1, axis)];
        }
    }
    slopes
}

impl Element {
    pub fn corners(self) -> usize {
        self.dims + 1
    }

    /// The corners of each edge that has a shape function.
    pub fn edges(self) -> &'static [[usize; 2]] {
        if self.quadratic { &EDGES[..self.dims * self.corners() / 2] } else { &[] }
    }

    /// How many shape functions there are: the corners', and then the edges'.
    pub fn shapes(self) -> usize {
        self.corners() + self.edges().len()
    }

    pub fn values(self, at: Barycentric) -> impl Iterator<Item = f64> {
        let edges = self.edges().iter().map(move |&[a, b]| 4.0 * at[a] * at[b]);
        at.into_iter().take(self.corners()).chain(edges)
    }

    pub fn slopes(self, at: Barycentric, linear: [Point; 4]) -> impl Iterator<Item = Point> {
        let of_edge = move |&[a, b]: &[usize; 2]| {
            std::array::from_fn(|axis| 4.0 * (at[a] * linear[b][axis] + at[b] * linear[a][axis]))
        };
        linear.into_iter().take(self.corners()).chain(self.edges().iter().map(of_edge))
    }

    /// Places of equal weight, which integrate the stiffness of a linear law exactly.
    pub fn quadrature(self) -> Vec<Barycentric> {
        if !self.quadratic {
            return vec![[(self.corners() as f64).recip(); 4]];
        }
        let far = if self.dims == 2 { 1.0 / 6.0 } else { (5.0 - 5.0_f64.sqrt()) / 20.0 };
        let near = 1.0 - self.dims as f64 * far;
        let beside = |corner: usize| std::array::from_fn(|other| if other == corner { near } else { far });
        (0..self.corners()).map(beside).collect()
    }
}

/// The mean of an edge's shape function over a simplex with this many corners.
pub fn mean_of_edge(corners: usize) -> f64 {
    4.0 / (corners * (corners + 1)) as f64
}
