//! A filled body whose nodes all have one stencil of bonds. Each process keeps its own block, and a halo around it.

use crate::body::fill::{Fill, Index};
use crate::body::parts::{self, Block};
use crate::body::{Point, dot, grid_indices, norm};
use crate::error::Result;
use crate::law::solid::Solid;
use crate::ranks::Ranks;
use pno_engine::fused::{Layout, Plane, Rows, Shape, Stencil, StencilLaw};
use pno_engine::{Device, Real, Tensor};

/// The bonds of a node.
#[derive(Clone)]
pub struct Family {
    pub horizon: f64,
    /// Each is followed by its opposite.
    pub steps: Vec<Index>,
}

impl Family {
    pub fn new(dims: usize, spacing: f64, horizon: f64) -> Self {
        let radius = horizon / spacing * (1.0 + 1e-6);
        let span = |axis: usize| if axis < dims { -(radius as i64)..radius as i64 + 1 } else { 0..1 };
        let within = grid_indices([0, 1, 2].map(span))
            .filter(|steps| *steps > [0; 3] && norm(steps.map(|x| x as f64)) <= radius);
        Self { horizon, steps: within.flat_map(|steps| [steps, steps.map(|x| -x)]).collect() }
    }

    /// The most steps that a bond goes along an axis.
    pub fn reach(&self) -> i64 {
        self.steps.iter().map(|steps| steps[0]).max().unwrap_or(0)
    }

    pub fn vectors(&self, fill: &Fill) -> Vec<Point> {
        self.steps.iter().map(|steps| [0, 1, 2].map(|axis| steps[axis] as f64 * fill.step[axis])).collect()
    }
}

/// What an evaluation of the forces does besides.
#[derive(Clone, Copy, Default)]
pub struct Asked {
    /// Bonds that are past their limit break first.
    pub breaks: bool,
    /// It follows a step in time, so the energy that breaking takes can be told from the last step's.
    pub accounts: bool,
    pub energy: bool,
}

/// Where this process keeps its nodes.
#[derive(Clone)]
pub struct Cells {
    pub axes: [usize; 3],
    pub width: i64,
    pub count: usize,
    /// The rows that it owns, those whose nodes these feel, and those that it knows the displacements of.
    pub own: Block,
    pub felt: Block,
    pub known: Block,
    /// The cell of node zero, which need not be kept, and the cells per step along each axis.
    origin: i64,
    strides: Index,
}

impl Cells {
    fn new(fill: &Fill, reach: i64, own: &Block, lanes: usize) -> Self {
        let (axes, lanes) = (parts::axes(fill), lanes as i64);
        let (whole, width) = ([0..fill.counts[axes[0]], 0..fill.counts[axes[1]]], fill.counts[axes[2]]);
        let halo = [0, 1].map(|side| if whole[side].end > 1 { reach } else { 0 });
        let felt = parts::common(&parts::widened(own, halo), &whole);
        let kept = parts::widened(&felt, halo);
        // Empty cells at the end of each row keep a bond from reaching round into the next one.
        let pitch = (width + reach + lanes - 1) / lanes * lanes;
        let [first, second] = kept.each_ref().map(|range| range.clone().count() as i64);
        let strides = parts::node_at(axes, [second * pitch * halo[0].min(1), pitch * halo[1].min(1)], 1);
        let origin = pitch - kept[0].start * strides[axes[0]] - kept[1].start * strides[axes[1]];
        let (known, count) = (parts::common(&kept, &whole), ((first * second + 2) * pitch) as usize);
        Self { axes, width, count, own: own.clone(), felt, known, origin, strides }
    }

    fn offset(&self, steps: Index) -> i64 {
        (0..3).map(|axis| steps[axis] * self.strides[axis]).sum()
    }

    pub fn of(&self, node: Index) -> usize {
        (self.origin + self.offset(node)) as usize
    }

    pub fn start_of(&self, row: [i64; 2]) -> usize {
        self.of(parts::node_at(self.axes, row, 0))
    }

    pub fn row_of(&self, node: Index) -> [i64; 2] {
        [node[self.axes[0]], node[self.axes[1]]]
    }

    /// Every place for a node in some rows, whether or not it has one, with its cell.
    pub fn in_block(&self, block: &Block) -> impl Iterator<Item = (Index, usize)> {
        let along = move |row| (0..self.width).map(move |place| parts::node_at(self.axes, row, place));
        parts::rows_of(block).flat_map(along).map(|node| (node, self.of(node)))
    }
}

/// A process with which this one shares displacements: the rows that it sends, and those that it gets.
struct Neighbour {
    rank: usize,
    sent: Block,
    received: Block,
}

pub struct OnStencil<T> {
    pub fill: Fill,
    pub family: Family,
    pub cells: Cells,
    pub ranks: Ranks,
    pub stencil: Stencil<T>,
    law: StencilLaw<T>,
    /// The distance and the hardness at which the faces of a crack meet.
    contact: [f64; 2],
    pub own: Rows,
    felt: Rows,
    /// The felt rows that need nothing from other processes, and the rest.
    interior: Rows,
    rim: Rows,
    neighbours: Vec<Neighbour>,
}

impl<T: Real> OnStencil<T> {
    /// The whole of a body, in this process.
    pub fn alone(device: &Device, solid: &Solid, fill: &Fill, family: &Family) -> Result<Self> {
        Self::new(device, solid, fill, family, &parts::divide(fill, 1, &|_, _| true), &Ranks::default())
    }

    /// `blocks` has each rank's.
    pub fn new(
        device: &Device,
        solid: &Solid,
        fill: &Fill,
        family: &Family,
        blocks: &[Block],
        ranks: &Ranks,
    ) -> Result<Self> {
        let cells_of = |rank: usize| Cells::new(fill, family.reach(), &blocks[rank], Stencil::<T>::lanes(device));
        let (cells, vectors) = (cells_of(ranks.rank()), family.vectors(fill));
        let (law, influences) = solid.on_stencil(device, &vectors, family.horizon, fill.volume(), cells.count)?;
        // Short bonds weigh most, which keeps a gradient local.
        let weight = |xi: Point| dot(xi, xi).powf(-1.5);
        let moment = vectors.iter().map(|&xi| weight(xi) * dot(xi, xi)).sum::<f64>() / fill.dims as f64;
        let shape = |bond: usize| {
            let (offset, rest) = (cells.offset(family.steps[bond]) as isize, vectors[bond]);
            Shape { offset, rest, weight: weight(rest) / moment, influence: influences[bond] }
        };
        let mut present = vec![false; cells.count];
        cells.in_block(&cells.known).for_each(|(node, cell)| present[cell] = fill.has(node));
        let shapes = Vec::from_iter((0..vectors.len()).map(shape));
        let stencil = Stencil::new(
            device,
            &Layout { dims: fill.dims, present: &present, width: cells.width as usize, shapes: &shapes },
        )?;
        let rows = |block: &Block, wanted: &dyn Fn([i64; 2]) -> bool| {
            let starts = parts::rows_of(block).filter(|&row| wanted(row)).map(|row| cells.start_of(row));
            stencil
                .rows(&Vec::from_iter(starts.filter(|&start| present[start..][..cells.width as usize].contains(&true))))
        };
        let is_interior = |[a, b]: [i64; 2]| {
            let read = parts::common(&parts::widened(&[a..a + 1, b..b + 1], [family.reach(); 2]), &cells.known);
            parts::common(&read, &cells.own) == read
        };
        let neighbour = |rank: usize| Neighbour {
            rank,
            sent: parts::common(&cells.own, &cells_of(rank).known),
            received: parts::common(&blocks[rank], &cells.known),
        };
        let others = (0..blocks.len()).filter(|&rank| rank != ranks.rank()).map(neighbour);
        let mut body = Self {
            own: rows(&cells.own, &|_| true),
            felt: rows(&cells.felt, &|_| true),
            interior: rows(&cells.felt, &is_interior),
            rim: rows(&cells.felt, &|row| !is_interior(row)),
            neighbours: others.filter(|other| !parts::is_empty(&other.sent)).collect(),
            contact: [fill.least_step(), solid.stiffest.min(10.0 * solid.shear) / fill.least_step().powi(2)],
            fill: fill.clone(),
            family: family.clone(),
            ranks: ranks.clone(),
            cells,
            stencil,
            law,
        };
        if !fill.is_box() {
            body.cut_where(fill.counts.map(|count| 0..count), false, |node, steps| fill.is_out_of_sight(node, steps))?;
        }
        Ok(body)
    }

    /// Cuts the bonds of the nodes in a box for which `is_cut` holds. It is asked from the same end for both of a pair.
    pub fn cut_where(
        &mut self,
        nodes: [std::ops::Range<i64>; 3],
        crack: bool,
        is_cut: impl Fn(Index, Index) -> bool,
    ) -> Result<()> {
        let (cells, steps, mut cut) = (&self.cells, &self.family.steps, Vec::new());
        let block = parts::common(&cells.felt, &[0, 1].map(|side| nodes[cells.axes[side]].clone()));
        self.stencil.inspect(|kept, _| {
            for (node, cell) in
                cells.in_block(&block).filter(|(node, _)| nodes[cells.axes[2]].contains(&node[cells.axes[2]]))
            {
                let whole = kept(Plane::Whole, cell);
                // Only a node near a surface can have a bond across a gap.
                for bond in (0..steps.len()).filter(|_| whole > 0.0 && (crack || whole < steps.len() as f64)) {
                    let other = [0, 1, 2].map(|axis| node[axis] + steps[bond][axis]);
                    if self.fill.has(other) && is_cut(if bond % 2 == 0 { node } else { other }, steps[bond & !1]) {
                        cut.push((cell, bond));
                    }
                }
            }
        })?;
        Ok(self.stencil.cut(&cut, crack)?)
    }

    /// A field that has these vectors on this process's own nodes.
    pub fn field(&self, vector_at: impl Fn(Index) -> Point) -> Result<Tensor<T>> {
        let (mut field, cells) = (self.stencil.zeros(), &self.cells);
        field.edit(|values| {
            for (node, cell) in cells.in_block(&cells.own).filter(|(node, _)| self.fill.has(*node)) {
                values
                    .chunks_mut(cells.count)
                    .zip(vector_at(node))
                    .for_each(|(plane, value)| plane[cell] = T::of(value));
            }
        })?;
        Ok(field)
    }

    fn places_in<'a>(
        cells: &'a Cells,
        dims: usize,
        block: &'a Block,
    ) -> impl Iterator<Item = std::ops::Range<usize>> + 'a {
        let starts = parts::rows_of(block)
            .flat_map(move |row| (0..dims).map(move |axis| axis * cells.count + cells.start_of(row)));
        starts.map(|start| start..start + cells.width as usize)
    }

    /// The forces per volume on this process's own nodes. It first completes `u` in the halo, while the interior is computed.
    pub fn forces(&mut self, u: &mut Tensor<T>, asked: Asked) -> Result<Tensor<T>> {
        let (cells, dims, mut messages) = (&self.cells, self.fill.dims, Vec::new());
        if !self.neighbours.is_empty() {
            let values = u.read()?;
            for Neighbour { rank, sent, received } in &self.neighbours {
                let mut message = Vec::new();
                Self::places_in(cells, dims, sent)
                    .for_each(|row| message.extend_from_slice(bytemuck::cast_slice(&values[row])));
                // Both ways have one length.
                message.resize(
                    message
                        .len()
                        .max(Self::places_in(cells, dims, received).count() * cells.width as usize * size_of::<T>()),
                    0,
                );
                messages.push((*rank, message));
            }
        }
        let mut pass = self.stencil.begin(&self.law, asked.breaks, asked.accounts);
        self.ranks.exchange(&mut messages, &mut || self.stencil.strain(&self.law, &mut pass, &self.interior, u));
        if !self.neighbours.is_empty() {
            u.edit(|values| {
                for (neighbour, (_, message)) in self.neighbours.iter().zip(&messages) {
                    let rows = message.chunks(cells.width as usize * size_of::<T>());
                    for (row, bytes) in Self::places_in(cells, dims, &neighbour.received).zip(rows) {
                        bytemuck::cast_slice_mut(&mut values[row]).copy_from_slice(bytes);
                    }
                }
            })?;
            self.stencil.strain(&self.law, &mut pass, &self.rim, u);
        }
        Ok(self.stencil.finish(
            &self.law,
            pass,
            [&self.felt, &self.own],
            u,
            self.contact,
            asked.energy || asked.accounts,
        ))
    }

    /// The sum over the whole body of the products of two fields' values.
    pub fn dot(&self, a: &Tensor<T>, b: &Tensor<T>) -> Result<f64> {
        Ok(self.ranks.totals(&[&self.stencil.products(&self.own, a, b, false)?])[0])
    }

    /// The largest magnitude among a field's values.
    pub fn largest(&self, field: &Tensor<T>) -> Result<f64> {
        Ok(self.ranks.largest(&self.stencil.products(&self.own, field, field, true)?)?.sqrt())
    }

    /// Each plane's sum over the whole body.
    pub fn totals<const N: usize>(&self, planes: [Plane; N]) -> Result<[f64; N]> {
        let rows =
            planes.iter().map(|&plane| self.stencil.totals(&self.own, plane, false)).collect::<Result<Vec<_>, _>>()?;
        let totals = self.ranks.totals(&Vec::from_iter(rows.iter().map(Vec::as_slice)));
        Ok(std::array::from_fn(|plane| totals[plane]))
    }

    pub fn most(&self, plane: Plane) -> Result<f64> {
        self.ranks.largest(&self.stencil.totals(&self.own, plane, true)?)
    }

    /// How near the nearest bond is to breaking, where one is its limit, at the field of the last forces.
    pub fn peril(&mut self, u: &Tensor<T>) -> Result<f64> {
        self.stencil.test_bonds(&self.own, u, false);
        self.most(Plane::Peril)
    }

    /// The area of crack that one broken bond stands for from one of its ends, in the mean over the crack's directions.
    pub fn area_per_bond(&self) -> f64 {
        let mean_cosine = if self.fill.dims == 2 { std::f64::consts::FRAC_2_PI } else { 0.5 };
        self.fill.volume() / (mean_cosine * self.family.vectors(&self.fill).iter().map(norm).sum::<f64>())
    }
}
