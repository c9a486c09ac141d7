//! The passes of the search, and the state between them.

use super::dictionary::{self, Choices};
use super::misfit::Scale;
use super::step::{Candidate, Step};
use super::wishes::Wishes;
use super::{band, widen};
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Field, Fit};
use crate::fit::epoch::Epoch;
use crate::fit::options::EnergyFamily;
use crate::law::Model;
use crate::law::energy::{Energy, Thickness};
use crate::law::parameters::Parameter;
use std::sync::Arc;

/// The most validation frames that are solved in each pass.
const VALIDATED: usize = 6;
/// A law is no worse than the best so far unless its validation error is this many times as large.
const CHANCE: f64 = 1.1;
/// A load cell, a measured thickness and a fair mesh leave this fraction of doubt about every stress.
const LEAST_DOUBT: f64 = 0.008;
/// A misfit adds to that doubt, up to this fraction.
const MOST_DOUBT: f64 = 0.5;

#[derive(Clone, Copy, PartialEq, serde::Deserialize, serde::Serialize)]
enum Stage {
    /// The law is still far from the data.
    Jumping,
    Searching,
    FittingAll,
    Settled,
}

/// All that a checkpoint must hold.
#[derive(serde::Deserialize, serde::Serialize)]
pub struct State {
    stage: Stage,
    law: Vec<Parameter>,
    #[serde(rename = "band")]
    rivals: Vec<Vec<Parameter>>,
    /// The frames of the current fit, and those of them that were solved.
    chosen: Vec<usize>,
    solved: Vec<usize>,
    abandoned: Vec<Vec<String>>,
    /// The parameters that the frames share. Format 2 has none, and its solutions are solved for again.
    #[serde(default)]
    shared: Option<Vec<f64>>,
}

pub struct Selection {
    pub wishes: Wishes,
    pub scale: Scale,
    pub train: Arc<dyn Experiment>,
    /// Absent if the validation frames are training frames.
    pub valid: Option<Arc<dyn Experiment>>,
    /// Whether the misfit is a force gap, which is cheap enough to validate on every frame, and is fitted in one step.
    pub is_force_gap: bool,
    first_weight: f64,
    stage: Stage,
    law: Energy,
    /// The other sets of terms that the last search found to fit about as well.
    rivals: Vec<Energy>,
    abandoned: Vec<Vec<String>>,
    /// The current law's solutions, from which the next law's solves start.
    fit: Option<Fit>,
}

impl Selection {
    pub fn new(wishes: Wishes, scale: Scale, train: Arc<dyn Experiment>, first: Energy) -> Self {
        Self {
            wishes,
            scale,
            train,
            valid: None,
            is_force_gap: false,
            first_weight: first.terms[0].weight,
            stage: Stage::Jumping,
            law: first,
            rivals: Vec::new(),
            abandoned: Vec::new(),
            fit: None,
        }
    }

    pub fn is_settled(&self) -> bool {
        self.stage == Stage::Settled
    }

    pub fn law(&self) -> &Energy {
        &self.law
    }

    /// The field that is fitted and its current fit, if there are such.
    fn field(&self) -> Option<(&Field, &Fit)> {
        self.train.as_field().zip(self.fit.as_ref())
    }

    pub fn model(&self, first: &Model) -> Model {
        Model {
            parameters: self.law.parameters(),
            band: Vec::new(),
            outline: self.field().and_then(|(field, fit)| field.outline(fit)),
            stretch_range: self.field().and_then(|(field, fit)| field.stretch_range(fit)).or(first.stretch_range),
            ..first.clone()
        }
    }

    /// Gives a model of this search its band and the strains that it covers, and returns its fit.
    pub fn conclude(&self, model: &mut Model) -> Result<Fit> {
        let law = model.terms().expect("a search finds energies").unmixed();
        let (own, searched) =
            (self.fit.clone().filter(|fit| law == self.law && !fit.frames.is_empty()), self.train.searched());
        let material = self.scale.law(&law);
        let fit = own.map_or_else(|| self.train.predict(&material, &searched, model.outline.as_ref()), Ok)?;
        if fit.frames.is_empty() {
            return Ok(fit);
        }
        let mut coverage = self.train.coverage(&fit)?;
        coverage.any_direction = self.wishes.isotropic;
        let [low, high] = coverage.range();
        // The frames that the terms were chosen on cost less, and can only make the band wider.
        let mut few = fit.clone();
        few.frames.retain(|frame| searched.contains(&frame.index));
        let best = Candidate { fit: if few.frames.is_empty() { fit.clone() } else { few }, law };
        let choices = Choices { isotropic: self.wishes.isotropic, family: None, thicknesses: &[best.law.thickness] };
        let added = dictionary::around(&best.law, choices).split_off(best.law.terms.len());
        let (step, doubt) = (self.step(), LEAST_DOUBT.hypot(fit.error()).min(MOST_DOUBT));
        let band = band::around(&step.linearise(&best)?, &best.law, &added, &self.rivals, high.max(-low), doubt)?;
        (model.band, model.record.coverage) = (band.iter().map(Energy::parameters).collect(), Some(coverage));
        Ok(fit)
    }

    /// The state, and each solved frame's field and motion, end to end.
    pub fn state(&self) -> (State, Vec<f64>) {
        let fit = self.field().map(|field| field.1);
        let frames = || fit.iter().flat_map(|fit| &fit.frames);
        let state = State {
            stage: self.stage,
            law: self.law.parameters(),
            rivals: self.rivals.iter().map(Energy::parameters).collect(),
            chosen: fit.map_or(Vec::new(), |fit| fit.chosen.clone()),
            abandoned: self.abandoned.clone(),
            solved: frames().map(|frame| frame.index).collect(),
            shared: fit.map(|fit| fit.shared.clone()),
        };
        (state, frames().flat_map(|frame| frame.field.iter().chain(&frame.motion)).copied().collect())
    }

    /// Nothing if the state is not valid.
    pub fn restore(&mut self, state: State, solutions: &[f64]) -> Option<()> {
        let dims = self.law.dims;
        self.law = Energy::from_parameters(&state.law, dims)?;
        self.rivals = state.rivals.iter().map(|rival| Energy::from_parameters(rival, dims)).collect::<Option<_>>()?;
        (self.stage, self.abandoned, self.fit) = (state.stage, state.abandoned, None);
        if self.law != self.law.unmixed() {
            self.law = self.law.unmixed();
        } else if let Some((field, shared)) = self.train.as_field().zip(state.shared) {
            let fit = Fit { chosen: state.chosen, frames: Vec::new(), shared };
            self.fit = Some(field.restore(&self.scale.law(&self.law), fit, &state.solved, solutions)?);
        }
        Some(())
    }

    /// Takes the current law's fit, which is made first if it is not of these frames.
    fn current(&mut self, chosen: &[usize]) -> Result<Candidate> {
        let fit = match self.fit.take() {
            Some(fit) if fit.chosen == chosen => fit,
            near => self.train.fit(&self.scale.law(&self.law), chosen, near.as_ref())?,
        };
        if fit.frames.is_empty() {
            let fix = "check the grips and the units of u, or raise `max_iterations`";
            return Err(Error::Training(format!(
                "no frame can be solved with the first law, or none has finite forces; {fix}"
            )));
        }
        Ok(Candidate { law: self.law.clone(), fit })
    }

    fn adopt(&mut self, Candidate { law, fit }: Candidate) {
        (self.law, self.fit) = (law, Some(fit));
    }

    fn step(&self) -> Step<'_> {
        let proposals = self.wishes.proposals(&self.law, self.train.sight(), self.first_weight, self.scale.reach);
        Step { experiment: &*self.train, scale: self.scale, proposals, abandoned: &self.abandoned }
    }

    /// Returns whether the law has jumped, which it does only while its misfit is far above the noise.
    fn jump(&mut self, chosen: &[usize]) -> Result<bool> {
        let current = self.current(chosen)?;
        let better = self.step().jump(&current)?;
        let has_jumped = better.is_some();
        self.adopt(better.unwrap_or(current));
        Ok(has_jumped)
    }

    /// One step on these frames. Returns whether another might gain more.
    pub fn improve(&mut self, chosen: &[usize], with_search: bool, is_last: bool) -> Result<bool> {
        let current = self.current(chosen)?;
        let outcome = self.step().improve(current, with_search, !is_last)?;
        if outcome.best.law != self.law {
            self.abandoned.push(self.law.structure());
        }
        if with_search {
            self.rivals = outcome.rivals;
        }
        self.adopt(outcome.best);
        Ok(outcome.goes_on)
    }

    /// Returns whether the search goes on with a wider kind of law.
    fn widen(&mut self, chosen: &[usize]) -> Result<bool> {
        let current = self.current(chosen)?;
        let before = current.law.clone();
        let (wider, goes_on) = widen::widen(|| self.step(), &self.wishes, current)?;
        if wider.law != before && before.thickness != Thickness::Held {
            self.rivals.push(before);
        }
        self.adopt(wider);
        Ok(goes_on)
    }

    fn valid_error(&self, train_error: f64) -> Result<f64> {
        let (law, outline) = (self.scale.law(&self.law), self.field().and_then(|(field, fit)| field.outline(fit)));
        let experiment = match &self.valid {
            Some(valid) => valid,
            None if self.is_force_gap => &self.train,
            None => return Ok(train_error),
        };
        let chosen = experiment.frames(if self.is_force_gap { usize::MAX } else { VALIDATED });
        Ok(experiment.predict(&law, &chosen, outline.as_ref())?.error())
    }

    /// The next epoch. The first only scores the law that training starts with.
    pub fn pass(&mut self, history: &[Epoch], is_last: bool) -> Result<Epoch> {
        let (epoch, searched) = (history.len(), self.train.searched());
        let (all, mut chosen) = (self.train.frames(self.wishes.most_frames.unwrap_or(usize::MAX)), &searched);
        if epoch == 0 && self.wishes.has_starts() {
            let plain = self.current(&searched)?;
            self.adopt(self.step().enter(&plain)?);
        }
        if epoch > 0 && self.stage == Stage::Jumping && (!self.jump(&searched)? || is_last) {
            self.stage = Stage::Searching;
        }
        let is_searching = epoch > 0 && self.stage == Stage::Searching;
        if is_searching && (!self.improve(&searched, true, is_last)? || is_last) && (!self.widen(&searched)? || is_last)
        {
            self.stage = if all.len() > searched.len() { Stage::FittingAll } else { Stage::Settled };
        }
        if self.stage == Stage::FittingAll {
            chosen = &all;
            if !self.improve(&all, false, true)? || self.is_force_gap {
                self.stage = Stage::Settled;
            }
        }
        if self.stage == Stage::Settled && self.is_force_gap {
            let factor = self.train.best_factor(&|factor| self.scale.law(&self.law.scaled(factor)))?;
            self.rivals = self.rivals.iter().map(|rival| rival.scaled(factor)).collect();
            (self.law, self.fit) = (self.law.scaled(factor), None);
        }
        let fit = self.current(chosen)?.fit;
        let (train_error, skipped) = (fit.error(), chosen.len() - fit.frames.len());
        self.fit = Some(fit);
        // Named terms only prepare the way for a neural term that is to stand alone, so they are not validated.
        let is_wanted = self.wishes.family != Some(EnergyFamily::Neural) || self.law.is_neural();
        let valid_error = is_wanted.then(|| self.valid_error(train_error)).transpose()?;
        // The criterion has already judged the law, so validation only has to find it no worse than chance allows.
        let least = history.iter().filter_map(|epoch| epoch.valid_error).fold(f64::INFINITY, f64::min);
        let best = self.valid.is_none() || valid_error.is_none_or(|error| error <= CHANCE * least);
        Ok(Epoch { epoch, train_error: (epoch > 0).then_some(train_error), valid_error, skipped, best })
    }

    /// Passes until it has settled, or has had this many.
    pub fn finish(&mut self, epochs: usize) -> Result<()> {
        let mut history = Vec::new();
        while !self.is_settled() && history.len() <= epochs {
            history.push(self.pass(&history, history.len() == epochs)?);
        }
        Ok(())
    }
}
