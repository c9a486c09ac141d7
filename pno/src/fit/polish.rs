//! Levenberg-Marquardt on a network's last layer, for the forms that are linear in the deformation.
//!
//! Their best coefficients are large and nearly cancel, and stochastic steps stall far from them. The work is in `f64`
//! on the CPU whatever the device, as the normal equations square that ill-conditioning.

use super::loss::{DataLoss, ForceLoss, Work};
use crate::body::Body;
use crate::data::Split;
use crate::equilibrium::{Sample, Samples};
use crate::error::Result;
use crate::law::{Form, Model};
use crate::linear::least_squares::{Damping, Effort, LeastSquares, NormalEquations, descend};
use nalgebra::{DMatrix, DVector};
use pno_engine::{Device, Tape};
use std::sync::Arc;

/// Bond evaluations that one Jacobian may take, which is about a second.
const EFFORT: usize = 100_000_000;
const MOST_UNKNOWNS: usize = 130;
const MOST_ROUNDS: usize = 12;
/// Samples that are differentiated together, which bounds the Jacobian's memory.
const CHUNK: usize = 4;
const STEP: f64 = 1e-6;

/// The last layer that the forces are linear in, or nearly. A linear peridynamic solid has `sigma` give just one number.
fn unknowns(model: &mut Model) -> impl Iterator<Item = &mut f64> {
    let is_lps = model.form == Form::Lps;
    model.parameters.iter_mut().flat_map(move |parameter| {
        let start = match (parameter.widths, parameter.name == "omega", is_lps) {
            (None, ..) => 0,
            (Some(widths), true, true) | (Some(widths), false, false) => widths.weight(2).start,
            (Some(widths), true, false) => widths.parameters(),
            (Some(widths), false, true) => widths.bias(2).start,
        };
        &mut parameter.values[start..]
    })
}

fn moved(model: &Model, change: &DVector<f64>) -> Model {
    let mut model = model.clone();
    unknowns(&mut model).zip(change).for_each(|(weight, change)| *weight += change);
    model
}

/// As many samples as the effort allows, spread through the split; nothing if the body or the networks are too large.
pub(super) fn affordable(model: &Model, split: &Split, body: &Body) -> Option<Split> {
    let bonds: usize = body.tiles().iter().map(|tile| 2 * tile.bonds.loaded).sum();
    let unknowns = unknowns(&mut model.clone()).count();
    let count = (EFFORT / (unknowns * bonds)).min(split.samples());
    let spread: Vec<_> = (0..count).map(|index| index * split.samples() / count).collect();
    (unknowns <= MOST_UNKNOWNS && count >= CHUNK.min(split.samples())).then(|| split.select(&spread))
}

struct Polish {
    work: Work<f64>,
    unknowns: usize,
}

struct Scored {
    model: Model,
    error: f64,
}

impl Polish {
    fn score(&self, model: Model) -> Result<Scored> {
        Ok(Scored { error: ForceLoss.error(&self.work, &model.weights(&self.work.device))?, model })
    }

    /// `G[u]` of these samples, end to end.
    fn forces(&self, model: &Model, chunk: &[&Sample]) -> Result<DVector<f64>> {
        let fields: Vec<_> = chunk.iter().flat_map(|sample| &sample.field).copied().collect();
        let forces = self.work.forces(&model.weights(&self.work.device));
        Ok(forces.record(&Tape::off(), &self.work.device.tensor(chunk.len(), &fields)).to_vec()?.into())
    }
}

impl LeastSquares for Polish {
    type Point = Scored;

    fn error(&self, at: &Scored) -> f64 {
        at.error
    }

    /// Weighting each sample by one over its error turns a sum of squares into the loss, which is a sum of norms.
    fn normal_equations(&self, at: &Scored) -> Result<NormalEquations> {
        let mut total = NormalEquations::zeros(self.unknowns);
        for chunk in Vec::from_iter(self.work.samples.items.iter()).chunks(CHUNK) {
            let base = self.forces(&at.model, chunk)?;
            let mut jacobian = DMatrix::zeros(base.len(), self.unknowns);
            for (unknown, mut column) in jacobian.column_iter_mut().enumerate() {
                let nudge = DVector::from_fn(self.unknowns, |index, _| STEP * f64::from(index == unknown));
                column.copy_from(&((self.forces(&moved(&at.model, &nudge), chunk)? - &base) / STEP));
            }
            let len = base.len() / chunk.len();
            for (index, sample) in chunk.iter().enumerate() {
                let jacobian = jacobian.rows(index * len, len);
                let residual = base.rows(index * len, len) + DVector::from_column_slice(&sample.load);
                let share =
                    NormalEquations { matrix: jacobian.transpose() * jacobian, slope: jacobian.tr_mul(&residual) };
                total.add(&share, (sample.load_norm * residual.norm().max(1e-9 * sample.load_norm)).recip());
            }
        }
        Ok(total)
    }

    fn moved(&self, from: &Scored, step: &DVector<f64>) -> Result<Scored> {
        self.score(moved(&from.model, step))
    }
}

/// Ever closer fits to `split`, for validation to choose among.
pub(super) fn candidates(start: &Model, split: &Split, body: &Arc<Body>) -> Result<Vec<Model>> {
    let work = Work::new(&Device::cpu(), start, Samples::new(start, split, body.clone())?);
    let fit = Polish { work, unknowns: unknowns(&mut start.clone()).count() };
    let (mut models, effort) = (Vec::new(), Effort { damping: Damping::Scan, rounds: MOST_ROUNDS, gain: 0.01 });
    descend(&fit, fit.score(start.clone())?, effort, |better| models.push(better.model.clone()))?;
    Ok(models)
}
