//! The units that a pass may choose from.

use crate::law::energy::{Energy, Fibre, Measure, Response, Unit};
use crate::training::EnergyFamily;

/// Values of `ln k` that are close enough together for a first-order step to bridge.
fn rates(response: Response) -> &'static [f64] {
    match response {
        Response::Power => &[-0.5, 0.4],
        Response::Exp => &[-2.5, -0.7, 1.0],
        Response::ExpSquare => &[-0.5, 2.0],
        Response::Dip => &[-1.5, 0.0, 1.5],
        _ => &[],
    }
}

/// The same for a measure's own number. These stand for exponents from -7 to 18.
fn first_numbers(measure: Measure, dims: usize) -> Vec<Vec<f64>> {
    match measure {
        Measure::VolumePower => vec![vec![-1.0], vec![0.5], vec![1.6]],
        _ if measure.has_exponent() => [-2.0, -0.9, 0.4, 1.4, 2.2, 2.9].map(|number| vec![number]).into(),
        _ => vec![vec![0.0; measure.numbers(dims)]],
    }
}

/// Directions to look for fibres in: azimuths, and in three dimensions elevations.
fn scouting_angles(dims: usize) -> Vec<Vec<f64>> {
    if dims == 2 {
        return (0..12).map(|step| vec![f64::from(15 * step).to_radians()]).collect();
    }
    let rings = [(0.0_f64, 4, 45.0_f64), (40.0, 8, 45.0), (80.0, 1, 0.0)];
    let ring = |(elevation, count, step): (f64, u32, f64)| {
        (0..count).map(move |at| vec![(step * f64::from(at)).to_radians(), elevation.to_radians()])
    };
    rings.into_iter().flat_map(ring).collect()
}

impl EnergyFamily {
    fn has(self, unit: &Unit) -> bool {
        use Measure::*;
        match (unit.measure, unit.response) {
            (Length | SheetLength | Compressible | Bulk, Response::Linear) | (Volume | LogVolume, Response::Square) => {
                true
            }
            (Area | SheetArea, Response::Linear) => self == Self::MooneyRivlin,
            (Fibre(fibre), _) => self == Self::Hgo && !fibre.dispersed,
            _ => false,
        }
    }
}

fn with_responses(units: &mut Vec<Unit>, measure: Measure, numbers: &[f64]) {
    for &response in measure.responses() {
        let unit = Unit::new(measure, response, 1.0, numbers);
        match rates(response) {
            [] => units.push(unit),
            rates => {
                units.extend(rates.iter().map(|&rate| Unit { shape: [numbers, &[rate]].concat(), ..unit.clone() }))
            }
        }
    }
}

/// Every kind of fibre along the directions that the law has found, alone and in pairs.
fn fibre_variants(units: &mut Vec<Unit>, law: &Energy) {
    let angles = |[x, y, z]: [f64; 3]| [y.atan2(x), z.asin()][..law.dims - 1].to_vec();
    let mut found: Vec<_> = law.fibres().into_iter().take(3).map(angles).collect();
    if found.len() > 1 {
        found.push(found[..2].concat());
    }
    for angles in &found {
        for measure in Measure::all(law.dims).into_iter().filter(|measure| measure.angles(law.dims) == angles.len()) {
            let mut numbers = angles.clone();
            numbers.resize(measure.numbers(law.dims), 0.0);
            with_responses(units, measure, &numbers);
        }
    }
}

/// The law's own units, and then the rest. All have the law's total weight, which keeps their columns of one size.
pub fn around(law: &Energy, isotropic: bool, family: Option<EnergyFamily>) -> Vec<Unit> {
    let mut units = Vec::new();
    for measure in Measure::all(law.dims).into_iter().filter(|measure| !matches!(measure, Measure::Fibre(_))) {
        first_numbers(measure, law.dims).iter().for_each(|numbers| with_responses(&mut units, measure, numbers));
    }
    if !isotropic {
        for (angles, tension_only) in
            scouting_angles(law.dims).iter().flat_map(|angles| [(angles, false), (angles, true)])
        {
            let measure =
                Measure::Fibre(Fibre { isochoric: !tension_only, tension_only, paired: false, dispersed: false });
            units.push(Unit::new(measure, Response::Square, 1.0, angles));
        }
        fibre_variants(&mut units, law);
    }
    units.retain(|unit| family.is_none_or(|family| family.has(unit)));
    let weight = law.units.iter().map(|unit| unit.weight).sum();
    law.units.iter().cloned().chain(units).map(|unit| Unit { weight, ..unit }).collect()
}
