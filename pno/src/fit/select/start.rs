//! A search on one data set.

use super::misfit::Scale;
use super::selection::Selection;
use super::wishes::Wishes;
use crate::data::Split;
use crate::equilibrium::Samples;
use crate::error::Result;
use crate::experiment::{Experiment, Field, ForceGap};
use crate::fit::setup::{Part, Setup};
use crate::law::Model;
use std::sync::Arc;

/// An energy is the default on a grid only if a trial's validation error is below this.
const SUITED: f64 = 0.05;
/// The trial's passes, the frames that it fits, and those that it is checked on.
const TRIAL: (usize, usize, usize) = (2, 6, 12);
/// The data are nonlinear if the law's small-strain limit has this many times its error.
const NONLINEAR: f64 = 2.0;
/// A specimen is thin if it is this many times as wide as it is thick.
const THIN: f64 = 4.0;

impl Setup {
    /// A part's frames, for laws in the unit of `first`. With `borrows_scale`, another test says how stiff they are.
    pub fn experiment(&self, part: &Part, first: &Model, borrows_scale: bool) -> Result<Arc<dyn Experiment>> {
        let samples = |split: &Split| Samples::new(first, split, part.body.clone());
        let Some(options) = self.settings.solve else {
            return Ok(Arc::new(ForceGap::new(samples(&part.split)?, &self.ranks)));
        };
        // The noise is estimated from all frames together, and every process keeps every frame's solution.
        let split = &part.split.whole()?;
        let mut field = Field::new(split, samples(split)?, options, &self.ranks)?;
        field.borrows_scale = borrows_scale;
        Ok(Arc::new(field))
    }

    pub fn is_thin(&self) -> bool {
        self.train.body.dims == 2 && self.train.split.slenderness() >= THIN
    }

    pub fn selection(&self) -> Result<Selection> {
        let (settings, first) = (&self.settings, &self.first);
        let (isotropic, family, plane) = (settings.isotropic, settings.family, settings.plane);
        let wishes = Wishes { isotropic, family, plane, is_thin: self.is_thin(), ..Wishes::default() };
        let scale =
            Scale { stress: first.stress_unit(self.train.body.dims), is_shared: self.ranks.count() > 1, reach: None };
        let law = first.terms().expect("the form is an energy").unmixed();
        let mut search = Selection::new(wishes, scale, self.experiment(&self.train, first, false)?, law);
        search.valid =
            (!self.validates_on_training_data).then(|| self.experiment(&self.valid, first, false)).transpose()?;
        search.is_force_gap = settings.solve.is_none();
        Ok(search)
    }

    /// The validation error of two quick passes on loaded data, if that is small and the data are clearly nonlinear.
    ///
    /// Where a linear law does nearly as well, what is left is more likely nonlocal, and that is the networks' strength.
    pub fn trial(&self) -> Result<Option<f64>> {
        let mut search = self.selection()?;
        if !search.is_force_gap {
            return Ok(None);
        }
        let few = search.train.frames(TRIAL.1);
        for _ in 0..TRIAL.0 {
            search.improve(&few, true, true)?;
        }
        let valid = ForceGap::new(Samples::new(&self.first, &self.valid.split, self.valid.body.clone())?, &self.ranks);
        let (law, checked) = (search.scale.law(search.law()), valid.frames(TRIAL.2));
        let error = valid.fit(&law, &checked, None)?.error();
        Ok((error < SUITED && valid.small_strain_error(&law, &checked)? > NONLINEAR * error).then_some(error))
    }
}
