/// Why a device stopped working.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the work needs at least {needed} bytes, over the memory budget of {budget}; raise the budget")]
    OverBudget { needed: usize, budget: usize },
    #[error("the {device} is out of memory (asked for {bytes} more bytes); use a smaller batch, horizon or body")]
    OutOfMemory { device: &'static str, bytes: usize },
    #[error("{0}")]
    Unavailable(String),
    #[error(
        "the CUDA driver failed in {call}: {cause}; check the driver with nvidia-smi, run pno selftest --device cuda, or use --device cpu"
    )]
    Driver { call: &'static str, cause: String },
}
