use crate::cpu::Precision;

/// The number types that tensors hold: `f32` and `f64`.
#[expect(private_bounds, reason = "the bound seals the trait")]
pub trait Real: pno_kernels::Float + bytemuck::Pod + Into<f64> + std::fmt::Debug + Precision {
    /// The gap between one and the next number.
    const EPSILON: f64;
}

impl Real for f32 {
    const EPSILON: f64 = f32::EPSILON as f64;
}

impl Real for f64 {
    const EPSILON: f64 = f64::EPSILON;
}
