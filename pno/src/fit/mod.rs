//! Learning a law from a data set.

mod budget;
mod checkpoint;
mod classical;
mod descent;
mod epoch;
mod fingerprint;
mod loss;
mod optimiser;
mod options;
mod polish;
mod run;
mod scales;
mod select;
mod settings;
mod setup;
mod soap;
mod specimen;
mod study;
mod trainer;

pub use classical::{Classical, ClassicalFit};
pub use epoch::Epoch;
pub use options::{Adjoint, EnergyFamily, Optimiser, Quadrature, Recipe, TrainOptions};
pub use run::Run;
pub(crate) use select::nearest;
pub use settings::Settings;
pub use study::Study;
pub use trainer::Trainer;

use crate::data::DataSet;
use crate::error::Result;
use crate::law::Model;
use pno_engine::{Device, Real};

/// Trains to the end in precision `T`, and returns the model that validated best.
///
/// # Errors
/// Those of [`Trainer::new`] and [`Trainer::advance`].
pub fn train<T: Real>(device: &Device, data: &DataSet, options: &TrainOptions) -> Result<Model> {
    let mut trainer = Trainer::<T>::new(device, data, options)?;
    trainer.finish()?;
    Ok(trainer.best_model().clone())
}
