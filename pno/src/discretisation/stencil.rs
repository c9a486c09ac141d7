//! Nonlocal gradients on a grid, taken at the middle of each shortest bond.
//!
//! A gradient along its own bond sees a zigzag, so no pattern of displacements is free of energy.

use super::points::Points;
use crate::body::{Body, Point};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

type Offset = [i32; 3];

/// How much of the second neighbours enters a difference along the bond, and across it.
///
/// The wide values cancel the leading error of the forces on smooth fields. The narrow ones need a thinner layer.
const WIDE: [f64; 2] = [1.0 / 12.0, 1.0 / 24.0];
const NARROW: [f64; 2] = [0.0, 0.0];

/// The sites that the point on the bond along `axis` reads, from the bond's first end, and the slope of each.
fn stencil(dims: usize, step: Point, axis: usize, [along, across]: [f64; 2]) -> Vec<(Offset, Point)> {
    let mut entries = Vec::new();
    let mut add = |forward: i32, side: usize, sideways: i32, weight: f64| {
        let (mut offset, mut slope) = ([0; 3], [0.0; 3]);
        offset[axis] += forward;
        offset[side] += sideways;
        slope[side] = weight / step[side];
        entries.extend((weight != 0.0).then_some((offset, slope)));
    };
    for (forward, weight) in [(-1, along), (0, -1.0 - 3.0 * along), (1, 1.0 + 3.0 * along), (2, -along)] {
        add(forward, axis, 0, weight);
    }
    for side in (0..dims).filter(|&side| side != axis) {
        for (sideways, weight) in [(-2, across), (-1, -0.5 - 2.0 * across), (1, 0.5 + 2.0 * across), (2, -across)] {
            add(0, side, sideways, weight / 2.0);
            add(1, side, sideways, weight / 2.0);
        }
    }
    entries
}

/// The points that touch an inner site, and whether each inner site has all that it should.
fn with_weights(body: &Body, step: Point, indices: &[Offset], weights: [f64; 2]) -> (Points, bool) {
    let site_at: FxHashMap<Offset, u32> = indices.iter().copied().zip(0..).collect();
    let stencils: Vec<_> = (0..body.dims).map(|axis| stencil(body.dims, step, axis, weights)).collect();
    let mut points = Points::new(body, stencils[0].len());
    for (axis, stencil) in stencils.iter().enumerate() {
        let read_from = |index: &Offset| {
            let site = |(offset, _): &(Offset, Point)| site_at.get(&[0, 1, 2].map(|k| index[k] + offset[k])).copied();
            let sites: Vec<u32> = stencil.iter().map(site).collect::<Option<_>>()?;
            sites.iter().any(|&site| (site as usize) < body.inner).then_some(sites)
        };
        points.sites.par_extend(indices.par_iter().filter_map(read_from).flatten_iter());
        points.slopes.extend(stencil.iter().map(|entry| entry.1));
        points.pattern.resize(points.sites.len() / stencil.len(), axis as u32);
    }
    points.weights = vec![(body.dims as f64).recip(); points.pattern.len()];
    let reads = points.sites.iter().filter(|&&site| (site as usize) < body.inner).count();
    (points, reads == body.inner * body.dims * stencils[0].len())
}

pub fn on_grid(body: &Body) -> Points {
    let step = body.grid.expect("a body without cells has a grid").map(|step| step / body.horizon);
    let index =
        |x: &Point| [0, 1, 2].map(|axis| if axis < body.dims { (x[axis] / step[axis]).round() as i32 } else { 0 });
    let indices: Vec<_> = body.points().iter().map(index).collect();
    match with_weights(body, step, &indices, WIDE) {
        (points, true) => points,
        _ => with_weights(body, step, &indices, NARROW).0,
    }
}
