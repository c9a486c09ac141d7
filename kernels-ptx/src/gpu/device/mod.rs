//! Code that runs on the GPU.
#![cfg_attr(feature = "rust-cuda", allow(warnings, reason = "on the host, cuda_std's macros predate today's lints"))]

#[macro_use]
mod thread;
mod entries;
mod mlp;
mod tile;
