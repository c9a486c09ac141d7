//! Explicit dynamics by the leapfrog, with a step that follows the body's highest frequency.

use super::body::Held;
use super::slow::Setting;
use crate::body::fill::Fill;
use crate::body::{difference, norm};
use crate::discretisation::stencil::OnStencil;
use crate::discretisation::{Asked, SteppedForces};
use crate::error::{Error, Result};
use crate::import::Place;
use crate::job::plan::Plan;
use crate::job::state::{Course, Instant, Kept};
use crate::words::short;
use pno_engine::fused::Plane;
use pno_engine::{Real, Tape, Tensor};
use serde::{Deserialize, Serialize};
use std::hash::BuildHasher;

const MOST_ROWS: u64 = 1000;
const MOST_STEPS: f64 = 1e9;
/// The usual step, as a fraction of the longest stable one. The rest is room for stiffening between two estimates.
const SAFETY: f64 = 0.75;
/// A step that a job gives may be this fraction of the estimate, which lies a little high.
const BOLDEST: f64 = 0.95;
/// Where cracks leave nodes with few bonds, a step may take a pressure wave only this fraction of a spacing.
const CRACKED: f64 = 0.5;
const POWER_ITERATIONS: usize = 24;
/// After so many steps, the frequency is estimated again if the largest energy per volume has grown by this factor.
const CHECK_EVERY: u64 = 4;
const GROWTH: f64 = 1.2;
/// Below this energy, in shear moduli, no law has stiffened. It is that of a strain of a few percent.
const SLIGHT: f64 = 1e-3;

#[derive(Deserialize, Serialize)]
struct Progress {
    time: f64,
    steps: u64,
    /// The step that led here, and the longest that is allowed from here.
    last_step: f64,
    longest: f64,
    /// The largest energy per volume at the last estimate.
    energy: f64,
    work: f64,
    peaks: Vec<f64>,
}

pub struct Dynamics<T> {
    plan: Plan,
    body: Held<T>,
    density: f64,
    end: f64,
    /// The equal steps that the rows are placed by.
    planned: u64,
    /// The usual step, as a fraction of the longest stable one.
    safety: f64,
    progress: Progress,
    /// The step that the pending forces were made for.
    next_step: f64,
}

/// The highest frequency at a field, squared and times the density, by the power method on differences of the forces.
fn stiffness<T: Real>(bonds: &mut OnStencil<T>, u: &Tensor<T>) -> Result<f64> {
    let (tape, fill) = (Tape::off(), bonds.fill.clone());
    let noise = |node, axis: usize| {
        rustc_hash::FxBuildHasher.hash_one((fill.number(node), axis)) as i64 as f64 / i64::MAX as f64
    };
    let mut mode = bonds.field(|node| [0, 1, 2].map(|axis| noise(node, axis)))?;
    let (base, mut largest) = (bonds.forces(&mut u.clone(), Asked::default())?, 0.0);
    let reach = T::EPSILON.sqrt() * (10.0 * fill.least_step() + bonds.largest(u)?);
    for _ in 0..POWER_ITERATIONS {
        let (size, scale) = (bonds.dot(&mode, &mode)?.sqrt(), reach / bonds.largest(&mode)?);
        let mut nudged = tape.combine(1.0, u, scale, &mode);
        drop(mode);
        mode = tape.sub(&bonds.forces(&mut nudged, Asked::default())?, &base);
        largest = bonds.dot(&mode, &mode)?.sqrt() / (scale * size);
    }
    Ok(largest)
}

impl<T: Real> Dynamics<T> {
    pub fn new(plan: &Plan, mut body: Held<T>, end: f64, density: f64, notes: &mut Vec<String>) -> Result<Self> {
        let (fill, family, run) = (body.bonds.fill.clone(), body.bonds.family.clone(), plan.file.run.get_ref());
        let stiffness = if fill.is_box() {
            // A small box has the corners, edges and faces of a large one.
            let small =
                Fill::of_box(fill.dims, fill.origin, fill.step, fill.counts.map(|count| count.min(4 * family.reach())));
            let mut small = OnStencil::<f64>::alone(&pno_engine::Device::cpu(), &plan.solid, &small, &family)?;
            let rest = small.stencil.zeros();
            stiffness(&mut small, &rest)?
        } else {
            stiffness(&mut body.bonds, &body.u)?
        };
        let stable = 2.0 * (density / stiffness).sqrt();
        let cracked = CRACKED * fill.least_step() * (density / plan.solid.stiffest).sqrt() / stable;
        let usual = if body.breaks || !plan.cracks.is_empty() { SAFETY.min(cracked) } else { SAFETY };
        let given = run.time_step.as_ref().map(|step| *step.get_ref());
        if given.is_some_and(|given| given > BOLDEST * stable) {
            let problem = format!(
                "this time_step is unstable; give one of at most {}, or leave it out",
                short(0.99 * BOLDEST * stable)
            );
            plan.source.refuse(&run.time_step, problem)?;
        }
        let longest = given.unwrap_or(usual * stable);
        let planned = (end / longest * (1.0 - 1e-9)).ceil();
        if planned.is_nan() || planned > MOST_STEPS {
            let problem = format!(
                "that takes {planned:.1e} steps of {}, over the limit of {MOST_STEPS:.0e}; check the units of the time and the density",
                short(longest)
            );
            plan.source.refuse(&run.time, problem)?;
        }
        notes.push(format!(
            "{planned} steps of {}, where {} is the longest stable one",
            short(end / planned),
            short(stable)
        ));

        let middle = [0, 1, 2].map(|axis| 0.5 * (plan.shape.bounds[0][axis] + plan.shape.bounds[1][axis]));
        body.velocity = body.bonds.field(|node| {
            let (x, mut velocity) = (fill.centre(node), [0.0; 3]);
            for start in
                plan.starts.iter().filter(|start| start.within.is_none_or(|within| Place::Box(within).encloses(x)))
            {
                crate::linear::add_to(&mut velocity, 1.0, &start.velocity);
                crate::linear::add_to(&mut velocity, start.expansion, &difference(x, middle));
            }
            velocity
        })?;
        let (energy, peaks) = (SLIGHT * plan.solid.shear, vec![0.0; plan.holds.len()]);
        let progress = Progress { time: 0.0, steps: 0, last_step: end / planned, longest, energy, work: 0.0, peaks };
        let safety = if given.is_some() { BOLDEST } else { usual };
        let mut dynamics =
            Self { plan: plan.clone(), body, density, end, planned: planned as u64, safety, progress, next_step: 0.0 };
        dynamics.start()?;
        dynamics.progress.work = dynamics.kinetic()?;
        Ok(dynamics)
    }

    fn step_of_row(&self, row: u64) -> u64 {
        (u128::from(row) * u128::from(self.planned) / self.rows() as u128) as u64
    }

    fn time_of_row(&self, row: u64) -> f64 {
        if row == self.rows() as u64 { self.end } else { self.end * self.step_of_row(row) as f64 / self.planned as f64 }
    }

    /// Makes the forces at a state that is given. Nothing has broken or worked on the way there.
    fn start(&mut self) -> Result<()> {
        self.arrive(Asked { energy: true, ..Asked::default() })?;
        self.body.tally().map(drop)
    }

    /// Estimates the frequency again if the body may have stiffened, and says whether it did.
    fn follow_stiffening(&mut self) -> Result<bool> {
        let energy = self.body.bonds.most(Plane::Energy)?;
        if energy <= GROWTH * self.progress.energy {
            return Ok(false);
        }
        let longest = self.safety * 2.0 * (self.density / stiffness(&mut self.body.bonds, &self.body.u)?).sqrt();
        if longest < self.progress.longest {
            let problem = format!(
                "the body has stiffened by time {}, and this time_step is now unstable; leave it out",
                short(self.progress.time)
            );
            self.plan.source.refuse(&self.plan.file.run.get_ref().time_step, problem)?;
        }
        (self.progress.energy, self.progress.longest) = (energy, self.progress.longest.min(longest));
        Ok(true)
    }

    /// Makes the forces at the present field, with the loads, and with the holds' reactions for the next step.
    fn arrive(&mut self, asked: Asked) -> Result<()> {
        self.body.pending = None;
        let is_checked = self.progress.steps.is_multiple_of(CHECK_EVERY) && !self.plan.solid.needs_bonds();
        let mut forces =
            self.body.bonds.forces(&mut self.body.u, Asked { energy: asked.energy || is_checked, ..asked })?;
        if is_checked && self.follow_stiffening()? {
            forces = self.body.bonds.forces(&mut self.body.u, Asked { energy: true, ..Asked::default() })?;
        }
        let Progress { time, last_step, longest, .. } = self.progress;
        let row = (1..=self.rows() as u64).find(|&row| self.time_of_row(row) > time);
        let left = row.map_or(last_step, |row| self.time_of_row(row) - time);
        self.next_step = left / (left / longest.min(self.end / self.planned as f64) * (1.0 - 1e-6)).ceil();
        let (step, u) = (self.next_step, self.body.u.clone());
        let kick = 0.5 * (last_step + step) / self.density;
        self.body.load(&Setting::at(&self.plan, time).factors, &u, &mut forces);
        self.body.hold(&Setting::at(&self.plan, time + step).held, [1.0, step, step * kick], &u, &mut forces);
        self.body.pending = Some((forces, kick));
        Ok(())
    }

    /// From the velocities half a step before and after, which is the form that the leapfrog conserves.
    fn kinetic(&self) -> Result<f64> {
        let Held { bonds, velocity, pending: Some((forces, kick)), volume, .. } = &self.body else { return Ok(0.0) };
        Ok(0.5 * self.density * volume * (bonds.dot(velocity, velocity)? + kick * bonds.dot(velocity, forces)?))
    }
}

impl<T: Real> Course for Dynamics<T> {
    fn body(&mut self) -> &mut dyn Kept {
        &mut self.body
    }

    fn rows(&self) -> usize {
        self.planned.min(MOST_ROWS) as usize
    }

    fn advance(&mut self, row: usize) -> Result<(Instant, Option<String>)> {
        let end = self.time_of_row(row as u64);
        while self.progress.time < end {
            let (step, Held { bonds, u, velocity, pending, breaks, .. }) = (self.next_step, &mut self.body);
            if let Some((forces, kick)) = pending {
                bonds.stencil.step(&bonds.own, [u, velocity], forces, [*kick, step]);
            }
            let time = if self.progress.time + 1.5 * step > end { end } else { self.progress.time + step };
            (self.progress.time, self.progress.last_step, self.progress.steps) = (time, step, self.progress.steps + 1);
            let asked = Asked { breaks: *breaks, accounts: *breaks, energy: time == end };
            self.arrive(asked)?;
        }
        let (tally, [elastic, dissipated, crack_area], kinetic) =
            (self.body.tally()?, self.body.energies()?, self.kinetic()?);
        self.progress.work += tally.work;
        if !(elastic + kinetic + self.progress.work).is_finite() {
            return Err(Error::Training(format!(
                "the motion is no longer finite at time {}, as the material has turned inside out or the step is too long; apply the load more gently, or give a shorter time_step",
                short(end)
            )));
        }
        self.progress
            .peaks
            .iter_mut()
            .zip(&tally.reactions)
            .for_each(|(peak, reaction)| *peak = peak.max(norm(reaction)));
        let (travels, work) = (self.plan.holds.iter().map(|hold| hold.at(end)).collect(), self.progress.work);
        Ok((
            Instant { time: end, reactions: tally.reactions, travels, work, elastic, kinetic, dissipated, crack_area },
            None,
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
        self.start()
    }
}
