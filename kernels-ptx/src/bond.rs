//! Pairs of nodes and their deformation.
//!
//! Pair `p` holds two directed bonds: `2p` from its first node to its second, and `2p + 1` back.

use crate::{Float, In, Out, Sum, Touch};
use core::ops::Range;

/// The pairs of a body in `D` dimensions.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Pairs<T> {
    /// The node that each directed bond starts from.
    pub owner: In<u32>,
    /// The vector from first to second node, axis by axis: `[D][pairs]`.
    pub rest: In<T>,
    pub length: In<T>,
    pub nodes: usize,
}

/// A pair under a displacement field.
pub struct Deformed<T, const D: usize> {
    /// `ξ + η`.
    pub vector: [T; D],
    pub length: T,
    /// `|ξ + η|² - |ξ|²`, formed as `(2ξ + η)·η` so that small strains survive rounding.
    pub squared_growth: T,
}

impl<T: Float> Pairs<T> {
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.length.len
    }

    #[inline(always)]
    pub unsafe fn ends(&self, pair: usize) -> (usize, usize) {
        (self.owner.index(2 * pair), self.owner.index(2 * pair + 1))
    }

    #[inline(always)]
    pub unsafe fn deform<const D: usize>(&self, u: In<T>, sample: usize, pair: usize) -> Deformed<T, D> {
        let (first, second) = self.ends(pair);
        let base = sample * self.nodes;
        let (mut vector, mut square, mut squared_growth) = ([T::ZERO; D], T::ZERO, T::ZERO);
        for (axis, component) in vector.iter_mut().enumerate() {
            let rest = self.rest.get(axis * self.count() + pair);
            let moved = u.get((base + second) * D + axis) - u.get((base + first) * D + axis);
            *component = rest + moved;
            square = component.times_plus(*component, square);
            squared_growth = (rest + *component).times_plus(moved, squared_growth);
        }
        Deformed { vector, length: square.root(), squared_growth }
    }

    #[inline(always)]
    pub unsafe fn extension<const D: usize>(&self, u: In<T>, sample: usize, pair: usize) -> T {
        let bond = self.deform::<D>(u, sample, pair);
        bond.squared_growth / (bond.length + self.length.get(pair))
    }
}

/// Picks the name of a kernel that is compiled once per dimension.
macro_rules! name_in {
    ($dims:ident, $name:literal) => {
        [concat!($name, "_1d"), concat!($name, "_2d"), concat!($name, "_3d")][$dims - 1]
    };
}
pub(crate) use name_in;

/// Sums a vector per pair into nodes: `out[i] = Σ weight · vectors[pair]` over the bonds that start at `i`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Collect<T, const D: usize> {
    pub vectors: In<T>,
    pub starts: In<u32>,
    /// Per list entry: its pair, and a weight that carries the bond's sign.
    pub pair: In<u32>,
    pub weight: In<T>,
    pub out: Out<T>,
    pub pairs: usize,
    pub nodes: usize,
}

impl<T: Float, const D: usize> Sum<T> for Collect<T, D> {
    const NAME: &'static str = name_in!(D, "collect");
    const WIDTH: usize = D;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.vectors.anywhere(), self.out.by_item(D)]
    }

    #[inline(always)]
    unsafe fn terms(&self, node: usize) -> Range<usize> {
        self.starts.list(node)
    }

    #[inline(always)]
    unsafe fn term(&self, sample: usize, index: usize) -> [T; 3] {
        let weight = self.weight.get(index);
        let [x, y, z] = self.vectors.vector(sample * self.pairs + self.pair.index(index), D);
        [weight * x, weight * y, weight * z]
    }

    #[inline(always)]
    unsafe fn finish(&self, sample: usize, node: usize, total: [T; 3]) {
        self.out.set_vector(sample * self.nodes + node, D, total);
    }
}
