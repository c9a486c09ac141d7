//! One sample's equilibrium, as the solvers see it.

use super::sample::Sample;
use super::samples::Samples;
use super::springs::Springs;
use crate::body::{Body, Boundary, Role, norm};
use crate::discretisation::{EdgeBlocks, Forces, Inverse, Tangent};
use crate::error::Result;
use crate::linear::multigrid::Multigrid;
use crate::linear::{plus, scaled};
use crate::solver::{Equations, Equilibrium, Goal, Outcome, Status, Stiffness, cg, curvature, together};
use pno_engine::{Device, Index, Real, Sparse, Tape, Tensor};
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

/// The most that one Newton step may change a strain by.
const STEEPEST_STEP: f64 = 0.6;
/// A preconditioner serves until the moduli have changed by this share.
const STALE: f64 = 0.3;
/// A stiffness stands for that at any field within this fraction of its own.
const NEARBY: f64 = 1e-3;
/// A preconditioner that is used more often than this for one stiffness is a poor one.
const CRAWLING: usize = 60;

pub type Listener = dyn Fn(f64, f64) + Send + Sync;

/// A law in `f64` on the CPU.
pub struct Exact {
    pub device: Device,
    pub forces: Arc<dyn Forces<f64>>,
}

/// A site of the layer whose displacement is `2 u[anchor] - u[image]` and a constant, in sites.
struct Tie {
    site: usize,
    anchor: usize,
    image: usize,
}

pub struct Balance<'a, T> {
    samples: &'a Samples,
    sample: &'a Sample,
    device: &'a Device,
    forces: Arc<dyn Forces<T>>,
    /// The same law in `f64` on the CPU. Residuals come from it, so that rounding cannot pass for convergence.
    pub exact: Option<&'a Exact>,
    pub listener: Option<&'a Listener>,
    /// A field that turns material inside out has no residual. Bonds see only lengths, so they do not know it themselves.
    pub stays_upright: bool,
    ties: Vec<Tie>,
    /// The part of the field that does not depend on the unknowns.
    given: Vec<f64>,
    springs: RefCell<Option<(Vec<f64>, Rc<Multigrid>)>>,
    /// The unknowns at which Newton's method last asked for the stiffness, and that stiffness.
    last: RefCell<Option<(Vec<f64>, Rc<Linearised>)>>,
    /// Whether some stiffness has needed very many iterations.
    crawls: Cell<bool>,
}

impl<'a, T: Real> Balance<'a, T> {
    pub fn new(device: &'a Device, samples: &'a Samples, sample: usize, forces: &Arc<dyn Forces<T>>) -> Self {
        let sample = &samples.items[sample];
        let mut given = sample.field.clone();
        samples.body.unknown.iter().for_each(|&at| given[at as usize] = 0.0);
        let (forces, springs) = (forces.clone(), RefCell::default());
        Self {
            samples,
            sample,
            device,
            forces,
            exact: None,
            listener: None,
            stays_upright: false,
            last: RefCell::default(),
            crawls: Cell::default(),
            ties: Vec::new(),
            given,
            springs,
        }
    }

    /// Takes the held components from this field, and not from the sample's.
    pub fn hold(&mut self, field: &[f64]) {
        self.given = field.into();
        self.samples.body.unknown.iter().for_each(|&at| self.given[at as usize] = 0.0);
    }

    /// Makes a mirrored or periodic layer follow the unknowns, and not the data.
    pub fn tie_layer(&mut self) {
        let body = self.body();
        let site_of = |node: u32| body.site_of[node as usize] as usize;
        let added = body.sites.iter().enumerate().filter(|(_, site)| site.role == Role::Added);
        self.ties =
            added.map(|(site, at)| Tie { site, anchor: site_of(at.anchor), image: site_of(at.image) }).collect();
        self.given = plus(&self.sample.field, -1.0, &self.spread(&body.unknowns_of(&self.sample.field)));
    }

    pub fn body(&self) -> &'a Body {
        &self.samples.body
    }

    /// The change of the field on all sites for a change of the unknowns.
    fn spread(&self, x: &[f64]) -> Vec<f64> {
        let dims = self.body().dims;
        let mut field = vec![0.0; self.sample.field.len()];
        self.body().set_unknowns(&mut field, x);
        for tie in &self.ties {
            for axis in 0..dims {
                field[tie.site * dims + axis] = 2.0 * field[tie.anchor * dims + axis] - field[tie.image * dims + axis];
            }
        }
        field
    }

    /// The matrix of [`Self::spread`].
    fn spread_entries(&self) -> Vec<(u32, u32, f64)> {
        let (unknown, dims) = (&self.body().unknown, self.body().dims);
        let mut entries: Vec<_> = unknown.iter().zip(0..).map(|(&at, column)| (at, column, 1.0)).collect();
        for (tie, axis) in self.ties.iter().flat_map(|tie| (0..dims).map(move |axis| (tie, axis))) {
            for (source, factor) in [(tie.anchor, 2.0), (tie.image, -1.0)] {
                let column = unknown.binary_search(&((source * dims + axis) as u32)).ok();
                entries.extend(column.map(|column| ((tie.site * dims + axis) as u32, column as u32, factor)));
            }
        }
        entries
    }

    /// The transpose of [`Self::spread`].
    pub fn collect(&self, mut field: Vec<f64>) -> Vec<f64> {
        let dims = self.body().dims;
        for tie in &self.ties {
            for axis in 0..dims {
                field[tie.anchor * dims + axis] += 2.0 * field[tie.site * dims + axis];
                field[tie.image * dims + axis] -= field[tie.site * dims + axis];
            }
        }
        self.body().unknowns_of(&field)
    }

    pub fn field(&self, x: &[f64], share: f64) -> Vec<f64> {
        plus(&self.spread(x), share, &self.given)
    }

    /// `G[u]` on the inner sites, as precisely as it can be had.
    pub fn force(&self, field: &[f64]) -> Result<Vec<f64>> {
        self.exact.as_ref().map_or_else(|| self.forces.force(field), |exact| exact.forces.force(field))
    }

    pub fn linearised(&self, x: &[f64], share: f64) -> Result<SampleStiffness<'_, T>> {
        self.last.take();
        let (body, tangent) = (self.body(), self.forces.tangent(&self.field(x, share))?);
        let inverse = match (body.is_worth_factoring(self.crawls.get()) && self.ties.is_empty())
            .then(|| tangent.inverse())
            .flatten()
        {
            Some(inverse) => Preconditioner::Factored(inverse),
            None => match self.springs_like(tangent.principal_moduli()) {
                Some(springs) => Preconditioner::Springs(springs, tangent.edge_blocks()),
                None => Preconditioner::None,
            },
        };
        Ok(SampleStiffness {
            balance: self,
            linearised: Rc::new(Linearised { tangent, inverse, uses: Cell::default() }),
        })
    }

    /// A site that gives way to some motion at this equilibrium, if one is found.
    pub fn unstable_site(&self, x: &[f64]) -> Result<Option<usize>> {
        let stiffness = match self.last.take().filter(|(at, _)| norm(plus(x, -1.0, at)) <= NEARBY * norm(x)) {
            Some((_, linearised)) => SampleStiffness { balance: self, linearised },
            None => self.linearised(x, 1.0)?,
        };
        let body = self.body();
        Ok(curvature::giving_way(&stiffness, x.len()).map(|unknown| body.unknown[unknown] as usize / body.dims))
    }

    fn springs_like(&self, moduli: Vec<f64>) -> Option<Rc<Multigrid>> {
        let mut kept = self.springs.borrow_mut();
        if kept.as_ref().is_none_or(|(old, _)| norm(plus(&moduli, -1.0, old)) > STALE * norm(old)) {
            *kept = None;
            let springs = Springs::like(self.body(), &moduli, !self.ties.is_empty())?;
            *kept = Some((moduli, Rc::new(springs)));
        }
        kept.as_ref().map(|(_, springs)| springs.clone())
    }

    /// The same problem on a tape.
    pub fn system<U: Real>(&self, device: &Device, forces: &Arc<dyn Forces<U>>) -> cg::System<U> {
        let (body, forces) = (self.body(), forces.clone());
        let (unknowns, components) = (body.unknown.len(), self.given.len());
        let is_prefix = body.kind != Boundary::Grips;
        let field: Arc<cg::Field<U>> = if is_prefix && self.ties.is_empty() && !device.is_gpu() {
            Arc::new(move |tape, x, given| tape.join(1, &[x, &tape.slice(1, given, unknowns..components)]))
        } else {
            let spread = Sparse::new(device, (components, unknowns), &self.spread_entries());
            Arc::new(move |tape, x, given| tape.add(&tape.sparse(&spread, x), given))
        };
        let balanced = (!is_prefix).then(|| Index::new(device, body.inner * body.dims, &body.unknown));
        let force = move |tape: &Tape<U>, field: &Tensor<U>| {
            let force = forces.record(tape, field);
            balanced.as_ref().map_or(force.clone(), |balanced| tape.gather(balanced, &force))
        };
        let typical_step = self.samples.strain_scale * (body.inner as f64).sqrt();
        let prescribed = norm(&self.given) * (unknowns as f64 / (components - unknowns).max(1) as f64).sqrt();
        cg::System {
            field,
            force: Arc::new(force),
            given: device.rounded(1, &self.given),
            load: device.rounded(1, &body.unknowns_of(&self.sample.load)),
            typical_step,
            longest_step: (10.0 * typical_step).max(2.0 * prescribed),
        }
    }

    fn descend_on<U: Real>(
        &self,
        device: &Device,
        forces: &Arc<dyn Forces<U>>,
        start: &[f64],
        goal: Goal,
        most: usize,
    ) -> Result<(Vec<f64>, Outcome)> {
        let (system, start) = (self.system(device, forces), device.rounded(1, start));
        let (x, outcome) = match device.is_gpu() {
            true => together::solve(&Tape::off(), &[system], &[start], |_| goal, most)?.remove(0),
            false => cg::solve(&system, start, goal, most)?,
        };
        Ok((x.to_f64()?, outcome))
    }

    /// The change of the forces when every displacement is nudged by a few units in the last place.
    fn noise(
        &self,
        x: &[f64],
        epsilon: f64,
        force: impl Fn(&[f64]) -> Result<Vec<f64>>,
        before: &[f64],
    ) -> Result<f64> {
        let nudged: Vec<_> = x.iter().map(|x| x + 2.0 * epsilon * (x + self.samples.strain_scale)).collect();
        let after = self.body().unknowns_of(&force(&self.field(&nudged, 1.0 - 2.0 * epsilon))?);
        Ok(2.0 * norm(plus(&after, -1.0, before)))
    }
}

impl<T: Real> Equations for Balance<'_, T> {
    fn residual(&self, x: &[f64], share: f64) -> Result<Vec<f64>> {
        let field = self.field(x, share);
        if self.stays_upright && self.body().inverted_site(&field).is_some() {
            return Ok(vec![f64::NAN; x.len()]);
        }
        Ok(self.body().unknowns_of(&plus(&self.force(&field)?, share, &self.sample.load)))
    }

    fn stiffness(&self, x: &[f64], share: f64) -> Result<Box<dyn Stiffness + '_>> {
        let stiffness = self.linearised(x, share)?;
        self.last.replace(Some((x.to_vec(), stiffness.linearised.clone())));
        Ok(Box::new(stiffness))
    }

    fn trusted(&self, step: &[f64]) -> f64 {
        (STEEPEST_STEP / self.body().steepest(&self.spread(step))).min(1.0)
    }

    fn report(&self, share: f64, residual: f64) {
        self.listener.iter().for_each(|listener| listener(share, residual));
    }
}

impl<T: Real> Equilibrium for Balance<'_, T> {
    fn rounding(&self, x: &[f64], residual: &[f64]) -> Result<f64> {
        let epsilon = if self.exact.is_some() { f64::EPSILON } else { self.forces.epsilon() };
        let force = plus(residual, -1.0, &self.body().unknowns_of(&self.sample.load));
        self.noise(x, epsilon, |field| self.force(field), &force)
    }

    fn descend(&self, start: &[f64], goal: Goal, most: usize) -> Result<(Vec<f64>, Outcome)> {
        let Some(exact) = &self.exact else { return self.descend_on(self.device, &self.forces, start, goal, most) };
        let before = self.body().unknowns_of(&self.forces.force(&self.field(start, 1.0))?);
        let noise = self.noise(start, T::EPSILON, |field| self.forces.force(field), &before)?;
        let rough = Goal { enough: goal.enough.max(noise).max(1e3 * T::EPSILON * goal.first), ..goal };
        let (x, outcome) = self.descend_on(self.device, &self.forces, start, rough, most)?;
        if outcome.status == Status::Diverged {
            return Ok((x, outcome));
        }
        let Exact { device, forces } = exact;
        let (x, last) = self.descend_on(device, forces, &x, goal, most - outcome.iterations)?;
        Ok((x, Outcome { iterations: outcome.iterations + last.iterations, ..last }))
    }
}

enum Preconditioner {
    Factored(Inverse),
    Springs(Rc<Multigrid>, Option<EdgeBlocks>),
    None,
}

struct Linearised {
    tangent: Box<dyn Tangent>,
    inverse: Preconditioner,
    uses: Cell<usize>,
}

pub struct SampleStiffness<'a, T> {
    balance: &'a Balance<'a, T>,
    linearised: Rc<Linearised>,
}

impl<T: Real> SampleStiffness<'_, T> {
    pub fn tangent(&self) -> &dyn Tangent {
        &*self.linearised.tangent
    }

    fn on_inner(&self, x: &[f64]) -> Vec<f64> {
        let body = self.balance.body();
        let mut field = vec![0.0; body.inner * body.dims];
        body.set_unknowns(&mut field, x);
        field
    }

    /// Takes out the shift that nothing resists in a periodic body.
    fn centred(&self, mut x: Vec<f64>) -> Vec<f64> {
        let body = self.balance.body();
        if body.kind == Boundary::Periodic && !self.balance.ties.is_empty() {
            for axis in 0..body.dims {
                let mean = x.iter().skip(axis).step_by(body.dims).sum::<f64>() / body.inner as f64;
                x.iter_mut().skip(axis).step_by(body.dims).for_each(|x| *x -= mean);
            }
        }
        x
    }
}

impl<T: Real> Stiffness for SampleStiffness<'_, T> {
    fn apply(&self, x: &[f64], transposed: bool) -> Vec<f64> {
        let change = match transposed {
            true => self.balance.collect(self.tangent().apply_transposed(&self.on_inner(x))),
            false => self.balance.body().unknowns_of(&self.tangent().apply(&self.balance.spread(x))),
        };
        scaled(-1.0, &change)
    }

    fn precondition(&self, rhs: &[f64], transposed: bool) -> Vec<f64> {
        self.linearised.uses.update(|uses| uses + 1);
        if self.linearised.uses.get() > CRAWLING {
            self.balance.crawls.set(true);
        }
        match &self.linearised.inverse {
            Preconditioner::Factored(factor) => {
                let mut field = self.on_inner(rhs);
                factor.solve(field.len(), &mut field, transposed);
                self.balance.body().unknowns_of(&field)
            }
            Preconditioner::Springs(multigrid, None) => self.centred(multigrid.cycle(&self.centred(rhs.into()))),
            Preconditioner::Springs(multigrid, Some(edges)) => {
                let (body, mut field) = (self.balance.body(), self.on_inner(rhs));
                edges.solve(&mut field);
                // The springs' forces are not divided by the volume of a site, as the body's are.
                body.set_unknowns(
                    &mut field,
                    &scaled(body.mean_volume(), &multigrid.cycle(&rhs[..body.corner_unknowns()])),
                );
                body.unknowns_of(&field)
            }
            Preconditioner::None => rhs.into(),
        }
    }
}
