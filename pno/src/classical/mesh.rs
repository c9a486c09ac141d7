//! Bilinear elements on a split's grid, in total Lagrangian form, and Newton's method on them.

use super::laws::Stress;
use crate::body::{Boundary, Horizon, Reach, norm};
use crate::data::Split;
use crate::error::{Result, require};
use crate::linear::direct::{Factor, Pattern};
use crate::linear::sparse::Matrix;
use nalgebra::{Matrix2, Matrix2x4, Matrix4, Matrix4x2, Vector2, Vector4};

/// Fields on the body's sites, free ones first, with lengths in horizons.
pub struct Sample {
    pub u: Vec<f64>,
    pub u_norm: f64,
    /// The affine field that best fits the prescribed nodes, on the free ones.
    affine: Vec<f64>,
    /// Nodal forces on the free nodes.
    pub load: Vec<f64>,
}

pub struct Mesh {
    cells: Vec<[usize; 4]>,
    /// At each of a cell's four Gauss points: the gradients of its shape functions.
    slopes: [Matrix4x2<f64>; 4],
    /// The area that a Gauss point stands for.
    weight: f64,
    pub unknowns: usize,
    /// The stiffness matrix, with no values yet, and its pattern for factoring.
    blank: Matrix,
    pattern: Pattern,
    pub samples: Vec<Sample>,
}

const CORNERS: [[f64; 2]; 4] = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];

fn on_cell(field: &[f64], cell: &[usize; 4]) -> Matrix2x4<f64> {
    Matrix2x4::from_fn(|axis, corner| field[2 * cell[corner] + axis])
}

fn add_to_free(out: &mut [f64], cell: &[usize; 4], forces: &Matrix2x4<f64>) {
    for (at, force) in forces.iter().enumerate() {
        out.get_mut(2 * cell[at / 2] + at % 2).into_iter().for_each(|out| *out += force);
    }
}

impl Mesh {
    pub fn new(split: &Split, horizon: Horizon) -> Result<Self> {
        split.require_measured()?;
        let nodes = split.arranged()?;
        let body = split.body(&nodes, Reach::of(horizon.length(nodes.spacing)?))?;
        let (free, quads) = (body.inner, nodes.quads());
        let mut cells: Vec<_> = quads.iter().map(|quad| quad.map(|node| body.site_of[node] as usize)).collect();
        cells.retain(|cell| cell.iter().any(|&site| site < free));
        cells.sort_unstable();
        let surrounded = cells.as_flattened().iter().filter(|&&site| site < free).count() == 4 * free;
        require!(
            surrounded && body.kind != Boundary::Periodic,
            split.path,
            "the classical laws need a 2D grid with prescribed nodes all around its free ones"
        );
        let mut rows = vec![Vec::new(); 2 * free];
        for cell in &cells {
            let components = || cell.iter().filter(|&&site| site < free).flat_map(|&site| [2 * site, 2 * site + 1]);
            components().for_each(|row| rows[row].extend(components().map(|column| (column as u32, 0.0))));
        }
        let mut blank = Matrix::new(2 * free);
        rows.iter_mut().for_each(|row| blank.push_row(row));
        let pattern = Pattern::new(blank.starts.clone(), blank.columns.clone());

        let sides = Vector2::from_fn(|axis, _| {
            (nodes.points[quads[0][2]][axis] - nodes.points[quads[0][0]][axis]) / body.horizon
        });
        let points = CORNERS.map(|corner| corner.map(|x| x / 3.0_f64.sqrt()));
        let hat = |corner: usize, point: [f64; 2], axis: usize| (1.0 + CORNERS[corner][axis] * point[axis]) / 2.0;
        let slopes = points.map(|point| {
            Matrix4x2::from_fn(|corner, axis| CORNERS[corner][axis] / sides[axis] * hat(corner, point, 1 - axis))
        });
        let (weight, shapes) = (
            sides.product() / 4.0,
            points.map(|point| Vector4::from_fn(|corner, _| hat(corner, point, 0) * hat(corner, point, 1))),
        );
        let mass: Matrix4<f64> = shapes.iter().map(|shape| weight * shape * shape.transpose()).sum();
        let sample = |index: usize| {
            let (u, mut load) =
                (body.displacement(split.displacement(index), &Default::default()), vec![0.0; 2 * free]);
            if let Some(b) = split.load(index) {
                let on_sites: Vec<_> = body
                    .sites
                    .iter()
                    .flat_map(|site| &b[2 * site.anchor as usize..][..2])
                    .map(|b| b * body.horizon)
                    .collect();
                cells.iter().for_each(|cell| add_to_free(&mut load, cell, &(on_cell(&on_sites, cell) * mass)));
            }
            Sample {
                u_norm: norm(&u[..2 * free]),
                affine: body.affine_fit(&u, &body.held())[..2 * free].into(),
                u,
                load,
            }
        };
        let samples: Vec<_> = (0..split.samples()).map(sample).filter(|sample| sample.u_norm > 0.0).collect();
        require!(
            !samples.is_empty(),
            split.path,
            "no sample moves a free node, so none can be scored; give samples that do"
        );
        Ok(Self { cells, slopes, weight, unknowns: 2 * free, blank, pattern, samples })
    }

    /// The deformation gradient and the Green strain at a Gauss point.
    fn kinematics(corners: &Matrix2x4<f64>, slopes: &Matrix4x2<f64>) -> (Matrix2<f64>, Matrix2<f64>) {
        let h = corners * slopes;
        (Matrix2::identity() + h, (h + h.transpose() + h.transpose() * h) / 2.0)
    }

    /// The loads less the internal forces, on the free nodes.
    pub fn residual(&self, stress: &Stress, u: &[f64], load: &[f64]) -> Vec<f64> {
        let mut residual = load.to_vec();
        for cell in &self.cells {
            let force = |slopes: &Matrix4x2<f64>| {
                let (gradient, strain) = Self::kinematics(&on_cell(u, cell), slopes);
                -self.weight * gradient * stress(&strain) * slopes.transpose()
            };
            add_to_free(&mut residual, cell, &self.slopes.iter().map(force).sum());
        }
        residual
    }

    /// The factored tangent stiffness. The material's part is a finite difference, so a law need only give its stress.
    pub fn stiffness(&self, stress: &Stress, u: &[f64]) -> Option<Factor> {
        const STEP: f64 = 1e-7;
        let mut values = self.blank.values.clone();
        let units =
            [Matrix2::new(1.0, 0.0, 0.0, 0.0), Matrix2::new(0.0, 0.0, 0.0, 1.0), Matrix2::new(0.0, 0.5, 0.5, 0.0)];
        for (cell, slopes) in self.cells.iter().flat_map(|cell| self.slopes.iter().map(move |slopes| (cell, slopes))) {
            let (gradient, strain) = Self::kinematics(&on_cell(u, cell), slopes);
            let here = stress(&strain);
            let moduli = units.map(|unit| (stress(&(strain + STEP * unit)) - here) / STEP);
            for (corner, axis) in
                (0..8).map(|at| (at / 2, at % 2)).filter(|&(corner, _)| 2 * cell[corner] < self.unknowns)
            {
                let moved = Vector2::ith(axis, 1.0) * slopes.row(corner);
                let e = gradient.transpose() * moved;
                let change = moduli[0] * e.m11 + moduli[1] * e.m22 + moduli[2] * (e.m12 + e.m21);
                let (forces, column) =
                    (self.weight * (moved * here + gradient * change) * slopes.transpose(), 2 * cell[corner] + axis);
                for (at, row) in
                    (0..8).map(|at| (at, 2 * cell[at / 2] + at % 2)).filter(|(_, row)| *row < self.unknowns)
                {
                    values[self.blank.place(row, column)] += forces[at];
                }
            }
        }
        self.pattern.factor(&values, true)
    }

    /// Newton's method with backtracking, from `u`.
    pub fn solve(&self, stress: &Stress, mut u: Vec<f64>, load: &[f64]) -> Option<Vec<f64>> {
        let mut residual = self.residual(stress, &u, load);
        for _ in 0..25 {
            let mut step = residual.clone();
            self.stiffness(stress, &u)?.solve(self.unknowns, &mut step, false);
            let moved = |fraction: f64| {
                u.iter()
                    .zip(step.iter().chain(std::iter::repeat(&0.0)))
                    .map(|(u, step)| u + fraction * step)
                    .collect::<Vec<_>>()
            };
            if norm(&step) <= 1e-5 * norm(&u[..self.unknowns]) {
                return Some(moved(1.0));
            }
            let trial =
                |halvings: i32| Some(moved(0.5_f64.powi(halvings))).map(|u| (self.residual(stress, &u, load), u));
            (residual, u) = (0..10).filter_map(trial).find(|(next, _)| norm(next) < norm(&residual))?;
        }
        None
    }

    /// Solves without the sample's answer, in ever more load steps until that works.
    pub fn solve_cold(&self, stress: &Stress, sample: &Sample) -> Option<Vec<f64>> {
        let guess: Vec<_> = sample.affine.iter().chain(&sample.u[self.unknowns..]).collect();
        [1, 4, 16].into_iter().find_map(|steps| {
            (1..=steps).try_fold(vec![0.0; guess.len()], |u, step| {
                let load: Vec<_> = sample.load.iter().map(|load| load * f64::from(step) / f64::from(steps)).collect();
                self.solve(
                    stress,
                    u.iter().zip(&guess).map(|(u, &guess)| u + guess / f64::from(steps)).collect(),
                    &load,
                )
            })
        })
    }

    /// `(u - data) / ‖data‖` on the free nodes.
    pub fn misfit(&self, sample: &Sample, u: &[f64]) -> Vec<f64> {
        u[..self.unknowns].iter().zip(&sample.u).map(|(u, data)| (u - data) / sample.u_norm).collect()
    }

    pub fn error(&self, sample: &Sample, u: &[f64]) -> f64 {
        norm(self.misfit(sample, u))
    }
}
