//! The maths of every engine op, written once for the CPU and the GPU.
//!
//! A kernel is a plain struct of array views and constants. It implements [`Each`] when its results are independent,
//! or [`Sum`] when each result adds up a list of terms. A back end only decides who runs which index.
//!
//! This crate is an internal part of `pno-engine`, with no stable interface of its own.
#![no_std]
#![cfg_attr(target_arch = "nvptx64", feature(abi_ptx, asm_experimental_arch, core_float_math, stdarch_nvptx))]
#![expect(clippy::missing_safety_doc, reason = "every kernel function shares the contract of `Each` and `Sum`")]
#![expect(unsafe_op_in_unsafe_fn, reason = "kernel bodies consist of the view accesses that this contract covers")]

#[cfg(not(target_arch = "nvptx64"))]
extern crate std;

pub mod adam;
pub mod bond;
pub mod dilatation;
mod elementary;
pub mod elementwise;
pub mod energy;
pub mod extension;
mod float;
pub mod gather;
pub mod gpu;
#[cfg(target_arch = "nvptx64")]
mod gpu_maths;
#[cfg(target_arch = "nvptx64")]
mod gpu_memory;
mod kernel;
pub mod matmul;
pub mod mlp;
pub mod reduce;
pub mod scatter;
pub mod smooth;
pub mod stencil;
mod touch;
mod view;

pub use float::Float;
pub use kernel::{Each, Sum};
pub use touch::Touch;
pub use view::{Broadcast, In, Out};
