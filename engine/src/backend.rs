//! Memory, on whichever device.

use crate::Error;
use crate::cpu::{Cpu, host_memory};

pub(crate) enum Backend {
    Cpu(Cpu),
    #[cfg(feature = "cuda")]
    Cuda(crate::cuda::Cuda),
}

impl Backend {
    /// The address of `bytes` new bytes.
    pub fn allocate(&self, bytes: usize) -> Result<usize, Error> {
        match self {
            Self::Cpu(_) => host_memory::allocate(bytes),
            #[cfg(feature = "cuda")]
            Self::Cuda(cuda) => cuda.allocate(bytes),
        }
    }

    /// # Safety
    /// The block came from [`Self::allocate`] with this size, and nothing uses it any more.
    pub unsafe fn release(&self, address: usize, bytes: usize) {
        match self {
            // SAFETY: the caller's guarantee.
            Self::Cpu(_) => unsafe { host_memory::release(address, bytes) },
            #[cfg(feature = "cuda")]
            // SAFETY: the caller's guarantee.
            Self::Cuda(cuda) => unsafe { cuda.release(address) },
        }
    }

    /// # Safety
    /// `address` starts a block of this back end that is as long as `data`, and that nothing else is using.
    pub unsafe fn write(&self, address: usize, data: &[u8]) -> Result<(), Error> {
        match self {
            Self::Cpu(_) => {
                // SAFETY: the caller's guarantee.
                unsafe { std::ptr::copy_nonoverlapping(data.as_ptr(), address as *mut u8, data.len()) };
                Ok(())
            }
            #[cfg(feature = "cuda")]
            // SAFETY: the caller's guarantee.
            Self::Cuda(cuda) => unsafe { cuda.write(address, data) },
        }
    }

    /// # Safety
    /// `address` starts a block of this back end that is as long as `data`.
    pub unsafe fn read(&self, address: usize, data: &mut [u8]) -> Result<(), Error> {
        match self {
            Self::Cpu(_) => {
                // SAFETY: the caller's guarantee.
                unsafe { std::ptr::copy_nonoverlapping(address as *const u8, data.as_mut_ptr(), data.len()) };
                Ok(())
            }
            #[cfg(feature = "cuda")]
            // SAFETY: the caller's guarantee.
            Self::Cuda(cuda) => unsafe { cuda.read(address, data) },
        }
    }
}
