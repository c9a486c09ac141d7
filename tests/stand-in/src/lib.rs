//! A stand-in for NVIDIA's driver library, so that the real binary can run the real kernels without a GPU.
//!
//! It interprets the instructions that our kernels use and refuses any other. It says nothing about speed, and its
//! reading of PTX is ours, not NVIDIA's. The one interpreter on crates.io, `ptoxide`, lacks instructions that we emit
//! and makes none of these checks.
//!
//! | Variable | Effect |
//! |---|---|
//! | `STAND_IN_FAILURE` | the code that `cuInit` returns |
//! | `STAND_IN_VERSION` | the driver's version, as 12040 for 12.4 |
//! | `STAND_IN_DEVICES` | how many devices there are |
//! | `STAND_IN_MEMORY` | the device's bytes |
//! | `STAND_IN_REPORT` | a file that gets the counts and the leaks as JSON, whenever a context is released |

mod driver;
mod instruction;
mod launch;
mod memory;
mod module;
#[cfg(test)]
mod tests;
mod thread;

/// What went wrong, in words.
type Result<T> = std::result::Result<T, String>;

macro_rules! check {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err(format!($($message)+));
        }
    };
}
use check;
