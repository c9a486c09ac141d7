//! The linear peridynamic solid: `W = A θ² / 2 + B Σ ω e² / 2`, where `θ = d Σ ω |ξ| e` and `Σ ω |ξ|² = 1`.

use super::frame::{Frame, Plane};
use super::pack::{Pack, Packed, add_outer, apply, times};
use crate::Float;
use crate::bond::name_in;

/// Writes the energy and `Q`, and as the scalar `A d θ`, with which a bond's force state is `ω (scalar |ξ| + B e)`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Linear<T, const D: usize> {
    pub frame: Frame<T>,
    /// `A` and `B`.
    pub moduli: [T; 2],
    pub accounts: usize,
}

impl<T: Float, const D: usize> Packed<T> for Linear<T, D> {
    const NAME: &'static str = name_in!(D, "linear");

    #[inline(always)]
    unsafe fn run<P: Pack<T>>(&self, row: usize, pack: usize) {
        let (frame, zero) = (&self.frame, P::all(T::ZERO));
        let cell = frame.cell::<P>(row, pack);
        let (own, present) = (frame.displacement::<P, D>(cell), frame.present::<P>(cell));
        let (mut swelling, mut squares, mut whole) = (zero, zero, present);
        for bond in 0..frame.bonds() {
            let bond = frame.bond::<P, D>(cell, bond);
            let extension = bond.deformed(frame.moved(&bond, own)).extension.only(bond.intact);
            swelling = (bond.influence * bond.length).fma(extension, swelling);
            squares = (bond.influence * extension).fma(extension, squares);
            whole &= bond.intact;
        }
        // The missing bonds' stress is the scalar times the first, plus `B` times the second.
        let (mut by_swelling, mut by_extension, mut inverse) = ([[zero; D]; D], [[zero; D]; D], [[zero; D]; D]);
        if whole != present {
            let fit = frame.fit::<P, D>(cell);
            inverse = fit.span.inverse;
            for bond in 0..frame.bonds() {
                let bond = frame.bond::<P, D>(cell, bond);
                let missing = frame.beyond(cell, &bond);
                if missing != 0 {
                    let affine = bond.deformed(apply(&fit.gradient, bond.rest));
                    let extension = (fit.span.trust * affine.extension).only(missing);
                    let share = (fit.span.trust * bond.influence / affine.length).only(missing);
                    swelling = (bond.influence * bond.length).fma(extension, swelling);
                    squares = (bond.influence * extension).fma(extension, squares);
                    add_outer(&mut by_swelling, share * bond.length, affine.vector, bond.rest);
                    add_outer(&mut by_extension, share * extension, affine.vector, bond.rest);
                }
            }
        }
        let (shear, scalar) = (P::all(self.moduli[1]), P::all(self.moduli[0] * T::of((D * D) as f64)) * swelling);
        for i in 0..D {
            for j in 0..D {
                by_swelling[i][j] = scalar.fma(by_swelling[i][j], shear * by_extension[i][j]);
            }
        }
        frame.set(Plane::Scalar, cell, scalar);
        frame.set_stress(cell, &times(&by_swelling, &inverse));
        frame.set_energy(cell, P::all(T::of(0.5)) * scalar.fma(swelling, shear * squares), self.accounts != 0);
    }
}
