//! Sums and products of tensors that no tape records. Ops and their adjoints are both made of these.

use crate::device::Device;
use crate::real::Real;
use crate::tensor::Tensor;
use pno_kernels::Broadcast;
use pno_kernels::elementwise::{Affine, Combine, Multiply};
use pno_kernels::reduce::Dot;

/// A blank result in the shape that both operands broadcast to.
fn result_of<T: Real>(x: &Tensor<T>, y: &Tensor<T>) -> Tensor<T> {
    x.device().assert_same(y.device());
    let common = |a: usize, b: usize| {
        assert!(a == b || a == 1 || b == 1, "shapes {:?} and {:?} do not broadcast", x.shape(), y.shape());
        if a == 1 { b } else { a }
    };
    Tensor::blank(x.device(), common(x.rows(), y.rows()), common(x.columns(), y.columns()))
}

pub(crate) fn combine<T: Real>(a: f64, x: &Tensor<T>, b: f64, y: &Tensor<T>) -> Tensor<T> {
    let mut out = result_of(x, y);
    let (rows, columns) = out.shape();
    let kernel = Combine { x: x.broadcast(), y: y.broadcast(), out: out.output(), columns, a: T::of(a), b: T::of(b) };
    // SAFETY: both operands broadcast to the shape of the new result.
    unsafe { x.device().each(rows, columns, kernel) };
    out
}

pub(crate) fn multiply<T: Real>(x: &Tensor<T>, y: &Tensor<T>) -> Tensor<T> {
    let mut out = result_of(x, y);
    let (rows, columns) = out.shape();
    let kernel = Multiply { x: x.broadcast(), y: y.broadcast(), out: out.output(), columns };
    // SAFETY: both operands broadcast to the shape of the new result.
    unsafe { x.device().each(rows, columns, kernel) };
    out
}

pub(crate) fn affine<T: Real>(scale: f64, x: &Tensor<T>, shift: f64) -> Tensor<T> {
    if scale == 1.0 && shift == 0.0 {
        return x.detach();
    }
    let mut out = Tensor::blank(x.device(), x.rows(), x.columns());
    let kernel = Affine { x: x.input(), out: out.output(), scale: T::of(scale), shift: T::of(shift) };
    // SAFETY: one item per element of two tensors of one shape.
    unsafe { x.device().each(1, x.len(), kernel) };
    out
}

/// Long rows are summed in chunks and the chunks summed again, which gives threads work and keeps rounding small.
const CHUNK: usize = 2048;
/// Up to this many rows, a CPU adds them one to another, which vectorises, and not column by column.
const FEW_ROWS: usize = 16;

/// # Safety
/// Both views cover `rows` by `columns` on `device`.
unsafe fn dot_views<T: Real>(
    device: &Device,
    x: Broadcast<T>,
    y: Broadcast<T>,
    rows: usize,
    columns: usize,
) -> Tensor<T> {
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
        return sum_to(&unsafe { dot_views(device, view, one.broadcast(), x.rows(), x.columns()) }, shape);
    }
    if x.rows() <= FEW_ROWS && !device.is_gpu() {
        let mut sum = Tensor::blank(device, 1, x.columns());
        device.attempt("sum_of_rows", || {
            let (mut rows, sum) = (x.host().chunks(x.columns().max(1)), sum.host_mut());
            sum.copy_from_slice(rows.next().unwrap_or_default());
            rows.for_each(|row| sum.iter_mut().zip(row).for_each(|(sum, &term)| *sum += term));
            Ok(())
        });
        return sum;
    }
    let transposed = Broadcast { row_stride: view.column_stride, column_stride: view.row_stride, ..view };
    // SAFETY: the view has the transposed shape of `x`.
    unsafe { dot_views(device, transposed, one.broadcast(), x.columns(), x.rows()) }.reshaped(shape)
}

/// The inner product of each pair of rows, as one column.
pub(crate) fn dot<T: Real>(x: &Tensor<T>, y: &Tensor<T>) -> Tensor<T> {
    x.device().assert_same(y.device());
    assert_eq!(x.shape(), y.shape(), "an inner product needs equal shapes");
    // SAFETY: both views have this shape.
    unsafe { dot_views(x.device(), x.broadcast(), y.broadcast(), x.rows(), x.columns()) }
}
