//! The flags of `pno train`.

use crate::args::{Reading, choice, load_model};
use crate::curves::Testing;
use anyhow::Result;
use pno::{Adjoint, EnergyFamily, Form, Horizon, Optimiser, Plane, Quadrature, Recipe, Start, TrainOptions};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  pno train data/sheet --out run
  pno train data/curves.csv --out run
  pno train pull.csv bulge.csv specimen --test uniaxial,biaxial --out run
  pno train data/hgo --out run
  pno train data/graphene --horizon 20.5 --isotropic --out run
  pno train data/tissue-synthetic --recipe paper --horizon 5dx --out run
  pno train data/hgo --out run --resume")]
pub struct Args {
    /// A folder of splits named train, valid and test*, one split to divide by seed, or a .csv of curves; several give one law
    #[arg(required = true)]
    pub data: Vec<PathBuf>,
    /// The folder for model.safetensors, history.csv, report.html and the checkpoint
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Go on with the interrupted run in DIR; give the same data and flags
    #[arg(long, conflicts_with = "overwrite")]
    pub resume: bool,
    /// Replace a run that DIR already holds
    #[arg(long)]
    pub overwrite: bool,
    /// Where the defaults of all other flags come from; the run prints what they are [default: default]
    #[arg(long, value_parser = choice::<Recipe>())]
    recipe: Option<Recipe>,
    #[command(flatten)]
    law: Law,
    #[command(flatten)]
    schedule: Schedule,
    #[command(flatten)]
    solves: Solves,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    pub testing: Testing,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The law")]
pub struct Law {
    /// A length such as 0.15, or node spacings such as 3dx [default: 3dx, or less on a narrow specimen]
    #[arg(long)]
    horizon: Option<Horizon>,
    /// The hidden widths of the kernel's network [default: 32,64]
    #[arg(long, value_name = "W1,W2", value_parser = widths)]
    omega: Option<[usize; 2]>,
    /// The hidden widths of the force state's network [default: 64,64]
    #[arg(long, value_name = "W1,W2", value_parser = widths)]
    sigma: Option<[usize; 2]>,
    /// Allow no fibres, or make the kernel depend on a bond's length alone
    #[arg(long)]
    isotropic: bool,
    /// The kind of law [default: energy on a specimen, and with loads where a trial suits it; else elastic with loads,
    /// stiffness without]
    #[arg(long, value_parser = choice::<Form>())]
    form: Option<Form>,
    /// Confine the energy to a classical law, or to the neural term
    #[arg(long, value_parser = choice::<EnergyFamily>())]
    family: Option<EnergyFamily>,
    /// The plane state of a 2D energy: stress for a thin sheet, strain for a thick body [default: by the data and the
    /// thickness]
    #[arg(long, value_parser = choice::<Plane>())]
    plane: Option<Plane>,
    /// A specimen's elements: 1 for linear, 2 for quadratic [default: 2]
    #[arg(long, value_name = "N")]
    order: Option<usize>,
    /// Which bonds the model takes on other grids [default: stencil on a grid, but plain for the paper's forms]
    #[arg(long, value_parser = choice::<Quadrature>())]
    quadrature: Option<Quadrature>,
    /// Start from this model's weights, horizon, form and scales
    #[arg(long, value_name = "MODEL")]
    init: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Optimising")]
struct Schedule {
    /// Passes over the training data [default: by the data's size]
    #[arg(long, value_name = "N")]
    epochs: Option<usize>,
    /// Samples per step [default: 4 with loads, or 2 for wide networks; 1 or 2 without]
    #[arg(long, value_name = "N")]
    batch: Option<usize>,
    /// The peak learning rate [default: 1e-2, or 3e-3 for adam; less for wide networks]
    #[arg(long, value_name = "X")]
    lr: Option<f64>,
    /// Keep the learning rate constant, in place of a warm-up and a cosine decay
    #[arg(long)]
    constant_lr: bool,
    /// The update rule; adam trains --family neural on the tape [default: soap, or gauss-newton for an energy]
    #[arg(long, value_parser = choice::<Optimiser>())]
    optimiser: Option<Optimiser>,
    /// Stop after this many epochs without a better model [default: half the epochs, at least 20]
    #[arg(long, value_name = "N")]
    patience: Option<usize>,
    /// The weight of a penalty on giving way to short waves [default: 0.2 for the elastic form on a grid, else 0]
    #[arg(long, value_name = "X")]
    stability: Option<f64>,
    /// Decides the first weights, the order of samples and the division of a single split
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The most memory for the engine's buffers, such as 64MiB; a bare number is MiB
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    memory_budget: Option<usize>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Without loads (Case II)")]
pub struct Solves {
    /// How the gradient passes through a solve [default: implicit, or unrolled if --max-iter is below 100 or --tol is 0]
    #[arg(long, value_parser = choice::<Adjoint>())]
    adjoint: Option<Adjoint>,
    /// The first guess of each training solve [default: previous, or affine if unrolled or with --tol]
    #[arg(long, value_parser = choice::<Start>())]
    start: Option<Start>,
    /// The most iterations of a training solve [default: 600, or 50 unrolled]
    #[arg(long, value_name = "N")]
    max_iter: Option<usize>,
    /// Its residual to reach, relative to the first [default: 1e-4, or 1e-3 unrolled]
    #[arg(long, value_name = "X")]
    tol: Option<f64>,
}

fn widths(text: &str) -> Result<[usize; 2], &'static str> {
    let widths = text
        .split_once(',')
        .and_then(|(first, second)| Some([first.trim().parse().ok()?, second.trim().parse().ok()?]));
    widths.ok_or("give two hidden widths, such as 64,64")
}

fn bytes(text: &str) -> Result<usize, &'static str> {
    let size = parse_size::Config::new().with_binary().with_default_factor(1 << 20).parse_size(text);
    size.ok().and_then(|size| size.try_into().ok()).ok_or("give a size such as 64MiB or 2GiB")
}

impl Law {
    pub fn apply(&self, options: &mut TrainOptions) -> Result<()> {
        options.horizon = self.horizon.or(options.horizon);
        (options.omega, options.sigma) = (self.omega.or(options.omega), self.sigma.or(options.sigma));
        (options.form, options.quadrature) = (self.form.or(options.form), self.quadrature);
        (options.family, options.plane, options.order) = (self.family, self.plane, self.order);
        options.isotropic |= self.isotropic;
        options.init = self.init.as_deref().map(load_model).transpose()?;
        Ok(())
    }
}

impl Solves {
    pub fn apply(&self, options: &mut TrainOptions) {
        // A workload's own tolerance belongs to its own adjoint.
        if self.adjoint == Some(Adjoint::Implicit) && options.adjoint != self.adjoint {
            options.tolerance = None;
        }
        (options.adjoint, options.start) = (self.adjoint.or(options.adjoint), self.start.or(options.start));
        (options.max_iterations, options.tolerance) = (self.max_iter, self.tol.or(options.tolerance));
    }
}

impl Args {
    pub fn options(&self) -> Result<TrainOptions> {
        let (mut options, schedule) = (TrainOptions::default(), &self.schedule);
        self.law.apply(&mut options)?;
        self.solves.apply(&mut options);
        options.recipe = self.recipe;
        options.optimiser = schedule.optimiser;
        options.seed = schedule.seed;
        options.epochs = schedule.epochs;
        options.batch = schedule.batch;
        options.patience = schedule.patience;
        options.rate = schedule.lr;
        options.constant_rate = schedule.constant_lr;
        options.memory_budget = schedule.memory_budget;
        options.stability = schedule.stability;
        Ok(options)
    }
}
