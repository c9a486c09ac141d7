//! The driver's functions that `cust` calls, defined here so that the driver is loaded only when a GPU is asked for.

use crate::error::Error;
use libloading::Library;
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::sync::LazyLock;

type Handle = *mut c_void;

const FILE: &str = if cfg!(windows) { "nvcuda.dll" } else { "libcuda.so.1" };
pub const OUT_OF_MEMORY: c_int = 2;
const TOO_OLD: c_int = 36;
const UNKNOWN: c_int = 999;

// SAFETY: NVIDIA's library has no conditions on being loaded.
static DRIVER: LazyLock<Option<Library>> = LazyLock::new(|| unsafe { Library::new(FILE) }.ok());

thread_local!(static LAST_FAILURE: Cell<c_int> = const { Cell::new(UNKNOWN) });

pub fn load() -> Result<(), Error> {
    let problem =
        || format!("there is no NVIDIA driver, as {FILE} cannot be loaded; install it, or use `device = cpu`");
    DRIVER.as_ref().map(drop).ok_or_else(|| Error::Unavailable(problem()))
}

/// The code of the last call on this thread that failed.
pub fn last_failure() -> c_int {
    LAST_FAILURE.get()
}

/// That failure of `call`, with its fix where one is known.
pub fn explain(call: &'static str) -> Error {
    let (cause, fix) = match last_failure() {
        OUT_OF_MEMORY => ("the GPU is out of memory", "stop other programs that use it"),
        34 => ("the library is the toolkit's stub and no driver", "take its stubs folder off the library path"),
        TOO_OLD => ("the NVIDIA driver is too old", "update the driver"),
        46 => ("the GPU is busy or reserved", "check its compute mode and its other users with nvidia-smi"),
        100 => ("there is no CUDA device", "check nvidia-smi and CUDA_VISIBLE_DEVICES"),
        221 => ("the driver's PTX compiler is missing", "install the driver's ptxjitcompiler library"),
        222 => ("the driver is too old for the kernels' PTX", "update the driver"),
        803 => ("the driver's library and kernel module differ in version", "reboot after the update, or reinstall it"),
        804 => ("this GPU does not support the compatibility library", "take cuda-compat off the library path"),
        code => return Error::Driver { call, cause: name_of(code) },
    };
    Error::Unavailable(format!("{cause} ({} in {call}); {fix}, or use `device = cpu`", name_of(last_failure())))
}

/// The code, and the driver's name for it if it has one.
fn name_of(code: c_int) -> String {
    let mut name = std::ptr::null();
    // SAFETY: the driver writes a pointer to a static string, or fails.
    let known = unsafe { (cuGetErrorName(code, &mut name) == 0 && !name.is_null()).then(|| CStr::from_ptr(name)) };
    known.map_or(format!("error {code}"), |name| format!("{}, error {code}", name.to_string_lossy()))
}

/// `cust` takes a code for a Rust enum that lacks the newer ones, so it is only told that the call failed.
fn noted(code: c_int) -> c_int {
    if code == 0 {
        return 0;
    }
    LAST_FAILURE.set(code);
    UNKNOWN
}

macro_rules! forward {
    ($(fn $name:ident($($parameter:ident: $type:ty),*);)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($parameter: $type),*) -> c_int {
            type Function = unsafe extern "C" fn($($type),*) -> c_int;
            static FUNCTION: LazyLock<Option<Function>> = LazyLock::new(|| {
                // SAFETY: this is the signature in cuda.h, and the library is never unloaded.
                unsafe { DRIVER.as_ref()?.get::<Function>(stringify!($name).as_bytes()) }.ok().map(|symbol| *symbol)
            });
            // SAFETY: the caller keeps the contract of the driver's function.
            noted(FUNCTION.map_or(TOO_OLD, |function| unsafe { function($($parameter),*) }))
        }
    )*};
}

forward! {
    fn cuDriverGetVersion(version: *mut c_int);
    fn cuGetErrorName(code: c_int, name: *mut *const c_char);
    fn cuInit(flags: c_uint);
    fn cuDeviceGetCount(count: *mut c_int);
    fn cuDeviceGet(device: *mut c_int, ordinal: c_int);
    fn cuDeviceGetName(name: *mut c_char, len: c_int, device: c_int);
    fn cuDeviceGetAttribute(value: *mut c_int, attribute: c_uint, device: c_int);
    fn cuDevicePrimaryCtxRetain(context: *mut Handle, device: c_int);
    fn cuDevicePrimaryCtxRelease_v2(device: c_int);
    fn cuCtxSetCurrent(context: Handle);
    fn cuModuleLoadDataEx(module: *mut Handle, image: *const c_void, count: c_uint, options: *mut c_uint, values: *mut Handle);
    fn cuModuleUnload(module: Handle);
    fn cuModuleGetFunction(function: *mut Handle, module: Handle, name: *const c_char);
    fn cuStreamCreateWithPriority(stream: *mut Handle, flags: c_uint, priority: c_int);
    fn cuStreamSynchronize(stream: Handle);
    fn cuStreamDestroy_v2(stream: Handle);
    fn cuMemAlloc_v2(address: *mut u64, bytes: usize);
    fn cuMemFree_v2(address: u64);
    fn cuMemcpyHtoD_v2(to: u64, from: *const c_void, bytes: usize);
    fn cuMemcpyDtoH_v2(to: *mut c_void, from: u64, bytes: usize);
    fn cuLaunchKernel(
        function: Handle, grid_x: c_uint, grid_y: c_uint, grid_z: c_uint, block_x: c_uint, block_y: c_uint,
        block_z: c_uint, shared: c_uint, stream: Handle, parameters: *mut Handle, extra: *mut Handle
    );
    fn cuGraphCreate(graph: *mut Handle, flags: c_uint);
    fn cuGraphAddKernelNode(node: *mut Handle, graph: Handle, before: *const Handle, count: usize, launch: *const c_void);
    fn cuGraphInstantiate_v2(executable: *mut Handle, graph: Handle, culprit: *mut Handle, log: *mut c_char, len: usize);
    fn cuGraphLaunch(executable: Handle, stream: Handle);
    fn cuGraphExecDestroy(executable: Handle);
    fn cuGraphDestroy(graph: Handle);
}

/// Windows' linkers want every function that `cust` names, even in code that they then discard.
macro_rules! never_called {
    ($($name:ident)*) => {$(
        #[cfg(windows)]
        #[unsafe(no_mangle)]
        extern "C" fn $name() -> c_int {
            UNKNOWN
        }
    )*};
}

never_called! {
    cuArray3DCreate_v2 cuArray3DGetDescriptor_v2 cuArrayDestroy cuCtxCreate_v2 cuCtxDestroy_v2 cuCtxGetApiVersion
    cuCtxGetCacheConfig cuCtxGetCurrent cuCtxGetDevice cuCtxGetFlags cuCtxGetLimit cuCtxGetSharedMemConfig
    cuCtxGetStreamPriorityRange cuCtxPopCurrent_v2 cuCtxSetCacheConfig cuCtxSetLimit cuCtxSetSharedMemConfig
    cuCtxSynchronize cuDestroyExternalMemory cuDevicePrimaryCtxReset_v2 cuDevicePrimaryCtxSetFlags_v2
    cuDeviceTotalMem_v2 cuEventCreate cuEventDestroy_v2 cuEventElapsedTime cuEventQuery cuEventRecord cuEventSynchronize
    cuFuncGetAttribute cuFuncSetCacheConfig cuFuncSetSharedMemConfig cuGetErrorString
    cuImportExternalMemory cuLinkComplete cuLinkCreate_v2 cuLinkDestroy cuMemGetInfo_v2 cuModuleLoadData
    cuOccupancyAvailableDynamicSMemPerBlock cuOccupancyMaxActiveBlocksPerMultiprocessor cuOccupancyMaxPotentialBlockSize
    cuStreamGetFlags cuStreamGetPriority cuStreamWaitEvent cuSurfObjectCreate cuSurfObjectDestroy
    cuSurfObjectGetResourceDesc cuTexObjectCreate cuTexObjectDestroy cuTexObjectGetResourceDesc
}
