//! The constitutive law: its weights, its file, and its evaluation on a body.

mod bond_law;
mod file;
mod form;
mod material;
mod model;
mod operator;
mod portrait;
mod scales;
pub use portrait::{Portrait, Pull};

pub(crate) use bond_law::Weights;
pub use form::Form;
pub(crate) use material::Material;
pub use model::Model;
pub(crate) use model::Net;
pub(crate) use operator::Operator;
pub(crate) use scales::{Scales, stretch_range};
