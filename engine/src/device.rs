//! Where tensors live and kernels run.

use crate::backend::Backend;
use crate::cpu::{Cpu, MlpMethod, Simd};
use crate::error::Error;
use crate::memory::{Memory, Pool};
use crate::profile;
use crate::profile::OpTime;
use crate::real::Real;
use pno_kernels::stencil::Packed;
use pno_kernels::{Each, Sum};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

/// A CPU or a GPU with its pool of buffers. Clones share both.
///
/// The CPU back end uses the current `rayon` thread pool, and its results do not depend on that pool's size.
#[derive(Clone)]
pub struct Device(Arc<Shared>);

struct Shared {
    backend: Backend,
    pool: Mutex<Pool>,
    failure: OnceLock<Error>,
    /// Every op asks this, so it takes no lock.
    is_profiling: AtomicBool,
    profile: Mutex<Vec<OpTime>>,
}

/// Overrides for what the CPU back end chooses by itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct CpuOptions {
    /// The instruction set; by default the widest.
    pub simd: Option<Simd>,
    /// How networks are computed; by default the cheaper way.
    pub mlp: Option<MlpMethod>,
}

fn lock<U>(mutex: &Mutex<U>) -> MutexGuard<'_, U> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Device {
    /// The CPU, on its widest SIMD path.
    pub fn cpu() -> Self {
        Self::on(Backend::Cpu(Cpu { simd: Simd::widest(), mlp: None }))
    }

    /// The CPU with overrides.
    ///
    /// # Errors
    /// If the machine lacks the SIMD path.
    pub fn cpu_with(options: CpuOptions) -> Result<Self, Error> {
        let simd = options.simd.unwrap_or_else(Simd::widest);
        if !Simd::available().contains(&simd) {
            return Err(Error::Unavailable(format!("this CPU has no {simd} path; its widest is {}", Simd::widest())));
        }
        Ok(Self::on(Backend::Cpu(Cpu { simd, mlp: options.mlp })))
    }

    /// The first NVIDIA GPU. It computes in `f32` only.
    ///
    /// # Errors
    /// If the build has no CUDA back end, or the machine no usable GPU.
    pub fn cuda() -> Result<Self, Error> {
        Self::cuda_among(|_| 0)
    }

    /// The NVIDIA GPU whose number, from zero, `choose` gives when it is told how many there are.
    ///
    /// # Errors
    /// As for [`Self::cuda`], and if there is no such GPU.
    pub fn cuda_among(choose: impl FnOnce(usize) -> usize) -> Result<Self, Error> {
        #[cfg(feature = "cuda")]
        return crate::cuda::Cuda::new(choose).map(|cuda| Self::on(Backend::Cuda(cuda)));
        #[cfg(not(feature = "cuda"))]
        drop(choose);
        #[cfg(not(feature = "cuda"))]
        Err(Error::Unavailable(
            "this build has no CUDA back end; on Linux or Windows build it with --features cuda, or use `device = cpu`"
                .into(),
        ))
    }

    pub(crate) fn on(backend: Backend) -> Self {
        Self(Arc::new(Shared {
            backend,
            pool: Mutex::default(),
            failure: OnceLock::new(),
            is_profiling: AtomicBool::new(false),
            profile: Mutex::default(),
        }))
    }

    /// Whether ops run apart from the host, so that each read of a result makes both wait.
    pub fn is_gpu(&self) -> bool {
        !matches!(self.backend(), Backend::Cpu(_))
    }

    /// The most bytes that buffers have held at once.
    pub fn peak_bytes(&self) -> usize {
        self.pool().peak
    }

    /// The bytes that buffers hold now.
    pub fn bytes_in_use(&self) -> usize {
        self.pool().in_use
    }

    /// How often the pool has had to ask the back end for memory.
    pub fn allocations(&self) -> usize {
        self.pool().allocations
    }

    /// Starts the peak afresh from the bytes in use.
    pub fn reset_peak(&self) {
        let mut pool = self.pool();
        pool.peak = pool.in_use;
    }

    /// Makes the device fail instead of holding more than `bytes` in buffers.
    pub fn set_budget(&self, bytes: Option<usize>) {
        let mut pool = self.pool();
        pool.budget = bytes;
        pool.trim(self.memory());
    }

    /// Runs `work` and lists what each kernel cost in it.
    pub fn profile<R>(&self, work: impl FnOnce() -> R) -> (R, Vec<OpTime>) {
        self.0.is_profiling.store(true, Ordering::Relaxed);
        let result = work();
        self.0.is_profiling.store(false, Ordering::Relaxed);
        (result, std::mem::take(&mut lock(&self.0.profile)))
    }

    /// Waits until all work is done.
    ///
    /// # Errors
    /// The device's first failure.
    pub fn synchronize(&self) -> Result<(), Error> {
        if let Err(error) = self.status().and_then(|()| self.backend().wait()) {
            self.fail(error);
        }
        self.status()
    }

    /// The device's first failure, if it has had one.
    ///
    /// # Errors
    /// That failure.
    pub fn status(&self) -> Result<(), Error> {
        self.0.failure.get().cloned().map_or(Ok(()), Err)
    }

    pub(crate) fn backend(&self) -> &Backend {
        &self.0.backend
    }

    pub(crate) fn memory(&self) -> &dyn Memory {
        self.0.backend.memory()
    }

    pub(crate) fn pool(&self) -> MutexGuard<'_, Pool> {
        lock(&self.0.pool)
    }

    pub(crate) fn assert_same(&self, other: &Self) {
        assert!(Arc::ptr_eq(&self.0, &other.0), "an op's operands are on different devices");
    }

    /// Fails the device unless it computes in `T`.
    pub(crate) fn admit<T: Real>(&self) {
        if size_of::<T>() != size_of::<f32>() && self.is_gpu() {
            self.fail(Error::Unavailable("the CUDA back end computes in f32 only; use f32, or the CPU".into()));
        }
    }

    pub(crate) fn fail(&self, error: Error) {
        self.0.failure.get_or_init(|| error);
    }

    /// Runs `work` unless the device has failed, and remembers its failure.
    pub(crate) fn attempt<R>(&self, name: &'static str, work: impl FnOnce() -> Result<R, Error>) -> Option<R> {
        self.status().ok()?;
        let began = self.0.is_profiling.load(Ordering::Relaxed).then(Instant::now);
        let mut result = work();
        // A launch returns at once, so its time is known only after a wait.
        if began.is_some() {
            result = result.and_then(|value| self.backend().wait().map(|()| value));
        }
        if let Some(began) = began {
            profile::record(&mut lock(&self.0.profile), name, began.elapsed());
        }
        result.map_err(|error| self.fail(error)).ok()
    }

    /// # Safety
    /// The contract of [`Each`] holds for these samples and items, with views of this device's buffers.
    pub(crate) unsafe fn each<K: Each>(&self, samples: usize, items: usize, kernel: K) {
        self.attempt(K::NAME, || match self.backend() {
            Backend::Cpu(cpu) => {
                // SAFETY: the caller's guarantee.
                unsafe { cpu.each(samples, items, kernel) };
                Ok(())
            }
            #[cfg(feature = "cuda")]
            // SAFETY: the caller's guarantee, and a GPU admits only `f32` tensors.
            Backend::Cuda(cuda) => unsafe {
                let extent =
                    crate::cuda::Extent { samples, items, work: crate::cuda::Work::Each { terms: K::COST / 16 } };
                cuda.run(K::NAME, extent, (kernel, K::PADDING), kernel.touches())
            },
        });
    }

    /// How many nodes a pack has in a [`Packed`] kernel.
    pub(crate) fn lanes<T: Real>(&self) -> usize {
        match self.backend() {
            Backend::Cpu(cpu) => cpu.lanes::<T>(),
            #[cfg(feature = "cuda")]
            Backend::Cuda(_) => 1,
        }
    }

    /// Runs a kernel whose rows each take about `cost` cycles.
    ///
    /// # Safety
    /// The contract of [`Packed`] holds for these rows and packs, with views of this device's buffers.
    pub(crate) unsafe fn packed<T: Real, K: Packed<T>>(&self, rows: usize, packs: usize, cost: usize, kernel: K) {
        self.attempt(K::NAME, || match self.backend() {
            Backend::Cpu(cpu) => {
                // SAFETY: the caller's guarantee.
                unsafe { cpu.packed(rows, packs, cost, kernel) };
                Ok(())
            }
            #[cfg(feature = "cuda")]
            Backend::Cuda(cuda) => {
                let on = pno_kernels::gpu::OnRows { kernel, total: (rows * packs) as u32, per_row: packs as u32 };
                // SAFETY: the caller's guarantee, and a GPU admits only `f32` tensors.
                unsafe { cuda.launch(K::NAME, [(rows * packs).div_ceil(pno_kernels::gpu::BLOCK), 1, 1], &on) }
            }
        });
    }

    /// Runs a kernel that adds about `terms` terms per sample.
    ///
    /// # Safety
    /// As for [`Self::each`].
    pub(crate) unsafe fn sum<T: Real, K: Sum<T>>(&self, samples: usize, items: usize, terms: usize, kernel: K) {
        let terms = terms.div_ceil(items.max(1));
        self.attempt(K::NAME, || match self.backend() {
            Backend::Cpu(cpu) => {
                // SAFETY: the caller's guarantee.
                unsafe { cpu.sum(samples, items, terms, kernel) };
                Ok(())
            }
            #[cfg(feature = "cuda")]
            // SAFETY: as in `each`.
            Backend::Cuda(cuda) => unsafe {
                let extent = crate::cuda::Extent { samples, items, work: crate::cuda::Work::Sum { terms } };
                cuda.run(K::NAME, extent, (kernel, 0), kernel.touches())
            },
        });
    }
}

impl std::fmt::Display for Device {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.backend() {
            Backend::Cpu(cpu) => write!(f, "cpu ({})", cpu.simd),
            #[cfg(feature = "cuda")]
            Backend::Cuda(cuda) => write!(f, "cuda ({})", cuda.name),
        }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        lock(&self.pool).trim(self.backend.memory());
    }
}
