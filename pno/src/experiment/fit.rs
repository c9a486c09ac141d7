//! A law on an experiment's frames.

use crate::discretisation::points::Points;
use crate::equilibrium::Samples;
use crate::law::material::Material;
use std::sync::Arc;

/// A law in the model's unit of stress.
pub type Law = Arc<dyn Material<f64>>;

/// A frame under a law.
#[derive(Clone, serde::Deserialize, serde::Serialize)]
pub struct Frame {
    pub index: usize,
    /// The solution on the sites. It is empty if nothing is solved.
    pub field: Vec<f64>,
    /// The parameters of the held components' motion.
    pub motion: Vec<f64>,
    /// The prediction less the measurement; NaN where that was lost. A force gap keeps only its norm.
    pub misfit: Vec<f64>,
    /// The reactions less the measured forces; NaN where there are none.
    pub force_misfit: Vec<f64>,
    /// Both, relative to what was measured.
    pub error: f64,
}

#[derive(Clone, Default)]
pub struct Fit {
    pub chosen: Vec<usize>,
    /// Those of the chosen frames that could be solved.
    pub frames: Vec<Frame>,
    /// The parameters that all frames share. Before any data are seen, each is a standard normal variable.
    pub shared: Vec<f64>,
}

impl Fit {
    /// The mean relative error, in which a failed frame counts as 100%.
    pub fn error(&self) -> f64 {
        let failed = self.chosen.len() - self.frames.len();
        (self.frames.iter().map(|frame| frame.error).sum::<f64>() + failed as f64) / self.chosen.len() as f64
    }

    pub fn frame(&self, index: usize) -> Option<&Frame> {
        self.frames.iter().find(|frame| frame.index == index)
    }
}

/// At most this many frames, evenly spread by the size of their motion, with the largest among them.
pub fn spread(samples: &Samples, most: usize) -> Vec<usize> {
    let items = &samples.items;
    let mut order = Vec::from_iter(0..items.len());
    order.sort_by(|&a, &b| items[a].u_norm.total_cmp(&items[b].u_norm));
    let count = most.min(items.len());
    (1..=count).map(|at| order[at * items.len() / count - 1]).collect()
}

/// The gradients of field `number` of `fields`, at so few evenly spread points that all fields' together are affordable.
pub fn some_gradients(points: &Points, field: &[f64], number: usize, fields: usize) -> Vec<f64> {
    const MOST_POINTS: usize = 100_000;
    let (stride, entries) = ((fields * points.count()).div_ceil(MOST_POINTS).max(1), points.dims * points.dims);
    points.gradients(field).chunks(entries).skip(number % stride).step_by(stride).flatten().copied().collect()
}
