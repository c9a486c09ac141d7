//! The stencil of bonds.

use crate::body::fill::{Fill, Index};
use crate::body::{Point, grid_indices, norm};

/// The bonds of a node.
#[derive(Clone)]
pub struct Family {
    pub horizon: f64,
    /// Each is followed by its opposite.
    pub steps: Vec<Index>,
}

impl Family {
    pub fn new(dims: usize, spacing: f64, horizon: f64) -> Self {
        let radius = horizon / spacing * (1.0 + 1e-6);
        let span = |axis: usize| if axis < dims { -(radius as i64)..radius as i64 + 1 } else { 0..1 };
        let within = grid_indices([0, 1, 2].map(span))
            .filter(|steps| *steps > [0; 3] && norm(steps.map(|x| x as f64)) <= radius);
        Self { horizon, steps: within.flat_map(|steps| [steps, steps.map(|x| -x)]).collect() }
    }

    /// The most steps that a bond goes along an axis.
    pub fn reach(&self) -> i64 {
        self.steps.iter().map(|steps| steps[0]).max().unwrap_or(0)
    }

    pub fn vectors(&self, fill: &Fill) -> Vec<Point> {
        self.steps.iter().map(|steps| [0, 1, 2].map(|axis| steps[axis] as f64 * fill.step[axis])).collect()
    }
}
