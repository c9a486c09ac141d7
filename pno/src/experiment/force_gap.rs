//! Loaded fields that are known everywhere. A law's forces are compared with the loads, and nothing is solved.

use super::fit::{some_gradients, spread};
use super::{Evidence, Experiment, Fit, Frame, Law, Linearised, rescale};
use crate::body::norm;
use crate::discretisation::points::Points;
use crate::discretisation::{Forces, PointForces, VariedForces};
use crate::equilibrium::{Sample, Samples};
use crate::error::Result;
use crate::law::Coverage;
use crate::law::energy::Variations;
use crate::linear::{add_to, plus, scaled};
use crate::ranks::Ranks;
use nalgebra::DMatrix;
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A force gap is mostly the stencil's own error, which is rough but the same in every frame. So it counts as few
/// observations, of which a part is systematic.
const OBSERVATIONS: f64 = 150.0;
const SYSTEMATIC: f64 = 0.3;
/// No force is trusted to a smaller fraction than this.
const FINEST: f64 = 1e-7;
/// The frames that terms are chosen on.
const SEARCHED: usize = 12;
/// A true law leaves a force gap of up to this fraction.
const STENCIL_ERROR: f64 = 0.04;

pub struct ForceGap {
    samples: Samples,
    points: Arc<Points>,
    ranks: Ranks,
}

impl ForceGap {
    pub fn new(samples: Samples, ranks: &Ranks) -> Self {
        Self { points: Arc::new(Points::of(&samples.body)), samples, ranks: ranks.clone() }
    }

    /// The mean error of the law's small-strain limit.
    pub fn small_strain_error(&self, law: &Law, chosen: &[usize]) -> Result<f64> {
        const SLIGHT: f64 = 1e-5;
        let forces = PointForces::new(&self.points, law.clone());
        let error = |sample: &Sample| {
            let force = forces.force(&scaled(SLIGHT, &sample.field))?;
            Ok(norm(plus(&sample.load, SLIGHT.recip(), &force)) / sample.load_norm)
        };
        Ok(self.each(chosen, |_, sample| error(sample))?.iter().sum::<f64>() / chosen.len() as f64)
    }

    /// The result for each of these samples, with the work shared among the processes and their threads.
    fn each<R: Send + Serialize + DeserializeOwned>(
        &self,
        chosen: &[usize],
        work: impl Fn(usize, &Sample) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.samples.share(&self.ranks, chosen, |at_hand, own| {
            own.par_iter().with_max_len(1).map(|&index| work(index, &at_hand.items[index])).collect()
        })
    }
}

impl Experiment for ForceGap {
    fn frames(&self, most: usize) -> Vec<usize> {
        spread(&self.samples, most)
    }

    fn searched(&self) -> Vec<usize> {
        self.frames(SEARCHED)
    }

    fn is_above_noise(&self, fit: &Fit) -> bool {
        fit.error() > STENCIL_ERROR
    }

    fn coverage(&self, fit: &Fit) -> Result<Coverage> {
        let items = &self.samples.items;
        let solved = Vec::from_iter(fit.frames.iter().map(|frame| frame.index));
        let of_frame = |at: usize| Ok(some_gradients(&self.points, &items[solved[at]].field, at, solved.len()));
        Ok(Coverage::new(self.points.dims, &items.holders().select(&solved).each(of_frame)?.concat()))
    }

    fn best_factor(&self, times: &dyn Fn(f64) -> Law) -> Result<f64> {
        rescale::best_factor(&self.samples, times, |law, chosen| Ok(self.fit(law, chosen, None)?.error()))
    }

    fn fit(&self, law: &Law, chosen: &[usize], _: Option<&Fit>) -> Result<Fit> {
        let forces = PointForces::new(&self.points, law.clone());
        let frame = |index: usize, sample: &Sample| {
            let gap = norm(plus(&forces.force(&sample.field)?, 1.0, &sample.load));
            let (misfit, error) = (vec![gap], gap / sample.load_norm);
            let (field, motion, force_misfit) = Default::default();
            Ok(error.is_finite().then_some(Frame { index, field, motion, misfit, force_misfit, error }))
        };
        let frames = self.each(chosen, frame)?;
        Ok(Fit { chosen: chosen.into(), frames: frames.into_iter().flatten().collect(), shared: Vec::new() })
    }

    fn linearise(&self, _: &Law, fit: &Fit) -> Result<Box<dyn Linearised + '_>> {
        let weighted = |frame: &Frame| {
            let sample = &self.samples.items[frame.index];
            let size = norm(&frame.misfit) + FINEST * sample.load_norm;
            WeightedFrame { index: frame.index, weight: (OBSERVATIONS / fit.frames.len() as f64).sqrt() / size }
        };
        let (frames, evidence) = (fit.frames.iter().map(weighted).collect(), Evidence::new(OBSERVATIONS, SYSTEMATIC));
        Ok(Box::new(Weighted { experiment: self, chosen: fit.chosen.clone(), frames, evidence }))
    }
}

struct WeightedFrame {
    index: usize,
    weight: f64,
}

/// A force gap is affine in the energy as it stands.
struct Weighted<'a> {
    experiment: &'a ForceGap,
    chosen: Vec<usize>,
    frames: Vec<WeightedFrame>,
    evidence: Evidence,
}

impl Linearised for Weighted<'_> {
    fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    fn products(&self, laws: &Variations) -> Result<DMatrix<f64>> {
        let points = &self.experiment.points;
        let forces = VariedForces::new(points, laws, 0.0);
        let weights = BTreeMap::from_iter(self.frames.iter().map(|frame| (frame.index, frame.weight)));
        let of_frame = |index: usize, sample: &Sample| {
            let (weight, rows) = (weights[&index], points.inner * points.dims);
            let mut columns = forces.at(&sample.field, rows)?;
            add_to(&mut columns, 1.0, &sample.load);
            Ok(scaled(weight * weight, crate::linear::products(rows, &columns, &columns).as_slice()))
        };
        let solved = Vec::from_iter(self.frames.iter().map(|frame| frame.index));
        let mut products = DMatrix::zeros(laws.columns(), laws.columns());
        for part in self.experiment.each(&solved, of_frame)? {
            add_to(products.as_mut_slice(), 1.0, &part);
        }
        Ok(products)
    }

    fn misfit_of(&self, fit: &Fit) -> f64 {
        let squares = |own: &WeightedFrame| {
            fit.frame(own.index).map_or(f64::INFINITY, |frame| (own.weight * norm(&frame.misfit)).powi(2))
        };
        self.frames.iter().map(squares).sum()
    }

    fn follow(&self, law: &Law, _: f64) -> Result<Fit> {
        self.experiment.fit(law, &self.chosen, None)
    }
}
