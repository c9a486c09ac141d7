//! A box or a mesh that is filled with nodes, one at the centre of each cell of a grid.

use super::element::linear_slopes;
use super::{Point, difference, dot, grid_indices};
use std::ops::Range;

pub type Index = [i64; 3];

#[derive(Clone)]
pub struct Fill {
    pub dims: usize,
    /// The grid's lower corner.
    pub origin: Point,
    pub step: Point,
    /// The body is endless along an axis with one cell, and moves alike all along it.
    pub counts: Index,
    /// A bit for each cell, unless all have a node.
    inside: Option<Vec<u64>>,
}

/// The outer side of a node's cell, where the body's true face is.
#[derive(Clone, Copy)]
pub struct Face {
    pub node: Index,
    pub axis: usize,
    /// Whether it looks up or down that axis.
    pub side: i64,
    /// From the node to the true face, in steps.
    pub distance: f64,
    /// Of the true face.
    pub normal: Point,
}

pub fn stepped(mut node: Index, axis: usize, steps: i64) -> Index {
    node[axis] += steps;
    node
}

/// The least and greatest coordinates of some points.
pub fn bounds(points: impl Iterator<Item = Point>) -> [Point; 2] {
    points.fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], |[low, high], x| {
        [[0, 1, 2].map(|axis| low[axis].min(x[axis])), [0, 1, 2].map(|axis| high[axis].max(x[axis]))]
    })
}

impl Fill {
    pub fn of_box(dims: usize, origin: Point, step: Point, counts: Index) -> Self {
        Self { dims, origin, step, counts, inside: None }
    }

    /// The same grid, with only the nodes that lie in these triangles or tetrahedra.
    pub fn within<'a>(&self, points: &[Point], cells: impl Iterator<Item = &'a [u32]>) -> Self {
        let mut inside = vec![0; (self.counts.iter().product::<i64>() as usize).div_ceil(64)];
        for cell in cells {
            let (slopes, first) = (linear_slopes(cell, points), points[cell[0] as usize]);
            for node in grid_indices(self.nodes_between(bounds(cell.iter().map(|&corner| points[corner as usize])))) {
                let offset = difference(self.centre(node), first);
                if (0..cell.len()).all(|corner| f64::from(corner == 0) + dot(slopes[corner], offset) >= -1e-9) {
                    inside[self.number(node) / 64] |= 1 << (self.number(node) % 64);
                }
            }
        }
        Self { inside: Some(inside), ..*self }
    }

    pub fn is_box(&self) -> bool {
        self.inside.is_none()
    }

    pub fn number(&self, [x, y, z]: Index) -> usize {
        ((x * self.counts[1] + y) * self.counts[2] + z) as usize
    }

    pub fn has(&self, node: Index) -> bool {
        let is_set = |inside: &Vec<u64>| inside[self.number(node) / 64] >> (self.number(node) % 64) & 1 == 1;
        (0..3).all(|axis| (0..self.counts[axis]).contains(&node[axis])) && self.inside.as_ref().is_none_or(is_set)
    }

    pub fn nodes(&self) -> usize {
        let whole = self.counts.iter().product::<i64>() as usize;
        self.inside.as_ref().map_or(whole, |inside| inside.iter().map(|bits| bits.count_ones() as usize).sum())
    }

    pub fn centre(&self, node: Index) -> Point {
        [0, 1, 2].map(|axis| {
            if axis < self.dims { self.origin[axis] + (node[axis] as f64 + 0.5) * self.step[axis] } else { 0.0 }
        })
    }

    /// A cell's volume, or in two dimensions its area.
    pub fn volume(&self) -> f64 {
        self.step[..self.dims].iter().product()
    }

    pub fn least_step(&self) -> f64 {
        self.step[..self.dims].iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// The cells whose centres lie in a box.
    pub fn nodes_between(&self, [low, high]: [Point; 2]) -> [Range<i64>; 3] {
        [0, 1, 2].map(|axis| {
            let index = |x: f64| (x - self.origin[axis]) / self.step[axis] - 0.5;
            let (start, last) = ((index(low[axis]) - 1e-9).ceil() as i64, (index(high[axis]) + 1e-9).floor() as i64);
            if axis < self.dims { start.max(0)..last.min(self.counts[axis] - 1) + 1 } else { 0..1 }
        })
    }

    /// Where a facet of the true surface meets the grid's lines along the axis that it faces most, with those points.
    pub fn faces_of(&self, corners: &[Point], normal: Point) -> Vec<(Face, Point)> {
        let axis = (0..self.dims).max_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs())).unwrap_or(0);
        let side = normal[axis].signum() as i64;
        // With a corner that lies along the axis from its first, the facet is a cell whose slopes project along that axis.
        let mut cell = [corners, &corners[..1]].concat();
        cell[self.dims][axis] += self.step[axis];
        let slopes = linear_slopes(&[0, 1, 2, 3][..=self.dims], &cell);
        let mut lines = self.nodes_between(bounds(corners.iter().copied()));
        lines[axis] = 0..1;
        let mut faces = Vec::new();
        for line in grid_indices(lines) {
            let offset = difference(self.centre(line), corners[0]);
            let above = dot(slopes[self.dims], offset);
            if (0..self.dims).any(|corner| f64::from(corner == 0) * (1.0 + above) + dot(slopes[corner], offset) < -1e-9)
            {
                continue;
            }
            let beyond = (-above * side as f64 + 1e-9).floor() as i64 * side;
            let (node, mut point) = (stepped(line, axis, beyond), self.centre(line));
            point[axis] -= above * self.step[axis];
            if self.has(node) && !self.has(stepped(node, axis, side)) {
                faces
                    .push((Face { node, axis, side, distance: (-above - beyond as f64) * side as f64, normal }, point));
            }
        }
        faces
    }

    /// Whether the straight way from a node to another, so many steps on, leaves the body.
    pub fn is_out_of_sight(&self, node: Index, steps: Index) -> bool {
        let count = steps.iter().map(|step| step.abs()).max().unwrap_or(0);
        (1..count).any(|part| {
            let around = [0, 1, 2].map(|axis| {
                let scaled = node[axis] * count + steps[axis] * part;
                scaled.div_euclid(count)..(scaled + count - 1).div_euclid(count) + 1
            });
            !grid_indices(around).any(|cell| self.has(cell))
        })
    }
}
