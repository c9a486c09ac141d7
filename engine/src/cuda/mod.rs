//! The CUDA back end: the driver boundary, through `cust`.
//!
//! Kernels wait in a schedule until a result is needed. All launches go to one blocking stream, and the driver orders its
//! synchronous copies against such a stream. So a buffer can be reused as soon as the kernels that used it are launched.

mod driver;
mod graphs;
mod schedule;

pub(crate) use schedule::Work;

use crate::error::Error;
use crate::memory::Memory;
use cust::context::{Context, CurrentContext};
use cust::device::DeviceAttribute;
use cust::error::CudaResult;
use cust::memory::{CopyDestination, DevicePointer, DeviceSlice, cuda_free, cuda_malloc, memcpy_htod};
use cust::module::Module;
use cust::stream::{Stream, StreamFlags};
use graphs::{Graphs, one_buffer, succeeded};
use pno_kernels::Touch;
use pno_kernels::gpu::bundle::{NAMES, Step};
use pno_kernels::gpu::{BLOCK, PTX};
use schedule::{Launch, Schedule};
use std::ptr;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

/// The oldest CUDA whose driver has every call that `cust` makes here.
const OLDEST_DRIVER: i32 = 11;
/// The major compute capability that the PTX targets.
const OLDEST_GPU: i32 = 7;
/// The GPU is given work after this many kernels, even if no result is needed yet.
const MOST_WAITING: usize = 1024;

/// The size of a kernel's work.
pub(crate) struct Extent {
    pub samples: usize,
    pub items: usize,
    pub work: Work,
}

/// The fields drop in this order, and the context must outlive the others.
pub(crate) struct Cuda {
    pub name: String,
    exact_blocks: bool,
    schedule: Mutex<Schedule>,
    graphs: Mutex<Graphs>,
    /// A failed launch loses the work of every thread, so all must hear of it.
    failure: OnceLock<Error>,
    stream: Stream,
    module: Module,
    context: Context,
}

fn checked<R>(call: &'static str, result: CudaResult<R>) -> Result<R, Error> {
    result.map_err(|_| driver::explain(call))
}

impl Cuda {
    pub fn new(choose: impl FnOnce(usize) -> usize) -> Result<Self, Error> {
        driver::load()?;
        checked("cuInit", cust::init(cust::CudaFlags::empty()))?;
        let version = checked("cuDriverGetVersion", cust::CudaApiVersion::get())?;
        if version.major() < OLDEST_DRIVER {
            let found =
                format!("the NVIDIA driver is too old: it supports CUDA {}.{}", version.major(), version.minor());
            return Err(Error::Unavailable(format!(
                "{found} and pno needs {OLDEST_DRIVER}.0; update the driver, or use `device = cpu`"
            )));
        }

        let count = checked("cuDeviceGetCount", cust::device::Device::num_devices())? as usize;
        let number = choose(count);
        if number >= count {
            return Err(Error::Unavailable(format!(
                "there is no GPU {number}, as the driver shows {count}, numbered from 0; choose one of them, or check CUDA_VISIBLE_DEVICES"
            )));
        }
        let device = checked("cuDeviceGet", cust::device::Device::get_device(number as u32))?;
        let name = checked("cuDeviceGetName", device.name())?;
        if checked("cuDeviceGetAttribute", device.get_attribute(DeviceAttribute::ComputeCapabilityMajor))? < OLDEST_GPU
        {
            return Err(Error::Unavailable(format!(
                "{name} is older than compute capability {OLDEST_GPU}.0; use `device = cpu`"
            )));
        }
        let context = checked("cuDevicePrimaryCtxRetain", Context::new(device))?;
        let module = checked("cuModuleLoadDataEx", Module::from_ptx(PTX, &[]))?;
        let stream = checked("cuStreamCreateWithPriority", Stream::new(StreamFlags::DEFAULT, None))?;
        let exact_blocks = std::env::var_os("PNO_EXACT_BLOCKS").is_some();
        Ok(Self {
            name,
            exact_blocks,
            schedule: Mutex::default(),
            graphs: Mutex::default(),
            failure: OnceLock::new(),
            stream,
            module,
            context,
        })
    }

    /// The current context belongs to a thread, and a device may be used from any.
    fn enter(&self) -> Result<(), Error> {
        checked("cuCtxSetCurrent", CurrentContext::set_current(&self.context))
    }

    fn schedule(&self) -> MutexGuard<'_, Schedule> {
        self.schedule.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn synchronize(&self) -> Result<(), Error> {
        self.flush()?;
        self.enter()?;
        checked("cuStreamSynchronize", self.stream.synchronize())
    }

    fn function(&self, name: &'static str) -> Result<cust::sys::CUfunction, Error> {
        checked("cuModuleGetFunction", self.module.get_function(name)).map(|function| function.to_raw())
    }

    /// # Safety
    /// `parameters` is the entry point's one parameter, and its contract holds for this grid.
    unsafe fn launch_now<P: ?Sized>(
        &self,
        name: &'static str,
        blocks: [usize; 3],
        parameters: &P,
    ) -> Result<(), Error> {
        if blocks.contains(&0) {
            return Ok(());
        }
        self.enter()?;
        // The driver refuses a grid that is too large, so saturating is safe.
        let [x, y, z] = blocks.map(|count| u32::try_from(count).unwrap_or(u32::MAX));
        let (function, size) = (self.function(name)?, size_of_val(parameters));
        let mut extra = one_buffer(parameters, &size);
        let (stream, extra) = (self.stream.as_inner(), extra.as_mut_ptr().cast());
        // SAFETY: the caller's guarantee. The driver copies the buffer before it returns.
        succeeded(name, unsafe {
            cust::sys::cuLaunchKernel(function, x, y, z, BLOCK as u32, 1, 1, 0, stream, ptr::null_mut(), extra)
        })
    }

    /// # Safety
    /// Every step's contract holds.
    unsafe fn launch_all(&self, launches: &[Launch]) -> Result<(), Error> {
        let name = |launch: &Launch| if launch.has_networks { "bundle_with_networks" } else { "bundle" };
        let mut graphs = self.graphs.lock().unwrap_or_else(PoisonError::into_inner);
        self.enter()?;
        // SAFETY: the caller's guarantee, and the context is current.
        unsafe {
            if graphs.replay(launches, self.stream.as_inner(), |launch| self.function(name(launch)))? {
                return Ok(());
            }
            launches
                .iter()
                .try_for_each(|launch| self.launch_now(name(launch), [launch.blocks, 1, 1], &launch.words[..]))
        }
    }

    /// # Safety
    /// `kernel` is the entry point's one parameter, and its contract holds for this grid.
    pub unsafe fn launch<K>(&self, name: &'static str, blocks: [usize; 3], kernel: &K) -> Result<(), Error> {
        self.flush()?;
        // SAFETY: the caller's guarantee.
        unsafe { self.launch_now(name, blocks, kernel) }
    }

    /// Schedules a kernel that a bundle can hold. It comes with the bytes of padding at its end.
    ///
    /// # Safety
    /// `kernel` is the `f32` kernel called `name`, with these touches, and its contract holds for this extent.
    pub unsafe fn run<K: Copy>(
        &self,
        name: &'static str,
        Extent { samples, items, work }: Extent,
        kernel: (K, usize),
        touches: impl IntoIterator<Item = Touch>,
    ) -> Result<(), Error> {
        let too_many = |_| Error::Unavailable(format!("{name} would need more than 2^31 threads; use a smaller batch"));
        let total = i32::try_from(samples * items).map_err(too_many)? as u32;
        if total == 0 {
            return Ok(());
        }
        let kind = NAMES.iter().position(|&known| known == name).expect("every kernel is listed") as u32;
        let sharing = if let Work::Sum { terms } = work { (terms / 4).clamp(1, BLOCK).ilog2() } else { 0 };
        let step = Step { kind, total, items: items as u32, sharing, words: 0, per_block: 0 };
        self.schedule().add(step, work, kernel, touches);
        if self.schedule().len() < MOST_WAITING { Ok(()) } else { self.flush() }
    }
}

impl Memory for Cuda {
    fn has_waiting(&self) -> bool {
        self.schedule().len() > 0
    }

    fn flush(&self) -> Result<(), Error> {
        // The lock is held to the end, so that no other thread takes these kernels for launched before they are.
        let mut schedule = self.schedule();
        let launches = schedule.take();
        if !launches.is_empty() && self.failure.get().is_none() {
            // SAFETY: each step's contract was vouched for, and the pool has held back the blocks that they use.
            if let Err(error) = unsafe { self.launch_all(&launches) } {
                self.failure.get_or_init(|| error);
            }
        }
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    fn is_exact(&self) -> bool {
        self.exact_blocks
    }

    fn allocate(&self, bytes: usize) -> Result<usize, Error> {
        self.enter()?;
        // SAFETY: kernels write a buffer before they read it.
        match unsafe { cuda_malloc::<u8>(bytes) } {
            Err(_) if driver::last_failure() == driver::OUT_OF_MEMORY => {
                Err(Error::OutOfMemory { device: "GPU", bytes })
            }
            result => checked("cuMemAlloc", result).map(|address| address.as_raw() as usize),
        }
    }

    unsafe fn release(&self, address: usize, _: usize) {
        // A failure here repeats one that was already reported, and the memory goes with the context.
        let _ = self.synchronize();
        // SAFETY: the caller's guarantee, and no kernel is still queued.
        let _ = unsafe { cuda_free(DevicePointer::<u8>::from_raw(address as u64)) };
    }

    unsafe fn write(&self, address: usize, data: &[u8]) -> Result<(), Error> {
        self.enter()?;
        if data.is_empty() {
            return Ok(());
        }
        // SAFETY: the caller's guarantee.
        checked("cuMemcpyHtoD", unsafe { memcpy_htod(address as u64, data.as_ptr().cast(), data.len()) })
    }

    unsafe fn read(&self, address: usize, data: &mut [u8]) -> Result<(), Error> {
        self.flush()?;
        self.enter()?;
        // SAFETY: the caller's guarantee.
        let source = unsafe { DeviceSlice::from_raw_parts(DevicePointer::<u8>::from_raw(address as u64), data.len()) };
        checked("cuMemcpyDtoH", source.copy_to(data))
    }
}

impl Drop for Cuda {
    fn drop(&mut self) {
        // This makes the context current for the fields' own drops, and lets queued kernels end before their module does.
        let _ = self.synchronize();
    }
}
