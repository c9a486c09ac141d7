//! A job on a body of bonds: with cracks, under slow loads or in motion.

mod body;
mod calibrate;
mod cracks;
mod dynamics;
mod faces;
mod fields;
mod limits;
mod setup;
mod slow;

pub use dynamics::Dynamics;
pub use setup::prepare;
pub use slow::Slow;
