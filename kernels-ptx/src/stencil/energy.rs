//! An energy on bonds. A program gives `W` and its derivatives from each node's gradient and the misfit of its bonds.
//!
//! The misfit has energy too, so no motion but a rigid one is free of it. A node keeps the share of its energy that it
//! keeps of its bonds.

use super::fit::Span;
use super::frame::{Frame, Plane};
use super::pack::{Pack, Packed, cofactors, times};
use crate::bond::name_in;
use crate::{Float, In, Out};

/// A cracked node that is left with less than this fraction of its volume is no longer sound.
const CRUSHED: f64 = 0.1;

/// Writes a row for each cell from `first` on: `H` by columns, and then the misfit.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Gradients<T, const D: usize> {
    pub frame: Frame<T>,
    pub out: Out<T>,
    pub first: usize,
    /// Whether bonds may just have broken.
    pub commits: usize,
}

impl<T: Float, const D: usize> Packed<T> for Gradients<T, D> {
    const NAME: &'static str = name_in!(D, "gradients");

    #[inline(always)]
    unsafe fn run<P: Pack<T>>(&self, row: usize, pack: usize) {
        let (frame, zero) = (&self.frame, P::all(T::ZERO));
        let cell = frame.cell::<P>(row, pack);
        let (fit, one) = (frame.fit::<P, D>(cell), P::all(T::ONE));
        let mut sound = frame.get::<P>(Plane::Sound, cell).positive();
        if self.commits != 0 {
            let mut deformation = fit.gradient;
            for axis in 0..D {
                deformation[axis][axis] = deformation[axis][axis] + one;
            }
            let crushed =
                (P::all(T::of(CRUSHED)) - cofactors(&deformation).1).positive() & sound & frame.cracked::<P>(cell);
            sound &= !crushed;
            frame.set(Plane::Sound, cell, one.or(sound, zero));
            frame.set(Plane::Peril, cell, (one + one).or(crushed, frame.get(Plane::Peril, cell)));
        }
        let (width, start) = (D * D + 1, (cell - self.first) * (D * D + 1));
        for i in 0..D {
            for j in 0..D {
                fit.gradient[i][j].only(sound).store_apart(self.out, start + j * D + i, width);
            }
        }
        fit.misfit.only(sound).store_apart(self.out, start + D * D, width);
    }
}

/// Writes the energy and `Q`, and as the scalar `c`, with which a bond's force state is `w (Q ξ + c η)`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct EnergyStress<T, const D: usize> {
    pub frame: Frame<T>,
    /// From [`Gradients`].
    pub inputs: In<T>,
    /// A row for each cell: the energy's derivative by each input, and then the energy.
    pub outputs: In<T>,
    pub accounts: usize,
}

impl<T: Float, const D: usize> Packed<T> for EnergyStress<T, D> {
    const NAME: &'static str = name_in!(D, "energy_stress");

    #[inline(always)]
    unsafe fn run<P: Pack<T>>(&self, row: usize, pack: usize) {
        let (frame, zero) = (&self.frame, P::all(T::ZERO));
        let cell = frame.cell::<P>(row, pack);
        let (Span { inverse, trust }, width) = (frame.span::<P, D>(cell), D * D + 2);
        let counts = trust.positive() & frame.get::<P>(Plane::Sound, cell).positive();
        let share = (trust * frame.get(Plane::Intact, cell) / frame.get(Plane::Whole, cell)).only(counts);
        let by_misfit = share * P::load_apart(self.outputs, cell * width + D * D, width).only(counts);
        let (stiffness, mut stress) = (by_misfit + by_misfit, [[zero; D]; D]);
        for i in 0..D {
            for j in 0..D {
                stress[i][j] = share * P::load_apart(self.outputs, cell * width + j * D + i, width).only(counts);
            }
        }
        let mut stress = times(&stress, &inverse);
        for i in 0..D {
            for j in 0..D {
                stress[i][j] =
                    stress[i][j] - stiffness * P::load_apart(self.inputs, cell * (width - 1) + j * D + i, width - 1);
            }
        }
        frame.set(Plane::Scalar, cell, stiffness);
        frame.set_stress(cell, &stress);
        let energy = P::load_apart(self.outputs, cell * width + D * D + 1, width);
        frame.set_energy(cell, share * energy.only(counts), self.accounts != 0);
    }
}
