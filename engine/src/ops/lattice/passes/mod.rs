//! The arithmetic on a lattice's strips. `V_j` is the volume at a bond's far end, and `m` a node's weighted volume.

mod forces;
mod tangent;

pub use forces::{Dilate, DilateAdjoint, Mass, Pull, PullToState, Strains, StrainsAdjoint};
pub use tangent::{Moduli, Stiffen, StiffenTransposed, Stresses, StretchRate, TurnToSprings};
