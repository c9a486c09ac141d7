//! Finding the pairs that free nodes feel, and grouping them by bond vector.

use super::{Cells, Point, difference};
use rustc_hash::FxHashMap;

/// Pairs in the order that the engine wants: loaded ones first, and within each part by shape.
pub struct Pairs {
    pub ends: Vec<[u32; 2]>,
    pub loaded: usize,
    /// Each pair's entry in `shapes`.
    pub shape: Vec<u32>,
    /// The distinct vectors from a pair's first node to its second, in horizons. None is the opposite of another.
    pub shapes: Vec<Point>,
}

/// Which pairs of points are bonded.
pub struct Search<'a> {
    points: &'a [Point],
    cells: Cells<'a>,
    horizon: f64,
    reach: f64,
}

impl<'a> Search<'a> {
    pub fn new(points: &'a [Point], dims: usize, horizon: f64, tie: f64) -> Self {
        Self { points, cells: Cells::new(points, dims, horizon * tie), horizon, reach: horizon * tie }
    }

    pub fn neighbours(&self, node: usize, mut visit: impl FnMut(usize, f64)) {
        self.cells.within(self.points[node], self.reach, |other, distance| {
            if other != node {
                visit(other, distance);
            }
        });
    }

    /// Every pair with an end among the first `felt` points. Those with an end among the first `free` are loaded.
    pub fn pairs(&self, free: usize, felt: usize) -> Pairs {
        let (mut found, mut shapes, mut known) = (Vec::new(), Vec::new(), FxHashMap::default());
        for node in 0..felt {
            self.neighbours(node, |other, _| {
                if other < node {
                    return;
                }
                let vector = difference(self.points[other], self.points[node]).map(|x| x / self.horizon);
                let key = vector.map(|x| (x * 1e9).round() as i64);
                let (sign, ends) = if key > [0; 3] { (1, [node, other]) } else { (-1, [other, node]) };
                let shape = *known.entry(key.map(|x| sign * x)).or_insert_with(|| {
                    shapes.push(vector.map(|x| sign as f64 * x));
                    shapes.len() as u32 - 1
                });
                found.push((ends.map(|end| end as u32), shape));
            });
        }
        // A stable counting sort by part and shape, so that a class's bonds stay in node order and lie together.
        let key = |&([a, b], shape): &([u32; 2], u32)| {
            shape as usize + if (a.min(b) as usize) < free { 0 } else { shapes.len() }
        };
        let mut next = vec![0; 2 * shapes.len() + 1];
        found.iter().for_each(|pair| next[key(pair) + 1] += 1);
        (1..next.len()).for_each(|key| next[key] += next[key - 1]);
        let (loaded, mut ends, mut shape) = (next[shapes.len()], vec![[0; 2]; found.len()], vec![0; found.len()]);
        for pair in &found {
            (ends[next[key(pair)]], shape[next[key(pair)]]) = *pair;
            next[key(pair)] += 1;
        }
        Pairs { ends, loaded, shape, shapes }
    }
}
