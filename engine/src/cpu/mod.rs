//! The CPU back end.

#[cfg(target_arch = "aarch64")]
mod arm;
pub mod lanes;
pub mod launch;
mod memory;
mod peak;
pub mod simd;
pub mod team;
pub mod wide;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use peak::fma_peak;
pub(crate) use simd::Precision;
pub use simd::Simd;

/// A way to compute the bond MLP. Both give the same function and gradients, up to rounding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MlpMethod {
    /// Matrix products, tile by tile.
    Dense,
    /// Updates along a short path through the inputs, for the neurons that switch.
    Walk,
}

pub(crate) struct Cpu {
    /// A path that this machine has.
    pub simd: Simd,
    pub mlp: Option<MlpMethod>,
}
