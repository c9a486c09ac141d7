//! Several experiments on one material. Each has an equal say, however many values it holds.
//!
//! Frame `i` of part `p` is numbered `i n + p`, where there are `n` parts. The parts' shared parameters stand end to end.

use super::evidence::Evidence;
use super::fit::{Fit, Frame, Law};
use super::interface::{Experiment, Linearised, Sight};
use crate::error::Result;
use crate::law::Coverage;
use crate::law::energy::Variations;
use nalgebra::DMatrix;
use std::sync::Arc;

pub struct Joint {
    pub parts: Vec<Arc<dyn Experiment>>,
}

impl Joint {
    fn numbered(&self, frames: impl Fn(&dyn Experiment) -> Vec<usize>) -> Vec<usize> {
        let own =
            |part: usize| frames(&*self.parts[part]).into_iter().map(move |index| index * self.parts.len() + part);
        (0..self.parts.len()).flat_map(own).collect()
    }

    fn chosen_of(&self, part: usize, chosen: &[usize]) -> Vec<usize> {
        chosen.iter().filter(|&index| index % self.parts.len() == part).map(|index| index / self.parts.len()).collect()
    }

    /// One part's own fit.
    pub fn fit_of(&self, part: usize, fit: &Fit) -> Fit {
        let (count, shared) = (self.parts.len(), |part: &Arc<dyn Experiment>| {
            part.as_field().map_or(0, |field| field.shared_parameters())
        });
        let frames = fit.frames.iter().filter(|frame| frame.index % count == part);
        Fit {
            chosen: self.chosen_of(part, &fit.chosen),
            frames: frames.map(|frame| Frame { index: frame.index / count, ..frame.clone() }).collect(),
            shared: fit.shared[self.parts[..part].iter().map(shared).sum()..][..shared(&self.parts[part])].into(),
        }
    }

    fn joined(&self, fit_of: impl Fn(usize) -> Result<Fit>) -> Result<Fit> {
        let mut all = Fit::default();
        for part in 0..self.parts.len() {
            let (fit, number) = (fit_of(part)?, |index: usize| index * self.parts.len() + part);
            all.chosen.extend(fit.chosen.into_iter().map(number));
            all.frames.extend(fit.frames.into_iter().map(|frame| Frame { index: number(frame.index), ..frame }));
            all.shared.extend(fit.shared);
        }
        Ok(all)
    }

    /// With `at_data`, a part that is far takes the misfit that serves there. Returns whether any did.
    fn linearised(&self, law: &Law, fit: &Fit, at_data: bool) -> Result<(Sum<'_>, bool)> {
        let (mut parts, mut is_far) = (Vec::new(), false);
        for (number, part) in self.parts.iter().enumerate() {
            let own = self.fit_of(number, fit);
            if own.frames.is_empty() {
                let problem = format!(
                    "test {} cannot be solved with the law of the others; check that all have one unit of stress",
                    number + 1
                );
                return Err(crate::error::Error::Training(problem));
            }
            let far = if at_data { part.linearise_if_far(law, &own)? } else { None };
            is_far |= far.is_some();
            parts.push(far.map_or_else(|| part.linearise(law, &own), Ok)?);
        }
        let mean =
            |of: fn(&Evidence) -> f64| parts.iter().map(|part| of(part.evidence())).sum::<f64>() / parts.len() as f64;
        let each = mean(|evidence| evidence.observations.ln()).exp();
        let evidence = Evidence::new(each * parts.len() as f64, mean(Evidence::systematic));
        let parts = parts.into_iter().map(|part| (each / part.evidence().observations, part)).collect();
        Ok((Sum { joint: self, parts, evidence }, is_far))
    }
}

impl Experiment for Joint {
    fn frames(&self, most: usize) -> Vec<usize> {
        self.numbered(|part| part.frames(most))
    }

    fn searched(&self) -> Vec<usize> {
        self.numbered(|part| part.searched())
    }

    fn sight(&self) -> Sight {
        let any = |of: fn(Sight) -> bool| self.parts.iter().any(|part| of(part.sight()));
        Sight { fibres: any(|sight| sight.fibres), volume: any(|sight| sight.volume) }
    }

    fn fit(&self, law: &Law, chosen: &[usize], near: Option<&Fit>) -> Result<Fit> {
        self.joined(|part| {
            self.parts[part].fit(law, &self.chosen_of(part, chosen), near.map(|near| self.fit_of(part, near)).as_ref())
        })
    }

    fn linearise(&self, law: &Law, fit: &Fit) -> Result<Box<dyn Linearised + '_>> {
        Ok(Box::new(self.linearised(law, fit, false)?.0))
    }

    fn linearise_if_far(&self, law: &Law, fit: &Fit) -> Result<Option<Box<dyn Linearised + '_>>> {
        let (sum, is_far) = self.linearised(law, fit, true)?;
        Ok(is_far.then(|| Box::new(sum) as Box<dyn Linearised>))
    }

    fn is_above_noise(&self, fit: &Fit) -> bool {
        (0..self.parts.len()).any(|part| self.parts[part].is_above_noise(&self.fit_of(part, fit)))
    }

    fn coverage(&self, fit: &Fit) -> Result<Coverage> {
        let mut coverage = Coverage::default();
        for (at, part) in self.parts.iter().enumerate() {
            coverage.add(part.coverage(&self.fit_of(at, fit))?);
        }
        Ok(coverage)
    }
}

struct Sum<'a> {
    joint: &'a Joint,
    /// Each with the factor on its sum of squares.
    parts: Vec<(f64, Box<dyn Linearised + 'a>)>,
    evidence: Evidence,
}

impl Sum<'_> {
    fn over_parts(&self, fit: &Fit, misfit: impl Fn(&dyn Linearised, &Fit) -> f64) -> f64 {
        self.parts
            .iter()
            .enumerate()
            .map(|(at, (factor, part))| factor * misfit(&**part, &self.joint.fit_of(at, fit)))
            .sum()
    }
}

impl Linearised for Sum<'_> {
    fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    fn products(&self, laws: &Variations) -> Result<DMatrix<f64>> {
        let zeros = DMatrix::zeros(laws.columns(), laws.columns());
        self.parts.iter().try_fold(zeros, |sum, (factor, part)| Ok(sum + part.products(laws)? * *factor))
    }

    fn misfit_of(&self, fit: &Fit) -> f64 {
        self.over_parts(fit, |part, fit| part.misfit_of(fit))
    }

    fn least_misfit_of(&self, fit: &Fit) -> f64 {
        self.over_parts(fit, |part, fit| part.least_misfit_of(fit))
    }

    fn follow(&self, law: &Law, fraction: f64) -> Result<Fit> {
        self.joint.joined(|part| self.parts[part].1.follow(law, fraction))
    }
}
