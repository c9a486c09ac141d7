//! Stochastic descent on a network form's weights.

use super::loss::{DataLoss, Estimate, ForceLoss, LossTerm, Solved, Stability, Work};
use super::setup::{Part, Setup};
use super::{Optimiser, Settings, optimiser, polish};
use crate::data::Split;
use crate::equilibrium::Samples;
use crate::error::Result;
use crate::law::Model;
use crate::law::weights::Weights;
use crate::solver::Start;
use pno_engine::{Device, Real};

pub(super) struct Descent<T> {
    pub train: Work<T>,
    pub valid: Work<T>,
    misfit: Box<dyn DataLoss<T>>,
    /// Terms that shape the gradient, and are left out of the reported loss.
    penalties: Vec<Box<dyn LossTerm<T>>>,
    /// The samples on which a linear stage ends with a second-order polish, if it does.
    polishing: Option<Split>,
    pub weights: Weights<T>,
    pub optimisers: Vec<optimiser::State<T>>,
}

pub(super) fn misfit_of<T: Real>(settings: &Settings) -> Box<dyn DataLoss<T>> {
    match (settings.adjoint, settings.solve, settings.valid_solve) {
        (Some(adjoint), Some(training), Some(validation)) => Box::new(Solved { adjoint, training, validation }),
        _ => Box::new(ForceLoss),
    }
}

impl<T: Real> Descent<T> {
    pub fn new(device: &Device, setup: &Setup) -> Result<Self> {
        let Setup { settings, first, train, valid, .. } = setup;
        // A start from the nearest sample compares each with all others.
        let needs_all = settings.solve.is_some_and(|solve| solve.start == Start::Nearby);
        let work = |Part { split, body }: &Part| -> Result<Work<T>> {
            let samples = Samples::new(first, &if needs_all { split.whole()? } else { split.clone() }, body.clone())?;
            Ok(Work { ranks: setup.ranks.clone(), ..Work::new(device, first, samples) })
        };
        let mut penalties: Vec<Box<dyn LossTerm<T>>> = Vec::new();
        if let Some((weight, spacing)) = settings.stability.zip(train.body.grid) {
            let updates = settings.epochs.saturating_mul(train.split.samples().div_ceil(settings.batch));
            let (early, range) = (updates as u64 / 8 * 5, first.stretch_range.unwrap_or_default());
            penalties.push(Box::new(Stability { weight, spacing, seed: settings.seed, early, range }));
        }
        let polishes = settings.adjoint.is_none() && settings.optimiser == Optimiser::Soap && first.form.is_linear();
        let polishing = polishes.then(|| polish::affordable(first, &train.split, &train.body)).flatten();
        let weights = first.weights(device);
        let optimiser = |(parameter, tensor): (&crate::law::parameters::Parameter, _)| {
            optimiser::State::new(settings, parameter.widths, tensor)
        };
        Ok(Self {
            train: work(train)?,
            valid: work(valid)?,
            misfit: misfit_of(settings),
            penalties,
            polishing: polishing.map(|split| split.whole()).transpose()?,
            optimisers: first.parameters.iter().zip(&weights.tensors).map(optimiser).collect(),
            weights,
        })
    }

    /// The data's loss and its gradient.
    pub fn misfit(&self, batch: &[usize]) -> Result<Option<Estimate<T>>> {
        let ranks = &self.train.ranks;
        let (at_hand, own) = self.train.samples.deal(ranks, batch)?;
        let estimate = if own.is_empty() {
            None
        } else {
            self.misfit.estimate(&self.train.on(&at_hand), &self.weights, &own, 0)?
        };
        if ranks.count() == 1 { Ok(estimate) } else { Estimate::pooled(estimate, ranks, &self.weights) }
    }

    /// Adds the penalties' gradients. Each has a tape of its own, so that its memory does not add to the batch's.
    pub fn penalise(
        &self,
        estimate: &mut Estimate<T>,
        weights: &Weights<T>,
        batch: &[usize],
        update: u64,
    ) -> Result<()> {
        for penalty in &self.penalties {
            if let Some(penalty) = penalty.estimate(&self.train, weights, batch, update)? {
                estimate.mix(1.0, 1.0, &penalty);
            }
        }
        Ok(())
    }

    /// Makes update `number`, counted from one.
    pub fn apply(&mut self, estimate: Estimate<T>, number: u64, rate: f64) -> Result<()> {
        for (at, optimiser) in self.optimisers.iter_mut().enumerate() {
            optimiser.update(&mut self.weights.tensors[at], &estimate.gradient[at], number, rate)?;
        }
        for (sample, solution) in estimate.solutions {
            self.keep_solution(sample, solution);
        }
        Ok(())
    }

    /// A sample's holder keeps its solution, and so does rank 0, which writes the checkpoint.
    pub fn keep_solution(&mut self, sample: usize, solution: Vec<f64>) {
        let items = &mut self.train.samples.items;
        if items.holders().is_own(sample) || self.train.ranks.rank() == 0 {
            items[sample].previous = solution;
        }
    }

    /// `like`, with these weights.
    pub fn model_with(weights: &Weights<T>, like: &Model) -> Result<Model> {
        let mut model = Model { form: weights.form, ..like.clone() };
        for (parameter, tensor) in model.parameters.iter_mut().zip(&weights.tensors) {
            parameter.values = tensor.to_f64()?;
        }
        Ok(model)
    }

    /// The current model with its validation error, or a polished one that validates better. Training ignores that one.
    pub fn validate(&self, like: &Model, ends_stage: bool) -> Result<(f64, Model)> {
        let mut least = self.misfit.error(&self.valid, &self.weights)?;
        let mut best = Self::model_with(&self.weights, like)?;
        if let Some(split) = self.polishing.as_ref().filter(|_| ends_stage && self.weights.form.is_linear()) {
            for model in polish::candidates(&best, split, &self.train.samples.body)? {
                let weights = model.weights(&self.train.device);
                let error = self.misfit.error(&self.valid, &weights)?;
                if error < least {
                    (least, best) = (error, Self::model_with(&weights, like)?);
                }
            }
        }
        Ok((least, best))
    }
}
