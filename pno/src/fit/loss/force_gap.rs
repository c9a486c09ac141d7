//! The paper's Case I: `‖G[u] + b‖ / ‖b‖` at the measured field.

use super::{DataLoss, Estimate, LossTerm, Recording, Work};
use crate::body::norm;
use crate::equilibrium::Sample;
use crate::error::Result;
use crate::law::weights::Weights;
use pno_engine::Real;

pub struct ForceLoss;

impl<T: Real> LossTerm<T> for ForceLoss {
    fn estimate(&self, work: &Work<T>, weights: &Weights<T>, batch: &[usize], _: u64) -> Result<Option<Estimate<T>>> {
        let samples = || batch.iter().map(|&sample| &work.samples.items[sample]);
        let rows = |part: fn(&Sample) -> &[f64]| {
            work.device.tensor(batch.len(), &samples().flat_map(part).map(|&x| T::of(x)).collect::<Vec<_>>())
        };
        let recording = Recording::new(work, weights);
        let tape = &recording.tape;
        let force = recording.forces.record(tape, &rows(|sample| &sample.field));
        let imbalance = tape.norm(&tape.add(&force, &rows(|sample| &sample.load)));
        let shares: Vec<_> = samples().map(|sample| (sample.load_norm * batch.len() as f64).recip()).collect();
        let loss = tape.sum(&tape.mul(&imbalance, &work.device.rounded(batch.len(), &shares)));
        recording.finish(&loss, batch.len(), &tape.backward(&loss))
    }
}

impl<T: Real> DataLoss<T> for ForceLoss {
    fn error(&self, work: &Work<T>, weights: &Weights<T>) -> Result<f64> {
        let (forces, all) = (work.forces(weights), Vec::from_iter(0..work.samples.items.len()));
        let error = |sample: &Sample| {
            Ok(norm(work.samples.imbalance(sample, &forces.force(&sample.field)?)) / sample.load_norm)
        };
        let errors = work
            .samples
            .share(&work.ranks, &all, |at_hand, own| own.iter().map(|&index| error(&at_hand.items[index])).collect())?;
        Ok(errors.iter().sum::<f64>() / all.len() as f64)
    }
}
