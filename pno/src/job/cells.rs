//! A job on quadratic cells, by Newton's method.

use super::plan::Plan;
use super::state::{Canvas, Kept, seen_axes, von_mises};
use super::statics::{Reading, Settles};
use crate::body::parts::Block;
use crate::body::{Body, Point, Reach, norm};
use crate::data::Split;
use crate::discretisation::points::Points;
use crate::discretisation::{Forces, PointForces};
use crate::equilibrium::{Balance, Samples};
use crate::error::Result;
use crate::formats::series::{self, Quantity, Sink};
use crate::formats::{records, vtu};
use crate::law::ENERGY_SPACINGS;
use crate::linear::{add_to, dot, plus, scaled};
use crate::solver::{Equations, Goal, Status, krylov, newton};
use pno_engine::Device;
use std::path::Path;
use std::sync::Arc;

/// The residual, as a fraction of all the forces on the body.
const TOLERANCE: f64 = 1e-7;
const MOST_ITERATIONS: usize = 2000;

pub struct OnCells {
    plan: Plan,
    device: Device,
    /// Of one sample, which is given the field and the load of each attempt.
    samples: Samples,
    forces: Arc<PointForces<f64>>,
    /// For each hold and axis, the places in a field that it moves.
    held: Vec<[Vec<usize>; 3]>,
    /// Each load's forces on the sites, at a factor of one.
    loads: Vec<Vec<f64>>,
    /// The accepted field, the one last found, and the unknowns' rate of change.
    field: Vec<f64>,
    found: Vec<f64>,
    rate: Vec<f64>,
}

/// For each hold and axis, its nodes. A component that two holds name belongs to the first.
fn held_nodes(plan: &Plan) -> Result<Vec<[Vec<usize>; 3]>> {
    let (mut is_taken, mut held) = (vec![[false; 3]; plan.shape.geometry.points.len()], Vec::new());
    for hold in &plan.holds {
        let site = &hold.site;
        plan.source.require(
            !site.nodes.is_empty(),
            &site.text,
            format!("{:?} is empty, as it has no node of the mesh; give a box around some", site.text.get_ref()),
        )?;
        held.push([0, 1, 2].map(|axis| {
            let nodes = site.nodes.iter().copied().filter(|_| hold.motions[axis].is_some());
            nodes.filter(|&node| !std::mem::replace(&mut is_taken[node][axis], true)).collect()
        }));
    }
    Ok(held)
}

impl OnCells {
    pub fn new(plan: &Plan) -> Result<Self> {
        let (geometry, dims, nodes) = (&plan.shape.geometry, plan.dims(), held_nodes(plan)?);
        let components = || {
            nodes
                .iter()
                .flat_map(|axes| (0..dims).flat_map(move |axis| axes[axis].iter().map(move |&node| (node, axis))))
        };
        plan.require_held(components().map(|(node, axis)| (geometry.points[node], axis)))?;
        let coords = Vec::from_iter(geometry.points.iter().flat_map(|x| &x[..dims]).copied());
        let mut fixed = vec![false; coords.len()];
        components().for_each(|(node, axis)| fixed[node * dims + axis] = true);
        let cells = Vec::from_iter(geometry.mesh.corners.iter().map(|&node| node as usize));
        let split = Split::named(&plan.source.path, dims, coords, vec![0.0; fixed.len()], None)?
            .with_cells(&cells)?
            .with_fixed(fixed)?;
        let split = if dims == 2 { split.with_thickness(plan.thickness)? } else { split };
        let arranged = split.arranged()?;
        let body = Arc::new(split.body(
            &arranged,
            Reach { local: true, quadratic: true, ..Reach::of(ENERGY_SPACINGS * arranged.spacing) },
        )?);
        let samples = Samples::new(&plan.solid.model, &split, body.clone())?;
        let (len, site_of) = (body.sites.len() * dims, |node: usize| body.site_of[node] as usize);
        let mut loads = Vec::new();
        for load in &plan.loads {
            let (site, mut forces) = (&load.site, vec![0.0; len]);
            plan.source.require(
                !site.facets.is_empty(),
                &site.text,
                format!("{:?} is empty, as it has no face of the mesh; give a box around some", site.text.get_ref()),
            )?;
            for facet in &site.facets {
                let mut sites = Vec::from_iter(facet.corners.iter().map(|&node| site_of(node as usize) as u32));
                sites.sort_unstable();
                body.load_facet(
                    &mut forces,
                    &sites,
                    &scaled(facet.area * plan.thickness / samples.grip_unit, &load.on(facet.normal)[..dims]),
                );
            }
            loads.push(forces);
        }
        Ok(Self {
            plan: plan.clone(),
            device: Device::cpu(),
            forces: Arc::new(PointForces::new(&Arc::new(Points::of(&body)), plan.solid.local.clone())),
            held: nodes
                .iter()
                .map(|axes| [0, 1, 2].map(|axis| axes[axis].iter().map(|&node| site_of(node) * dims + axis).collect()))
                .collect(),
            loads,
            field: vec![0.0; len],
            found: Vec::new(),
            rate: Vec::new(),
            samples,
        })
    }

    fn body(&self) -> &Body {
        &self.samples.body
    }

    fn load_at(&self, time: f64) -> Vec<f64> {
        let mut sum = vec![0.0; self.field.len()];
        self.plan
            .loads
            .iter()
            .zip(&self.loads)
            .for_each(|(load, forces)| add_to(&mut sum, load.history.at(time), forces));
        sum
    }

    /// The accepted field, with its held components as they are at a time.
    fn held_at(&self, time: f64) -> Vec<f64> {
        let mut field = self.field.clone();
        for (hold, axes) in self.plan.holds.iter().zip(&self.held) {
            axes.iter()
                .zip(hold.at(time))
                .for_each(|(places, u)| places.iter().for_each(|&at| field[at] = u / self.body().horizon));
        }
        field
    }

    fn reading(&self, load: &[f64]) -> Result<Reading> {
        let (unit, horizon) = (self.samples.grip_unit, self.body().horizon);
        let unbalanced = plus(&self.forces.force(&self.found)?, 1.0, load);
        let reaction = |places: &Vec<usize>| 0.0 - unit * places.iter().map(|&at| unbalanced[at]).sum::<f64>();
        Ok(Reading {
            reactions: self.held.iter().map(|axes| axes.each_ref().map(reaction)).collect(),
            travels: self.loads.iter().map(|forces| unit * horizon * dot(forces, &self.found)).collect(),
            elastic: unit * horizon * self.forces.energy(&self.found, self.plan.solid.has_energy())?,
            ..Reading::default()
        })
    }

    fn displacement(&self, node: usize) -> Point {
        let (body, start) = (self.body(), self.body().site_of[node] as usize * self.body().dims);
        crate::body::point(&self.field[start..start + body.dims]).map(|u| u * body.horizon)
    }

    /// The Cauchy stress at each node of the mesh.
    fn stresses(&self) -> Result<Vec<nalgebra::Matrix3<f64>>> {
        let states = self.forces.states(&self.field)?;
        Ok(self.body().site_of.iter().map(|&site| self.plan.solid.unit * states[site as usize].1).collect())
    }

    /// The nodes and the triangles that a picture shows: a solid's are those of the surface that faces it.
    fn seen(&self) -> (Vec<u32>, Vec<u32>) {
        let shape = &self.plan.shape;
        let hidden = 3 - seen_axes(shape.dims(), shape.sides()).iter().sum::<usize>();
        let facing =
            shape.surface.iter().filter(|facet| facet.normal[hidden] > 0.05).flat_map(|facet| facet.corners.clone());
        let triangles = if shape.dims() == 2 { shape.geometry.mesh.corners.clone() } else { facing.collect() };
        let nodes = Vec::from_iter(std::collections::BTreeSet::from_iter(triangles.iter().copied()));
        let renumbered = triangles.iter().map(|node| nodes.partition_point(|other| other < node) as u32).collect();
        (nodes, renumbered)
    }
}

impl Settles for OnCells {
    fn kept(&mut self) -> &mut dyn Kept {
        self
    }

    fn first_step(&self, _: &Plan) -> f64 {
        1.0
    }

    fn attempt(&mut self, _: &Plan, from: f64, to: f64) -> Result<Option<Reading>> {
        let (load, given, body) = (self.load_at(to), self.held_at(to), self.samples.body.clone());
        let (forces, last): (Arc<dyn Forces<f64>>, _) = (self.forces.clone(), body.unknowns_of(&self.field));
        self.samples.items[0].load = load.clone();
        let mut balance = Balance::new(&self.device, &self.samples, 0, &forces);
        let guess = if self.rate.is_empty() {
            // Moving the held nodes alone would crush the cells beside them, so the first guess is the linear answer.
            balance.hold(&self.field);
            let stiffness = balance.linearised(&last, 1.0)?;
            let pulled = body.unknowns_of(&stiffness.tangent().apply(&plus(&given, -1.0, &self.field)));
            let rhs = plus(&balance.residual(&last, 1.0)?, 1.0, &pulled);
            plus(&last, 1.0, &krylov::solve(&stiffness, false, &rhs, 1e-6, MOST_ITERATIONS).x)
        } else {
            plus(&last, to - from, &self.rate)
        };
        balance.hold(&given);
        let (residual, size) = (balance.residual(&guess, 1.0)?, norm(balance.force(&balance.field(&guess, 1.0))?));
        // Rounding leaves a residual of the stiffest modulus's size, however small the load is.
        let rounding = 1e-14 * self.plan.solid.stiffest / self.plan.solid.unit * (last.len() as f64).sqrt();
        let goal = Goal { first: norm(&residual), enough: (TOLERANCE * size).max(rounding) };
        let (x, outcome) = newton::solve(&balance, guess, residual, 1.0, goal, MOST_ITERATIONS)?;
        let found = balance.field(&x, 1.0);
        let is_upright = body.inverted_site(&found).is_none();
        drop(balance);
        self.found = found;
        if outcome.status == Status::Converged && is_upright {
            return self.reading(&load).map(Some);
        }
        self.rate.clear();
        Ok(None)
    }

    fn accept(&mut self, from: f64, to: f64) {
        self.rate = scaled((to - from).recip(), &self.body().unknowns_of(&plus(&self.found, -1.0, &self.field)));
        self.field = std::mem::take(&mut self.found);
    }
}

impl Kept for OnCells {
    fn block(&self) -> Block {
        [0..1, 0..1]
    }

    fn save(&self, put: &mut dyn FnMut(&[f64])) -> Result<()> {
        put(&[&self.field[..], &self.rate].concat());
        Ok(())
    }

    fn restore(&mut self, paths: &[&Path]) -> Result<()> {
        let (len, unknowns) = (self.field.len(), self.body().unknown.len());
        paths.iter().try_for_each(|path| {
            records::read(path, |values| {
                let fits = [len, len + unknowns].contains(&values.len());
                if fits {
                    (self.field, self.rate) = (values[..len].into(), values[len..].into());
                }
                fits
            })
        })
    }

    fn write_fields(&mut self, path: &Path) -> Result<bool> {
        let (geometry, stresses) = (&self.plan.shape.geometry, self.stresses()?);
        let displacements = Vec::from_iter((0..geometry.points.len()).flat_map(|node| self.displacement(node)));
        let stresses = Vec::from_iter(stresses.iter().flat_map(|stress| stress.iter().copied()));
        let give = |quantity: Quantity, sink: Sink| {
            sink(match quantity {
                Quantity::Points => geometry.points.as_flattened(),
                Quantity::Displacement => &displacements,
                _ => &stresses,
            });
            Ok(())
        };
        let shape = if self.body().dims == 2 { vtu::Shape::Triangle } else { vtu::Shape::Tetrahedron };
        let (cells, fields) = (Some((shape, &geometry.mesh.corners[..])), [Quantity::Displacement, Quantity::Stress]);
        series::write_piece(path, geometry.points.len(), cells, &fields, give).map(|()| true)
    }

    fn canvas(&self) -> Canvas {
        let (shape, (nodes, triangles)) = (&self.plan.shape, self.seen());
        let rest = |&node: &u32| {
            seen_axes(shape.dims(), shape.sides())
                .map(|axis| (shape.geometry.points[node as usize][axis] - shape.bounds[0][axis]) as f32)
        };
        Canvas { rest: nodes.iter().map(rest).collect(), triangles, side: 0.0 }
    }

    fn sketch(&mut self) -> Result<Vec<(usize, [f32; 4])>> {
        let ([across, up], stresses) = (seen_axes(self.plan.dims(), self.plan.shape.sides()), self.stresses()?);
        let point = |node: u32| {
            let u = self.displacement(node as usize);
            [u[across], u[up], 0.0, von_mises(&stresses[node as usize])].map(|value| value as f32)
        };
        Ok(self.seen().0.into_iter().map(point).enumerate().collect())
    }
}
