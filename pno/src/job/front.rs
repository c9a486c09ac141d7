//! A job, as a caller sees it.

use super::file::Source;
use super::folder::columns;
use super::plan::Plan;
use super::simulation::Simulation;
use super::state::Instant;
use super::toughness;
use crate::error::{Result, require};
use crate::formats::file;
use crate::ranks::Ranks;
use pno_engine::{Device, Real};
use std::path::Path;

/// No job needs a longer file.
const MOST_BYTES: u64 = 16 << 20;

/// A law, a body, and what is done to it. `docs/jobs.md` describes the file.
///
/// ```
/// let text = r#"
///     law = { form = "neo-hookean", shear = 1, bulk = 1e4 }
///     body = { box = [4, 1], thickness = 2, cell = 1 }
///     hold = [{ where = "left", u = { x = 0 } }, { where = "0,0,0,0", u = { y = 0 } }, { where = "right", u = { x = 4 } }]
///     run = { steps = 2 }
/// "#;
/// let history = pno::Job::parse(text, "bar.toml".as_ref())?.run::<f64>(&pno::Device::cpu())?;
/// // At a stretch of two, the force per area is 2 - 1 / 4 shear moduli.
/// assert!((history[1].reactions[2][0] - 2.0 * 1.75).abs() < 1e-6);
/// # Ok::<(), pno::Error>(())
/// ```
#[derive(Clone)]
pub struct Job(Plan);

impl Job {
    /// Reads a job file, and the law and the mesh that it names.
    ///
    /// # Errors
    /// If a file cannot be read, or the job is not sound. The message names the line.
    pub fn read(path: &Path) -> Result<Self> {
        let len = path.metadata().map_or(0, |file| file.len());
        require!(len <= MOST_BYTES, path, "it has {len} bytes, over the limit of {MOST_BYTES}; give a job file");
        Self::parse(&file::read_text(path)?, path)
    }

    /// The job in a text. `path` names it in messages, and other files are looked for beside that.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        Plan::new(Source { path: path.into(), text: text.into() }).map(Self)
    }

    /// Whether its body is one of bonds, which several processes can share.
    pub fn has_bonds(&self) -> bool {
        self.0.file.body.get_ref().spacing.is_some()
    }

    /// Its holds' names, in the order of their reactions.
    pub fn holds(&self) -> Vec<&str> {
        self.0.holds.iter().map(|hold| hold.name.as_str()).collect()
    }

    /// The columns of `history.csv`, each with its values in these rows.
    pub fn table(&self, history: &[Instant]) -> Vec<(String, Vec<f64>)> {
        let rows = Vec::from_iter(history.iter().map(|row| row.values(self.0.dims())));
        columns(&self.0)
            .into_iter()
            .enumerate()
            .map(|(at, name)| (name, rows.iter().map(|row| row[at]).collect()))
            .collect()
    }

    /// Builds the body, divided among the `ranks` if it has bonds. Cells are always computed in `f64` on the CPU.
    ///
    /// # Errors
    /// If a place is empty, the body can drift, a given time step is unstable, or the device fails.
    pub fn start<T: Real>(&self, device: &Device, ranks: &Ranks) -> Result<Simulation> {
        Simulation::new::<T>(device, &self.0, ranks)
    }

    /// Runs the job to its end without writing anything, and gives its history.
    ///
    /// # Errors
    /// As for [`Self::start`] and [`Simulation::advance`].
    pub fn run<T: Real>(&self, device: &Device) -> Result<Vec<Instant>> {
        let mut simulation = self.start::<T>(device, &Ranks::default())?;
        while !simulation.is_finished() {
            simulation.advance()?;
        }
        Ok(simulation.history().into())
    }

    /// The toughness at which a hold's reaction peaks at a measured size. By default it is the hold that moves furthest.
    ///
    /// `heard` is told each trial's toughness and peak.
    ///
    /// # Errors
    /// Unless the job is static, has a crack, and moves the hold past the peak; and as for [`Self::run`].
    pub fn toughness<T: Real>(
        &self,
        device: &Device,
        ranks: &Ranks,
        hold: Option<&str>,
        peak: f64,
        mut heard: impl FnMut(f64, f64),
    ) -> Result<f64> {
        toughness::search::<T>(device, &self.0, ranks, (hold, peak), &mut heard)
    }
}
