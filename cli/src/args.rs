//! Flags that several commands share.

use crate::score::{Solved, show_progress};
use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use pno::{Boundary, Device, Horizon, Layer, Method, Model, Problem, ReadOptions, Real, SolveOptions, Split, Start};
use pno_engine::{CpuOptions, MlpMethod, Simd};
use std::path::PathBuf;

/// Parses one of the library's enums, and lists its spellings in the help.
pub fn choice<E>() -> impl TypedValueParser<Value = E>
where
    E: strum::VariantNames + std::str::FromStr<Err = strum::ParseError> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(E::VARIANTS).try_map(|name| name.parse())
}

/// An error that ends the program with the status for bad usage.
pub fn usage(message: impl Into<String>) -> anyhow::Error {
    pno::Error::Usage(message.into()).into()
}

#[derive(Clone, Copy, PartialEq)]
enum DeviceKind {
    Cpu,
    /// With the GPU's number, if one was given.
    Cuda(Option<usize>),
}

fn device_kind(text: &str) -> Result<DeviceKind, &'static str> {
    match (text, text.strip_prefix("cuda:").map(str::parse)) {
        ("cpu", _) => Ok(DeviceKind::Cpu),
        ("cuda", _) => Ok(DeviceKind::Cuda(None)),
        (_, Some(Ok(number))) => Ok(DeviceKind::Cuda(Some(number))),
        _ => Err("use cpu, cuda, or cuda:N with a GPU's number from 0"),
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Precision {
    F32,
    F64,
}

#[derive(Clone, Copy, ValueEnum)]
enum SimdPath {
    Portable,
    Avx2,
    Avx512,
    Neon,
}

#[derive(Clone, Copy, ValueEnum)]
enum MlpKernel {
    Dense,
    Walk,
}

#[derive(Args)]
#[command(next_help_heading = "Machine")]
pub struct Machine {
    /// CPU threads; results do not depend on it [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Where to compute: cpu, cuda, or cuda:N for one GPU of several. The ranks on a machine take its GPUs in turn
    #[arg(long, global = true, default_value = "cpu", value_parser = device_kind)]
    device: DeviceKind,
    /// The engine's number type [default: f32, or f64 for a job on the CPU]
    #[arg(long, global = true)]
    pub precision: Option<Precision>,
    /// Force a SIMD path [default: the widest]
    #[arg(long, global = true)]
    simd: Option<SimdPath>,
    /// Force a way to compute the networks [default: the cheaper]
    #[arg(long, global = true)]
    mlp: Option<MlpKernel>,
}

impl Machine {
    pub fn thread_pool(&self) -> Result<rayon::ThreadPool> {
        Ok(rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0).into()).stack_size(8 << 20).build()?)
    }

    /// Refuses the engine's flags for a command that does not use them.
    pub fn refuse_engine_flags(&self) -> Result<()> {
        if self.precision.is_some() || self.simd.is_some() || self.mlp.is_some() {
            return Err(usage("--precision, --simd and --mlp have no effect on this command; leave them out"));
        }
        Ok(())
    }

    /// The SIMD path in use, if the device is the CPU.
    pub fn simd(&self) -> Option<Simd> {
        let path = self
            .simd
            .map_or_else(Simd::widest, |path| [Simd::Portable, Simd::Avx2, Simd::Avx512, Simd::Neon][path as usize]);
        (self.device == DeviceKind::Cpu).then_some(path)
    }

    pub fn device(&self) -> Result<Device> {
        let DeviceKind::Cuda(number) = self.device else {
            let mlp = self.mlp.map(|kernel| [MlpMethod::Dense, MlpMethod::Walk][kernel as usize]);
            return Ok(Device::cpu_with(CpuOptions { simd: self.simd(), mlp })?);
        };
        if self.precision == Some(Precision::F64) || self.simd.is_some() || self.mlp.is_some() {
            return Err(usage(
                "--precision f64, --simd and --mlp apply to the CPU only; leave them out with --device cuda",
            ));
        }
        Ok(Device::cuda_among(|count| number.unwrap_or_else(|| crate::cluster::local_rank() % count.max(1)))?)
    }
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Reading data")]
pub struct Reading {
    /// How the boundary layer is obtained [default: from dataset.toml, else mirror on a full grid, else given]
    #[arg(long, value_parser = choice::<Boundary>())]
    boundary: Option<Boundary>,
    /// The period along each axis, for a periodic boundary
    #[arg(long, value_name = "LX,LY", value_delimiter = ',')]
    period: Option<Vec<f64>>,
    /// The order of the fields' axes where it is ambiguous: s samples, n nodes, d components, as in sdn
    #[arg(long, value_name = "AXES")]
    layout: Option<String>,
    /// The same for the coordinates: nd or dn
    #[arg(long, value_name = "AXES")]
    coords_layout: Option<String>,
    /// The name of the coordinates' array [default: coords]
    #[arg(long, value_name = "NAME")]
    coords_name: Option<String>,
    /// The name of the displacements' array [default: u or disps]
    #[arg(long, value_name = "NAME")]
    u_name: Option<String>,
    /// The name of the body forces' array [default: b or forces]
    #[arg(long, value_name = "NAME")]
    b_name: Option<String>,
    /// Change the sign of the forces, for a file that holds the internal force
    #[arg(long)]
    flip_force: bool,
    /// Leave out points that are NaN in any sample
    #[arg(long, conflicts_with = "resample")]
    drop_lost: bool,
    /// Interpolate onto a mirrored grid, filling lost points in: auto, a length, or a multiple such as 2dx
    #[arg(long, value_name = "SPACING", value_parser = spacing)]
    resample: Option<Horizon>,
}

pub fn spacing(text: &str) -> Result<Horizon, &'static str> {
    if text == "auto" { Ok(Horizon::Spacings(1.0)) } else { text.parse() }
}

impl Reading {
    /// Refuses all of these flags where no data are read.
    pub fn refuse(&self, reason: &str) -> Result<()> {
        if *self == Self::default() {
            return Ok(());
        }
        Err(usage(format!("{reason}, so the flags for reading data would have no effect; leave them out")))
    }

    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.boundary, options.period) = (self.boundary, self.period.clone());
        (options.layout, options.coords_layout) = (self.layout.clone(), self.coords_layout.clone());
        (options.coords_name, options.u_name, options.b_name) =
            (self.coords_name.clone(), self.u_name.clone(), self.b_name.clone());
        (options.flip_force, options.drop_lost, options.resample) = (self.flip_force, self.drop_lost, self.resample);
        options
    }
}

#[derive(Args)]
pub struct ModelAndSplit {
    /// A .safetensors model, or the folder of a run
    pub model: PathBuf,
    /// A folder of .npy files, an .npz or a .mat; eval also takes a file of curves
    pub split: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

pub fn load_model(path: &std::path::Path) -> Result<Model> {
    let model = Model::load(&if path.is_dir() { path.join(pno::Run::MODEL) } else { path.into() })?;
    model.warnings().iter().for_each(|warning| crate::output::tell(format!("warning: in training, {warning}")));
    Ok(model)
}

impl ModelAndSplit {
    pub fn is_resampled(&self) -> bool {
        self.reading.resample.is_some()
    }

    pub fn load(&self) -> Result<(Model, Split)> {
        let (model, split) = (load_model(&self.model)?, Split::read(&self.split, &self.reading.options())?);
        crate::output::tell_notes(split.notes());
        Ok((model, split))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Solving")]
pub struct Solving {
    /// Build a mirrored or periodic layer from the split's data, or from the solution so that only edge values are used
    /// [default: data, for a sample that has displacements inside]
    #[arg(long, value_parser = choice::<Layer>())]
    pub layer: Option<Layer>,
    /// A specimen's elements: 1 for linear, 2 for quadratic [default: 2]
    #[arg(long, value_name = "N")]
    pub order: Option<usize>,
    /// The nonlinear solver [default: auto]
    #[arg(long, value_parser = choice::<Method>())]
    solver: Option<Method>,
    /// The first guess [default: smooth]
    #[arg(long, value_parser = choice::<Start>())]
    start: Option<Start>,
    /// The most iterations for a sample [default: 2000]
    #[arg(long, value_name = "N")]
    max_iter: Option<usize>,
    /// The residual to reach, relative to the first [default: 1e-5]
    #[arg(long, value_name = "X")]
    tol: Option<f64>,
}

impl Solving {
    /// Solves every sample, and warns of those that fail.
    pub fn solve<T: Real>(&self, problem: &mut Problem<T>, split: &Split, ranks: &pno::Ranks) -> Result<Solved> {
        if self.layer.is_some() && matches!(problem.boundary(), Boundary::Given | Boundary::Grips) {
            crate::output::tell(format!(
                "note: the {} boundary builds no layer, so --layer has no effect",
                problem.boundary()
            ));
        }
        show_progress(problem, split);
        let solved = Solved::new(problem, split, self.layer, &self.options(), ranks)?;
        solved.warn_of_failures(split);
        Ok(solved)
    }

    pub fn options(&self) -> SolveOptions {
        let mut options = SolveOptions::default();
        (options.method, options.start) = (self.solver.unwrap_or(options.method), self.start.unwrap_or(options.start));
        options.max_iterations = self.max_iter.unwrap_or(options.max_iterations);
        options.tolerance = self.tol.unwrap_or(options.tolerance);
        options
    }
}
