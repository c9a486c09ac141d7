//! A specimen as it is drawn: its triangles, its outline and its measured points, in the plane.

use super::charts;
use super::maps::{Patch, squares};
use pno::Split;
use std::collections::{BTreeMap, HashMap};

/// The most triangles, and the most points, that a map draws. Beyond that, they are merged on a grid.
const MOST_TRIANGLES: usize = 8000;
const MOST_POINTS: usize = 5000;

pub type Place = (f64, f64);

/// A specimen's triangles, or a solid's surface as seen along its shortest side, from back to front.
pub struct View<'a> {
    split: &'a Split,
    pub axes: [usize; 2],
    pub nodes: Vec<Place>,
    triangles: Vec<[usize; 3]>,
}

/// Those that occur once.
fn single<V: Copy + Ord>(mut all: Vec<V>) -> Vec<V> {
    all.sort_unstable();
    all.chunk_by(|a, b| a == b).filter(|same| same.len() == 1).map(|same| same[0]).collect()
}

/// The typical distance from a place to its nearest neighbour.
fn pitch(places: &[Place]) -> f64 {
    let nearest = |a: &Place| {
        places.iter().map(|b| (a.0 - b.0).hypot(a.1 - b.1)).filter(|&distance| distance > 0.0).fold(f64::MAX, f64::min)
    };
    let mut distances: Vec<_> = places.iter().step_by(places.len() / 31 + 1).map(nearest).collect();
    distances.sort_by(f64::total_cmp);
    distances[distances.len() / 2]
}

impl<'a> View<'a> {
    pub fn new(split: &'a Split) -> Self {
        let (dims, cells) = (split.dims(), split.cells().unwrap_or_default());
        let at = |node: usize, axis: usize| split.coords()[node * dims + axis];
        let extent = |axis: usize| charts::span((0..split.nodes()).map(|node| at(node, axis)));
        let size = |axis: usize| extent(axis).end - extent(axis).start;
        let hidden = if dims == 2 { 2 } else { (0..3).min_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap_or(2) };
        let axes = [usize::from(hidden == 0), 2 - usize::from(hidden == 2)];
        let mut faces = Vec::new();
        for cell in cells.chunks(dims + 1) {
            for first in 0..if dims == 2 { 1 } else { 4 } {
                let mut face = [0, 1, 2].map(|corner| cell[(first + corner) % cell.len()] as usize);
                face.sort_unstable();
                faces.push(face);
            }
        }
        let mut triangles = single(faces);
        if dims == 3 {
            let depth = |face: &[usize; 3]| face.iter().map(|&node| at(node, hidden)).sum::<f64>();
            triangles.sort_by(|a, b| depth(a).total_cmp(&depth(b)));
        }
        let nodes: Vec<_> = (0..split.nodes()).map(|node| (at(node, axes[0]), at(node, axes[1]))).collect();
        if triangles.len() > MOST_TRIANGLES {
            let step = (size(axes[0]) * size(axes[1]) * 2.0 / MOST_TRIANGLES as f64).sqrt();
            let mut chosen = HashMap::new();
            let mut merged = |node: usize| {
                *chosen
                    .entry((0..dims).map(|axis| (at(node, axis) / step).round() as i64).collect::<Vec<_>>())
                    .or_insert(node)
            };
            triangles = triangles
                .iter()
                .map(|face| face.map(&mut merged))
                .filter(|[a, b, c]| a != b && b != c && a != c)
                .collect();
        }
        Self { split, axes, nodes, triangles }
    }

    /// The triangles, each with the mean of a value at its nodes.
    pub fn cells(&self, value: impl Fn(usize) -> f64) -> Vec<Patch> {
        let patch =
            |face: &[usize; 3]| (face.map(|node| self.nodes[node]).into(), face.map(&value).iter().sum::<f64>() / 3.0);
        self.triangles.iter().map(patch).collect()
    }

    /// The sides of a surface's outline. A solid has none.
    pub fn outline(&self) -> Vec<[Place; 2]> {
        let cells = self.split.cells().filter(|_| self.split.dims() == 2).unwrap_or_default().chunks(3);
        let sides =
            cells.flat_map(|cell| [(0, 1), (1, 2), (2, 0)].map(|(a, b)| [cell[a].min(cell[b]), cell[a].max(cell[b])]));
        single(sides.collect()).iter().map(|side| side.map(|node| self.nodes[node as usize])).collect()
    }

    /// Where it was measured.
    pub fn points(&self) -> Vec<Place> {
        self.split.measured_points().chunks(self.split.dims()).map(|x| (x[self.axes[0]], x[self.axes[1]])).collect()
    }

    /// An evenly spread part of some places, if they are too many to draw.
    pub fn thinned(places: Vec<Place>) -> Vec<Place> {
        let fraction = MOST_POINTS as f64 / places.len() as f64;
        places
            .into_iter()
            .zip(0..)
            .filter(|(_, at)| (f64::from(*at) * 0.618_034).fract() < fraction)
            .map(|entry| entry.0)
            .collect()
    }

    /// A value for each measured point, on a square around it or on the triangles whose nodes were measured.
    pub fn measured(&self, value: impl Fn(usize) -> f64) -> Vec<Patch> {
        if !self.split.has_points() {
            return self.cells(value);
        }
        let points = self.points();
        let merged = (points.len() as f64 / MOST_POINTS as f64).sqrt().ceil();
        let (step, mut sums) = (pitch(&points) * merged, BTreeMap::<_, [f64; 4]>::new());
        for (point, &(x, y)) in points.iter().enumerate() {
            let square = [x - points[0].0, y - points[0].1].map(|along| (along / step + 1e-3).floor());
            let (key, [x, y]) = match merged > 1.0 {
                true => (
                    square.map(|at| at as i64),
                    [points[0].0 + (square[0] + 0.5) * step, points[0].1 + (square[1] + 0.5) * step],
                ),
                false => ([point as i64, 0], [x, y]),
            };
            let [_, _, sum, count] = sums.entry(key).or_insert([x, y, 0.0, 0.0]);
            if !value(point).is_nan() {
                (*sum, *count) = (*sum + value(point), *count + 1.0);
            }
        }
        squares(&sums.values().map(|&[x, y, sum, count]| ([x, y], sum / count)).collect::<Vec<_>>(), [step; 2])
    }
}
