//! The measures of strain that an energy's units depend on.
//!
//! With `C = FᵀF`: `I1 = tr C`, `I2 = tr cof C`, `J = det F`, and `I4 = n·C n` for a fibre along `n`. In two dimensions
//! `F` has a third stretch of one, and a bar marks an invariant of `J^(-1/3) F`.

use super::{Response, short};
use nalgebra::Vector3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fibre {
    /// The measure is `Ī4 - 1` and not `I4 - 1`.
    pub isochoric: bool,
    pub tension_only: bool,
    /// Two families share the weight and the response.
    pub paired: bool,
    /// A learned share `κ` of `I1` joins `1 - 3κ` of `I4`. Unless it is isochoric, a 2D measure is then a sheet's.
    pub dispersed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// `Ī1 - 3`, `Ī2 - 3`, and a learned mixture of the two.
    Length,
    Area,
    Mixed,
    /// The same for a thin, incompressible sheet, whose third stretch is `1 / J`.
    SheetLength,
    SheetArea,
    SheetMixed,
    /// `I1 - 3 - 2 ln J`.
    Compressible,
    /// `(J² - 1) / 2 - ln J`.
    Bulk,
    /// `J - 1` and `ln J`, which have either sign.
    Volume,
    LogVolume,
    /// `4 (Σ λ^α - 3) / α²` with a learned `α`, as in Ogden's law: isochoric, for a sheet, and less `4 ln J / α`.
    Stretches,
    SheetStretches,
    CompressibleStretches,
    /// `2 (J^-k - 1 + k ln J) / k²` with a learned `k`, as in Hill's foam.
    VolumePower,
    Fibre(Fibre),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Invariant {
    One,
    First,
    Second,
    /// `I4` for a fibre, and otherwise `Σ λ^exponent`.
    Own,
}

/// `Σ factor · invariant · J^(thirds / 3) + log_volume · ln J`, which every measure is.
#[derive(Clone)]
pub struct Polynomial {
    pub terms: Vec<(f64, Invariant, f64)>,
    pub log_volume: f64,
    /// Of the principal stretches, or zero.
    pub exponent: f64,
}

fn logistic(x: f64) -> f64 {
    (1.0 + (-x).exp()).recip()
}

/// The exponent that a learned number stands for. Zero itself is a limit that the formulas cannot reach.
fn exponent_of(number: f64) -> f64 {
    let exponent = 2.0 * number.sinh();
    exponent.abs().max(1e-3).copysign(exponent)
}

impl Measure {
    pub fn all(dims: usize) -> Vec<Self> {
        let mut all =
            vec![Self::Length, Self::Area, Self::Mixed, Self::Compressible, Self::Bulk, Self::Volume, Self::LogVolume];
        all.extend([Self::Stretches, Self::CompressibleStretches, Self::VolumePower]);
        if dims == 2 {
            all.extend([Self::SheetLength, Self::SheetArea, Self::SheetMixed, Self::SheetStretches]);
        }
        let fibre = |bits: u8| Fibre {
            isochoric: bits & 1 > 0,
            tension_only: bits & 2 > 0,
            paired: bits & 4 > 0,
            dispersed: bits & 8 > 0,
        };
        all.extend((0..16).map(fibre).filter(|fibre| fibre.tension_only || !fibre.dispersed).map(Self::Fibre));
        all
    }

    /// Whether it takes a 2D specimen for a thin, incompressible sheet.
    pub fn is_sheet(self, dims: usize) -> bool {
        match self {
            Self::SheetLength | Self::SheetArea | Self::SheetMixed | Self::SheetStretches => true,
            Self::Fibre(fibre) => fibre.dispersed && !fibre.isochoric && dims == 2,
            _ => false,
        }
    }

    pub fn has_exponent(self) -> bool {
        matches!(self, Self::Stretches | Self::SheetStretches | Self::CompressibleStretches | Self::VolumePower)
    }

    /// As model files spell it.
    pub fn name(self) -> String {
        let name = match self {
            Self::Length => "length",
            Self::Area => "area",
            Self::Mixed => "mixed",
            Self::SheetLength => "sheet-length",
            Self::SheetArea => "sheet-area",
            Self::SheetMixed => "sheet-mixed",
            Self::Compressible => "compressible",
            Self::Bulk => "bulk",
            Self::Volume => "volume",
            Self::LogVolume => "log-volume",
            Self::Stretches => "stretches",
            Self::SheetStretches => "sheet-stretches",
            Self::CompressibleStretches => "compressible-stretches",
            Self::VolumePower => "volume-power",
            Self::Fibre(Fibre { isochoric, tension_only, paired, dispersed }) => {
                let words = [
                    (isochoric, "-isochoric"),
                    (tension_only, "-tension"),
                    (paired, "-pair"),
                    (dispersed, "-dispersed"),
                ];
                return words.iter().filter(|word| word.0).fold("fibre".into(), |name, word| name + word.1);
            }
        };
        name.into()
    }

    /// The responses that make a valid unit. A measure of either sign needs an even one.
    pub fn responses(self) -> &'static [Response] {
        use Response::*;
        match self {
            Self::Volume | Self::LogVolume | Self::Fibre(_) => &[Square, ExpSquare],
            _ if self.has_exponent() => &[Linear],
            _ => &[Linear, Square, Cube, Log, Power, Exp, Dip],
        }
    }

    /// How many of its numbers are angles, which come first: each fibre's azimuth and, in three dimensions, its elevation.
    pub fn angles(self, dims: usize) -> usize {
        match self {
            Self::Fibre(fibre) => (dims - 1) * if fibre.paired { 2 } else { 1 },
            _ => 0,
        }
    }

    /// How many numbers it has: any angles, and then a share, an exponent or a dispersion.
    pub fn numbers(self, dims: usize) -> usize {
        let has_other = matches!(self, Self::Mixed | Self::SheetMixed | Self::Fibre(Fibre { dispersed: true, .. }));
        self.angles(dims) + usize::from(has_other || self.has_exponent())
    }

    pub fn directions(self, numbers: &[f64]) -> Vec<Vector3<f64>> {
        let Self::Fibre(fibre) = self else { return Vec::new() };
        let numbers = &numbers[..numbers.len() - usize::from(fibre.dispersed)];
        let direction = |angles: &[f64]| {
            let (azimuth, elevation) = (angles[0], angles.get(1).copied().unwrap_or(0.0));
            Vector3::new(azimuth.cos() * elevation.cos(), azimuth.sin() * elevation.cos(), elevation.sin())
        };
        numbers.chunks(numbers.len() / if fibre.paired { 2 } else { 1 }).map(direction).collect()
    }

    pub fn polynomial(self, dims: usize, numbers: &[f64]) -> Polynomial {
        use Invariant::*;
        let last = numbers.last().copied().unwrap_or(0.0);
        let (share, power) = (logistic(last), exponent_of(last));
        let scale = 4.0 / (power * power);
        let solid = |share: f64| vec![(1.0 - share, First, -2.0), (share, Second, -4.0), (-3.0, One, 0.0)];
        let sheet = |share: f64| {
            let length = [(1.0, First, 0.0), (1.0, One, -6.0), (-4.0, One, 0.0)];
            let area = [(1.0, One, 6.0), (1.0, First, -6.0), (-1.0, One, -6.0), (-3.0, One, 0.0)];
            let times = |by: f64| move |(factor, invariant, thirds)| (by * factor, invariant, thirds);
            length.map(times(1.0 - share)).into_iter().chain(area.map(times(share))).collect()
        };
        let (mut terms, log_volume) = match self {
            Self::Length => (solid(0.0), 0.0),
            Self::Area => (solid(1.0), 0.0),
            Self::Mixed => (solid(share), 0.0),
            Self::SheetLength => (sheet(0.0), 0.0),
            Self::SheetArea => (sheet(1.0), 0.0),
            Self::SheetMixed => (sheet(share), 0.0),
            Self::Compressible => (vec![(1.0, First, 0.0), (-3.0, One, 0.0)], -2.0),
            Self::Bulk => (vec![(0.5, One, 6.0), (-0.5, One, 0.0)], -1.0),
            Self::Volume => (vec![(1.0, One, 3.0), (-1.0, One, 0.0)], 0.0),
            Self::LogVolume => (Vec::new(), 1.0),
            Self::Stretches => (vec![(scale, Own, -power), (-3.0 * scale, One, 0.0)], 0.0),
            Self::SheetStretches => {
                (vec![(scale, Own, 0.0), (scale, One, -3.0 * power), (-4.0 * scale, One, 0.0)], 0.0)
            }
            Self::CompressibleStretches => (vec![(scale, Own, 0.0), (-3.0 * scale, One, 0.0)], -scale * power),
            Self::VolumePower => {
                (vec![(0.5 * scale, One, -3.0 * power), (-0.5 * scale, One, 0.0)], 0.5 * scale * power)
            }
            Self::Fibre(fibre) => {
                let kappa = if fibre.dispersed { share / 3.0 } else { 0.0 };
                let thirds = if fibre.isochoric { -2.0 } else { 0.0 };
                let thinning = if self.is_sheet(dims) { kappa } else { 0.0 };
                let own = [(1.0 - 3.0 * kappa, Own, thirds), (kappa, First, thirds)];
                ([own, [(thinning, One, -6.0), (-1.0 - thinning, One, 0.0)]].concat(), 0.0)
            }
        };
        terms.retain(|term| term.0 != 0.0);
        let has_stretches = self.has_exponent() && self != Self::VolumePower;
        Polynomial { terms, log_volume, exponent: if has_stretches { power } else { 0.0 } }
    }

    /// The measure in brackets, and what must be said after a formula that uses it.
    pub fn words(self, dims: usize, numbers: &[f64]) -> (String, String) {
        let last = numbers.last().copied().unwrap_or(0.0);
        let power = short(exponent_of(last));
        let mixture = |first: &str, second: &str| {
            let share = logistic(numbers[0]);
            format!("({} {first} + {} {second} - 3)", short(1.0 - share), short(share))
        };
        let name = match self {
            Self::Length => "(Ī1 - 3)".into(),
            Self::Area => "(Ī2 - 3)".into(),
            Self::Mixed => mixture("Ī1", "Ī2"),
            Self::SheetLength | Self::SheetArea => format!("(I{} - 3)", 1 + u8::from(self == Self::SheetArea)),
            Self::SheetMixed => mixture("I1", "I2"),
            Self::Compressible => "(I1 - 3 - 2 ln J)".into(),
            Self::Bulk => "((J² - 1) / 2 - ln J)".into(),
            Self::Volume => "(J - 1)".into(),
            Self::LogVolume => "(ln J)".into(),
            Self::Stretches => "· 4 (Σ (λ / ∛J)^α - 3) / α²".into(),
            Self::SheetStretches => "· 4 (Σ λ^α - 3) / α²".into(),
            Self::CompressibleStretches => "· 4 (Σ λ^α - 3 - α ln J) / α²".into(),
            Self::VolumePower => "· 2 (J^-k - 1 + k ln J) / k²".into(),
            Self::Fibre(fibre) => match (if fibre.isochoric { "Ī" } else { "I" }, logistic(last)) {
                (i, share) if fibre.dispersed => {
                    format!("({} {i}1 + {} {i}4 - 1)", short(share / 3.0), short(1.0 - share))
                }
                (i, _) => format!("({i}4 - 1)"),
            },
        };
        let along = |direction: &Vector3<f64>| match direction.z == 0.0 {
            true => format!("{:.1}°", (direction.y.atan2(direction.x).to_degrees() + 89.5).rem_euclid(180.0) - 89.5),
            false => format!("({:.3}, {:.3}, {:.3})", direction.x, direction.y, direction.z),
        };
        let remark = match self {
            Self::VolumePower => format!(", with k = {power}"),
            _ if self.has_exponent() => format!(", with α = {power}"),
            Self::Fibre(fibre) => {
                let directions: Vec<_> = self.directions(numbers).iter().map(along).collect();
                let when = if fibre.tension_only { ", in tension only" } else { "" };
                format!(", for fibres along {}{when}", directions.join(" and "))
            }
            _ => String::new(),
        };
        (name, remark + if self.is_sheet(dims) { ", as an incompressible sheet" } else { "" })
    }
}
