//! Fields on a lattice's cells, one plane for each component.

use super::layout::{Lattice, Part};
use crate::buffer::Buffer;
use crate::cpu::team;
use crate::device::Device;
use crate::error::Error;
use crate::real::Real;
use std::ops::Range;

/// A run's last register may reach this far beyond it.
pub const MOST_LANES: usize = 16;

/// Values on a range of cells, which are zero where there is no node.
pub struct Planes<T> {
    values: Buffer<T>,
    start: usize,
    stride: usize,
}

/// [`Planes`] as a pass sees them.
#[derive(Clone, Copy)]
pub struct View<T> {
    /// Where the first plane's cell zero would be.
    origin: *mut T,
    stride: usize,
}

impl<T: Copy> View<T> {
    #[inline(always)]
    pub fn at(self, plane: usize, cell: usize) -> *mut T {
        self.origin.wrapping_add(plane * self.stride + cell)
    }

    /// The planes from this one on.
    pub fn skip(self, planes: usize) -> Self {
        Self { origin: self.at(planes, 0), ..self }
    }
}

impl<T: Real> Planes<T> {
    pub fn zeros(device: &Device, planes: usize, cells: Range<usize>) -> Result<Self, Error> {
        let stride = cells.len() + MOST_LANES;
        let mut values = Buffer::try_new(device, planes * stride)?;
        values.host_mut().fill(T::ZERO);
        Ok(Self { values, start: cells.start, stride })
    }

    /// From `rows` rows of values for the first nodes, `width` for each.
    pub fn spread<U: Real>(
        device: &Device,
        lattice: &Lattice,
        (rows, width): (usize, usize),
        values: &[U],
    ) -> Result<Self, Error> {
        let mut spread = Self::zeros(device, rows * width, 0..lattice.cells)?;
        let (stride, columns) = (spread.stride, values.len() / rows);
        for (plane, cells) in spread.values.host_mut().chunks_mut(stride).enumerate() {
            let row = &values[plane / width * columns..][..columns];
            for (&cell, vector) in lattice.cell_of.iter().zip(row.chunks_exact(width)) {
                cells[cell as usize] = T::of(vector[plane % width].into());
            }
        }
        Ok(spread)
    }

    /// The reverse of [`Self::spread`].
    pub fn gather(&self, lattice: &Lattice, (rows, width): (usize, usize), values: &mut [T]) {
        let columns = values.len() / rows;
        for plane in 0..rows * width {
            let (cells, row) = (self.plane(plane), &mut values[plane / width * columns..][..columns]);
            for (&cell, vector) in lattice.cell_of.iter().zip(row.chunks_exact_mut(width)) {
                vector[plane % width] = cells[cell as usize];
            }
        }
    }

    pub fn plane(&self, plane: usize) -> &[T] {
        &self.values.host()[plane * self.stride..][..self.stride]
    }

    /// Multiplies the planes from `first` on by the one of `factors`.
    pub fn multiply(&mut self, first: usize, factors: &Self) {
        for plane in self.values.host_mut().chunks_mut(self.stride).skip(first) {
            plane.iter_mut().zip(factors.plane(0)).for_each(|(value, &factor)| *value = *value * factor);
        }
    }

    /// Adds planes whose cells are among these.
    pub fn add(&mut self, other: &Self) {
        let planes = self.values.host_mut().chunks_mut(self.stride);
        for (sums, terms) in planes.zip(other.values.host().chunks(other.stride)) {
            sums[other.start - self.start..].iter_mut().zip(terms).for_each(|(sum, &term)| *sum += term);
        }
    }

    /// For reading only.
    pub fn view(&self) -> View<T> {
        View { origin: self.values.input().address.cast_mut().wrapping_sub(self.start), stride: self.stride }
    }

    pub fn view_mut(&mut self) -> View<T> {
        View { origin: self.values.output().address.wrapping_sub(self.start), stride: self.stride }
    }

    /// What `work` adds to planes of zeros for each part, and its results. The sums' order is that of the parts.
    pub fn summed<R: Send>(
        device: &Device,
        (planes, cells): (usize, usize),
        parts: &[Part],
        at_once: usize,
        work: impl Fn(usize, View<T>) -> Result<R, Error> + Sync,
    ) -> Result<(Self, Vec<R>), Error> {
        let (mut sums, mut results) = (Self::zeros(device, planes, 0..cells)?, Vec::new());
        if parts.len() == 1 {
            results.push(work(0, sums.view_mut())?);
            return Ok((sums, results));
        }
        let apart = |part: usize| {
            let mut window = Self::zeros(device, planes, parts[part].window.clone())?;
            work(part, window.view_mut()).map(|result| (window, result))
        };
        for start in (0..parts.len()).step_by(at_once) {
            for done in team::share_out(start..parts.len().min(start + at_once), apart) {
                let (window, result) = done?;
                sums.add(&window);
                results.push(result);
            }
        }
        Ok((sums, results))
    }
}
