//! Triangles or tetrahedra.

use super::{Point, difference, norm, point};
use crate::error::{Error, Result, require};
use nalgebra::{Matrix3, Vector3};
use spade::{DelaunayTriangulation, Point2, Triangulation};
use std::path::Path;

#[derive(Clone, Debug, PartialEq)]
pub struct Mesh {
    pub dims: usize,
    /// `[cells, dims + 1]`, in either orientation.
    pub corners: Vec<u32>,
}

impl Mesh {
    /// The Delaunay triangles of points in the plane.
    pub fn triangulate(points: &[Point]) -> Self {
        // The library takes no tiny coordinates, such as round-off beside zero.
        let vertices = points.iter().map(|x| spade::mitigate_underflow(Point2::new(x[0], x[1]))).collect();
        let triangulation = DelaunayTriangulation::<Point2<f64>>::bulk_load_stable(vertices).unwrap_or_default();
        let faces = triangulation.inner_faces().filter(|_| triangulation.num_vertices() == points.len());
        Self { dims: 2, corners: faces.flat_map(|face| face.vertices().map(|at| at.fix().index() as u32)).collect() }
    }

    pub fn cells(&self) -> std::slice::Chunks<'_, u32> {
        self.corners.chunks(self.dims + 1)
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&[u32]) -> bool) {
        self.corners = self.cells().filter(|cell| keep(cell)).flatten().copied().collect();
    }

    /// The edges from a cell's first corner, as columns. Axes that the mesh lacks get a unit vector.
    pub fn edges(cell: &[u32], points: &[Point]) -> Matrix3<f64> {
        let mut edges = Matrix3::identity();
        for (column, &corner) in cell[1..].iter().enumerate() {
            edges.set_column(column, &difference(points[corner as usize], points[cell[0] as usize]).into());
        }
        edges
    }

    /// A cell's volume, which is negative in one orientation.
    pub fn signed_volume(cell: &[u32], points: &[Point]) -> f64 {
        Self::edges(cell, points).determinant() / [1.0, 2.0, 6.0][cell.len() - 2]
    }

    /// A cell's volume over that of a cube on its longest edge.
    pub fn plumpness(cell: &[u32], points: &[Point]) -> f64 {
        let pairs = cell.iter().flat_map(|&a| cell.iter().map(move |&b| (a as usize, b as usize)));
        let longest = pairs.map(|(a, b)| norm(difference(points[a], points[b]))).fold(0.0, f64::max);
        Self::signed_volume(cell, points).abs() / longest.powi(cell.len() as i32 - 1)
    }

    /// Each node's equal share of its cells' volumes. Refuses flat cells, repeated cells and unused nodes.
    pub fn nodal_volumes(&self, path: &Path, points: &[Point]) -> Result<Vec<f64>> {
        let mut volume = vec![0.0; points.len()];
        let mut seen = rustc_hash::FxHashMap::default();
        for (index, cell) in self.cells().enumerate() {
            require!(
                Self::plumpness(cell, points) > 1e-9,
                path,
                "cell {index} is flat, as its nodes {cell:?} span no volume; remove it, or mesh again"
            );
            if let Some(first) = seen.insert(sorted(cell), index) {
                return Err(Error::input(path, format!("cells {first} and {index} have the same nodes; remove one")));
            }
            let share = Self::signed_volume(cell, points).abs() / cell.len() as f64;
            cell.iter().for_each(|&node| volume[node as usize] += share);
        }
        match volume.iter().position(|&volume| volume == 0.0) {
            Some(node) => Err(Error::input(
                path,
                format!("node {node} is unused, as no cell has it; remove it, and check that cells count from 0"),
            )),
            None => Ok(volume),
        }
    }

    /// Each cell's volume under a field, over its volume at rest.
    fn growths(&self, points: &[Point], u: &[f64]) -> Vec<f64> {
        let moved = |(x, u): (&Point, &[f64])| (Vector3::from(*x) + Vector3::from(point(u))).into();
        let moved: Vec<Point> = points.iter().zip(u.chunks(self.dims)).map(moved).collect();
        self.cells().map(|cell| Self::signed_volume(cell, &moved) / Self::signed_volume(cell, points)).collect()
    }

    /// NaN if the field is not finite.
    pub fn least_growth(&self, points: &[Point], u: &[f64]) -> f64 {
        self.growths(points, u)
            .into_iter()
            .fold(f64::INFINITY, |least, growth| if least <= growth || least.is_nan() { least } else { growth })
    }

    /// The cells that a field turns inside out. A cell with an unknown corner is not among them.
    pub fn inverted(&self, points: &[Point], u: &[f64]) -> Vec<usize> {
        self.growths(points, u)
            .into_iter()
            .enumerate()
            .filter(|(_, growth)| *growth <= 0.0)
            .map(|entry| entry.0)
            .collect()
    }

    /// The edges or faces that only one cell has, each with its nodes in rising order.
    pub fn surface(&self) -> Vec<Vec<u32>> {
        let mut facets = Vec::new();
        for cell in self.cells() {
            for omitted in 0..cell.len() {
                let mut facet = cell.to_vec();
                facet.remove(omitted);
                facets.push(sorted(&facet));
            }
        }
        facets.sort_unstable();
        let single = facets.chunk_by(|a, b| a == b).filter(|same| same.len() == 1);
        single.map(|same| same[0][..self.dims].to_vec()).collect()
    }

    /// For each node, the lowest node of the connected piece that it is in.
    pub fn pieces(&self, nodes: usize) -> Vec<u32> {
        fn root(parent: &mut [u32], mut node: u32) -> u32 {
            while parent[node as usize] != node {
                parent[node as usize] = parent[parent[node as usize] as usize];
                node = parent[node as usize];
            }
            node
        }
        let mut parent: Vec<_> = (0..nodes as u32).collect();
        for cell in self.cells() {
            for &corner in &cell[1..] {
                let (a, b) = (root(&mut parent, cell[0]), root(&mut parent, corner));
                parent[a.max(b) as usize] = a.min(b);
            }
        }
        (0..nodes as u32).map(|node| root(&mut parent, node)).collect()
    }

    /// The same cells with other node numbers, in an order that does not depend on the old ones.
    pub fn renumbered(&self, number_of: &[u32]) -> Self {
        let renumber = |cell: &[u32]| sorted(&cell.iter().map(|&node| number_of[node as usize]).collect::<Vec<_>>());
        let mut cells: Vec<_> = self.cells().map(renumber).collect();
        cells.sort_unstable();
        Self { dims: self.dims, corners: cells.iter().flat_map(|cell| &cell[..=self.dims]).copied().collect() }
    }
}

fn sorted(nodes: &[u32]) -> [u32; 4] {
    let mut sorted = [u32::MAX; 4];
    sorted[..nodes.len()].copy_from_slice(nodes);
    sorted.sort_unstable();
    sorted
}

/// The length of an edge, or the area of a face.
pub fn facet_area(facet: &[u32], points: &[Point]) -> f64 {
    let edges = Mesh::edges(facet, points);
    if facet.len() == 2 { edges.column(0).norm() } else { edges.column(0).cross(&edges.column(1)).norm() / 2.0 }
}
