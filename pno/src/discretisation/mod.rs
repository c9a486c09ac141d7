//! How displacements become deformed families, and how a law's response to them becomes forces.
//!
//! Fields are on a body's sites, in horizons. Forces are on its inner sites, in the model's unit.

mod assembled;
mod assembly;
mod bond_tangent;
mod bonds;
mod classes;
mod forces;
mod lattice;
mod local;
pub mod points;
mod pressure;
pub mod stencil;
mod variations;

pub use assembly::{EdgeBlocks, Inverse};
pub use forces::{Asked, Discretisation, Forces, SteppedForces, Tangent};
pub use local::{PointForces, PointTangent};
pub use variations::VariedForces;

use crate::body::Body;
use crate::law::Model;
use pno_engine::{Device, Real};
use std::sync::Arc;

/// `tile_pairs` makes tiles of that size, of which a tape keeps one at a time.
pub fn discretise<T: Real>(
    device: &Device,
    model: &Model,
    body: &Arc<Body>,
    tile_pairs: Option<usize>,
) -> Box<dyn Discretisation<T>> {
    if !body.has_bonds() {
        return Box::new(local::OnPoints::new(device, model, body));
    }
    match lattice::OnLattice::new(device, model, body, tile_pairs) {
        Some(lattice) => Box::new(lattice),
        None => Box::new(bonds::OnBonds::new(device, model, body, tile_pairs)),
    }
}
