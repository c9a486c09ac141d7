//! A bond law's forces on a grid, on the CPU, without a list of bonds.
//!
//! Nodes lie in a box of cells, where all pairs of one shape are the same number of cells apart. Pairs thus come in
//! runs along the last axis, whose ends are plain loads into SIMD registers. Nothing is kept for a pair: the law gets
//! the bonds part by part, and a large body's way back computes each part again.
#![expect(
    clippy::missing_errors_doc,
    clippy::missing_panics_doc,
    reason = "for pno alone: an error is the device's, and a panic is a size that does not fit"
)]

mod forces;
mod layout;
mod passes;
mod planes;
mod strip;
mod tangent;
mod weighed;

pub use forces::{BondStates, LatticeForces};
pub use layout::{Grid, Lattice};
pub use tangent::LatticeTangent;
