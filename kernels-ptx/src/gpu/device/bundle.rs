//! The entry points that run bundles. One step covers a whole batch.

use super::mlp::Tiled;
use super::thread::{Shared, barrier, block, thread};
use super::tile::{SHARED, Tile};
use crate::gpu::BLOCK;
use crate::gpu::bundle::{Bundle, Chain, Step, words_of};
use crate::{Each, Sum, adam, bond, dilatation, elementwise, extension, gather, matmul, reduce, scatter, smooth};
use core::mem::MaybeUninit;

/// The value that starts at word `at`.
#[inline(always)]
unsafe fn read<U, const NETWORKS: bool>(bundle: &Bundle, at: u32) -> U {
    let mut value = MaybeUninit::<U>::uninit();
    let words = value.as_mut_ptr().cast::<u64>();
    // Unrolled by hand, as a loop would keep the value in local memory.
    macro_rules! copy {
        ($($word:literal)*) => {$(
            if $word < words_of::<U>() {
                words.add($word).write(super::thread::word::<$word, NETWORKS>(bundle, at));
            }
        )*};
    }
    const { assert!(words_of::<U>() <= 28) };
    copy!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27);
    value.assume_init()
}

/// One block's part of a step.
struct Part {
    step: Step,
    block: u32,
    start: u32,
    end: u32,
    shared: Shared,
}

impl Part {
    /// The sample and item of a flat index. Neighbouring threads take neighbouring items.
    #[inline(always)]
    unsafe fn place(&self, index: u32) -> (usize, usize) {
        let sample = index.checked_div(self.step.items).unwrap_unchecked();
        (sample as usize, (index - sample * self.step.items) as usize)
    }

    #[inline(always)]
    unsafe fn each<K: Each>(&self, kernel: K) {
        let mut index = self.start + thread() as u32;
        while index < self.end {
            let (sample, item) = self.place(index);
            kernel.run(sample, item);
            index += BLOCK as u32;
        }
    }

    #[inline(always)]
    unsafe fn sum<K: Sum<f32>>(&self, kernel: K) {
        let mut first = self.start;
        while first < self.end {
            self.one_sum(&kernel, first + (thread() as u32 >> self.step.sharing));
            barrier();
            first += BLOCK as u32 >> self.step.sharing;
        }
    }

    #[inline(always)]
    unsafe fn tiled<K: Tiled>(&self, kernel: K) {
        kernel.run(&Tile::new(self.shared), self.block as usize, self.start as usize..self.end as usize);
    }

    /// The threads that share a sum take its terms in turn, and then add their parts in a fixed tree.
    #[inline(always)]
    unsafe fn one_sum<K: Sum<f32>>(&self, kernel: &K, index: u32) {
        let sharing = 1 << self.step.sharing;
        let (live, lane, (sample, item)) = (index < self.end, thread() & (sharing - 1), self.place(index));
        let mut total = [0.0; 3];
        if live {
            let terms = kernel.terms(item);
            let mut next = terms.start + lane;
            while next < terms.end {
                let term = kernel.term(sample, next);
                total = [total[0] + term[0], total[1] + term[1], total[2] + term[2]];
                next += sharing;
            }
        }
        let mut half = sharing / 2;
        while half > 0 {
            // Each round writes slots that no earlier round reads, so one barrier a round is enough.
            if (half..2 * half).contains(&lane) {
                (0..K::WIDTH).for_each(|part| self.shared.set(part * BLOCK + thread(), total[part]));
            }
            barrier();
            if lane < half {
                (0..K::WIDTH).for_each(|part| total[part] += self.shared.get(part * BLOCK + thread() + half));
            }
            half /= 2;
        }
        if live && lane == 0 {
            kernel.finish(sample, item, total);
        }
    }
}

macro_rules! dispatch {
    ($($runner:ident $name:ident: $type:ty,)*) => {
        #[expect(non_camel_case_types, reason = "the variants are the kernels' names")]
        enum Kind {
            $($name,)*
        }

        /// Runs the kernel that starts at word `at`.
        #[inline(always)]
        unsafe fn run<const NETWORKS: bool>(part: &Part, bundle: &Bundle, at: u32) {
            $(if const { NETWORKS || !matches!(stringify!($runner).as_bytes(), b"tiled") } && part.step.kind == Kind::$name as u32 {
                return part.$runner(read::<$type, NETWORKS>(bundle, at));
            })*
        }
    };
}

with_kernels!(dispatch);

#[inline(always)]
unsafe fn run_chain<const NETWORKS: bool>(bundle: &Bundle, shared: Shared) {
    let (mut block, mut at) = (block()[0] as u32, 0);
    let mut chain = read::<Chain, NETWORKS>(bundle, at);
    while block >= chain.blocks {
        (block, at) = (block - chain.blocks, chain.end);
        chain = read::<Chain, NETWORKS>(bundle, at);
    }
    at += words_of::<Chain>() as u32;
    while at < chain.end {
        let step = read::<Step, NETWORKS>(bundle, at);
        let start = block * step.per_block;
        let part = Part { step, block, start, end: step.total.min(start + step.per_block), shared };
        run::<NETWORKS>(&part, bundle, at + words_of::<Step>() as u32);
        barrier();
        at += step.words;
    }
}

entry! {
    fn bundle(bundle: Bundle) {
        run_chain::<false>(&bundle, shared!(3 * BLOCK));
    }
}

entry! {
    fn bundle_with_networks(bundle: Bundle) {
        run_chain::<true>(&bundle, shared!(SHARED));
    }
}
