//! Sums and inner products, always added in the same order.

use super::elementwise::{combine, multiply};
use crate::{Device, Real, Tape, Tensor};
use pno_kernels::Broadcast;
use pno_kernels::reduce::Dot;

/// Long rows are summed in chunks and the chunks summed again, which gives threads work and keeps rounding small.
const CHUNK: usize = 2048;

/// # Safety
/// Both views cover `rows` by `columns` on `device`.
unsafe fn dot<T: Real>(device: &Device, x: Broadcast<T>, y: Broadcast<T>, rows: usize, columns: usize) -> Tensor<T> {
    let chunks = columns.div_ceil(CHUNK).max(1);
    let mut out = Tensor::blank(device, rows, chunks);
    // SAFETY: the caller's guarantee, and `out` has an element per chunk of each row.
    unsafe { device.sum(rows, chunks, columns, Dot { x, y, out: out.output(), columns, chunk: CHUNK, chunks }) };
    sum_to(&out, (rows, 1))
}

/// Sums over each axis that `shape` has only once: the adjoint of broadcasting.
pub(crate) fn sum_to<T: Real>(x: &Tensor<T>, shape: (usize, usize)) -> Tensor<T> {
    if x.shape() == shape {
        return x.detach();
    }
    let (device, view) = (x.device(), x.broadcast());
    let one = device.filled(1, 1, 1.0);
    if shape.1 != x.columns() {
        // SAFETY: the view has the shape of `x`, and a scalar broadcasts to any.
        return sum_to(&unsafe { dot(device, view, one.broadcast(), x.rows(), x.columns()) }, shape);
    }
    let transposed = Broadcast { row_stride: view.column_stride, column_stride: view.row_stride, ..view };
    // SAFETY: the view has the transposed shape of `x`.
    unsafe { dot(device, transposed, one.broadcast(), x.columns(), x.rows()) }.reshaped(shape)
}

impl<T: Real> Tape<T> {
    /// The inner product of each row of `x` with the same row of `y`, as one column.
    pub fn dot(&self, x: &Tensor<T>, y: &Tensor<T>) -> Tensor<T> {
        x.device().assert_same(y.device());
        assert_eq!(x.shape(), y.shape(), "an inner product needs equal shapes");
        // SAFETY: both views have this shape.
        let out = unsafe { dot(x.device(), x.broadcast(), y.broadcast(), x.rows(), x.columns()) };
        let (x, y) = (x.clone(), y.clone());
        self.record(out, &[x.id, y.id], move |gradient, gradients| {
            gradients.add(x.id, || multiply(gradient, &y));
            gradients.add(y.id, || multiply(gradient, &x));
        })
    }

    /// The Euclidean norm of each row, as one column.
    pub fn norm(&self, x: &Tensor<T>) -> Tensor<T> {
        self.sqrt(&self.dot(x, x))
    }

    /// The sum of all elements.
    pub fn sum(&self, x: &Tensor<T>) -> Tensor<T> {
        let (id, (rows, columns)) = (x.id, x.shape());
        self.record(sum_to(x, (1, 1)), &[id], move |gradient, gradients| {
            gradients.add(id, || combine(1.0, gradient, 0.0, &gradient.device().filled(rows, columns, 0.0)));
        })
    }
}
