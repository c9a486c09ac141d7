//! A body of bonds on a device: the safe side of [`pno_kernels::stencil`]. No tape records it.

mod body;
mod faces;
mod forces;

pub use body::{Layout, Rows, Shape, Stencil};
pub use faces::{Faces, Piece};
pub use forces::{Pass, StencilLaw, TableLaw};
