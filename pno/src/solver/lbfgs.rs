//! Equilibrium from forces alone, by the limited-memory BFGS method. It needs no tangent, so it survives breaking bonds.

use crate::error::Result;
use pno_engine::{Real, Tape, Tensor};
use std::collections::VecDeque;

/// Pairs of steps and changes of the forces that are remembered.
const MEMORY: usize = 5;
/// A step is too long if the forces at its end oppose it by more than this fraction of how they favoured it.
const OVERSHOOT: f64 = 0.8;
const MOST_CUTS: usize = 12;

/// A body whose fields may be spread over processes.
pub trait Field<T> {
    /// The forces that are out of balance. It may complete `u` where other processes own it.
    fn residual(&mut self, u: &mut Tensor<T>) -> Result<Tensor<T>>;
    fn dot(&self, a: &Tensor<T>, b: &Tensor<T>) -> Result<f64>;
    /// The fraction of a step that is safe to try, or nothing if `u` has run away.
    fn trusted(&self, u: &Tensor<T>, step: &Tensor<T>) -> Result<Option<f64>>;
}

pub struct Lbfgs<T> {
    /// Each with their product.
    pairs: VecDeque<(Tensor<T>, Tensor<T>, f64)>,
    /// The displacement per force that is assumed where nothing is known.
    compliance: f64,
}

impl<T: Real> Lbfgs<T> {
    pub fn new(compliance: f64) -> Self {
        Self { pairs: VecDeque::new(), compliance }
    }

    fn direction(&self, body: &impl Field<T>, residual: &Tensor<T>) -> Result<Tensor<T>> {
        let (tape, mut direction, mut parts) = (Tape::off(), residual.clone(), Vec::new());
        for (step, change, product) in self.pairs.iter().rev() {
            parts.push(body.dot(step, &direction)? / product);
            direction = tape.combine(1.0, &direction, -parts[parts.len() - 1], change);
        }
        direction = tape.affine(self.compliance, &direction, 0.0);
        for ((step, change, product), part) in self.pairs.iter().zip(parts.into_iter().rev()) {
            direction = tape.combine(1.0, &direction, part - body.dot(change, &direction)? / product, step);
        }
        Ok(direction)
    }

    /// Moves `u`, whose residual is given, until that has a norm of `enough`, and says whether it got there.
    ///
    /// If it did, the last residual that it asked for was the one at `u`.
    pub fn solve(
        &mut self,
        body: &mut impl Field<T>,
        u: &mut Tensor<T>,
        mut residual: Tensor<T>,
        enough: f64,
        most: usize,
    ) -> Result<bool> {
        let tape = Tape::off();
        'iteration: for _ in 0..most {
            let size = body.dot(&residual, &residual)?.sqrt();
            if size <= enough || !size.is_finite() {
                return Ok(size <= enough);
            }
            let direction = self.direction(body, &residual)?;
            let slope = body.dot(&residual, &direction)?;
            let Some(mut length) = body.trusted(u, &direction)? else { return Ok(false) };
            for _ in 0..MOST_CUTS {
                let step = tape.affine(length, &direction, 0.0);
                let mut moved = tape.add(u, &step);
                let fresh = body.residual(&mut moved)?;
                let left = body.dot(&fresh, &direction)?;
                if left.is_nan() || left < -OVERSHOOT * slope {
                    length *= if left.is_nan() { 0.25 } else { (slope / (slope - left)).max(0.1) };
                    continue;
                }
                let (change, product) = (tape.sub(&residual, &fresh), length * (slope - left));
                if product > 0.0 {
                    self.compliance = product / body.dot(&change, &change)?;
                    self.pairs.push_back((step, change, product));
                    self.pairs.drain(..self.pairs.len().saturating_sub(MEMORY));
                } else {
                    // The body gives way along this direction, so the next step is a longer one downhill.
                    self.pairs.clear();
                    self.compliance *= 2.0;
                }
                (*u, residual) = (moved, fresh);
                continue 'iteration;
            }
            break;
        }
        Ok(false)
    }
}
