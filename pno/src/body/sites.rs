//! Nodes with their boundary layer and their constraints, in the engine's order and in units of the horizon.

use super::bonds::{BondSearch, Tile};
use super::constraints::periodic::{self, Jumps};
use super::constraints::{Repeat, Role, Site, Surrounded, surround};
use super::element::Element;
use super::mesh::Mesh;
use super::neighbours::Neighbours;
use super::nodes::{canonical_order, coincident};
use super::specimen::Specimen;
use super::{Boundary, Buckets, Domain, Nodes, Point};
use crate::error::{Error, Result, require};
use crate::limits;
use nalgebra::{Matrix4, Vector3, Vector4};
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// Up to this many unknowns, a solid's factor costs no more than the iterations that it saves.
const FACTORED_AT_ONCE: usize = 3000;

/// How far a body's forces reach.
#[derive(Clone, Copy)]
pub struct Reach {
    pub horizon: f64,
    /// Forces are also wanted on a mirrored grid's edge.
    pub edge_forces: bool,
    /// The law needs a gradient, which on a point cloud takes a triangulation.
    pub local: bool,
    /// A specimen's elements are quadratic.
    pub quadratic: bool,
}

impl Reach {
    pub fn of(horizon: f64) -> Self {
        Self { horizon, edge_forces: false, local: false, quadratic: false }
    }
}

#[derive(Clone)]
pub struct Body {
    pub dims: usize,
    pub horizon: f64,
    pub kind: Boundary,
    /// The `inner` ones, which have a force; then the others within a horizon of those, up to `felt`; then the rest.
    pub sites: Vec<Site>,
    pub inner: usize,
    pub felt: usize,
    pub volume: Vec<f64>,
    /// For each node of the split, the site that stands for it.
    pub site_of: Vec<u32>,
    pub repeats: Vec<Repeat>,
    /// The components of a field on the sites that equilibrium decides, in rising order.
    pub unknown: Vec<u32>,
    /// For each grip, the components whose forces it sums, with their weights.
    pub grips: Vec<Vec<(usize, f64)>>,
    pub(super) mesh: Option<Mesh>,
    is_local: bool,
    pub element: Element,
    /// How many sites come before those of edges, and the two corners of each of those.
    pub corners: usize,
    pub edges: Vec<[u32; 2]>,
    /// `[cells, element.shapes()]`.
    pub cell_sites: Vec<u32>,
    /// The steps of a grid, and the typical distance between nodes, in the data's units.
    pub grid: Option<Point>,
    pub spacing: f64,
    pub(super) tie: f64,
    pub(super) pairs_per_site: f64,
    pub(super) tiles: Arc<OnceLock<Vec<Tile>>>,
    pub(super) neighbours: Arc<OnceLock<Neighbours>>,
}

fn positions(sites: &[Site]) -> Vec<Point> {
    sites.iter().map(|site| site.position).collect()
}

/// The mean number of bonds of a point, unless there are too many in all.
fn count_bonds(domain: &Domain, nodes: &Nodes, points: &[Point], horizon: f64) -> Result<f64> {
    let each = Buckets::new(points, nodes.dims, horizon).mean_neighbours(horizon);
    let bonds = points.len() as f64 * each;
    require!(
        bonds <= limits::BONDS as f64,
        domain.path,
        "a horizon of {horizon} is {:.1} node spacings and makes {bonds:.1e} bonds, over the limit of {:.1e}; pass a smaller `horizon`, such as 3dx",
        horizon / nodes.spacing,
        limits::BONDS as f64
    );
    Ok(each)
}

/// For each site, 0 if it is inner, 1 if it is bonded to one that is, and otherwise 2.
fn ranks(domain: &Domain, nodes: &Nodes, sites: &[Site], is_inner: &[bool], horizon: f64) -> Result<Vec<u8>> {
    let points = positions(sites);
    let search = BondSearch::new(&points, nodes.dims, horizon, nodes.tie());
    let rank_of = |site: usize| {
        let (mut bonded, mut touches_inner, mut twin) = (false, false, None);
        search.neighbours(site, |other, distance| {
            bonded = true;
            touches_inner |= is_inner[other];
            twin = twin.or((distance < 1e-7 * horizon).then_some(other));
        });
        let node = sites[site].anchor;
        if let Some(twin) = twin.filter(|_| is_inner[site] || touches_inner) {
            return Err(coincident(domain, node as usize, sites[twin].anchor as usize));
        }
        require!(
            bonded || !is_inner[site],
            domain.path,
            "a horizon of {horizon} leaves node {node} without bonds, as the node spacing is {:.4}; pass a larger `horizon`, such as 3dx",
            nodes.spacing
        );
        Ok(if is_inner[site] { 0 } else { 2 - u8::from(touches_inner) })
    };
    // The first failure must not depend on which thread meets it.
    let ranks: Vec<Option<u8>> = (0..sites.len()).into_par_iter().map(|site| rank_of(site).ok()).collect();
    ranks.into_iter().enumerate().map(|(site, rank)| rank.map_or_else(|| rank_of(site), Ok)).collect()
}

impl Body {
    pub fn new(domain: &Domain, nodes: &Nodes, reach: Reach) -> Result<Self> {
        let (horizon, dims) = (reach.horizon, nodes.dims);
        if domain.specimen.is_none() {
            count_bonds(domain, nodes, &nodes.points, horizon)?;
        }
        let Surrounded { kind, sites, repeats } = surround(domain, nodes, horizon)?;
        let sites: Vec<_> = canonical_order(&positions(&sites)).into_iter().map(|site| sites[site]).collect();
        let (rank, bonds_per_site) = if domain.specimen.is_some() {
            (vec![0; sites.len()], 0.0)
        } else {
            let with_edge = reach.edge_forces && kind == Boundary::Mirror;
            let is_inner = |site: &Site| site.role == Role::Free || with_edge && site.role == Role::Prescribed;
            let bonds_per_site = count_bonds(domain, nodes, &positions(&sites), horizon)?;
            let is_inner: Vec<_> = sites.iter().map(is_inner).collect();
            (ranks(domain, nodes, &sites, &is_inner, horizon)?, bonds_per_site)
        };
        let [inner, felt] = [0, 1].map(|limit| rank.iter().filter(|&&rank| rank <= limit).count());
        let of_rank = |wanted| sites.iter().zip(&rank).filter(move |(_, rank)| **rank == wanted).map(|(site, _)| *site);
        let sites: Vec<_> = (0..3).flat_map(of_rank).collect();

        let mut site_of = vec![0; nodes.points.len()];
        for (site, at) in sites.iter().zip(0..).filter(|(site, _)| site.role != Role::Added) {
            site_of[site.anchor as usize] = at;
        }
        for repeat in &repeats {
            site_of[repeat.node as usize] = site_of[repeat.original as usize];
        }
        let per_horizon = horizon.powi(-(dims as i32));
        let mut body = Self {
            dims,
            horizon,
            kind,
            volume: sites.iter().map(|site| nodes.volume[site.image as usize] * per_horizon).collect(),
            corners: sites.len(),
            sites,
            inner,
            felt,
            site_of,
            repeats,
            unknown: (0..(inner * dims) as u32).collect(),
            grips: Vec::new(),
            mesh: None,
            is_local: reach.local || domain.specimen.is_some(),
            element: Element { dims, quadratic: false },
            edges: Vec::new(),
            cell_sites: Vec::new(),
            grid: nodes.lattice.as_ref().map(|lattice| lattice.spacing),
            spacing: nodes.spacing,
            tie: nodes.tie(),
            pairs_per_site: (bonds_per_site / 2.0).max(1.0),
            tiles: Arc::default(),
            neighbours: Arc::default(),
        };
        if let Some(specimen) = domain.specimen {
            specimen.require_held(domain.path, &nodes.points)?;
            body.grip(specimen, reach.quadratic);
        } else if reach.local && body.grid.is_none() {
            body.triangulate(domain)?;
        }
        Ok(body)
    }

    fn grip(&mut self, specimen: &Specimen, quadratic: bool) {
        let in_file = |at: usize| self.sites[at / self.dims].anchor as usize * self.dims + at % self.dims;
        let held = specimen.held();
        let components = 0..self.inner * self.dims;
        self.unknown = components.clone().filter(|&at| !held[in_file(at)]).map(|at| at as u32).collect();
        let summed = |weights: &Vec<f64>| {
            components.clone().map(|at| (at, weights[in_file(at)])).filter(|entry| entry.1 != 0.0).collect()
        };
        self.grips = specimen.grips.iter().map(summed).collect();
        let mesh = specimen.mesh.renumbered(&self.site_of);
        self.cell_sites = mesh.corners.clone();
        if quadratic {
            self.add_edges(&mesh);
        }
        self.mesh = Some(mesh);
    }

    /// Whether its forces come from bonds, and not from gradients at points.
    pub fn has_bonds(&self) -> bool {
        !self.is_local
    }

    /// Whether a factor of the stiffness pays. In a solid of linear cells it fills in so fast that multigrid goes first.
    pub fn is_worth_factoring(&self, multigrid_crawls: bool) -> bool {
        let fills_in = self.dims == 3 && !self.element.quadratic && self.unknown.len() > FACTORED_AT_ONCE;
        self.mesh.is_some() && (multigrid_crawls || !fills_in)
    }

    /// The volume that a site's force is multiplied by to make a stiffness symmetric, up to a common factor.
    pub fn weight_of(&self, site: usize) -> f64 {
        if self.mesh.is_some() { self.volume[site] } else { 1.0 }
    }

    /// The least fraction of its volume that any cell keeps if the corners move by a field.
    pub fn least_growth(&self, shift: &[f64]) -> f64 {
        self.mesh.as_ref().map_or(0.0, |mesh| mesh.least_growth(&self.points(), shift))
    }

    /// A specimen with its corners moved by a field. It keeps its volumes, which are only the units of its forces.
    pub fn moved(&self, shift: &[f64]) -> Self {
        let mut moved = self.clone();
        for (site, shift) in moved.sites[..self.corners].iter_mut().zip(shift.chunks(self.dims)) {
            crate::linear::add_to(&mut site.position, self.horizon, shift);
        }
        for (edge, ends) in self.edges.iter().enumerate() {
            let [first, second] = ends.map(|end| moved.sites[end as usize].position);
            moved.sites[self.corners + edge].position = std::array::from_fn(|axis| 0.5 * (first[axis] + second[axis]));
        }
        moved
    }

    /// Meshes a cloud, and takes the inner sites' volumes from the cells.
    fn triangulate(&mut self, domain: &Domain) -> Result<()> {
        if self.dims != 2 {
            let problem = "the energy form needs a grid or cells in 3D; add cells.npy, or pass `resample = auto`";
            return Err(Error::input(domain.path, problem));
        }
        let points = self.points();
        let mut mesh = Mesh::triangulate(&points);
        mesh.retain(|cell| {
            cell.iter().any(|&site| (site as usize) < self.inner) && Mesh::plumpness(cell, &points) > 1e-9
        });
        self.volume.fill(0.0);
        for cell in mesh.cells() {
            cell.iter().for_each(|&site| self.volume[site as usize] += Mesh::signed_volume(cell, &points).abs() / 3.0);
        }
        let meshed = self.volume[..self.inner].iter().all(|&volume| volume > 0.0);
        require!(meshed, domain.path, "its points cannot be triangulated; pass `resample = auto`");
        self.cell_sites = mesh.corners.clone();
        self.mesh = Some(mesh);
        Ok(())
    }

    /// With a horizon of three spacings, or less on a specimen too narrow for that.
    pub fn with_usual_horizon(domain: &Domain, nodes: &Nodes, quadratic: bool) -> Result<Self> {
        let with = |spacings: f64| Self::new(domain, nodes, Reach { quadratic, ..Reach::of(spacings * nodes.spacing) });
        with(3.0).or_else(|error| [2.5, 2.0].into_iter().find_map(|spacings| with(spacings).ok()).ok_or(error))
    }

    /// The sites' positions, in horizons.
    pub fn points(&self) -> Vec<Point> {
        self.sites.iter().map(|site| site.position.map(|x| x / self.horizon)).collect()
    }

    /// The volume that a force is per. On a mesh it is the same for every site, which keeps a stiffness symmetric.
    pub fn mean_volume(&self) -> f64 {
        self.volume[..self.inner_corners()].iter().sum::<f64>() / self.inner_corners() as f64
    }

    /// How many inner sites are no edges.
    pub fn inner_corners(&self) -> usize {
        self.inner.min(self.corners)
    }

    /// How many of the unknowns are no edge's. They come first.
    pub fn corner_unknowns(&self) -> usize {
        self.unknown.partition_point(|&at| (at as usize) < self.corners * self.dims)
    }

    /// For each inner site, what turns a force per volume into this body's measure of force.
    pub fn shares(&self) -> Vec<f64> {
        let mean = self.mean_volume();
        self.volume[..self.inner].iter().map(|volume| if self.mesh.is_some() { volume / mean } else { 1.0 }).collect()
    }

    /// A warning if a lattice's given layer is too thin, so that nodes which the free ones feel lack some bonds.
    pub fn thin_layer_note(&self) -> Option<String> {
        if self.kind != Boundary::Given || self.grid.is_none() {
            return None;
        }
        let points = positions(&self.sites);
        let search = BondSearch::new(&points, self.dims, self.horizon, self.tie);
        let mut bonds = vec![0; self.felt];
        bonds.par_iter_mut().enumerate().for_each(|(site, count)| search.neighbours(site, |_, _| *count += 1));
        let full = bonds.iter().max()?;
        let short = bonds.iter().filter(|&count| count < full).count();
        (short > 0).then(|| {
            format!("{short} nodes within a horizon of the free ones lack some bonds, as at a surface; a layer of two horizons avoids that")
        })
    }

    /// Which of the split's nodes have a force.
    pub fn inner_mask(&self) -> Vec<bool> {
        self.site_of.iter().map(|&site| (site as usize) < self.inner).collect()
    }

    /// The components of the split's own nodes that are not unknown.
    pub fn held(&self) -> Vec<usize> {
        let mut is_held: Vec<_> =
            self.sites.iter().flat_map(|site| std::iter::repeat_n(site.role != Role::Added, self.dims)).collect();
        self.unknown.iter().for_each(|&at| is_held[at as usize] = false);
        (0..self.corners * self.dims).filter(|&at| is_held[at]).collect()
    }

    /// The unknown components of a field on the sites.
    pub fn unknowns_of(&self, field: &[f64]) -> Vec<f64> {
        self.unknown.iter().map(|&at| field[at as usize]).collect()
    }

    pub fn set_unknowns(&self, field: &mut [f64], values: &[f64]) {
        self.unknown.iter().zip(values).for_each(|(&at, &value)| field[at as usize] = value);
    }

    /// A field of the split on all sites, continued through the boundary layer, in horizons.
    pub fn displacement(&self, u: &[f64], jumps: &Jumps) -> Vec<f64> {
        let mut field = Vec::with_capacity(self.sites.len() * self.dims);
        for site in &self.sites[..self.corners] {
            for axis in 0..self.dims {
                let [anchor, image] = [site.anchor, site.image].map(|node| u[node as usize * self.dims + axis]);
                let jump = periodic::offset(jumps, site.periods, axis);
                // Adding zero would change the sign of a zero, which a checkpoint's fingerprint sees.
                let value = if jump == 0.0 { 2.0 * anchor - image } else { anchor + jump };
                field.push(value / self.horizon);
            }
        }
        field.resize(self.sites.len() * self.dims, 0.0);
        field
    }

    /// The affine field that best fits these components of `u`, on all sites.
    pub fn affine_fit(&self, u: &[f64], components: &[usize]) -> Vec<f64> {
        let basis = |site: usize| (Vector3::from(self.sites[site].position) / self.horizon).push(1.0);
        let mut maps = Vec::new();
        for axis in 0..self.dims {
            let (mut moments, mut products) = (Matrix4::zeros(), Vector4::zeros());
            for &at in components.iter().filter(|&&at| at % self.dims == axis && at / self.dims < self.corners) {
                moments += basis(at / self.dims) * basis(at / self.dims).transpose();
                products += basis(at / self.dims) * u[at];
            }
            // The ridge settles the axes that the problem lacks, and gives zero where nothing is prescribed.
            let ridge = Matrix4::from_diagonal(&moments.diagonal().map(|moment| 1e-12 * (1.0 + moment)));
            maps.push((moments + ridge).cholesky().map_or(Vector4::zeros(), |factor| factor.solve(&products)));
        }
        let mut fit: Vec<_> =
            (0..self.corners).flat_map(|site| maps.iter().map(move |map| map.dot(&basis(site)))).collect();
        fit.resize(self.sites.len() * self.dims, 0.0);
        fit
    }

    /// A field of the split on the inner sites, divided by `unit`. An edge has the mean of its ends.
    pub fn on_inner(&self, field: &[f64], unit: f64) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.inner * self.dims);
        for site in &self.sites[..self.inner] {
            for axis in 0..self.dims {
                let [anchor, image] = [site.anchor, site.image].map(|node| field[node as usize * self.dims + axis]);
                values.push(if site.role == Role::Edge { 0.5 * (anchor + image) } else { anchor } / unit);
            }
        }
        values
    }

    /// A specimen's field on its corners, in the split's order and units.
    pub fn in_split(&self, field: &[f64]) -> Vec<f64> {
        let values = self.site_of.iter().flat_map(|&site| &field[site as usize * self.dims..][..self.dims]);
        values.map(|value| value * self.horizon).collect()
    }

    /// Writes `unit` times the inner sites' values into a field of the split, and leaves its other nodes alone.
    pub fn spread(&self, values: &[f64], unit: f64, field: &mut [f64]) {
        let width = values.len() / self.inner;
        for (out, &site) in field.chunks_mut(width).zip(&self.site_of) {
            if (site as usize) < self.inner {
                out.iter_mut().zip(&values[site as usize * width..]).for_each(|(out, value)| *out = unit * value);
            }
        }
    }
}
