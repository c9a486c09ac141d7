//! A field as an experiment: its grips and its outline are fitted to each law.

use super::field::{Field, Guess};
use super::fit::{some_gradients, spread};
use super::linearised::{LinearisedField, Unknowns};
use super::weights::{self, RowWeights, known_norm};
use super::{Evidence, Experiment, Fit, Frame, Law, Linearised, Verdict};
use crate::body::norm;
use crate::data::Split;
use crate::error::Result;
use crate::law::{Coverage, Outline};

/// The most unknowns, or measured values, over all frames that are fitted together.
const MOST_VALUES: usize = 1_000_000;
/// The experiment's own parameters are fitted for this many rounds at most, or until a round gains less than this.
const ROUNDS: usize = 10;
const SETTLED: f64 = 0.02;
/// A round that could gain less than this is the last.
const NEARLY_SETTLED: f64 = 0.1;
/// A step that does not gain is tried again at this fraction.
const RETREAT: f64 = 0.3;
/// The frames that terms are chosen on. Frames that only go further along one path tell as much with fewer. Those all
/// point this nearly the way of the last.
const SEARCHED: usize = 10;
const SEARCHED_ON_ONE_PATH: usize = 4;
const ONE_PATH: f64 = 0.97;
/// A misfit of more than this many times the noise leaves the solutions' strains far from the true ones.
const FAR: f64 = 5.0;
/// A true law leaves up to this many times the noise, and on a fair mesh an error of up to this fraction.
const TRUE_LAW: f64 = 2.0;
const FAIR_MESH: f64 = 0.004;

impl Field {
    /// Fits the experiment's own parameters to a law that stays as it is.
    fn settle(&self, law: &Law, mut fit: Fit, unknowns: Unknowns) -> Result<Fit> {
        for _ in 0..ROUNDS {
            if fit.frames.is_empty() || self.grips.parameters() == 0 {
                break;
            }
            // The forces are left out, so that they stay a true prediction.
            let (mut weights, evidence) = self.weigh(&fit);
            weights.iter_mut().for_each(|weights| weights.forces.fill(0.0));
            let linearised = LinearisedField::new(self, law, &fit, unknowns, (weights, evidence))?;
            let (before, least) = (linearised.misfit_of(&fit), linearised.least_misfit_of(&fit));
            let is_last = least > (1.0 - NEARLY_SETTLED) * before;
            if least > (1.0 - SETTLED) * before {
                break;
            }
            let mut trials = [1.0, RETREAT].into_iter().map(|fraction| linearised.follow(law, fraction));
            match trials.find(|trial| trial.as_ref().map_or(true, |trial| linearised.misfit_of(trial) < before)) {
                Some(trial) => fit = trial?,
                None => break,
            }
            if is_last {
                break;
            }
        }
        Ok(fit)
    }

    /// At most this many frames, and no more than there is memory to fit together.
    pub fn spread(&self, most: usize) -> Vec<usize> {
        let body = &self.samples().body;
        let affordable = MOST_VALUES / body.unknown.len().max(body.dims * self.observed.places.len());
        spread(self.samples(), most.min(affordable.max(SEARCHED)))
    }

    fn weigh(&self, fit: &Fit) -> (Vec<RowWeights>, Evidence) {
        weights::measured(self.samples(), &self.observed, &fit.frames)
    }

    pub fn verdict(&self, split: &Split, law: &Law, fit: &Fit) -> Result<Verdict> {
        let misfit = |frame: &Frame| (frame.index, self.misfit_in(split, fit, frame.index, &frame.field));
        let misfits: Vec<_> = fit.frames.iter().map(misfit).collect();
        let gaps = fit.frames.iter().map(|frame| known_norm(&frame.force_misfit));
        let forces = fit.frames.iter().map(|frame| known_norm(&self.samples().items[frame.index].grip_forces));
        let force_error =
            Some(norm(Vec::from_iter(gaps)) / norm(Vec::from_iter(forces))).filter(|error| error.is_finite());
        let mut verdict = Verdict::new(split, &misfits, force_error, fit.chosen.len() - fit.frames.len());
        if force_error.is_some() && !self.modes.is_empty() {
            let doubt = LinearisedField::new(self, law, fit, Unknowns::All, self.weigh(fit))?.outline_doubt();
            verdict = verdict.with_outline_doubt(doubt);
        }
        if let unseen @ 1.. = self.grips.unseen_clamps() {
            verdict
                .notes
                .push(format!("no points lie beside {unseen} of the held places, so each moves as a rigid clamp"));
        }
        if let left_out @ 1.. = split.measured_points().len() / split.dims - self.observed.places.len() {
            verdict.notes.push(format!(
                "{left_out} points lie outside the mesh, or are more than are needed, and were left out"
            ));
        }
        Ok(verdict)
    }
}

impl Experiment for Field {
    fn frames(&self, most: usize) -> Vec<usize> {
        self.spread(most)
    }

    fn searched(&self) -> Vec<usize> {
        let is_one_path = self.likeness(&self.spread(SEARCHED)) > ONE_PATH;
        self.spread(if is_one_path { SEARCHED_ON_ONE_PATH } else { SEARCHED })
    }

    fn fit(&self, law: &Law, chosen: &[usize], near: Option<&Fit>) -> Result<Fit> {
        let guess = |&index: &usize| match near.and_then(|near| near.frame(index)) {
            Some(frame) => {
                Guess { index, motion: frame.motion.clone(), near: Some(self.samples().body.unknowns_of(&frame.field)) }
            }
            None => Guess { index, motion: vec![0.0; self.grips.parameters()], near: None },
        };
        let guesses: Vec<_> = chosen.iter().map(guess).collect();
        let shared = near.map_or(vec![0.0; self.shared_parameters()], |near| near.shared.clone());
        let fit = self.solve_all(law, Fit { chosen: chosen.into(), frames: Vec::new(), shared }, &guesses)?;
        // Nodes that were measured themselves are a good enough first guess of their own motion.
        let is_rough = self.observed.subset.is_some() && guesses.iter().any(|guess| guess.near.is_none());
        if is_rough { self.settle(law, fit, Unknowns::Grips) } else { Ok(fit) }
    }

    fn predict(&self, law: &Law, chosen: &[usize], known: Option<&Outline>) -> Result<Fit> {
        let is_own = |known: &&Outline| {
            let fits = known.checksum == self.checksum && known.parameters.len() == self.shared_parameters();
            fits && self.shape(&known.parameters).is_some()
        };
        match known.filter(is_own) {
            Some(known) => self.fit(law, chosen, Some(&Fit { shared: known.parameters.clone(), ..Fit::default() })),
            None if self.modes.is_empty() => self.fit(law, chosen, None),
            None => self.settle(law, self.fit(law, chosen, None)?, Unknowns::All),
        }
    }

    fn linearise(&self, law: &Law, fit: &Fit) -> Result<Box<dyn Linearised + '_>> {
        Ok(Box::new(LinearisedField::new(self, law, fit, Unknowns::All, self.weigh(fit))?))
    }

    /// The misfit about the measured fields, and not about solutions. Noise biases it.
    fn linearise_if_far(&self, law: &Law, fit: &Fit) -> Result<Option<Box<dyn Linearised + '_>>> {
        if !self.leaves_more_than(FAR, fit) {
            return Ok(None);
        }
        Ok(Some(Box::new(LinearisedField::new(
            self,
            law,
            &self.as_measured(law, fit),
            Unknowns::All,
            self.weigh(fit),
        )?)))
    }

    fn is_above_noise(&self, fit: &Fit) -> bool {
        self.leaves_more_than(TRUE_LAW, fit) && fit.error() > FAIR_MESH
    }

    fn coverage(&self, fit: &Fit) -> Result<Coverage> {
        let shape = self.shape(&fit.shared).unwrap_or(self.first.clone());
        let of_frame = |at: usize| some_gradients(&shape.points, &fit.frames[at].field, at, fit.frames.len());
        Ok(Coverage::new(shape.points.dims, &Vec::from_iter((0..fit.frames.len()).flat_map(of_frame))))
    }

    fn as_field(&self) -> Option<&Field> {
        Some(self)
    }
}
