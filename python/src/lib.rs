//! The native half of the Python package. Arrays cross as the bytes of `f64`, and options and results as JSON.

mod convert;
mod data;
mod job;
mod model;
mod operator;
mod training;

use pyo3::prelude::*;
use std::ffi::OsString;

/// Runs the command line, and returns its exit status.
#[pyfunction]
fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| pno_cli::run(words))
}

#[pymodule]
fn _pno(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<data::Split>()?;
    module.add_class::<data::Curves>()?;
    module.add_class::<training::Study>()?;
    module.add_class::<job::Job>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<model::Problem>()?;
    module.add_class::<operator::Operator>()?;
    module.add_class::<training::Trainer>()?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
