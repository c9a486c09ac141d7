//! Code that runs on the GPU.
#![cfg_attr(feature = "rust-cuda", allow(warnings, reason = "on the host, cuda_std's macros predate today's lints"))]

#[macro_use]
pub mod thread;
mod bundle;
mod energy;
mod mlp;
mod stencil;
mod tile;
