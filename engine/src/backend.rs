//! The kinds of device.

use crate::cpu::Cpu;

#[cfg_attr(feature = "cuda", expect(clippy::large_enum_variant, reason = "a device has just one, behind an Arc"))]
pub(crate) enum Backend {
    Cpu(Cpu),
    #[cfg(feature = "cuda")]
    Cuda(crate::cuda::Cuda),
}

impl Backend {
    /// Waits until all queued work is done.
    pub fn wait(&self) -> Result<(), crate::error::Error> {
        match self {
            Self::Cpu(_) => Ok(()),
            #[cfg(feature = "cuda")]
            Self::Cuda(cuda) => cuda.synchronize(),
        }
    }

    pub fn memory(&self) -> &dyn crate::memory::Memory {
        match self {
            Self::Cpu(cpu) => cpu,
            #[cfg(feature = "cuda")]
            Self::Cuda(cuda) => cuda,
        }
    }
}
