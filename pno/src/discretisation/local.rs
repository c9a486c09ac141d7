//! A law's stress at points, and the weak form that turns it into forces. It passes the patch test on any mesh.

use super::assembled::Assembled;
use super::assembly::{EdgeBlocks, Inverse};
use super::forces::{Discretisation, Forces, Tangent};
use super::points::Points;
use super::pressure::{Coupling, Volumes};
use crate::body::Body;
use crate::error::Result;
use crate::law::Model;
use crate::law::local::Local;
use crate::law::material::{Bulk, Material, OnTape, Stresses, gradient_of};
use crate::law::weights::Weights;
use crate::linear::add_to;
use crate::once::once;
use nalgebra::Matrix3;
use pno_engine::energy::{CellForces, Cells, Loaded, Point, Value};
use pno_engine::{Device, Real, Sparse, Tape, Tensor};
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// The points on a device, in the ways that laws need them. Each is made when it is first needed.
struct Operators<T> {
    cells: OnceLock<Arc<Cells<T>>>,
    /// The gradient and the divergence.
    matrices: OnceLock<[Sparse<T>; 2]>,
}

impl<T> Operators<T> {
    fn new() -> Arc<Self> {
        Arc::new(Self { cells: OnceLock::new(), matrices: OnceLock::new() })
    }
}

pub struct OnPoints<T> {
    points: Arc<Points>,
    local: Local<T>,
    operators: Arc<Operators<T>>,
}

impl<T: Real> OnPoints<T> {
    pub fn new(device: &Device, model: &Model, body: &Body) -> Self {
        let local = Local::new(device, model, body.dims, None);
        Self { points: Arc::new(Points::of(body)), local, operators: Operators::new() }
    }
}

impl<T: Real> Discretisation<T> for OnPoints<T> {
    fn bind(&self, tape: &Tape<T>, weights: &Weights<T>) -> Arc<dyn Forces<T>> {
        Arc::new(PointForces::with(&self.points, self.local.bind(tape, weights), self.operators.clone()))
    }

    fn widen_stretch_range(&self, range: [f64; 2], u: &[f64]) -> [f64; 2] {
        self.points.stretches(u).iter().fold(range, |[low, high], [least, most]| [low.min(*least), high.max(*most)])
    }
}

enum Recorder<T> {
    Stresses(Box<Stresses<T>>),
    Fused(Arc<CellForces<T>>),
}

pub struct PointForces<T> {
    points: Arc<Points>,
    pub law: Arc<dyn Material<T>>,
    /// The part of the law that acts on each cell's mean volume.
    bulk: Option<Arc<Bulk>>,
    operators: Arc<Operators<T>>,
    recorder: Recorder<T>,
}

impl<T: Real> PointForces<T> {
    pub fn new(points: &Arc<Points>, law: Arc<dyn Material<T>>) -> Self {
        Self::with(points, law, Operators::new())
    }

    fn with(points: &Arc<Points>, law: Arc<dyn Material<T>>, operators: Arc<Operators<T>>) -> Self {
        let bulk = (points.per_cell > 1).then(|| law.locking_bulk()).flatten();
        let recorder = match law.on_tape(bulk.as_ref().map_or(0.0, |bulk| bulk.fraction)) {
            OnTape::Stresses(stresses) => Recorder::Stresses(stresses),
            OnTape::Energy(density, parameters) => {
                let cells = operators.cells.get_or_init(|| Arc::new(points.cells(law.device()))).clone();
                Recorder::Fused(Arc::new(CellForces::new(cells, density, &parameters)))
            }
        };
        Self { points: points.clone(), law, bulk, operators, recorder }
    }

    /// The fraction of the law's bulk modulus that acts on each cell's mean volume.
    pub fn averaged_fraction(&self) -> f64 {
        self.bulk.as_ref().map_or(0.0, |bulk| bulk.fraction)
    }

    /// The stress at each point.
    pub fn stresses(&self, gradients: &[f64]) -> Result<Vec<f64>> {
        let mut stresses = self.law.stresses(gradients)?;
        if let Some(bulk) = &self.bulk {
            Volumes::new(&self.points, gradients).average_pressure(bulk, &mut stresses);
        }
        Ok(stresses)
    }

    /// The energy that is stored under a field. For a law that has none, it is the work on the straight way from rest.
    pub fn energy(&self, u: &[f64], has_energy: bool) -> Result<f64> {
        let (points, gradients) = (&self.points, self.points.gradients(u));
        let entries = points.dims * points.dims;
        let (true, OnTape::Energy(density, parameters)) = (has_energy, self.law.on_tape(self.averaged_fraction()))
        else {
            // Gauss's rule of three points.
            let rule = [(0.5 - 0.15_f64.sqrt(), 5.0), (0.5, 8.0), (0.5 + 0.15_f64.sqrt(), 5.0)];
            let mut work = 0.0;
            for (part, weight) in rule {
                work -= weight / 18.0 * crate::linear::dot(&self.force(&crate::linear::scaled(part, u))?, u);
            }
            return Ok(work);
        };
        let parameters = Vec::from_iter(parameters.to_f64()?.into_iter().map(Value::from));
        let program = Point::program_of(points.per_cell * entries, |inputs| {
            let deformations = inputs.chunks(entries).map(|entries| Point::new(points.dims, entries).deformation);
            vec![density(&parameters, &Vec::from_iter(deformations))]
        });
        let (cpu, cells) = (Device::cpu(), points.count() / points.per_cell);
        let means = Loaded::new(&cpu, &program).at_points(&cpu.tensor(cells, &gradients)).to_vec()?;
        Ok(means
            .iter()
            .zip(points.weights.chunks(points.per_cell))
            .map(|(mean, weights)| mean * weights.iter().sum::<f64>())
            .sum())
    }

    pub fn linearised(&self, gradients: &[f64]) -> Result<PointTangent> {
        let mut moduli = self.law.moduli(gradients)?;
        let coupling =
            self.bulk.as_ref().map(|bulk| Volumes::new(&self.points, gradients).linearise(bulk, &mut moduli));
        Ok(PointTangent { points: self.points.clone(), moduli, coupling, symmetric: self.law.is_symmetric() })
    }

    fn matrices(&self, device: &Device) -> [Sparse<T>; 2] {
        let points = &self.points;
        let (mut gradient, mut divergence) = (Vec::new(), Vec::new());
        for point in 0..points.count() {
            for (site, slopes) in points.read_by(point) {
                for (axis, &slope) in slopes.iter().enumerate().take(points.dims).filter(|entry| *entry.1 != 0.0) {
                    let column = (point * points.dims + axis) as u32;
                    gradient.push((column, site as u32, slope));
                    divergence
                        .extend((site < points.inner).then(|| (site as u32, column, -points.weights[point] * slope)));
                }
            }
        }
        let columns = points.count() * points.dims;
        [
            Sparse::new(device, (columns, points.all_sites), &gradient),
            Sparse::new(device, (points.inner, columns), &divergence),
        ]
    }
}

impl<T: Real> Forces<T> for PointForces<T> {
    fn record(&self, tape: &Tape<T>, u: &Tensor<T>) -> Tensor<T> {
        match &self.recorder {
            Recorder::Stresses(stresses) => {
                let [gradient, divergence] = once(&self.operators.matrices, || self.matrices(u.device()));
                let gradients = tape.join(u.rows() * self.points.count(), &[&tape.sparse(gradient, u)]);
                tape.sparse(divergence, &tape.join(u.rows(), &[&stresses(tape, &gradients)]))
            }
            Recorder::Fused(law) => {
                let of_row = |row: usize| {
                    let field = tape.slice(1, u, row * u.columns()..(row + 1) * u.columns());
                    tape.slice(1, &tape.cell_forces(law, &field), 0..self.points.inner * self.points.dims)
                };
                tape.join(u.rows(), &Vec::from_iter(&Vec::from_iter((0..u.rows()).map(of_row))))
            }
        }
    }

    fn force(&self, u: &[f64]) -> Result<Vec<f64>> {
        let Recorder::Fused(law) = &self.recorder else {
            return Ok(self.points.forces(&self.stresses(&self.points.gradients(u))?));
        };
        let mut forces = Tape::off().cell_forces(law, &self.law.device().rounded(1, u)).to_f64()?;
        forces.truncate(self.points.inner * self.points.dims);
        Ok(forces)
    }

    fn epsilon(&self) -> f64 {
        self.law.epsilon()
    }

    fn tangent(&self, u: &[f64]) -> Result<Box<dyn Tangent>> {
        let gradients = self.points.gradients(u);
        if Assembled::suits(&self.points) {
            return Ok(Box::new(Assembled::new(&self.points, &*self.law, &gradients)?));
        }
        Ok(Box::new(self.linearised(&gradients)?))
    }

    fn states(&self, u: &[f64]) -> Result<Vec<(f64, Matrix3<f64>)>> {
        let (dims, gradients) = (self.points.dims, self.points.gradients(u));
        let mut values = Vec::new();
        let (stresses, volumes) = (self.stresses(&gradients)?, self.law.volumes(&gradients)?);
        for ((gradient, stress), volume) in gradients.chunks(dims * dims).zip(stresses.chunks(dims * dims)).zip(volumes)
        {
            let f = Matrix3::identity() + gradient_of(dims, gradient);
            values.push(f.determinant().powf((dims as f64).recip()) - 1.0);
            values.extend(&(gradient_of(dims, stress) * f.transpose() / volume));
        }
        Ok(self.points.to_sites(10, &values).chunks(10).map(|x| (x[0], Matrix3::from_column_slice(&x[1..]))).collect())
    }
}

pub struct PointTangent {
    points: Arc<Points>,
    moduli: Vec<f64>,
    coupling: Option<Coupling>,
    symmetric: bool,
}

impl PointTangent {
    /// Replaces each point's gradient of `N` entries by the stress that it causes.
    fn stress_in<const N: usize>(&self, gradients: &mut [f64], transposed: bool) {
        let moduli = self.moduli.as_chunks::<N>().0.as_chunks::<N>().0;
        gradients.as_chunks_mut::<N>().0.par_iter_mut().zip(moduli).with_min_len(4096).for_each(
            |(gradient, moduli)| {
                let mut stress = [0.0; N];
                for row in 0..N {
                    for column in 0..N {
                        stress[row] +=
                            if transposed { moduli[column][row] } else { moduli[row][column] } * gradient[column];
                    }
                }
                *gradient = stress;
            },
        );
    }

    /// The changes of the points' stresses, for these changes of their gradients.
    pub fn stresses(&self, mut changes: Vec<f64>, transposed: bool) -> Vec<f64> {
        let pressures = self.coupling.as_ref().map(|coupling| coupling.stresses(&changes));
        match self.points.dims {
            2 => self.stress_in::<4>(&mut changes, transposed),
            _ => self.stress_in::<9>(&mut changes, transposed),
        }
        pressures.iter().for_each(|pressures| add_to(&mut changes, 1.0, pressures));
        changes
    }

    /// Like [`Tangent::inverse`], however large the body is.
    pub fn needed_inverse(&self) -> Option<Inverse> {
        Inverse::new(&self.points, &self.moduli, self.coupling.as_ref(), self.symmetric, true)
    }
}

impl Tangent for PointTangent {
    fn apply(&self, change: &[f64]) -> Vec<f64> {
        self.points.forces(&self.stresses(self.points.gradients(change), false))
    }

    fn apply_transposed(&self, weights: &[f64]) -> Vec<f64> {
        let mut field = weights.to_vec();
        field.resize(self.points.all_sites * self.points.dims, 0.0);
        self.points.forces_on_all(&self.stresses(self.points.gradients(&field), true))
    }

    fn principal_moduli(&self) -> Vec<f64> {
        let entries = self.points.dims.pow(2);
        let diagonals = self.moduli.chunks(entries * entries).flat_map(|moduli| moduli.iter().step_by(entries + 1));
        self.points.to_sites(entries, &diagonals.copied().collect::<Vec<_>>())
    }

    fn inverse(&self) -> Option<Inverse> {
        Inverse::new(&self.points, &self.moduli, self.coupling.as_ref(), self.symmetric, false)
    }

    fn edge_blocks(&self) -> Option<EdgeBlocks> {
        (self.points.per_cell > 1).then(|| EdgeBlocks::new(&self.points, &self.moduli))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::body::{Reach, norm};
    use crate::data::Split;
    use crate::law::energy::measures::{invariants, volume};
    use crate::law::energy::{Energy, Response, Term, Thickness};
    use crate::linear::{plus, scaled};

    /// A nearly incompressible law on two cells, of which one side is held, and a field on their sites.
    fn rubber(dims: usize, quadratic: bool) -> (Body, PointForces<f64>, Vec<f64>) {
        let corner = |node: usize, axis: usize| if node == dims + 1 { 0.9 } else { f64::from(node == axis + 1) };
        let coords: Vec<_> = (0..(dims + 2) * dims).map(|at| corner(at / dims, at % dims)).collect();
        let split = Split::new(dims, coords.clone(), coords, None).unwrap();
        let split = split.with_cells(&Vec::from_iter((0..=dims).chain(1..=dims + 1))).unwrap();
        let split = split.with_fixed((0..(dims + 2) * dims).map(|at| at < dims * dims).collect()).unwrap();
        let body = split.body(&split.arranged().unwrap(), Reach { quadratic, ..Reach::of(1.0) }).unwrap();
        let terms = vec![
            Term::new(&invariants::LENGTH, Response::Linear, 0.5, &[]),
            Term::new(&volume::BULK, Response::Linear, 90.0, &[]),
            Term::new(&volume::LOG_VOLUME, Response::Square, 40.0, &[]),
        ];
        let law = Energy { dims, thickness: Thickness::Held, terms };
        let forces = PointForces::new(&Arc::new(Points::of(&body)), law.material(1.0));
        let field = (0..body.sites.len() * dims).map(|at| 2e-4 * (at as f64).sin()).collect();
        (body, forces, field)
    }

    #[test]
    fn the_assembled_stiffness_of_linear_cells_is_that_of_their_points() {
        let (_, forces, field) = rubber(3, false);
        assert!(Assembled::suits(&forces.points));
        let (assembled, plain) =
            (forces.tangent(&field).unwrap(), forces.linearised(&forces.points.gradients(&field)).unwrap());
        let change = Vec::from_iter((0..field.len()).map(|at| (3.0 * at as f64).cos()));
        let [got, want] = [&*assembled, &plain].map(|tangent| {
            let mut solved = change.clone();
            tangent.inverse().unwrap().solve(field.len(), &mut solved, false);
            [tangent.apply(&change), tangent.apply_transposed(&change), tangent.principal_moduli(), solved]
        });
        assert!(got.iter().zip(&want).all(|(got, want)| norm(plus(got, -1.0, want)) < 1e-12 * norm(want)));
    }

    #[test]
    fn averaged_pressures_have_the_tangent_the_factor_and_the_adjoint_of_their_forces() {
        for dims in [2, 3] {
            let (body, forces, field) = rubber(dims, true);
            assert!(forces.averaged_fraction() > 0.9);
            let mut change = vec![0.0; field.len()];
            body.set_unknowns(&mut change, &Vec::from_iter((0..field.len()).map(|at| (3.0 * at as f64).cos())));
            let tangent = forces.tangent(&field).unwrap();
            let exact = tangent.apply(&change);
            let [ahead, behind] = [1e-6, -1e-6].map(|step| forces.force(&plus(&field, step, &change)).unwrap());
            assert!(norm(plus(&exact, -5e5, &plus(&ahead, -1.0, &behind))) < 1e-7 * norm(&exact));

            let mut solved = vec![0.0; field.len()];
            body.set_unknowns(&mut solved, &scaled(-1.0, &body.unknowns_of(&exact)));
            tangent.inverse().unwrap().solve(field.len(), &mut solved, false);
            assert!(norm(plus(&solved, -1.0, &change)) < 1e-9 * norm(&change));

            let on_tape = forces.law.device().tensor(1, &field);
            let recorded = forces.record(&Tape::off(), &on_tape).to_f64().unwrap();
            let plain = forces.points.forces(&forces.stresses(&forces.points.gradients(&field)).unwrap());
            assert!(norm(plus(&recorded, -1.0, &plain)) < 1e-12 * norm(&plain));
            assert!(pno_engine::check_gradient(&[on_tape], |tape, u| Ok(forces.record(tape, &u[0]))).unwrap() < 1e-5);
        }
    }
}
