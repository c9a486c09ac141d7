//! Fitting the numbers of a given set of units, and drawing other laws that the data would allow.

use super::frozen::Frozen;
use crate::error::Result;
use crate::law::energy::Energy;
use crate::linear::least_squares::{Damping, Effort, LeastSquares, NormalEquations, descend};
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

/// Laws in a band, and how many of them have each rival set of units.
const BAND: usize = 32;
const EACH_RIVAL: usize = 4;
/// A rival whose score is worse by more than this many numbers' penalty is ruled out.
const PLAUSIBLE: f64 = 1.5;

/// In one step a weight may lose this fraction of itself, which keeps it positive.
const LARGEST_FALL: f64 = 0.9;

#[derive(Clone)]
pub struct Refined {
    pub law: Energy,
    pub score: f64,
    /// The inverse of its numbers' covariance.
    pub information: DMatrix<f64>,
}

/// Weights move by factors, which keeps them positive.
fn moved(law: &Energy, step: &DVector<f64>) -> Energy {
    let (mut law, mut changes) = (law.clone(), step.iter());
    for unit in &mut law.units {
        unit.weight *= changes.next().map_or(1.0, |change| change.exp());
        unit.shape.iter_mut().zip(&mut changes).for_each(|(number, change)| *number += change);
    }
    law
}

/// A law, with the inner products of its misfit and of that misfit's derivatives.
pub struct Point {
    law: Energy,
    products: DMatrix<f64>,
}

impl Frozen<'_> {
    fn point(&self, law: Energy) -> Result<Point> {
        Ok(Point { products: self.products(&law)?, law }.with_best_weights())
    }
}

impl Point {
    /// The misfit is linear in the weights, so their best values follow from the products at hand. That leaves the descent
    /// only the shapes, and no curved valley between a shape and its weight.
    fn with_best_weights(mut self) -> Self {
        let (mut columns, mut next) = (Vec::new(), 1);
        for unit in &self.law.units {
            columns.push(next);
            next += 1 + unit.shape.len();
        }
        let rows = self.products.select_rows(&columns);
        let Some(factor) = rows.select_columns(&columns).cholesky() else { return self };
        let changes = -factor.solve(&rows.column(0).into_owned());
        let changes = &changes * (LARGEST_FALL / (-changes.min()).max(LARGEST_FALL));
        if !changes.iter().all(|change| change.is_finite()) {
            return self;
        }
        let mut map = DMatrix::identity(next, next);
        for ((unit, &column), change) in self.law.units.iter_mut().zip(&columns).zip(&changes) {
            unit.weight *= 1.0 + change;
            map[(column, 0)] = *change;
            (column..=column + unit.shape.len()).for_each(|own| map[(own, own)] = 1.0 + change);
        }
        Self { products: map.tr_mul(&self.products) * map, law: self.law }
    }
}

impl LeastSquares for Frozen<'_> {
    type Point = Point;

    fn error(&self, at: &Point) -> f64 {
        at.products[(0, 0)]
    }

    fn normal_equations(&self, at: &Point) -> Result<NormalEquations> {
        let numbers = at.law.numbers();
        let matrix = at.products.view((1, 1), (numbers, numbers)).into_owned();
        Ok(NormalEquations { matrix, slope: at.products.column(0).rows(1, numbers).into_owned() })
    }

    fn moved(&self, from: &Point, step: &DVector<f64>) -> Result<Point> {
        self.point(moved(&from.law, step))
    }
}

pub fn all(frozen: &Frozen, starts: Vec<Energy>) -> Result<Vec<Refined>> {
    let refine = |start: Energy| {
        let effort = Effort {
            damping: Damping::Adaptive(1e-8),
            rounds: 8,
            gain: 0.04 * frozen.evidence().penalty / frozen.evidence().observations,
        };
        let best = descend(frozen, frozen.point(start)?, effort, |_| ())?;
        let score = frozen.evidence().score(frozen.error(&best), Energy::complexity(&best.law.units));
        let variance = (frozen.error(&best) / frozen.evidence().observations).max(1e-6);
        Ok(Refined { score, information: frozen.normal_equations(&best)?.matrix / variance, law: best.law })
    };
    if frozen.units.is_shared {
        starts.into_iter().map(refine).collect()
    } else {
        starts.into_par_iter().map(refine).collect()
    }
}

/// Draws from the normal distribution of a law's numbers, in opposite pairs.
fn draws(around: &Refined, count: usize, rng: &mut impl rand::Rng) -> Vec<Energy> {
    let numbers = around.law.numbers();
    // The ridge confines a number that the data say nothing of to where its draw still means something.
    let Some(factor) = (&around.information + DMatrix::identity(numbers, numbers) * 4.0).cholesky() else {
        return Vec::new();
    };
    let mut laws = Vec::new();
    for _ in 0..count / 2 {
        let normal = DVector::from_fn(numbers, |_, _| (0..12).map(|_| rng.random_range(-0.5..0.5)).sum());
        let Some(step) = factor.l().tr_solve_lower_triangular(&normal) else { break };
        laws.extend([moved(&around.law, &step), moved(&around.law, &-step)]);
    }
    laws.retain(|law| law.parameters().iter().flat_map(|parameter| &parameter.values).all(|x| x.is_finite()));
    laws
}

/// Laws that fit about as well as `best`: with its own units, and with those of its close rivals.
pub fn band(best: &Refined, proposals: &[Refined], penalty: f64, seed: u64) -> Vec<Energy> {
    let (mut rng, mut band) = (rand_chacha::ChaCha8Rng::seed_from_u64(seed), Vec::new());
    let is_rival = |rival: &&Refined| {
        rival.score < best.score + PLAUSIBLE * penalty && rival.law.structure() != best.law.structure()
    };
    for rival in proposals.iter().filter(is_rival).take(4) {
        band.extend(draws(rival, EACH_RIVAL, &mut rng));
    }
    let own = draws(best, BAND - band.len(), &mut rng);
    [own, band].concat()
}
