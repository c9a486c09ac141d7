//! Options with every gap filled and every value checked.

use super::{Adjoint, EnergyFamily, Optimiser, Quadrature, Recipe, TrainOptions};
use crate::body::Horizon;
use crate::error::{Result, is_positive, usage};
use crate::law::{Form, Plane};
use crate::limits;
use crate::solver::{Method, SolveOptions, Start};

/// Everything besides the data and the first weights that decides a training run's result.
#[derive(Clone, Debug, PartialEq, serde::Deserialize, serde::Serialize)]
#[non_exhaustive]
pub struct Settings {
    /// `δ`, in the data's units.
    pub horizon: f64,
    /// The hidden widths of the kernel's network.
    pub omega: [usize; 2],
    /// The hidden widths of the force state's network.
    pub sigma: [usize; 2],
    /// Whether the kernel depends on a bond's length alone, or an energy has no fibres.
    pub isotropic: bool,
    /// The kind of law.
    pub form: Form,
    /// The classical law that an energy is confined to, if any.
    pub family: Option<EnergyFamily>,
    /// The plane state that an energy is confined to, if any.
    pub plane: Option<Plane>,
    /// Of a specimen's elements, unless they are linear.
    pub order: Option<usize>,
    /// Which bonds the model takes on other grids.
    pub quadrature: Quadrature,
    /// The update rule.
    pub optimiser: Optimiser,
    /// The most passes over the training data.
    pub epochs: usize,
    /// How many of the epochs, the first ones, fit the linear form. Validation may keep that fit.
    pub linear_epochs: usize,
    /// Samples per step.
    pub batch: usize,
    /// The peak learning rate.
    pub rate: f64,
    /// Whether the rate stays at its peak.
    pub constant_rate: bool,
    /// Training stops after this many epochs without a better model.
    pub patience: usize,
    /// Decides the first weights and the order of samples.
    pub seed: u64,
    /// The weight of the penalty on giving way to short waves, if there is one.
    pub stability: Option<f64>,
    /// Present in Case II, where the loss is the displacement error of a solve.
    pub adjoint: Option<Adjoint>,
    /// How training solves.
    pub solve: Option<SolveOptions>,
    /// How validation solves.
    pub valid_solve: Option<SolveOptions>,
}

/// What the defaults depend on.
pub(super) struct Workload {
    pub horizon: f64,
    pub loaded: bool,
    pub samples: usize,
    pub unknowns: usize,
    pub bonds: usize,
    pub on_lattice: bool,
    pub specimen: bool,
    pub quadratic: bool,
    pub is_slight: bool,
}

/// Bond evaluations by 64-wide networks that a default run may take, which is a few minutes on two cores.
const EFFORT: f64 = 1.5e9;
/// With loads, validation gains little after this many samples have been seen.
const ENOUGH_SAMPLES: usize = 80_000;
/// The same for the elastic form under SOAP at large strains, and for the linear stage that then only prepares it.
const ENOUGH_FOR_ELASTIC: usize = 35_000;
const ENOUGH_FOR_LINEAR: usize = 2_000;
/// Roughly how many evaluations one solve and its adjoint cost.
const SOLVE_COST: f64 = 50.0;

/// The search for an energy has usually settled in half as many.
pub(super) const ENERGY_EPOCHS: usize = 16;
/// On the tape an energy takes about this many steps, at this rate. Its parameters are mostly logarithms.
const ENERGY_STEPS: usize = 2500;
const ENERGY_RATE: f64 = 0.1;

fn solvers(options: &TrainOptions, paper: bool, specimen: bool) -> Result<(Adjoint, SolveOptions, SolveOptions)> {
    // The implicit gradient exists only at convergence, which such limits rule out.
    let cut_short = options.max_iterations.is_some_and(|most| most < 100) || options.tolerance == Some(0.0);
    let adjoint = options.adjoint.unwrap_or(if paper || cut_short { Adjoint::Unrolled } else { Adjoint::Implicit });
    let cold = SolveOptions { method: Method::Auto, start: Start::Affine, tolerance: 1e-4, max_iterations: 600 };
    let papers = SolveOptions { method: Method::Cg, start: Start::Nearby, tolerance: 1e-3, max_iterations: 15 };
    let usual = match adjoint {
        // Whoever sets a tolerance wants every solve to meet it, and a grip's force needs a converged one.
        Adjoint::Implicit if options.tolerance.is_some() || specimen => cold,
        Adjoint::Implicit => SolveOptions { start: Start::Previous, ..cold },
        Adjoint::Unrolled if paper => papers,
        Adjoint::Unrolled => SolveOptions { start: Start::Affine, max_iterations: 50, ..papers },
    };
    let solve = SolveOptions {
        start: options.start.unwrap_or(usual.start),
        tolerance: options.tolerance.unwrap_or(usual.tolerance),
        max_iterations: options.max_iterations.unwrap_or(usual.max_iterations),
        ..usual
    };
    solve.check()?;
    usage!(
        solve.start != Start::Previous || adjoint == Adjoint::Implicit && !specimen,
        "`start = previous` needs the implicit adjoint, and data that are no specimen; choose another start"
    );
    // Validation solves as training does, but never from an answer.
    let start = if solve.start.is_for_training() { Start::Affine } else { solve.start };
    let papers_validation = SolveOptions { start: Start::Zero, max_iterations: 100, ..papers };
    let chosen = SolveOptions {
        start: options.start.map_or(papers_validation.start, |_| start),
        tolerance: solve.tolerance,
        max_iterations: options.max_iterations.unwrap_or(papers_validation.max_iterations),
        ..papers_validation
    };
    Ok((adjoint, solve, if paper { chosen } else { SolveOptions { start, ..solve } }))
}

fn stability(options: &TrainOptions, workload: &Workload, form: Form) -> Result<Option<f64>> {
    let possible = workload.loaded && workload.on_lattice && !form.is_linear();
    let weight = options.stability.unwrap_or(if possible && form == Form::Elastic { 0.2 } else { 0.0 });
    usage!(weight == 0.0 || is_positive(weight), "`stability` must be zero or a positive number, not {weight}");
    usage!(weight == 0.0 || possible, "`stability` needs loads, a grid and a nonlinear form; leave it out");
    Ok((weight > 0.0).then_some(weight))
}

impl Settings {
    pub(super) fn resolve(options: &TrainOptions, workload: &Workload) -> Result<Self> {
        let (paper, loaded, init) = (options.recipe == Some(Recipe::Paper), workload.loaded, options.init.as_ref());
        let for_solves = options.adjoint.is_some()
            || options.start.is_some()
            || options.max_iterations.is_some()
            || options.tolerance.is_some();
        usage!(
            !(loaded && for_solves),
            "the data have loads, so training solves nothing; leave out `adjoint`, `start`, `max_iterations` and `tolerance`"
        );
        if options.ask_for_energy(workload.specimen) {
            let settings = Self::for_energy(options, workload)?;
            return if options.descends_on_energy() { settings.on_tape(options, workload) } else { Ok(settings) };
        }
        usage!(options.family.is_none(), "a `family` is one of energies; leave out `form` and `init`");
        usage!(options.plane.is_none(), "only an energy has a `plane`; leave out `form` and `init`");
        usage!(options.optimiser != Some(Optimiser::GaussNewton), "that `optimiser` needs `form = energy`");
        let solvers = (!loaded).then(|| solvers(options, paper, workload.specimen)).transpose()?;
        usage!(
            !workload.specimen || solvers.is_some_and(|solvers| solvers.0 == Adjoint::Implicit),
            "a specimen's grip forces exist only at convergence; pass `adjoint = implicit`"
        );

        let usual = if paper && loaded { [[256, 512], [512, 512]] } else { [[32, 64], [64, 64]] };
        let usual = init.map_or(usual, |init| init.widths());
        let [papers_form, our_form] =
            if loaded { [Form::Direct, Form::Elastic] } else { [Form::TimesExtension, Form::Stiffness] };
        let form = options.form.or(init.map(|init| init.form)).unwrap_or(if paper { papers_form } else { our_form });
        let usual = if form.has_networks() { usual } else { [[0; 2]; 2] };
        let [omega, sigma] = [options.omega.unwrap_or(usual[0]), options.sigma.unwrap_or(usual[1])];
        usage!(
            form.has_networks() || [omega, sigma] == usual,
            "the {form} form has no networks; leave out `omega` and `sigma`"
        );
        usage!(
            !form.has_networks()
                || [omega, sigma].as_flattened().iter().all(|width| (1..=limits::WIDTH).contains(width)),
            "`omega` and `sigma` take widths from 1 to {}",
            limits::WIDTH
        );
        let isotropic = options.isotropic || !form.has_networks() || init.is_some_and(|init| init.is_isotropic());
        if let Some(init) = init {
            let same = (init.widths(), init.form, init.is_isotropic()) == ([omega, sigma], form, isotropic);
            let same = same && (workload.horizon / init.horizon - 1.0).abs() < 1e-6;
            usage!(
                same,
                "`init` fixes the horizon, widths, form and isotropy to the model's; leave out the options that differ from it"
            );
        }
        let kept = init.map_or(!form.is_papers(), |init| init.stencil.is_some()) && workload.on_lattice;
        let quadrature = options.quadrature.unwrap_or(if kept { Quadrature::Stencil } else { Quadrature::Plain });
        usage!(
            quadrature == Quadrature::Plain || workload.on_lattice,
            "`quadrature = stencil` needs training data on a grid; leave it out"
        );

        let optimiser = options.optimiser.unwrap_or(if paper { Optimiser::Adam } else { Optimiser::Soap });
        let width = (sigma[0] + sigma[1]) as f64 / 128.0;
        let epoch_cost =
            (workload.samples * workload.bonds) as f64 * width.max(1.0) * if loaded { 1.0 } else { SOLVE_COST };
        let is_elastic = form == Form::Elastic && optimiser == Optimiser::Soap && !workload.is_slight;
        let most = match (loaded, is_elastic) {
            (true, true) => (ENOUGH_FOR_ELASTIC / workload.samples).clamp(100, 1000),
            (true, false) => (ENOUGH_SAMPLES / workload.samples).clamp(200, 1000),
            (false, _) => 100,
        };
        let epochs = options.epochs.unwrap_or(((EFFORT / epoch_cost) as usize).clamp(5, most));
        // Wide networks keep long lists of switches for each sample.
        let follows = solvers.is_some_and(|solvers| solvers.1.start == Start::Previous);
        let usual_batch = if follows {
            (workload.samples / 25).clamp(1, 2)
        } else if paper || !loaded {
            1
        } else if width > 2.0 {
            2
        } else {
            4
        };
        let batch = options.batch.unwrap_or(usual_batch).min(workload.samples);
        let usual_rate = match optimiser {
            Optimiser::Soap if is_elastic && loaded => 1.5e-2,
            Optimiser::Soap => 1e-2,
            _ => 3e-3,
        };
        let rate = options.rate.unwrap_or(usual_rate / width.max(1.0).sqrt());
        // A linear form gains most from the polish after its last epoch.
        let patience = options.patience.unwrap_or(if form.is_linear() { epochs } else { epochs / 2 }.max(20));
        usage!(batch > 0 && patience > 0, "`batch` and `patience` must be at least 1");
        usage!(is_positive(rate), "`rate` must be a positive number, not {rate}");
        Ok(Self {
            horizon: init.map_or(workload.horizon, |init| init.horizon),
            omega,
            sigma,
            isotropic,
            form,
            family: None,
            plane: None,
            order: workload.quadratic.then_some(2),
            quadrature,
            optimiser,
            epochs,
            linear_epochs: if form == Form::Elastic && options.form.is_none() && init.is_none() {
                (epochs / 4).min(if is_elastic { ENOUGH_FOR_LINEAR.div_ceil(workload.samples) } else { epochs })
            } else {
                0
            },
            batch,
            rate,
            constant_rate: options.constant_rate,
            patience,
            seed: options.seed,
            stability: stability(options, workload, form)?,
            adjoint: solvers.map(|solvers| solvers.0),
            solve: solvers.map(|solvers| solvers.1),
            valid_solve: solvers.map(|solvers| solvers.2),
        })
    }

    fn for_energy(options: &TrainOptions, workload: &Workload) -> Result<Self> {
        options.check_for_energy()?;
        let solve = SolveOptions {
            method: Method::Newton,
            start: options.start.unwrap_or(Start::Smooth),
            tolerance: options.tolerance.unwrap_or(1e-5),
            // A large mesh is not factored whole, so each of Newton's steps takes tens of iterations.
            max_iterations: options.max_iterations.unwrap_or(if workload.quadratic && workload.unknowns > 40_000 {
                1500
            } else {
                300
            }),
        };
        solve.check()?;
        let (epochs, solve) = (options.epochs.unwrap_or(ENERGY_EPOCHS), (!workload.loaded).then_some(solve));
        Ok(Self {
            horizon: workload.horizon,
            omega: [0; 2],
            sigma: [0; 2],
            isotropic: options.isotropic,
            form: Form::Energy,
            family: options.family,
            plane: options.plane,
            order: workload.quadratic.then_some(2),
            quadrature: Quadrature::Stencil,
            optimiser: Optimiser::GaussNewton,
            epochs,
            linear_epochs: 0,
            batch: workload.samples,
            rate: 1.0,
            constant_rate: true,
            patience: epochs.max(1),
            seed: options.seed,
            stability: None,
            adjoint: solve.map(|_| Adjoint::Implicit),
            solve,
            valid_solve: solve,
        })
    }

    /// An energy's settings, for Adam.
    fn on_tape(self, options: &TrainOptions, workload: &Workload) -> Result<Self> {
        let batch = options.batch.unwrap_or(if workload.loaded { 4 } else { 1 }).min(workload.samples);
        let steps = if workload.loaded { ENERGY_STEPS } else { ENERGY_STEPS / 5 };
        let epochs = options.epochs.unwrap_or((steps * batch).div_ceil(workload.samples));
        let rate = options.rate.unwrap_or(if options.init.is_some() { 0.1 * ENERGY_RATE } else { ENERGY_RATE });
        let patience = options.patience.unwrap_or(epochs.max(1));
        usage!(batch > 0 && patience > 0, "`batch` and `patience` must be at least 1");
        usage!(is_positive(rate), "`rate` must be a positive number, not {rate}");
        Ok(Self {
            optimiser: Optimiser::Adam,
            epochs,
            batch,
            rate,
            constant_rate: options.constant_rate,
            patience,
            ..self
        })
    }

    /// The options, with every gap filled from these settings. A run thus resumes even after the defaults have changed.
    pub(super) fn fill(&self, options: &TrainOptions) -> TrainOptions {
        let mut filled = options.clone();
        filled.form.get_or_insert(self.form);
        filled.order.get_or_insert(self.order.unwrap_or(1));
        filled.epochs.get_or_insert(self.epochs);
        if let Some(solve) = self.solve {
            filled.adjoint = filled.adjoint.or(self.adjoint);
            filled.start.get_or_insert(solve.start);
            filled.tolerance.get_or_insert(solve.tolerance);
            filled.max_iterations.get_or_insert(solve.max_iterations);
        }
        if !self.form.has_terms() {
            filled.horizon.get_or_insert(Horizon::Length(self.horizon));
            filled.omega.get_or_insert(self.omega);
            filled.sigma.get_or_insert(self.sigma);
            filled.quadrature.get_or_insert(self.quadrature);
            filled.stability.get_or_insert(self.stability.unwrap_or(0.0));
        }
        if !self.selects_terms() {
            filled.optimiser.get_or_insert(self.optimiser);
            filled.batch.get_or_insert(self.batch);
            filled.rate.get_or_insert(self.rate);
            filled.patience.get_or_insert(self.patience);
        }
        filled
    }

    pub(super) fn selects_terms(&self) -> bool {
        self.optimiser == Optimiser::GaussNewton
    }

    /// Takes from a saved run what no option sets.
    pub(super) fn adopt_derived(&mut self, saved: &Self) {
        self.linear_epochs = saved.linear_epochs;
        self.valid_solve = self.valid_solve.and(saved.valid_solve);
        self.solve = self.solve.map(|solve| SolveOptions { method: saved.solve.unwrap_or(solve).method, ..solve });
    }

    /// Validation solves from a cold start, which would cost as much as an epoch that starts from its last solutions.
    pub(super) fn validation_stride(&self) -> usize {
        let follows = self.solve.is_some_and(|solve| solve.start == Start::Previous);
        if follows { (self.patience.min(self.epochs) / 5).clamp(1, 4) } else { 1 }
    }

    pub(super) fn form_in(&self, epoch: usize) -> Form {
        if epoch.max(1) <= self.linear_epochs { Form::Linear } else { self.form }
    }

    /// The epochs that share this one's form, and one rise and fall of the learning rate.
    pub(super) fn stage_of(&self, epoch: usize) -> std::ops::Range<usize> {
        if epoch <= self.linear_epochs {
            1..self.linear_epochs + 1
        } else {
            self.linear_epochs + 1..self.epochs.saturating_add(1)
        }
    }

    /// The learning rate of a step that starts and ends at these fractions of its stage.
    pub(super) fn rate_between(&self, from: f64, to: f64) -> f64 {
        let (warm_up, decay) = ((to / 0.02).min(1.0), 0.5 + 0.5 * (std::f64::consts::PI * from).cos());
        self.rate * if self.constant_rate { 1.0 } else { warm_up * decay }
    }
}
