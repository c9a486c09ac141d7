//! Thread indices, barriers, address spaces and entry points: all that differs between the two GPU compilers.

pub use compiler::*;

/// rustc's own nvptx back end, which builds the PTX that is shipped.
#[cfg(not(feature = "rust-cuda"))]
#[macro_use]
mod compiler {
    use crate::gpu::bundle::Bundle;
    use core::arch::{asm, nvptx};

    #[inline(always)]
    pub unsafe fn thread() -> usize {
        nvptx::_thread_idx_x() as usize
    }

    #[inline(always)]
    pub unsafe fn block() -> [usize; 3] {
        [nvptx::_block_idx_x() as usize, nvptx::_block_idx_y() as usize, nvptx::_block_idx_z() as usize]
    }

    #[inline(always)]
    pub unsafe fn barrier() {
        nvptx::_syncthreads();
    }

    /// Word `at + OFFSET` of a bundle's entry point's parameter. Indexing it in Rust would copy it all to local memory.
    #[inline(always)]
    pub unsafe fn word<const OFFSET: usize, const NETWORKS: bool>(_: &Bundle, at: u32) -> u64 {
        let (start, word): (u64, u64);
        if NETWORKS {
            asm!("mov.b64 {}, bundle_with_networks_param_0;", out(reg64) start, options(nostack, pure, nomem));
        } else {
            asm!("mov.b64 {}, bundle_param_0;", out(reg64) start, options(nostack, pure, nomem));
        }
        asm!(
            "ld.param.b64 {}, [{}+{}];",
            out(reg64) word,
            in(reg64) start + 8 * u64::from(at),
            const 8 * OFFSET,
            options(nostack, pure, nomem),
        );
        word
    }

    /// A block's array of `f32` in shared memory.
    #[derive(Clone, Copy)]
    pub struct Shared(pub usize);

    impl Shared {
        #[inline(always)]
        pub unsafe fn get(self, index: usize) -> f32 {
            let value;
            asm!("ld.shared.b32 {}, [{}];", out(reg32) value, in(reg64) self.0 + 4 * index, options(nostack, pure, readonly));
            value
        }

        #[inline(always)]
        pub unsafe fn set(self, index: usize, value: f32) {
            asm!("st.shared.b32 [{}], {};", in(reg64) self.0 + 4 * index, in(reg32) value, options(nostack));
        }

        /// `index` is a multiple of four.
        #[inline(always)]
        pub unsafe fn get_four(self, index: usize) -> [f32; 4] {
            let (a, b, c, d);
            asm!(
                "ld.shared.v4.b32 {{{}, {}, {}, {}}}, [{}];",
                out(reg32) a, out(reg32) b, out(reg32) c, out(reg32) d,
                in(reg64) self.0 + 4 * index,
                options(nostack, pure, readonly),
            );
            [a, b, c, d]
        }
    }

    /// A kernel asks for one array, once.
    macro_rules! shared {
        ($len:expr) => {{
            let address;
            core::arch::asm!(
                ".shared .align 16 .b8 shared[{bytes}];",
                "mov.b64 {address}, shared;",
                bytes = const 4 * $len,
                address = out(reg64) address,
                options(nostack),
            );
            super::thread::Shared(address)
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
    pub unsafe fn barrier() {
        cuda::sync_threads();
    }

    #[inline(always)]
    pub unsafe fn word<const OFFSET: usize, const NETWORKS: bool>(bundle: &crate::gpu::bundle::Bundle, at: u32) -> u64 {
        bundle.0.get_unchecked(at as usize + OFFSET).assume_init()
    }

    #[derive(Clone, Copy)]
    pub struct Shared(pub *mut f32);

    impl Shared {
        #[inline(always)]
        pub unsafe fn get(self, index: usize) -> f32 {
            *self.0.add(index)
        }

        #[inline(always)]
        pub unsafe fn set(self, index: usize, value: f32) {
            *self.0.add(index) = value;
        }

        #[inline(always)]
        pub unsafe fn get_four(self, index: usize) -> [f32; 4] {
            *self.0.add(index).cast()
        }
    }

    macro_rules! shared {
        ($len:expr) => {
            super::thread::Shared(cuda_std::shared_array![f32; $len])
        };
    }

    macro_rules! entry {
        (fn $name:ident($($parameter:ident: $type:ty),*) $body:block) => {
            #[cuda_std::kernel]
            pub unsafe fn $name($($parameter: $type),*) $body
        };
    }
}
