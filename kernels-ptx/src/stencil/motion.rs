//! A step in time, and sums and copies of rows. Fields are `[planes, cells]`.

use super::pack::{Pack, Packed};
use crate::{Float, In, Out};

/// The leapfrog: `v += kick · f`, and then `u += drift · v`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Step<T> {
    pub rows: In<u32>,
    pub u: Out<T>,
    pub velocity: Out<T>,
    pub force: In<T>,
    pub planes: usize,
    pub cells: usize,
    pub kick: T,
    pub drift: T,
}

impl<T: Float> Packed<T> for Step<T> {
    const NAME: &'static str = "step";

    #[inline(always)]
    unsafe fn run<P: Pack<T>>(&self, row: usize, pack: usize) {
        let read = |field: Out<T>| In { address: field.address.cast_const(), len: field.len };
        for plane in 0..self.planes {
            let at = plane * self.cells + self.rows.index(row) + pack * P::COUNT;
            let velocity = P::all(self.kick).fma(P::load(self.force, at), P::load(read(self.velocity), at));
            velocity.store(self.velocity, at);
            P::all(self.drift).fma(velocity, P::load(read(self.u), at)).store(self.u, at);
        }
    }
}

/// For each row, which is its one item: `Σ x y`, or `Σ x` if `y` is empty, or the largest such term.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Reduce<T> {
    pub rows: In<u32>,
    pub x: In<T>,
    pub y: In<T>,
    pub out: Out<T>,
    pub planes: usize,
    pub cells: usize,
    pub packs: usize,
    pub takes_largest: usize,
}

impl<T: Float> Packed<T> for Reduce<T> {
    const NAME: &'static str = "reduce";

    #[inline(always)]
    unsafe fn run<P: Pack<T>>(&self, row: usize, _: usize) {
        let mut result = P::all(T::ZERO);
        for plane in 0..self.planes {
            for pack in 0..self.packs {
                let at = plane * self.cells + self.rows.index(row) + pack * P::COUNT;
                let term =
                    if self.y.len == 0 { P::load(self.x, at) } else { P::load(self.x, at) * P::load(self.y, at) };
                result = if self.takes_largest == 0 { result + term } else { result.max(term) };
            }
        }
        self.out.set(row, if self.takes_largest == 0 { result.total() } else { result.largest() });
    }
}

/// Copies some rows of a plane into a list `[rows, width]`, or back. Each row is one item.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct CopyRows<T> {
    pub rows: In<u32>,
    pub from: In<T>,
    pub to: Out<T>,
    pub width: usize,
    /// Whether `to` is the field.
    pub to_field: usize,
}

impl<T: Float> Packed<T> for CopyRows<T> {
    const NAME: &'static str = "copy_rows";

    #[inline(always)]
    unsafe fn run<P: Pack<T>>(&self, row: usize, _: usize) {
        let (in_field, in_list) = (self.rows.index(row), row * self.width);
        let (from, to) = if self.to_field == 0 { (in_field, in_list) } else { (in_list, in_field) };
        for at in 0..self.width {
            self.to.set(to + at, self.from.get(from + at));
        }
    }
}
