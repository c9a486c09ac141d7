//! Solving a problem's samples from a cold start.

use super::Problem;
use crate::body::constraints::periodic;
use crate::body::{Boundary, norm};
use crate::equilibrium::Balance;
use crate::error::{Result, require, usage};
use crate::experiment::Verdict;
use crate::law::is_elliptic;
use crate::linear::{largest, plus, scaled};
use crate::solver::{self, Method, Outcome, SolveOptions, Status};
use pno_engine::{Real, Tape};

/// How many of the most strained sites are examined after a failure.
const EXAMINED: usize = 2000;

crate::choice::choice! {
    /// What a mirrored or periodic boundary layer is made from. A given layer is always the data's.
    Layer {
        /// The split's whole field, as in the paper. Part of the answer thus reaches the solver.
        Data,
        /// The field being solved for, so that only the edge's values and the loads are used.
        Solution,
    }
}

/// What a solve found.
#[derive(Clone, Debug, serde::Deserialize, serde::Serialize)]
#[non_exhaustive]
pub struct Solution {
    /// How it ended.
    pub outcome: Outcome,
    /// `[nodes, dims]` in the split's order. Only a converged solve has one.
    pub displacement: Option<Vec<f64>>,
    /// `‖solution - u‖ / ‖u‖` over the free nodes or the measured points, if the solve converged and `u` is known and not zero.
    pub error: Option<f64>,
    /// The force that each grip of a specimen applies, if the solve converged.
    pub grip_forces: Vec<f64>,
    /// A node that gives way to some motion, if the equilibrium is unstable. After a failure: one at which the law has
    /// lost its stability in the last iterate, if it has.
    pub unstable_node: Option<usize>,
    /// A node around which the equilibrium turns the material inside out, if it does.
    #[serde(default)]
    pub inverted_node: Option<usize>,
    /// For a specimen: the solution less [the measurement](crate::Split::measured), with NaN where there is none.
    #[serde(default)]
    pub misfit: Option<Vec<f64>>,
    /// For a specimen: an estimate of the elements' own error in the strains, as a fraction. A reaction's is about its square.
    #[serde(default)]
    pub strain_error: Option<f64>,
    /// A specimen's whole solution, on the body's sites.
    #[serde(default)]
    pub(super) field: Option<Vec<f64>>,
}

/// A long step can take a node through its neighbours, to an equilibrium that no load leads to. Load steps then try again.
fn upright_if_possible<T: Real>(
    balance: &mut Balance<T>,
    start: &[f64],
    options: &SolveOptions,
) -> Result<(Vec<f64>, Outcome)> {
    let (x, outcome) = solver::solve(balance, start, options)?;
    let is_inverted =
        outcome.status == Status::Converged && balance.body().inverted_site(&balance.field(&x, 1.0)).is_some();
    if !is_inverted || options.method == Method::Cg {
        return Ok((x, outcome));
    }
    balance.stays_upright = true;
    let again = solver::follow(balance, start, options)?;
    balance.stays_upright = false;
    Ok(again
        .map_or((x, outcome), |(x, last)| (x, Outcome { iterations: outcome.iterations + last.iterations, ..last })))
}

impl<T: Real> Problem<T> {
    /// The data's layer for a sample that has an answer or a given layer, and otherwise the solution's.
    pub fn usual_layer(&self, sample: usize) -> Layer {
        let has_own = matches!(self.boundary(), Boundary::Given | Boundary::Grips);
        if has_own || self.has_answer(sample) { Layer::Data } else { Layer::Solution }
    }

    /// Solves a sample from a cold start. A solve that does not converge is no error, but has no displacement.
    ///
    /// # Errors
    /// If an option is not valid, the sample has no field to build the layer from, or the device fails.
    pub fn solve(&self, index: usize, layer: Layer, options: &SolveOptions) -> Result<Solution> {
        options.check()?;
        let start = options.start;
        usage!(!start.is_for_training(), "`start = {start}` uses an answer, so it is for training only");
        usage!(index < self.split.samples(), "there is no sample {index}; the split has {}", self.split.samples());
        usage!(self.split.holders.is_own(index), "another rank holds sample {index}; solve it there");
        let (samples, body, sample) = (&self.samples, &*self.samples.body, &self.samples.items[index]);
        let at_rest = largest(&sample.field) == 0.0 && sample.load_norm == 0.0;
        require!(
            layer == Layer::Solution || self.usual_layer(index) == Layer::Data || at_rest,
            self.split.path,
            "sample {index} has no displacements inside to build a layer from; pass `layer = solution`"
        );
        let for_descent = || self.discretisation.bind(&Tape::off(), &self.model.weights(&self.device).repeated());
        let forces = if options.method == Method::Cg { for_descent() } else { self.forces.clone() };
        let mut balance = Balance::new(&self.device, samples, index, &forces);
        balance.exact = self.exact();
        balance.listener = self.listener.as_deref();
        if layer == Layer::Solution {
            balance.tie_layer();
        }
        let (x, outcome) = if at_rest && !self.model.form.is_papers() {
            (vec![0.0; body.unknown.len()], Outcome { status: Status::Converged, iterations: 0, residual: 0.0 })
        } else {
            upright_if_possible(&mut balance, &samples.start(index, start), options)?
        };
        let mut field = balance.field(&x, 1.0);
        let (displacement, error, grip_forces, unstable_node, inverted_node, misfit, strain_error) = Default::default();
        let mut solution = Solution {
            outcome,
            displacement,
            error,
            grip_forces,
            unstable_node,
            inverted_node,
            misfit,
            strain_error,
            field: None,
        };
        if outcome.status != Status::Converged {
            return Ok(Solution { unstable_node: self.unstable_node(&field)?, ..solution });
        }
        let node_of = |site: usize| body.sites[site].anchor as usize;
        solution.inverted_node = body.inverted_site(&field).map(node_of);
        solution.unstable_node = balance.unstable_site(&x)?.map(node_of);
        if body.kind == Boundary::Grips {
            let reactions = samples.reactions(&balance.force(&field)?, Some(&sample.load));
            solution.grip_forces = scaled(samples.grip_unit, &reactions);
            solution.strain_error = body.strain_error(&field);
        }
        solution.misfit = self.fitted.as_ref().map(|fitted| fitted.misfit(&self.split, index, &field));
        let mut data = sample.field.clone();
        if let Some(rigid) = sample.rigid {
            rigid.restore(body, &mut field);
            rigid.restore(body, &mut data);
        }
        if let Some((fitted, misfit)) = self.fitted.as_ref().zip(solution.misfit.as_ref()) {
            let compared = misfit.iter().zip(self.split.measured(index)).filter(|(misfit, _)| !misfit.is_nan());
            let (misfit, measured): (Vec<f64>, Vec<f64>) = compared.unzip();
            solution.error = Some(norm(misfit) / norm(measured));
            solution.displacement = Some(fitted.at_nodes(body, &field));
        } else {
            let (solved, data) = (body.unknowns_of(&field), body.unknowns_of(&data));
            let mut misfit = plus(&solved, -1.0, &data);
            sample.gaps.iter().for_each(|&at| misfit[at] = 0.0);
            let u = self.in_split(index, &solved);
            solution.error = Some(norm(misfit) / norm(data));
            solution.misfit = self.split.cells().map(|_| plus(&u, -1.0, self.split.displacement(index)));
            solution.displacement = Some(u);
        }
        if !self.has_answer(index) {
            (solution.error, solution.misfit) = (None, None);
        }
        Ok(Solution { field: self.split.cells().map(|_| field), ..solution })
    }

    /// How well the law explains a specimen, given a solution for each sample. Nothing if nothing was measured.
    pub fn verdict(&self, solutions: &[Solution]) -> Option<Verdict> {
        (self.split.cells().is_some() && self.has_answers()).then_some(())?;
        let (mut misfits, mut gaps, mut forces, mut failed) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for (sample, solution) in solutions.iter().enumerate().filter(|(sample, _)| self.has_answer(*sample)) {
            failed += usize::from(solution.displacement.is_none());
            misfits.extend(solution.misfit.clone().map(|misfit| (sample, misfit)));
            let pairs = solution.grip_forces.iter().zip(self.split.grip_forces(sample));
            for (solved, &measured) in pairs.filter(|pair| pair.1.is_finite()) {
                gaps.push(solved - measured);
                forces.push(measured);
            }
        }
        let force_error = Some(norm(gaps) / norm(forces)).filter(|error| error.is_finite());
        Some(Verdict::new(&self.split, &misfits, force_error.filter(|_| !self.model.from_displacements), failed))
    }

    /// The least and greatest stretch less one in some solutions.
    pub fn solved_stretch_range(&self, solutions: &[Solution]) -> [f64; 2] {
        match self.fitted {
            Some(_) => self.stretch_range_on_sites(solutions.iter().filter_map(|solution| solution.field.as_deref())),
            None => self.stretch_range(solutions.iter().filter_map(|solution| solution.displacement.as_deref())),
        }
    }

    /// A sample's field with these values for its unknowns.
    fn in_split(&self, index: usize, solved: &[f64]) -> Vec<f64> {
        let (body, dims) = (&self.samples.body, self.split.dims);
        let mut u = self.split.displacement(index).to_vec();
        for (&at, value) in body.unknown[..body.corner_unknowns()].iter().zip(solved) {
            u[body.sites[at as usize / dims].anchor as usize * dims + at as usize % dims] = value * body.horizon;
        }
        for repeat in &body.repeats {
            for axis in 0..dims {
                let jump = periodic::offset(&self.samples.items[index].jumps, repeat.periods, axis);
                u[repeat.node as usize * dims + axis] = u[repeat.original as usize * dims + axis] + jump;
            }
        }
        u
    }

    /// The most strained node at which the law's local limit gives way to some wave.
    fn unstable_node(&self, field: &[f64]) -> Result<Option<usize>> {
        let (body, dims) = (&self.samples.body, self.split.dims);
        let gradients = (0..body.inner_corners()).filter_map(|site| Some((site, body.gradient_at(site, field)?)));
        let mut gradients: Vec<_> = gradients.filter(|(_, gradient)| gradient.norm().is_finite()).collect();
        gradients.sort_by(|a, b| b.1.norm().total_cmp(&a.1.norm()));
        gradients.truncate(EXAMINED);
        let stored: Vec<f64> = gradients
            .iter()
            .flat_map(|(_, gradient)| gradient.view((0, 0), (dims, dims)).into_iter().copied())
            .collect();
        let moduli = self.model.local_law(dims, None).moduli(&stored)?;
        let unstable = gradients.iter().zip(moduli.chunks(dims.pow(4))).find(|(_, moduli)| !is_elliptic(dims, moduli));
        Ok(unstable.map(|((site, _), _)| body.sites[*site].anchor as usize))
    }
}
