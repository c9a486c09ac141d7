//! Measured displacements, and perhaps grip forces. A law is solved for each frame, and compared where it was measured.
//!
//! The parameters that the frames share are the blur of the subsets, and then the outline's modes.

use super::compliance::Compliance;
use super::grips::Grips;
use super::observed::{Observed, Probes};
use super::weights::known_norm;
use super::{Fit, Frame, Law, assimilate};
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
use rayon::prelude::*;
use std::sync::{Arc, Mutex, PoisonError};

/// The outline may not move so far that a cell keeps less than this fraction of its area.
const SMALLEST_CELL: f64 = 0.1;
/// From far off, a field that is bent all the way can turn a cell inside out. So these fractions are tried in turn.
const BENDS: [f64; 3] = [1.0, 0.7, 0.4];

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
    pub(super) checksum: u32,
    pub(super) first: Arc<Shape>,
    /// The last shape that was asked for, which is usually the next too.
    latest: Mutex<Arc<Shape>>,
    options: SolveOptions,
    pub(super) ranks: Ranks,
    /// Whether another experiment says how stiff the law is.
    pub borrows_scale: bool,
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
        Ok(Self {
            observed,
            grips,
            modes,
            checksum,
            first,
            latest,
            options,
            ranks: ranks.clone(),
            borrows_scale: false,
        })
    }

    pub fn samples(&self) -> &Samples {
        &self.first.samples
    }

    /// Whether a force or a load was measured.
    pub fn has_scale(&self) -> bool {
        self.samples().has_grip_forces() || self.samples().is_loaded()
    }

    pub fn shared_parameters(&self) -> usize {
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
        (first.least_growth(&shift) > SMALLEST_CELL).then_some(())?;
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
        forces: &dyn Forces<f64>,
        index: usize,
        [field, motion]: [Vec<f64>; 2],
    ) -> Result<Frame> {
        let (samples, sample) = (&shape.samples, &shape.samples.items[index]);
        let force = forces.force(&field)?;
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
        let len = self.first.samples.items.iter().next()?.field.len();
        let each = len + self.grips.parameters();
        let known = solved.iter().all(|&index| index < self.first.samples.items.len());
        (known && values.len() == solved.len() * each && fit.shared.len() == self.shared_parameters()).then_some(())?;
        let shape = self.shape(&fit.shared)?;
        let forces = PointForces::new(&shape.points, law.clone());
        for (&index, values) in solved.iter().zip(values.chunks(each)) {
            let parts = [values[..len].into(), values[len..].into()];
            fit.frames.push(self.frame(&shape, &fit.shared, &forces, index, parts).ok()?);
        }
        Some(fit)
    }

    fn solve(
        &self,
        shape: &Shape,
        shared: &[f64],
        forces: &Arc<PointForces<f64>>,
        guess: &Guess,
    ) -> Result<Option<Frame>> {
        let (index, body) = (guess.index, &shape.samples.body);
        let mut balance = Balance::new(forces.law.device(), &shape.samples, index, &(forces.clone() as Arc<_>));
        let held = self.grips.motion(index, &guess.motion).0;
        balance.hold(&held);
        let cold = || vec![shape.samples.start_from(index, &held, self.options.start), body.unknowns_of(&held)];
        for start in &guess.near.clone().map_or_else(cold, |near| vec![near]) {
            // A start that is nearly right needs no more digits than a cold one gets.
            let wanted = 0.1 * self.options.tolerance * norm(balance.force(&balance.field(start, 1.0))?);
            let tolerance = (wanted / norm(balance.residual(start, 1.0)?)).min(0.5).max(self.options.tolerance);
            let (x, outcome) = solver::solve(&balance, start, &SolveOptions { tolerance, ..self.options })?;
            if outcome.status == Status::Converged {
                return self
                    .frame(shape, shared, &**forces, index, [balance.field(&x, 1.0), guess.motion.clone()])
                    .map(Some);
            }
        }
        Ok(None)
    }

    /// Solves from these guesses. An outline that the mesh cannot follow gives a fit without frames.
    pub(super) fn solve_all(&self, law: &Law, mut fit: Fit, guesses: &[Guess]) -> Result<Fit> {
        let Some(shape) = self.shape(&fit.shared) else { return Ok(fit) };
        let forces = Arc::new(PointForces::new(&shape.points, law.clone()));
        let solve = |&at: &usize| self.solve(&shape, &fit.shared, &forces, &guesses[at]);
        let solve_own = |own: &[usize]| own.par_iter().with_max_len(1).map(solve).collect();
        fit.frames = self.ranks.share(&Vec::from_iter(0..guesses.len()), solve_own)?.into_iter().flatten().collect();
        Ok(fit)
    }

    /// A fit whose fields are bent to pass through the measured points.
    pub fn as_measured(&self, law: &Law, fit: &Fit) -> Fit {
        let Some(shape) = self.shape(&fit.shared) else { return fit.clone() };
        let forces = PointForces::new(&shape.points, law.clone());
        let bend = |frame: &Frame| {
            let compliance = Compliance::new(&shape.samples, &shape.points, &forces, &frame.field)?;
            let len = shape.points.inner * shape.points.dims;
            let change =
                assimilate::correction(&compliance, &shape.probes.value, &frame.misfit, self.observed.noise, len);
            BENDS.into_iter().find_map(|fraction| {
                let mut field = frame.field.clone();
                add_to(&mut field, fraction, &change);
                let is_possible = law.stresses(&shape.points.gradients(&field)).ok()?.iter().all(|x| x.is_finite());
                self.frame(&shape, &fit.shared, &forces, frame.index, [field, frame.motion.clone()])
                    .ok()
                    .filter(|_| is_possible)
            })
        };
        let frames =
            fit.frames.par_iter().with_max_len(1).map(|frame| bend(frame).unwrap_or_else(|| frame.clone())).collect();
        Fit { chosen: fit.chosen.clone(), frames, shared: fit.shared.clone() }
    }

    /// The least cosine between any of these frames' measurements and the last one's, each about its mean.
    pub fn likeness(&self, chosen: &[usize]) -> f64 {
        let centred = |&index: &usize| {
            let (dims, mut values) = (self.first.samples.body.dims, self.observed.values[index].clone());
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

    /// Whether a fit leaves more than this many times the noise.
    pub(super) fn leaves_more_than(&self, multiple: f64, fit: &Fit) -> bool {
        let known = || fit.frames.iter().flat_map(|frame| &frame.misfit).filter(|x| !x.is_nan());
        known().map(|x| x * x).sum::<f64>() > (multiple * self.observed.noise).powi(2) * known().count() as f64
    }

    /// The least and greatest stretch less one in a fit's solutions, where the nodes do not say what was measured.
    pub fn stretch_range(&self, fit: &Fit) -> Option<[f64; 2]> {
        let shape = self.observed.subset.and(self.shape(&fit.shared))?;
        let stretches = fit.frames.iter().flat_map(|frame| shape.points.stretches(&frame.field));
        Some(stretches.fold([0.0; 2], |[low, high], [least, most]| [least.min(low), most.max(high)]))
    }
}
