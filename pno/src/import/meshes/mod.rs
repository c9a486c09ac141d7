//! Meshes from other programs, with their named sets of nodes.

mod abaqus;
mod gmsh;
mod keywords;
mod listing;
mod shape;
mod vtk_arrays;
mod vtu;

pub use listing::Geometry;

use crate::error::{Error, Result, require};
use crate::formats::file;
use std::path::Path;

/// A file that is binary in part is taken as it is, and any other is decoded as text.
fn contents(path: &Path) -> Result<Vec<u8>> {
    let bytes = file::read(path)?;
    let is_binary = bytes.starts_with(b"$MeshFormat") || vtk_arrays::find(&bytes, b"<AppendedData").is_some();
    if is_binary { Ok(bytes) } else { file::read_text(path).map(String::into_bytes) }
}

impl Geometry {
    pub fn read(path: &Path, dims: usize) -> Result<Self> {
        Self::read_in(path, Some(dims))
    }

    /// Without `dims`, it is a solid if the file has any solid cells, and otherwise a surface.
    pub fn read_in(path: &Path, dims: Option<usize>) -> Result<Self> {
        let listing = match path.extension().map(|end| end.to_string_lossy().to_lowercase()).as_deref() {
            Some("msh") => gmsh::parse(&contents(path)?),
            Some("inp") => abaqus::parse(&keywords::read(path)?),
            Some("vtu") => vtu::parse(&contents(path)?),
            _ => Err("a `mesh` is auto, solid, or a .msh, .inp or .vtu file; name one of those".into()),
        };
        let is_solid =
            listing.as_ref().is_ok_and(|listing| listing.elements.iter().any(|(shape, _)| shape.dims() == 3));
        let dims = dims.unwrap_or(if is_solid { 3 } else { 2 });
        let mut model =
            listing.and_then(|listing| listing.model(dims)).map_err(|problem| Error::input(path, problem))?;
        require!(
            !model.points.is_empty(),
            path,
            "it has no cells of a {0}; mesh the {0}, and in Gmsh put it in a physical group, as only those are saved",
            if dims == 2 { "surface" } else { "volume" }
        );
        let pieces = std::collections::BTreeSet::from_iter(model.mesh.pieces(model.points.len())).len();
        require!(
            pieces == 1,
            path,
            "it is in {pieces} pieces that share no node, so no force can pass between them; merge the coincident nodes, or export one body"
        );
        require!(
            model.points.as_flattened().iter().all(|x| x.abs() < 1e100),
            path,
            "a coordinate is not finite; save it again"
        );
        let span =
            |axis: usize| model.points.iter().map(|x| (x[axis] - model.points[0][axis]).abs()).fold(0.0, f64::max);
        require!(
            dims == 3 || span(2) <= 1e-6 * span(0).max(span(1)),
            path,
            "it does not lie in an x-y plane; turn it into one"
        );
        model.points.iter_mut().for_each(|x| x[dims..].fill(0.0));
        Ok(model)
    }

    pub fn without_unused_nodes(mut self) -> Self {
        let mut number = vec![None; self.points.len()];
        self.mesh.corners.iter().for_each(|&node| number[node as usize] = Some(0));
        number.iter_mut().flatten().zip(0..).for_each(|(number, next)| *number = next);
        self.mesh.corners.iter_mut().for_each(|node| *node = number[*node as usize].unwrap_or(0) as u32);
        for nodes in self.sets.values_mut() {
            *nodes = nodes.iter().filter_map(|&node| number[node]).collect();
            nodes.sort_unstable();
            nodes.dedup();
        }
        self.points = self.points.iter().zip(&number).filter(|(_, number)| number.is_some()).map(|(x, _)| *x).collect();
        self
    }
}
