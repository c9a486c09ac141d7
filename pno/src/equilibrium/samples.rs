//! A split's samples on the host, in the body's order and the model's units.

use super::items::Items;
use super::sample::{Sample, bridge};
use super::springs::Springs;
use crate::body::{Body, Boundary, norm};
use crate::data::Split;
use crate::error::{Result, require};
use crate::law::Model;
use crate::linear::{add_to, largest, plus};
use crate::once::once;
use crate::ranks::Ranks;
use crate::solver::Start;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::{Arc, OnceLock};

/// Copies share their samples.
#[derive(Clone)]
pub(crate) struct Samples {
    pub body: Arc<Body>,
    /// The body force, and the grip force, that the engine's unit stands for.
    pub force_unit: f64,
    pub grip_unit: f64,
    pub strain_scale: f64,
    pub items: Items,
    membrane: Arc<OnceLock<Option<Springs>>>,
}

/// Refuses NaN, except in a specimen's free components, and in a sample that has no answer at all.
fn require_known(split: &Split, body: &Body) -> Result<()> {
    if body.kind == Boundary::Grips {
        return split.require_measured();
    }
    let inner = body.inner_mask();
    // A periodic problem may give its seam, which says what the jumps are.
    let mut inside = inner.clone();
    for repeat in &body.repeats {
        (inside[repeat.node as usize], inside[repeat.original as usize]) = (false, false);
    }
    let is_blank = |sample: usize| {
        let mut nodes = split.displacement(sample).chunks(body.dims).zip(&inside);
        nodes.all(|(u, &inside)| !inside || u.iter().all(|x| x.is_nan()))
    };
    let blank: Vec<_> = (0..split.samples()).map(|sample| split.holders.is_own(sample) && is_blank(sample)).collect();
    split.require_finite(|sample, at| blank[sample] && inner[at / body.dims])
}

impl Samples {
    pub fn new(model: &Model, split: &Split, body: Arc<Body>) -> Result<Self> {
        require_known(split, &body)?;
        let (dims, shares) = (body.dims, body.shares());
        let force_unit = model.force_unit(dims, body.horizon);
        let nodal_unit = force_unit * body.mean_volume() * body.horizon.powi(dims as i32);
        let grip_unit = nodal_unit * split.thickness();
        let prepare = |index: usize| {
            let mut sample = Sample::of_field(split, &body, split.displacement(index))?;
            if let Some(b) = split.load(index) {
                sample.load = body.on_inner(b, force_unit);
                sample.load.iter_mut().enumerate().for_each(|(at, load)| *load *= shares[at / dims]);
            }
            if let Some(tractions) = split.traction(index) {
                let mut forces = body.on_inner(&split.surface_forces(index), nodal_unit);
                body.set_edge_tractions(&mut forces, tractions, nodal_unit);
                add_to(&mut sample.load, 1.0, &forces);
            }
            sample.rigid.iter().for_each(|rigid| rigid.turn(dims, &mut sample.load, true));
            sample.load_norm = norm(&body.unknowns_of(&sample.load)[..body.corner_unknowns()]);
            sample.grip_forces = split.grip_forces(index).iter().map(|force| force / grip_unit).collect();
            require!(
                norm(&sample.field) + sample.load_norm < 1e15,
                split.path,
                "sample {index} is far out of scale with the model; check its units"
            );
            Ok(sample)
        };
        let (items, membrane) = (Items::new(&split.holders, prepare)?, Arc::default());
        Ok(Self { body, force_unit, grip_unit, strain_scale: model.scales.strain, items, membrane })
    }

    /// The same loads and forces on the same specimen, after its sites have moved.
    pub fn on(&self, body: Arc<Body>) -> Self {
        Self { body, membrane: Arc::default(), ..self.clone() }
    }

    /// A copy in which every process has these samples at hand, and none need ask another for them.
    pub fn with_everywhere(&self, chosen: &[usize]) -> Result<Self> {
        Ok(Self { items: self.items.with_everywhere(chosen)?, ..self.clone() })
    }

    /// Deals these samples out evenly. Gives a copy that has this process's part at hand, and that part.
    pub fn deal(&self, ranks: &Ranks, chosen: &[usize]) -> Result<(Self, Vec<usize>)> {
        let workers = self.items.holders().workers(ranks, chosen);
        Ok((Self { items: self.items.with_lent(chosen, &workers)?, ..self.clone() }, ranks.own(chosen, &workers)))
    }

    /// The result for each of these samples, in order. `work` gets what [`Self::deal`] gives.
    pub fn share<R: Serialize + DeserializeOwned>(
        &self,
        ranks: &Ranks,
        chosen: &[usize],
        work: impl FnOnce(&Self, &[usize]) -> Result<Vec<R>>,
    ) -> Result<Vec<R>> {
        let (at_hand, own) = self.deal(ranks, chosen)?;
        ranks.merge(&self.items.holders().workers(ranks, chosen), work(&at_hand, &own))
    }

    pub fn is_loaded(&self) -> bool {
        self.items.iter().any(|sample| sample.load_norm > 0.0)
    }

    pub fn has_grip_forces(&self) -> bool {
        self.items.iter().any(|sample| largest(&sample.grip_forces) > 0.0)
    }

    /// The root mean square over the samples of the measured grip forces' norm.
    pub fn typical_force(&self) -> f64 {
        let measured = self.items.iter().flat_map(|sample| &sample.grip_forces).filter(|force| force.is_finite());
        (measured.map(|force| force * force).sum::<f64>() / self.items.len() as f64).sqrt()
    }

    /// The force that each grip applies, where the law gives these forces on the inner sites.
    pub fn reactions(&self, forces: &[f64], load: Option<&[f64]>) -> Vec<f64> {
        let total = |at: usize| forces[at] + load.map_or(0.0, |load| load[at]);
        self.body.grips.iter().map(|grip| grip.iter().map(|&(at, weight)| -weight * total(at)).sum()).collect()
    }

    /// A first guess. Across a jump, bonds start torn or inverted, and a solve can settle in that state.
    pub fn start(&self, index: usize, start: Start) -> Vec<f64> {
        self.start_from(index, &self.items[index].field, start)
    }

    /// The same, if the sample's field were this one.
    pub fn start_from(&self, index: usize, field: &[f64], start: Start) -> Vec<f64> {
        let body = &*self.body;
        if body.kind == Boundary::Periodic && matches!(start, Start::Affine | Start::Smooth | Start::Previous) {
            return self.uniform_strain(&self.items[index]);
        }
        let affine = || body.unknowns_of(&body.affine_fit(field, &body.held()));
        match start {
            Start::Zero => vec![0.0; body.unknown.len()],
            Start::Affine | Start::Previous => affine(),
            Start::Smooth => {
                let membrane = || once(&self.membrane, || Springs::membrane(body, &body.unknown)).as_ref();
                bridge(body, field, &body.held(), &body.unknown, membrane)
            }
            Start::Nearby => self.nearest(index).map_or_else(affine, |other| body.unknowns_of(&other.field)),
            Start::Data => body.unknowns_of(field),
        }
    }

    /// The affine field without a mean that makes a periodic sample's jumps.
    fn uniform_strain(&self, sample: &Sample) -> Vec<f64> {
        let (body, dims) = (&*self.body, self.body.dims);
        let mut field = vec![0.0; body.inner * dims];
        for axis in 0..dims {
            let is_next = |site: &usize| body.sites[*site].periods == [0, 1, 2].map(|other| i16::from(other == axis));
            let Some(copy) = (body.inner..body.sites.len()).find(is_next) else { continue };
            let original = body.site_of[body.sites[copy].anchor as usize] as usize;
            let jump = plus(&sample.field[copy * dims..][..dims], -1.0, &sample.field[original * dims..]);
            let along: Vec<_> =
                (0..body.inner).map(|site| body.span(0, site)[axis] / body.span(original, copy)[axis]).collect();
            let mean = along.iter().sum::<f64>() / along.len() as f64;
            field.chunks_mut(dims).zip(along).for_each(|(u, along)| add_to(u, along - mean, &jump));
        }
        field
    }

    /// The other sample whose prescribed sites are most alike.
    fn nearest(&self, index: usize) -> Option<&Sample> {
        let distance = |other: &Sample| {
            let mut gap = plus(&other.field, -1.0, &self.items[index].field);
            self.body.unknown.iter().for_each(|&at| gap[at as usize] = 0.0);
            norm(gap)
        };
        let others = self.items.iter().enumerate().filter(|&(other, _)| other != index);
        others.map(|(_, other)| (distance(other), other)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|nearest| nearest.1)
    }
}
