//! A job that Python drives in short slices, between which it sees signals.

use crate::convert::released;
use pno::{Device, Existing, Ranks};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const SLICE: Duration = Duration::from_millis(100);

#[pyclass]
pub struct Job {
    path: PathBuf,
    out: Option<PathBuf>,
    job: pno::Job,
    simulation: Mutex<pno::Simulation>,
    #[pyo3(get)]
    notes: Vec<String>,
}

#[pymethods]
impl Job {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, out: Option<PathBuf>, overwrite: bool, resume: bool) -> PyResult<Self> {
        released(py, || {
            let job = pno::Job::read(&path)?;
            let mut simulation = job.start::<f64>(&Device::cpu(), &Ranks::default())?;
            let existing = if resume {
                Existing::Resume
            } else if overwrite {
                Existing::Overwrite
            } else {
                Existing::Refuse
            };
            out.iter().try_for_each(|out| simulation.write_to(out, existing))?;
            Ok::<_, pno::Error>(Self {
                path,
                out,
                job,
                notes: simulation.notes().into(),
                simulation: Mutex::new(simulation),
            })
        })
    }

    /// Runs for a moment. Returns whether the job is over, the rows that are done, and all its rows.
    fn advance(&mut self, py: Python<'_>) -> PyResult<(bool, usize, usize)> {
        let (simulation, began) = (self.simulation.get_mut().unwrap_or_else(PoisonError::into_inner), Instant::now());
        released(py, || {
            while !simulation.is_finished() && began.elapsed() < SLICE {
                simulation.advance()?;
            }
            Ok::<_, pno::Error>((simulation.is_finished(), simulation.history().len(), simulation.rows()))
        })
    }

    /// Writes any report, and returns the history's columns, with the reason for an early end.
    fn finish(&mut self, py: Python<'_>) -> PyResult<(Columns, Option<String>)> {
        let simulation = self.simulation.get_mut().unwrap_or_else(PoisonError::into_inner);
        released(py, || {
            if let Some(out) = &self.out {
                pno_cli::write_job_report(&self.path, &self.job, simulation, &out.join("report.html"))?;
            }
            anyhow::Ok((self.job.table(simulation.history()), simulation.ending().map(String::from)))
        })
    }
}

type Columns = Vec<(String, Vec<f64>)>;
