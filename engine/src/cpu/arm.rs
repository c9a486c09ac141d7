//! [`Lanes`] for NEON.
#![expect(unsafe_op_in_unsafe_fn, reason = "the trait's one contract covers every body")]

use super::lanes::Lanes;
use std::arch::aarch64::*;

macro_rules! lanes {
    ($vector:ty = [$scalar:ty; $count:literal], $lane_bits:expr,
     $sub:ident, $div:ident, $root:ident,
     $splat:ident, $load:ident, $store:ident, $add:ident, $mul:ident, $fma:ident, $max:ident, $total:ident,
     $above_zero:ident, $select:ident;
     $splat_mask:ident, $load_mask:ident, $and:ident, $test:ident, $total_mask:ident) => {
        impl Lanes<$scalar> for $vector {
            const COUNT: usize = $count;

            #[inline(always)]
            unsafe fn splat(value: $scalar) -> Self {
                $splat(value)
            }

            #[inline(always)]
            unsafe fn load(from: *const $scalar) -> Self {
                $load(from)
            }

            #[inline(always)]
            unsafe fn store(self, to: *mut $scalar) {
                $store(to, self)
            }

            #[inline(always)]
            unsafe fn add(self, other: Self) -> Self {
                $add(self, other)
            }

            #[inline(always)]
            unsafe fn mul(self, other: Self) -> Self {
                $mul(self, other)
            }

            #[inline(always)]
            unsafe fn sub(self, other: Self) -> Self {
                $sub(self, other)
            }

            #[inline(always)]
            unsafe fn div(self, other: Self) -> Self {
                $div(self, other)
            }

            #[inline(always)]
            unsafe fn max(self, other: Self) -> Self {
                $max(other, self)
            }

            #[inline(always)]
            unsafe fn root(self) -> Self {
                $root(self)
            }

            #[inline(always)]
            unsafe fn fma(self, factor: Self, addend: Self) -> Self {
                $fma(addend, self, factor)
            }

            #[inline(always)]
            unsafe fn relu(self) -> Self {
                $max(self, $splat(0.0))
            }

            #[inline(always)]
            unsafe fn positive_bits(self) -> u32 {
                $total_mask($and($above_zero(self), $load_mask($lane_bits.as_ptr()))) as u32
            }

            #[inline(always)]
            unsafe fn where_positive(self, test: Self) -> Self {
                $select($above_zero(test), self, $splat(0.0))
            }

            #[inline(always)]
            unsafe fn where_bits(self, bits: u32) -> Self {
                $select($test($splat_mask(bits as _), $load_mask($lane_bits.as_ptr())), self, $splat(0.0))
            }

            #[inline(always)]
            unsafe fn total(self) -> $scalar {
                $total(self)
            }
        }
    };
}

lanes! {
    float32x4_t = [f32; 4], [1, 2, 4, 8],
    vsubq_f32, vdivq_f32, vsqrtq_f32,
    vdupq_n_f32, vld1q_f32, vst1q_f32, vaddq_f32, vmulq_f32, vfmaq_f32, vmaxq_f32, vaddvq_f32, vcgtzq_f32, vbslq_f32;
    vdupq_n_u32, vld1q_u32, vandq_u32, vtstq_u32, vaddvq_u32
}

lanes! {
    float64x2_t = [f64; 2], [1, 2],
    vsubq_f64, vdivq_f64, vsqrtq_f64,
    vdupq_n_f64, vld1q_f64, vst1q_f64, vaddq_f64, vmulq_f64, vfmaq_f64, vmaxq_f64, vaddvq_f64, vcgtzq_f64, vbslq_f64;
    vdupq_n_u64, vld1q_u64, vandq_u64, vtstq_u64, vaddvq_u64
}
