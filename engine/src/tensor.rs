//! Matrices on a device.

use crate::buffer::Buffer;
use crate::device::Device;
use crate::error::Error;
use crate::id::Id;
use crate::real::Real;
use pno_kernels::elementwise::{Affine, Fill};
use pno_kernels::{Broadcast, In, Out};
use std::sync::Arc;

/// An immutable row-major matrix whose rows are samples. Clones share the memory.
#[derive(Clone)]
pub struct Tensor<T> {
    buffer: Arc<Buffer<T>>,
    rows: usize,
    columns: usize,
    /// Present if a tape tracks this value.
    pub(crate) id: Option<Id>,
}

impl Device {
    /// Copies `values` to the device as a matrix of `rows` rows.
    ///
    /// # Panics
    /// If the values do not fill that many rows.
    pub fn tensor<T: Real>(&self, rows: usize, values: &[T]) -> Tensor<T> {
        assert!(rows > 0 && values.len().is_multiple_of(rows), "{} values do not fill {rows} rows", values.len());
        self.admit::<T>();
        Tensor { buffer: Arc::new(Buffer::from_slice(self, values)), rows, columns: values.len() / rows, id: None }
    }

    /// Like [`Self::tensor`], rounding the values to `T`.
    pub fn rounded<T: Real>(&self, rows: usize, values: &[f64]) -> Tensor<T> {
        self.tensor(rows, &values.iter().map(|&value| T::of(value)).collect::<Vec<_>>())
    }

    /// A matrix full of one value.
    pub fn filled<T: Real>(&self, rows: usize, columns: usize, value: f64) -> Tensor<T> {
        let mut out = Tensor::blank(self, rows, columns);
        // SAFETY: one item per element of a new tensor.
        unsafe { self.each(1, out.len(), Fill { out: out.output(), value: T::of(value) }) };
        out
    }
}

impl<T: Real> Tensor<T> {
    /// A tensor for a kernel to fill.
    pub(crate) fn blank(device: &Device, rows: usize, columns: usize) -> Self {
        device.admit::<T>();
        // A size that overflows fails the device like any other that is too large.
        Self { buffer: Arc::new(Buffer::new(device, rows.saturating_mul(columns))), rows, columns, id: None }
    }

    /// Where the values are kept.
    pub fn device(&self) -> &Device {
        &self.buffer.device
    }

    /// The number of rows, which ops treat as samples.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The rows and the columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    pub(crate) fn len(&self) -> usize {
        self.buffer.len
    }

    /// The same values, as a constant through which no gradient flows.
    pub fn detach(&self) -> Self {
        Self { id: None, ..self.clone() }
    }

    /// The same constant values in another shape.
    pub(crate) fn reshaped(&self, (rows, columns): (usize, usize)) -> Self {
        assert_eq!(rows * columns, self.len(), "a new shape must keep the number of elements");
        Self { rows, columns, ..self.detach() }
    }

    /// Copies the values to the host.
    ///
    /// # Errors
    /// The device's first failure.
    pub fn to_vec(&self) -> Result<Vec<T>, Error> {
        self.buffer.to_vec()
    }

    /// Like [`Self::to_vec`], widening the values.
    ///
    /// # Errors
    /// The device's first failure.
    pub fn to_f64(&self) -> Result<Vec<f64>, Error> {
        Ok(self.to_vec()?.into_iter().map(Into::into).collect())
    }

    /// The value of a 1 x 1 tensor.
    ///
    /// # Errors
    /// The device's first failure.
    ///
    /// # Panics
    /// If the tensor has another shape.
    pub fn scalar(&self) -> Result<f64, Error> {
        assert_eq!(self.len(), 1, "the tensor is not a scalar");
        Ok(self.to_vec()?[0].into())
    }

    /// The values on the host, which only a GPU has to copy.
    #[doc(hidden)]
    pub fn read(&self) -> Result<std::borrow::Cow<'_, [T]>, Error> {
        self.buffer.read()
    }

    /// Changes the values on the host. No clone sees that.
    #[doc(hidden)]
    pub fn edit(&mut self, change: impl FnOnce(&mut [T])) -> Result<(), Error> {
        self.unique().edit(change)
    }

    pub(crate) fn input(&self) -> In<T> {
        self.buffer.input()
    }

    /// A view that repeats a single row or column.
    pub(crate) fn broadcast(&self) -> Broadcast<T> {
        let row_stride = if self.rows == 1 { 0 } else { self.columns };
        Broadcast { values: self.input(), row_stride, column_stride: usize::from(self.columns != 1) }
    }

    /// Copies the memory first if another tensor shares it.
    fn unique(&mut self) -> &mut Buffer<T> {
        if Arc::get_mut(&mut self.buffer).is_none() {
            let mut copy = Buffer::new(self.device(), self.len());
            let kernel = Affine { x: self.input(), out: copy.output(), scale: T::ONE, shift: T::ZERO };
            // SAFETY: one item per element of two different buffers of one length.
            unsafe { self.device().each(1, self.len(), kernel) };
            self.buffer = Arc::new(copy);
        }
        Arc::get_mut(&mut self.buffer).expect("the buffer was just made unique")
    }

    pub(crate) fn output(&mut self) -> Out<T> {
        self.unique().output()
    }

    pub(crate) fn host(&self) -> &[T] {
        self.buffer.host()
    }

    pub(crate) fn host_mut(&mut self) -> &mut [T] {
        self.unique().host_mut()
    }
}

impl<T: Real> std::fmt::Debug for Tensor<T> {
    /// The shape, the device, and the values if they are few.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Tensor[{} x {}, {}, {}]", self.rows, self.columns, std::any::type_name::<T>(), self.device())?;
        match (self.len() <= 32).then(|| self.to_vec()) {
            Some(Ok(values)) => write!(f, " {values:?}"),
            Some(Err(error)) => write!(f, " ({error})"),
            None => Ok(()),
        }
    }
}
