//! The machine's arithmetic limit, as a yardstick for the dense kernel.

use super::lanes::Lanes;
use super::simd::{Job, Simd};
use std::hint::black_box;
use std::time::Instant;

const CHAINS: usize = 12;
const ROUNDS: usize = 10_000_000;

struct Chains;

impl Job<f32> for Chains {
    /// The operations done.
    type Output = usize;

    #[inline(always)]
    unsafe fn run<V: Lanes<f32>>(self) -> usize {
        // SAFETY: only registers are used.
        unsafe {
            let (factor, addend) = (V::splat(black_box(0.5)), V::splat(black_box(1.0)));
            let mut chains = black_box([addend; CHAINS]);
            for _ in 0..ROUNDS {
                for chain in &mut chains {
                    *chain = chain.fma(factor, addend);
                }
            }
            black_box(chains);
        }
        2 * V::COUNT * CHAINS * ROUNDS
    }
}

/// Measures the `f32` FLOP/s of independent FMAs on all current threads. Returns nothing for a path the CPU lacks.
pub fn fma_peak(simd: Simd) -> Option<f64> {
    let once = || {
        let began = Instant::now();
        // SAFETY: this runs only for a path that the machine has.
        let operations: usize = rayon::broadcast(|_| unsafe { simd.run(Chains) }).into_iter().sum();
        operations as f64 / began.elapsed().as_secs_f64()
    };
    Simd::available().contains(&simd).then(|| (0..5).map(|_| once()).fold(0.0, f64::max))
}
