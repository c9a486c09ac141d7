//! Running a grid, block by block and barrier by barrier.

use crate::memory::{Actor, Global, Shared};
use crate::module::{Kernel, SPECIAL};
use crate::thread::{Block, Stop};
use crate::{Result, check};

/// A kernel's work. Bytes are those that threads ask of global memory, before any cache.
#[derive(Default, serde::Serialize)]
pub struct Counts {
    pub launches: u64,
    pub flops: u64,
    pub bytes_read: u64,
    pub bytes_written: u64,
}

#[derive(Clone)]
pub struct Launch {
    pub grid: [u32; 3],
    pub block: [u32; 3],
    pub dynamic_shared: u32,
    pub parameter: Vec<u8>,
}

impl Launch {
    /// The limits of every GPU since compute capability 3.0.
    pub fn check(&self, kernel: &Kernel) -> Result<()> {
        let within = |sizes: [u32; 3], limits: [u32; 3]| {
            sizes.iter().zip(limits).all(|(size, limit)| (1..=limit).contains(size))
        };
        check!(within(self.grid, [(1 << 31) - 1, 65_535, 65_535]), "launch limit: a grid of {:?}", self.grid);
        // Our kernels read only the first axis of a block.
        check!(within(self.block, [1024, 1, 1]), "launch limit: a block of {:?}", self.block);
        check!(kernel.shared + self.dynamic_shared as usize <= 48 << 10, "launch limit: too much shared memory");
        check!(kernel.parameter <= 4096, "launch limit: too many bytes of parameters");
        check!(self.parameter.len() == kernel.parameter, "wrong parameter size: {}", self.parameter.len());
        Ok(())
    }

    pub fn run(&self, kernel: &Kernel, global: &mut Global, counts: &mut Counts) -> Result<()> {
        counts.launches += 1;
        global.launches += 1;
        let [across, down, deep] = self.grid.map(u64::from);
        // Registers keep what the previous block left in them, as on a GPU.
        let mut threads = vec![kernel.registers.clone(); self.block[0] as usize];
        for index in 0..across * down * deep {
            let place = [index % across, index / across % down, index / (across * down)];
            for (thread, registers) in threads.iter_mut().enumerate() {
                registers[..SPECIAL.len()].copy_from_slice(&[thread as u64, place[0], place[1], place[2], across]);
            }
            let actor = Actor { launch: global.launches, block: index as u32, ..Actor::default() };
            let block =
                Block { actor, kernel, parameter: &self.parameter, global, shared: Shared::new(kernel.shared), counts };
            run_block(block, &mut threads).map_err(|fault| format!("{fault} of block {place:?}"))?;
        }
        Ok(())
    }
}

fn run_block(mut block: Block, threads: &mut [Vec<u64>]) -> Result<()> {
    let mut next = 0;
    loop {
        let mut first = None;
        for (thread, registers) in threads.iter_mut().enumerate() {
            let stop = block.run(thread, registers, next).map_err(|fault| format!("{fault}, in thread {thread}"))?;
            check!(*first.get_or_insert(stop) == stop, "divergent barrier, in thread {thread}");
        }
        match first {
            Some(Stop::Waiting(at)) => next = at,
            _ => return Ok(()),
        }
        block.shared.barrier();
        block.actor.barriers = block.actor.barriers.saturating_add(1);
    }
}
