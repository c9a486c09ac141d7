//! A law on a process's block of the body.

use super::cells::Cells;
use super::family::Family;
use super::halo::Halo;
use crate::body::fill::{Fill, Index};
use crate::body::parts::{self, Block};
use crate::body::{Point, dot, norm};
use crate::discretisation::forces::{Asked, SteppedForces};
use crate::error::Result;
use crate::law::solid::Solid;
use crate::ranks::Ranks;
use pno_engine::fused::{Layout, Plane, Rows, Shape, Stencil, StencilLaw};
use pno_engine::{Device, Real, Tensor};

/// A rank's interior is computed in so many pieces, between which its messages move on.
const PIECES: usize = 16;

pub struct OnStencil<T> {
    pub fill: Fill,
    pub family: Family,
    pub cells: Cells,
    pub stencil: Stencil<T>,
    law: StencilLaw<T>,
    /// The distance and the hardness at which the faces of a crack meet.
    contact: [f64; 2],
    pub own: Rows,
    /// Those of them that need nothing from other processes, and the rest.
    interior: Vec<Rows>,
    rim: Rows,
    halo: Halo,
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
        let starts = |wanted: &dyn Fn([i64; 2]) -> bool| {
            let starts = parts::rows_of(&cells.own).filter(|&row| wanted(row)).map(|row| cells.start_of(row));
            let has_nodes = |start: &usize| present[*start..][..cells.width as usize].contains(&true);
            Vec::from_iter(starts.filter(has_nodes))
        };
        let is_interior = |[a, b]: [i64; 2]| {
            let read = parts::common(&parts::widened(&[a..a + 1, b..b + 1], [family.reach(); 2]), &cells.known);
            parts::common(&read, &cells.own) == read
        };
        let (interior, pieces) = (starts(&is_interior), if ranks.count() > 1 { PIECES } else { 1 });
        let mut body = Self {
            own: stencil.rows(&starts(&|_| true)),
            interior: interior
                .chunks(interior.len().div_ceil(pieces).max(1))
                .map(|starts| stencil.rows(starts))
                .collect(),
            rim: stencil.rows(&starts(&|row| !is_interior(row))),
            halo: Halo::new(device, ranks, cells_of),
            contact: [fill.least_step(), solid.stiffest.min(10.0 * solid.shear) / fill.least_step().powi(2)],
            fill: fill.clone(),
            family: family.clone(),
            cells,
            stencil,
            law,
        };
        if !fill.is_box() {
            body.cut_where(fill.counts.map(|count| 0..count), false, |node, steps| fill.is_out_of_sight(node, steps))?;
        }
        body.halo.exchange(
            &mut body.stencil,
            |stencil, border, bytes| stencil.pack(border, None, bytes),
            (&[], |_, _| ()),
            |stencil, border, bytes| stencil.unpack(border, None, bytes),
        )?;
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
        let block = parts::common(&cells.own, &[0, 1].map(|side| nodes[cells.axes[side]].clone()));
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

    /// The area of crack that one broken bond stands for from one of its ends, in the mean over the crack's directions.
    pub fn area_per_bond(&self) -> f64 {
        let mean_cosine = if self.fill.dims == 2 { std::f64::consts::FRAC_2_PI } else { 0.5 };
        self.fill.volume() / (mean_cosine * self.family.vectors(&self.fill).iter().map(norm).sum::<f64>())
    }
}

impl<T: Real> SteppedForces<T> for OnStencil<T> {
    /// The strains need the neighbours' displacements, and the forces need the law's response there. The interior is
    /// computed while each is under way.
    fn forces(&mut self, u: &mut Tensor<T>, asked: Asked) -> Result<Tensor<T>> {
        let Self { stencil, law, halo, own, interior, rim, contact, .. } = self;
        let mut pass = stencil.begin(law, asked.breaks, asked.accounts);
        halo.exchange(
            u,
            |u, border, bytes| border.pack(u, 0, bytes),
            (interior, |u, rows| stencil.strain(law, &mut pass, rows, u)),
            |u, border, bytes| _ = border.unpack(u, 0, bytes),
        )?;
        stencil.strain(law, &mut pass, rim, u);
        stencil.respond(law, &mut pass, own, u, asked.energy || asked.accounts);
        let mut forces = stencil.zeros();
        halo.exchange(
            &mut (&mut *stencil, &mut pass),
            |(stencil, pass), border, bytes| stencil.pack(border, Some(pass), bytes),
            (interior, |(stencil, pass), rows| stencil.pull(law, pass, rows, (u, &mut forces), *contact)),
            |(stencil, pass), border, bytes| stencil.unpack(border, Some(pass), bytes),
        )?;
        stencil.pull(law, &pass, rim, (u, &mut forces), *contact);
        Ok(forces)
    }

    fn dot(&self, a: &Tensor<T>, b: &Tensor<T>) -> Result<f64> {
        Ok(self.sums(&[self.stencil.products(&self.own, a, b, false)?])[0])
    }

    fn largest(&self, field: &Tensor<T>) -> Result<f64> {
        Ok(self.halo.ranks.largest(&self.stencil.products(&self.own, field, field, true)?)?.sqrt())
    }

    fn sums(&self, lists: &[Vec<f64>]) -> Vec<f64> {
        self.halo.ranks.totals(lists)
    }

    fn totals<const N: usize>(&self, planes: [Plane; N]) -> Result<[f64; N]> {
        let of_rows = planes.iter().map(|&plane| self.stencil.totals(&self.own, plane, false));
        let totals = self.sums(&of_rows.collect::<Result<Vec<_>, _>>()?);
        Ok(std::array::from_fn(|plane| totals[plane]))
    }

    fn most(&self, plane: Plane) -> Result<f64> {
        self.halo.ranks.largest(&self.stencil.totals(&self.own, plane, true)?)
    }

    fn peril(&mut self, u: &Tensor<T>) -> Result<f64> {
        self.stencil.test_bonds(&self.own, u, false);
        self.most(Plane::Peril)
    }
}
