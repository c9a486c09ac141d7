//! The constitutive law: its parameters, its file, and the force state or stress that it gives.

pub(crate) mod bond_law;
mod coverage;
mod curve;
pub(crate) mod energy;
mod family;
mod file;
pub(crate) mod forms;
pub(crate) mod local;
pub(crate) mod material;
mod model;
mod neural;
mod next_test;
pub(crate) mod parameters;
mod portrait;
mod potential;
mod scales;
pub(crate) mod solid;
mod umat;
pub(crate) mod uniform;
pub(crate) mod weights;

pub(crate) use coverage::Coverage;
pub use curve::{CurvePoint, LoadPath, Moduli};
pub use energy::{Notation, Plane};
pub use forms::Form;
pub(crate) use material::is_elliptic;
pub use model::Model;
pub(crate) use model::{ENERGY_SPACINGS, Outline};
pub use neural::NeuralTerm;
pub use next_test::NextTest;
pub use portrait::{Portrait, Pull};
pub(crate) use scales::Scales;
