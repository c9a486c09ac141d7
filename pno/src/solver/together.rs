//! The iteration of [`super::cg`] for a GPU: several samples as the rows of one solve, with few waits for the device.
//!
//! It runs some plain iterations ahead, with every scalar on the device, and then reads at once what the safeguards ask
//! for. Iterations after the first at which a row ends or needs a safeguard are dropped, and get no gradient.

use super::cg::{self, LEAP, State, System, read};
use super::{Goal, Outcome};
use crate::error::Result;
use pno_engine::{Real, Tape, Tensor};

/// The most iterations between two reads.
const AHEAD: usize = 4;

/// A state, with its next probe and that probe's field. Making them early lets them share a launch with the last step.
#[derive(Clone)]
struct Poised<T> {
    state: State<T>,
    probe: Tensor<T>,
    probed: Tensor<T>,
}

impl<T: Real> Poised<T> {
    fn new(tape: &Tape<T>, system: &System<T>, state: State<T>) -> Self {
        let probe = system.probe(tape, &state.direction);
        Self { probed: (system.field)(tape, &tape.add(&state.x, &probe), &system.given), probe, state }
    }

    /// A plain iteration, and four columns: the slope, the curvature, and the residual's square before and after.
    fn advance(&self, tape: &Tape<T>, system: &System<T>) -> (Self, Tensor<T>) {
        let Self { state: State { x, residual: r, direction: d }, probe, .. } = self;
        let (force, load, field) = (system.force.clone(), system.load.clone(), self.probed.clone());
        let ([probed], ()) = tape.checkpoint(move |tape| ([tape.add(&force(tape, &field), &load)], ()));
        let (slope, curvature) = (tape.dot(r, probe), tape.dot(&tape.sub(r, &probed), probe));
        let x = tape.add(x, &tape.mul(probe, &tape.div(&slope, &curvature)));
        let (before, fresh) = (tape.dot(r, r), system.residual(tape, &x));
        let beta = tape.div(&tape.dot(&fresh, &tape.sub(&fresh, r)), &before);
        // The mean of a number and its size is zero where it is negative, which restarts the direction.
        let beta = tape.combine(0.5, &beta, 0.5, &tape.norm(&beta));
        let numbers = Tape::off().join(1, &[&slope, &curvature, &before, &Tape::off().dot(&fresh, &fresh)]);
        let direction = tape.add(&fresh, &tape.mul(d, &beta));
        (Self::new(tape, system, State { x, residual: fresh, direction }), numbers)
    }
}

struct Row<'a, T> {
    system: &'a System<T>,
    state: State<T>,
    goal: Goal,
    size: f64,
    iterations: usize,
}

fn stacked<'a, T: Real>(tape: &Tape<T>, rows: impl Iterator<Item = &'a Tensor<T>>) -> Tensor<T> {
    let rows = Vec::from_iter(rows);
    tape.join(rows.len(), &rows)
}

fn row_of<T: Real>(tape: &Tape<T>, tensor: &Tensor<T>, row: usize) -> Tensor<T> {
    tape.slice(1, tensor, row * tensor.columns()..(row + 1) * tensor.columns())
}

fn as_one<T: Real>(systems: &[&System<T>]) -> System<T> {
    let given = stacked(&Tape::off(), systems.iter().map(|system| &system.given));
    System { given, load: stacked(&Tape::off(), systems.iter().map(|system| &system.load)), ..systems[0].clone() }
}

/// Iterates until a row ends or has taken a careful step, and says whether it was the latter.
fn stretch<T: Real>(tape: &Tape<T>, rows: &mut [&mut Row<T>], most: usize, mut ahead: usize) -> Result<bool> {
    let (count, system) = (rows.len(), as_one(&Vec::from_iter(rows.iter().map(|row| row.system))));
    let state = State {
        x: stacked(tape, rows.iter().map(|row| &row.state.x)),
        residual: stacked(tape, rows.iter().map(|row| &row.state.residual)),
        direction: stacked(tape, rows.iter().map(|row| &row.state.direction)),
    };
    let mut reached = Poised::new(tape, &system, state);
    let needs_care = 'stretch: loop {
        let mut trail: Vec<(Poised<T>, Tensor<T>)> = Vec::new();
        for _ in 0..rows.iter().fold(ahead, |ahead, row| ahead.min(most - row.iterations)) {
            trail.push(trail.last().map_or(&reached, |last| &last.0).advance(tape, &system));
        }
        let numbers = read(&Vec::from_iter(trail.iter().map(|(_, numbers)| numbers)))?;
        for ((next, _), numbers) in trail.into_iter().zip(numbers.chunks(4 * count)) {
            let is_plain = |at: usize| {
                let [slope, curvature, before, after] = [0, 1, 2, 3].map(|number| numbers[number * count + at]);
                rows[at].system.is_plain(slope, curvature) && after <= LEAP * LEAP * before
            };
            let needs_care = Vec::from_iter((0..count).filter(|&at| !is_plain(at)));
            if !needs_care.is_empty() {
                break 'stretch needs_care;
            }
            reached = next;
            for (row, square) in rows.iter_mut().zip(&numbers[3 * count..]) {
                (row.size, row.iterations) = (square.sqrt(), row.iterations + 1);
            }
            if rows.iter().any(|row| row.iterations == most || !row.goal.is_open(row.size)) {
                break 'stretch Vec::new();
            }
        }
        ahead = AHEAD.min(2 * ahead);
    };
    for (at, row) in rows.iter_mut().enumerate() {
        let State { x, residual, direction } = &reached.state;
        let [x, residual, direction] = [x, residual, direction].map(|tensor| row_of(tape, tensor, at));
        row.state = State { x, residual, direction };
        if needs_care.contains(&at) {
            (row.state, row.size) = cg::step(tape, row.system, &row.state)?;
            row.iterations += 1;
        }
    }
    Ok(!needs_care.is_empty())
}

/// Solves the samples of one body from these starts. `goal` is told each one's first residual.
pub fn solve<T: Real>(
    tape: &Tape<T>,
    systems: &[System<T>],
    starts: &[Tensor<T>],
    goal: impl Fn(f64) -> Goal,
    most: usize,
) -> Result<Vec<(Tensor<T>, Outcome)>> {
    // A row that is not finite would spoil the others' gradient, so each has its own first residual.
    let states =
        Vec::from_iter(systems.iter().zip(starts).map(|(system, x)| State::at(x.clone(), system.residual(tape, x))));
    let squares = Vec::from_iter(states.iter().map(|state| Tape::off().dot(&state.residual, &state.residual)));
    let mut rows = Vec::new();
    for ((system, state), square) in systems.iter().zip(states).zip(read(&Vec::from_iter(&squares))?) {
        rows.push(Row { system, state, goal: goal(square.sqrt()), size: square.sqrt(), iterations: 0 });
    }
    let mut ahead = AHEAD;
    loop {
        let mut open =
            Vec::from_iter(rows.iter_mut().filter(|row| row.iterations < most && row.goal.is_open(row.size)));
        if open.is_empty() {
            return Ok(rows.into_iter().map(|row| (row.state.x, row.goal.outcome(row.size, row.iterations))).collect());
        }
        // Safeguards tend to come in runs, in which working ahead is wasted.
        ahead = if stretch(tape, &mut open, most, ahead)? { 1 } else { AHEAD };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linear::plus;
    use pno_engine::Device;
    use std::sync::Arc;

    /// Springs that stiffen, with the force `-k (x + x³)`. Under a large load the plain steps are too long.
    fn springs(stiffness: &Tensor<f64>, load: f64) -> System<f64> {
        let (device, k) = (stiffness.device(), stiffness.clone());
        System {
            field: Arc::new(|tape, x, given| tape.add(x, given)),
            force: Arc::new(move |tape, x| tape.mul(&k, &tape.combine(-1.0, x, -1.0, &tape.mul(x, &tape.mul(x, x))))),
            given: device.filled(1, 6, 0.1),
            load: device.rounded(1, &Vec::from_iter((0..6).map(|at| load * f64::from(at).cos()))),
            typical_step: 1.0,
            longest_step: 3.0,
        }
    }

    #[test]
    fn rows_that_end_apart_or_need_safeguards_get_the_iterates_and_gradient_of_single_solves() {
        let options = crate::solver::SolveOptions { tolerance: 1e-3, max_iterations: 11, ..Default::default() };
        let [single, together] = [false, true].map(|together| {
            let (device, tape) = (Device::cpu(), Tape::new());
            let stiffness = tape.watch(&device.tensor(1, &[1.0, 2.0, 1.5, 4.0, 0.7, 3.0]));
            let systems = [0.1, 60.0, f64::NAN, 2.0].map(|load| springs(&stiffness, load));
            let starts = vec![device.filled(1, 6, 0.0); 4];
            let goal = |first: f64| Goal { first, enough: options.tolerance * first };
            let solved = match together {
                true => solve(&tape, &systems, &starts, goal, options.max_iterations).unwrap(),
                false => systems
                    .iter()
                    .map(|system| cg::unroll(&tape, system, &starts[0], &options, None).unwrap())
                    .collect(),
            };
            let all = tape.join(1, &[&solved[0].0, &solved[1].0, &solved[3].0]);
            let outcomes = Vec::from_iter(solved.iter().map(|(_, outcome)| (outcome.status, outcome.iterations)));
            (outcomes, [all.to_vec().unwrap(), tape.backward(&all).of(&stiffness).to_vec().unwrap()].concat())
        });
        assert_eq!(together.0, single.0);
        assert!(single.0[0].1 < single.0[1].1 && single.0[2].1 == 0);
        assert!(crate::body::norm(plus(&together.1, -1.0, &single.1)) < 1e-9);
    }
}
