//! An experiment's misfit as a function of an energy's numbers, with its stiffnesses frozen.

use crate::error::Result;
use crate::experiment::{Evidence, Fit, Law, Linearised};
use crate::law::energy::{Energy, Summands, Unit};
use nalgebra::DMatrix;
use std::sync::Arc;

/// The step of a shape's number in a finite difference.
const STEP: f64 = 1e-6;

/// What turns energies into an experiment's laws.
#[derive(Clone, Copy)]
pub struct Units {
    pub dims: usize,
    pub stress: f64,
    /// Whether other processes take part in finding products, so that the calls must come in one order.
    pub is_shared: bool,
}

impl Units {
    pub fn law(self, energy: &Energy) -> Law {
        Arc::new(energy.summands(self.stress))
    }
}

pub struct Frozen<'a> {
    pub misfit: Box<dyn Linearised + 'a>,
    pub units: Units,
}

impl Frozen<'_> {
    pub fn evidence(&self) -> &Evidence {
        self.misfit.evidence()
    }

    /// The score of a law with this fit. Lower is better.
    pub fn score(&self, law: &Energy, fit: &Fit) -> f64 {
        self.evidence().score(self.misfit.least_misfit_of(fit), Energy::complexity(&law.units))
    }

    pub fn summands(&self, units: Vec<Unit>) -> Summands {
        Energy { dims: self.units.dims, units }.summands(self.units.stress)
    }

    /// A unit, and its derivative by each number of its shape.
    pub fn with_derivatives(&self, unit: &Unit) -> Vec<Summands> {
        let mut columns = vec![self.summands(vec![unit.clone()])];
        for number in 0..unit.shape.len() {
            let mut ahead = Unit { weight: unit.weight / STEP, ..unit.clone() };
            ahead.shape[number] += STEP;
            columns.push(self.summands(vec![ahead, Unit { weight: -unit.weight / STEP, ..unit.clone() }]));
        }
        columns
    }

    /// The inner products of a law's misfit and of that misfit's derivatives by the law's numbers.
    pub fn products(&self, law: &Energy) -> Result<DMatrix<f64>> {
        let derivatives = law.units.iter().flat_map(|unit| self.with_derivatives(unit));
        self.misfit.products(&[self.summands(law.units.clone())].into_iter().chain(derivatives).collect::<Vec<_>>())
    }
}
