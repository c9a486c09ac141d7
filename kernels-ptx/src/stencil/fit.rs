//! The gradient that best fits a node's intact bonds.

use super::frame::{Frame, Plane};
use super::pack::{Matrix, Pack, add_outer, cofactors, dot, times};
use crate::Float;

/// Bonds whose `det K` is below this do not span the space. A whole family's is about one.
const FLAT: f64 = 1e-5;
/// A little under `det K` on a flat face, in two and in three dimensions.
const ON_A_FACE: [f64; 2] = [0.3, 0.18];

pub struct Fit<P, const D: usize> {
    /// `H = F - I`.
    pub gradient: Matrix<P, D>,
    /// `Σ w |η - H ξ|²`.
    pub misfit: P,
    pub span: Span<P, D>,
}

/// How well a node's intact bonds span the space. All is zero if they do not.
pub struct Span<P, const D: usize> {
    /// Of `K = Σ w ξ ⊗ ξ`.
    pub inverse: Matrix<P, D>,
    /// The factor on whatever follows from the gradient. It is one on faces and at corners. It falls with `det K` where
    /// cracks leave fewer bonds, which would otherwise act through ever longer levers and outrun any time step.
    pub trust: P,
}

impl<T: Float> Frame<T> {
    #[inline(always)]
    unsafe fn span_of<P: Pack<T>, const D: usize>(&self, cell: usize, shape: &Matrix<P, D>) -> Span<P, D> {
        let ((mut inverse, determinant), one) = (cofactors(shape), P::all(T::ONE));
        let spanned = (determinant - P::all(T::of(FLAT))).positive();
        let factor = (one / determinant).only(spanned);
        let share = self.get::<P>(Plane::Whole, cell) * P::all(T::ONE / T::of(self.bonds() as u32 as f64));
        let mut enough = P::all(T::of(ON_A_FACE[D - 2]));
        for i in 0..D {
            enough = enough * share;
            for j in 0..D {
                inverse[i][j] = inverse[i][j] * factor;
            }
        }
        Span { inverse, trust: one.or((determinant - enough).positive(), determinant / enough).only(spanned) }
    }

    #[inline(always)]
    pub unsafe fn fit<P: Pack<T>, const D: usize>(&self, cell: usize) -> Fit<P, D> {
        let (own, zero) = (self.displacement::<P, D>(cell), P::all(T::ZERO));
        let (mut shape, mut moment, mut misfit) = ([[zero; D]; D], [[zero; D]; D], zero);
        for bond in 0..self.bonds() {
            let bond = self.bond::<P, D>(cell, bond);
            let (weight, moved) = (bond.weight.only(bond.intact), self.moved(&bond, own));
            add_outer(&mut shape, weight, bond.rest, bond.rest);
            add_outer(&mut moment, weight, moved, bond.rest);
            misfit = weight.fma(dot(moved, moved), misfit);
        }
        let span = self.span_of(cell, &shape);
        let gradient = times(&moment, &span.inverse);
        for row in 0..D {
            misfit = misfit - dot(gradient[row], moment[row]);
        }
        Fit { gradient, misfit: misfit.only(span.trust.positive()), span }
    }

    #[inline(always)]
    pub unsafe fn span<P: Pack<T>, const D: usize>(&self, cell: usize) -> Span<P, D> {
        let mut shape = [[P::all(T::ZERO); D]; D];
        for bond in 0..self.bonds() {
            let bond = self.bond::<P, D>(cell, bond);
            add_outer(&mut shape, bond.weight.only(bond.intact), bond.rest, bond.rest);
        }
        self.span_of(cell, &shape)
    }
}
