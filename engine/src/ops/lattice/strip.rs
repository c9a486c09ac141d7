//! A register's worth of pairs, and the loop that takes a pass over all of a part's.
#![expect(unsafe_op_in_unsafe_fn, reason = "the contract of `Pass` covers every body")]

use super::layout::{Lattice, Part};
use super::planes::{MOST_LANES, View};
use crate::cpu::lanes::Lanes;
use crate::cpu::simd::Job;
use crate::cpu::wide::Wide;
use crate::real::Real;
use pno_kernels::stencil::Pack;
use pno_kernels::{In, Out};

/// Consecutive pairs of one shape. Lanes beyond the run's end hold anything, and are left out of every sum.
pub struct Strip<T, V, const D: usize> {
    cells: [usize; 2],
    /// The first one's number in its part, and how many the part has.
    pair: usize,
    pairs: usize,
    live: u32,
    pub shape: usize,
    pub rest: [Wide<T, V>; D],
    pub length: Wide<T, V>,
    /// `ω |ξ|`, from either end.
    pub weights: [Wide<T, V>; 2],
}

/// A strip under a displacement field.
pub struct Deformed<T, V, const D: usize> {
    /// `ξ + η`.
    pub vector: [Wide<T, V>; D],
    pub length: Wide<T, V>,
    /// `|ξ + η| - |ξ|`, formed from `(2ξ + η)·η` so that small strains survive rounding.
    pub extension: Wide<T, V>,
}

impl<T: Real, V: Lanes<T>, const D: usize> Strip<T, V, D> {
    /// A plane's values at the first and at the second nodes.
    #[inline(always)]
    pub unsafe fn ends(&self, planes: View<T>, plane: usize) -> [Wide<T, V>; 2] {
        let (first, second) = (V::load(planes.at(plane, self.cells[0])), V::load(planes.at(plane, self.cells[1])));
        [Wide::new(first), Wide::new(second)]
    }

    /// A vector field at the second nodes less that at the first.
    #[inline(always)]
    pub unsafe fn gap(&self, field: View<T>) -> [Wide<T, V>; D] {
        let mut gap = self.rest;
        for (axis, gap) in gap.iter_mut().enumerate() {
            let [first, second] = self.ends(field, axis);
            *gap = second - first;
        }
        gap
    }

    #[inline(always)]
    pub unsafe fn deform(&self, u: View<T>) -> Deformed<T, V, D> {
        let (moved, mut vector, mut sum) = (self.gap(u), self.rest, self.rest);
        for axis in 0..D {
            vector[axis] = self.rest[axis] + moved[axis];
            sum[axis] = self.rest[axis] + vector[axis];
        }
        let length = Wide::new(Wide::dot(vector, vector).0.root());
        Deformed { vector, length, extension: Wide::dot(sum, moved) / (length + self.length) }
    }

    /// Adds the live lanes to a register's worth of memory.
    #[inline(always)]
    pub unsafe fn add_at(&self, sums: *mut T, terms: Wide<T, V>) {
        V::load(sums).add(terms.0.where_bits(self.live)).store(sums);
    }

    /// Adds to a plane at the first and at the second nodes.
    #[inline(always)]
    pub unsafe fn add(&self, planes: View<T>, plane: usize, terms: [Wide<T, V>; 2]) {
        self.add_at(planes.at(plane, self.cells[0]), terms[0]);
        self.add_at(planes.at(plane, self.cells[1]), terms[1]);
    }

    /// The transpose of one component of [`Self::gap`].
    #[inline(always)]
    pub unsafe fn add_gap(&self, field: View<T>, axis: usize, term: Wide<T, V>) {
        self.add(field, axis, [Wide::all(T::ZERO) - term, term]);
    }

    /// From an array that has `pairs` values for each of several things.
    #[inline(always)]
    pub unsafe fn read<U: Real>(&self, values: In<U>, thing: usize) -> Wide<T, V> {
        let (values, room) = (values.skip(thing * self.pairs + self.pair), self.pairs - self.pair);
        if room >= V::COUNT {
            let mut lanes = [T::ZERO; MOST_LANES];
            for (lane, value) in lanes.iter_mut().enumerate().take(V::COUNT) {
                *value = T::of(values.get(lane).into());
            }
            return Wide::new(V::load(lanes.as_ptr()));
        }
        let mut lanes = [T::ZERO; MOST_LANES];
        for (lane, value) in lanes.iter_mut().enumerate().take(room) {
            *value = T::of(values.get(lane).into());
        }
        Wide::new(V::load(lanes.as_ptr()))
    }

    /// The reverse of [`Self::read`]. Lanes beyond the run's end land on later pairs, which then overwrite them.
    #[inline(always)]
    pub unsafe fn write(&self, values: Out<T>, thing: usize, value: Wide<T, V>) {
        let (values, room) = (values.skip(thing * self.pairs + self.pair), self.pairs - self.pair);
        if room >= V::COUNT {
            return value.0.store(values.address);
        }
        let mut lanes = [T::ZERO; MOST_LANES];
        value.0.store(lanes.as_mut_ptr());
        std::ptr::copy_nonoverlapping(lanes.as_ptr(), values.address, room);
    }
}

/// What is done to every strip of a part.
///
/// The machine must have the path. Every view must have the planes that the pass names and cover the part's window,
/// every array must have as many values for each pair as it names, and nothing else may use what it writes.
pub trait Pass<T>: Copy {
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>);
}

pub struct Sweep<'a, T, P, const D: usize> {
    pub lattice: &'a Lattice,
    pub part: &'a Part,
    /// `ω |ξ|` for each shape, from either end.
    pub weights: &'a [[T; 2]],
    pub pass: P,
}

impl<T: Real, P: Pass<T>, const D: usize> Job<T> for Sweep<'_, T, P, D> {
    type Output = ();

    #[inline(always)]
    unsafe fn run<V: Lanes<T>>(self) {
        let Self { lattice, part, weights, pass } = self;
        let mut pair = 0;
        for (index, (shape, runs)) in lattice.shapes.iter().zip(&part.runs).enumerate() {
            let length = Wide::all(T::of(shape.length));
            let weights = [Wide::all(weights[index][0]), Wide::all(weights[index][1])];
            let mut strip = Strip::<T, V, D> {
                cells: [0; 2],
                pair,
                pairs: part.pairs,
                live: 0,
                shape: index,
                rest: [length; D],
                length,
                weights,
            };
            for axis in 0..D {
                strip.rest[axis] = Wide::all(T::of(shape.rest[axis]));
            }
            for run in runs {
                let (first, len, mut done) = (run.first as usize, run.len as usize, 0);
                while done < len {
                    strip.cells = [first + done, first + done + shape.cells_apart];
                    (strip.pair, strip.live) = (pair + done, (1 << (len - done).min(V::COUNT)) - 1);
                    pass.on(&strip);
                    done += V::COUNT;
                }
                pair += len;
            }
        }
    }
}
