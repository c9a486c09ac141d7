//! Data sets: nodes, and the displacements and loads on them.

mod curves;
mod dataset;
mod divided;
mod layout;
mod lost;
mod matched;
mod measured;
mod noise;
mod read;
mod resample;
mod settings;
mod specimen;
mod split;
mod summary;

pub use curves::{Curve, CurveState, Curves};
pub use dataset::DataSet;
pub use matched::MatchedForces;
pub use read::ReadOptions;
pub use split::Split;
pub use summary::{BodySummary, Summary};
