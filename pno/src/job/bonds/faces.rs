//! Holds and loads on the true faces of a body of bonds.
//!
//! A uniform stress leaves forces on the first few nodes behind a face. A load that is shared out in the same way
//! balances them exactly, and the same shares of their displacements are the displacement of the face.

use crate::body::fill::{Face, Fill, Index, stepped};
use crate::body::{Point, grid_indices};
use crate::discretisation::stencil::{Family, OnStencil};
use crate::discretisation::{Asked, SteppedForces};
use crate::error::Result;
use crate::import::Place;
use crate::job::actions::Load;
use crate::job::shape::{Shape, Site};
use crate::law::solid::Solid;
use pno_engine::Device;
use rustc_hash::FxHashSet;

/// One component of a hold or a load, on a line of nodes that goes inwards from a face.
#[derive(Clone)]
pub struct Line {
    pub group: usize,
    pub face: Face,
    pub component: usize,
    pub shares: Vec<f64>,
}

impl Line {
    pub fn nodes(&self) -> impl Iterator<Item = Index> {
        (0..self.shares.len() as i64).map(|depth| stepped(self.face.node, self.face.axis, -self.face.side * depth))
    }
}

/// What a hold acts on.
#[derive(Default)]
pub struct Grip {
    pub faces: Vec<Face>,
    pub nodes: Vec<Index>,
}

pub struct Liner<'a> {
    fill: &'a Fill,
    /// For each axis that a face looks along and each component: the shares, from the outermost node on.
    profiles: Vec<Vec<Vec<f64>>>,
    is_cracked: &'a dyn Fn(Index, Index) -> bool,
}

/// The faces of a place, each once.
pub fn faces_of(fill: &Fill, shape: &Shape, site: &Site) -> Vec<Face> {
    let is_box = matches!(site.place, Place::Box(_));
    let facets = if is_box { &shape.surface } else { &site.facets };
    let (found, mut seen) =
        (facets.iter().flat_map(|facet| fill.faces_of(&shape.corners(facet), facet.normal)), FxHashSet::default());
    let within = found.filter(|(_, point)| !is_box || site.place.encloses(*point)).map(|(face, _)| face);
    within.filter(|face| seen.insert((face.node, face.axis, face.side))).collect()
}

impl Grip {
    /// A place that has a volume holds the nodes in it, and a point or a line holds those nearest to it.
    pub fn new(fill: &Fill, shape: &Shape, site: &Site) -> Self {
        let within = |corners: [Point; 2]| {
            Vec::from_iter(grid_indices(fill.nodes_between(corners)).filter(|&node| fill.has(node)))
        };
        let near = |[low, high]: [Point; 2]| {
            within([
                [0, 1, 2].map(|axis| low[axis] - 0.5 * fill.step[axis]),
                [0, 1, 2].map(|axis| high[axis] + 0.5 * fill.step[axis]),
            ])
        };
        let (points, faces) = (&shape.geometry.points, faces_of(fill, shape, site));
        let nodes = match site.place {
            Place::Edge { .. } => Vec::new(),
            Place::Box(corners) => match within(corners) {
                // A box that takes in just the outermost nodes means their face.
                nodes if is_skin(&nodes, &faces) => {
                    Vec::from_iter(faces.is_empty().then(|| near(corners)).into_iter().flatten())
                }
                nodes => nodes,
            },
            Place::Set => {
                let is_in = FxHashSet::from_iter(site.nodes.iter().map(|&node| node as u32));
                let cells = shape.geometry.mesh.cells().filter(|cell| cell.iter().all(|corner| is_in.contains(corner)));
                let inner = fill.within(points, cells);
                match Vec::from_iter(grid_indices(fill.counts.map(|count| 0..count)).filter(|&node| inner.has(node))) {
                    nodes if nodes.is_empty() && faces.is_empty() => {
                        site.nodes.iter().flat_map(|&node| near([points[node]; 2])).collect()
                    }
                    nodes => nodes,
                }
            }
        };
        if nodes.is_empty() {
            Self { faces: most_common(faces, site), nodes }
        } else {
            Self { faces: Vec::new(), nodes }
        }
    }

    pub fn points(&self, fill: &Fill) -> impl Iterator<Item = Point> {
        self.faces.iter().map(|face| face.node).chain(self.nodes.iter().copied()).map(|node| fill.centre(node))
    }
}

/// Whether each node has one of these faces that look one way.
fn is_skin(nodes: &[Index], faces: &[Face]) -> bool {
    let covers = |axis, side| {
        let own = FxHashSet::from_iter(
            faces.iter().filter(|face| (face.axis, face.side) == (axis, side)).map(|face| face.node),
        );
        nodes.iter().all(|node| own.contains(node))
    };
    (0..3).any(|axis| covers(axis, 1) || covers(axis, -1))
}

/// A thin box around one face also takes in the ends of the faces beside it, which were not meant.
fn most_common(mut faces: Vec<Face>, site: &Site) -> Vec<Face> {
    let count = |way: (usize, i64)| faces.iter().filter(|face| (face.axis, face.side) == way).count();
    let way = (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]).max_by_key(|&way| count(way)).unwrap_or_default();
    let main = FxHashSet::from_iter(faces.iter().filter(|face| (face.axis, face.side) == way).map(|face| face.node));
    faces.retain(|face| {
        !matches!(site.place, Place::Box(_)) || (face.axis, face.side) == way || !main.contains(&face.node)
    });
    faces
}

/// The forces that a slight uniform strain leaves behind the lower face of an endless slab, as shares of their sum.
fn profiles(solid: &Solid, fill: &Fill, family: &Family, axis: usize) -> Result<Vec<Vec<f64>>> {
    let depth = 2 * family.reach();
    let slab = Fill::of_box(fill.dims, [0.0; 3], fill.step, stepped([1; 3], axis, 2 * depth));
    let mut body = OnStencil::<f64>::alone(&Device::cpu(), solid, &slab, family)?;
    let mut profile = |component: usize| {
        let mut forces = |strain: f64| -> Result<Vec<f64>> {
            let mut u = body
                .field(|node| std::array::from_fn(|k| f64::from(k == component) * strain * slab.centre(node)[axis]))?;
            let forces = body.forces(&mut u, Asked::default())?.to_vec()?;
            Ok((0..depth)
                .map(|at| forces[component * body.cells.count + body.cells.of(stepped([0; 3], axis, at))])
                .collect())
        };
        let shares = crate::linear::plus(&forces(1e-5)?, -1.0, &forces(-1e-5)?);
        Ok(crate::linear::scaled(shares.iter().sum::<f64>().recip(), &shares))
    };
    (0..fill.dims).map(&mut profile).collect()
}

impl<'a> Liner<'a> {
    /// `is_cracked` says whether a crack lies between two nodes.
    pub fn new(
        solid: &Solid,
        fill: &'a Fill,
        family: &Family,
        is_cracked: &'a dyn Fn(Index, Index) -> bool,
    ) -> Result<Self> {
        Ok(Self {
            fill,
            profiles: (0..fill.dims).map(|axis| profiles(solid, fill, family, axis)).collect::<Result<_>>()?,
            is_cracked,
        })
    }

    /// Where there is no room for a whole profile, two nodes extrapolate to the face, or one stands for it.
    fn line(&self, group: usize, face: Face, component: usize, is_free: impl Fn(Index) -> bool) -> Option<Line> {
        let mut line = Line { group, face, component, shares: self.profiles[face.axis][component].clone() };
        let nodes = Vec::from_iter(line.nodes());
        let is_usable = |&at: &usize| {
            self.fill.has(nodes[at]) && is_free(nodes[at]) && (at == 0 || !(self.is_cracked)(nodes[at - 1], nodes[at]))
        };
        match (0..nodes.len()).take_while(is_usable).count() {
            0 => return None,
            1 => return Some(Line { shares: vec![1.0], ..line }),
            room if room < nodes.len() || 2 * room as i64 > self.fill.counts[face.axis] => {
                line.shares = vec![1.5, -0.5]
            }
            _ => {}
        }
        line.shares[0] += face.distance - 0.5;
        line.shares[1] -= face.distance - 0.5;
        Some(line)
    }

    /// Group `3 hold + axis` is that hold's motion along that axis. A node that two holds name belongs to the first.
    pub fn holds<'g>(&self, grips: impl Iterator<Item = (&'g Grip, [bool; 3])>) -> Vec<Line> {
        let (mut lines, mut taken) = (Vec::new(), FxHashSet::default());
        for (hold, (grip, is_held)) in grips.enumerate() {
            for component in (0..self.fill.dims).filter(|&component| is_held[component]) {
                let group = 3 * hold + component;
                for &node in grip.nodes.iter().filter(|&&node| taken.insert((node, component))) {
                    let face = Face { node, axis: 0, side: 1, distance: 0.0, normal: [0.0; 3] };
                    lines.push(Line { group, face, component, shares: vec![1.0] });
                }
                for &face in &grip.faces {
                    let line = self.line(group, face, component, |node| !taken.contains(&(node, component)));
                    taken.extend(line.iter().flat_map(Line::nodes).map(|node| (node, component)));
                    lines.extend(line);
                }
            }
        }
        lines
    }

    /// The forces per volume of a load, in sets of lines that share no node.
    pub fn load(&self, group: usize, load: &Load, faces: &[Face]) -> Vec<Vec<Line>> {
        let mut sets = vec![Vec::new(); 6];
        for &face in faces {
            let per_volume = (self.fill.step[face.axis] * face.normal[face.axis].abs()).recip();
            for (component, traction) in load.on(face.normal).into_iter().enumerate().filter(|entry| entry.1 != 0.0) {
                let scaled =
                    |line: Line| Line { shares: crate::linear::scaled(traction * per_volume, &line.shares), ..line };
                sets[2 * face.axis + usize::from(face.side > 0)]
                    .extend(self.line(group, face, component, |_| true).map(scaled));
            }
        }
        sets.retain(|set| !set.is_empty());
        sets
    }
}
