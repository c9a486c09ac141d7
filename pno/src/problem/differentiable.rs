//! The force and the solve with their adjoints, for use inside another program's autodiff.

use crate::body::{Body, Boundary, norm};
use crate::data::Split;
use crate::discretisation::{Discretisation, Forces, discretise};
use crate::equilibrium::{Balance, Sample, Samples};
use crate::error::{Error, Result, require, usage};
use crate::law::Model;
use crate::linear::{add_to, plus, scaled};
use crate::solver::{self, SolveOptions, Start, Status, krylov};
use pno_engine::{Device, Real, Tape};
use std::sync::Arc;

/// A law on a split's nodes, as a function of displacements, loads and its own parameters.
///
/// Fields are `[nodes, dims]` in the split's order and units. A periodic field is taken to have no jumps.
pub struct Differentiable<T> {
    device: Device,
    model: Model,
    samples: Samples,
    discretisation: Box<dyn Discretisation<T>>,
    forces: Arc<dyn Forces<T>>,
}

/// The gradients of a scalar, given its gradient by a result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adjoints {
    /// By the displacements that were given.
    pub displacement: Vec<f64>,
    /// By the loads; empty for a force.
    pub load: Vec<f64>,
    /// In the order of [`Model::parameters`].
    pub parameters: Vec<f64>,
}

impl<T: Real> Differentiable<T> {
    /// Takes the nodes and the boundary of `split`, and none of its fields.
    ///
    /// # Errors
    /// If the split makes no body for this model.
    pub fn new(device: &Device, model: &Model, split: &Split) -> Result<Self> {
        let nodes = split.arranged()?;
        let body = Arc::new(split.body(&nodes, model.reach(&split.domain(), &nodes)?.0)?);
        let samples = Samples::new(model, &split.with_displacement(&vec![0.0; split.coords.len()])?, body.clone())?;
        let discretisation = discretise(device, model, &body, None);
        let forces = discretisation.bind(&Tape::off(), &model.weights(device));
        Ok(Self { device: device.clone(), model: model.clone(), samples, discretisation, forces })
    }

    /// Changes the law's parameters.
    ///
    /// # Errors
    /// As for [`Model::with_parameters`].
    pub fn set_parameters(&mut self, values: &[f64]) -> Result<()> {
        if values != self.model.parameters() {
            self.model = self.model.with_parameters(values)?;
            self.forces = self.discretisation.bind(&Tape::off(), &self.model.weights(&self.device));
        }
        Ok(())
    }

    fn body(&self) -> &Body {
        &self.samples.body
    }

    fn checked<'a>(&self, field: &'a [f64]) -> Result<&'a [f64]> {
        let (nodes, dims) = (self.body().site_of.len(), self.body().dims);
        usage!(
            field.len() == nodes * dims && field.iter().all(|x| x.is_finite()),
            "a field must be finite, and [{nodes}, {dims}]"
        );
        Ok(field)
    }

    fn on_sites(&self, u: &[f64]) -> Result<Vec<f64>> {
        Ok(self.body().displacement(self.checked(u)?, &Default::default()))
    }

    /// The transpose of [`Self::on_sites`].
    fn to_nodes(&self, gradient: &[f64]) -> Vec<f64> {
        let (body, dims) = (self.body(), self.body().dims);
        let mut out = vec![0.0; body.site_of.len() * dims];
        for (site, gradient) in body.sites.iter().zip(gradient.chunks(dims)) {
            add_to(&mut out[site.anchor as usize * dims..], 2.0 / body.horizon, gradient);
            add_to(&mut out[site.image as usize * dims..], -1.0 / body.horizon, gradient);
        }
        out
    }

    /// Multiplies forces on the inner sites by what makes them body forces in the data's units, to this power.
    fn in_units(&self, mut forces: Vec<f64>, power: i32) -> Vec<f64> {
        for (force, share) in forces.chunks_mut(self.body().dims).zip(self.body().shares()) {
            force.iter_mut().for_each(|x| *x *= (self.samples.force_unit / share).powi(power));
        }
        forces
    }

    fn spread(&self, inner: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.body().site_of.len() * self.body().dims];
        self.body().spread(inner, 1.0, &mut out);
        out
    }

    /// The gradients of `seed · G[field]`, by the field on the sites and by the parameters.
    fn pull_back(&self, field: &[f64], seed: &[f64]) -> Result<[Vec<f64>; 2]> {
        let mut by_parameters = Vec::new();
        let tape = Tape::new();
        let (weights, field) =
            (self.model.weights::<T>(&self.device).watched(&tape), tape.watch(&self.device.rounded(1, field)));
        let force = self.discretisation.bind(&tape, &weights).record(&tape, &field);
        let gradients = tape.pull_back(&force, &self.device.rounded(1, seed));
        for tensor in &weights.tensors {
            by_parameters.extend(gradients.of(tensor).to_f64()?);
        }
        Ok([gradients.of(&field).to_f64()?, by_parameters])
    }

    /// `-G[u]`, the body force that `u` balances. It is zero on the nodes that a boundary layer prescribes.
    ///
    /// # Errors
    /// If `u` does not fit, or the device fails.
    pub fn force(&self, u: &[f64]) -> Result<Vec<f64>> {
        Ok(self.spread(&self.in_units(scaled(-1.0, &self.forces.force(&self.on_sites(u)?)?), 1)))
    }

    /// The adjoint of [`Self::force`].
    ///
    /// # Errors
    /// As for that.
    pub fn force_adjoint(&self, u: &[f64], seed: &[f64]) -> Result<Adjoints> {
        let (body, dims) = (self.body(), self.body().dims);
        let mut on_inner = vec![0.0; body.inner * dims];
        for (seed, &site) in
            self.checked(seed)?.chunks(dims).zip(&body.site_of).filter(|(_, site)| (**site as usize) < body.inner)
        {
            add_to(&mut on_inner[site as usize * dims..], -1.0, seed);
        }
        let [by_field, parameters] = self.pull_back(&self.on_sites(u)?, &self.in_units(on_inner, 1))?;
        Ok(Adjoints { displacement: self.to_nodes(&by_field), load: Vec::new(), parameters })
    }

    fn pose(&mut self, u: &[f64], load: Vec<f64>) -> Result<()> {
        require!(
            self.body().kind != Boundary::Periodic,
            "the data",
            "a periodic solve has no adjoint here; use its forces"
        );
        let (field, load_norm) = (self.on_sites(u)?, norm(&load));
        let blank = &mut self.samples.items[0];
        *blank = Sample {
            field,
            load,
            load_norm,
            gaps: Vec::new(),
            grip_forces: Vec::new(),
            previous: Vec::new(),
            ..*blank
        };
        Ok(())
    }

    fn balance(&self) -> Balance<'_, T> {
        let mut balance = Balance::new(&self.device, &self.samples, 0, &self.forces);
        balance.tie_layer();
        balance
    }

    fn tolerance(&self) -> f64 {
        (100.0 * self.forces.epsilon()).max(1e-12)
    }

    /// The field that balances `load`, and equals `u` where that is prescribed. The rest of `u` is not used.
    ///
    /// # Errors
    /// If a field does not fit, the body is periodic, or the solve does not converge.
    pub fn solve(&mut self, u: &[f64], load: &[f64]) -> Result<Vec<f64>> {
        self.pose(u, self.in_units(self.body().on_inner(self.checked(load)?, 1.0), -1))?;
        let options = SolveOptions { tolerance: self.tolerance(), ..SolveOptions::default() };
        let (x, outcome) = solver::solve(&self.balance(), &self.samples.start(0, Start::Smooth), &options)?;
        if outcome.status != Status::Converged {
            return Err(Error::Training(format!(
                "the solve ended at a residual of {:.1e}; lower the load",
                outcome.residual
            )));
        }
        let mut solved = u.to_vec();
        self.unknown_places().zip(x).for_each(|(at, x)| solved[at] = x * self.body().horizon);
        Ok(solved)
    }

    /// Where each unknown stands in a field of the split.
    fn unknown_places(&self) -> impl Iterator<Item = usize> {
        let (body, dims) = (self.body(), self.body().dims);
        body.unknown.iter().map(move |&at| body.sites[at as usize / dims].anchor as usize * dims + at as usize % dims)
    }

    /// The adjoint of [`Self::solve`], at the `solution` that it gave.
    ///
    /// # Errors
    /// As for that.
    pub fn solve_adjoint(&mut self, solution: &[f64], seed: &[f64]) -> Result<Adjoints> {
        self.pose(solution, vec![0.0; self.body().inner * self.body().dims])?;
        let (body, field, seed) = (self.body(), &self.samples.items[0].field, self.checked(seed)?);
        let slope: Vec<_> = self.unknown_places().map(|at| seed[at] * body.horizon).collect();
        let multiplier = krylov::solve(
            &self.balance().linearised(&body.unknowns_of(field), 1.0)?,
            true,
            &slope,
            self.tolerance(),
            2000,
        );
        if multiplier.residual.is_nan() || multiplier.residual > self.tolerance().sqrt() {
            return Err(Error::Training(
                "the stiffness at the solution is singular, so it has no adjoint; lower the load".into(),
            ));
        }
        let mut weights = vec![0.0; body.inner * body.dims];
        body.set_unknowns(&mut weights, &multiplier.x);
        let [by_field, parameters] = self.pull_back(field, &weights)?;
        let mut displacement = plus(seed, 1.0, &self.to_nodes(&by_field));
        self.unknown_places().for_each(|at| displacement[at] = 0.0);
        Ok(Adjoints { displacement, load: self.spread(&self.in_units(weights, -1)), parameters })
    }
}
