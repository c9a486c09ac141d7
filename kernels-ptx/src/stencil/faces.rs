//! Holds and loads. Each acts on a weighted sum `β·u` of a few values, which stands for a piece of the body's true face.

use crate::{Each, Float, In, Out, Touch};

/// What is kept for each piece.
#[derive(Clone, Copy)]
pub enum Face {
    /// The multiple of `β` that it adds to the forces.
    Force,
    /// `β·u`.
    Travel,
    /// The integral of the first over the second, by the trapezoidal rule.
    Work,
}

/// No two pieces share a value.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Faces<T> {
    pub starts: In<u32>,
    pub places: In<u32>,
    pub weights: In<T>,
    /// Each piece's entry in `amounts`.
    pub groups: In<u32>,
    pub amounts: In<T>,
    /// `[pieces, 3]`.
    pub kept: Out<T>,
    pub u: In<T>,
    pub velocity: In<T>,
    pub force: Out<T>,
    /// A hold's force makes `β·(a u + b velocity + c force)` the amount. If `c` is zero, the force is the amount.
    /// The fourth is unused, and leaves the kernel without padding.
    pub factors: [T; 4],
}

impl<T: Float> Each for Faces<T> {
    const NAME: &'static str = "faces";
    const COST: usize = 40;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.kept.anywhere(), self.u.anywhere(), self.velocity.anywhere(), self.force.anywhere()]
    }

    #[inline(always)]
    unsafe fn run(&self, _: usize, piece: usize) {
        let ([a, b, c, _], amount) = (self.factors, self.amounts.get(self.groups.index(piece)));
        let (mut travel, mut rest, mut square) = (T::ZERO, T::ZERO, T::ZERO);
        for entry in self.starts.list(piece) {
            let (at, weight) = (self.places.index(entry), self.weights.get(entry));
            travel += weight * self.u.get(at);
            rest += weight * (b * self.velocity.get(at) + c * self.force.get(at));
            square += weight * weight;
        }
        let force = if c == T::ZERO { amount } else { (amount - a * travel - rest) / (c * square) };
        for entry in self.starts.list(piece) {
            let at = self.places.index(entry);
            self.force.set(at, self.force.get(at) + force * self.weights.get(entry));
        }
        let kept = self.kept.skip(3 * piece);
        let work = T::of(0.5) * (force + kept.get(Face::Force as usize)) * (travel - kept.get(Face::Travel as usize));
        self.kept.set_vector(piece, 3, [force, travel, kept.get(Face::Work as usize) + work]);
    }
}
