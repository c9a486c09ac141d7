//! Running the shared kernels on CPU threads. Each result is computed by one thread in one order.

use super::lanes::Lanes;
use super::simd::Job;
use super::wide::Wide;
use super::{Cpu, Precision, team};
use pno_kernels::stencil::Packed;
use pno_kernels::{Each, Float, Sum};

use std::ops::Range;

/// The least work, in cycles, that is worth handing to another thread.
const TASK_CYCLES: usize = 40_000;
const TERM_CYCLES: usize = 3;
/// Terms are added in blocks of this many, so that rounding grows slowly in long sums.
const BLOCK: usize = 512;

/// Calls `work` on every range of items of every sample.
fn split(samples: usize, items: usize, cost: usize, work: &(dyn Fn(usize, Range<usize>) + Sync)) {
    let tasks = (samples * items * cost / TASK_CYCLES).min(4 * rayon::current_num_threads());
    if tasks < 2 || team::available() < 2 {
        return (0..samples).for_each(|sample| work(sample, 0..items));
    }
    let pieces = tasks.next_multiple_of(2).div_ceil(samples).min(items);
    team::map(0..samples * pieces, |task| work(task / pieces, share(items, pieces, task % pieces)));
}

/// Piece `index` of `0..len` cut into `pieces` nearly equal ones.
pub(crate) fn share(len: usize, pieces: usize, index: usize) -> Range<usize> {
    len * index / pieces..len * (index + 1) / pieces
}

struct EachJob<K>(K, usize, Range<usize>);

impl<K: Each> Job<f32> for EachJob<K> {
    type Output = ();

    #[inline(always)]
    unsafe fn run<V: Lanes<f32>>(self) {
        let Self(kernel, sample, items) = self;
        for item in items {
            // SAFETY: the contract of `Cpu::each`.
            unsafe { kernel.run(sample, item) };
        }
    }
}

struct PackedJob<K> {
    kernel: K,
    rows: Range<usize>,
    packs: usize,
}

impl<T: Float, K: Packed<T>> Job<T> for PackedJob<K> {
    type Output = ();

    #[inline(always)]
    unsafe fn run<V: Lanes<T>>(self) {
        let Self { kernel, rows, packs } = self;
        for row in rows {
            for pack in 0..packs {
                // SAFETY: the contract of `Cpu::packed`.
                unsafe { kernel.run::<Wide<T, V>>(row, pack) };
            }
        }
    }
}

struct LaneCount;

impl<T> Job<T> for LaneCount {
    type Output = usize;

    #[inline(always)]
    unsafe fn run<V: Lanes<T>>(self) -> usize {
        V::COUNT
    }
}

#[inline(always)]
fn add<T: Float>(a: [T; 3], b: [T; 3]) -> [T; 3] {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

/// # Safety
/// The contract of [`Sum`] holds for these terms.
#[inline(always)]
unsafe fn add_block<T: Float, K: Sum<T>>(kernel: &K, sample: usize, terms: Range<usize>) -> [T; 3] {
    // Two running sums hide the latency of an addition.
    let (mut even, mut odd, mut index) = ([T::ZERO; 3], [T::ZERO; 3], terms.start);
    // SAFETY: the caller's guarantee.
    unsafe {
        while index + 1 < terms.end {
            even = add(even, kernel.term(sample, index));
            odd = add(odd, kernel.term(sample, index + 1));
            index += 2;
        }
        if index < terms.end {
            even = add(even, kernel.term(sample, index));
        }
    }
    add(even, odd)
}

impl Cpu {
    /// How many nodes a pack has.
    pub(crate) fn lanes<T: Precision>(&self) -> usize {
        // SAFETY: a `Cpu` holds only a path that the machine has.
        unsafe { self.simd.run::<T, _>(LaneCount) }
    }

    /// `cost` is about the cycles that a row takes.
    ///
    /// # Safety
    /// The contract of [`Packed`] holds for these rows and packs.
    pub(crate) unsafe fn packed<T: Precision, K: Packed<T>>(&self, rows: usize, packs: usize, cost: usize, kernel: K) {
        // SAFETY: the caller's guarantee, and a `Cpu` holds only a path that the machine has.
        split(1, rows, cost, &|_, rows| unsafe { self.simd.run(PackedJob { kernel, rows, packs }) });
    }

    /// # Safety
    /// The contract of [`Each`] holds for these samples and items.
    pub(crate) unsafe fn each<K: Each>(&self, samples: usize, items: usize, kernel: K) {
        // SAFETY: the caller's guarantee, and a `Cpu` holds only a path that the machine has.
        split(samples, items, K::COST, &|sample, items| unsafe { self.simd.run(EachJob(kernel, sample, items)) });
    }

    /// # Safety
    /// The contract of [`Sum`] holds for these samples and items.
    pub(crate) unsafe fn sum<T: Float, K: Sum<T>>(
        &self,
        samples: usize,
        items: usize,
        terms_per_item: usize,
        kernel: K,
    ) {
        split(samples, items, (terms_per_item + 1) * TERM_CYCLES, &|sample, items| {
            #[expect(
                clippy::redundant_locals,
                reason = "a copy shows that the kernel's writes cannot change its fields"
            )]
            let kernel = kernel;
            for item in items {
                // SAFETY: the caller's guarantee.
                unsafe {
                    let (Range { mut start, end }, mut total) = (kernel.terms(item), [T::ZERO; 3]);
                    while start < end {
                        total = add(total, add_block(&kernel, sample, start..end.min(start + BLOCK)));
                        start += BLOCK;
                    }
                    kernel.finish(sample, item, total);
                }
            }
        });
    }
}
