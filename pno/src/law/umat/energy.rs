//! An energy in Fortran. The code is fixed, and the law is its table of data.

use super::fortran::{Source, real};
use crate::law::energy::{Energy, Response};

/// The number by which the Fortran knows a response.
fn code(response: Response) -> usize {
    use Response::*;
    [Linear, Square, Cube, Log, Power, Exp, ExpSquare, Dip]
        .iter()
        .position(|&known| known == response)
        .unwrap_or(usize::MAX)
}

pub fn source(energy: &Energy) -> Source {
    let summands = energy.summands(1.0).list;
    let (mut data, mut terms) = (Vec::new(), 0);
    let mut set = |name: String, value: String| data.push(format!("      DATA {name} / {value} /"));
    for (summand, number) in summands.iter().zip(1..) {
        set(format!("WEIGHT({number})"), real(summand.weight));
        set(
            format!("KIND({number}), TENSE({number})"),
            format!("{}, {}", code(summand.response), u8::from(summand.positive_only)),
        );
        set(format!("RATE({number})"), real(summand.rate));
        set(format!("ALPHA({number})"), real(summand.strain.exponent));
        set(format!("LOGJ({number})"), real(summand.strain.log_volume));
        (0..3).for_each(|axis| set(format!("FIBRE({}, {number})", axis + 1), real(summand.direction[axis])));
        for &(factor, invariant, thirds) in &summand.strain.terms {
            terms += 1;
            set(format!("FACTOR({terms})"), real(factor));
            set(format!("THIRDS({terms})"), real(thirds));
            set(format!("OWNER({terms}), WHICH({terms})"), format!("{number}, {}", invariant as u8 + 1));
        }
    }
    let is_sheet = energy.units.iter().any(|unit| unit.measure.is_sheet(energy.dims));
    let mut about = vec!["The energy per undeformed volume is the sum of".to_string()];
    about.extend(energy.formulas().iter().map(|formula| format!("  {formula}")));
    about.push("and of a barrier against a crush.".into());
    let routines = include_str!("energy.f")
        .replace("@SUMMANDS@", &summands.len().to_string())
        .replace("@TERMS@", &terms.to_string())
        .replace("@DATA@", &data.join("\n"));
    Source { about, routines, is_sheet }
}
