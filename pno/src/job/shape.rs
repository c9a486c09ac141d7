//! A job's body as a mesh, and the places on it. A box is meshed too, so that its places are found alike.

use super::file::Source;
use crate::body::fill::bounds;
use crate::body::mesh::{Mesh, facet_area};
use crate::body::{Point, difference, dot, grid_indices, point};
use crate::error::Result;
use crate::import::{Geometry, Place};
use rustc_hash::{FxHashMap, FxHashSet};
use toml::Spanned;

/// A piece of the true surface. Its corners are in rising order.
#[derive(Clone)]
pub struct Facet {
    pub corners: Vec<u32>,
    pub area: f64,
    /// It points out of the body.
    pub normal: Point,
}

pub struct Shape {
    pub geometry: Geometry,
    pub is_box: bool,
    pub bounds: [Point; 2],
    pub surface: Vec<Facet>,
}

/// Where a hold or a load acts.
#[derive(Clone)]
pub struct Site {
    /// Where the job file names it.
    pub text: Spanned<String>,
    pub place: Place,
    /// The mesh's nodes there, and the facets between them. A box may have none of either.
    pub nodes: Vec<usize>,
    pub facets: Vec<Facet>,
}

/// The two corners of a place that is a box.
pub fn corners_of(text: &str, dims: usize) -> Option<[Point; 2]> {
    let numbers: Vec<f64> =
        text.split(',').map(|x| x.trim().parse().ok().filter(|x: &f64| x.is_finite())).collect::<Option<_>>()?;
    (numbers.len() == 2 * dims).then(|| bounds([point(&numbers[..dims]), point(&numbers[dims..])].into_iter()))
}

/// Cuts a box into simplices of about this size, with a plane of nodes at each of the `marks` that lies within it.
pub fn meshed_box(sides: &[f64], size: f64, marks: &[Point]) -> Geometry {
    let dims = sides.len();
    let planes = |axis: usize| {
        let Some(&side) = sides.get(axis) else { return vec![0.0] };
        let mut ends = Vec::from_iter(
            marks.iter().map(|mark| mark[axis]).filter(|&x| 1e-3 * size.min(side) < x.min(side - x)).chain([0.0, side]),
        );
        ends.sort_by(f64::total_cmp);
        ends.dedup_by(|a, b| *a - *b < 1e-3 * size.min(side));
        let mut planes = vec![0.0];
        for pair in ends.windows(2) {
            let count = ((pair[1] - pair[0]) / size - 1e-9).ceil().max(1.0);
            planes.extend(
                (1..count as usize).map(|at| pair[0] + (pair[1] - pair[0]) * at as f64 / count).chain([pair[1]]),
            );
        }
        planes
    };
    let planes = [0, 1, 2].map(planes);
    let counts = planes.each_ref().map(|planes| planes.len() as i64);
    let number = |at: [i64; 3]| ((at[0] * counts[1] + at[1]) * counts[2] + at[2]) as u32;
    let orders: &[&[usize]] = if dims == 2 {
        &[&[0, 1], &[1, 0]]
    } else {
        &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]]
    };
    let mut corners = Vec::new();
    for cell in grid_indices(counts.map(|count| 0..(count - 1).max(1))) {
        for order in orders {
            // Neighbouring cells are mirror images, so that the mesh favours no diagonal.
            let mut at = cell.map(|index| index + index % 2);
            corners.push(number(at));
            for &axis in *order {
                at[axis] += 1 - 2 * (cell[axis] % 2);
                corners.push(number(at));
            }
        }
    }
    let points =
        grid_indices(counts.map(|count| 0..count)).map(|at| [0, 1, 2].map(|axis| planes[axis][at[axis] as usize]));
    Geometry { points: points.collect(), mesh: Mesh { dims, corners }, sets: Default::default() }
}

impl Shape {
    pub fn new(geometry: Geometry, is_box: bool) -> Self {
        let (mesh, points) = (&geometry.mesh, &geometry.points);
        let mut behind: FxHashMap<Vec<u32>, u32> = mesh.surface().into_iter().map(|facet| (facet, 0)).collect();
        for cell in mesh.cells() {
            for &omitted in cell {
                let mut facet = Vec::from_iter(cell.iter().copied().filter(|&corner| corner != omitted));
                facet.sort_unstable();
                behind.entry(facet).and_modify(|behind| *behind = omitted);
            }
        }
        let facet = |(corners, behind): (Vec<u32>, u32)| {
            let edges = Mesh::edges(&corners, points);
            let normal: Point =
                edges.column(0).cross(&edges.column(if mesh.dims == 2 { 2 } else { 1 })).normalize().into();
            let side = dot(normal, difference(points[corners[0] as usize], points[behind as usize])).signum();
            Facet { area: facet_area(&corners, points), normal: normal.map(|x| side * x), corners }
        };
        let mut surface = Vec::from_iter(behind.into_iter().map(facet));
        surface.sort_by(|a, b| a.corners.cmp(&b.corners));
        Self { bounds: bounds(points.iter().copied()), surface, geometry, is_box }
    }

    pub fn dims(&self) -> usize {
        self.geometry.mesh.dims
    }

    pub fn sides(&self) -> Point {
        difference(self.bounds[1], self.bounds[0])
    }

    pub fn corners(&self, facet: &Facet) -> Vec<Point> {
        facet.corners.iter().map(|&corner| self.geometry.points[corner as usize]).collect()
    }

    pub fn find(&self, source: &Source, text: &Spanned<String>) -> Result<Site> {
        let (name, points) = (text.get_ref().as_str(), &self.geometry.points);
        let (place, nodes) = match corners_of(name, self.dims()).map(Place::Box) {
            Some(place) => (place, (0..points.len()).filter(|&node| place.encloses(points[node])).collect()),
            None => Place::find("where", &format!("{name:?}"), name, &self.geometry)
                .map_err(|error| source.fault(text.span().start, error.to_string().replace("`where` ", "")))?,
        };
        let is_in = FxHashSet::from_iter(nodes.iter().map(|&node| node as u32));
        let faces_out = |facet: &Facet| match place {
            Place::Edge { across, side } => facet.normal[across] * side > 0.5,
            _ => true,
        };
        let facets = self
            .surface
            .iter()
            .filter(|facet| faces_out(facet) && facet.corners.iter().all(|corner| is_in.contains(corner)));
        Ok(Site { text: text.clone(), place, facets: facets.cloned().collect(), nodes })
    }
}
