//! The forces per volume: what a node's intact bonds pull, and what presses on it across a crack.

use super::frame::{Frame, Plane};
use super::pack::{Pack, Packed, apply, dot};
use crate::bond::name_in;
use crate::{Float, In, Out};

/// The kind of law whose first pass has run.
#[derive(Clone, Copy, PartialEq)]
#[repr(u32)]
pub enum Pulls {
    Energy,
    Linear,
    Table,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Force<T, const D: usize> {
    pub frame: Frame<T>,
    /// A table's force states.
    pub state: In<T>,
    /// `[dims, cells]`.
    pub out: Out<T>,
    /// The linear solid's `B`, or what a table's force state of one stands for.
    pub factor: T,
    /// Nodes across a crack that are nearer than this push each other, with so much force per volume and overlap.
    pub reach: T,
    pub hardness: T,
    pub pulls: Pulls,
}

impl<T: Float, const D: usize> Force<T, D> {
    #[inline(always)]
    unsafe fn pull<P: Pack<T>>(&self, pulls: Pulls, cell: usize) -> [P; D] {
        let (frame, zero, factor) = (&self.frame, P::all(T::ZERO), P::all(self.factor));
        let (own, scalar) = (frame.displacement::<P, D>(cell), frame.get::<P>(Plane::Scalar, cell));
        let (mut force, mut lever) = ([zero; D], [zero; D]);
        for index in 0..frame.bonds() {
            let bond = frame.bond::<P, D>(cell, index);
            if bond.intact == 0 {
                continue;
            }
            let (moved, weight) = (frame.moved(&bond, own), bond.weight.only(bond.intact));
            let (deformed, scalars) = (bond.deformed(moved), scalar + frame.get(Plane::Scalar, bond.other));
            let (tension, along) = match pulls {
                Pulls::Energy => (bond.weight * scalars, moved),
                Pulls::Linear => {
                    // One division serves both the extension and the direction.
                    let sum = deformed.length + bond.length;
                    let pull = (scalars * bond.length).fma(sum, (factor + factor) * deformed.growth);
                    (bond.influence * pull / (sum * deformed.length), deformed.vector)
                }
                Pulls::Table => {
                    let back = P::load(self.state, (index ^ 1) * frame.cells + bond.other);
                    (
                        factor * (P::load(self.state, index * frame.cells + cell) + back) / deformed.length,
                        deformed.vector,
                    )
                }
            };
            let (tension, through_gradient) = (tension.only(bond.intact), apply(&frame.stress(bond.other), bond.rest));
            for axis in 0..D {
                force[axis] = tension.fma(along[axis], weight.fma(through_gradient[axis], force[axis]));
                lever[axis] = weight.fma(bond.rest[axis], lever[axis]);
            }
        }
        let through_own = apply(&frame.stress(cell), lever);
        for axis in 0..D {
            force[axis] = force[axis] + through_own[axis];
        }
        force
    }

    /// Adds the forces of contact, and gives the node's half of its energy.
    #[inline(always)]
    unsafe fn touch<P: Pack<T>>(&self, cell: usize, cracked: u32, force: &mut [P; D]) -> P {
        let (frame, mut energy) = (&self.frame, P::all(T::ZERO));
        let own = frame.displacement::<P, D>(cell);
        for bond in 0..frame.bonds() {
            let bond = frame.bond::<P, D>(cell, bond);
            if cracked & !bond.intact != 0 {
                let deformed = bond.deformed(frame.moved(&bond, own));
                let overlap = P::all(self.reach) - dot(deformed.vector, deformed.vector).root();
                let touching = cracked & !bond.intact & frame.cracked::<P>(bond.other) & overlap.positive();
                let push = (P::all(self.hardness) * overlap).only(touching);
                energy = (P::all(T::of(0.25)) * push).fma(overlap, energy);
                for axis in 0..D {
                    force[axis] = force[axis] - (push / deformed.length).only(touching) * deformed.vector[axis];
                }
            }
        }
        energy
    }
}

impl<T: Float, const D: usize> Packed<T> for Force<T, D> {
    const NAME: &'static str = name_in!(D, "force");

    #[inline(always)]
    unsafe fn run<P: Pack<T>>(&self, row: usize, pack: usize) {
        let (frame, cell) = (&self.frame, self.frame.cell::<P>(row, pack));
        // Each kind gets a loop of its own.
        let mut force = match self.pulls {
            Pulls::Energy => self.pull::<P>(Pulls::Energy, cell),
            Pulls::Linear => self.pull::<P>(Pulls::Linear, cell),
            Pulls::Table => self.pull::<P>(Pulls::Table, cell),
        };
        let cracked = frame.cracked::<P>(cell);
        if cracked != 0 {
            frame.set(Plane::Contact, cell, self.touch(cell, cracked, &mut force));
        }
        for axis in 0..D {
            force[axis].store(self.out, axis * frame.cells + cell);
        }
    }
}
