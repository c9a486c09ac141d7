//! The energy form: a sum of units, each a rising function of one objective measure of strain.
//!
//! Every unit is zero at rest, has no stress there, and is nowhere negative. Training chooses the units.

mod bulk;
mod measure;
mod principal;
mod response;
mod stress;

pub use bulk::Bulk;
pub use measure::{Fibre, Invariant, Measure, Polynomial};
pub use response::Response;
pub use stress::{Deformations, Summand, Summands};

use super::parameters::Parameter;
use nalgebra::Vector3;

/// Below this volume ratio, a barrier resists a crush to nothing.
const CRUSHED: f64 = 0.2;
/// What a response other than `z` and `z²` adds to a law's complexity.
const UNUSUAL: f64 = 0.25;

#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    pub measure: Measure,
    pub response: Response,
    /// In the data's units of stress.
    pub weight: f64,
    /// The measure's numbers, then the response's. Any real values are valid.
    pub shape: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Energy {
    pub dims: usize,
    pub units: Vec<Unit>,
}

/// Four significant digits.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

impl Unit {
    /// With these numbers for the measure, and the response's usual ones.
    pub fn new(measure: Measure, response: Response, weight: f64, numbers: &[f64]) -> Self {
        Self { measure, response, weight, shape: numbers.iter().copied().chain(response.first_guess()).collect() }
    }

    pub fn measure_numbers(&self) -> &[f64] {
        &self.shape[..self.shape.len() - self.response.numbers()]
    }

    /// The response's exponent or rate, if it has one.
    pub fn rate(&self) -> f64 {
        self.shape.get(self.measure_numbers().len()).map_or(0.0, |x| x.exp())
    }

    pub fn formula(&self, dims: usize) -> String {
        let (name, remark) = self.measure.words(dims, self.measure_numbers());
        format!("{} {}{remark}", short(self.weight), self.response.words(&name, &short(self.rate())))
    }
}

impl Energy {
    /// Nothing if a name or a value is not valid.
    pub fn from_parameters(parameters: &[Parameter], dims: usize) -> Option<Self> {
        let mut units = Vec::new();
        for parameter in parameters {
            let ["energy", _, measure, response] = parameter.name.split('.').collect::<Vec<_>>()[..] else {
                return None;
            };
            let measure = Measure::all(dims).into_iter().find(|known| known.name() == measure)?;
            let response = response.parse().ok().filter(|response| measure.responses().contains(response))?;
            let (&weight, shape) = parameter.values.split_first()?;
            if weight < 0.0 || shape.len() != measure.numbers(dims) + Response::numbers(response) {
                return None;
            }
            units.push(Unit { measure, response, weight, shape: shape.into() });
        }
        (!units.is_empty()).then_some(Self { dims, units })
    }

    pub fn parameters(&self) -> Vec<Parameter> {
        let parameter = |(index, unit): (usize, &Unit)| {
            let name = format!("energy.{index:02}.{}.{}", unit.measure.name(), unit.response);
            Parameter::numbers(name, [unit.weight].into_iter().chain(unit.shape.iter().copied()).collect())
        };
        self.units.iter().enumerate().map(parameter).collect()
    }

    /// Whether most of its stiffness is that of a thin, incompressible sheet, leaving aside fibres that fit either state.
    pub fn is_sheet(&self) -> bool {
        let weight = |is_sheet: bool| -> f64 {
            let tells = |unit: &&Unit| {
                unit.measure.is_sheet(self.dims) == is_sheet && (is_sheet || unit.measure.angles(self.dims) == 0)
            };
            self.units.iter().filter(tells).map(|unit| unit.weight).sum()
        };
        weight(true) > weight(false)
    }

    pub fn formulas(&self) -> Vec<String> {
        self.units.iter().map(|unit| unit.formula(self.dims)).collect()
    }

    /// The kinds of its units, in a fixed order.
    pub fn structure(&self) -> Vec<String> {
        let mut names: Vec<_> =
            self.units.iter().map(|unit| format!("{} {}", unit.measure.name(), unit.response)).collect();
        names.sort();
        names
    }

    /// How many numbers were fitted.
    pub fn numbers(&self) -> usize {
        self.units.iter().map(|unit| 1 + unit.shape.len()).sum()
    }

    /// Its numbers, and a part of one for each unusual response. Of two laws that fit alike, the usual one is more likely.
    pub fn complexity(units: &[Unit]) -> f64 {
        let unusual =
            |unit: &Unit| if matches!(unit.response, Response::Linear | Response::Square) { 0.0 } else { UNUSUAL };
        units.iter().map(|unit| (1 + unit.shape.len()) as f64 + unusual(unit)).sum()
    }

    pub fn scaled(&self, factor: f64) -> Self {
        let units = self.units.iter().map(|unit| Unit { weight: factor * unit.weight, ..unit.clone() });
        Self { dims: self.dims, units: units.collect() }
    }

    /// The fibres' directions, with those within three degrees of each other counted once.
    pub fn fibres(&self) -> Vec<[f64; 3]> {
        let mut fibres: Vec<Vector3<f64>> = Vec::new();
        for direction in self.units.iter().flat_map(|unit| unit.measure.directions(unit.measure_numbers())) {
            if fibres.iter().all(|known| known.dot(&direction).abs() < 3_f64.to_radians().cos()) {
                fibres.push(direction);
            }
        }
        fibres.into_iter().map(Into::into).collect()
    }

    /// The energy, ready to give stresses as multiples of `unit_of_stress`.
    pub fn summands(&self, unit_of_stress: f64) -> Summands {
        let mut list = Vec::new();
        for unit in &self.units {
            let summand = Summand {
                weight: unit.weight / unit_of_stress,
                strain: unit.measure.polynomial(self.dims, unit.measure_numbers()),
                response: unit.response,
                rate: unit.rate(),
                positive_only: matches!(unit.measure, Measure::Fibre(Fibre { tension_only: true, .. })),
                direction: Vector3::zeros(),
            };
            match &unit.measure.directions(unit.measure_numbers())[..] {
                [] => list.push(summand),
                directions => list.extend(directions.iter().map(|&direction| Summand { direction, ..summand.clone() })),
            }
        }
        // The barrier grows with the weights, so the energy stays linear in them.
        list.push(Summand {
            weight: self.units.iter().map(|unit| unit.weight / unit_of_stress).sum(),
            strain: Polynomial { terms: vec![(CRUSHED.ln(), Invariant::One, 0.0)], log_volume: -1.0, exponent: 0.0 },
            response: Response::Cube,
            rate: 0.0,
            positive_only: true,
            direction: Vector3::zeros(),
        });
        Summands { dims: self.dims, is_sheet: self.is_sheet(), list }
    }
}
