//! Turning gradients into new weights.

use super::soap::{Soap, Tuning};
use super::{Optimiser, Settings};
use crate::error::Result;
use pno_engine::{AdamMoments, AdamStep, Real, Tensor, Widths};

/// One parameter's optimiser. SOAP works on a network's layers, so plain numbers get Adam.
pub(super) enum State<T> {
    Adam(AdamMoments<T>),
    Soap(Box<Soap<T>>),
    /// Adam on an energy's term, with the logarithm of its weight, which must stay positive and may have any size.
    Term(AdamMoments<T>),
}

impl<T: Real> State<T> {
    pub fn new(settings: &Settings, widths: Option<Widths>, weights: &Tensor<T>) -> Self {
        // The stability penalty does part of the weight decay's work, and turns the gradient's statistics faster.
        let (weight_decay, refresh) = if settings.stability.is_some() { (0.005, 20) } else { (0.01, 40) };
        match widths.filter(|_| settings.optimiser == Optimiser::Soap) {
            Some(widths) => Self::Soap(Box::new(Soap::new(weights.device(), widths, Tuning { weight_decay, refresh }))),
            None if settings.form.has_terms() => Self::Term(AdamMoments::zeros_like(weights)),
            None => Self::Adam(AdamMoments::zeros_like(weights)),
        }
    }

    /// Makes update `number`, counted from one.
    pub fn update(&mut self, weights: &mut Tensor<T>, gradient: &Tensor<T>, number: u64, rate: f64) -> Result<()> {
        let step = AdamStep { number, rate, betas: [0.9, 0.999], epsilon: 1e-8 };
        match self {
            Self::Adam(moments) => moments.update(weights, gradient, step),
            Self::Term(moments) => {
                let (device, mut values, mut slopes) = (gradient.device(), weights.to_f64()?, gradient.to_f64()?);
                let weight = std::mem::replace(&mut values[0], 0.0);
                slopes[0] *= weight;
                *weights = device.rounded(1, &values);
                moments.update(weights, &device.rounded(1, &slopes), step);
                values = weights.to_f64()?;
                values[0] = weight * values[0].exp();
                *weights = device.rounded(1, &values);
            }
            Self::Soap(soap) => soap.update(weights, gradient, number, rate)?,
        }
        Ok(())
    }

    /// All that a checkpoint must hold, in a fixed order.
    pub fn tensors(&mut self) -> Vec<&mut Tensor<T>> {
        match self {
            Self::Adam(moments) | Self::Term(moments) => vec![&mut moments.mean, &mut moments.square],
            Self::Soap(soap) => soap.tensors(),
        }
    }
}
