//! Holds and loads on a body of bonds.

use crate::buffer::Buffer;
use crate::device::Device;
use crate::error::Error;
use crate::real::Real;
use crate::tensor::Tensor;
use pno_kernels::stencil;

/// A weighted sum `β·u` of a field's values, which stands for one component of a piece of the body's face.
#[derive(Clone)]
pub struct Piece {
    /// Its entry in the amounts.
    pub group: usize,
    /// Each value's place in the field, and its weight.
    pub weights: Vec<(usize, f64)>,
}

/// Pieces that share no value.
pub struct Faces<T> {
    starts: Buffer<u32>,
    places: Buffer<u32>,
    weights: Tensor<T>,
    groups: Buffer<u32>,
    group_of: Vec<usize>,
    /// The least that a field and the amounts must have.
    needs: [usize; 2],
    kept: Tensor<T>,
}

impl<T: Real> Faces<T> {
    /// # Panics
    /// If two pieces share a value.
    pub fn new(device: &Device, pieces: &[Piece]) -> Self {
        let entries = || pieces.iter().flat_map(|piece| &piece.weights);
        let places = Vec::from_iter(entries().map(|entry| u32::try_from(entry.0).expect("a field is not that large")));
        let distinct: rustc_hash::FxHashSet<_> = places.iter().collect();
        assert_eq!(distinct.len(), places.len(), "two pieces share a value");
        let mut starts = vec![0];
        pieces.iter().for_each(|piece| starts.push(starts[starts.len() - 1] + piece.weights.len() as u32));
        let group_of = Vec::from_iter(pieces.iter().map(|piece| piece.group));
        Self {
            starts: Buffer::from_slice(device, &starts),
            weights: device.rounded(1, &Vec::from_iter(entries().map(|entry| entry.1))),
            groups: Buffer::from_slice(device, &Vec::from_iter(group_of.iter().map(|&group| group as u32))),
            needs: [entries().map(|entry| entry.0 + 1).max(), group_of.iter().map(|group| group + 1).max()]
                .map(|most| most.unwrap_or(0)),
            places: Buffer::from_slice(device, &places),
            kept: device.filled(pieces.len(), 3, 0.0),
            group_of,
        }
    }

    /// Adds to `force` the multiple of each `β` that makes `β·(a u + b velocity + c force)` its group's amount, where the
    /// `factors` are `a`, `b` and `c`. If `c` is zero, the multiple is the amount.
    pub fn apply(
        &mut self,
        amounts: &[f64],
        [a, b, c]: [f64; 3],
        [u, velocity]: [&Tensor<T>; 2],
        force: &mut Tensor<T>,
    ) {
        let device = self.weights.device().clone();
        for field in [u, velocity, force] {
            device.assert_same(field.device());
            assert!(field.len() >= self.needs[0] && amounts.len() >= self.needs[1], "the faces are another body's");
        }
        let amounts = device.rounded(1, amounts);
        let kernel = stencil::Faces {
            starts: self.starts.input(),
            places: self.places.input(),
            weights: self.weights.input(),
            groups: self.groups.input(),
            amounts: amounts.input(),
            kept: self.kept.output(),
            u: u.input(),
            velocity: velocity.input(),
            force: force.output(),
            factors: [a, b, c, 0.0].map(T::of),
        };
        // SAFETY: the fields and amounts are long enough, `force` is unique, and no two pieces share a value.
        unsafe { device.each(1, self.group_of.len(), kernel) };
    }

    /// Each piece's group, with its last multiple of `β`, its `β·u` then, and its work since this was last asked.
    pub fn take(&mut self) -> Result<Vec<(usize, [f64; 3])>, Error> {
        let mut taken = Vec::with_capacity(self.group_of.len());
        self.kept.edit(|kept| {
            for (kept, &group) in kept.as_chunks_mut::<3>().0.iter_mut().zip(&self.group_of) {
                taken.push((group, kept.map(Into::into)));
                kept[stencil::Face::Work as usize] = T::ZERO;
            }
        })?;
        Ok(taken)
    }
}
