//! The best small sets of a dictionary's units, by a beam search on the frozen misfit's inner products.

use super::frozen::Frozen;
use crate::error::Result;
use crate::law::energy::{Energy, Unit};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::ops::Range;

const BEAM: usize = 40;
const MOST_UNITS: usize = 6;
/// How many laws are proposed for their score, and how many more for being simpler.
const BEST: usize = 3;
const SIMPLER: usize = 2;
/// A simpler law is not worth refining if the logarithm of its misfit is higher by more than this.
const CLOSE: f64 = 0.7;
/// The furthest that a first-order step is trusted to move an angle in radians, an exponent's number, and any other.
const TRUSTED_ANGLE: f64 = 0.3;
const TRUSTED_EXPONENT: f64 = 0.8;
const TRUSTED_NUMBER: f64 = 2.0;

struct Table<'a> {
    frozen: &'a Frozen<'a>,
    dictionary: &'a [Unit],
    /// The first of them are the current law's.
    own: usize,
    /// Each unit's columns: its weight's, and then its shape's.
    columns: Vec<Range<usize>>,
    products: DMatrix<f64>,
}

struct Subset {
    members: Vec<usize>,
    units: Vec<Unit>,
    score: f64,
}

impl Table<'_> {
    /// The least-squares fit of these units; nothing unless every weight is positive and every shape stays near.
    fn fit(&self, members: Vec<usize>) -> Option<Subset> {
        let columns: Vec<_> = members.iter().flat_map(|&member| self.columns[member].clone()).collect();
        let entry = |row: usize, column: usize| self.products[(columns[row], columns[column])];
        let ridged = |row, column| entry(row, column) * if row == column { 1.0 + 1e-11 } else { 1.0 };
        let slope = DVector::from_iterator(columns.len(), columns.iter().map(|&column| self.products[(column, 0)]));
        let solution = -DMatrix::from_fn(columns.len(), columns.len(), ridged).cholesky()?.solve(&slope);
        let (mut units, mut factors) = (Vec::new(), solution.iter());
        for &member in &members {
            let mut unit = self.dictionary[member].clone();
            let factor = *factors.next().filter(|&&factor| factor > 0.0)?;
            let angles = unit.measure.angles(self.frozen.units.dims);
            let other = if unit.measure.has_exponent() { TRUSTED_EXPONENT } else { TRUSTED_NUMBER };
            unit.weight *= factor;
            for (at, number) in unit.shape.iter_mut().enumerate() {
                let (change, trusted) = (factors.next()? / factor, if at < angles { TRUSTED_ANGLE } else { other });
                if change.abs() > trusted && member >= self.own {
                    return None;
                }
                *number += change.clamp(-trusted, trusted.min(1.0));
            }
            units.push(unit);
        }
        let score =
            self.frozen.evidence().score(self.products[(0, 0)] + slope.dot(&solution), Energy::complexity(&units));
        score.is_finite().then_some(Subset { members, units, score })
    }
}

/// Laws to refine, each with other kinds of units. The first `own` of the dictionary are the current law's.
pub fn best(frozen: &Frozen, dictionary: &[Unit], own: usize) -> Result<Vec<Energy>> {
    let mut laws = vec![frozen.summands(Vec::new())];
    let mut columns = Vec::new();
    for unit in dictionary {
        let start = laws.len();
        laws.extend(frozen.with_derivatives(unit));
        columns.push(start..laws.len());
    }
    let table = Table { frozen, dictionary, own, columns, products: frozen.misfit.products(&laws)? };

    // The current law, whole or less one or two units, is always a point to go on from.
    let without = |a: usize, b: usize| (0..own).filter(|&unit| unit != a && unit != b).collect::<Vec<_>>();
    let seeds: BTreeSet<_> = (0..=own).flat_map(|a| (0..=own).map(move |b| without(a, b))).collect();
    let (mut found, mut beam) = (Vec::<Subset>::new(), vec![Vec::new()]);
    for size in 1..=MOST_UNITS {
        beam.extend(seeds.iter().filter(|seed| seed.len() == size - 1).cloned());
        let mut larger: BTreeSet<Vec<usize>> = seeds.iter().filter(|seed| seed.len() == size).cloned().collect();
        for members in &beam {
            for unit in (0..dictionary.len()).filter(|unit| !members.contains(unit)) {
                let mut members = [&members[..], &[unit]].concat();
                members.sort_unstable();
                larger.insert(members);
            }
        }
        let mut fitted: Vec<_> =
            Vec::from_iter(larger).into_par_iter().filter_map(|members| table.fit(members)).collect();
        fitted.sort_by(|a, b| a.score.total_cmp(&b.score));
        fitted.truncate(BEAM);
        beam = fitted.iter().map(|subset| subset.members.clone()).collect();
        found.extend(fitted);
    }
    found.sort_by(|a, b| a.score.total_cmp(&b.score));
    let mut seen = BTreeSet::new();
    // Frozen stiffnesses flatter a law with many numbers, so the best with fewer than any so far are proposed too.
    let (mut proposals, mut fewest) = (Vec::new(), usize::MAX);
    let close = found.first().map_or(0.0, |best| best.score + CLOSE * frozen.evidence().observations);
    for Subset { units, score, .. } in found {
        let law = Energy { dims: frozen.units.dims, units };
        let is_simpler = law.numbers() < fewest && proposals.len() < BEST + SIMPLER && score < close;
        if (proposals.len() < BEST || is_simpler) && seen.insert(law.structure()) {
            fewest = fewest.min(law.numbers());
            proposals.push(law);
        }
    }
    Ok(proposals)
}
