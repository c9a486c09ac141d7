//! Dilatation: `θ_i = Σ ω e |ξ| V_j / m_i` with the weighted volume `m_i = Σ ω |ξ|² V_j`.

use crate::bond::{Pairs, name_in};
use crate::{Each, Float, In, Out, Sum, Touch};
use core::ops::Range;

/// What all three dilatation kernels read about directed bonds.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Weights<T> {
    pub pairs: Pairs<T>,
    /// Each bond's entry in the influence values.
    pub class: In<u32>,
    /// Each bond's `|ξ| V_j`.
    pub moment: In<T>,
    /// How many nodes have a dilatation.
    pub felt: usize,
}

/// Writes `θ` and `1 / m` for every felt node.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Dilatation<T> {
    pub weights: Weights<T>,
    pub starts: In<u32>,
    pub bonds: In<u32>,
    pub influence: In<T>,
    pub extension: In<T>,
    pub out: Out<T>,
    pub inverse_mass: Out<T>,
}

impl<T: Float> Dilatation<T> {
    #[inline(always)]
    unsafe fn weighted(&self, bond: usize, extension: T) -> [T; 3] {
        let Weights { pairs, class, moment, .. } = self.weights;
        let weight = self.influence.get(class.index(bond)) * moment.get(bond);
        [weight * extension, weight * pairs.length.get(bond / 2), T::ZERO]
    }
}

impl<T: Float> Sum<T> for Dilatation<T> {
    const NAME: &'static str = "dilatation";
    const WIDTH: usize = 2;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.influence.anywhere(), self.extension.anywhere(), self.out.by_item(1), self.inverse_mass.anywhere()]
    }

    #[inline(always)]
    unsafe fn terms(&self, node: usize) -> Range<usize> {
        self.starts.list(node)
    }

    #[inline(always)]
    unsafe fn term(&self, sample: usize, index: usize) -> [T; 3] {
        let bond = self.bonds.index(index);
        self.weighted(bond, self.extension.get(sample * self.weights.pairs.count() + bond / 2))
    }

    #[inline(always)]
    unsafe fn finish(&self, sample: usize, node: usize, [total, mass, _]: [T; 3]) {
        let inverse_mass = if mass == T::ZERO { T::ONE } else { T::ONE / mass };
        self.out.set(sample * self.weights.felt + node, total * inverse_mass);
        if sample == 0 {
            self.inverse_mass.set(node, inverse_mass);
        }
    }
}

/// The same from the displacements, which `extension` holds here. It need not wait for the extensions, which saves a launch.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct DilatationOfField<T, const D: usize> {
    pub sums: Dilatation<T>,
    /// The second is unused, and leaves the kernel without padding.
    pub scale: [T; 2],
}

impl<T: Float, const D: usize> Sum<T> for DilatationOfField<T, D> {
    const NAME: &'static str = name_in!(D, "dilatation");
    const WIDTH: usize = 2;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        self.sums.touches()
    }

    #[inline(always)]
    unsafe fn terms(&self, node: usize) -> Range<usize> {
        self.sums.terms(node)
    }

    #[inline(always)]
    unsafe fn term(&self, sample: usize, index: usize) -> [T; 3] {
        let (bond, pairs) = (self.sums.bonds.index(index), self.sums.weights.pairs);
        self.sums.weighted(bond, self.scale[0] * pairs.extension::<D>(self.sums.extension, sample, bond / 2))
    }

    #[inline(always)]
    unsafe fn finish(&self, sample: usize, node: usize, total: [T; 3]) {
        self.sums.finish(sample, node, total);
    }
}

/// The gradient with respect to each pair's extension. `pressure` is `θ`'s gradient over `m`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct DilatationToExtension<T> {
    pub weights: Weights<T>,
    pub influence: In<T>,
    pub pressure: In<T>,
    pub out: Out<T>,
}

impl<T: Float> Each for DilatationToExtension<T> {
    const NAME: &'static str = "dilatation_to_extension";
    const COST: usize = 6;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.influence.anywhere(), self.pressure.anywhere(), self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, sample: usize, pair: usize) {
        let Weights { pairs, class, moment, felt } = self.weights;
        let mut total = T::ZERO;
        for side in 0..2 {
            let bond = 2 * pair + side;
            let node = pairs.owner.index(bond);
            if node < felt {
                let weight = self.influence.get(class.index(bond)) * moment.get(bond);
                total = weight.times_plus(self.pressure.get(sample * felt + node), total);
            }
        }
        self.out.set(sample * pairs.count() + pair, total);
    }
}

/// The gradient with respect to each class's influence value, sample by sample.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct DilatationToInfluence<T> {
    pub weights: Weights<T>,
    pub starts: In<u32>,
    pub bonds: In<u32>,
    pub extension: In<T>,
    pub dilatation: In<T>,
    pub pressure: In<T>,
    pub out: Out<T>,
}

impl<T: Float> Sum<T> for DilatationToInfluence<T> {
    const NAME: &'static str = "dilatation_to_influence";

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.extension.anywhere(), self.dilatation.anywhere(), self.pressure.anywhere(), self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn terms(&self, class: usize) -> Range<usize> {
        self.starts.list(class)
    }

    #[inline(always)]
    unsafe fn term(&self, sample: usize, index: usize) -> [T; 3] {
        let Weights { pairs, moment, felt, .. } = self.weights;
        let bond = self.bonds.index(index);
        let node = sample * felt + pairs.owner.index(bond);
        let extension = self.extension.get(sample * pairs.count() + bond / 2);
        let deviation = (-self.dilatation.get(node)).times_plus(pairs.length.get(bond / 2), extension);
        [self.pressure.get(node) * moment.get(bond) * deviation, T::ZERO, T::ZERO]
    }

    #[inline(always)]
    unsafe fn finish(&self, sample: usize, class: usize, total: [T; 3]) {
        self.out.set(sample * (self.starts.len - 1) + class, total[0]);
    }
}
