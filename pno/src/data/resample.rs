//! Interpolating scattered, gappy measurements onto the largest rectangular grid that they cover.

use super::settings::Declared;
use crate::body::scattered::{INTERPOLATING, REACHES, Scattered};
use crate::body::{Boundary, Horizon, Nodes, Point, grid_indices};
use crate::data::Split;
use crate::error::{Error, Result, require};
use crate::limits;
use std::ops::Range;

/// Trims the side with the largest uncovered share until every side is covered.
fn covered_box(mut sides: [Range<i64>; 3], dims: usize, covered: impl Fn([i64; 3]) -> bool) -> [Range<i64>; 3] {
    while sides.iter().all(|side| !side.is_empty()) {
        let uncovered = |(axis, high): (usize, bool)| {
            let (mut face, at) = (sides.clone(), if high { sides[axis].end - 1 } else { sides[axis].start });
            face[axis] = at..at + 1;
            (
                grid_indices(face.clone()).filter(|&index| !covered(index)).count() as f64
                    / grid_indices(face).count() as f64,
                axis,
                high,
            )
        };
        let faces = (0..dims).flat_map(|axis| [(axis, false), (axis, true)]).map(uncovered);
        match faces.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|worst| worst.0 > 0.0) {
            Some((_, axis, true)) => sides[axis].end -= 1,
            Some((_, axis, false)) => sides[axis].start += 1,
            None => break,
        }
    }
    sides
}

impl Split {
    pub(crate) fn resampled(&self, spacing: Horizon) -> Result<Self> {
        let plain = self.interior.is_none() && self.declared.boundary != Some(Boundary::Periodic);
        require!(
            plain,
            self.path,
            "`resample` makes a mirrored grid, so it cannot keep a period or an interior mask; leave it out"
        );
        let (nodes, dims) = (Nodes::new(&crate::body::Domain { volume: None, ..self.domain() })?, self.dims);
        let (pitch, step) = (nodes.spacing, spacing.length(nodes.spacing)?);
        let extent: Point = std::array::from_fn(|axis| nodes.points.iter().map(|x| x[axis]).fold(0.0, f64::max));
        let counts = extent.map(|extent| (extent / step + 1e-6).floor() + 1.0);
        let size = counts.iter().product::<f64>();
        require!(
            size <= (100 * self.nodes()).min(limits::NODES) as f64,
            self.path,
            "a spacing of {step} makes {size} nodes; pass `resample = auto`"
        );
        let position = |index: [i64; 3]| -> Point {
            std::array::from_fn(|k| (extent[k] - (counts[k] - 1.0) * step) / 2.0 + index[k] as f64 * step)
        };

        let fields: Vec<_> = [Some(&self.u), self.b.as_ref()].into_iter().flatten().collect();
        let known = |sample: usize, node: usize| {
            fields.iter().all(|field| field[sample][node * dims..][..dims].iter().all(|x| x.is_finite()))
        };
        let scattered = Scattered::new(&nodes.points, dims, pitch.max(step));
        let stencil = |at: Point, reaches: &[f64], usable: &dyn Fn(usize) -> bool| {
            scattered.weights(at, reaches, INTERPOLATING, usable)
        };
        // The grid is cropped to what every frame covers, unless a frame has lost most of its points.
        let known_in = |sample: usize| (0..self.nodes()).filter(|&node| known(sample, node)).count();
        let gappy: Vec<_> = (0..self.samples())
            .filter(|&sample| (self.nodes() / 2..self.nodes()).contains(&known_in(sample)))
            .collect();
        let covered = |index| {
            let at = position(index);
            scattered.buckets.any_within(at, 0.75 * pitch)
                && stencil(at, &REACHES[..2], &|_| true).is_some()
                && gappy.iter().all(|&sample| stencil(at, &REACHES, &|node| known(sample, node)).is_some())
        };
        let sides = covered_box(counts.map(|count| 0..count as i64), dims, covered);
        let grid: Vec<_> = grid_indices(sides.clone()).map(position).collect();
        let shape: Vec<_> = sides[..dims].iter().map(|side| side.end - side.start).collect();
        require!(
            shape.iter().all(|&len| len >= 3),
            self.path,
            "the points cover no grid of spacing {step:.4}; pass a smaller `resample`, or align the specimen with the axes"
        );

        let (mut values, mut dropped) = (vec![Vec::new(); fields.len()], Vec::new());
        for sample in 0..self.samples() {
            let stencils: Option<Vec<_>> =
                grid.iter().map(|&at| stencil(at, &REACHES, &|node| known(sample, node))).collect();
            dropped.extend(stencils.is_none().then_some(sample));
            for (values, field) in values.iter_mut().zip(&fields) {
                let value = |weights: &[(usize, f64)], axis| {
                    weights.iter().map(|(node, w)| w * field[sample][node * dims + axis]).sum::<f64>()
                };
                values.extend(stencils.iter().flatten().flat_map(|weights| (0..dims).map(|axis| value(weights, axis))));
            }
        }
        if dropped.len() == self.samples() {
            return Err(Error::input(
                &self.path,
                "every sample has a hole too large to fill; pass `drop_lost` instead, or crop the data",
            ));
        }
        let coords = grid.iter().flat_map(|x| (0..dims).map(|axis| nodes.origin[axis] + x[axis])).collect();
        let lost = (0..self.nodes()).filter(|&node| (0..self.samples()).any(|sample| !known(sample, node))).count();
        let mut notes = self.notes.clone();
        notes.push(format!(
            "resampled {} points onto a {shape:?} grid of spacing {step:.4}; left out {lost} points where they are lost, and {} of {} samples with holes too large to fill",
            self.nodes(),
            dropped.len(),
            self.samples()
        ));
        notes.extend(
            (!dropped.is_empty()).then(|| format!("the samples that were left out are {dropped:?}, counted from 0")),
        );
        let (declared, u) = (Declared { boundary: Some(Boundary::Mirror), ..Declared::default() }, values.remove(0));
        Ok(Self { declared, notes, ..Self::named(&self.path, dims, coords, u, values.pop())? })
    }
}
