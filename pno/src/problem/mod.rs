//! A law on a split: its forces, its solutions, and their errors.

mod differentiable;
mod fitted;
mod response;
mod solve;

pub use differentiable::{Adjoints, Differentiable};
pub use response::Response;
pub use solve::{Layer, Solution};

use crate::body::{Boundary, Reach, norm};
use crate::data::Split;
use crate::discretisation::{Discretisation, Forces, discretise};
use crate::equilibrium::{Exact, Listener, Sample, Samples};
use crate::error::Result;
use crate::law::{Model, Portrait};
use crate::linear::{largest, plus};
use crate::once::once;
use fitted::Fitted;
use pno_engine::{Device, Real, Tape};
use std::sync::{Arc, OnceLock};

/// A model and a split, ready on a device.
pub struct Problem<T> {
    split: Split,
    model: Model,
    device: Device,
    samples: Samples,
    fitted: Option<Fitted>,
    discretisation: Box<dyn Discretisation<T>>,
    forces: Arc<dyn Forces<T>>,
    exact: OnceLock<Exact>,
    listener: Option<Box<Listener>>,
    notes: Vec<String>,
}

// The boxed parts are immutable once made, so a panic cannot leave them half changed.
impl<T> std::panic::UnwindSafe for Problem<T> {}
impl<T> std::panic::RefUnwindSafe for Problem<T> {}

/// An error for each sample.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Errors {
    /// Absent for a sample that cannot be scored.
    pub samples: Vec<Option<f64>>,
    /// Whether these are root mean squares in the data's units, because there is no load to relate them to.
    pub absolute: bool,
}

impl Errors {
    /// The mean over the scored samples; NaN if there are none.
    pub fn mean(&self) -> f64 {
        self.samples.iter().flatten().sum::<f64>() / self.samples.iter().flatten().count() as f64
    }
}

impl Samples {
    /// `G[u] + b` on the unknown components of a sample's own nodes, given `G[u]`.
    pub fn imbalance(&self, sample: &Sample, force: &[f64]) -> Vec<f64> {
        let mut imbalance = self.body.unknowns_of(&plus(force, 1.0, &sample.load));
        imbalance.truncate(self.body.corner_unknowns());
        imbalance
    }

    /// The error of `G[u]`: relative to the load, or if no sample has one, a root mean square in the data's units.
    fn force_error(&self, sample: &Sample, force: &[f64]) -> Option<f64> {
        let imbalance = norm(self.imbalance(sample, force));
        match self.is_loaded() {
            true => (sample.load_norm > 0.0).then(|| imbalance / sample.load_norm),
            false => Some(imbalance * self.force_unit / (self.body.inner_corners() as f64).sqrt()),
        }
    }
}

impl Model {
    /// Examines the law on the CPU, on the grid that it was trained on if it records one, or else on one like the split's.
    ///
    /// # Errors
    /// If the split's nodes are not usable.
    pub fn portrait(&self, split: Option<&Split>) -> Result<Portrait> {
        let nodes = split.filter(|split| split.specimen.is_none()).map(Split::arranged).transpose()?;
        let spacing = nodes.map(|nodes| nodes.lattice.map_or([nodes.spacing; 3], |lattice| lattice.spacing));
        self.portrait_on(self.dims().or(split.map(Split::dims)).unwrap_or(2), spacing)
    }
}

impl<T: Real> Problem<T> {
    /// A sample's free nodes may be all NaN or all zero, which makes it one to solve but not to score.
    /// A specimen gets quadratic elements. If it has measured points, the motion of its grips is fitted to them here.
    ///
    /// # Errors
    /// If the split makes no body for this model, or the device fails.
    pub fn new(device: &Device, model: &Model, split: &Split) -> Result<Self> {
        Self::with_order(device, model, split, None)
    }

    /// Like [`Self::new`], with a specimen's elements of order 1 or 2.
    ///
    /// # Errors
    /// As for [`Self::new`], and if the split has no elements of that order.
    pub fn with_order(device: &Device, model: &Model, split: &Split, order: Option<usize>) -> Result<Self> {
        Self::build(device, model, split, split.is_quadratic(order)?, false)
    }

    /// A problem for [`Self::response`], in which a mirrored grid's edge nodes count as free and so get forces too.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn with_edge_forces(device: &Device, model: &Model, split: &Split) -> Result<Self> {
        Self::build(device, model, split, false, true)
    }

    fn build(device: &Device, model: &Model, split: &Split, quadratic: bool, edge_forces: bool) -> Result<Self> {
        let nodes = split.arranged()?;
        let (reach, note) = model.reach(&split.domain(), &nodes)?;
        let body = Arc::new(split.body(&nodes, Reach { edge_forces, quadratic, ..reach })?);
        drop(nodes);
        let (fitted, samples) = match split.has_points() && !edge_forces {
            true => Fitted::new(model, split, body).map(|(fitted, samples)| (Some(fitted), samples))?,
            false => (None, Samples::new(model, split, body)?),
        };
        let body = samples.body.clone();
        let discretisation = discretise(device, model, &body, None);
        let forces = discretisation.bind(&Tape::off(), &model.weights(device));
        let mut notes: Vec<_> = note.into_iter().chain(body.thin_layer_note()).collect();
        if model.from_displacements && (samples.is_loaded() || !body.grips.is_empty()) {
            notes.push("the model was learned without loads, so the size of its forces is arbitrary and these loads mean little".into());
        }
        device.status()?;
        let (split, model, device) = (split.clone(), model.clone(), device.clone());
        Ok(Self {
            split,
            model,
            device,
            samples,
            fitted,
            discretisation,
            forces,
            exact: OnceLock::new(),
            listener: None,
            notes,
        })
    }

    /// The law in `f64` on the CPU, unless the device computes in that already.
    fn exact(&self) -> Option<&Exact> {
        let make = || {
            let cpu = Device::cpu();
            let forces =
                discretise(&cpu, &self.model, &self.samples.body, None).bind(&Tape::off(), &self.model.weights(&cpu));
            Exact { device: cpu, forces }
        };
        (self.forces.epsilon() > f64::EPSILON).then(|| once(&self.exact, make))
    }

    /// `G[u]`, with the law in `f64` if that had to be used because rounding would have shown in the result.
    fn force(&self, field: &[f64]) -> Result<(Vec<f64>, Option<&Exact>)> {
        let force = self.forces.force(field)?;
        let noise = self.forces.epsilon() * (1.0 + largest(field) / self.samples.strain_scale);
        if norm(&force) > 2e3 * noise * (force.len() as f64).sqrt() {
            return Ok((force, None));
        }
        match self.exact() {
            Some(exact) => Ok((exact.forces.force(field)?, Some(exact))),
            None => Ok((force, None)),
        }
    }

    /// Has `listener` told of the share of the load and the relative residual, after each step of Newton's method.
    pub fn listen(&mut self, listener: impl Fn(f64, f64) + Send + Sync + 'static) {
        self.listener = Some(Box::new(listener));
    }

    /// What the user should know about this pairing of model and data.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Its own copy of the split.
    pub fn split(&self) -> &Split {
        &self.split
    }

    /// What surrounds the free nodes.
    pub fn boundary(&self) -> Boundary {
        self.samples.body.kind
    }

    /// Which of the split's nodes are free. On a specimen, where every node has a force, all are.
    pub fn free_nodes(&self) -> Vec<bool> {
        self.samples.body.inner_mask()
    }

    /// Whether any sample holds the free nodes' displacements.
    pub fn has_answers(&self) -> bool {
        (0..self.samples.items.len()).any(|sample| self.has_answer(sample))
    }

    /// Whether this one does.
    pub fn has_answer(&self, sample: usize) -> bool {
        sample < self.samples.items.len() && self.samples.items[sample].u_norm > 0.0
    }

    /// `‖G[u] + b‖ / ‖b‖` over the free nodes; or the root mean square of `G[u]`, if no sample has a load.
    ///
    /// # Errors
    /// If no sample is known everywhere, a specimen's data are impossible, or the device fails.
    pub fn force_error(&self) -> Result<Errors> {
        if !self.has_answers() {
            self.split.require_measured()?;
        }
        let is_scored = |&sample: &usize| self.has_answer(sample) || !self.has_answers();
        self.split.select(&(0..self.split.samples()).filter(is_scored).collect::<Vec<_>>()).require_plausible()?;
        let error = |index: &usize| {
            let sample = &self.samples.items[*index];
            if is_scored(index) {
                Ok(self.samples.force_error(sample, &self.force(&sample.field)?.0))
            } else {
                Ok(None)
            }
        };
        // A local force on a small body is too little work to share among threads.
        let is_small = !self.samples.body.has_bonds() && self.samples.body.inner < 20_000 && !self.device.is_gpu();
        let samples = self.split.holders.share(|own| match is_small {
            true => pno_engine::share_out(own.iter(), error).into_iter().collect(),
            false => own.iter().map(error).collect(),
        })?;
        Ok(Errors { samples, absolute: !self.samples.is_loaded() })
    }

    /// The least and greatest stretch less one in the samples that have an answer, and that this process holds.
    pub fn measured_stretch_range(&self) -> [f64; 2] {
        let answered = self.split.holders.own().into_iter().filter(|&sample| self.has_answer(sample));
        match self.fitted {
            Some(_) => self.stretch_range_on_sites(answered.map(|sample| &self.samples.items[sample].field[..])),
            None => self.stretch_range(answered.map(|sample| self.split.displacement(sample))),
        }
    }

    /// Like the others, from the corners alone.
    fn stretch_range_on_sites<'a>(&self, fields: impl Iterator<Item = &'a [f64]>) -> [f64; 2] {
        fields.fold([0.0; 2], |range, field| {
            let mut corners = field.to_vec();
            corners[self.samples.body.corners * self.split.dims..].fill(0.0);
            self.discretisation.widen_stretch_range(range, &corners)
        })
    }

    /// The least and greatest stretch less one, in fields shaped like the split's displacements.
    pub fn stretch_range<'a>(&self, fields: impl IntoIterator<Item = &'a [f64]>) -> [f64; 2] {
        let on_sites = fields.into_iter().filter_map(|u| self.split.on_sites(&self.samples.body, u).ok());
        on_sites.fold([0.0; 2], |range, (u, _)| self.discretisation.widen_stretch_range(range, &u))
    }
}
