//! Arrays that borrow their memory from a device's pool.

use crate::backend::Backend;
use crate::device::Device;
use crate::error::Error;
use bytemuck::Pod;
use pno_kernels::{In, Out};
use std::borrow::Cow;
use std::marker::PhantomData;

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
        let taken = device.pool().take(device.memory(), len.saturating_mul(size_of::<U>()));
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
        device.attempt("upload", || unsafe { device.memory().write(buffer.address, bytemuck::cast_slice(values)) });
        buffer
    }

    pub fn to_vec(&self) -> Result<Vec<U>, Error> {
        self.device.status()?;
        let mut values = vec![U::zeroed(); self.len];
        // SAFETY: the device has not failed, so the buffer holds `len` elements.
        unsafe { self.device.memory().read(self.address, bytemuck::cast_slice_mut(&mut values)) }?;
        Ok(values)
    }

    /// The values on the host. Only a GPU's are copied.
    pub fn read(&self) -> Result<Cow<'_, [U]>, Error> {
        self.device.status()?;
        if self.device.is_gpu() { self.to_vec().map(Cow::Owned) } else { Ok(Cow::Borrowed(self.host())) }
    }

    /// Changes the values on the host.
    pub fn edit(&mut self, change: impl FnOnce(&mut [U])) -> Result<(), Error> {
        self.device.status()?;
        if self.device.is_gpu() {
            let mut values = self.to_vec()?;
            change(&mut values);
            *self = Self::from_slice(&self.device.clone(), &values);
        } else {
            change(self.host_mut());
        }
        Ok(())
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
            self.device.pool().give_back(self.device.memory(), self.address, self.len * size_of::<U>());
        }
    }
}
