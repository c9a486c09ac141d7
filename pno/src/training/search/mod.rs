//! Finding an energy: which units it has, and their numbers.
//!
//! Each pass solves the frames with the current law. With those stiffnesses frozen, the misfit of any other law is
//! linear in its weights, so a whole dictionary of units is searched at once. The best few sets are refined, and one is
//! kept if real solves confirm it. A number earns its place only by the Bayesian information criterion.

mod dictionary;
mod frozen;
mod refine;
mod rescale;
mod step;
mod subsets;
#[cfg(test)]
mod tests;

use super::setup::{Part, Setup};
use super::{Epoch, Settings};
use crate::equilibrium::Samples;
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Field, Fit, ForceGap, Verdict, spread};
use crate::law::Model;
use crate::law::energy::{Energy, Measure, Response, Unit};
use crate::law::parameters::Parameter;
use frozen::Units;
use step::{Candidate, Step};

/// The frames that the units are chosen on, if they are solved and if they are not. The numbers are then fitted to all.
const SEARCHED: [usize; 2] = [10, 12];
/// Frames that only go further along one path tell as much with fewer. They all point this nearly the way of the last.
const SEARCHED_ON_ONE_PATH: usize = 4;
const ONE_PATH: f64 = 0.97;
/// The most validation frames that are solved in each pass.
const VALIDATED: usize = 6;
/// An energy is the default on a grid only if a trial's validation error is below this.
const SUITED: f64 = 0.05;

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
pub(super) struct State {
    stage: Stage,
    law: Vec<Parameter>,
    band: Vec<Vec<Parameter>>,
    /// The frames of the current fit, and those of them that were solved.
    chosen: Vec<usize>,
    solved: Vec<usize>,
    abandoned: Vec<Vec<String>>,
    /// The parameters that the frames share. Format 2 has none, and its solutions are solved for again.
    #[serde(default)]
    shared: Option<Vec<f64>>,
}

pub(super) struct Search {
    settings: Settings,
    units: Units,
    train: Box<dyn Experiment>,
    /// Absent if the validation frames are training frames.
    valid: Option<Box<dyn Experiment>>,
    stage: Stage,
    law: Energy,
    band: Vec<Energy>,
    abandoned: Vec<Vec<String>>,
    /// The current law's solutions, from which the next law's solves start.
    fit: Option<Fit>,
}

/// A compressible neo-Hookean law with a Poisson's ratio of about a third.
pub(super) fn first_law(dims: usize) -> Energy {
    let units = [(Measure::Length, Response::Linear, 1.0), (Measure::Volume, Response::Square, 3.0)];
    Energy { dims, units: units.map(|(measure, response, weight)| Unit::new(measure, response, weight, &[])).into() }
}

/// The validation error of two quick passes on loaded data, if that is small and the data are clearly nonlinear.
///
/// Where a linear law does nearly as well, what is left is more likely nonlocal, and that is the networks' strength.
pub(super) fn trial(setup: &Setup) -> Result<Option<f64>> {
    let mut search = Search::new(setup)?;
    if search.is_solved() {
        return Ok(None);
    }
    let few = spread(search.train.samples(), 6);
    for _ in 0..2 {
        search.improve(&few, true, true)?;
    }
    let valid = ForceGap::new(Samples::new(&setup.first, &setup.valid.split, setup.valid.body.clone())?, &setup.ranks);
    let checked = spread(valid.samples(), 12);
    let error = valid.fit(&search.units.law(&search.law), &checked, None)?.error();
    let linear_error = valid.small_strain_error(&search.law.summands(search.units.stress), &checked);
    Ok((error < SUITED && linear_error > 2.0 * error).then_some(error))
}

fn experiment(Setup { first, settings, ranks, .. }: &Setup, part: &Part) -> Result<Box<dyn Experiment>> {
    let samples = Samples::new(first, &part.split, part.body.clone())?;
    Ok(match settings.solve {
        Some(options) => Box::new(Field::new(&part.split, samples, options, ranks)?),
        None => Box::new(ForceGap::new(samples, ranks)),
    })
}

impl Search {
    pub fn new(setup: &Setup) -> Result<Self> {
        let dims = setup.train.body.dims;
        Ok(Self {
            settings: setup.settings.clone(),
            units: Units { dims, stress: setup.first.stress_unit(dims), is_shared: setup.ranks.count() > 1 },
            train: experiment(setup, &setup.train)?,
            valid: (!setup.validates_on_training_data()).then(|| experiment(setup, &setup.valid)).transpose()?,
            stage: Stage::Jumping,
            law: setup.first.energy().expect("the form is an energy"),
            band: Vec::new(),
            abandoned: Vec::new(),
            fit: None,
        })
    }

    pub fn is_settled(&self) -> bool {
        self.stage == Stage::Settled
    }

    fn is_solved(&self) -> bool {
        self.settings.solve.is_some()
    }

    /// The field that is fitted and its current fit, if there are such.
    fn field(&self) -> Option<(&Field, &Fit)> {
        self.train.as_field().zip(self.fit.as_ref())
    }

    pub fn model(&self, first: &Model) -> Model {
        Model {
            parameters: self.law.parameters(),
            band: self.band.iter().map(Energy::parameters).collect(),
            outline: self.field().and_then(|(field, fit)| field.outline(fit)),
            stretch_range: self.field().and_then(|(field, fit)| field.stretch_range(fit)).or(first.stretch_range),
            ..first.clone()
        }
    }

    /// How well a model explains the training specimen.
    pub fn verdict(&self, setup: &Setup, model: &Model) -> Result<Option<Verdict>> {
        let Some((field, law)) = self.train.as_field().zip(model.energy()) else { return Ok(None) };
        let own = self.fit.as_ref().filter(|fit| law == self.law && !fit.frames.is_empty());
        let (law, searched) = (self.units.law(&law), spread(field.samples(), SEARCHED[0]));
        let fit = own.cloned().map_or_else(|| field.predict(&law, &searched, model.outline.as_ref()), Ok)?;
        field.verdict(&setup.train.split, &law, &fit).map(Some)
    }

    /// The state, and each solved frame's field and motion, end to end.
    pub fn state(&self) -> (State, Vec<f64>) {
        let fit = self.field().map(|field| field.1);
        let frames = || fit.iter().flat_map(|fit| &fit.frames);
        let state = State {
            stage: self.stage,
            law: self.law.parameters(),
            band: self.band.iter().map(Energy::parameters).collect(),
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
        self.band = state.band.iter().map(|member| Energy::from_parameters(member, dims)).collect::<Option<_>>()?;
        (self.stage, self.abandoned, self.fit) = (state.stage, state.abandoned, None);
        if let Some((field, shared)) = self.train.as_field().zip(state.shared) {
            let fit = Fit { chosen: state.chosen, frames: Vec::new(), shared };
            self.fit = Some(field.restore(&self.units.law(&self.law), fit, &state.solved, solutions)?);
        }
        Some(())
    }

    /// Takes the current law's fit, which is made first if it is not of these frames.
    fn current(&mut self, chosen: &[usize]) -> Result<Candidate> {
        let fit = match self.fit.take() {
            Some(fit) if fit.chosen == chosen => fit,
            near => self.train.fit(&self.units.law(&self.law), chosen, near.as_ref())?,
        };
        if fit.frames.is_empty() {
            let fix = "check the grips and the units of u, or raise `max_iterations`";
            return Err(Error::Training(format!(
                "no frame can be solved with the first law, or none has finite forces; {fix}"
            )));
        }
        Ok(Candidate { law: self.law.clone(), fit })
    }

    fn step(&self) -> Step<'_> {
        Step { experiment: &*self.train, units: self.units, settings: &self.settings, abandoned: &self.abandoned }
    }

    /// Returns whether the law has jumped, which it does only while its misfit is far above the noise.
    fn jump(&mut self, chosen: &[usize]) -> Result<bool> {
        let current = self.current(chosen)?;
        let field = self.train.as_field().filter(|field| field.is_far(&current.fit));
        let better = field.map(|field| self.step().jump(field, &current)).transpose()?.flatten();
        let has_jumped = better.is_some();
        let Candidate { law, fit } = better.unwrap_or(current);
        (self.law, self.fit) = (law, Some(fit));
        Ok(has_jumped)
    }

    /// One step on these frames. Returns whether another might gain more.
    fn improve(&mut self, chosen: &[usize], with_search: bool, is_last: bool) -> Result<bool> {
        let current = self.current(chosen)?;
        let outcome = self.step().improve(current, with_search, !is_last)?;
        if outcome.best.law != self.law {
            self.abandoned.push(self.law.structure());
        }
        (self.law, self.fit) = (outcome.best.law, Some(outcome.best.fit));
        if let Some(mut band) = outcome.band {
            // Only a search finds rivals with other units, so the last search's stay.
            let rivals: Vec<_> =
                self.band.drain(..).filter(|old| !with_search && old.structure() != self.law.structure()).collect();
            band.truncate(band.len().saturating_sub(rivals.len()).max(band.len() / 2));
            self.band = [band, rivals].concat();
        }
        Ok(outcome.goes_on)
    }

    fn valid_error(&self, train_error: f64) -> Result<f64> {
        let (law, outline) = (self.units.law(&self.law), self.field().and_then(|(field, fit)| field.outline(fit)));
        let experiment = match &self.valid {
            Some(valid) => valid,
            None if self.is_solved() => return Ok(train_error),
            None => &self.train,
        };
        let chosen = spread(experiment.samples(), if self.is_solved() { VALIDATED } else { usize::MAX });
        Ok(experiment.predict(&law, &chosen, outline.as_ref())?.error())
    }

    /// The next epoch. The first only scores the law that training starts with.
    pub fn pass(&mut self, history: &[Epoch], is_last: bool) -> Result<Epoch> {
        let (epoch, samples) = (history.len(), self.train.samples());
        let mut searched = spread(samples, SEARCHED[usize::from(!self.is_solved())]);
        if self.train.as_field().is_some_and(|field| field.likeness(&searched) > ONE_PATH) {
            searched = spread(samples, SEARCHED_ON_ONE_PATH);
        }
        let (all, mut chosen) = (spread(samples, self.train.most_frames()), &searched);
        if epoch > 0 && self.stage == Stage::Jumping && (!self.jump(&searched)? || is_last) {
            self.stage = Stage::Searching;
        }
        if epoch > 0 && self.stage == Stage::Searching && (!self.improve(&searched, true, is_last)? || is_last) {
            self.stage = if all.len() > searched.len() { Stage::FittingAll } else { Stage::Settled };
        }
        if self.stage == Stage::FittingAll {
            chosen = &all;
            if !self.improve(&all, false, true)? || !self.is_solved() {
                self.stage = Stage::Settled;
            }
        }
        if self.stage == Stage::Settled && !self.is_solved() {
            let factor = rescale::best_factor(&*self.train, |factor| self.units.law(&self.law.scaled(factor)))?;
            self.band = self.band.iter().map(|member| member.scaled(factor)).collect();
            (self.law, self.fit) = (self.law.scaled(factor), None);
        }
        let fit = self.current(chosen)?.fit;
        let (train_error, skipped) = (fit.error(), chosen.len() - fit.frames.len());
        self.fit = Some(fit);
        let valid_error = self.valid_error(train_error)?;
        // The criterion has already judged the law, so validation only has to find it no worse than chance allows.
        let least = history.iter().filter_map(|epoch| epoch.valid_error).fold(f64::INFINITY, f64::min);
        let best = self.valid.is_none() || valid_error <= 1.1 * least;
        Ok(Epoch {
            epoch,
            train_error: (epoch > 0).then_some(train_error),
            valid_error: Some(valid_error),
            skipped,
            best,
        })
    }
}
