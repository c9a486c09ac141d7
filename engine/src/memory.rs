//! Blocks of a device's memory, the pool that reuses them, and the count of their bytes.

use crate::error::Error;
use rustc_hash::FxHashMap;

/// No machine has more, and below it no size or sum of sizes overflows.
const MOST_BYTES: usize = usize::MAX / 8;

/// The most bytes that are held back for kernels that wait.
const MOST_HELD: usize = 64 << 20;

/// A back end's memory.
pub(crate) trait Memory {
    /// Whether each buffer gets a new block of just its size, so that a memory checker sees every stray access.
    fn is_exact(&self) -> bool {
        false
    }

    /// Whether some kernels have not been launched yet. They may run in another order than their ops'.
    fn has_waiting(&self) -> bool {
        false
    }

    /// Launches those kernels.
    fn flush(&self) -> Result<(), Error> {
        Ok(())
    }

    /// The address of `bytes` new bytes.
    fn allocate(&self, bytes: usize) -> Result<usize, Error>;

    /// # Safety
    /// The block came from [`Self::allocate`] with this size, and no op will use it again. This waits for those
    /// that do.
    unsafe fn release(&self, address: usize, bytes: usize);

    /// # Safety
    /// `address` starts a block of this back end that is as long as `data`, and that nothing else is using.
    unsafe fn write(&self, address: usize, data: &[u8]) -> Result<(), Error>;

    /// # Safety
    /// `address` starts a block of this back end that is as long as `data`.
    unsafe fn read(&self, address: usize, data: &mut [u8]) -> Result<(), Error>;
}

/// Blocks that buffers gave back, by size.
#[derive(Default)]
pub(crate) struct Pool {
    idle: FxHashMap<usize, Vec<usize>>,
    /// The size and address of those that waiting kernels may still use.
    held: Vec<(usize, usize)>,
    held_bytes: usize,
    pub in_use: usize,
    pub peak: usize,
    pub reserved: usize,
    pub allocations: usize,
    pub budget: Option<usize>,
}

/// Rounds up to one of four sizes per octave, so that lists whose length varies still find an idle block.
fn block_size(backend: &dyn Memory, bytes: usize) -> usize {
    if backend.is_exact() {
        return bytes.max(1);
    }
    let bytes = bytes.max(256);
    bytes.next_multiple_of(1 << (bytes.ilog2() - 2))
}

impl Pool {
    /// The address of a block of at least `bytes` bytes.
    pub fn take(&mut self, backend: &dyn Memory, bytes: usize) -> Result<usize, Error> {
        if bytes > MOST_BYTES {
            return Err(Error::OutOfMemory { device: "machine", bytes });
        }
        let size = block_size(backend, bytes);
        if self.held_bytes > MOST_HELD {
            backend.flush()?;
            self.stop_holding();
        } else if self.held_bytes > 0 && !backend.has_waiting() {
            self.stop_holding();
        }
        if backend.is_exact() {
            self.release_idle(backend);
        }
        let address = match self.idle.get_mut(&size).and_then(Vec::pop) {
            Some(address) => address,
            None => self.grow(backend, size)?,
        };
        self.in_use += size;
        self.peak = self.peak.max(self.in_use);
        Ok(address)
    }

    pub fn give_back(&mut self, backend: &dyn Memory, address: usize, bytes: usize) {
        let size = block_size(backend, bytes);
        self.in_use -= size;
        if backend.has_waiting() {
            self.held.push((size, address));
            self.held_bytes += size;
        } else {
            self.idle.entry(size).or_default().push(address);
        }
    }

    fn stop_holding(&mut self) {
        self.held.drain(..).for_each(|(size, address)| self.idle.entry(size).or_default().push(address));
        // In a fixed order, repeated work gets the same blocks, and so can be replayed.
        self.idle.values_mut().for_each(|addresses| addresses.sort_unstable_by(|a, b| b.cmp(a)));
        self.held_bytes = 0;
    }

    fn grow(&mut self, backend: &dyn Memory, size: usize) -> Result<usize, Error> {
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

    /// Returns every block that has no owner to the back end.
    pub fn trim(&mut self, backend: &dyn Memory) {
        self.stop_holding();
        self.release_idle(backend);
    }

    fn release_idle(&mut self, backend: &dyn Memory) {
        for (size, addresses) in self.idle.drain() {
            for address in addresses {
                // SAFETY: an idle block has no owner, and `size` is the size that it was allocated with.
                unsafe { backend.release(address, size) };
                self.reserved -= size;
            }
        }
    }
}
