//! Bodies of bonds on a grid, for statics, dynamics and fracture.
//!
//! Every node has the same stencil, and a bit for each of its bonds. A bond that would leave the body is taken to deform
//! with the gradient `H` that best fits the intact ones, so a uniform strain gives a uniform stress up to the surface. What
//! passes through `H` acts on the intact bonds as `w Q ξ`. A broken bond is not made up for, or no crack would branch.
//!
//! Each kernel gathers, and writes only its own node. It is written for a [`Pack`] of neighbouring nodes.
#![expect(clippy::needless_range_loop, reason = "a closure might not be inlined, and would then lose the SIMD path")]

mod breaking;
mod energy;
mod faces;
mod fit;
mod force;
mod frame;
mod linear;
mod motion;
mod pack;
mod table;

pub use breaking::Break;
pub use energy::{EnergyStress, Gradients};
pub use faces::{Face, Faces};
pub use force::{Force, Pulls};
pub use frame::{Frame, Plane, SHAPE_VALUES};
pub use linear::Linear;
pub use motion::{CopyRows, Reduce, Step};
pub use pack::{Pack, Packed, dot};
pub use table::{TableStrains, TableStress};
