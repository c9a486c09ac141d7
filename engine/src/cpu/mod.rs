//! The CPU back end.

pub mod host_memory;
mod lanes;
mod launch;
pub mod mlp;
mod peak;
mod simd;
mod team;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use mlp::MlpMethod;
pub use peak::fma_peak;
pub(crate) use simd::Precision;
pub use simd::Simd;

pub(crate) struct Cpu {
    /// A path that this machine has.
    pub simd: Simd,
    pub mlp: Option<MlpMethod>,
}
