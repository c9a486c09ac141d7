//! The summands of a network form's loss, each with its gradient. None of them changes the weights.

mod force_gap;
mod grip_force;
mod solved;
mod stability;

pub use force_gap::ForceLoss;
pub use solved::Solved;
pub use stability::Stability;

use crate::discretisation::{Discretisation, Forces, discretise};
use crate::equilibrium::Samples;
use crate::error::Result;
use crate::law::Model;
use crate::law::weights::Weights;
use crate::linear::scaled;
use crate::ranks::Ranks;
use crate::solver::cg::read;
use pno_engine::{Device, Gradients, Real, Tape, Tensor};
use std::sync::Arc;

/// A split's samples, and its body on a device.
#[derive(Clone)]
pub struct Work<T> {
    pub device: Device,
    pub samples: Samples,
    pub ranks: Ranks,
    pub discretisation: Arc<dyn Discretisation<T>>,
    /// How many solver iterations share one stored state, if any must.
    pub stride: Option<usize>,
    /// Solves run one at a time, so that a batch needs no more memory than a sample.
    pub frugal: bool,
}

impl<T: Real> Work<T> {
    pub fn new(device: &Device, model: &Model, samples: Samples) -> Self {
        let discretisation = discretise(device, model, &samples.body, None).into();
        Self { device: device.clone(), samples, ranks: Ranks::default(), discretisation, stride: None, frugal: false }
    }

    /// The same on a copy of its samples that has others at hand.
    pub fn on(&self, samples: &Samples) -> Self {
        Self { samples: samples.clone(), ..self.clone() }
    }

    fn solves_together(&self) -> bool {
        self.device.is_gpu() && !self.frugal
    }

    /// The result for each sample, in order.
    fn each<R: Send>(&self, samples: &[usize], run: impl Fn(usize) -> Result<R> + Sync) -> Result<Vec<R>> {
        match self.frugal || samples.len() == 1 {
            true => samples.iter().map(|&sample| run(sample)).collect(),
            false => pno_engine::share_out(samples.iter(), |&sample| run(sample)).into_iter().collect(),
        }
    }

    pub fn forces(&self, weights: &Weights<T>) -> Arc<dyn Forces<T>> {
        self.discretisation.bind(&Tape::off(), weights)
    }
}

/// The mean loss and gradient of the samples that did not fail.
pub struct Estimate<T> {
    pub loss: f64,
    pub samples: usize,
    /// A tensor for each parameter.
    pub gradient: Vec<Tensor<T>>,
    /// The solutions that are worth keeping, each with its sample.
    pub solutions: Vec<(usize, Vec<f64>)>,
}

impl<T: Real> Estimate<T> {
    /// The mean over all ranks' samples, from this rank's own. Nothing if all of them failed.
    pub fn pooled(own: Option<Self>, ranks: &Ranks, weights: &Weights<T>) -> Result<Option<Self>> {
        let mut sums = vec![0.0; 2 + weights.tensors.iter().map(Tensor::columns).sum::<usize>()];
        if let Some(own) = &own {
            let mut means = vec![1.0, own.loss];
            for tensor in &own.gradient {
                means.extend(tensor.to_f64()?);
            }
            sums = scaled(own.samples as f64, &means);
        }
        ranks.add(&mut sums);
        let solutions = ranks.gather(own.map_or(Vec::new(), |own| own.solutions))?.concat();
        if sums[0] == 0.0 {
            return Ok(None);
        }
        let (means, mut gradient, mut start) = (scaled(sums[0].recip(), &sums), Vec::new(), 2);
        for tensor in &weights.tensors {
            gradient.push(tensor.device().rounded(1, &means[start..start + tensor.columns()]));
            start += tensor.columns();
        }
        Ok(Some(Self { loss: means[1], samples: sums[0] as usize, gradient, solutions }))
    }

    /// Makes the gradient `own` times itself plus `share` times another.
    pub fn mix(&mut self, own: f64, share: f64, other: &Self) {
        for (mine, theirs) in self.gradient.iter_mut().zip(&other.gradient) {
            *mine = Tape::off().combine(own, mine, share, theirs);
        }
    }
}

pub trait LossTerm<T>: Send + Sync {
    /// For this batch and this update's number. Nothing if every sample failed, or the term does not apply.
    fn estimate(
        &self,
        work: &Work<T>,
        weights: &Weights<T>,
        batch: &[usize],
        update: u64,
    ) -> Result<Option<Estimate<T>>>;
}

/// A term that measures the fit to the data, and so can validate.
pub trait DataLoss<T>: LossTerm<T> {
    /// The mean error of all samples.
    fn error(&self, work: &Work<T>, weights: &Weights<T>) -> Result<f64>;
}

/// A loss that is being differentiated.
struct Recording<T> {
    tape: Tape<T>,
    weights: Weights<T>,
    forces: Arc<dyn Forces<T>>,
}

impl<T: Real> Recording<T> {
    fn new(work: &Work<T>, weights: &Weights<T>) -> Self {
        let tape = Tape::new();
        let weights = weights.watched(&tape);
        Self { forces: work.discretisation.bind(&tape, &weights), tape, weights }
    }

    /// Nothing, unless the loss and the whole gradient are finite.
    fn finish(&self, loss: &Tensor<T>, samples: usize, gradients: &Gradients<T>) -> Result<Option<Estimate<T>>> {
        let gradient: Vec<_> = self.weights.tensors.iter().map(|tensor| gradients.of(tensor).detach()).collect();
        let squares: Vec<_> = gradient.iter().map(|gradient| Tape::off().dot(gradient, gradient)).collect();
        let values = read(&[loss].into_iter().chain(&squares).collect::<Vec<_>>())?;
        let finite = values.iter().all(|value| value.is_finite());
        Ok(finite.then_some(Estimate { loss: values[0], samples, gradient, solutions: Vec::new() }))
    }
}
