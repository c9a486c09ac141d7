//! The stretch at which each bond of a stencil has one energy.
//!
//! A bond's energy is the law's energy per volume under the pure shear that stretches that bond as much, and keeps the
//! volume. So it follows the law's stiffening and its directions, and a bond that is shortened never breaks.

use crate::body::{Point, norm};
use crate::error::Result;
use crate::law::solid::Solid;

/// The table spans strains from the least over so many decades, with so many entries in each.
const LEAST: f64 = 1e-7;
const DECADES: usize = 10;
const PER_DECADE: usize = 40;

/// For each bond, the logarithm of its energy at each strain of the table. It rises.
pub struct Limits(Vec<Vec<f64>>);

fn strain_at(place: f64) -> f64 {
    LEAST * 10.0_f64.powf(place / PER_DECADE as f64)
}

impl Limits {
    /// Opposite bonds must follow each other.
    pub fn new(solid: &Solid, vectors: &[Point]) -> Result<Self> {
        // Below this, rounding hides an energy, and every law is linear.
        const LINEAR: usize = 3 * PER_DECADE;
        let (dims, mut tables) = (solid.dims, Vec::new());
        for xi in vectors.iter().step_by(2) {
            let (n, mut gradients) = (xi.map(|x| x / norm(xi)), Vec::new());
            for place in LINEAR..=DECADES * PER_DECADE {
                let along = 1.0 + strain_at(place as f64);
                let across = along.powf(-1.0 / (dims - 1) as f64);
                gradients.extend((0..dims * dims).map(|at| {
                    (along - across) * n[at / dims] * n[at % dims] + f64::from(at % (dims + 1) == 0) * (across - 1.0)
                }));
            }
            let energies = solid.energies_along(&gradients)?;
            let slope = 2.0 * 10.0_f64.ln() / PER_DECADE as f64;
            let mut table =
                Vec::from_iter((0..LINEAR).map(|place| energies[0].abs().ln() - slope * (LINEAR - place) as f64));
            for energy in energies {
                // Where a law softens or overflows, the table goes on rising, slowly or steeply.
                let last = table[table.len() - 1];
                table.push(if energy.is_finite() { energy.ln().max(last + 0.1 * slope) } else { last + 100.0 });
            }
            tables.extend([table.clone(), table]);
        }
        Ok(Self(tables))
    }

    /// The logarithm of one bond's energy at a strain.
    pub fn log_energy(&self, bond: usize, strain: f64) -> f64 {
        let place = (strain / LEAST).log10() * PER_DECADE as f64;
        let below = (place as usize).min(DECADES * PER_DECADE - 1);
        self.0[bond][below] + (place - below as f64) * (self.0[bond][below + 1] - self.0[bond][below])
    }

    /// Each bond's strain at an energy.
    pub fn strains(&self, log_energy: f64) -> Vec<f64> {
        let of_bond = |table: &Vec<f64>| {
            let below = table.partition_point(|&entry| entry <= log_energy).clamp(1, table.len() - 1) - 1;
            strain_at(below as f64 + (log_energy - table[below]) / (table[below + 1] - table[below]))
        };
        self.0.iter().map(of_bond).collect()
    }
}
