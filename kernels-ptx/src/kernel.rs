//! What a kernel is.

use crate::float::Float;
use crate::touch::Touch;
use core::ops::Range;

/// A kernel whose items are independent.
///
/// The caller guarantees that every view is live and covers the indices that the launch's samples and items imply,
/// and that no other view overlaps an output. In return, no two items write the same element.
pub trait Each: Copy + Sync {
    /// Its name in [`crate::gpu::bundle::NAMES`].
    const NAME: &'static str;
    /// Rough CPU cycles per item, which decide whether threads pay.
    const COST: usize = 1;
    /// The bytes at its end that hold nothing, in `f32`. They are cleared, so that equal launches have equal bytes.
    const PADDING: usize = 0;

    /// Every array that it uses, but those that no kernel ever writes.
    fn touches(&self) -> impl IntoIterator<Item = Touch>;

    unsafe fn run(&self, sample: usize, item: usize);
}

/// A kernel that adds up to three sums per item. The contract is that of [`Each`].
pub trait Sum<T: Float>: Copy + Sync {
    /// Its name in [`crate::gpu::bundle::NAMES`].
    const NAME: &'static str;
    /// How many of the three sums are used.
    const WIDTH: usize = 1;

    /// As for [`Each::touches`].
    fn touches(&self) -> impl IntoIterator<Item = Touch>;

    unsafe fn terms(&self, item: usize) -> Range<usize>;
    unsafe fn term(&self, sample: usize, index: usize) -> [T; 3];
    unsafe fn finish(&self, sample: usize, item: usize, total: [T; 3]);
}
