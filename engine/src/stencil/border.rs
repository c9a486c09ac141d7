//! Rows of a body that are copied to or from another body. Only they leave the device.

use super::body::Stencil;
use super::forces::Pass;
use crate::buffer::Buffer;
use crate::device::Device;
use crate::error::Error;
use crate::real::Real;
use crate::tensor::Tensor;
use pno_kernels::stencil::{CopyRows, Plane};
use pno_kernels::{In, Out};

/// Rows whose bonds may lead out of the cells, as no pass runs on them.
pub struct Border {
    starts: Buffer<u32>,
    width: usize,
    cells: usize,
}

impl Border {
    /// The rows of `width` cells that start at these, in rising order, in a body that has so many `cells`.
    pub fn new(device: &Device, starts: &[usize], width: usize, cells: usize) -> Self {
        assert!(starts.windows(2).all(|pair| pair[0] + width <= pair[1]), "rows overlap");
        assert!(starts.last().is_none_or(|last| last + width <= cells) && u32::try_from(cells).is_ok());
        Self {
            starts: Buffer::from_slice(device, &Vec::from_iter(starts.iter().map(|&start| start as u32))),
            width,
            cells,
        }
    }

    /// How many rows it has.
    pub fn count(&self) -> usize {
        self.starts.len
    }

    /// Where a field's planes start, from `first` on.
    fn planes<T: Real>(&self, field: &Tensor<T>, first: usize) -> impl ExactSizeIterator<Item = usize> + use<T> {
        field.device().assert_same(&self.starts.device);
        assert!(field.len().is_multiple_of(self.cells), "a field does not fit the body");
        (first * self.cells..field.len()).step_by(self.cells)
    }

    /// # Safety
    /// One view starts a plane, as `to_field` says, and the other has a value for each cell of the rows.
    unsafe fn copy<T: Real>(&self, from: In<T>, to: Out<T>, to_field: bool) {
        let kernel = CopyRows { rows: self.starts.input(), from, to, width: self.width, to_field: to_field.into() };
        // SAFETY: the caller's guarantee, and the rows lie apart within a plane.
        unsafe { self.starts.device.packed(self.count(), 1, self.width, kernel) };
    }

    /// Appends its part of a field's planes, from `first` on. They go one by one, which needs little memory.
    pub fn pack<T: Real>(&self, field: &Tensor<T>, first: usize, bytes: &mut Vec<u8>) -> Result<(), Error> {
        let (planes, mut list) =
            (self.planes(field, first), Tensor::<T>::blank(field.device(), self.count(), self.width));
        bytes.reserve_exact(planes.len() * list.len() * size_of::<T>());
        for start in planes {
            // SAFETY: that is a plane, and the list has the rows' size.
            unsafe { self.copy(field.input().skip(start), list.output(), false) };
            bytes.extend_from_slice(bytemuck::cast_slice(&list.read()?));
        }
        Ok(())
    }

    /// Sets that part from the start of what another border of as many rows has packed, and gives the other bytes.
    pub fn unpack<'a, T: Real>(&self, field: &mut Tensor<T>, first: usize, mut bytes: &'a [u8]) -> &'a [u8] {
        for start in self.planes(field, first) {
            let (own, others) = bytes.split_at(self.count() * self.width * size_of::<T>());
            let values = Vec::from_iter(own.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned::<T>));
            let list = Buffer::from_slice(field.device(), &values);
            // SAFETY: as in `pack`.
            unsafe { self.copy(list.input(), field.output().skip(start), true) };
            bytes = others;
        }
        bytes
    }
}

impl<T: Real> Stencil<T> {
    /// What [`Self::pull`] reads of a border's nodes. Without a pass, that includes what never changes.
    pub fn pack(&self, border: &Border, pass: Option<&Pass<T>>, bytes: &mut Vec<u8>) -> Result<(), Error> {
        border.pack(&self.state, first_plane(pass.is_some()), bytes)?;
        pass.and_then(|pass| pass.table.as_ref()).map_or(Ok(()), |table| border.pack(table, 0, bytes))
    }

    /// Takes in what another body has packed.
    pub fn unpack(&mut self, border: &Border, pass: Option<&mut Pass<T>>, bytes: &[u8]) {
        let others = border.unpack(&mut self.state, first_plane(pass.is_some()), bytes);
        if let Some(table) = pass.and_then(|pass| pass.table.as_mut()) {
            border.unpack(table, 0, others);
        }
    }
}

fn first_plane(has_pass: bool) -> usize {
    (if has_pass { Plane::Intact } else { Plane::Whole }) as usize
}
