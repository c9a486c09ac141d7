//! A meshed specimen, of which grips hold some components.

use crate::body::mesh::Mesh;
use crate::body::{Point, norm};
use crate::error::{Error, Result};
use nalgebra::{Matrix6, Vector3, Vector6};
use std::collections::BTreeMap;
use std::path::Path;

#[derive(Clone, Debug, PartialEq)]
pub struct Specimen {
    pub mesh: Mesh,
    /// For each grip, `[nodes, dims]` weights. Its force is the weighted sum of the forces that it applies.
    pub grips: Vec<Vec<f64>>,
    /// `[nodes, dims]`: further components that are held.
    pub fixed: Vec<bool>,
    /// One in three dimensions.
    pub thickness: f64,
    /// For each node, whether it lies where the view cuts through a larger body. It may be empty.
    pub cuts: Vec<bool>,
    /// `[modes, nodes, dims]`: the ways in which the nodes may be off, each by one standard deviation.
    pub edge_modes: Vec<f64>,
}

impl Specimen {
    /// `[nodes, dims]`.
    pub fn held(&self) -> Vec<bool> {
        let is_held = |at: usize| self.fixed[at] || self.grips.iter().any(|weights| weights[at] != 0.0);
        (0..self.fixed.len()).map(is_held).collect()
    }

    /// Refuses a specimen of which some piece can slide or turn without moving a held component.
    pub fn require_held(&self, path: &Path, points: &[Point]) -> Result<()> {
        let (dims, held) = (self.mesh.dims, self.held());
        let mut holds = BTreeMap::<u32, Vec<(Point, usize)>>::new();
        for (node, piece) in self.mesh.pieces(points.len()).into_iter().enumerate() {
            let axes = (0..dims).filter(|axis| held[node * dims + axis]);
            holds.entry(piece).or_default().extend(axes.map(|axis| (points[node], axis)));
        }
        for (piece, held) in &holds {
            if let Some(how) = freedom(dims, held, points.iter().map(norm).fold(0.0, f64::max)) {
                let what =
                    if holds.len() > 1 { format!("the piece of the mesh with node {piece}") } else { "it".into() };
                return Err(Error::input(
                    path,
                    format!("nothing holds {what}{how}; mark held components in grips.npy or fixed.npy"),
                ));
            }
        }
        Ok(())
    }
}

/// How a body can move rigidly if these points are each held along an axis, as the end of "nothing holds it".
///
/// All its points lie within `size` of the origin.
pub fn freedom(dims: usize, held: &[(Point, usize)], size: f64) -> Option<String> {
    // How strongly it is held against three shifts and three turns.
    let mut hold = Matrix6::zeros();
    for &(point, axis) in held {
        let along = Vector3::ith(axis, 1.0);
        let turn = (Vector3::from(point) / size).cross(&along);
        let moved = Vector6::from_iterator(along.iter().chain(&turn).copied());
        hold += moved * moved.transpose();
    }
    if let Some(axis) = (0..dims).find(|&axis| hold[(axis, axis)] == 0.0) {
        return Some(if held.is_empty() {
            String::new()
        } else {
            format!(" along {}, so it can slide", ["x", "y", "z"][axis])
        });
    }
    if dims == 2 {
        [2, 3, 4].into_iter().for_each(|unused| hold[(unused, unused)] = 1.0);
    }
    (hold.symmetric_eigenvalues().min() <= 1e-11 * hold.trace()).then(|| " against turning".into())
}
