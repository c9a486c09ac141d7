//! Replaying a list of launches as one CUDA graph.
//!
//! A launch's parameter holds every address and number that its kernels use. So a list that has the bytes of an earlier one
//! is the same work, and needs no capture and no update.

use super::driver;
use super::schedule::Launch;
use crate::error::Error;
use cust::sys::{self, CUDA_KERNEL_NODE_PARAMS, CUfunction, CUgraph, CUgraphExec, CUresult, CUstream};
use pno_kernels::gpu::BLOCK;
use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::ptr;

/// A shorter list gains nothing.
const FEWEST_LAUNCHES: usize = 4;
/// How many lists are remembered, and how many graphs.
const KEPT: usize = 16;

pub fn succeeded(call: &'static str, result: CUresult) -> Result<(), Error> {
    if result == sys::cudaError_enum::CUDA_SUCCESS { Ok(()) } else { Err(driver::explain(call)) }
}

/// The form of a launch that passes its parameters as one buffer. `cust` wraps only the other, which states no sizes.
pub fn one_buffer<P: ?Sized>(parameters: &P, size: &usize) -> [usize; 5] {
    const BUFFER_POINTER: usize = 1;
    const BUFFER_SIZE: usize = 2;
    [BUFFER_POINTER, ptr::from_ref(parameters).cast::<u8>() as usize, BUFFER_SIZE, ptr::from_ref(size) as usize, 0]
}

/// It must be dropped while its context is current.
struct Graph {
    launches: Vec<Launch>,
    source: CUgraph,
    executable: CUgraphExec,
}

// SAFETY: the driver's handles may be used from any thread, one at a time.
unsafe impl Send for Graph {}

impl Graph {
    /// Each launch follows the one before.
    fn new(launches: &[Launch], function: impl Fn(&Launch) -> Result<CUfunction, Error>) -> Result<Self, Error> {
        let mut graph = Self { launches: launches.into(), source: ptr::null_mut(), executable: ptr::null_mut() };
        // SAFETY: the handle is written to a valid place.
        succeeded("cuGraphCreate", unsafe { sys::cuGraphCreate(&mut graph.source, 0) })?;
        let mut last = ptr::null_mut();
        for (index, launch) in launches.iter().enumerate() {
            let (size, before) = (size_of_val(&launch.words[..]), last);
            let mut extra = one_buffer(&launch.words[..], &size);
            let node = CUDA_KERNEL_NODE_PARAMS {
                func: function(launch)?,
                gridDimX: u32::try_from(launch.blocks).unwrap_or(u32::MAX),
                gridDimY: 1,
                gridDimZ: 1,
                blockDimX: BLOCK as u32,
                blockDimY: 1,
                blockDimZ: 1,
                sharedMemBytes: 0,
                kernelParams: ptr::null_mut(),
                extra: extra.as_mut_ptr().cast(),
            };
            // SAFETY: every pointer is valid for the call, and the driver copies the parameters.
            let added = unsafe { sys::cuGraphAddKernelNode(&mut last, graph.source, &before, index.min(1), &node) };
            succeeded("cuGraphAddKernelNode", added)?;
        }
        let (no_node, no_log) = (ptr::null_mut(), ptr::null_mut());
        // SAFETY: the graph exists, and the places for a diagnosis are optional.
        let made = unsafe { sys::cuGraphInstantiate_v2(&mut graph.executable, graph.source, no_node, no_log, 0) };
        succeeded("cuGraphInstantiate", made).map(|()| graph)
    }
}

impl Drop for Graph {
    fn drop(&mut self) {
        // SAFETY: the handles are ours. The driver lets a graph that is running finish.
        unsafe {
            if !self.executable.is_null() {
                sys::cuGraphExecDestroy(self.executable);
            }
            if !self.source.is_null() {
                sys::cuGraphDestroy(self.source);
            }
        }
    }
}

#[derive(Default)]
pub struct Graphs {
    /// The hashes of the last lists.
    seen: VecDeque<u64>,
    built: VecDeque<Graph>,
}

impl Graphs {
    /// Launches the list as a graph if it has been met before, and says whether it did.
    ///
    /// # Safety
    /// The context is current, and every launch's contract holds.
    pub unsafe fn replay(
        &mut self,
        launches: &[Launch],
        stream: CUstream,
        function: impl Fn(&Launch) -> Result<CUfunction, Error>,
    ) -> Result<bool, Error> {
        if launches.len() < FEWEST_LAUNCHES {
            return Ok(false);
        }
        let hash = rustc_hash::FxBuildHasher.hash_one(launches);
        let graph = match self.built.iter().position(|graph| graph.launches == launches) {
            Some(at) => self.built.remove(at).expect("it was just found"),
            None if self.seen.contains(&hash) => Graph::new(launches, function)?,
            None => {
                self.seen.push_front(hash);
                self.seen.truncate(KEPT);
                return Ok(false);
            }
        };
        // SAFETY: the caller's guarantee, as the graph has just these launches.
        let launched = unsafe { sys::cuGraphLaunch(graph.executable, stream) };
        self.built.push_front(graph);
        self.built.truncate(KEPT);
        succeeded("cuGraphLaunch", launched).map(|()| true)
    }
}
