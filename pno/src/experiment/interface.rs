//! What a learner asks of an experiment.

use super::evidence::Evidence;
use super::field::Field;
use super::fit::{Fit, Law};
use crate::error::Result;
use crate::law::energy::Variations;
use crate::law::{Coverage, Outline};
use nalgebra::DMatrix;

/// What some data can tell apart. A search offers what they cannot only where nothing else explains them.
#[derive(Clone, Copy)]
pub struct Sight {
    pub fibres: bool,
    pub volume: bool,
}

pub trait Experiment: Send + Sync {
    /// At most this many frames, evenly spread, and no more than there is memory to fit together.
    fn frames(&self, most: usize) -> Vec<usize>;
    /// The frames that terms are chosen on.
    fn searched(&self) -> Vec<usize>;
    fn sight(&self) -> Sight {
        Sight { fibres: true, volume: true }
    }
    /// The law on these frames. Solves start from those of `near`, whose own parameters are kept.
    fn fit(&self, law: &Law, chosen: &[usize], near: Option<&Fit>) -> Result<Fit>;
    /// The same for a law that is final. The outline is fitted to it, unless `known` is this specimen's.
    fn predict(&self, law: &Law, chosen: &[usize], _known: Option<&Outline>) -> Result<Fit> {
        self.fit(law, chosen, None)
    }
    fn linearise(&self, law: &Law, fit: &Fit) -> Result<Box<dyn Linearised + '_>>;
    /// A misfit that serves at any distance, if the fit is so far from the data that the usual one does not.
    fn linearise_if_far(&self, _law: &Law, _fit: &Fit) -> Result<Option<Box<dyn Linearised + '_>>> {
        Ok(None)
    }
    /// Whether a fit leaves clearly more than the noise and the method's own error.
    fn is_above_noise(&self, fit: &Fit) -> bool;
    /// The strains that a fit has.
    fn coverage(&self, fit: &Fit) -> Result<Coverage>;
    /// A last factor on a law, which `times` applies.
    fn best_factor(&self, _times: &dyn Fn(f64) -> Law) -> Result<f64> {
        Ok(1.0)
    }
    /// The experiment as a field, if it is one that is solved.
    fn as_field(&self) -> Option<&Field> {
        None
    }
}

/// The weighted misfit of any energy, to first order about one law's fit. It is affine in the energy.
pub trait Linearised: Sync {
    fn evidence(&self) -> &Evidence;
    /// The inner products of the first law's misfit, and of its change when each other column is added.
    ///
    /// What the experiment's own parameters can absorb is taken out. The first entry is the first law's sum of squares.
    fn products(&self, laws: &Variations) -> Result<DMatrix<f64>>;
    /// The sum of squares of another fit; infinite if that lacks one of these frames.
    fn misfit_of(&self, fit: &Fit) -> f64;
    /// The same, once the experiment's own parameters have taken their best step.
    fn least_misfit_of(&self, fit: &Fit) -> f64 {
        self.misfit_of(fit)
    }
    /// A real fit of a law, for which the experiment's own parameters take this fraction of their step.
    fn follow(&self, law: &Law, fraction: f64) -> Result<Fit>;
}
