//! The vector operations that SIMD kernels are written in, and their portable form.
#![expect(unsafe_op_in_unsafe_fn, reason = "the trait's one contract covers every body")]

use pno_kernels::Float;

/// A SIMD register of `T`.
///
/// Every method needs the CPU to have the implementing path, and pointers to be valid for `COUNT` elements.
pub(crate) trait Lanes<T>: Copy {
    const COUNT: usize;

    unsafe fn splat(value: T) -> Self;
    unsafe fn load(from: *const T) -> Self;
    unsafe fn store(self, to: *mut T);
    unsafe fn add(self, other: Self) -> Self;
    unsafe fn sub(self, other: Self) -> Self;
    unsafe fn mul(self, other: Self) -> Self;
    unsafe fn div(self, other: Self) -> Self;
    unsafe fn root(self) -> Self;
    /// The larger, where neither is NaN.
    unsafe fn max(self, other: Self) -> Self;
    /// `self * factor + addend`.
    unsafe fn fma(self, factor: Self, addend: Self) -> Self;
    /// `max(self, 0)`, keeping NaN.
    unsafe fn relu(self) -> Self;
    /// A bit for each lane that is above zero, which NaN is not. The walk relies on that to keep its padding inactive.
    unsafe fn positive_bits(self) -> u32;
    /// `self` where `test` is above zero, and zero elsewhere.
    unsafe fn where_positive(self, test: Self) -> Self;
    /// `self` in the lanes whose bit is set, and zero elsewhere.
    unsafe fn where_bits(self, bits: u32) -> Self;
    unsafe fn total(self) -> T;

    /// Adds `self * factor` to the lanes in memory.
    #[inline(always)]
    unsafe fn fma_into(self, factor: Self, sum: *mut T) {
        self.fma(factor, Self::load(sum)).store(sum);
    }
}

/// Plain arrays, which the compiler maps to whatever vectors the target has.
#[derive(Clone, Copy)]
pub(crate) struct Portable<T, const N: usize>([T; N]);

impl<T: Float, const N: usize> Portable<T, N> {
    #[inline(always)]
    fn build(lane: impl FnMut(usize) -> T) -> Self {
        Self(std::array::from_fn(lane))
    }
}

/// Whether scalar `mul_add` is an instruction on every CPU of the target, and not a slow library call.
const HAS_FMA: bool = cfg!(target_arch = "aarch64");

pub(crate) trait Fused {
    fn portable_fma(self, factor: Self, addend: Self) -> Self;
}

macro_rules! fused {
    ($($type:ty),*) => {$(
        impl Fused for $type {
            #[inline(always)]
            fn portable_fma(self, factor: Self, addend: Self) -> Self {
                if HAS_FMA { self.mul_add(factor, addend) } else { self * factor + addend }
            }
        }
    )*};
}

fused!(f32, f64);

impl<T: Float + Fused, const N: usize> Lanes<T> for Portable<T, N> {
    const COUNT: usize = N;

    #[inline(always)]
    unsafe fn splat(value: T) -> Self {
        Self([value; N])
    }

    #[inline(always)]
    unsafe fn load(from: *const T) -> Self {
        Self(from.cast::<[T; N]>().read())
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut T) {
        to.cast::<[T; N]>().write(self.0);
    }

    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        Self::build(|lane| self.0[lane] + other.0[lane])
    }

    #[inline(always)]
    unsafe fn mul(self, other: Self) -> Self {
        Self::build(|lane| self.0[lane] * other.0[lane])
    }

    #[inline(always)]
    unsafe fn sub(self, other: Self) -> Self {
        Self::build(|lane| self.0[lane] - other.0[lane])
    }

    #[inline(always)]
    unsafe fn div(self, other: Self) -> Self {
        Self::build(|lane| self.0[lane] / other.0[lane])
    }

    #[inline(always)]
    unsafe fn max(self, other: Self) -> Self {
        Self::build(|lane| if other.0[lane] > self.0[lane] { other.0[lane] } else { self.0[lane] })
    }

    #[inline(always)]
    unsafe fn root(self) -> Self {
        Self::build(|lane| self.0[lane].root())
    }

    #[inline(always)]
    unsafe fn fma(self, factor: Self, addend: Self) -> Self {
        Self::build(|lane| self.0[lane].portable_fma(factor.0[lane], addend.0[lane]))
    }

    #[inline(always)]
    unsafe fn relu(self) -> Self {
        Self::build(|lane| self.0[lane].relu())
    }

    #[inline(always)]
    unsafe fn positive_bits(self) -> u32 {
        (0..N).fold(0, |bits, lane| bits | u32::from(self.0[lane] > T::ZERO) << lane)
    }

    #[inline(always)]
    unsafe fn where_positive(self, test: Self) -> Self {
        Self::build(|lane| if test.0[lane] > T::ZERO { self.0[lane] } else { T::ZERO })
    }

    #[inline(always)]
    unsafe fn where_bits(self, bits: u32) -> Self {
        Self::build(|lane| if bits & (1 << lane) != 0 { self.0[lane] } else { T::ZERO })
    }

    #[inline(always)]
    unsafe fn total(self) -> T {
        self.0.into_iter().fold(T::ZERO, |sum, lane| sum + lane)
    }
}
