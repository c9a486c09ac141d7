//! Values of neighbouring nodes: a SIMD register on the CPU, and one number on the GPU.

use crate::{Float, In, Out};
use core::ops::{Add, Div, Mul, Sub};

/// A set of lanes is a bit for each.
pub trait Pack<T>: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    /// At most 16.
    const COUNT: usize;

    unsafe fn all(value: T) -> Self;
    unsafe fn load(from: In<T>, at: usize) -> Self;
    unsafe fn store(self, to: Out<T>, at: usize);
    /// The same, with the lanes `apart` elements from each other.
    unsafe fn load_apart(from: In<T>, at: usize, apart: usize) -> Self;
    unsafe fn store_apart(self, to: Out<T>, at: usize, apart: usize);
    /// `self * factor + addend`.
    unsafe fn fma(self, factor: Self, addend: Self) -> Self;
    unsafe fn root(self) -> Self;
    /// The lanes that are above zero, which NaN is not.
    unsafe fn positive(self) -> u32;
    /// Zero in the other lanes.
    unsafe fn only(self, lanes: u32) -> Self;
    unsafe fn total(self) -> T;
    unsafe fn largest(self) -> T;

    #[inline(always)]
    unsafe fn or(self, lanes: u32, otherwise: Self) -> Self {
        self.only(lanes) + otherwise.only(!lanes)
    }

    #[inline(always)]
    unsafe fn max(self, other: Self) -> Self {
        other.or((other - self).positive(), self)
    }
}

impl Pack<f32> for f32 {
    const COUNT: usize = 1;

    #[inline(always)]
    unsafe fn all(value: f32) -> Self {
        value
    }

    #[inline(always)]
    unsafe fn load(from: In<f32>, at: usize) -> Self {
        from.get(at)
    }

    #[inline(always)]
    unsafe fn store(self, to: Out<f32>, at: usize) {
        to.set(at, self);
    }

    #[inline(always)]
    unsafe fn load_apart(from: In<f32>, at: usize, _: usize) -> Self {
        from.get(at)
    }

    #[inline(always)]
    unsafe fn store_apart(self, to: Out<f32>, at: usize, _: usize) {
        to.set(at, self);
    }

    #[inline(always)]
    unsafe fn fma(self, factor: Self, addend: Self) -> Self {
        self.times_plus(factor, addend)
    }

    #[inline(always)]
    unsafe fn root(self) -> Self {
        Float::root(self)
    }

    #[inline(always)]
    unsafe fn positive(self) -> u32 {
        u32::from(self > 0.0)
    }

    #[inline(always)]
    unsafe fn only(self, lanes: u32) -> Self {
        if lanes & 1 == 1 { self } else { 0.0 }
    }

    #[inline(always)]
    unsafe fn total(self) -> f32 {
        self
    }

    #[inline(always)]
    unsafe fn largest(self) -> f32 {
        self
    }
}

/// A kernel whose items are the packs of some rows of nodes. Its contract is that of [`crate::Each`].
pub trait Packed<T>: Copy + Sync {
    /// Its entry point on the GPU.
    const NAME: &'static str;

    unsafe fn run<P: Pack<T>>(&self, row: usize, pack: usize);
}

pub type Matrix<P, const D: usize> = [[P; D]; D];

#[inline(always)]
pub unsafe fn dot<T, P: Pack<T>, const D: usize>(a: [P; D], b: [P; D]) -> P {
    let mut sum = a[0] * b[0];
    for axis in 1..D {
        sum = a[axis].fma(b[axis], sum);
    }
    sum
}

#[inline(always)]
pub unsafe fn apply<T, P: Pack<T>, const D: usize>(matrix: &Matrix<P, D>, vector: [P; D]) -> [P; D] {
    let mut image = vector;
    for row in 0..D {
        image[row] = dot(matrix[row], vector);
    }
    image
}

/// Adds `a ⊗ b`.
#[inline(always)]
pub unsafe fn add_outer<T, P: Pack<T>, const D: usize>(sum: &mut Matrix<P, D>, factor: P, a: [P; D], b: [P; D]) {
    for row in 0..D {
        let scaled = factor * a[row];
        for column in 0..D {
            sum[row][column] = scaled.fma(b[column], sum[row][column]);
        }
    }
}

/// The product with a symmetric matrix.
#[inline(always)]
pub unsafe fn times<T, P: Pack<T>, const D: usize>(matrix: &Matrix<P, D>, symmetric: &Matrix<P, D>) -> Matrix<P, D> {
    let mut product = *matrix;
    for row in 0..D {
        product[row] = apply(symmetric, matrix[row]);
    }
    product
}

/// The cofactors and the determinant, in two or three dimensions.
#[inline(always)]
pub unsafe fn cofactors<T: Float, P: Pack<T>, const D: usize>(m: &Matrix<P, D>) -> (Matrix<P, D>, P) {
    let mut cofactors = *m;
    for i in 0..D {
        for j in 0..D {
            let (a, b, c, d) = ((i + 1) % D, (i + 2) % D, (j + 1) % D, (j + 2) % D);
            cofactors[i][j] = match D {
                2 if i == j => m[a][c],
                2 => P::all(T::ZERO) - m[a][c],
                _ => m[a][c] * m[b][d] - m[a][d] * m[b][c],
            };
        }
    }
    (cofactors, dot(m[0], cofactors[0]))
}
