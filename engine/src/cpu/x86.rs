//! [`Lanes`] for AVX2 and AVX-512.
#![expect(unsafe_op_in_unsafe_fn, reason = "the trait's one contract covers every body")]

use super::lanes::Lanes;
use std::arch::x86_64::*;

/// The methods that are one intrinsic each, followed by the others.
macro_rules! lanes {
    ($vector:ty = [$scalar:ty; $count:literal],
     $sub:ident, $div:ident, $root:ident,
     $splat:ident, $load:ident, $store:ident, $add:ident, $mul:ident, $fma:ident, $max:ident;
     $($method:item)*) => {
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
                $fma(self, factor, addend)
            }

            #[inline(always)]
            unsafe fn relu(self) -> Self {
                // The instruction returns its second operand when either is NaN.
                $max($splat(0.0), self)
            }

            $(#[inline(always)] $method)*
        }
    };
}

lanes! {
    __m256 = [f32; 8],
    _mm256_sub_ps, _mm256_div_ps, _mm256_sqrt_ps,
    _mm256_set1_ps, _mm256_loadu_ps, _mm256_storeu_ps, _mm256_add_ps, _mm256_mul_ps, _mm256_fmadd_ps, _mm256_max_ps;

    unsafe fn positive_bits(self) -> u32 {
        _mm256_movemask_ps(above_zero(self)) as u32
    }

    unsafe fn where_positive(self, test: Self) -> Self {
        _mm256_and_ps(self, above_zero(test))
    }

    unsafe fn where_bits(self, bits: u32) -> Self {
        let lane_bit = _mm256_setr_epi32(1, 2, 4, 8, 16, 32, 64, 128);
        let set = _mm256_cmpeq_epi32(_mm256_and_si256(_mm256_set1_epi32(bits as i32), lane_bit), lane_bit);
        _mm256_and_ps(self, _mm256_castsi256_ps(set))
    }

    unsafe fn total(self) -> f32 {
        let four = _mm_add_ps(_mm256_castps256_ps128(self), _mm256_extractf128_ps::<1>(self));
        let two = _mm_add_ps(four, _mm_movehl_ps(four, four));
        _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)))
    }
}

/// Comparing the bits as integers would leave the FMA ports free, but would count NaN.
#[inline(always)]
unsafe fn above_zero(x: __m256) -> __m256 {
    _mm256_cmp_ps::<_CMP_GT_OQ>(x, _mm256_setzero_ps())
}

lanes! {
    __m256d = [f64; 4],
    _mm256_sub_pd, _mm256_div_pd, _mm256_sqrt_pd,
    _mm256_set1_pd, _mm256_loadu_pd, _mm256_storeu_pd, _mm256_add_pd, _mm256_mul_pd, _mm256_fmadd_pd, _mm256_max_pd;

    unsafe fn positive_bits(self) -> u32 {
        _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_GT_OQ>(self, _mm256_setzero_pd())) as u32
    }

    unsafe fn where_positive(self, test: Self) -> Self {
        _mm256_and_pd(self, _mm256_cmp_pd::<_CMP_GT_OQ>(test, _mm256_setzero_pd()))
    }

    unsafe fn where_bits(self, bits: u32) -> Self {
        let lane_bit = _mm256_setr_epi64x(1, 2, 4, 8);
        let set = _mm256_cmpeq_epi64(_mm256_and_si256(_mm256_set1_epi64x(bits.into()), lane_bit), lane_bit);
        _mm256_and_pd(self, _mm256_castsi256_pd(set))
    }

    unsafe fn total(self) -> f64 {
        let two = _mm_add_pd(_mm256_castpd256_pd128(self), _mm256_extractf128_pd::<1>(self));
        _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)))
    }
}

lanes! {
    __m512 = [f32; 16],
    _mm512_sub_ps, _mm512_div_ps, _mm512_sqrt_ps,
    _mm512_set1_ps, _mm512_loadu_ps, _mm512_storeu_ps, _mm512_add_ps, _mm512_mul_ps, _mm512_fmadd_ps, _mm512_max_ps;

    unsafe fn positive_bits(self) -> u32 {
        _mm512_cmp_ps_mask::<_CMP_GT_OQ>(self, _mm512_setzero_ps()).into()
    }

    unsafe fn where_positive(self, test: Self) -> Self {
        self.where_bits(test.positive_bits())
    }

    unsafe fn where_bits(self, bits: u32) -> Self {
        _mm512_maskz_mov_ps(bits as u16, self)
    }

    unsafe fn total(self) -> f32 {
        _mm512_reduce_add_ps(self)
    }
}

lanes! {
    __m512d = [f64; 8],
    _mm512_sub_pd, _mm512_div_pd, _mm512_sqrt_pd,
    _mm512_set1_pd, _mm512_loadu_pd, _mm512_storeu_pd, _mm512_add_pd, _mm512_mul_pd, _mm512_fmadd_pd, _mm512_max_pd;

    unsafe fn positive_bits(self) -> u32 {
        _mm512_cmp_pd_mask::<_CMP_GT_OQ>(self, _mm512_setzero_pd()).into()
    }

    unsafe fn where_positive(self, test: Self) -> Self {
        self.where_bits(test.positive_bits())
    }

    unsafe fn where_bits(self, bits: u32) -> Self {
        _mm512_maskz_mov_pd(bits as u8, self)
    }

    unsafe fn total(self) -> f64 {
        _mm512_reduce_add_pd(self)
    }
}
