//! The equilibria of a body of bonds under a slow load.

use super::body::Held;
use crate::body::norm;
use crate::discretisation::{Asked, SteppedForces};
use crate::error::Result;
use crate::job::plan::Plan;
use crate::job::state::Kept;
use crate::job::statics::{Reading, Settles};
use crate::solver::lbfgs::{Field, Lbfgs};
use pno_engine::{Real, Tape, Tensor};

/// What the residual forces could add up to, as a fraction of the forces on the body: at the end, and while bonds break.
const TOLERANCE: f64 = 2e-3;
const ROUGH: f64 = 0.1;
/// So many iterations settle a crack's tip. The rest of the body then lags, which only holds the crack back.
const BRIEF: usize = 25;
/// Above this peril, a crack goes on without waiting for a better equilibrium.
const SURE: f64 = 1.05;
/// For each node along the body's longest side.
const ITERATIONS: usize = 100;

/// The holds' displacements, three for each, and the loads' factors.
#[derive(Clone)]
pub struct Setting {
    pub held: Vec<f64>,
    pub factors: Vec<f64>,
}

impl Setting {
    pub fn at(plan: &Plan, time: f64) -> Self {
        Self {
            held: plan.holds.iter().flat_map(|hold| hold.at(time)).collect(),
            factors: plan.loads.iter().map(|load| load.history.at(time)).collect(),
        }
    }
}

struct Balance<'a, T> {
    body: &'a mut Held<T>,
    setting: &'a Setting,
    /// How far any node can have moved in an equilibrium.
    furthest: f64,
}

impl<T: Real> Balance<'_, T> {
    fn evaluate(&mut self, u: &mut Tensor<T>, asked: Asked) -> Result<Tensor<T>> {
        let mut forces = self.body.bonds.forces(u, asked)?;
        self.body.load(&self.setting.factors, u, &mut forces);
        self.body.hold(&vec![0.0; self.setting.held.len()], [0.0, 0.0, 1.0], u, &mut forces);
        Ok(forces)
    }
}

impl<T: Real> Field<T> for Balance<'_, T> {
    fn residual(&mut self, u: &mut Tensor<T>) -> Result<Tensor<T>> {
        self.evaluate(u, Asked::default())
    }

    fn dot(&self, a: &Tensor<T>, b: &Tensor<T>) -> Result<f64> {
        self.body.bonds.dot(a, b)
    }

    fn trusted(&self, u: &Tensor<T>, step: &Tensor<T>) -> Result<Option<f64>> {
        let longest = self.body.bonds.largest(step)?;
        let has_run_away = longest > 1e-3 * self.furthest && self.body.bonds.largest(u)? > self.furthest;
        Ok((!has_run_away).then_some((0.02 * self.furthest / longest).min(1.0)))
    }
}

pub struct Slow<T> {
    pub body: Held<T>,
    solver: Lbfgs<T>,
    /// The last equilibrium that was found.
    found: Tensor<T>,
    /// The largest forces that the body has carried, and the sum of the sizes of each load's forces.
    carried: f64,
    load_sizes: Vec<f64>,
}

impl<T: Real> Slow<T> {
    pub fn new(body: Held<T>, load_sizes: Vec<f64>) -> Self {
        Self { solver: Self::fresh_solver(&body), found: body.u.clone(), body, carried: 0.0, load_sizes }
    }

    fn fresh_solver(body: &Held<T>) -> Lbfgs<T> {
        Lbfgs::new(0.25 * body.bonds.fill.least_step().powi(2) / body.solid.stiffest)
    }

    /// Looks for an equilibrium from `self.found`. If it `breaks` the bonds that are due first, it looks only briefly.
    fn settle(&mut self, setting: &Setting, breaks: bool, tolerance: f64) -> Result<Option<Reading>> {
        let (fill, stiffest, volume) = (&self.body.bonds.fill, self.body.solid.stiffest, self.body.volume);
        let (nodes, longest, step) =
            (fill.nodes() as f64, fill.counts.into_iter().max().unwrap_or(1) as usize, fill.least_step());
        let moved = self.body.bonds.largest(&self.found)?;
        let mut balance =
            Balance { body: &mut self.body, setting, furthest: 2.0 * longest as f64 * step + 4.0 * moved };
        let loaded: f64 = self.load_sizes.iter().zip(&setting.factors).map(|(size, factor)| size * factor.abs()).sum();
        let rounding = 8.0 * T::EPSILON * stiffest * (moved / step + 1.0) / step * nodes.sqrt();
        let mut residual = balance.evaluate(&mut self.found, Asked { breaks, ..Asked::default() })?;
        // A guess can have far larger reactions than the answer, so the goal is set again until it stands.
        let mut forces = f64::INFINITY;
        loop {
            let held = balance.body.tally()?.reactions.iter().map(norm).sum::<f64>();
            let before = std::mem::replace(&mut forces, (held + loaded).max(0.1 * self.carried));
            if forces >= 0.7 * before {
                break;
            }
            let enough = (tolerance * forces / (volume * nodes.sqrt())).max(rounding);
            let most = if breaks { BRIEF } else { ITERATIONS * longest };
            if !forces.is_finite()
                || !(self.solver.solve(&mut balance, &mut self.found, residual, enough, most)? || breaks)
            {
                self.solver = Self::fresh_solver(&self.body);
                return Ok(None);
            }
            residual = balance.evaluate(&mut self.found, Asked { energy: true, ..Asked::default() })?;
        }
        self.carried = self.carried.max(forces);
        let (tally, [elastic, _, crack_area]) = (self.body.tally()?, self.body.energies()?);
        let peril = if self.body.breaks { self.body.bonds.peril(&self.found)? } else { 0.0 };
        Ok(Some(Reading { reactions: tally.reactions, travels: tally.travels, elastic, peril, crack_area }))
    }

    /// The equilibrium at a setting that is `ahead` of the accepted one, in the measure of its rate.
    pub fn reach(&mut self, setting: &Setting, ahead: f64) -> Result<Option<Reading>> {
        let accepted = self.body.u.clone();
        self.found = Tape::off().combine(1.0, &accepted, ahead, &self.body.velocity);
        self.body.hold(&setting.held, [0.0, 0.0, 1.0], &accepted, &mut self.found);
        self.settle(setting, false, TOLERANCE)
    }

    /// Breaks the bonds that are due, and accepts the next equilibrium if there is one.
    pub fn break_bonds(&mut self, setting: &Setting) -> Result<Option<Reading>> {
        self.found = self.body.u.clone();
        let mut reading = self.settle(setting, true, ROUGH)?;
        for tolerance in [ROUGH, TOLERANCE] {
            if reading.as_ref().is_some_and(|reading| reading.peril <= SURE) {
                reading = self.settle(setting, false, tolerance)?;
            }
        }
        if reading.is_some() {
            self.body.u = self.found.clone();
        }
        Ok(reading)
    }
}

impl<T: Real> Settles for Slow<T> {
    /// The first guess moves the held faces alone, which it can only do by a small part of a cell.
    fn first_step(&self, plan: &Plan) -> f64 {
        let fastest = (1..=64)
            .map(|at| f64::from(at) / 64.0)
            .map(|time| crate::linear::largest(&Setting::at(plan, time).held) / time)
            .fold(0.0, f64::max);
        (0.05 * self.body.bonds.fill.least_step() / fastest).min(1.0)
    }

    fn attempt(&mut self, plan: &Plan, from: f64, to: f64) -> Result<Option<Reading>> {
        self.reach(&Setting::at(plan, to), to - from)
    }

    fn accept(&mut self, from: f64, to: f64) {
        let per_time = (to - from).recip();
        self.body.velocity = Tape::off().combine(per_time, &self.found, -per_time, &self.body.u);
        self.body.u = self.found.clone();
    }

    fn crack(&mut self, plan: &Plan, time: f64, last: &Reading) -> Result<(Reading, bool)> {
        let (setting, mut last) = (Setting::at(plan, time), last.clone());
        while last.peril > 1.0 {
            match self.break_bonds(&setting)? {
                Some(next) => last = next,
                None => return Ok((Reading { crack_area: self.body.energies()?[2], ..last }, false)),
            }
        }
        Ok((last, true))
    }

    fn settle_down(&mut self, peak: f64) -> Result<()> {
        (self.solver, self.carried) = (Self::fresh_solver(&self.body), peak);
        self.body.bonds.forces(&mut self.body.u, Asked { energy: true, ..Asked::default() }).map(drop)
    }

    fn kept(&mut self) -> &mut dyn Kept {
        &mut self.body
    }
}
