//! A body of bonds on a device: the safe side of [`pno_kernels::stencil`]. No tape records it.
#![expect(
    clippy::missing_errors_doc,
    clippy::missing_panics_doc,
    reason = "for pno alone: an error is the device's, and a panic is a size that does not fit"
)]

mod body;
mod border;
mod faces;
mod forces;

pub use body::{Layout, Rows, Shape, Stencil};
pub use border::Border;
pub use faces::{Faces, Piece};
pub use forces::{Pass, StencilLaw, TableLaw};
