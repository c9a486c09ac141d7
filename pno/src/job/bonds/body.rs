//! A body of bonds with its holds and loads, and its fields.

use super::faces::Line;
use crate::body::{Point, parts};
use crate::discretisation::SteppedForces;
use crate::discretisation::stencil::OnStencil;
use crate::error::Result;
use crate::law::solid::Solid;
use pno_engine::fused::{Faces, Piece, Plane};
use pno_engine::{Real, Tensor};
use std::sync::Arc;

/// What the holds and the loads have done.
pub struct Tally {
    pub reactions: Vec<Point>,
    /// For each load, its work if its factor had been one all along.
    pub travels: Vec<f64>,
    /// Since this was last asked.
    pub work: f64,
}

pub struct Held<T> {
    pub solid: Arc<Solid>,
    pub bonds: OnStencil<T>,
    /// A node's volume, with the thickness of a sheet.
    pub volume: f64,
    pub u: Tensor<T>,
    /// In time, half a step behind `u`; or under a slow load, the rate at which `u` changes with it.
    pub velocity: Tensor<T>,
    /// In dynamics: the forces per volume, and the time for which they change the velocity, over the density.
    pub pending: Option<(Tensor<T>, f64)>,
    pub breaks: bool,
    holds: Faces<T>,
    loads: Vec<Faces<T>>,
    /// How many holds and loads there are.
    counts: [usize; 2],
    /// The bonds that were intact at the start, each counted from both ends.
    first_intact: f64,
}

impl<T: Real> Held<T> {
    /// No line may cross from one process's block into another's.
    pub fn new(
        solid: &Arc<Solid>,
        bonds: OnStencil<T>,
        thickness: f64,
        holds: &[Line],
        loads: &[Vec<Line>],
        counts: [usize; 2],
    ) -> Result<Self> {
        let cells = &bonds.cells;
        let piece = |line: &Line| {
            let places = line.nodes().map(|node| line.component * cells.count + cells.of(node));
            Piece { group: line.group, weights: places.zip(line.shares.iter().copied()).collect() }
        };
        let faces = |lines: &[Line]| {
            let own = lines.iter().filter(|line| parts::has_row(&cells.own, cells.row_of(line.face.node)));
            Faces::new(bonds.stencil.device(), &Vec::from_iter(own.map(piece)))
        };
        Ok(Self {
            solid: solid.clone(),
            volume: bonds.fill.volume() * thickness,
            u: bonds.stencil.zeros(),
            velocity: bonds.stencil.zeros(),
            pending: None,
            breaks: false,
            holds: faces(holds),
            loads: loads.iter().map(|lines| faces(lines)).collect(),
            counts,
            first_intact: bonds.totals([Plane::Intact])?[0],
            bonds,
        })
    }

    /// Adds the loads at these factors to the forces.
    pub fn load(&mut self, factors: &[f64], u: &Tensor<T>, forces: &mut Tensor<T>) {
        self.loads.iter_mut().for_each(|faces| faces.apply(factors, [0.0; 3], [u, &self.velocity], forces));
    }

    /// Changes `field` so that `a u + b velocity + c field` is at these amounts, three for each hold.
    pub fn hold(&mut self, amounts: &[f64], factors: [f64; 3], u: &Tensor<T>, field: &mut Tensor<T>) {
        self.holds.apply(amounts, factors, [u, &self.velocity], field);
    }

    pub fn tally(&mut self) -> Result<Tally> {
        let [holds, loads] = self.counts;
        let mut terms = vec![Vec::new(); 3 * holds + loads + 1];
        for (group, [force, _, work]) in self.holds.take()? {
            terms[group].push(force);
            terms[3 * holds + loads].push(work);
        }
        for faces in &mut self.loads {
            for (group, [_, travel, work]) in faces.take()? {
                terms[3 * holds + group].push(travel);
                terms[3 * holds + loads].push(work);
            }
        }
        let totals = crate::linear::scaled(self.volume, &self.bonds.sums(&terms));
        Ok(Tally {
            reactions: totals[..3 * holds].as_chunks().0.into(),
            travels: totals[3 * holds..][..loads].into(),
            work: totals[3 * holds + loads],
        })
    }

    /// At the last evaluation of the forces: the stored energy, that which breaking has taken, and the area of new cracks.
    pub fn energies(&self) -> Result<[f64; 3]> {
        let [energy, contact, lost, intact] =
            self.bonds.totals([Plane::Energy, Plane::Contact, Plane::Lost, Plane::Intact])?;
        let area = (self.first_intact - intact) * self.bonds.area_per_bond() * self.volume / self.bonds.fill.volume();
        Ok([self.volume * (energy + contact), self.volume * lost, area])
    }
}
