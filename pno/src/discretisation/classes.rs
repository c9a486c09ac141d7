//! Which bonds share a kernel value.

use crate::body::{Point, norm};
use crate::law::Model;
use rustc_hash::FxHashMap;

/// Numbers the classes in the order in which they are met.
pub struct Classifier {
    isotropic: bool,
    is_even: bool,
    known: FxHashMap<usize, u32>,
    /// A bond of each class.
    pub vectors: Vec<Point>,
}

impl Classifier {
    pub fn new(model: &Model) -> Self {
        let (isotropic, is_even) = (model.is_isotropic(), !model.form.is_papers());
        Self { isotropic, is_even, known: FxHashMap::default(), vectors: Vec::new() }
    }

    /// The class of the bonds from one side of the pairs of shape number `shape`, which has this vector.
    pub fn class(&mut self, shape: usize, side: usize, vector: Point) -> u32 {
        let key = match (self.isotropic, self.is_even) {
            (true, _) => (norm(vector) * 1e13).round() as usize,
            (false, true) => shape,
            (false, false) => 2 * shape + side,
        };
        *self.known.entry(key).or_insert_with(|| {
            self.vectors.push(vector.map(|x| [x, -x][side]));
            self.vectors.len() as u32 - 1
        })
    }
}
