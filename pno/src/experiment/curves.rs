//! Stress-stretch curves as an experiment. Each is a frame, and all count alike, however large their stresses are.

use super::evidence::Evidence;
use super::fit::{Fit, Frame, Law};
use super::interface::{Experiment, Linearised, Sight};
use super::readings::{Posed, Readings};
use crate::body::norm;
use crate::data::{Curve, CurveState, Curves};
use crate::error::{Result, usage};
use crate::law::energy::Variations;
use crate::law::{Coverage, Model, Plane};
use crate::linear::{add_to, dot, plus, products, scaled};
use nalgebra::DMatrix;

/// However systematic its misfit is, a curve amounts to this many observations, if it has as many readings.
const FEWEST_OBSERVATIONS: f64 = 8.0;
/// No stress is trusted to a smaller fraction than this.
const FINEST: f64 = 1e-5;
/// Separate specimens of one material differ by this fraction, so a smaller misfit is no fault of the law.
const SCATTER: f64 = 0.03;
/// Nor is a misfit of which less than this fraction is smooth.
const MOSTLY: f64 = 0.5;
/// Two states are alike if their principal strains differ by less than this fraction. They then show fibres if their
/// directions differ by more than this many degrees.
const ALIKE: f64 = 0.15;
const TURNED: f64 = 20.0;

/// A law on a curve.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct CurveFit {
    /// The curve's.
    pub name: String,
    /// The law's value of each measured stress, state by state. It is empty if the law lacks one of the states.
    pub stresses: Vec<[Option<f64>; 3]>,
    /// The norm of the misfit over that of the measured stresses.
    pub error: Option<f64>,
}

struct PosedCurve {
    states: Vec<Posed>,
    measured: Vec<f64>,
    /// Which of a state's three stresses each reading is.
    entries: Vec<usize>,
}

pub struct CurveSet {
    curves: Vec<PosedCurve>,
    dims: usize,
    sight: Sight,
}

/// A state's two principal logarithmic strains, and the angle in degrees between the larger and the x axis.
fn principal(state: &CurveState, degrees: f64) -> ([f64; 2], f64) {
    let (along, across, both) =
        (state.stretch.powi(2), state.likely_side().powi(2) + state.shear.powi(2), state.stretch * state.shear);
    let (mean, radius) = (0.5 * (along + across), (0.5 * (along - across)).hypot(both));
    let angle = 0.5 * (2.0 * both).atan2(along - across).to_degrees() + degrees;
    ([mean + radius, mean - radius].map(|square| 0.5 * square.ln()), ((angle + 90.0).rem_euclid(180.0) - 90.0).abs())
}

fn sight(curves: &[Curve]) -> Sight {
    const MOST_COMPARED: usize = 1000;
    let all =
        || curves.iter().flat_map(|curve| curve.states.iter().map(|state| (state, principal(state, curve.degrees))));
    let reach = all().map(|(_, (strains, _))| norm(strains)).fold(0.0, f64::max);
    let strained = all().step_by(all().count().div_ceil(MOST_COMPARED).max(1));
    let strained: Vec<_> = strained.filter(|(_, (strains, _))| norm(strains) > ALIKE * reach).collect();
    let has_both = |state: &CurveState| state.side.is_some() && state.stresses[..2].iter().all(Option::is_some);
    let shows_fibres = |(state, (strains, angle)): &(&CurveState, ([f64; 2], f64))| {
        if (strains[0] - strains[1]).abs() < ALIKE * norm(strains) {
            return has_both(state);
        }
        let is_alike = |other: &[f64; 2]| norm(plus(strains, -1.0, other)) < ALIKE * norm(strains);
        strained.iter().any(|(_, other)| is_alike(&other.0) && (angle - other.1).abs() > TURNED)
    };
    Sight { fibres: strained.iter().any(shows_fibres), volume: strained.iter().any(|entry| has_both(entry.0)) }
}

impl PosedCurve {
    /// The correlation of a misfit from one state to the next.
    fn smoothness(&self, misfit: &[f64]) -> f64 {
        let of_entry = |entry: usize| {
            let own: Vec<_> =
                misfit.iter().zip(&self.entries).filter(|pair| *pair.1 == entry).map(|pair| *pair.0).collect();
            own.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>()
        };
        ((0..3).map(of_entry).sum::<f64>() / dot(misfit, misfit)).max(0.0)
    }
}

impl CurveSet {
    /// `unit` is the stress that a law's value of one stands for.
    pub fn new(curves: &[Curve], dims: usize, unit: f64) -> Self {
        let pose = |curve: &Curve| PosedCurve {
            states: curve.states.iter().map(|state| Posed::new(state, curve.degrees, dims)).collect(),
            measured: scaled(unit.recip(), &curve.measured()),
            entries: curve.states.iter().flat_map(|state| (0..3).filter(|&at| state.stresses[at].is_some())).collect(),
        };
        Self { curves: curves.iter().map(pose).collect(), dims, sight: sight(curves) }
    }

    /// The factor with which a law's stresses are as large as the measured ones.
    pub fn factor_on(&self, law: &Law) -> Result<f64> {
        let (mut logs, fit) = (0.0, self.fit(law, &self.searched(), None)?);
        for Frame { index, misfit, .. } in &fit.frames {
            let measured = &self.curves[*index].measured;
            logs += (norm(measured) / norm(plus(measured, 1.0, misfit))).ln();
        }
        Ok((logs / fit.frames.len() as f64).exp())
    }

    fn frame(&self, law: &Law, index: usize) -> Result<Option<Frame>> {
        let (curve, mut field) = (&self.curves[index], Vec::new());
        for posed in &curve.states {
            let Some(gradient) = posed.relax(law)? else { return Ok(None) };
            field.extend(gradient);
        }
        let stresses = law.stresses(&field)?;
        let read = curve
            .states
            .iter()
            .zip(stresses.chunks(self.dims * self.dims))
            .flat_map(|(posed, stress)| posed.read(stress));
        let misfit = plus(&Vec::from_iter(read), -1.0, &curve.measured);
        let (error, (motion, force_misfit)) = (norm(&misfit) / norm(&curve.measured), Default::default());
        Ok(error.is_finite().then_some(Frame { index, field, motion, misfit, force_misfit, error }))
    }

    fn evidence(&self, fit: &Fit) -> Evidence {
        let (mut observations, mut systematic, mut total) = (0.0, 0.0, f64::MIN_POSITIVE);
        for frame in &fit.frames {
            let (smoothness, readings) =
                (self.curves[frame.index].smoothness(&frame.misfit), frame.misfit.len() as f64);
            observations += (readings * (1.0 - smoothness) / (1.0 + smoothness)).max(FEWEST_OBSERVATIONS.min(readings));
            systematic += smoothness * frame.error.powi(2);
            total += frame.error.powi(2);
        }
        Evidence::new(f64::max(observations, 2.0), systematic / total)
    }
}

impl Experiment for CurveSet {
    fn frames(&self, _: usize) -> Vec<usize> {
        self.searched()
    }

    fn searched(&self) -> Vec<usize> {
        (0..self.curves.len()).collect()
    }

    fn sight(&self) -> Sight {
        self.sight
    }

    fn fit(&self, law: &Law, chosen: &[usize], _: Option<&Fit>) -> Result<Fit> {
        let frames = chosen.iter().filter_map(|&index| self.frame(law, index).transpose()).collect::<Result<_>>()?;
        Ok(Fit { chosen: chosen.into(), frames, shared: Vec::new() })
    }

    fn linearise(&self, law: &Law, fit: &Fit) -> Result<Box<dyn Linearised + '_>> {
        let (evidence, errors) = (self.evidence(fit), Vec::from_iter(fit.frames.iter().map(|frame| frame.error)));
        let weight = evidence.observations.sqrt() / norm(&errors).max(FINEST);
        let weights = fit.frames.iter().map(|frame| (frame.index, weight / norm(&self.curves[frame.index].measured)));
        let posed: Vec<_> = fit.frames.iter().flat_map(|frame| &self.curves[frame.index].states).collect();
        let readings = Readings::new(law, &posed, fit.frames.iter().flat_map(|frame| frame.field.clone()).collect())?;
        Ok(Box::new(Weighted { set: self, chosen: fit.chosen.clone(), weights: weights.collect(), readings, evidence }))
    }

    fn is_above_noise(&self, fit: &Fit) -> bool {
        fit.error() > SCATTER && self.evidence(fit).systematic() > MOSTLY
    }

    fn coverage(&self, fit: &Fit) -> Result<Coverage> {
        let mut coverage = Coverage::default();
        fit.frames.iter().for_each(|frame| coverage.add(Coverage::new(self.dims, &frame.field)));
        Ok(coverage)
    }
}

struct Weighted<'a> {
    set: &'a CurveSet,
    chosen: Vec<usize>,
    /// Each curve's number and weight.
    weights: Vec<(usize, f64)>,
    readings: Readings,
    evidence: Evidence,
}

impl Linearised for Weighted<'_> {
    fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    fn products(&self, laws: &Variations) -> Result<DMatrix<f64>> {
        let (mut measured, mut weights) = (Vec::new(), Vec::new());
        for &(index, weight) in &self.weights {
            measured.extend(&self.set.curves[index].measured);
            weights.resize(measured.len(), weight);
        }
        let mut columns = self.readings.columns(laws)?;
        add_to(&mut columns, -1.0, &measured);
        columns.iter_mut().zip(weights.iter().cycle()).for_each(|(entry, weight)| *entry *= weight);
        Ok(products(measured.len(), &columns, &columns))
    }

    fn misfit_of(&self, fit: &Fit) -> f64 {
        let squares = |&(index, weight): &(usize, f64)| {
            fit.frame(index).map_or(f64::INFINITY, |frame| (weight * norm(&frame.misfit)).powi(2))
        };
        self.weights.iter().map(squares).sum()
    }

    fn follow(&self, law: &Law, _: f64) -> Result<Fit> {
        self.set.fit(law, &self.chosen, None)
    }
}

impl Model {
    /// The law's stresses and its error on each curve, in the curves' unit of stress.
    ///
    /// # Errors
    /// If the law is one of a bar, or the two units do not convert.
    pub fn on_curves(&self, curves: &Curves) -> Result<Vec<CurveFit>> {
        usage!(self.dims() != Some(1), "a curve needs a law of two or three dimensions; train one on such data");
        let dims = if self.plane() == Some(Plane::Strain) { 3 } else { self.dims().unwrap_or(2) };
        let factor =
            self.unit().zip(curves.unit()).map_or(Some(1.0), |(own, theirs)| crate::units::conversion(own, theirs));
        usage!(
            factor.is_some(),
            "the curves' unit of stress is not the model's; give them in {}",
            self.unit().unwrap_or("")
        );
        let unit = self.stress_unit(dims) * factor.unwrap_or(1.0);
        let (set, law, mut fits) = (CurveSet::new(&curves.curves, dims, unit), self.local_law(dims, None), Vec::new());
        for (index, Curve { name, states, .. }) in curves.curves.iter().enumerate() {
            let frame = set.frame(&law, index)?;
            let mut misfits = frame.iter().flat_map(|frame| &frame.misfit);
            let mut of_state = |state: &CurveState| state.stresses.map(|stress| Some(stress? + unit * misfits.next()?));
            let stresses = states.iter().filter(|_| frame.is_some()).map(&mut of_state).collect();
            fits.push(CurveFit { name: name.clone(), stresses, error: frame.as_ref().map(|frame| frame.error) });
        }
        Ok(fits)
    }
}
