//! Which displacements are prescribed or tied to others, and which sums of forces are reactions.

mod given;
pub mod grips;
mod mirror;
pub mod periodic;

use super::{Domain, Nodes, Point};
use crate::error::{Result, require};

crate::choice::choice! {
    /// What surrounds the free nodes: a layer of thickness `2δ`, obtained in one of three ways, or nothing.
    Boundary {
        /// A full grid's edge nodes are prescribed, and the field is continued by point reflection.
        Mirror,
        /// The layer holds periodic images.
        Periodic,
        /// The data hold the layer.
        Given,
        /// A specimen's mesh has no layer. Grips hold some components, and its other edges are free.
        Grips,
    }
}

/// A node of the body. Its displacement is `2 u[anchor] - u[image]`, in the split's nodes, plus any periodic jumps.
#[derive(Clone, Copy)]
pub struct Site {
    pub position: Point,
    pub anchor: u32,
    pub image: u32,
    /// How many periods it lies from its anchor.
    pub periods: [i16; 3],
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Free,
    /// A node of the split whose displacement is imposed.
    Prescribed,
    /// A node that the boundary adds.
    Added,
    /// The middle of a quadratic cell's edge, from `anchor` to `image`. A split has no value for it.
    Edge,
}

/// A node of the split that lies whole periods from another, and so has no site of its own.
#[derive(Clone, Copy)]
pub struct Repeat {
    pub node: u32,
    pub original: u32,
    pub periods: [i16; 3],
}

pub struct Surrounded {
    pub kind: Boundary,
    pub sites: Vec<Site>,
    pub repeats: Vec<Repeat>,
}

fn own_site(nodes: &Nodes, node: usize, free: bool) -> Site {
    let role = if free { Role::Free } else { Role::Prescribed };
    Site { position: nodes.points[node], anchor: node as u32, image: node as u32, periods: [0; 3], role }
}

/// The nodes with the layer around them.
pub fn surround(domain: &Domain, nodes: &Nodes, horizon: f64) -> Result<Surrounded> {
    let is_grid = domain.interior.is_none() && nodes.lattice.as_ref().is_some_and(|lattice| lattice.is_full());
    let implied = if domain.specimen.is_some() {
        Boundary::Grips
    } else if domain.period.is_some() {
        Boundary::Periodic
    } else if is_grid {
        Boundary::Mirror
    } else {
        Boundary::Given
    };
    let (kind, path) = (domain.boundary.unwrap_or(implied), domain.path);
    require!(
        kind == Boundary::Grips || domain.specimen.is_none(),
        path,
        "the {kind} boundary would ignore cells.npy; remove one or the other"
    );
    require!(
        kind != Boundary::Grips || domain.specimen.is_some(),
        path,
        "grips need a mesh; add cells.npy, or choose another `boundary`"
    );
    require!(
        kind == Boundary::Periodic || domain.period.is_none(),
        path,
        "the {kind} boundary has no period; remove it, or pass `boundary = periodic`"
    );
    require!(
        kind == Boundary::Given || domain.interior.is_none(),
        path,
        "the {kind} boundary would ignore interior.npy; remove it, or pass `boundary = given`"
    );
    let mut repeats = Vec::new();
    let sites = match kind {
        Boundary::Mirror => mirror::sites(domain, nodes, horizon)?,
        Boundary::Periodic => periodic::sites(domain, nodes, horizon, &mut repeats)?,
        Boundary::Given => given::sites(domain, nodes, horizon)?,
        Boundary::Grips => (0..nodes.points.len()).map(|node| own_site(nodes, node, true)).collect(),
    };
    Ok(Surrounded { kind, sites, repeats })
}
