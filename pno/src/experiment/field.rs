//! Measured displacements, and perhaps grip forces. A law is solved for each frame, and compared where it was measured.
//!
//! The parameters that the frames share are the blur of the subsets, and then the outline's modes.

use super::compliance::Compliance;
use super::grips::Grips;
use super::linearised::{Frozen, Unknowns};
use super::observed::{Observed, Probes};
use super::weights::{self, Weights, known_norm};
use super::{Evidence, Experiment, Fit, Frame, Law, Linearised, Verdict, assimilate};
use crate::body::norm;
use crate::data::Split;
use crate::discretisation::points::Points;
use crate::discretisation::{Forces, PointForces};
use crate::equilibrium::{Balance, Samples};
use crate::error::Result;
use crate::law::Outline;
use crate::linear::{add_to, dot, plus};
use crate::ranks::Ranks;
use crate::solver::{self, Equations, SolveOptions, Status};
use pno_engine::Device;
use rayon::prelude::*;
use std::sync::{Arc, Mutex, PoisonError};

/// The most unknowns, or measured values, over all frames that are fitted together.
const MOST_VALUES: usize = 1_000_000;
/// The outline may not move so far that a cell keeps less than this fraction of its area.
const SMALLEST_CELL: f64 = 0.1;
/// The experiment's own parameters are fitted for this many rounds at most, or until a round gains less than this.
const ROUNDS: usize = 10;
const SETTLED: f64 = 0.02;

/// A misfit of more than this many times the noise leaves the solutions' strains far from the true ones.
const FAR: f64 = 5.0;

/// The body under one outline.
pub struct Shape {
    outline: Vec<f64>,
    pub samples: Samples,
    pub points: Arc<Points>,
    pub probes: Probes,
}

pub struct Field {
    pub(super) observed: Observed,
    pub(super) grips: Grips,
    /// How the sites move with each mode of the outline.
    pub(super) modes: Vec<Vec<f64>>,
    checksum: u32,
    first: Arc<Shape>,
    /// The last shape that was asked for, which is usually the next too.
    latest: Mutex<Arc<Shape>>,
    options: SolveOptions,
    pub(super) ranks: Ranks,
}

/// Where a frame's solve starts.
pub(super) struct Guess {
    pub index: usize,
    pub motion: Vec<f64>,
    /// The unknowns, if there is a solution nearby.
    pub near: Option<Vec<f64>>,
}

impl Field {
    /// `samples` are those of the split's rough motion.
    pub fn new(split: &Split, samples: Samples, options: SolveOptions, ranks: &Ranks) -> Result<Self> {
        let (body, observed) = (samples.body.clone(), Observed::new(split, &samples)?);
        let specimen = split.specimen.as_ref().filter(|_| split.has_points());
        let grips = Grips::new(&samples, &observed, specimen.map_or(&[], |specimen| &specimen.cuts));
        let given = specimen.map_or(&[][..], |specimen| &specimen.edge_modes);
        let modes: Vec<_> =
            given.chunks(split.coords.len()).map(|mode| body.displacement(mode, &Default::default())).collect();
        let mut hasher = crc32fast::Hasher::new();
        split.coords.iter().chain(given).for_each(|x| hasher.update(&x.to_le_bytes()));
        let (points, probes) = (Arc::new(Points::of(&body)), observed.probes(&body));
        let first = Arc::new(Shape { outline: vec![0.0; modes.len()], samples, points, probes });
        let (latest, checksum) = (Mutex::new(first.clone()), hasher.finalize());
        Ok(Self { observed, grips, modes, checksum, first, latest, options, ranks: ranks.clone() })
    }

    pub(super) fn shared_parameters(&self) -> usize {
        usize::from(self.observed.subset.is_some()) + self.modes.len()
    }

    /// What a model keeps of a fit, so that it need not be found again.
    pub fn outline(&self, fit: &Fit) -> Option<Outline> {
        (!fit.shared.is_empty()).then(|| Outline { checksum: self.checksum, parameters: fit.shared.clone() })
    }

    /// Nothing if the outline has moved too far for the mesh.
    pub fn shape(&self, shared: &[f64]) -> Option<Arc<Shape>> {
        let outline = shared.get(1..).unwrap_or_default();
        let latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner).clone();
        if latest.outline == outline {
            return Some(latest);
        }
        let first = &self.first.samples.body;
        let mut shift = vec![0.0; first.sites.len() * first.dims];
        outline.iter().zip(&self.modes).for_each(|(&size, mode)| add_to(&mut shift, size, mode));
        (first.mesh.as_ref()?.least_growth(&first.points(), &shift) > SMALLEST_CELL).then_some(())?;
        let body = Arc::new(first.moved(&shift));
        let (points, probes) = (Arc::new(self.first.points.moved_with(&body)), self.observed.probes(&body));
        let shape = Arc::new(Shape { outline: outline.into(), samples: self.first.samples.on(body), points, probes });
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = shape.clone();
        Some(shape)
    }

    fn misfit(&self, shape: &Shape, shared: &[f64], index: usize, field: &[f64]) -> Vec<f64> {
        self.observed.misfit(&shape.probes, shared.first().copied().unwrap_or(0.0), index, field)
    }

    /// A field's misfit at each of the split's measured points, in the data's units. It is NaN outside the mesh.
    pub fn misfit_in(&self, split: &Split, fit: &Fit, index: usize, field: &[f64]) -> Vec<f64> {
        let (dims, mut all) = (split.dims, vec![f64::NAN; split.measured_points().len()]);
        let misfit = self.shape(&fit.shared).map_or(Vec::new(), |shape| self.misfit(&shape, &fit.shared, index, field));
        for (at, misfit) in misfit.iter().enumerate() {
            all[self.observed.sources[at / dims] * dims + at % dims] = misfit * self.first.samples.body.horizon;
        }
        all
    }

    fn frame(
        &self,
        shape: &Shape,
        shared: &[f64],
        law: &Law,
        index: usize,
        [field, motion]: [Vec<f64>; 2],
    ) -> Result<Frame> {
        let (samples, sample) = (&shape.samples, &shape.samples.items[index]);
        let force = PointForces::new(&shape.points, law.clone()).force(&field)?;
        let force_misfit = plus(&samples.reactions(&force, Some(&sample.load)), -1.0, &sample.grip_forces);
        let misfit = self.misfit(shape, shared, index, &field);
        let mut error = known_norm(&misfit) / known_norm(&self.observed.values[index]);
        if samples.has_grip_forces() {
            error += known_norm(&force_misfit) / samples.typical_force();
        }
        Ok(Frame { index, field, motion, misfit, force_misfit, error })
    }

    /// The fit whose solved frames have these fields and motions, end to end. Nothing if they are not this experiment's.
    pub fn restore(&self, law: &Law, mut fit: Fit, solved: &[usize], values: &[f64]) -> Option<Fit> {
        let len = self.first.samples.items.first()?.field.len();
        let each = len + self.grips.parameters();
        let known = solved.iter().all(|&index| index < self.first.samples.items.len());
        (known && values.len() == solved.len() * each && fit.shared.len() == self.shared_parameters()).then_some(())?;
        let shape = self.shape(&fit.shared)?;
        for (&index, values) in solved.iter().zip(values.chunks(each)) {
            let parts = [values[..len].into(), values[len..].into()];
            fit.frames.push(self.frame(&shape, &fit.shared, law, index, parts).ok()?);
        }
        Some(fit)
    }

    fn solve(&self, shape: &Shape, shared: &[f64], law: &Law, guess: &Guess) -> Result<Option<Frame>> {
        let (device, index, body) = (Device::cpu(), guess.index, &shape.samples.body);
        let forces: Arc<dyn Forces<f64>> = Arc::new(PointForces::new(&shape.points, law.clone()));
        let mut balance = Balance::new(&device, &shape.samples, index, &forces);
        let held = self.grips.motion(index, &guess.motion).0;
        balance.hold(&held);
        let cold = [shape.samples.start_from(index, &held, self.options.start), body.unknowns_of(&held)];
        for start in guess.near.as_ref().map_or(&cold[..], std::slice::from_ref) {
            // A start that is nearly right needs no more digits than a cold one gets.
            let wanted = 0.1 * self.options.tolerance * norm(balance.force(&balance.field(start, 1.0))?);
            let tolerance = (wanted / norm(balance.residual(start, 1.0)?)).min(0.5).max(self.options.tolerance);
            let (x, outcome) = solver::solve(&balance, start, &SolveOptions { tolerance, ..self.options })?;
            if outcome.status == Status::Converged {
                return self.frame(shape, shared, law, index, [balance.field(&x, 1.0), guess.motion.clone()]).map(Some);
            }
        }
        Ok(None)
    }

    /// Solves from these guesses. An outline that the mesh cannot follow gives a fit without frames.
    pub(super) fn solve_all(&self, law: &Law, mut fit: Fit, guesses: &[Guess]) -> Result<Fit> {
        let Some(shape) = self.shape(&fit.shared) else { return Ok(fit) };
        let solve = |&at: &usize| self.solve(&shape, &fit.shared, law, &guesses[at]);
        let solve_own = |own: &[usize]| own.par_iter().with_max_len(1).map(solve).collect();
        fit.frames = self.ranks.share(&Vec::from_iter(0..guesses.len()), solve_own)?.into_iter().flatten().collect();
        Ok(fit)
    }

    /// Fits the experiment's own parameters to a law that stays as it is.
    fn settle(&self, law: &Law, mut fit: Fit, unknowns: Unknowns) -> Result<Fit> {
        for _ in 0..ROUNDS {
            if fit.frames.is_empty() || self.grips.parameters() == 0 {
                break;
            }
            // The forces are left out, so that they stay a true prediction.
            let (mut weights, evidence) = self.weigh(&fit);
            weights.iter_mut().for_each(|weights| weights.forces.fill(0.0));
            let frozen = Frozen::new(self, law, &fit, unknowns, (weights, evidence))?;
            let before = frozen.misfit_of(&fit);
            let is_last = frozen.least_misfit_of(&fit) > (1.0 - 5.0 * SETTLED) * before;
            if frozen.least_misfit_of(&fit) > (1.0 - SETTLED) * before {
                break;
            }
            let mut trials = [1.0, 0.3].into_iter().map(|fraction| frozen.follow(law, fraction));
            match trials.find(|trial| trial.as_ref().map_or(true, |trial| frozen.misfit_of(trial) < before)) {
                Some(trial) => fit = trial?,
                None => break,
            }
            if is_last {
                break;
            }
        }
        Ok(fit)
    }

    /// A fit whose fields are bent to pass through the measured points.
    pub fn as_measured(&self, law: &Law, fit: &Fit) -> Fit {
        let Some(shape) = self.shape(&fit.shared) else { return fit.clone() };
        let bend = |frame: &Frame| {
            let compliance = Compliance::new(&shape.samples, &shape.points, law, &frame.field)?;
            let len = shape.points.inner * shape.points.dims;
            let change =
                assimilate::correction(&compliance, &shape.probes.value, &frame.misfit, self.observed.noise, len);
            // From far off, the whole correction can turn a cell inside out.
            [1.0, 0.7, 0.4].into_iter().find_map(|fraction| {
                let mut field = frame.field.clone();
                add_to(&mut field, fraction, &change);
                let is_possible = law.stresses(&shape.points.gradients(&field)).ok()?.iter().all(|x| x.is_finite());
                self.frame(&shape, &fit.shared, law, frame.index, [field, frame.motion.clone()])
                    .ok()
                    .filter(|_| is_possible)
            })
        };
        let frames =
            fit.frames.par_iter().with_max_len(1).map(|frame| bend(frame).unwrap_or_else(|| frame.clone())).collect();
        Fit { chosen: fit.chosen.clone(), frames, shared: fit.shared.clone() }
    }

    /// The misfit about the measured fields, and not about solutions. Noise biases it, but it serves at any distance.
    pub fn linearise_at_data(&self, law: &Law, near: &Fit) -> Result<Box<dyn Linearised + '_>> {
        Ok(Box::new(Frozen::new(self, law, &self.as_measured(law, near), Unknowns::All, self.weigh(near))?))
    }

    /// The least cosine between any of these frames' measurements and the last one's, each about its mean.
    pub fn likeness(&self, chosen: &[usize]) -> f64 {
        let centred = |&index: &usize| {
            let (dims, mut values) = (self.samples().body.dims, self.observed.values[index].clone());
            for axis in 0..dims {
                let known: Vec<_> = values.iter().skip(axis).step_by(dims).copied().filter(|x| !x.is_nan()).collect();
                let mean = known.iter().sum::<f64>() / known.len() as f64;
                values.iter_mut().skip(axis).step_by(dims).for_each(|x| *x -= mean);
            }
            values
        };
        let last = chosen.last().map(centred).unwrap_or_default();
        let cosine = |frame: Vec<f64>| {
            let (own, last): (Vec<f64>, Vec<f64>) =
                frame.iter().zip(&last).filter(|(a, b)| !(*a + *b).is_nan()).unzip();
            Some(dot(&own, &last) / (norm(&own) * norm(&last))).filter(|cosine| cosine.is_finite()).unwrap_or(0.0)
        };
        chosen.iter().map(centred).map(cosine).fold(1.0, f64::min)
    }

    /// Whether a fit leaves far more than the noise.
    pub fn is_far(&self, fit: &Fit) -> bool {
        let known = || fit.frames.iter().flat_map(|frame| &frame.misfit).filter(|x| !x.is_nan());
        known().map(|x| x * x).sum::<f64>() > (FAR * self.observed.noise).powi(2) * known().count() as f64
    }

    fn weigh(&self, fit: &Fit) -> (Vec<Weights>, Evidence) {
        weights::measured(self.samples(), &self.observed, &fit.frames)
    }

    /// The least and greatest stretch less one in a fit's solutions, where the nodes do not say what was measured.
    pub fn stretch_range(&self, fit: &Fit) -> Option<[f64; 2]> {
        let shape = self.observed.subset.and(self.shape(&fit.shared))?;
        let stretches = fit.frames.iter().flat_map(|frame| shape.points.stretches(&frame.field));
        Some(stretches.fold([0.0; 2], |[low, high], [least, most]| [least.min(low), most.max(high)]))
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
            let doubt = Frozen::new(self, law, fit, Unknowns::All, self.weigh(fit))?.outline_doubt();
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
    fn samples(&self) -> &Samples {
        &self.first.samples
    }

    fn most_frames(&self) -> usize {
        let body = &self.first.samples.body;
        (MOST_VALUES / body.unknown.len().max(body.dims * self.observed.places.len())).max(10)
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
        Ok(Box::new(Frozen::new(self, law, fit, Unknowns::All, self.weigh(fit))?))
    }

    fn as_field(&self) -> Option<&Field> {
        Some(self)
    }
}
