//! File formats. Readers check what a file claims against what it holds before they allocate.

mod array;
pub mod file;
pub mod hdf5;
pub mod mat;
pub mod npy;
pub mod npz;
pub mod records;
pub mod series;
pub mod tensors;
pub mod vtu;

pub use array::{Array, Element};
