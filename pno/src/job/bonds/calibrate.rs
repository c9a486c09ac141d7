//! The energy at which bonds must break, for a crack to run at a given toughness.
//!
//! A long clamped strip of height `H` tears when `W H` reaches the toughness, for any law and at any stretch (Rivlin and
//! Thomas). So a small strip with the job's own law, spacing and horizon is held at that load. The energy that breaks a
//! bond starts above every bond's, and is lowered each time that the crack stops, until it runs.

use super::body::Held;
use super::cracks::Crack;
use super::faces::{Grip, Liner};
use super::limits::Limits;
use super::slow::{Setting, Slow};
use crate::body::fill::{Face, Fill, stepped};
use crate::body::grid_indices;
use crate::discretisation::SteppedForces;
use crate::discretisation::stencil::{Family, OnStencil};
use crate::error::Result;
use crate::job::statics::Settles;
use crate::law::solid::Solid;
use pno_engine::Device;
use std::sync::Arc;

/// In horizons: the strip's height and length, its crack, and how far that must run.
const HEIGHT: i64 = 8;
const LENGTH: i64 = 28;
const NOTCH: i64 = 10;
const RUN: f64 = 2.0;
/// A solid that is no thicker than this many horizons has a strip as thick. Any other has an endless one.
const THIN: i64 = 2;
/// An endless strip of a law with this many shear moduli against pressure would hardly stretch, so it gets a thin one.
const RUBBERY: f64 = 20.0;
/// No solid stores this many shear moduli, which takes a stretch of about twenty.
const MOST_ENERGY: f64 = 200.0;

struct Strip {
    slow: Slow<f64>,
    /// The axes along the crack and across it.
    along: usize,
    across: usize,
}

impl Strip {
    fn new(solid: &Arc<Solid>, job: &Fill, family: &Family, across: usize) -> Result<Self> {
        let (dims, reach) = (job.dims, family.reach());
        let along = (0..dims).filter(|&axis| axis != across).max_by_key(|&axis| job.counts[axis]).unwrap_or(0);
        let (mut counts, deep) = ([1; 3], 3 - along - across);
        (counts[along], counts[across]) = (LENGTH * reach, HEIGHT * reach);
        if dims == 3 && (job.counts[deep] <= THIN * reach || solid.stiffest > RUBBERY * solid.shear) {
            counts[deep] = job.counts[deep].min(THIN * reach);
        }
        let fill = Fill::of_box(dims, [0.0; 3], job.step, counts);
        let mut bonds = OnStencil::alone(&Device::cpu(), solid, &fill, family)?;
        let corner = |(length, depth): (i64, f64)| {
            let mut corner = [0.0; 3];
            (corner[along], corner[across], corner[deep]) =
                (length as f64, 0.5 * counts[across] as f64, depth * (dims - 2) as f64);
            [0, 1, 2].map(|axis| corner[axis] * job.step[axis])
        };
        let corners = [(-1, -1e3), (NOTCH * reach, -1e3), (NOTCH * reach, 1e3), (-1, 1e3)].map(corner);
        Crack::all(&fill, &corners[..2 * dims - 2]).iter().flatten().try_for_each(|crack| crack.cut(&mut bonds))?;
        let clamp = |side: i64| {
            let nodes = grid_indices([0, 1, 2].map(|axis| 0..if axis == across { 1 } else { counts[axis] }));
            let face = |node| Face {
                node: stepped(node, across, side.max(0) * (counts[across] - 1)),
                axis: across,
                side,
                distance: 0.5,
                normal: [0.0; 3],
            };
            Grip { faces: nodes.map(face).collect(), nodes: Vec::new() }
        };
        let lines = Liner::new(solid, &fill, family, &|_, _| false)?
            .holds([&clamp(-1), &clamp(1)].into_iter().map(|grip| (grip, [true; 3])));
        Ok(Self { slow: Slow::new(Held::new(solid, bonds, 1.0, &lines, &[], [2, 0])?, Vec::new()), along, across })
    }

    fn height(&self) -> f64 {
        let fill = &self.slow.body.bonds.fill;
        fill.counts[self.across] as f64 * fill.step[self.across]
    }

    fn setting(&self, strain: f64) -> Setting {
        let mut held = vec![0.0; 6];
        (held[self.across], held[3 + self.across]) = (-0.5 * strain * self.height(), 0.5 * strain * self.height());
        Setting { held, factors: Vec::new() }
    }

    /// `W H`, half way between the crack's tip and the strip's end.
    fn release_rate(&self) -> Result<f64> {
        let bonds = &self.slow.body.bonds;
        let ahead = (NOTCH + LENGTH) * bonds.family.reach() / 2;
        let nodes = grid_indices(
            [0, 1, 2].map(|axis| if axis == self.along { ahead..ahead + 1 } else { 0..bonds.fill.counts[axis] }),
        );
        let cells = Vec::from_iter(nodes.map(|node| bonds.cells.of(node)));
        let sum = bonds
            .stencil
            .inspect(|kept, _| cells.iter().map(|&cell| kept(pno_engine::fused::Plane::Energy, cell)).sum::<f64>())?;
        Ok(sum / cells.len() as f64 * self.height())
    }

    /// Pulls the strip until its crack would set free this energy per area, and gives its strain then.
    fn pull_to(&mut self, toughness: f64) -> Result<Option<f64>> {
        if toughness > MOST_ENERGY * self.slow.body.solid.shear * self.height() {
            return Ok(None);
        }
        let linear = (2.0 * toughness / (self.height() * self.slow.body.solid.stiffest)).sqrt();
        let (mut last, mut step, mut power) =
            ([0.0_f64; 2], linear.min(0.05 / (HEIGHT * self.slow.body.bonds.family.reach()) as f64), 2.0);
        for _ in 0..200 {
            let strain = last[0] + step;
            if self.slow.reach(&self.setting(strain), step)?.is_none() {
                step /= 3.0;
                continue;
            }
            self.slow.accept(last[0], strain);
            let rate = self.release_rate()?;
            if (rate / toughness - 1.0).abs() < 2e-3 {
                return Ok(Some(strain));
            } else if last[1] > 0.0 {
                power = ((rate / last[1]).ln() / (strain / last[0]).ln()).clamp(1.0, 100.0);
            }
            (last, step) = (
                [strain, rate],
                (strain * ((toughness / rate).powf(power.recip()) - 1.0)).min(4.0 * step.abs()).min(0.5),
            );
        }
        Ok(None)
    }
}

/// Each bond's strain at breaking, for cracks that face along `across`. Nothing if the strip has no equilibrium.
pub fn calibrate(
    solid: &Arc<Solid>,
    fill: &Fill,
    family: &Family,
    across: usize,
    toughness: f64,
) -> Result<Option<Vec<f64>>> {
    let (mut strip, limits) = (Strip::new(solid, fill, family, across)?, Limits::new(solid, &family.vectors(fill))?);
    let Some(pulled) = strip.pull_to(toughness)? else { return Ok(None) };
    let (setting, slow) = (strip.setting(pulled), &mut strip.slow);
    let pilot = family.steps.iter().position(|&steps| steps == stepped([0; 3], across, 1)).unwrap_or(0);
    let own = &slow.body.bonds.fill;
    let goal =
        RUN * family.reach() as f64 * own.volume() / own.step[across] * own.counts[3 - strip.along - across] as f64;
    let (mut strain, mut area) = (100.0 * pulled, 0.0);
    slow.body.breaks = true;
    loop {
        let strains = limits.strains(limits.log_energy(pilot, strain));
        if area >= goal {
            return Ok(Some(strains));
        }
        slow.body.bonds.stencil.set_limits(&strains);
        let peril = slow.body.bonds.peril(&slow.body.u)?;
        if peril <= 1.0 {
            // Where bonds differ, that may fall short, and is done again.
            strain = (1.0 + strain * (2.0 + strain) * (0.997 * peril).max(0.25)).sqrt() - 1.0;
        } else if let Some(reading) = slow.break_bonds(&setting)? {
            area = reading.crack_area;
        } else {
            return Ok(None);
        }
    }
}
