//! A job under way, which the caller drives one row of its history at a time.

use super::bonds::{Dynamics, Slow, prepare};
use super::cells::OnCells;
use super::folder::{Existing, Folder, Record};
use super::plan::{self, Plan};
use super::state::{Canvas, Course, Instant, Sketch};
use super::statics::Statics;
use crate::error::Result;
use crate::ranks::Ranks;
use pno_engine::{Device, Real};
use std::path::Path;
use std::time::Duration;

/// How many instants a picture of the run has, at most.
const SKETCHES: usize = 40;
/// The most work that a crash can lose, short of the row under way, unless saving takes over a twentieth of that.
const SAVE_EVERY: Duration = Duration::from_secs(2);

/// A job under way. [`crate::Job::start`] makes one.
pub struct Simulation {
    plan: Plan,
    course: Box<dyn Course>,
    ranks: Ranks,
    bits: usize,
    record: Record,
    notes: Vec<String>,
    folder: Option<Folder>,
    next_save: std::time::Instant,
}

/// Whether a row is one of `count` that are spread evenly, with the last at the end.
fn is_among(row: usize, rows: usize, count: usize) -> bool {
    row * count / rows > (row - 1) * count / rows
}

impl Simulation {
    pub(super) fn new<T: Real>(device: &Device, plan: &Plan, ranks: &Ranks) -> Result<Self> {
        let (mut notes, has_bonds) = (plan.notes.clone(), plan.file.body.get_ref().spacing.is_some());
        let course: Box<dyn Course> = match plan.course {
            plan::Course::Static { steps } if !has_bonds => {
                if plan.solid.needs_bonds() {
                    notes.push(
                        "cells take the neo-Hookean law of the same moduli; give a spacing for the law on its bonds"
                            .into(),
                    );
                }
                notes.push(format!("{} quadratic cells, in f64 on the CPU", plan.shape.geometry.mesh.cells().len()));
                Box::new(Statics::new(plan, steps, OnCells::new(plan)?))
            }
            course => {
                let prepared = prepare::<T>(device, plan, ranks)?;
                notes.extend(prepared.notes);
                match course {
                    plan::Course::Static { steps } => {
                        Box::new(Statics::new(plan, steps, Slow::new(prepared.body, prepared.load_sizes)))
                    }
                    plan::Course::Dynamic { time, density } => {
                        Box::new(Dynamics::new(plan, prepared.body, time, density, &mut notes)?)
                    }
                }
            }
        };
        let (ranks, bits) = if has_bonds { (ranks.clone(), 8 * size_of::<T>()) } else { (Ranks::default(), 64) };
        let next_save = std::time::Instant::now();
        Ok(Self { plan: plan.clone(), course, ranks, bits, record: Record::default(), notes, folder: None, next_save })
    }

    /// From now on, keeps the history, the fields and a checkpoint in a folder. Call it before any row is computed.
    ///
    /// # Errors
    /// If the folder cannot be written, is in use, or holds results that must stay or cannot be resumed.
    pub fn write_to(&mut self, path: &Path, existing: Existing) -> Result<()> {
        let folder = Folder::open(path, existing, &self.plan, self.bits, &self.ranks)?;
        if let Some((record, progress)) = folder.resume(self.course.body())? {
            self.course.resume(progress)?;
            folder.write_history(&self.plan, &record)?;
            self.record = record;
        }
        (self.folder, self.next_save) = (Some(folder), std::time::Instant::now() + SAVE_EVERY / 4);
        Ok(())
    }

    /// What was chosen or is doubtful, for the user to see.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// How many rows the history will have, unless the body breaks first.
    pub fn rows(&self) -> usize {
        self.course.rows()
    }

    /// The rows so far.
    pub fn history(&self) -> &[Instant] {
        &self.record.history
    }

    /// The largest size that each hold's reaction has had. Under a slow load that includes the instants between rows.
    pub fn peaks(&self) -> &[f64] {
        self.course.peaks()
    }

    /// Whether there is nothing left to compute.
    pub fn is_finished(&self) -> bool {
        self.record.is_finished
    }

    /// Why the job ended before its last row, if it did.
    pub fn ending(&self) -> Option<&str> {
        self.record.ending.as_deref()
    }

    /// Computes the next row, and writes what is due.
    ///
    /// # Errors
    /// If there is no equilibrium or no stable step, a file cannot be written, or the device fails. The rows so far stay.
    pub fn advance(&mut self) -> Result<()> {
        if self.is_finished() {
            return Ok(());
        }
        let (row, rows) = (self.history().len() + 1, self.rows());
        let (instant, ending) = self.course.advance(row).inspect_err(|_| {
            // The error that is reported is the first one.
            self.folder.iter().for_each(|folder| drop(folder.write_history(&self.plan, &self.record)));
        })?;
        let (time, is_last) = (instant.time, row == rows || ending.is_some());
        self.record.history.push(instant);
        if let Some(folder) = &self.folder {
            if self.plan.frames > 0 && (is_last || is_among(row, rows, self.plan.frames)) {
                self.record.frames.push((time, folder.write_frame(self.record.frames.len() + 1, self.course.body())?));
            }
            if is_last || is_among(row, rows, SKETCHES) {
                let mut points = self.ranks.gather(self.course.body().sketch()?)?.concat();
                points.sort_unstable_by_key(|(number, _)| *number);
                folder.write_sketch(
                    row,
                    &Sketch { time, points: points.into_iter().map(|(_, point)| point).collect() },
                )?;
            }
        }
        (self.record.is_finished, self.record.ending) = (is_last, ending);
        // The first rank's clock decides for all.
        if is_last || self.ranks.gather(std::time::Instant::now() > self.next_save)?[0] { self.save() } else { Ok(()) }
    }

    /// Writes a checkpoint and the history now, if there is a folder.
    ///
    /// # Errors
    /// If a file cannot be written. The last checkpoint is then still whole.
    pub fn save(&mut self) -> Result<()> {
        let (Some(folder), began) = (&self.folder, std::time::Instant::now()) else { return Ok(()) };
        let progress = self.course.progress();
        folder.save(&self.plan, &self.record, progress, (!self.record.is_finished).then_some(&*self.course.body()))?;
        self.next_save = std::time::Instant::now() + SAVE_EVERY.max(20 * began.elapsed());
        Ok(())
    }

    /// What a picture of the run is drawn from.
    #[doc(hidden)]
    pub fn sketches(&mut self) -> (Canvas, Vec<Sketch>) {
        let sketches = (1..=self.history().len()).filter_map(|row| self.folder.as_ref()?.sketch(row)).collect();
        (self.course.body().canvas(), sketches)
    }
}
