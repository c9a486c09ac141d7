//! Thread indices, barriers, shared memory and entry points: all that differs between the two GPU compilers.

pub use compiler::*;

/// rustc's own nvptx back end, which builds the PTX that is shipped.
#[cfg(not(feature = "rust-cuda"))]
#[macro_use]
mod compiler {
    use core::arch::nvptx;

    #[inline(always)]
    pub unsafe fn thread() -> usize {
        nvptx::_thread_idx_x() as usize
    }

    #[inline(always)]
    pub unsafe fn block() -> [usize; 3] {
        [nvptx::_block_idx_x() as usize, nvptx::_block_idx_y() as usize, nvptx::_block_idx_z() as usize]
    }

    #[inline(always)]
    pub unsafe fn blocks() -> usize {
        nvptx::_grid_dim_x() as usize
    }

    #[inline(always)]
    pub unsafe fn barrier() {
        nvptx::_syncthreads();
    }

    /// A block's array of `f32` in shared memory. A kernel asks for one, once.
    macro_rules! shared {
        ($len:expr) => {{
            let address: *mut f32;
            core::arch::asm!(
                ".shared .align 16 .b8 shared[{bytes}];",
                "cvta.shared.u64 {address}, shared;",
                bytes = const 4 * $len,
                address = out(reg64) address,
                options(nostack),
            );
            address
        }};
    }

    macro_rules! entry {
        (fn $name:ident($($parameter:ident: $type:ty),*) $body:block) => {
            #[unsafe(no_mangle)]
            pub unsafe extern "ptx-kernel" fn $name($($parameter: $type),*) $body
        };
    }
}

/// rust-cuda's `cuda_std`. It is type-checked on the host, and has never been compiled for a device.
#[cfg(feature = "rust-cuda")]
#[macro_use]
mod compiler {
    use cuda_std::thread as cuda;

    #[inline(always)]
    pub unsafe fn thread() -> usize {
        cuda::thread_idx_x() as usize
    }

    #[inline(always)]
    pub unsafe fn block() -> [usize; 3] {
        [cuda::block_idx_x() as usize, cuda::block_idx_y() as usize, cuda::block_idx_z() as usize]
    }

    #[inline(always)]
    pub unsafe fn blocks() -> usize {
        cuda::grid_dim_x() as usize
    }

    #[inline(always)]
    pub unsafe fn barrier() {
        cuda::sync_threads();
    }

    macro_rules! shared {
        ($len:expr) => {
            cuda_std::shared_array![super::tile::Four; $len / 4].cast::<f32>()
        };
    }

    macro_rules! entry {
        (fn $name:ident($($parameter:ident: $type:ty),*) $body:block) => {
            #[cuda_std::kernel]
            pub unsafe fn $name($($parameter: $type),*) $body
        };
    }
}
