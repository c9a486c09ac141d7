//! One file per op: its method on the tape, its kernel launches and its adjoint.

pub mod adam;
pub mod custom;
mod dilatation;
mod elementwise;
pub mod energy;
mod extension;
mod gather;
pub mod lattice;
mod matmul;
pub mod mlp;
mod reduce;
mod scatter;
mod smooth;
pub mod sparse;
mod stack;
