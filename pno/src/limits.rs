//! Sizes beyond which input is refused before memory is spent on it.

/// Bytes of one file, and of one array once it is unpacked and widened to `f64`.
pub const FILE_BYTES: u64 = 4 << 30;
/// Directed bonds of one body. Each takes about 100 bytes.
pub const BONDS: usize = 250_000_000;
/// Nodes of one body, with its boundary layer.
pub const NODES: usize = 50_000_000;
/// Neurons of one hidden layer.
pub const WIDTH: usize = 4096;
/// Modes of one specimen's outline. Each is a column of every frame's misfit.
pub const EDGE_MODES: usize = 1000;
/// Curves of one file.
pub const CURVES: usize = 500;
/// States of one file of curves, once long logs are averaged.
pub const STATES: usize = 100_000;
/// Static steps of one job, and its frames.
pub const JOB_STEPS: usize = 100_000;
