//! Bond extension: `e = |ξ + η| - |ξ|`, once per pair.

use crate::bond::{Pairs, name_in};
use crate::{Each, Float, In, Out, Touch};

/// `out = scale · e`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Extension<T, const D: usize> {
    pub pairs: Pairs<T>,
    pub u: In<T>,
    pub out: Out<T>,
    pub scale: T,
}

impl<T: Float, const D: usize> Each for Extension<T, D> {
    const NAME: &'static str = name_in!(D, "extension");
    const PADDING: usize = 4;
    const COST: usize = 12;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.u.anywhere(), self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, sample: usize, pair: usize) {
        let extension = self.pairs.extension::<D>(self.u, sample, pair);
        self.out.set(sample * self.pairs.count() + pair, self.scale * extension);
    }
}

/// The gradient with respect to each pair's first node; its second node gets the opposite.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ExtensionAdjoint<T, const D: usize> {
    pub pairs: Pairs<T>,
    pub u: In<T>,
    pub gradient: In<T>,
    pub out: Out<T>,
    pub scale: T,
}

impl<T: Float, const D: usize> Each for ExtensionAdjoint<T, D> {
    const NAME: &'static str = name_in!(D, "extension_adjoint");
    const PADDING: usize = 4;
    const COST: usize = 12;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.u.anywhere(), self.gradient.by_item(1), self.out.by_item(D)]
    }

    #[inline(always)]
    unsafe fn run(&self, sample: usize, pair: usize) {
        let at = sample * self.pairs.count() + pair;
        let bond = self.pairs.deform::<D>(self.u, sample, pair);
        let factor = -self.scale * self.gradient.get(at) / bond.length;
        for axis in 0..D {
            self.out.set(at * D + axis, factor * bond.vector[axis]);
        }
    }
}
