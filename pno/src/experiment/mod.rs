//! What was measured, and how well a law explains it.
//!
//! An experiment may have parameters of its own, such as the motion of its grips. They are fitted along with any law.

mod assimilate;
mod compliance;
mod evidence;
mod field;
mod force_gap;
mod grips;
mod linearised;
mod observed;
#[cfg(test)]
mod tests;
mod verdict;
mod weights;

pub use evidence::Evidence;
pub use field::Field;
pub use force_gap::ForceGap;
pub use verdict::Verdict;

use crate::equilibrium::Samples;
use crate::error::Result;
use crate::law::Outline;
use crate::law::energy::Summands;
use crate::law::local::StressLaw;
use nalgebra::DMatrix;
use std::sync::Arc;

/// A law in the model's unit of stress.
pub type Law = Arc<dyn StressLaw<f64>>;

/// A frame under a law.
#[derive(Clone, serde::Deserialize, serde::Serialize)]
pub struct Frame {
    pub index: usize,
    /// The solution on the sites. It is empty if nothing is solved.
    pub field: Vec<f64>,
    /// The parameters of the held components' motion.
    pub motion: Vec<f64>,
    /// The prediction less the measurement; NaN where that was lost.
    pub misfit: Vec<f64>,
    /// The reactions less the measured forces; NaN where there are none.
    pub force_misfit: Vec<f64>,
    /// Both, relative to what was measured.
    pub error: f64,
}

#[derive(Clone, Default)]
pub struct Fit {
    pub chosen: Vec<usize>,
    /// Those of the chosen frames that could be solved.
    pub frames: Vec<Frame>,
    /// The parameters that all frames share. Before any data are seen, each is a standard normal variable.
    pub shared: Vec<f64>,
}

impl Fit {
    /// The mean relative error, in which a failed frame counts as 100%.
    pub fn error(&self) -> f64 {
        let failed = self.chosen.len() - self.frames.len();
        (self.frames.iter().map(|frame| frame.error).sum::<f64>() + failed as f64) / self.chosen.len() as f64
    }

    pub fn frame(&self, index: usize) -> Option<&Frame> {
        self.frames.iter().find(|frame| frame.index == index)
    }
}

pub trait Experiment: Send + Sync {
    fn samples(&self) -> &Samples;
    /// How many frames there is memory to fit together.
    fn most_frames(&self) -> usize;
    /// The law on these frames. Solves start from those of `near`, whose own parameters are kept.
    fn fit(&self, law: &Law, chosen: &[usize], near: Option<&Fit>) -> Result<Fit>;
    /// The same for a law that is final. The outline is fitted to it, unless `known` is this specimen's.
    fn predict(&self, law: &Law, chosen: &[usize], _known: Option<&Outline>) -> Result<Fit> {
        self.fit(law, chosen, None)
    }
    fn linearise(&self, law: &Law, fit: &Fit) -> Result<Box<dyn Linearised + '_>>;
    /// The experiment as a field, if it is one that is solved.
    fn as_field(&self) -> Option<&Field> {
        None
    }
}

/// The weighted misfit of any energy, to first order about one law's fit. It is affine in the energy.
pub trait Linearised: Sync {
    fn evidence(&self) -> &Evidence;
    /// The inner products of the first law's misfit, and of its change when each of the others is added.
    ///
    /// What the experiment's own parameters can absorb is taken out. The first entry is the first law's sum of squares.
    fn products(&self, laws: &[Summands]) -> Result<DMatrix<f64>>;
    /// The sum of squares of another fit; infinite if that lacks one of these frames.
    fn misfit_of(&self, fit: &Fit) -> f64;
    /// The same, once the experiment's own parameters have taken their best step.
    fn least_misfit_of(&self, fit: &Fit) -> f64 {
        self.misfit_of(fit)
    }
    /// A real fit of a law, for which the experiment's own parameters take this fraction of their step.
    fn follow(&self, law: &Law, fraction: f64) -> Result<Fit>;
}

/// At most this many frames, evenly spread by the size of their motion, with the largest among them.
pub fn spread(samples: &Samples, most: usize) -> Vec<usize> {
    let items = &samples.items;
    let mut order = Vec::from_iter(0..items.len());
    order.sort_by(|&a, &b| items[a].u_norm.total_cmp(&items[b].u_norm));
    let count = most.min(items.len());
    (1..=count).map(|at| order[at * items.len() / count - 1]).collect()
}
