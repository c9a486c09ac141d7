//! A body of bonds in files and in pictures. A large body's fields are made a few rows at a time.

use super::body::Held;
use crate::body::fill::Index;
use crate::body::parts::{self, Block};
use crate::body::{Point, grid_indices};
use crate::error::Result;
use crate::formats::records;
use crate::formats::series::{self, Quantity, Sink};
use crate::job::state::{Canvas, Kept, seen_axes, von_mises};
use nalgebra::Matrix3;
use pno_engine::fused::Plane;
use pno_engine::{Real, Tensor};
use std::path::Path;

/// About the nodes whose stresses are computed at once, and those in a sketch.
const BATCH: i64 = 1 << 15;
const SKETCHED: f64 = 12_000.0;
/// What a checkpoint keeps of a node, besides its motion and its broken bonds.
const SAVED: [Plane; 3] = [Plane::Sound, Plane::Rate, Plane::Lost];

fn damage(kept: &dyn Fn(Plane, usize) -> f64, cell: usize) -> f64 {
    1.0 - kept(Plane::Intact, cell) / kept(Plane::Whole, cell).max(1.0)
}

impl<T: Real> Held<T> {
    fn own_nodes(&self) -> impl Iterator<Item = (Index, usize)> {
        self.bonds.cells.in_block(&self.bonds.cells.own).filter(|(node, _)| self.bonds.fill.has(*node))
    }

    fn vector(&self, values: &[T], cell: usize) -> Point {
        [0, 1, 2].map(|axis| values.get(axis * self.bonds.cells.count + cell).map_or(0.0, |&value| value.into()))
    }

    /// The Cauchy stress of the law's local limit at the gradient of each of some nodes, which are in the cells' order.
    fn stresses(&mut self, nodes: &[(Index, usize)]) -> Result<Vec<Matrix3<f64>>> {
        let (cells, entries) = (&self.bonds.cells, self.bonds.fill.dims.pow(2));
        let mut starts = Vec::from_iter(nodes.iter().map(|(node, _)| cells.start_of(cells.row_of(*node))));
        starts.dedup();
        let rows = self.bonds.stencil.rows(&starts);
        let all = self.bonds.stencil.gradients(&rows, &self.u).to_f64()?;
        let own = nodes.iter().flat_map(|(_, cell)| &all[(cell - rows.span().start) * (entries + 1)..][..entries]);
        if nodes.is_empty() { Ok(Vec::new()) } else { self.solid.true_stresses(&Vec::from_iter(own.copied())) }
    }

    /// Gives a quantity at each of this process's nodes.
    fn give(&mut self, quantity: Quantity, sink: Sink) -> Result<()> {
        let own_cells = || self.own_nodes().map(|(_, cell)| cell);
        match quantity {
            Quantity::Points => self.own_nodes().for_each(|(node, _)| sink(&self.bonds.fill.centre(node))),
            Quantity::Displacement => {
                let u = self.u.read()?;
                own_cells().for_each(|cell| sink(&self.vector(&u, cell)));
            }
            Quantity::Velocity => {
                let Some((forces, kick)) = &self.pending else { return Ok(()) };
                let (velocity, forces) = (self.velocity.read()?, forces.read()?);
                for cell in own_cells() {
                    let (before, force) = (self.vector(&velocity, cell), self.vector(&forces, cell));
                    sink(&[0, 1, 2].map(|axis| before[axis] + 0.5 * kick * force[axis]));
                }
            }
            Quantity::Damage => {
                self.bonds.stencil.inspect(|kept, _| own_cells().for_each(|cell| sink(&[damage(kept, cell)])))?
            }
            Quantity::Energy => {
                self.bonds.stencil.inspect(|kept, _| own_cells().for_each(|cell| sink(&[kept(Plane::Energy, cell)])))?
            }
            Quantity::Stress => {
                let cells = self.bonds.cells.clone();
                for rows in Vec::from_iter(parts::rows_of(&cells.own)).chunks((BATCH / cells.width).max(1) as usize) {
                    let nodes = rows.iter().flat_map(|&[a, b]| Vec::from_iter(cells.in_block(&[a..a + 1, b..b + 1])));
                    let nodes = Vec::from_iter(nodes.filter(|(node, _)| self.bonds.fill.has(*node)));
                    self.stresses(&nodes)?.iter().for_each(|stress| sink(stress.as_slice()));
                }
            }
        }
        Ok(())
    }

    /// The nodes of a sketch, in the middle of a solid, and the steps between them.
    fn sketched(&self) -> (Vec<Index>, i64) {
        let fill = &self.bonds.fill;
        let seen = self.seen();
        let stride = ((fill.counts[seen[0]] * fill.counts[seen[1]]) as f64 / SKETCHED).sqrt().ceil() as i64;
        let ranges =
            [0, 1, 2].map(|axis| 0..if seen.contains(&axis) { (fill.counts[axis] + stride - 1) / stride } else { 1 });
        let node = |at: Index| {
            [0, 1, 2].map(|axis| if seen.contains(&axis) { at[axis] * stride } else { fill.counts[axis] / 2 })
        };
        (grid_indices(ranges).map(node).filter(|&node| fill.has(node)).collect(), stride)
    }

    fn seen(&self) -> [usize; 2] {
        let fill = &self.bonds.fill;
        seen_axes(fill.dims, [0, 1, 2].map(|axis| fill.counts[axis] as f64 * fill.step[axis]))
    }
}

impl<T: Real> Kept for Held<T> {
    fn block(&self) -> Block {
        self.bonds.cells.own.clone()
    }

    /// For each row: its two indices, its values plane by plane, and then each broken bond's place and number.
    fn save(&self, put: &mut dyn FnMut(&[f64])) -> Result<()> {
        let (cells, fields) = (&self.bonds.cells, [self.u.read()?, self.velocity.read()?]);
        Ok(self.bonds.stencil.inspect(|kept, is_intact| {
            for row in parts::rows_of(&cells.own) {
                let (start, mut values) = (cells.start_of(row), row.map(|index| index as f64).to_vec());
                let own = start..start + cells.width as usize;
                values.extend(
                    fields
                        .iter()
                        .flat_map(|field| field.chunks(cells.count))
                        .flat_map(|plane| &plane[own.clone()])
                        .map(|&x| x.into()),
                );
                values.extend(SAVED.iter().flat_map(|&plane| own.clone().map(move |cell| kept(plane, cell))));
                for cell in own.filter(|&cell| kept(Plane::Intact, cell) < kept(Plane::Whole, cell)) {
                    let broken = (0..self.bonds.family.steps.len()).filter(|&bond| !is_intact(cell, bond));
                    values.extend(broken.flat_map(|bond| [(cell - start) as f64, bond as f64]));
                }
                put(&values);
            }
        })?)
    }

    fn restore(&mut self, paths: &[&Path]) -> Result<()> {
        let (cells, dims, bonds) = (self.bonds.cells.clone(), self.bonds.fill.dims, self.bonds.family.steps.len());
        let (width, planes) = (cells.width as usize, 2 * dims + SAVED.len());
        let (mut saved, mut broken) = (vec![vec![T::ZERO; cells.count]; planes], Vec::new());
        for path in paths {
            records::read(path, |values| {
                let Some((head, pairs)) = values.split_at_checked(2 + planes * width) else { return false };
                let (row, pairs) = ([head[0] as i64, head[1] as i64], pairs.as_chunks::<2>().0);
                if parts::has_row(&cells.own, row) {
                    let start = cells.start_of(row);
                    for (plane, values) in saved.iter_mut().zip(head[2..].chunks(width)) {
                        plane[start..].iter_mut().zip(values).for_each(|(own, &value)| *own = T::of(value));
                    }
                    broken.extend(pairs.iter().map(|&[place, bond]| (start + place as usize, bond as usize)));
                }
                pairs.iter().all(|&[place, bond]| place < width as f64 && bond < bonds as f64)
            })?;
        }
        for &plane in SAVED.iter().rev() {
            self.bonds.stencil.edit(plane, |values| values.copy_from_slice(&saved.pop().unwrap_or_default()))?;
        }
        let device = self.bonds.stencil.device();
        let [u, velocity]: [Tensor<T>; 2] =
            [0, dims].map(|first| device.tensor(dims, &saved[first..first + dims].concat()));
        (self.u, self.velocity) = (u, velocity);
        Ok(self.bonds.stencil.cut(&broken, true)?)
    }

    fn write_fields(&mut self, path: &Path) -> Result<bool> {
        let count = self.own_nodes().count();
        let mut fields = vec![Quantity::Displacement, Quantity::Stress, Quantity::Damage, Quantity::Energy];
        fields.extend(self.pending.is_some().then_some(Quantity::Velocity));
        if count > 0 {
            series::write_piece(path, count, None, &fields, |quantity, sink| self.give(quantity, sink))?;
        }
        Ok(count > 0)
    }

    fn canvas(&self) -> Canvas {
        let (fill, (nodes, stride), seen) = (&self.bonds.fill, self.sketched(), self.seen());
        let rest = nodes.iter().map(|&node| seen.map(|axis| (fill.centre(node)[axis] - fill.origin[axis]) as f32));
        Canvas {
            rest: rest.collect(),
            triangles: Vec::new(),
            side: stride as f64 * fill.step[seen[0]].max(fill.step[seen[1]]),
        }
    }

    fn sketch(&mut self) -> Result<Vec<(usize, [f32; 4])>> {
        let (cells, all, [across, up]) = (self.bonds.cells.clone(), self.sketched().0, self.seen());
        let mut own = Vec::from_iter((0..all.len()).filter(|&at| parts::has_row(&cells.own, cells.row_of(all[at]))));
        own.sort_by_key(|&at| cells.of(all[at]));
        let mut points = Vec::new();
        for some in own.chunk_by(|&a, &b| all[a][cells.axes[0]] == all[b][cells.axes[0]]) {
            let nodes = Vec::from_iter(some.iter().map(|&at| (all[at], cells.of(all[at]))));
            points.extend(
                some.iter()
                    .zip(self.stresses(&nodes)?)
                    .map(|(&at, stress)| (at, [0.0, 0.0, 0.0, von_mises(&stress) as f32])),
            );
        }
        let u = self.u.read()?;
        self.bonds.stencil.inspect(|kept, _| {
            for (at, point) in &mut points {
                let (cell, u) = (cells.of(all[*at]), self.vector(&u, cells.of(all[*at])));
                // A node that is inside out has no stress.
                *point = [
                    u[across] as f32,
                    u[up] as f32,
                    damage(kept, cell) as f32,
                    if point[3].is_finite() { point[3] } else { 0.0 },
                ];
            }
        })?;
        Ok(points)
    }
}
