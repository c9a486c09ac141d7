//! A law as a new problem takes it: in the units of its data, on cells or on a stencil of bonds.

use super::energy::measures::{invariants, volume};
use super::energy::{Density, Energy, Plane, Response, Term, Thickness};
use super::material::{Material, gradient_of};
use super::model::Model;
use super::potential::Potential;
use crate::body::{Point, dot, norm};
use crate::error::Result;
use nalgebra::{DMatrix, DVector, Matrix3, Vector3};
use pno_engine::energy::{self, Loaded, Program, Value};
use pno_engine::fused::StencilLaw;
use pno_engine::{Device, Index, Real, Tape};
use std::sync::{Arc, OnceLock};

/// From this many shear moduli on, a sheet's bulk modulus changes its stresses by under 0.02%, and is taken as endless.
const INCOMPRESSIBLE: f64 = 2000.0;

/// A law that is given by its moduli.
#[derive(Clone, Copy)]
pub enum Named {
    NeoHookean {
        shear: f64,
        bulk: f64,
    },
    /// The linear peridynamic solid.
    Lps {
        shear: f64,
        bulk: f64,
    },
    Microelastic {
        bulk: f64,
    },
}

/// What a law does on bonds.
enum OnBonds {
    Energy(Density, OnceLock<Program>),
    Linear,
    Networks,
}

pub struct Solid {
    pub dims: usize,
    pub model: Model,
    /// Its local limit, and the stress that a value of one stands for there. A linear solid's is neo-Hookean.
    pub local: Arc<dyn Material<f64>>,
    pub unit: f64,
    /// At rest: the least shear modulus, and the greatest modulus of a pressure wave.
    pub shear: f64,
    pub stiffest: f64,
    on_bonds: OnBonds,
}

/// Weights `1 / |ξ|`, changed as little as makes a stencil's fourth moments isotropic, with `Σ ω |ξ|² = 1`.
fn isotropic_weights(dims: usize, vectors: &[Point]) -> Vec<f64> {
    let total: f64 = vectors.iter().map(norm).sum();
    let shares = DVector::from_iterator(vectors.len(), vectors.iter().map(|xi| norm(xi) / total));
    let pairs = Vec::from_iter((0..dims).flat_map(|i| (i..dims).map(move |j| (i, j))));
    let moments = DMatrix::from_fn(pairs.len(), vectors.len(), |pair, bond| {
        let xi = vectors[bond];
        (xi[pairs[pair].0] * xi[pairs[pair].1] / dot(xi, xi)).powi(2) * shares[bond]
    });
    let wanted = |pair: usize, _| if pairs[pair].0 == pairs[pair].1 { 3.0 } else { 1.0 } / (dims * (dims + 2)) as f64;
    let lacking = DVector::from_fn(pairs.len(), wanted) - moments.column_sum();
    let changes = moments.svd(true, true).solve(&lacking, 1e-14).expect("both factors were asked for");
    vectors.iter().enumerate().map(|(bond, &xi)| shares[bond] * (1.0 + changes[bond]) / dot(xi, xi)).collect()
}

/// The stiffness against the misfit is the shear modulus, and grows as the law's own secant modulus does.
fn with_misfit(density: &Density, shear: f64) -> Program {
    let dims = density.dims;
    energy::Point::program_of(dims * dims + 1, |inputs| {
        let (point, misfit) = (energy::Point::new(dims, &inputs[..dims * dims]), inputs[dims * dims]);
        let own = density.at(&density.known_parameters(), &point.deformation);
        let size: Value = point.deformation.as_flattened().iter().map(|entry| entry.square()).sum();
        let whole = own + (0.5 * shear + own / size) * misfit;
        [energy::gradient(whole, inputs), vec![whole]].concat()
    })
}

impl Solid {
    fn new(dims: usize, model: Model, energy: Option<Energy>, is_linear: bool) -> Result<Self> {
        let (unit, cpu) = (model.stress_unit(dims), Device::cpu());
        let (local, on_bonds): (Arc<dyn Material<f64>>, _) = match energy {
            Some(energy) => {
                let (values, density) = (cpu.tensor(1, &energy.values()), Density { energy, dims, unit });
                let in_data_units = OnBonds::Energy(Density { unit: 1.0, ..density.clone() }, OnceLock::new());
                (Arc::new(Potential::new(density, values)), if is_linear { OnBonds::Linear } else { in_data_units })
            }
            None => (model.local_law(dims, None), OnBonds::Networks),
        };
        let moduli = local.moduli(&vec![0.0; dims * dims])?;
        let diagonal = |is_normal: bool| {
            let entries = (0..dims * dims).filter(move |entry| (entry % (dims + 1) == 0) == is_normal);
            entries.map(|entry| unit * moduli[entry * (dims * dims + 1)])
        };
        let (shear, stiffest) = (diagonal(false).fold(f64::INFINITY, f64::min), diagonal(true).fold(0.0, f64::max));
        Ok(Self { dims, model, local, unit, shear, stiffest, on_bonds })
    }

    /// In two dimensions it is in plane stress, unless `plane` says otherwise.
    pub fn named(law: Named, dims: usize, plane: Option<Plane>) -> Result<Self> {
        let is_sheet = dims == 2 && plane != Some(Plane::Strain);
        let (shear, bulk) = match law {
            Named::NeoHookean { shear, bulk } | Named::Lps { shear, bulk } => (shear, bulk),
            // Its Poisson's ratio is a third in a sheet, and otherwise a quarter.
            Named::Microelastic { bulk } => (if is_sheet { 0.375 } else { 0.6 } * bulk, bulk),
        };
        let is_linear = !matches!(law, Named::NeoHookean { .. });
        let mut terms = vec![Term::new(&invariants::LENGTH, Response::Linear, 0.5 * shear, &[])];
        let thickness = if !is_sheet {
            Thickness::Held
        } else if bulk >= INCOMPRESSIBLE * shear {
            Thickness::Incompressible
        } else {
            Thickness::Solved
        };
        if thickness != Thickness::Incompressible {
            terms.push(Term::new(&volume::VOLUME, Response::Square, 0.5 * bulk, &[]));
        }
        let energy = Energy { dims, thickness, terms };
        Self::new(dims, Model::of_energy(&energy, shear), Some(energy), is_linear)
    }

    /// An energy that was learned in a solid is in plane stress on a two-dimensional body, unless `plane` says otherwise.
    ///
    /// The inner error says why the model does not suit the body.
    pub fn learned(model: Model, dims: usize, plane: Option<Plane>) -> Result<Result<Self, String>> {
        let mut energy = model.terms();
        if let Some(energy) = energy.as_mut().filter(|energy| energy.dims > dims) {
            energy.thickness = if plane == Some(Plane::Strain) { Thickness::Held } else { Thickness::Solved };
        } else if !model.runs_in(dims) {
            let own = model.dims().unwrap_or(dims);
            return Ok(Err(format!(
                "the law is {own}-dimensional and the body {dims}-dimensional; use a law that was trained in as many dimensions"
            )));
        } else if plane.is_some() && plane != model.plane() {
            return Ok(Err(
                "a law that was learned in two dimensions keeps the plane state of its data; leave out \"plane\""
                    .into(),
            ));
        }
        Self::new(dims, model, energy, false).map(Ok)
    }

    /// Whether cells take the neo-Hookean law of its moduli in its place.
    pub fn needs_bonds(&self) -> bool {
        matches!(self.on_bonds, OnBonds::Linear)
    }

    /// Whether the work on it depends only on where it ends.
    pub fn has_energy(&self) -> bool {
        !matches!(self.on_bonds, OnBonds::Networks)
    }

    /// The horizon that the law itself sets on a grid of this spacing, if it does.
    pub fn own_horizon(&self, spacing: f64) -> Option<f64> {
        let stretched = self.model.stencil.as_ref().map_or(1.0, |stencil| spacing / stencil[0]);
        (!self.has_energy()).then_some(self.model.horizon * stretched)
    }

    /// The energy per volume at each of some gradients, which lie on a path that starts near rest.
    pub fn energies_along(&self, gradients: &[f64]) -> Result<Vec<f64>> {
        if self.has_energy() {
            return Ok(crate::linear::scaled(self.unit, &self.local.energies(gradients)?));
        }
        let (entries, stresses) = (self.dims * self.dims, self.local.stresses(gradients)?);
        let before = |values: &[f64], at: usize| at.checked_sub(entries).map_or(0.0, |at| values[at]);
        let (mut work, mut energies) = (0.0, Vec::new());
        for at in 0..gradients.len() {
            work += 0.5 * self.unit * (stresses[at] + before(&stresses, at)) * (gradients[at] - before(gradients, at));
            energies.extend(((at + 1) % entries == 0).then_some(work));
        }
        Ok(energies)
    }

    /// The Cauchy stress at each gradient.
    pub fn true_stresses(&self, gradients: &[f64]) -> Result<Vec<Matrix3<f64>>> {
        let (dims, each) = (self.dims, gradients.chunks(self.dims * self.dims));
        let deformations = each.map(|gradient| Matrix3::identity() + gradient_of(dims, gradient));
        if self.needs_bonds() {
            let plane = Matrix3::from_diagonal(&Vector3::from_fn(|axis, _| f64::from(axis < dims)));
            let of_strain = |strain: Matrix3<f64>| {
                (self.stiffest - 2.0 * self.shear) * strain.trace() * plane + 2.0 * self.shear * strain
            };
            return Ok(deformations.map(|f| of_strain(0.5 * (f * f.transpose() - Matrix3::identity()))).collect());
        }
        let (stresses, volumes) = (self.local.stresses(gradients)?, self.local.volumes(gradients)?);
        let states = deformations.zip(stresses.chunks(dims * dims)).zip(volumes);
        Ok(states.map(|((f, stress), volume)| self.unit / volume * gradient_of(dims, stress) * f.transpose()).collect())
    }

    /// The law on `cells` nodes of this volume that each have these bonds, and the influence of each bond.
    pub fn on_stencil<T: Real>(
        &self,
        device: &Device,
        vectors: &[Point],
        horizon: f64,
        volume: f64,
        cells: usize,
    ) -> Result<(StencilLaw<T>, Vec<f64>)> {
        let dims = self.dims;
        match &self.on_bonds {
            OnBonds::Energy(density, program) => {
                let program = program.get_or_init(|| with_misfit(density, self.shear));
                Ok((StencilLaw::Energy(Loaded::new(device, program)), vec![0.0; vectors.len()]))
            }
            OnBonds::Linear => {
                let moduli = [self.stiffest - 3.0 * self.shear, (dims * (dims + 2)) as f64 * self.shear];
                Ok((StencilLaw::Linear(moduli), isotropic_weights(dims, vectors)))
            }
            OnBonds::Networks => {
                let vectors = Vec::from_iter(vectors.iter().map(|xi| xi.map(|x| x / horizon)));
                let class = Vec::from_iter((0..vectors.len() as u32).flat_map(|bond| std::iter::repeat_n(bond, cells)));
                let (classes, class) =
                    (self.model.classes(device, &vectors), Index::new(device, vectors.len(), &class));
                let law = self.model.weights(device).repeated().bond_law(&Tape::off(), &classes, &class);
                let moments =
                    Vec::from_iter(law.influence.to_f64()?.iter().zip(&vectors).map(|(omega, xi)| omega * norm(xi)));
                let mass: f64 = moments.iter().zip(&vectors).map(|(moment, xi)| moment * norm(xi)).sum();
                let table = StencilLaw::Table {
                    law: Box::new(move |dilatation, strain| law.state(&Tape::off(), dilatation, strain)),
                    scale: (horizon * self.model.scales.strain).recip(),
                    unit: self.model.force_unit(dims, horizon) * volume / horizon.powi(dims as i32),
                };
                Ok((table, crate::linear::scaled(mass.recip(), &moments)))
            }
        }
    }
}
