//! Buffers, the pool that reuses them, and the count of their bytes.

use crate::backend::Backend;
use crate::{Device, Error};
use bytemuck::Pod;
use pno_kernels::{In, Out};
use rustc_hash::FxHashMap;
use std::marker::PhantomData;

/// Blocks that buffers gave back, by size.
#[derive(Default)]
pub(crate) struct Pool {
    idle: FxHashMap<usize, Vec<usize>>,
    pub in_use: usize,
    pub peak: usize,
    pub reserved: usize,
    pub allocations: usize,
    pub budget: Option<usize>,
}

/// Rounds up to one of four sizes per octave, so that lists whose length varies still find an idle block.
fn block_size(bytes: usize) -> usize {
    let bytes = bytes.max(256);
    bytes.next_multiple_of(1 << (bytes.ilog2() - 2))
}

impl Pool {
    fn take(&mut self, backend: &Backend, size: usize) -> Result<usize, Error> {
        let address = match self.idle.get_mut(&size).and_then(Vec::pop) {
            Some(address) => address,
            None => self.grow(backend, size)?,
        };
        self.in_use += size;
        self.peak = self.peak.max(self.in_use);
        Ok(address)
    }

    fn grow(&mut self, backend: &Backend, size: usize) -> Result<usize, Error> {
        if let Some(budget) = self.budget.filter(|&budget| self.reserved + size > budget) {
            if self.in_use + size > budget {
                return Err(Error::OverBudget { needed: self.in_use + size, budget });
            }
            self.trim(backend);
        }
        let address = backend.allocate(size).or_else(|_| {
            self.trim(backend);
            backend.allocate(size)
        })?;
        self.reserved += size;
        self.allocations += 1;
        Ok(address)
    }

    /// Returns every idle block to the back end.
    pub fn trim(&mut self, backend: &Backend) {
        for (size, addresses) in self.idle.drain() {
            for address in addresses {
                // SAFETY: an idle block has no owner, and `size` is the size that it was allocated with.
                unsafe { backend.release(address, size) };
                self.reserved -= size;
            }
        }
    }
}

/// An array on a device. Its contents are arbitrary until written.
pub(crate) struct Buffer<U> {
    pub device: Device,
    /// Zero if the allocation failed, after which the device runs nothing.
    address: usize,
    pub len: usize,
    element: PhantomData<U>,
}

impl<U: Pod> Buffer<U> {
    pub fn new(device: &Device, len: usize) -> Self {
        let taken = device.pool().take(device.backend(), block_size(len * size_of::<U>()));
        let address = taken.unwrap_or_else(|error| {
            device.fail(error);
            0
        });
        Self { device: device.clone(), address, len, element: PhantomData }
    }

    /// A buffer that is sure to have memory, for CPU kernels that take slices.
    pub fn try_new(device: &Device, len: usize) -> Result<Self, Error> {
        let buffer = Self::new(device, len);
        device.status().map(|()| buffer)
    }

    pub fn from_slice(device: &Device, values: &[U]) -> Self {
        let buffer = Self::new(device, values.len());
        // SAFETY: the buffer is new and holds `values.len()` elements.
        device.attempt("upload", || unsafe { device.backend().write(buffer.address, bytemuck::cast_slice(values)) });
        buffer
    }

    pub fn to_vec(&self) -> Result<Vec<U>, Error> {
        self.device.status()?;
        let mut values = vec![U::zeroed(); self.len];
        // SAFETY: the device has not failed, so the buffer holds `len` elements.
        unsafe { self.device.backend().read(self.address, bytemuck::cast_slice_mut(&mut values)) }?;
        Ok(values)
    }

    pub fn input(&self) -> In<U> {
        In { address: self.address as *const U, len: self.len }
    }

    pub fn output(&mut self) -> Out<U> {
        Out { address: self.address as *mut U, len: self.len }
    }

    fn assert_on_host(&self) {
        assert!(self.address != 0 && matches!(self.device.backend(), Backend::Cpu(_)), "the buffer is not host memory");
    }

    pub fn host(&self) -> &[U] {
        self.assert_on_host();
        // SAFETY: host blocks are aligned and initialised, and any bits are a valid `Pod`.
        unsafe { std::slice::from_raw_parts(self.address as *const U, self.len) }
    }

    pub fn host_mut(&mut self) -> &mut [U] {
        self.assert_on_host();
        // SAFETY: as in `host`, and this buffer is the block's only owner.
        unsafe { std::slice::from_raw_parts_mut(self.address as *mut U, self.len) }
    }
}

impl<U> Drop for Buffer<U> {
    fn drop(&mut self) {
        if self.address != 0 {
            let (size, mut pool) = (block_size(self.len * size_of::<U>()), self.device.pool());
            pool.in_use -= size;
            pool.idle.entry(size).or_default().push(self.address);
        }
    }
}
