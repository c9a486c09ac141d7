//! A split's samples on the host, in the body's order and the model's units.

use super::springs::Springs;
use crate::body::constraints::periodic::Jumps;
use crate::body::rigid::Rigid;
use crate::body::{Body, Boundary, norm};
use crate::data::Split;
use crate::error::{Result, require};
use crate::law::Model;
use crate::linear::{add_to, largest, plus};
use crate::once::once;
use crate::solver::Start;
use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub(crate) struct Sample {
    /// On all sites, less any large rigid motion. Without an answer, the unknown components are zero.
    pub field: Vec<f64>,
    pub rigid: Option<Rigid>,
    pub jumps: Jumps,
    /// On the inner sites.
    pub load: Vec<f64>,
    /// NaN where nothing was recorded.
    pub grip_forces: Vec<f64>,
    /// The places in the body's list of unknowns that were not measured. `field` bridges them smoothly.
    pub gaps: Vec<usize>,
    /// The norms of the unknown components' displacements, which is zero without an answer, and of their loads.
    pub u_norm: f64,
    pub load_norm: f64,
}

pub(crate) struct Samples {
    pub body: Arc<Body>,
    /// The body force, and the grip force, that the engine's unit stands for.
    pub force_unit: f64,
    pub grip_unit: f64,
    pub strain_scale: f64,
    pub items: Vec<Sample>,
    membrane: OnceLock<Option<Springs>>,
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
    let blank: Vec<_> = (0..split.samples()).map(is_blank).collect();
    split.require_finite(|sample, at| blank[sample] && inner[at / body.dims])
}

/// The affine field that best fits the known components, bent smoothly to meet them, on the components `sought`.
///
/// Only the misfit is relaxed, as springs near an edge would bend even an affine field.
fn bridge<'a>(
    body: &Body,
    field: &[f64],
    known: &[usize],
    sought: &[u32],
    membrane: impl FnOnce() -> Option<&'a Springs>,
) -> Vec<f64> {
    let affine = body.affine_fit(field, known);
    let misfit = plus(field, -1.0, &affine);
    let mut values: Vec<_> = sought.iter().map(|&at| affine[at as usize]).collect();
    if known.iter().any(|&at| misfit[at] != 0.0)
        && let Some(membrane) = membrane()
    {
        add_to(&mut values, 1.0, &membrane.relax(body, sought, &misfit));
    }
    values
}

impl Sample {
    /// A field of the split, without loads.
    pub fn of_field(split: &Split, body: &Body, u: &[f64]) -> Result<Self> {
        let (mut field, jumps) = split.on_sites(body, u)?;
        let values = body.unknowns_of(&field);
        let mut gaps: Vec<_> = (0..values.len()).filter(|&at| values[at].is_nan()).collect();
        let has_answer = largest(&values) > 0.0 && (gaps.is_empty() || body.kind == Boundary::Grips);
        if !has_answer {
            let mut edge = u.to_vec();
            for &at in &body.unknown[..body.corner_unknowns()] {
                edge[body.sites[at as usize / body.dims].anchor as usize * body.dims + at as usize % body.dims] = 0.0;
            }
            (field, gaps) = (body.displacement(&edge, &jumps), Vec::new());
        } else if field.iter().any(|x| x.is_nan()) {
            let sought: Vec<_> = (0..field.len() as u32).filter(|&at| field[at as usize].is_nan()).collect();
            let known: Vec<_> = (0..field.len()).filter(|&at| !field[at].is_nan()).collect();
            let membrane = Springs::membrane(body, &sought);
            let bridged = bridge(body, &field, &known, &sought, || membrane.as_ref());
            sought.iter().zip(bridged).for_each(|(&at, value)| field[at as usize] = value);
        }
        gaps.extend(body.corner_unknowns()..body.unknown.len());
        let whole = norm(body.unknowns_of(&field));
        let rigid = Rigid::dominant_in(body, &field);
        rigid.iter().for_each(|rigid| rigid.remove(body, &mut field));
        let u_norm = Some(norm(body.unknowns_of(&field))).filter(|&left| left > 1e-12 * whole).unwrap_or(whole);
        let u_norm = if has_answer { u_norm } else { 0.0 };
        let load = vec![0.0; body.inner * body.dims];
        Ok(Self { field, rigid, jumps, load, grip_forces: Vec::new(), gaps, u_norm, load_norm: 0.0 })
    }

    /// `x - u` on the unknown components; zero where `u` was not measured.
    pub fn misfit(&self, body: &Body, x: &[f64]) -> Vec<f64> {
        let mut misfit = plus(x, -1.0, &body.unknowns_of(&self.field));
        self.gaps.iter().for_each(|&at| misfit[at] = 0.0);
        misfit
    }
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
        let items = pno_engine::share_out(0..split.samples(), prepare).into_iter().collect::<Result<_>>()?;
        Ok(Self { body, force_unit, grip_unit, strain_scale: model.scales.strain, items, membrane: OnceLock::new() })
    }

    /// The same loads and forces on the same specimen, after its sites have moved.
    pub fn on(&self, body: Arc<Body>) -> Self {
        Self { body, items: self.items.clone(), membrane: OnceLock::new(), ..*self }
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
