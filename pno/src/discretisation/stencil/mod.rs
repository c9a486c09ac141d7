//! A filled body whose nodes all have one stencil of bonds. Each process keeps its own block, and a halo around it.

mod body;
mod cells;
mod family;
mod halo;

pub use body::OnStencil;
pub use family::Family;
