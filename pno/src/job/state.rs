//! What a job has found at one instant, and what its kinds of body have in common.

use crate::body::Point;
use crate::body::parts::Block;
use crate::error::Result;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// One row of a job's history. Energies are those of the whole body.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Instant {
    /// From 0 to 1 in a static job.
    pub time: f64,
    /// The force that each hold applies to the body.
    pub reactions: Vec<[f64; 3]>,
    /// How far each hold has moved, along the axes that it holds.
    pub travels: Vec<[f64; 3]>,
    /// The work of the holds and the loads, and any kinetic energy that the body started with.
    pub work: f64,
    /// The energy that is stored.
    pub elastic: f64,
    /// The energy of motion.
    pub kinetic: f64,
    /// The energy that breaking bonds have taken.
    pub dissipated: f64,
    /// The area of new cracks.
    pub crack_area: f64,
}

impl Instant {
    /// In the order of the history's columns.
    pub(super) fn values(&self, dims: usize) -> Vec<f64> {
        let reactions = self.reactions.iter().flat_map(|reaction| &reaction[..dims]).copied();
        [self.time]
            .into_iter()
            .chain(reactions)
            .chain([self.work, self.elastic, self.kinetic, self.dissipated, self.crack_area])
            .collect()
    }
}

/// A coarse view of a body at one instant, for a picture. A solid is seen along its thinnest axis.
#[doc(hidden)]
#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Sketch {
    pub time: f64,
    /// The two components of each point's displacement, its damage, and its von Mises stress.
    pub points: Vec<[f32; 4]>,
}

/// How a sketch's points make a picture.
#[doc(hidden)]
#[derive(Clone, Default, Serialize)]
pub struct Canvas {
    /// Where the points are at rest.
    pub rest: Vec<[f32; 2]>,
    /// Triangles between them, or else the side of the square around each.
    pub triangles: Vec<u32>,
    pub side: f64,
}

/// The two axes that a picture shows.
pub fn seen_axes(dims: usize, sides: Point) -> [usize; 2] {
    let thinnest = (0..3).rev().min_by(|&a, &b| sides[a].total_cmp(&sides[b])).filter(|_| dims == 3);
    [[1, 2], [0, 2], [0, 1]][thinnest.unwrap_or(2)]
}

pub fn von_mises(stress: &nalgebra::Matrix3<f64>) -> f64 {
    1.5_f64.sqrt() * (stress - nalgebra::Matrix3::identity() * stress.trace() / 3.0).norm()
}

/// A body, as far as files and pictures need it.
pub trait Kept {
    /// The rows that this process keeps.
    fn block(&self) -> Block;
    fn save(&self, put: &mut dyn FnMut(&[f64])) -> Result<()>;
    /// Takes what it needs from the files that processes have saved.
    fn restore(&mut self, paths: &[&Path]) -> Result<()>;
    /// Writes this process's piece of the fields, unless it has no node, and says whether it did.
    fn write_fields(&mut self, path: &Path) -> Result<bool>;
    fn canvas(&self) -> Canvas;
    /// This process's points of a [`Sketch`], each with its number.
    fn sketch(&mut self) -> Result<Vec<(usize, [f32; 4])>>;
}

/// A way through a job's time.
pub trait Course: Send {
    fn body(&mut self) -> &mut dyn Kept;
    fn rows(&self) -> usize;
    /// Goes on to the end of a row of the history, counted from one. With it may come the reason to stop there.
    fn advance(&mut self, row: usize) -> Result<(Instant, Option<String>)>;
    /// The largest size that each hold's reaction has had, also between rows.
    fn peaks(&self) -> &[f64];
    /// What a checkpoint keeps besides the body.
    fn progress(&self) -> serde_json::Value;
    /// Goes on from there, once the body is restored.
    fn resume(&mut self, progress: serde_json::Value) -> Result<()>;
}
