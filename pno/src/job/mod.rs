//! A new problem from a job file: statics, dynamics and fracture, with any law.

mod actions;
mod bonds;
mod cells;
mod file;
mod folder;
mod front;
mod plan;
mod shape;
mod simulation;
mod state;
mod statics;
mod toughness;

pub use folder::Existing;
pub use front::Job;
pub use simulation::Simulation;
pub use state::{Canvas, Instant, Sketch};
