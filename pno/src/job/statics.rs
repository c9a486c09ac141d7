//! Slow loads, in steps that adapt by themselves.

use super::plan::Plan;
use super::state::{Course, Instant, Kept};
use crate::body::{Point, difference, dot, norm};
use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};

/// A step may take the nearest bond this far past its limit, so that the load at which a crack runs is known as well.
const OVERSHOOT: f64 = 0.02;
/// The work of a step may differ from the energy that it stores by this fraction, unless the step is this short.
const UNBALANCED: f64 = 0.005;
const SHORT: f64 = 1.0 / 32.0;
const SHORTEST: f64 = 1e-7;
/// After a success, the next step may be this many times as long.
const GROWTH: f64 = 4.0;

/// An equilibrium.
#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Reading {
    pub reactions: Vec<Point>,
    /// For each load, its work if its factor had been one all along.
    pub travels: Vec<f64>,
    pub elastic: f64,
    /// Above one, some bond is due to break.
    pub peril: f64,
    pub crack_area: f64,
}

pub trait Settles: Send {
    fn kept(&mut self) -> &mut dyn Kept;
    /// The time that a first step should reach at most.
    fn first_step(&self, plan: &Plan) -> f64;
    /// The equilibrium at a later time, if one is found from the last that was accepted.
    fn attempt(&mut self, plan: &Plan, from: f64, to: f64) -> Result<Option<Reading>>;
    fn accept(&mut self, from: f64, to: f64);
    /// Breaks bonds until none is due. It gives the last equilibrium, and whether that is the end of the breaking.
    fn crack(&mut self, _: &Plan, _time: f64, last: &Reading) -> Result<(Reading, bool)> {
        Ok((last.clone(), true))
    }
    /// Forgets whatever a checkpoint does not keep, given the largest reaction so far.
    fn settle_down(&mut self, _peak: f64) -> Result<()> {
        Ok(())
    }
}

#[derive(Default, Deserialize, Serialize)]
struct Progress {
    time: f64,
    stride: f64,
    last: Reading,
    work: f64,
    dissipated: f64,
    peaks: Vec<f64>,
}

pub struct Statics<B> {
    plan: Plan,
    steps: usize,
    body: B,
    progress: Progress,
}

impl<B: Settles> Statics<B> {
    pub fn new(plan: &Plan, steps: usize, body: B) -> Self {
        let last = Reading {
            reactions: vec![[0.0; 3]; plan.holds.len()],
            travels: vec![0.0; plan.loads.len()],
            ..Reading::default()
        };
        let progress =
            Progress { stride: body.first_step(plan), last, peaks: vec![0.0; plan.holds.len()], ..Progress::default() };
        Self { plan: plan.clone(), steps, body, progress }
    }

    /// By the trapezoidal rule, from the last equilibrium.
    fn work_until(&self, to: f64, next: &Reading) -> f64 {
        let Progress { time: from, ref last, .. } = self.progress;
        let mut twice = 0.0;
        for (at, hold) in self.plan.holds.iter().enumerate() {
            let moved = difference(hold.at(to), hold.at(from));
            twice += dot(last.reactions[at], moved) + dot(next.reactions[at], moved);
        }
        for (at, load) in self.plan.loads.iter().enumerate() {
            twice += (load.history.at(from) + load.history.at(to)) * (next.travels[at] - last.travels[at]);
        }
        0.5 * twice
    }

    /// The next instant before `end` at which some history turns.
    fn next_turn(&self, end: f64) -> f64 {
        let of_holds =
            self.plan.holds.iter().flat_map(|hold| hold.motions.iter().flatten()).map(|motion| motion.history());
        let turns =
            of_holds.chain(self.plan.loads.iter().map(|load| &load.history)).flat_map(|history| history.turns());
        turns.filter(|&turn| turn > self.progress.time + SHORTEST && turn < end - SHORTEST).fold(end, f64::min)
    }

    /// The fraction of a step that should be taken in its place, if not all of it.
    fn shortened(&self, to: f64, next: &Reading) -> Option<f64> {
        let (last, length) = (&self.progress.last, to - self.progress.time);
        let gap = self.work_until(to, next) - (next.elastic - last.elastic);
        if next.peril > 1.0 + OVERSHOOT && length > 1e-4 * to {
            Some(((1.0 + 0.5 * OVERSHOOT - last.peril) / (next.peril - last.peril)).clamp(0.01, 0.95))
        } else {
            let is_coarse = self.plan.solid.has_energy()
                && length > SHORT
                && gap.abs() > UNBALANCED * next.elastic.max(last.elastic);
            is_coarse.then_some(0.5)
        }
    }

    /// Takes one step towards `end`, or shortens the next. It says whether the body can still carry its load.
    fn step(&mut self, end: f64) -> Result<bool> {
        let (from, end) = (self.progress.time, self.next_turn(end));
        let to = if from + 1.05 * self.progress.stride >= end { end } else { from + self.progress.stride };
        let Some(next) = self.body.attempt(&self.plan, from, to)? else {
            self.progress.stride = (to - from) / 3.0;
            if self.progress.stride >= SHORTEST.max(1e-4 * from) {
                return Ok(true);
            } else if self.progress.last.crack_area > 0.0 && !self.plan.loads.is_empty() {
                return Ok(false);
            }
            return Err(Error::Training(format!(
                "no equilibrium was found beyond time {from:.4}, where the body may buckle or its law lose its stability; lower the load, hold displacements in its place, or run it as dynamics"
            )));
        };
        if let Some(fraction) = self.shortened(to, &next) {
            self.progress.stride = fraction * (to - from);
            return Ok(true);
        }
        self.body.accept(from, to);
        self.progress.work += self.work_until(to, &next);
        self.progress
            .peaks
            .iter_mut()
            .zip(&next.reactions)
            .for_each(|(peak, reaction)| *peak = peak.max(norm(reaction)));
        (self.progress.time, self.progress.last) = (to, next);
        self.progress.stride = self.progress.stride.max(GROWTH * (to - from)).min(1.0);
        if self.progress.last.peril <= 1.0 {
            return Ok(true);
        }
        // What a crack sets free at a fixed load is lost, as the body comes to rest again.
        let (next, holds) = self.body.crack(&self.plan, to, &self.progress.last)?;
        let work = self.work_until(to, &next);
        self.progress.work += work;
        self.progress.dissipated += work + self.progress.last.elastic - next.elastic;
        self.progress.last = next;
        Ok(holds)
    }
}

impl<B: Settles> Course for Statics<B> {
    fn body(&mut self) -> &mut dyn Kept {
        self.body.kept()
    }

    fn rows(&self) -> usize {
        self.steps
    }

    fn advance(&mut self, row: usize) -> Result<(Instant, Option<String>)> {
        let (end, mut holds) = (row as f64 / self.steps as f64, true);
        while holds && self.progress.time < end {
            holds = self.step(end)?;
        }
        self.body.settle_down(crate::linear::largest(&self.progress.peaks))?;
        let Progress { time, ref last, work, dissipated, .. } = self.progress;
        let travels = self.plan.holds.iter().map(|hold| hold.at(time)).collect();
        let Reading { reactions, elastic, crack_area, .. } = last.clone();
        let reason = format!("the body breaks at time {time:.4}, and has no equilibrium beyond it");
        Ok((
            Instant { time, reactions, travels, work, elastic, kinetic: 0.0, dissipated, crack_area },
            (!holds).then_some(reason),
        ))
    }

    fn peaks(&self) -> &[f64] {
        &self.progress.peaks
    }

    fn progress(&self) -> serde_json::Value {
        serde_json::json!(self.progress)
    }

    fn resume(&mut self, progress: serde_json::Value) -> Result<()> {
        self.progress = serde_json::from_value(progress).map_err(|error| Error::Training(error.to_string()))?;
        self.body.settle_down(crate::linear::largest(&self.progress.peaks))
    }
}
