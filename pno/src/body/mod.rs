//! From nodes to a body: spacing, volumes, the boundary layer and the bonds. All of it is in `f64`.

mod accuracy;
pub mod bonds;
mod buckets;
pub mod constraints;
mod domain;
mod edges;
pub mod element;
pub mod fill;
mod gradients;
mod horizon;
pub mod jumps;
mod lattice;
pub mod mesh;
mod neighbours;
mod nodes;
pub mod parts;
pub mod probes;
pub mod quadrature;
pub mod rigid;
pub mod scattered;
mod sites;
mod spans;
pub mod specimen;
mod stencil;
mod tiles;
mod vectors;

pub(crate) use buckets::Buckets;
pub(crate) use constraints::Role;
pub use domain::Boundary;
pub(crate) use domain::Domain;
pub use horizon::Horizon;
pub(crate) use nodes::Nodes;
pub(crate) use sites::{Body, Reach};
pub(crate) use vectors::{Point, difference, dot, grid_indices, norm, point};
