//! Sharing work and samples among processes that all run the same program.

mod group;
mod holders;

pub use group::{Link, Ranks};
pub(crate) use holders::Holders;
