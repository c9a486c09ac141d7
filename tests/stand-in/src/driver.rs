//! The driver functions that `cust` calls for us, with the error codes that NVIDIA documents.
#![expect(unsafe_op_in_unsafe_fn, reason = "each function trusts its pointers as the real driver does")]

use crate::launch::{Counts, Launch};
use crate::memory::Global;
use crate::module::{self, Kernel};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::sync::Mutex;

const INVALID_VALUE: c_int = 1;
const OUT_OF_MEMORY: c_int = 2;
const NOT_INITIALIZED: c_int = 3;
const INVALID_DEVICE: c_int = 101;
const INVALID_CONTEXT: c_int = 201;
const INVALID_PTX: c_int = 218;
const INVALID_HANDLE: c_int = 400;
const NOT_FOUND: c_int = 500;
const LAUNCH_FAILED: c_int = 719;
const COMPUTE_CAPABILITY_MAJOR: c_int = 75;
/// The handle of the one context, and of every module and stream.
const HANDLE: usize = 1;

type Graph = Vec<(usize, Launch)>;

struct Driver {
    initialised: bool,
    /// As on a GPU, a fault in a kernel fails every later call.
    faulted: bool,
    memory: Global,
    kernels: Vec<Kernel>,
    /// Launches, each with its kernel's place. They run only when the host has to wait for them.
    queue: Vec<(usize, Launch)>,
    /// Live contexts, modules and streams.
    held: [isize; 3],
    counts: BTreeMap<String, Counts>,
    /// The size of each copy to the host, with how often it was made.
    downloads: BTreeMap<usize, usize>,
    /// The launches of each graph and of each executable one, by its handle less one, until it is destroyed.
    graphs: [Vec<Option<Graph>>; 2],
    replays: usize,
    /// The device whose context was asked for last.
    device: c_int,
}

/// `CUDA_KERNEL_NODE_PARAMS_v1`.
#[repr(C)]
pub struct Node {
    function: usize,
    grid: [c_uint; 3],
    block: [c_uint; 3],
    dynamic_shared: c_uint,
    pointers: *const *const u8,
    extra: *const usize,
}

static DRIVER: Mutex<Driver> = Mutex::new(Driver {
    initialised: false,
    faulted: false,
    memory: Global::new(),
    kernels: Vec::new(),
    queue: Vec::new(),
    held: [0; 3],
    counts: BTreeMap::new(),
    downloads: BTreeMap::new(),
    graphs: [Vec::new(), Vec::new()],
    replays: 0,
    device: 0,
});

thread_local!(static HAS_CONTEXT: Cell<bool> = const { Cell::new(false) });

fn setting(name: &str, usual: usize) -> usize {
    std::env::var(format!("STAND_IN_{name}")).map_or(usual, |value| value.parse().expect("a setting is a number"))
}

fn refuse(code: c_int) -> impl Fn(String) -> c_int {
    move |fault| {
        eprintln!("stand-in driver: {fault}");
        code
    }
}

fn call(work: impl FnOnce(&mut Driver) -> Result<(), c_int>) -> c_int {
    let mut driver = DRIVER.lock().expect("no call has panicked");
    if driver.initialised { work(&mut driver).err().unwrap_or(0) } else { NOT_INITIALIZED }
}

fn in_context(work: impl FnOnce(&mut Driver) -> Result<(), c_int>) -> c_int {
    call(|driver| match HAS_CONTEXT.get() && driver.held[0] > 0 {
        true if driver.faulted => Err(LAUNCH_FAILED),
        true => work(driver),
        false => Err(refuse(INVALID_CONTEXT)("this thread has no current context".into())),
    })
}

fn require(condition: bool, code: c_int) -> Result<(), c_int> {
    if condition { Ok(()) } else { Err(code) }
}

impl Driver {
    fn hold(&mut self, kind: usize, handle: usize, change: isize) -> Result<(), c_int> {
        self.held[kind] += change;
        require(handle == HANDLE && self.held[kind] >= 0, INVALID_HANDLE)
    }

    unsafe fn checked(&self, node: &Node) -> Result<(usize, Launch), c_int> {
        let &Node { function, grid, block, dynamic_shared, pointers, extra } = node;
        let kernel = self.kernels.get(function.wrapping_sub(1)).ok_or(INVALID_HANDLE)?;
        require(pointers.is_null(), INVALID_VALUE)?;
        let launch = Launch { grid, block, dynamic_shared, parameter: packed(extra)? };
        launch.check(kernel).map_err(|fault| format!("{}: {fault}", kernel.name)).map_err(refuse(INVALID_VALUE))?;
        Ok((function - 1, launch))
    }

    fn graph(&mut self, is_executable: bool, handle: usize) -> Result<&mut Option<Vec<(usize, Launch)>>, c_int> {
        let graph = self.graphs[usize::from(is_executable)].get_mut(handle.wrapping_sub(1));
        graph.filter(|graph| graph.is_some()).ok_or(INVALID_VALUE)
    }

    fn catch_up(&mut self) -> Result<(), c_int> {
        for (place, launch) in std::mem::take(&mut self.queue) {
            let kernel = self.kernels.get(place).ok_or(INVALID_HANDLE)?;
            let result = launch.run(kernel, &mut self.memory, self.counts.entry(kernel.name.clone()).or_default());
            self.faulted = result.is_err();
            result.map_err(|fault| format!("{}: {fault}", kernel.name)).map_err(refuse(LAUNCH_FAILED))?;
        }
        Ok(())
    }

    fn report(&self) {
        let Ok(path) = std::env::var("STAND_IN_REPORT") else { return };
        let leaks = self.memory.live().count() as isize + self.queue.len() as isize + self.held.iter().sum::<isize>();
        let leaks = leaks + self.graphs.iter().flatten().flatten().count() as isize;
        let report = serde_json::json!({
            "leaks": leaks, "kernels": self.counts, "downloads": self.downloads, "replays": self.replays, "device": self.device,
        });
        std::fs::write(path, report.to_string()).expect("the report can be written");
    }
}

macro_rules! export {
    ($(fn $name:ident($($parameter:ident: $type:ty),*) $body:block)*) => {
        $(#[unsafe(no_mangle)] pub unsafe extern "C" fn $name($($parameter: $type),*) -> c_int $body)*
    };
}

export! {
    fn cuDriverGetVersion(version: *mut c_int) {
        *version = setting("VERSION", 12_040) as c_int;
        0
    }

    fn cuInit(flags: c_uint) {
        DRIVER.lock().expect("no call has panicked").initialised = true;
        let failure = setting("FAILURE", 0) as c_int;
        call(|_| require(flags == 0, INVALID_VALUE).and(require(failure == 0, failure)))
    }

    fn cuDeviceGet(device: *mut c_int, ordinal: c_int) {
        call(|_| require((0..setting("DEVICES", 1) as c_int).contains(&ordinal), INVALID_DEVICE).map(|()| *device = ordinal))
    }

    fn cuDeviceGetCount(count: *mut c_int) {
        call(|_| {
            *count = setting("DEVICES", 1) as c_int;
            Ok(())
        })
    }

    fn cuGetErrorName(code: c_int, name: *mut *const c_char) {
        let known = [(OUT_OF_MEMORY, c"CUDA_ERROR_OUT_OF_MEMORY"), (100, c"CUDA_ERROR_NO_DEVICE"), (LAUNCH_FAILED, c"CUDA_ERROR_LAUNCH_FAILED")];
        *name = known.iter().find(|entry| entry.0 == code).map_or(std::ptr::null(), |entry| entry.1.as_ptr());
        if (*name).is_null() { INVALID_VALUE } else { 0 }
    }

    fn cuDeviceGetName(name: *mut c_char, len: c_int, _device: c_int) {
        let text = c"stand-in interpreter, not a GPU";
        call(|_| require(text.count_bytes() < len as usize, INVALID_VALUE).map(|()| name.copy_from(text.as_ptr(), text.count_bytes() + 1)))
    }

    fn cuDeviceGetAttribute(value: *mut c_int, attribute: c_int, _device: c_int) {
        call(|_| require(attribute == COMPUTE_CAPABILITY_MAJOR, INVALID_VALUE).map(|()| *value = 7))
    }

    fn cuDevicePrimaryCtxRetain(context: *mut usize, device: c_int) {
        call(|driver| driver.hold(0, HANDLE, 1).map(|()| (*context, driver.device) = (HANDLE, device)))
    }

    fn cuDevicePrimaryCtxRelease_v2(_device: c_int) {
        call(|driver| driver.hold(0, HANDLE, -1).map(|()| driver.report()))
    }

    fn cuCtxSetCurrent(context: usize) {
        call(|_| require(context <= HANDLE, INVALID_CONTEXT).map(|()| HAS_CONTEXT.set(context == HANDLE)))
    }

    fn cuModuleLoadDataEx(handle: *mut usize, image: *const c_char, _count: c_uint, _options: *mut c_void, _values: *mut c_void) {
        in_context(|driver| {
            driver.kernels = module::parse(&CStr::from_ptr(image).to_string_lossy()).map_err(refuse(INVALID_PTX))?;
            driver.hold(1, HANDLE, 1).map(|()| *handle = HANDLE)
        })
    }

    fn cuModuleUnload(module: usize) {
        in_context(|driver| driver.hold(1, module, -1))
    }

    fn cuModuleGetFunction(function: *mut usize, module: usize, name: *const c_char) {
        in_context(|driver| {
            require(module == HANDLE && driver.held[1] > 0, INVALID_HANDLE)?;
            let name = CStr::from_ptr(name).to_string_lossy();
            driver.kernels.iter().position(|kernel| kernel.name == name).map(|index| *function = index + 1).ok_or(NOT_FOUND)
        })
    }

    fn cuStreamCreateWithPriority(stream: *mut usize, flags: c_uint, _priority: c_int) {
        // Copies wait for the queue, as they do only for a blocking stream.
        in_context(|driver| require(flags == 0, INVALID_VALUE).and(driver.hold(2, HANDLE, 1)).map(|()| *stream = HANDLE))
    }

    fn cuStreamSynchronize(stream: usize) {
        in_context(|driver| driver.hold(2, stream, 0).and_then(|()| driver.catch_up()))
    }

    fn cuStreamDestroy_v2(stream: usize) {
        in_context(|driver| driver.hold(2, stream, -1))
    }

    fn cuMemAlloc_v2(address: *mut u64, bytes: usize) {
        in_context(|driver| {
            require(bytes > 0, INVALID_VALUE)?;
            require(driver.memory.live().sum::<usize>() + bytes <= setting("MEMORY", 1 << 30), OUT_OF_MEMORY)?;
            *address = driver.memory.allocate(bytes);
            Ok(())
        })
    }

    fn cuMemFree_v2(address: u64) {
        in_context(|driver| driver.memory.free(address).map_err(refuse(INVALID_VALUE)))
    }

    fn cuMemcpyHtoD_v2(to: u64, from: *const u8, bytes: usize) {
        in_context(|driver| {
            driver.catch_up()?;
            driver.memory.write(to, std::slice::from_raw_parts(from, bytes)).map_err(refuse(INVALID_VALUE))
        })
    }

    fn cuMemcpyDtoH_v2(to: *mut u8, from: u64, bytes: usize) {
        in_context(|driver| {
            driver.catch_up()?;
            *driver.downloads.entry(bytes).or_default() += 1;
            driver.memory.read(from, bytes).map(|data| to.copy_from(data.as_ptr(), bytes)).map_err(refuse(INVALID_VALUE))
        })
    }

    fn cuLaunchKernel(
        function: usize, gx: c_uint, gy: c_uint, gz: c_uint, bx: c_uint, by: c_uint, bz: c_uint,
        dynamic_shared: c_uint, stream: usize, pointers: *const *const u8, extra: *const usize
    ) {
        in_context(|driver| {
            driver.hold(2, stream, 0)?;
            let node = Node { function, grid: [gx, gy, gz], block: [bx, by, bz], dynamic_shared, pointers, extra };
            driver.checked(&node).map(|launch| driver.queue.push(launch))
        })
    }

    fn cuGraphCreate(graph: *mut usize, flags: c_uint) {
        in_context(|driver| {
            driver.graphs[0].push(Some(Vec::new()));
            require(flags == 0, INVALID_VALUE).map(|()| *graph = driver.graphs[0].len())
        })
    }

    fn cuGraphAddKernelNode(handle: *mut usize, graph: usize, before: *const usize, count: usize, node: *const Node) {
        in_context(|driver| {
            let launch = driver.checked(&*node)?;
            let nodes = driver.graph(false, graph)?.get_or_insert_default();
            // A GPU may run any other nodes side by side.
            let follows_last = if nodes.is_empty() { count == 0 } else { count == 1 && *before == nodes.len() };
            require(follows_last, INVALID_VALUE)?;
            nodes.push(launch);
            *handle = nodes.len();
            Ok(())
        })
    }

    fn cuGraphInstantiate_v2(executable: *mut usize, graph: usize, _culprit: *mut usize, _log: *mut c_char, _len: usize) {
        in_context(|driver| {
            let nodes = driver.graph(false, graph)?.clone();
            driver.graphs[1].push(nodes);
            *executable = driver.graphs[1].len();
            Ok(())
        })
    }

    fn cuGraphLaunch(executable: usize, stream: usize) {
        in_context(|driver| {
            let nodes = driver.graph(true, executable)?.clone();
            driver.replays += 1;
            driver.hold(2, stream, 0).map(|()| driver.queue.extend(nodes.into_iter().flatten()))
        })
    }

    fn cuGraphExecDestroy(executable: usize) {
        in_context(|driver| driver.graph(true, executable).map(|graph| *graph = None))
    }

    fn cuGraphDestroy(graph: usize) {
        in_context(|driver| driver.graph(false, graph).map(|graph| *graph = None))
    }
}

/// The launch's one buffer of parameters.
///
/// Only this form of a launch states a size. With an array of pointers, a driver can only trust the PTX.
unsafe fn packed(extra: *const usize) -> Result<Vec<u8>, c_int> {
    const BUFFER_POINTER: usize = 1;
    const BUFFER_SIZE: usize = 2;
    require(!extra.is_null(), INVALID_VALUE)?;
    let [BUFFER_POINTER, buffer, BUFFER_SIZE, size, 0] = *extra.cast::<[usize; 5]>() else { return Err(INVALID_VALUE) };
    Ok(std::slice::from_raw_parts(buffer as *const u8, *(size as *const usize)).to_vec())
}
