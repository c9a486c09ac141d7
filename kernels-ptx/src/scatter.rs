//! Force-state scatter: `G_i = Σ (t_ij + t_ji) (ξ + η) / |ξ + η| V_j`. The sum itself is [`crate::bond::Collect`].

use crate::bond::{Pairs, name_in};
use crate::{Each, Float, In, Out, Touch};

/// The force density with which each loaded pair pulls its first node.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Pull<T, const D: usize> {
    pub pairs: Pairs<T>,
    pub u: In<T>,
    pub state: In<T>,
    pub out: Out<T>,
    pub loaded: usize,
    pub scale: T,
}

impl<T: Float, const D: usize> Each for Pull<T, D> {
    const NAME: &'static str = name_in!(D, "pull");
    const PADDING: usize = 4;
    const COST: usize = 12;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.u.anywhere(), self.state.by_item(2), self.out.by_item(D)]
    }

    #[inline(always)]
    unsafe fn run(&self, sample: usize, pair: usize) {
        let at = sample * self.loaded + pair;
        let bond = self.pairs.deform::<D>(self.u, sample, pair);
        let factor = self.scale * (self.state.get(2 * at) + self.state.get(2 * at + 1)) / bond.length;
        for axis in 0..D {
            self.out.set(at * D + axis, factor * bond.vector[axis]);
        }
    }
}

/// From the forces' gradient to those of the two force states and, unless `to_first` is empty, of the first node.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct PullAdjoint<T, const D: usize> {
    pub pairs: Pairs<T>,
    pub volume: In<T>,
    pub u: In<T>,
    pub state: In<T>,
    pub gradient: In<T>,
    pub to_state: Out<T>,
    pub to_first: Out<T>,
    pub loaded: usize,
    pub free: usize,
    pub scale: T,
}

impl<T: Float, const D: usize> PullAdjoint<T, D> {
    #[inline(always)]
    unsafe fn felt_by(&self, sample: usize, node: usize, other: usize, axis: usize) -> T {
        if node < self.free {
            self.gradient.get((sample * self.free + node) * D + axis) * self.volume.get(other)
        } else {
            T::ZERO
        }
    }
}

impl<T: Float, const D: usize> Each for PullAdjoint<T, D> {
    const NAME: &'static str = name_in!(D, "pull_adjoint");
    const PADDING: usize = 4;
    const COST: usize = 20;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [
            self.u.anywhere(),
            self.state.by_item(2),
            self.gradient.anywhere(),
            self.to_state.by_item(2),
            self.to_first.by_item(D),
        ]
    }

    #[inline(always)]
    unsafe fn run(&self, sample: usize, pair: usize) {
        let at = sample * self.loaded + pair;
        let (first, second) = self.pairs.ends(pair);
        let bond = self.pairs.deform::<D>(self.u, sample, pair);
        let inverse_length = T::ONE / bond.length;
        let (mut to_pull, mut along) = ([T::ZERO; D], T::ZERO);
        for (axis, component) in to_pull.iter_mut().enumerate() {
            *component = self.felt_by(sample, first, second, axis) - self.felt_by(sample, second, first, axis);
            along = component.times_plus(bond.vector[axis] * inverse_length, along);
        }
        self.to_state.set(2 * at, self.scale * along);
        self.to_state.set(2 * at + 1, self.scale * along);
        if self.to_first.len > 0 {
            let factor = self.scale * (self.state.get(2 * at) + self.state.get(2 * at + 1)) * inverse_length;
            for (axis, &component) in to_pull.iter().enumerate() {
                self.to_first
                    .set(at * D + axis, factor * (along * inverse_length).times_plus(bond.vector[axis], -component));
            }
        }
    }
}
