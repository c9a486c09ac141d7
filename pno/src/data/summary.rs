//! What a split amounts to under a horizon.

use crate::body::bonds::Bonds;
use crate::body::{Body, Boundary, Horizon, Reach};
use crate::data::Split;
use crate::error::Result;

/// What `pno inspect` says of a split.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// How many fields there are.
    pub samples: usize,
    /// How many nodes there are.
    pub nodes: usize,
    /// 1, 2 or 3.
    pub dims: usize,
    /// Sites per axis of the lattice that the nodes lie on; absent for a point cloud.
    pub lattice: Option<Vec<i64>>,
    /// What `dx` stands for.
    pub spacing: f64,
    /// Nodes whose displacement is NaN in some sample.
    pub lost_nodes: usize,
    /// Whether any load is not zero, which makes training Case I.
    pub loaded: bool,
    /// Present for a specimen.
    pub cells: Option<usize>,
    /// How many grips it has.
    pub grips: usize,
    /// How many measured points it has apart from its nodes, if any.
    pub points: Option<usize>,
    /// The standard deviation of a specimen's noise, if its frames show it.
    pub noise: Option<f64>,
    /// `δ`, in the data's units.
    pub horizon: f64,
    /// Absent if the horizon makes no usable body, in which case `problem` says why.
    pub body: Option<BodySummary>,
    /// Why there is no body.
    pub problem: Option<String>,
}

/// The body that a split makes under a horizon.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct BodySummary {
    /// What surrounds the free nodes.
    pub boundary: Boundary,
    /// Nodes with a component that equilibrium decides.
    pub free_nodes: usize,
    /// Prescribed nodes, with those that the boundary adds.
    pub boundary_nodes: usize,
    /// Directed bonds that have a free end, and so a force state.
    pub bonds: usize,
    /// How many kernel values a law needs.
    pub distinct_bond_vectors: usize,
    /// The least and greatest `e / |ξ|`.
    pub stretch_range: [f64; 2],
    /// An estimate of the memory that default training on this split takes.
    pub training_bytes: usize,
}

impl Split {
    fn describe(&self, body: &Body, loaded: bool) -> Result<BodySummary> {
        self.require_plausible()?;
        let tiles = if body.has_bonds() { body.tiles() } else { &[] };
        let mut stretch_range = [0.0_f64; 2];
        for sample in 0..self.samples() {
            let (u, _) = self.on_sites(body, self.displacement(sample))?;
            stretch_range = tiles.iter().fold(stretch_range, |range, tile| tile.widen_stretch_range(range, &u));
            if !body.has_bonds() {
                stretch_range = body.widen_by_neighbours(stretch_range, &u);
            }
        }
        let pairs = |count: fn(&Bonds) -> usize| tiles.iter().map(|tile| count(&tile.bonds)).sum::<usize>();
        // A rough fit to runs: the program and the polish, two copies of the data, the bond lists, and the tape of one batch.
        let tape = if loaded { 4 * self.samples().min(4) } else { 6 } * 50 * pairs(|bonds| bonds.loaded);
        let factors = if body.has_bonds() { 0 } else { 3000 * body.dims * body.unknown.len() * self.samples().min(12) };
        let program = if loaded { 24 << 20 } else { 14 << 20 };
        let free_nodes = body.unknown.chunk_by(|a, b| *a as usize / body.dims == *b as usize / body.dims).count();
        Ok(BodySummary {
            boundary: body.kind,
            free_nodes,
            boundary_nodes: body.sites.len() - free_nodes,
            bonds: 2 * pairs(|bonds| bonds.loaded),
            distinct_bond_vectors: 2 * tiles.iter().map(|tile| tile.bonds.shapes.len()).max().unwrap_or(0),
            stretch_range,
            training_bytes: program
                + 40 * self.samples() * self.coords.len()
                + 220 * pairs(|bonds| bonds.ends.len())
                + tape
                + factors,
        })
    }

    /// What the split amounts to under a horizon.
    ///
    /// # Errors
    /// If the nodes or the horizon are not usable.
    pub fn summary(&self, horizon: Horizon) -> Result<Summary> {
        let nodes = self.arranged()?;
        let horizon = horizon.length(nodes.spacing)?;
        let body = self.body(&nodes, Reach::of(horizon));
        let loads =
            |sample| self.load(sample).map(|b| body.as_ref().map_or_else(|_| b.to_vec(), |body| body.on_inner(b, 1.0)));
        let loaded = (0..self.samples()).filter_map(loads).flatten().any(|x| x != 0.0);
        let body = body.and_then(|body| self.describe(&body, loaded));
        let is_lost = |node: &usize| {
            (0..self.samples())
                .any(|sample| self.displacement(sample)[node * self.dims..][..self.dims].iter().any(|x| x.is_nan()))
        };
        Ok(Summary {
            samples: self.samples(),
            nodes: self.nodes(),
            dims: self.dims,
            lattice: nodes.lattice.as_ref().map(|lattice| lattice.counts[..self.dims].into()),
            spacing: nodes.spacing,
            lost_nodes: (0..self.nodes()).filter(is_lost).count(),
            loaded,
            cells: self.specimen.as_ref().map(|specimen| specimen.mesh.cells().len()),
            grips: self.grips().len(),
            points: self.has_points().then(|| self.places().len()),
            noise: self.specimen.as_ref().and_then(|_| self.noise()).map(|noise| noise.size),
            horizon,
            body: body.as_ref().ok().cloned(),
            problem: body.as_ref().err().map(ToString::to_string),
        })
    }
}
