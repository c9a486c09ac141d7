//! Any law of a bond's dilatation and extension. It gets both as tables, `[bonds, cells]`, and gives one of force states.

use super::frame::Frame;
use super::pack::{Pack, Packed, add_outer, apply, times};
use crate::bond::name_in;
use crate::{Float, In, Out};

/// Writes `scale · e`, and its sum with the influences as weights. It leaves `H` in the place of `Q`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct TableStrains<T, const D: usize> {
    pub frame: Frame<T>,
    pub dilatation: Out<T>,
    pub strain: Out<T>,
    /// The second is unused, and leaves the kernel without padding.
    pub scale: [T; 2],
}

impl<T: Float, const D: usize> Packed<T> for TableStrains<T, D> {
    const NAME: &'static str = name_in!(D, "table_strains");

    #[inline(always)]
    unsafe fn run<P: Pack<T>>(&self, row: usize, pack: usize) {
        let (frame, zero) = (&self.frame, P::all(T::ZERO));
        let cell = frame.cell::<P>(row, pack);
        let (own, fit, mut dilatation) = (frame.displacement::<P, D>(cell), frame.fit::<P, D>(cell), zero);
        for index in 0..frame.bonds() {
            let bond = frame.bond::<P, D>(cell, index);
            let (mut moved, affine) = (frame.moved(&bond, own), apply(&fit.gradient, bond.rest));
            for axis in 0..D {
                moved[axis] = moved[axis].or(bond.intact, affine[axis]);
            }
            let trust = P::all(T::ONE).or(bond.intact, fit.span.trust.only(frame.beyond(cell, &bond)));
            let strain = trust * bond.deformed(moved).extension * P::all(self.scale[0]);
            strain.store(self.strain, index * frame.cells + cell);
            dilatation = bond.influence.fma(strain, dilatation);
        }
        for index in 0..frame.bonds() {
            dilatation.store(self.dilatation, index * frame.cells + cell);
        }
        frame.set_stress(cell, &fit.gradient);
    }
}

/// Writes `Q`, and the energy if `mean` is not empty.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct TableStress<T, const D: usize> {
    pub frame: Frame<T>,
    pub state: In<T>,
    /// The force states' means on the straight way from rest, and the strains at its end.
    pub mean: In<T>,
    pub strain: In<T>,
    /// What a force state of one stands for, and that over the strains' scale.
    pub units: [T; 2],
    pub accounts: usize,
}

impl<T: Float, const D: usize> Packed<T> for TableStress<T, D> {
    const NAME: &'static str = name_in!(D, "table_stress");

    #[inline(always)]
    unsafe fn run<P: Pack<T>>(&self, row: usize, pack: usize) {
        let (frame, zero) = (&self.frame, P::all(T::ZERO));
        let cell = frame.cell::<P>(row, pack);
        let (gradient, present) = (frame.stress::<P, D>(cell), frame.present::<P>(cell));
        let (span, mut stress, mut work) = (frame.span::<P, D>(cell), [[zero; D]; D], zero);
        for index in 0..frame.bonds() {
            let (bond, at) = (frame.bond::<P, D>(cell, index), index * frame.cells + cell);
            let missing = frame.beyond(cell, &bond);
            if missing != 0 {
                let affine = bond.deformed(apply(&gradient, bond.rest));
                let tension = span.trust * P::all(self.units[0]) * P::load(self.state, at) / affine.length;
                add_outer(&mut stress, tension.only(missing), affine.vector, bond.rest);
            }
            if self.mean.len > 0 {
                work = P::load(self.mean, at).fma(P::load(self.strain, at), work);
            }
        }
        frame.set_stress(cell, &times(&stress, &span.inverse));
        if self.mean.len > 0 {
            frame.set_energy(cell, (P::all(self.units[1]) * work).only(present), self.accounts != 0);
        }
    }
}
