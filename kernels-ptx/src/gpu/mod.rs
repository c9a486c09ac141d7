//! The GPU entry points, and what the host must know to launch them. The GPU computes in `f32`.

#[macro_use]
pub mod bundle;
#[cfg(any(target_arch = "nvptx64", feature = "rust-cuda"))]
mod device;

use crate::mlp::{MAX_INPUTS, Widths};
use crate::{In, Out};

/// The built kernels. `build-ptx` makes this file from the crate's source.
#[cfg(not(target_arch = "nvptx64"))]
pub const PTX: &str = include_str!("../../kernels.ptx");

/// Threads per block, for every kernel.
pub const BLOCK: usize = 256;
/// The side of the tile of a matrix product that one block computes.
pub const TILE: usize = 64;

/// The shared memory in which a block keeps the slots of an energy's program: the 48 KiB that every GPU gives.
pub const SLOT_WORDS: usize = 12 * 1024;

/// How many of a block's threads have room for that many slots.
#[inline(always)]
pub fn items_per_block(slots: usize) -> usize {
    (SLOT_WORDS as u32).checked_div(slots as u32).unwrap_or(0).min(BLOCK as u32) as usize
}

/// What all MLP kernels read.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Mlp {
    pub widths: Widths,
    pub parameters: In<f32>,
    pub inputs: [In<f32>; MAX_INPUTS],
    pub elements: usize,
}

/// `mlp_forward`. Its items are the elements, of which a block takes whole tiles.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct MlpForward {
    pub mlp: Mlp,
    pub out: Out<f32>,
    /// The second layer's active set: for each tile of elements and of neurons, each thread's 4 x 4 bits. May be empty.
    pub active: Out<u16>,
}

/// `mlp_inputs`, likewise.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct MlpInputs {
    pub mlp: Mlp,
    pub active: In<u16>,
    pub gradient: In<f32>,
    /// Those that are empty are not written.
    pub to_inputs: [Out<f32>; MAX_INPUTS],
    /// Each block's share of the gradient of the first layer's weights and bias. May be empty.
    pub to_first: Out<f32>,
}

/// `mlp_outer`, with an item and a block for each part of the elements, tile of second-layer neurons and tile of first-layer ones.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct MlpOuter {
    pub mlp: Mlp,
    pub active: In<u16>,
    pub gradient: In<f32>,
    /// Elements per part.
    pub part: usize,
    /// For each part, `Σ g m hᵀ` as `[second][first]` and then `Σ g m`.
    pub out: Out<f32>,
}

/// One of those kernels in a launch of its own. It then needs fewer registers than in a bundle, which suits a wide network.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Alone<K> {
    pub kernel: K,
    pub items: usize,
    pub per_block: usize,
}

/// A kernel of [`crate::stencil`], with a thread for each of `total` cells, of which a row has `per_row`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct OnRows<K> {
    pub kernel: K,
    pub total: u32,
    pub per_row: u32,
}
