//! Meshes from other programs, with their named sets of nodes.

mod abaqus;
mod gmsh;
mod vtu;

use crate::body::Point;
use crate::body::mesh::Mesh;
use crate::error::{Error, Result, require};
use crate::formats::file;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::path::Path;

pub struct Model {
    pub points: Vec<Point>,
    pub mesh: Mesh,
    pub sets: BTreeMap<String, Vec<usize>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Triangle,
    Quad,
    Tetrahedron,
    /// A hexahedron, wedge or pyramid.
    OtherSolid,
}

/// A file's contents, under its own node numbers. An element's corners come before its other nodes.
#[derive(Default)]
struct Listing {
    nodes: Vec<(u64, Point)>,
    elements: Vec<(Shape, Vec<u64>)>,
    sets: BTreeMap<String, Vec<u64>>,
}

/// What is wrong with a file, and the fix.
type Parsed<V> = Result<V, String>;

const DAMAGED: &str = "it is cut short or damaged; save it again";

impl Listing {
    fn cells(&self, dims: usize) -> Parsed<Vec<u64>> {
        let mut corners = Vec::new();
        for (shape, nodes) in &self.elements {
            let pattern: &[usize] = match (shape, dims) {
                (Shape::Triangle, 2) => &[0, 1, 2],
                (Shape::Quad, 2) => &[0, 1, 2, 0, 2, 3],
                (Shape::Tetrahedron, 3) => &[0, 1, 2, 3],
                (Shape::Tetrahedron | Shape::OtherSolid, 2) => {
                    return Err("it is a solid, and the frames are a surface; mesh the surface".into());
                }
                (Shape::OtherSolid, _) => {
                    return Err("it has solid elements that are no tetrahedra; mesh with tetrahedra".into());
                }
                _ => &[],
            };
            for &corner in pattern {
                corners.push(*nodes.get(corner).ok_or(DAMAGED)?);
            }
        }
        Ok(corners)
    }

    fn model(self, dims: usize) -> Parsed<Model> {
        let index: FxHashMap<_, _> = self.nodes.iter().map(|node| node.0).zip(0_u32..).collect();
        if index.len() < self.nodes.len() {
            return Err("it uses a node number twice, as for several parts; export one part".into());
        }
        let find = |node: &u64| {
            index
                .get(node)
                .copied()
                .ok_or_else(|| format!("it uses a node {node} that it does not list; save it again"))
        };
        let mesh = Mesh { dims, corners: self.cells(dims)?.iter().map(find).collect::<Parsed<_>>()? };
        let mut sets = BTreeMap::new();
        for (name, nodes) in &self.sets {
            sets.insert(name.clone(), nodes.iter().map(|node| Ok(find(node)? as usize)).collect::<Parsed<_>>()?);
        }
        Ok(Model { points: self.nodes.iter().map(|node| node.1).collect(), mesh, sets }.without_unused_nodes())
    }
}

impl Model {
    pub fn read(path: &Path, dims: usize) -> Result<Self> {
        let parse = match path.extension().map(|end| end.to_string_lossy().to_lowercase()).as_deref() {
            Some("msh") => gmsh::parse,
            Some("inp") => abaqus::parse,
            Some("vtu") => vtu::parse,
            _ => {
                return Err(Error::input(
                    path,
                    "a `mesh` is auto, solid, or a .msh, .inp or .vtu file; name one of those",
                ));
            }
        };
        let text = file::read_text(path)?;
        let mut model =
            parse(&text).and_then(|listing| listing.model(dims)).map_err(|problem| Error::input(path, problem))?;
        require!(
            !model.points.is_empty(),
            path,
            "it has no {}; mesh it again",
            if dims == 2 { "triangles or quads" } else { "tetrahedra" }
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
