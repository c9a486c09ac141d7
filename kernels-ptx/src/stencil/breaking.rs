//! Breaking the bonds that are stretched past their limit.

use super::frame::{Frame, Plane, SHAPE_VALUES};
use super::pack::{Pack, Packed};
use crate::Float;
use crate::bond::name_in;

/// Both ends of a bond compute the same bits, so they agree without hearing of each other.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Break<T, const D: usize> {
    pub frame: Frame<T>,
    /// Zero only measures the peril.
    pub commits: usize,
}

impl<T: Float, const D: usize> Packed<T> for Break<T, D> {
    const NAME: &'static str = name_in!(D, "break");

    #[inline(always)]
    unsafe fn run<P: Pack<T>>(&self, row: usize, pack: usize) {
        let (frame, zero) = (&self.frame, P::all(T::ZERO));
        let cell = frame.cell::<P>(row, pack);
        let (own, one) = (frame.displacement::<P, D>(cell), P::all(T::ONE));
        let (mut worst, mut broken) = (zero, zero);
        for index in 0..frame.bonds() {
            let bond = frame.bond::<P, D>(cell, index);
            let per_limit = P::all(frame.shapes.get(index * SHAPE_VALUES + 6));
            let peril = (bond.deformed(frame.moved(&bond, own)).growth * per_limit).only(bond.intact);
            worst = worst.max(peril);
            let breaking = (peril - one).positive();
            if breaking != 0 && self.commits != 0 {
                frame.intact.set(frame.bits_at::<P>(cell, index), (bond.intact & !breaking) as u16);
                broken = broken + one.only(breaking);
            }
        }
        frame.set(Plane::Peril, cell, worst);
        frame.set(Plane::Intact, cell, frame.get::<P>(Plane::Intact, cell) - broken);
    }
}
