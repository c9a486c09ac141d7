//! Blocks of main memory, aligned to cache lines.

use crate::Error;
use std::alloc::{Layout, alloc_zeroed, dealloc};

const ALIGNMENT: usize = 64;

pub fn allocate(bytes: usize) -> Result<usize, Error> {
    let layout = Layout::from_size_align(bytes, ALIGNMENT).ok().filter(|layout| layout.size() > 0);
    // SAFETY: the size is not zero.
    let address = layout.map_or(0, |layout| unsafe { alloc_zeroed(layout) } as usize);
    if address == 0 { Err(Error::OutOfMemory { device: "machine", bytes }) } else { Ok(address) }
}

/// # Safety
/// The block came from [`allocate`] with this size, and nothing uses it any more.
pub unsafe fn release(address: usize, bytes: usize) {
    // SAFETY: `allocate` checked this layout.
    unsafe { dealloc(address as *mut u8, Layout::from_size_align_unchecked(bytes, ALIGNMENT)) }
}
