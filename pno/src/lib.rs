//! Learns a material's constitutive law from displacement fields, as a peridynamic neural operator, and solves new
//! problems with that law.
//!
//! ```
//! use pno::{DataSet, Device, Problem, Split, TrainOptions};
//!
//! // A bar with unit stiffness, where u = a sin(kx) balances the load b = a k² sin(kx).
//! let x: Vec<f64> = (0..41).map(|node| f64::from(node) / 40.0).collect();
//! let waves = (0..12).map(|sample| (0.002 * f64::from(sample - 6) + 0.001, std::f64::consts::PI * f64::from(1 + sample % 2)));
//! let field = |power| waves.clone().flat_map(|(a, k)| x.iter().map(move |x| a * k.powi(power) * (k * x).sin())).collect();
//! let bar = Split::new(1, x.clone(), field(0), Some(field(2)))?;
//!
//! let mut options = TrainOptions::default();
//! options.epochs = Some(60);
//! let model = pno::train::<f32>(&Device::cpu(), &DataSet::divide(&bar, 0), &options)?;
//!
//! let error = Problem::<f32>::new(&Device::cpu(), &model, &bar)?.force_error()?;
//! assert!(error.mean() < 0.05);
//! # Ok::<(), pno::Error>(())
//! ```
#![forbid(unsafe_code)]
#![deny(missing_docs, clippy::missing_errors_doc, clippy::missing_panics_doc)]

mod body;
mod card;
mod choice;

mod data;
mod discretisation;
mod equilibrium;
mod error;
mod experiment;
mod fit;
mod formats;
mod hint;
mod import;
mod job;
mod law;
pub mod limits;
mod linear;
mod once;
mod problem;
mod ranks;
mod solver;
mod units;
mod words;

pub use body::{Boundary, Horizon};

pub use card::{Card, Code};
pub use data::{BodySummary, Curve, CurveState, Curves, DataSet, MatchedForces, ReadOptions, Split, Summary};
pub use error::{Error, Result};
pub use experiment::{CurveFit, Verdict};
pub use fit::{
    Adjoint, Classical, ClassicalFit, EnergyFamily, Epoch, Optimiser, Quadrature, Recipe, Run, Settings, Study,
    TrainOptions, Trainer, train,
};
pub use formats::file::write as write_atomically;
pub use formats::npy::{read_array, write_array};
pub use hint::{Hint, Setting};
pub use import::{CoarseGraining, CurveOptions, Matching, Meshing, StrainMeasure, TableOptions, TestKind};
#[doc(hidden)]
pub use job::{Canvas, Sketch};
pub use job::{Existing, Instant, Job, Simulation};
pub use law::{CurvePoint, Form, LoadPath, Model, Moduli, NeuralTerm, NextTest, Notation, Plane, Portrait, Pull};
pub use pno_engine::{Device, Real};
pub use problem::{Adjoints, Differentiable, Errors, Layer, Problem, Response, Solution};
pub use ranks::{Link, Ranks};
pub use solver::{Method, Outcome, SolveOptions, Start, Status};
