//! What is tried only once the search has settled: fibres and a volume that the data hardly show, and the neural term.

use super::dictionary::Choices;
use super::families;
use super::step::{Candidate, Proposals, Step};
use super::wishes::Wishes;
use crate::error::Result;
use crate::fit::options::EnergyFamily;
use crate::law::energy::measures::volume;
use crate::law::energy::{Energy, Response, Term, Thickness};

/// Fibres that the data do not show directly are tried if an isotropic law leaves this error.
const UNEXPLAINED: f64 = 0.1;
/// A law of this many terms probably imitates one that has no name, however well it fits.
const IMITATING: usize = 5;
/// The most steps that are taken from a law of another kind before it is judged.
const EXPLORED: usize = 2;
/// A law gets this many steps to become one of compressible plane stress.
const THINNING_STEPS: usize = 3;
/// It may then score worse by this many penalties than one of plane strain on a thin specimen, whose data seldom tell
/// the two apart. It must beat an incompressible one by as many.
const THINNING_ALLOWANCE: f64 = 3.0;
/// An incompressible law is given this many times its weight for a bulk modulus.
const FIRST_BULK: f64 = 10.0;

fn with_fibres(step: Step, wishes: &Wishes, from: &Candidate) -> Result<Option<Candidate>> {
    let Proposals::Dictionary(choices) = step.proposals else { return Ok(None) };
    if !choices.isotropic || wishes.isotropic || wishes.family.is_some() || from.fit.error() < UNEXPLAINED {
        return Ok(None);
    }
    let step = Step { proposals: Proposals::Dictionary(Choices { isotropic: false, ..choices }), ..step };
    Ok(step.rival(from.law.clone(), from, 2, -1.0)?.filter(|rival| rival.law.is_anisotropic()))
}

/// A search that starts from plane strain can settle there, with terms that mimic a sheet's thinning.
fn as_sheet(step: Step, wishes: &Wishes, from: &Candidate) -> Result<Option<Candidate>> {
    let Proposals::Dictionary(choices) = step.proposals else { return Ok(None) };
    let is_open = choices.thicknesses.len() > 1 && from.law.thickness != Thickness::Incompressible;
    if !is_open
        || wishes.prefers_incompressible
        || choices.family.is_some()
        || !step.experiment.is_above_noise(&from.fit)
    {
        return Ok(None);
    }
    let sheets = |_: &Energy| Proposals::Dictionary(Choices { thicknesses: &[Thickness::Incompressible], ..choices });
    Step { proposals: sheets(&from.law), abandoned: &[], ..step }.explore(from, EXPLORED, sheets)
}

fn in_plane_stress(step: Step, wishes: &Wishes, from: &Candidate) -> Result<Option<Candidate>> {
    let mut start = Energy { thickness: Thickness::Solved, ..from.law.clone() };
    let allowance = match from.law.thickness {
        _ if from.law.is_neural() => return Ok(None),
        Thickness::Held if wishes.is_thin && wishes.plane.is_none() => THINNING_ALLOWANCE,
        Thickness::Incompressible if wishes.prefers_incompressible && step.experiment.sight().volume => {
            start.terms.push(Term::new(&volume::VOLUME, Response::Square, FIRST_BULK * start.total_weight(), &[]));
            -THINNING_ALLOWANCE
        }
        _ => return Ok(None),
    };
    let proposals = match step.proposals {
        Proposals::Dictionary(choices) => {
            Proposals::Dictionary(Choices { thicknesses: &[Thickness::Solved], ..choices })
        }
        Proposals::Starts(_) => Proposals::Starts(Vec::new()),
    };
    Step { proposals, ..step }.rival(start, from, THINNING_STEPS, allowance)
}

fn with_neural_term(step: Step, wishes: &Wishes, from: &Candidate) -> Result<Option<Candidate>> {
    let is_alone = wishes.family == Some(EnergyFamily::Neural);
    let is_unnamed = from.law.terms.len() >= IMITATING || step.experiment.is_above_noise(&from.fit);
    let is_needed = wishes.family.is_none() && !wishes.has_starts() && is_unnamed;
    // With a thickness to solve for, each of its stresses takes twenty times as long.
    if from.law.is_neural() || !is_alone && (!is_needed || from.law.thickness == Thickness::Solved) {
        return Ok(None);
    }
    let [low, high] = step.experiment.coverage(&from.fit)?.range();
    let may_turn = !wishes.choices(&from.law, step.experiment.sight()).isotropic;
    let starts = families::neural_starts(&from.law, high.max(-0.5 * low), may_turn, is_alone);
    let step = Step { proposals: Proposals::Starts(starts), ..step };
    if is_alone {
        return step.enter(from).map(Some);
    }
    let joined = step.explore(from, EXPLORED, |law| Proposals::Starts(families::pruned(law)))?;
    Ok(joined.filter(|joined| joined.law.is_neural()))
}

/// A law of a wider kind than `from`, if one is called for. Returns whether the search should go on from it.
pub fn widen<'a>(step: impl Fn() -> Step<'a>, wishes: &Wishes, from: Candidate) -> Result<(Candidate, bool)> {
    for wider in [with_fibres, as_sheet] {
        if let Some(wider) = wider(step(), wishes, &from)? {
            return Ok((wider, true));
        }
    }
    let is_flat = from.law.thickness == Thickness::Held;
    if !is_flat && let Some(wider) = in_plane_stress(step(), wishes, &from)? {
        return Ok((wider, true));
    }
    if let Some(wider) = with_neural_term(step(), wishes, &from)? {
        return Ok((wider, true));
    }
    let thin = if is_flat { in_plane_stress(step(), wishes, &from)? } else { None };
    Ok((thin.unwrap_or(from), false))
}
