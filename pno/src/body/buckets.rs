//! Neighbour search in linear time, by hashing points into cubic buckets.

use super::{Point, difference, dot, grid_indices};
use rustc_hash::FxHashMap;

pub struct Buckets<'a> {
    points: &'a [Point],
    dims: usize,
    size: f64,
    members: FxHashMap<[i64; 3], Vec<u32>>,
}

impl<'a> Buckets<'a> {
    /// Searches are fastest for a radius of about `size`.
    pub fn new(points: &'a [Point], dims: usize, size: f64) -> Self {
        let mut cells = Self { points, dims, size, members: FxHashMap::default() };
        for (point, index) in points.iter().zip(0..) {
            cells.members.entry(point.map(|x| (x / size).floor() as i64)).or_default().push(index);
        }
        cells
    }

    /// Calls `visit` with the index and distance of each point within `radius`, in an order that depends on no hash.
    pub fn within(&self, centre: Point, radius: f64, mut visit: impl FnMut(usize, f64)) {
        let mut check = |index: usize| {
            let offset = difference(self.points[index], centre);
            if dot(offset, offset) <= radius * radius {
                visit(index, dot(offset, offset).sqrt());
            }
        };
        if (2.0 * radius / self.size).powi(self.dims as i32) > self.points.len() as f64 {
            return (0..self.points.len()).for_each(check);
        }
        let cell = |x: f64| (x / self.size).floor() as i64;
        let span = |axis: usize| match axis < self.dims {
            true => cell(centre[axis] - radius)..cell(centre[axis] + radius).saturating_add(1),
            false => 0..1,
        };
        for members in grid_indices([0, 1, 2].map(span)).filter_map(|cell| self.members.get(&cell)) {
            members.iter().for_each(|&index| check(index as usize));
        }
    }

    pub fn any_within(&self, centre: Point, radius: f64) -> bool {
        let mut found = false;
        self.within(centre, radius, |_, _| found = true);
        found
    }

    /// The distance to the `rank`th nearest other point. There must be that many.
    pub fn distance_to_nearest(&self, index: usize, rank: usize) -> f64 {
        let (mut radius, mut distances) = (self.size, Vec::new());
        while distances.len() <= rank {
            distances.clear();
            self.within(self.points[index], radius, |_, distance| distances.push(distance));
            radius *= 2.0;
        }
        *distances.select_nth_unstable_by(rank, f64::total_cmp).1
    }

    /// The mean number of neighbours within `radius`, from a few hundred points spread through the list.
    pub fn mean_neighbours(&self, radius: f64) -> f64 {
        let (mut count, probes) = (0_usize, self.points.iter().step_by(self.points.len() / 211 + 1));
        probes.clone().for_each(|&centre| self.within(centre, radius, |_, _| count += 1));
        count as f64 / probes.len() as f64 - 1.0
    }
}
