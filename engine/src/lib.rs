//! A small reverse-mode autodiff engine with fused kernels for peridynamic neural operators.
//!
//! A [`Tensor`] is a matrix on a [`Device`], in `f32` or `f64`, whose rows are the samples of a batch. Ops are methods
//! of a [`Tape`], which records an op only if one of its inputs descends from a tensor that it [watches](Tape::watch).
//!
//! ```
//! use pno_engine::{Device, Tape};
//!
//! let device = Device::cpu();
//! let tape = Tape::new();
//! let x = tape.watch(&device.tensor(1, &[3.0_f64, 4.0]));
//! let norm = tape.sqrt(&tape.dot(&x, &x));
//! assert_eq!(norm.scalar()?, 5.0);
//! let gradient = tape.backward(&norm).of(&x).to_vec()?;
//! assert!((gradient[0] - 0.6).abs() < 1e-15 && (gradient[1] - 0.8).abs() < 1e-15);
//! assert!(device.peak_bytes() > 0);
//! # Ok::<(), pno_engine::Error>(())
//! ```
//!
//! Ops return no `Result`. A device remembers its first failure, skips later work, and reports the failure when a
//! value is read. Mismatched shapes are a bug in the caller, and panic.
#![deny(missing_docs, clippy::missing_errors_doc, clippy::missing_panics_doc)]

mod arithmetic;
mod backend;
mod bonds;
mod buffer;
mod check;
mod checkpoint;
mod cpu;
#[cfg(feature = "cuda")]
mod cuda;
mod device;
mod error;
mod id;
mod index;
mod memory;
mod ops;
mod profile;
mod real;
mod selftest;
mod stencil;
mod tape;
mod tensor;

/// What `pno` builds its energies with. It has no stable interface.
#[doc(hidden)]
pub mod energy {
    pub use crate::ops::energy::{CellForces, Cells, Density, Loaded};
    pub use pno_kernels::energy::{
        Cell, Code, Element, Matrix, Point, Program, Strain, Value, Vector, free_thickness, gradient,
    };
}

/// What `pno` builds its bond laws with, besides the public ops. It has no stable interface.
#[doc(hidden)]
pub mod fused {
    pub use crate::ops::lattice::{BondStates, Grid, Lattice, LatticeForces, LatticeTangent};
    pub use crate::ops::mlp::Atlas;
    pub use crate::stencil::{Border, Faces, Layout, Pass, Piece, Rows, Shape, Stencil, StencilLaw, TableLaw};
    pub use pno_kernels::stencil::Plane;
}

pub use bonds::{Bonds, Topology};
pub use check::check_gradient;
pub use cpu::team::share_out;
pub use cpu::{MlpMethod, Simd, fma_peak};
pub use device::{CpuOptions, Device};
pub use error::Error;
pub use index::Index;
pub use ops::adam::{AdamMoments, AdamStep};
pub use ops::custom::CustomOp;
pub use ops::mlp::{Input, Network};
pub use ops::sparse::Sparse;
pub use pno_kernels::mlp::Widths;
pub use profile::OpTime;
pub use real::Real;
pub use selftest::compare_ops;
pub use tape::{Gradients, Tape};
pub use tensor::Tensor;
