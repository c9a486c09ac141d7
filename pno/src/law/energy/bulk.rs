//! The part of an energy that depends on the volume alone.

use super::{Invariant, Summand, Summands};

/// A bulk modulus of this many shear moduli, which is a Poisson's ratio of 0.45, does not yet lock a quadratic cell.
const MODERATE: f64 = 10.0;

/// `U(J)`.
#[derive(Clone)]
pub struct Bulk {
    list: Vec<Summand>,
    /// How much of the energy's whole `U` it is.
    pub fraction: f64,
}

impl Summand {
    fn is_volumetric(&self) -> bool {
        self.strain.terms.iter().all(|term| term.1 == Invariant::One)
    }
}

impl Bulk {
    /// `U'` and `U''`.
    pub fn slopes(&self, volume: f64) -> (f64, f64) {
        let (mut first, mut second) = (0.0, 0.0);
        for summand in &self.list {
            let log_factor = summand.strain.log_volume;
            let (mut z, mut slope, mut bend) = (log_factor * volume.ln(), log_factor, -log_factor);
            for &(factor, _, thirds) in &summand.strain.terms {
                let exponent = thirds / 3.0;
                let term = factor * volume.powf(exponent);
                z += term;
                slope += exponent * term;
                bend += exponent * (exponent - 1.0) * term;
            }
            let (rise, curve) = summand.response.slopes(z, summand.rate);
            first += summand.weight * rise * slope / volume;
            second += summand.weight * (curve * slope * slope + rise * bend) / (volume * volume);
        }
        (first, second)
    }
}

impl Summands {
    /// This fraction of the summands that depend on the volume alone, without the barrier. Nothing if there are none.
    pub fn bulk(&self, fraction: f64) -> Option<Bulk> {
        let own = self.list.iter().filter(|summand| summand.is_volumetric() && !summand.positive_only);
        let list: Vec<_> =
            own.map(|summand| Summand { weight: fraction * summand.weight, ..summand.clone() }).collect();
        (fraction > 0.0 && !list.is_empty()).then_some(Bulk { list, fraction })
    }

    /// The fraction of the bulk modulus that is more than moderate.
    pub fn locking_fraction(&self) -> f64 {
        let Some(bulk) = self.bulk(1.0) else { return 0.0 };
        let shear = self.moduli_of(&vec![0.0; self.dims.pow(2)])[self.dims.pow(2) + 1];
        (1.0 - MODERATE * shear / bulk.slopes(1.0).1).max(0.0)
    }
}
