//! One step of the search: from a law and its fit to a better law.

use super::frozen::{Frozen, Units};
use super::refine::{self, Refined};
use super::{dictionary, subsets};
use crate::error::Result;
use crate::experiment::{Experiment, Field, Fit};
use crate::law::energy::Energy;
use crate::training::Settings;

/// How often each of the best proposals may be fitted again before it is judged.
const CORRECTIONS: [usize; 3] = [3, 1, 0];
/// A step that adds no number, and gains less than this fraction of one number's penalty, has settled.
const SETTLED: f64 = 0.5;
/// The grips and the outline lag behind the law if they could still lower the misfit by this fraction.
const LAGGING: f64 = 0.15;
/// They get at most this many rounds to catch up in each step.
const CATCHING_UP: usize = 2;

/// A proposal that promises to gain more than this many penalties is worth going these parts of the way to.
const PROMISING: f64 = 2.0;
const PARTS: [f64; 2] = [0.45, 0.15];
/// A jump is taken if it leaves less than this fraction of the misfit.
const JUMP_LEAVES: f64 = 0.6;

/// A law with its real solves.
pub struct Candidate {
    pub law: Energy,
    pub fit: Fit,
}

pub struct Outcome {
    pub best: Candidate,
    /// Laws that fit about as well, if they were found.
    pub band: Option<Vec<Energy>>,
    /// Whether another step might gain more.
    pub goes_on: bool,
}

pub struct Step<'a> {
    pub experiment: &'a dyn Experiment,
    pub units: Units,
    pub settings: &'a Settings,
    /// The sets of units that earlier laws had. The weights of the misfit follow the law, so a search could go in circles.
    pub abandoned: &'a [Vec<String>],
}

fn lags(frozen: &Frozen, fit: &Fit) -> bool {
    frozen.misfit.least_misfit_of(fit) < (1.0 - LAGGING) * frozen.misfit.misfit_of(fit)
}

impl Step<'_> {
    fn freeze(&self, at: &Candidate) -> Result<Frozen<'_>> {
        Ok(Frozen { misfit: self.experiment.linearise(&self.units.law(&at.law), &at.fit)?, units: self.units })
    }

    fn solve(&self, frozen: &Frozen, law: Energy, fraction: f64) -> Result<Candidate> {
        Ok(Candidate { fit: frozen.misfit.follow(&self.units.law(&law), fraction)?, law })
    }

    fn proposals(&self, frozen: &Frozen, law: &Energy) -> Result<Vec<Energy>> {
        subsets::best(frozen, &dictionary::around(law, self.settings.isotropic, self.settings.family), law.units.len())
    }

    /// The law that best balances the measured fields themselves, if its solves fit clearly better than the current ones.
    ///
    /// Noise biases that law, but it is found from any distance, where frozen solutions serve only near the truth.
    pub fn jump(&self, field: &Field, from: &Candidate) -> Result<Option<Candidate>> {
        let misfit = field.linearise_at_data(&self.units.law(&from.law), &from.fit)?;
        let frozen = Frozen { misfit, units: self.units };
        let mut proposals = refine::all(&frozen, self.proposals(&frozen, &from.law)?)?;
        proposals.sort_by(|a, b| a.score.total_cmp(&b.score));
        let before = frozen.misfit.misfit_of(&from.fit);
        for Refined { law, .. } in proposals.into_iter().take(2) {
            let trial = self.solve(&frozen, law, 1.0)?;
            if frozen.misfit.least_misfit_of(&trial.fit) < JUMP_LEAVES * before {
                return Ok(Some(trial));
            }
        }
        Ok(None)
    }

    /// Gauss-Newton steps for the law's numbers and the experiment's own parameters, while those lag.
    fn catch_up(&self, mut at: Candidate) -> Result<(Candidate, Frozen<'_>)> {
        let mut frozen = self.freeze(&at)?;
        for _ in 0..CATCHING_UP {
            if !lags(&frozen, &at.fit) {
                break;
            }
            let refined = refine::all(&frozen, vec![at.law.clone()])?.remove(0).law;
            let mut trial = self.solve(&frozen, refined, 1.0)?;
            let is_worse = |trial: &Candidate| frozen.misfit.misfit_of(&trial.fit) >= frozen.misfit.misfit_of(&at.fit);
            if is_worse(&trial) {
                trial = self.solve(&frozen, at.law.clone(), 0.5)?;
            }
            if is_worse(&trial) {
                break;
            }
            at = trial;
            frozen = self.freeze(&at)?;
        }
        Ok((at, frozen))
    }

    /// Solves with a proposal. Where frozen stiffnesses have promised too much, it is fitted again about its own solutions.
    fn confirm(&self, frozen: &Frozen, proposal: &Refined, corrections: usize) -> Result<Candidate> {
        let (score, penalty) = (|at: &Candidate| frozen.score(&at.law, &at.fit), frozen.evidence().penalty);
        let mut best = self.solve(frozen, proposal.law.clone(), 1.0)?;
        for _ in 0..corrections {
            if score(&best) < proposal.score + penalty || best.fit.frames.is_empty() {
                break;
            }
            let own = self.freeze(&best)?;
            let next = self.solve(&own, refine::all(&own, vec![best.law.clone()])?.remove(0).law, 1.0)?;
            if score(&next) > score(&best) + 2.0 * penalty {
                break;
            }
            best = next;
        }
        Ok(best)
    }

    /// A mixture of the current law and a proposal that has promised far more than it kept.
    ///
    /// The frozen misfit is exact for small changes, so a small enough part of the proposal lowers the real one. The
    /// next step can then drop the units that are no longer needed.
    fn part_way(&self, frozen: &Frozen, current: &Candidate, proposal: &Energy) -> Result<Option<Candidate>> {
        let before = frozen.misfit.least_misfit_of(&current.fit);
        for fraction in PARTS {
            let units = [current.law.scaled(1.0 - fraction).units, proposal.scaled(fraction).units].concat();
            let trial = self.solve(frozen, Energy { dims: self.units.dims, units }, fraction)?;
            if frozen.misfit.least_misfit_of(&trial.fit) < (1.0 - 0.5 * fraction) * before {
                return Ok(Some(trial));
            }
        }
        Ok(None)
    }

    /// Whether a trial beats the current law. The law with more numbers says what the noise is.
    ///
    /// What the poorer law lacks looks like a systematic error to it, and so would count against its own cure.
    fn is_better(&self, frozen: &Frozen, current: &Candidate, trial: &Candidate) -> Result<bool> {
        let wins = |judge: &Frozen| judge.score(&trial.law, &trial.fit) < judge.score(&current.law, &current.fit);
        if trial.law.numbers() <= current.law.numbers() {
            return Ok(wins(frozen));
        }
        let fits_closer = frozen.misfit.least_misfit_of(&trial.fit) < frozen.misfit.least_misfit_of(&current.fit);
        Ok(fits_closer && (wins(frozen) || wins(&self.freeze(trial)?)))
    }

    /// A richer proposal that loses to the current units, but would win if the misfit were all noise.
    fn long_shot<'p>(frozen: &Frozen, own: &Refined, proposals: &'p [Refined]) -> Option<&'p Refined> {
        let surcharge = frozen.evidence().penalty - frozen.evidence().observations.ln();
        let plain = |proposal: &Refined| proposal.score - surcharge * Energy::complexity(&proposal.law.units);
        let losers = proposals.iter().filter(|proposal| proposal.score > own.score && plain(proposal) < plain(own));
        losers.min_by(|a, b| plain(a).total_cmp(&plain(b)))
    }

    /// Without `with_search`, the law keeps its units. With `may_mix`, it may become a mixture that needs another step.
    pub fn improve(&self, from: Candidate, with_search: bool, may_mix: bool) -> Result<Outcome> {
        let first_error = from.fit.error();
        let (current, frozen) = self.catch_up(from)?;
        // The weights follow the misfit, so a much closer fit sees what this step could not.
        let is_much_closer = |fit: &Fit| fit.error() < (1.0 - LAGGING) * first_error;
        let is_own = |law: &Energy| law.structure() == current.law.structure();
        let mut starts = vec![current.law.clone()];
        if with_search {
            starts.extend(self.proposals(&frozen, &current.law)?);
        }
        starts.retain(|law| {
            law.numbers() < current.law.numbers() || is_own(law) || !self.abandoned.contains(&law.structure())
        });
        let mut proposals = refine::all(&frozen, starts)?;
        proposals.sort_by(|a, b| a.score.total_cmp(&b.score));
        let (penalty, before) = (frozen.evidence().penalty, frozen.score(&current.law, &current.fit));
        let own = proposals.iter().find(|proposal| is_own(&proposal.law));
        let band = |law: &Energy, like: &Refined| {
            refine::band(&Refined { law: law.clone(), ..like.clone() }, &proposals, penalty, self.settings.seed)
        };

        let others = proposals.iter().take_while(|proposal| !is_own(&proposal.law));
        let mut trials: Vec<_> = others.filter(|proposal| proposal.score < before).zip(CORRECTIONS).collect();
        trials.extend(own.and_then(|own| Self::long_shot(&frozen, own, &proposals)).map(|richer| (richer, 1)));
        let attempt = |proposal: &Refined, corrections: usize| -> Result<Option<Outcome>> {
            let trial = self.confirm(&frozen, proposal, corrections)?;
            if !self.is_better(&frozen, &current, &trial)? {
                return Ok(None);
            }
            let gain = before - frozen.score(&trial.law, &trial.fit);
            let has_changed = trial.law.numbers() > current.law.numbers() || gain > SETTLED * penalty;
            let goes_on = has_changed || lags(&frozen, &trial.fit) || is_much_closer(&trial.fit);
            Ok(Some(Outcome { band: Some(band(&trial.law, proposal)), best: trial, goes_on }))
        };
        for (number, (proposal, corrections)) in trials.into_iter().enumerate() {
            if let Some(outcome) = attempt(proposal, corrections)? {
                return Ok(outcome);
            }
            let is_promising = number == 0 && may_mix && proposal.score < before - PROMISING * penalty;
            if is_promising && let Some(best) = self.part_way(&frozen, &current, &proposal.law)? {
                return Ok(Outcome { best, band: None, goes_on: true });
            }
        }
        if let Some(own) = own.filter(|own| own.score < before)
            && let Some(outcome) = attempt(own, CORRECTIONS[0])?
        {
            return Ok(outcome);
        }
        let band = own.map(|own| band(&current.law, own));
        Ok(Outcome { goes_on: is_much_closer(&current.fit), best: current, band })
    }
}
