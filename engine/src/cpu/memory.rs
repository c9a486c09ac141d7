//! Blocks of main memory, aligned to cache lines.

use super::Cpu;
use crate::error::Error;
use crate::memory::Memory;
use std::alloc::{Layout, alloc_zeroed, dealloc};

const ALIGNMENT: usize = 64;

/// A block is aligned by hand, within one that is a line longer. An allocator that aligns it also fills it with zeros,
/// where otherwise the pages that a buffer leaves unused take no memory.
fn padded(bytes: usize) -> Option<Layout> {
    Layout::array::<u8>(bytes.checked_add(ALIGNMENT)?).ok()
}

impl Memory for Cpu {
    fn allocate(&self, bytes: usize) -> Result<usize, Error> {
        // SAFETY: the size is not zero.
        let start = padded(bytes).map_or(std::ptr::null_mut(), |layout| unsafe { alloc_zeroed(layout) });
        if start.is_null() {
            return Err(Error::OutOfMemory { device: "machine", bytes });
        }
        let skipped = ALIGNMENT - start as usize % ALIGNMENT;
        // SAFETY: from one to `ALIGNMENT` bytes are skipped, and the last of them keeps their number.
        unsafe { start.add(skipped - 1).write(skipped as u8) };
        Ok(start as usize + skipped)
    }

    unsafe fn release(&self, address: usize, bytes: usize) {
        // SAFETY: this undoes `allocate`, which has checked the layout.
        unsafe {
            let skipped = usize::from(((address - 1) as *const u8).read());
            dealloc((address - skipped) as *mut u8, padded(bytes).unwrap_unchecked());
        }
    }

    unsafe fn write(&self, address: usize, data: &[u8]) -> Result<(), Error> {
        // SAFETY: the caller's guarantee.
        unsafe { std::ptr::copy_nonoverlapping(data.as_ptr(), address as *mut u8, data.len()) };
        Ok(())
    }

    unsafe fn read(&self, address: usize, data: &mut [u8]) -> Result<(), Error> {
        // SAFETY: the caller's guarantee.
        unsafe { std::ptr::copy_nonoverlapping(address as *const u8, data.as_mut_ptr(), data.len()) };
        Ok(())
    }
}
