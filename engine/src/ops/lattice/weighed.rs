//! A lattice with the influence of its bonds, on which passes run.

use super::layout::{Lattice, Part};
use super::passes::Mass;
use super::planes::{Planes, View};
use super::strip::{Pass, Sweep};
use crate::backend::Backend;
use crate::cpu::{Simd, team};
use crate::device::Device;
use crate::error::Error;
use crate::real::Real;
use std::sync::Arc;

/// Parts that are worked on at once, for each thread.
const PARTS_PER_THREAD: usize = 4;

pub struct Weighed<T> {
    pub device: Device,
    pub lattice: Arc<Lattice>,
    simd: Simd,
    one_at_a_time: bool,
    weights: Vec<[T; 2]>,
    pub volume: Planes<T>,
    /// `1 / m` on the felt nodes, and zero elsewhere.
    pub inverse_mass: Planes<T>,
}

impl<T: Real> Weighed<T> {
    /// `influence` has `ω` for each shape, from either end.
    pub fn new(
        device: &Device,
        lattice: &Arc<Lattice>,
        influence: &[[f64; 2]],
        one_at_a_time: bool,
    ) -> Result<Self, Error> {
        let simd = match device.backend() {
            Backend::Cpu(cpu) => cpu.simd,
            #[cfg(feature = "cuda")]
            Backend::Cuda(_) => panic!("a lattice is for the CPU"),
        };
        assert_eq!(influence.len(), lattice.shapes.len(), "the influence does not fit the lattice");
        let weights =
            influence.iter().zip(&lattice.shapes).map(|(ends, shape)| ends.map(|end| T::of(end * shape.length)));
        let mut weighed = Self {
            device: device.clone(),
            lattice: lattice.clone(),
            simd,
            one_at_a_time,
            weights: weights.collect(),
            volume: Planes::spread(device, lattice, (1, 1), &lattice.volume)?,
            inverse_mass: Planes::zeros(device, 0, 0..0)?,
        };
        // SAFETY: the volume and the sums have a plane each.
        let mass =
            unsafe { weighed.sum(&lattice.felt_parts, 1, |_, sums| Mass { volume: weighed.volume.view(), sums }) }?;
        let mut inverse = vec![T::ZERO; lattice.felt];
        mass.gather(lattice, (1, 1), &mut inverse);
        inverse.iter_mut().for_each(|mass| *mass = if *mass == T::ZERO { T::ONE } else { T::ONE / *mass });
        weighed.inverse_mass = Planes::spread(device, lattice, (1, 1), &inverse)?;
        Ok(weighed)
    }

    /// # Safety
    /// The part is this lattice's, and the pass's views and arrays are as [`Pass`] needs them.
    pub unsafe fn run<P: Pass<T>>(&self, part: &Part, pass: P) {
        let (lattice, weights) = (&*self.lattice, &self.weights[..]);
        // SAFETY: the caller's guarantee, and a CPU device holds only a path that the machine has.
        unsafe {
            match lattice.dims {
                1 => self.simd.run(Sweep::<T, P, 1> { lattice, part, weights, pass }),
                2 => self.simd.run(Sweep::<T, P, 2> { lattice, part, weights, pass }),
                _ => self.simd.run(Sweep::<T, P, 3> { lattice, part, weights, pass }),
            }
        }
    }

    pub fn at_once(&self) -> usize {
        if self.one_at_a_time { 1 } else { PARTS_PER_THREAD * team::available() }
    }

    /// See [`Planes::summed`].
    pub fn summed<R: Send>(
        &self,
        parts: &[Part],
        planes: usize,
        work: impl Fn(usize, View<T>) -> Result<R, Error> + Sync,
    ) -> Result<(Planes<T>, Vec<R>), Error> {
        Planes::summed(&self.device, (planes, self.lattice.cells), parts, self.at_once(), work)
    }

    /// What one pass over each of the parts adds to planes of zeros.
    ///
    /// # Safety
    /// As for [`Self::run`].
    pub unsafe fn sum<P: Pass<T>>(
        &self,
        parts: &[Part],
        planes: usize,
        pass: impl Fn(usize, View<T>) -> P + Sync,
    ) -> Result<Planes<T>, Error> {
        let work = |part: usize, sums| {
            // SAFETY: the caller's guarantee.
            unsafe { self.run(&parts[part], pass(part, sums)) };
            Ok(())
        };
        self.summed(parts, planes, work).map(|(sums, _)| sums)
    }
}
