//! Solving every sample of a split, and the errors that commands report.

use crate::output::{percent, progress_bar, say, short, tell, tell_notes, tell_warnings};
use anyhow::Result;
use pno::{
    Boundary, Errors, Layer, Model, Outcome, Problem, Ranks, Real, Solution, SolveOptions, Split, Status, Verdict,
};
use serde::Serialize;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// Samples with fewer nodes are solved side by side.
const PARALLEL_NODES: usize = 20_000;

/// The solutions of a whole split.
pub struct Solved {
    layers: Vec<Layer>,
    pub solutions: Vec<Solution>,
    /// Each sample's measured grip forces, if the split is a specimen.
    measured: Option<Vec<Vec<f64>>>,
    /// Present for a specimen that was measured.
    pub verdict: Option<Verdict>,
    /// A specimen with points, on its fitted outline.
    pub fitted: Option<Split>,
}

/// How the solves went, as JSON has it.
#[derive(Serialize)]
pub struct Solves {
    /// The mean over the samples that converged.
    pub displacement_error: Option<f64>,
    layer: Layer,
    converged: usize,
    pub unconverged: usize,
    solves: Vec<SampleSolve>,
    #[serde(flatten)]
    pub grips: Option<Grips>,
    #[serde(skip_serializing_if = "Option::is_none")]
    strain_error: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    verdict: Option<Verdict>,
}

#[derive(Serialize)]
pub struct Grips {
    /// `[samples, grips]`; null where a solve failed.
    grip_forces: Vec<Vec<f64>>,
    /// The norm of the gaps over that of the measured forces, in the samples that converged.
    pub grip_force_error: Option<f64>,
}

#[derive(Serialize)]
struct SampleSolve {
    #[serde(flatten)]
    outcome: Outcome,
    layer: Layer,
    displacement_error: Option<f64>,
    unstable_node: Option<usize>,
    inverted_node: Option<usize>,
}

impl Solved {
    pub fn new<T: Real>(
        problem: &Problem<T>,
        split: &Split,
        layer: Option<Layer>,
        options: &SolveOptions,
        ranks: &Ranks,
    ) -> Result<Self> {
        Self::keeping(problem, split, layer, options, ranks, |solution| solution)
    }

    /// For the errors alone, which need not gather every field in every rank. A specimen's verdict needs them still.
    pub fn without_fields<T: Real>(problem: &Problem<T>, split: &Split, ranks: &Ranks) -> Result<Self> {
        Self::keeping(problem, split, None, &SolveOptions::default(), ranks, |mut solution| {
            if split.cells().is_none() {
                solution.displacement = solution.displacement.map(|_| Vec::new());
            }
            solution
        })
    }

    fn keeping<T: Real>(
        problem: &Problem<T>,
        split: &Split,
        layer: Option<Layer>,
        options: &SolveOptions,
        ranks: &Ranks,
        kept: impl Fn(Solution) -> Solution + Sync,
    ) -> Result<Self> {
        let has_own = matches!(problem.boundary(), Boundary::Given | Boundary::Grips);
        let layer_of = |sample| layer.filter(|_| !has_own).unwrap_or(problem.usual_layer(sample));
        let layers: Vec<_> = (0..split.samples()).map(layer_of).collect();
        let solve_own = |own: &[usize]| {
            let bar = progress_bar(own.len(), "sample");
            let solve =
                |&sample: &usize| problem.solve(sample, layers[sample], options).map(&kept).inspect(|_| bar.inc(1));
            // Large samples keep the threads busy by themselves, and would need their memory several times over.
            match split.nodes() < PARALLEL_NODES {
                true => pno_engine::share_out(own.iter(), solve).into_iter().collect(),
                false => own.iter().map(solve).collect(),
            }
        };
        let solutions = split.share(ranks, solve_own)?;
        let (verdict, fitted) = (problem.verdict(&solutions), split.has_points().then(|| problem.fitted_split()));
        Ok(Self { verdict, fitted, ..Self::of(split, layers, solutions) })
    }

    pub fn of(split: &Split, layers: Vec<Layer>, solutions: Vec<Solution>) -> Self {
        let measured =
            split.cells().map(|_| (0..split.samples()).map(|sample| split.grip_forces(sample).into()).collect());
        Self { layers, solutions, measured, verdict: None, fitted: None }
    }

    /// The largest estimate of the elements' own error.
    fn strain_error(&self) -> Option<f64> {
        self.solutions.iter().filter_map(|solution| solution.strain_error).reduce(f64::max)
    }

    pub fn element_words(&self) -> Option<String> {
        let words = |error: f64| {
            format!(
                "the elements' own error is about {:.1}% in the strains, and {:.2}% in a force",
                100.0 * error,
                100.0 * error * error
            )
        };
        self.strain_error().map(words)
    }

    fn grips(&self) -> Option<Grips> {
        let (mut grip_forces, mut gaps, mut sizes) = (Vec::new(), 0.0, 0.0);
        for (solution, measured) in self.solutions.iter().zip(self.measured.as_ref()?) {
            for (solved, measured) in solution.grip_forces.iter().zip(measured).filter(|pair| pair.1.is_finite()) {
                gaps += (solved - measured).powi(2);
                sizes += measured * measured;
            }
            grip_forces
                .push((0..measured.len()).map(|grip| *solution.grip_forces.get(grip).unwrap_or(&f64::NAN)).collect());
        }
        Some(Grips { grip_forces, grip_force_error: (sizes > 0.0).then(|| f64::sqrt(gaps / sizes)) })
    }

    pub fn fields(&self) -> impl Iterator<Item = &[f64]> {
        self.solutions.iter().filter_map(|solution| solution.displacement.as_deref())
    }

    pub fn summary(&self) -> Solves {
        let errors: Vec<_> = self.solutions.iter().filter_map(|solution| solution.error).collect();
        Solves {
            displacement_error: (!errors.is_empty()).then(|| errors.iter().sum::<f64>() / errors.len() as f64),
            layer: self.layers[0],
            grips: self.grips(),
            strain_error: self.strain_error(),
            verdict: self.verdict.clone(),
            converged: self.fields().count(),
            unconverged: self.solutions.len() - self.fields().count(),
            solves: self
                .solutions
                .iter()
                .zip(&self.layers)
                .map(|(solution, &layer)| SampleSolve {
                    outcome: solution.outcome,
                    layer,
                    displacement_error: solution.error,
                    unstable_node: solution.unstable_node,
                    inverted_node: solution.inverted_node,
                })
                .collect(),
        }
    }

    /// Says in words where the boundary layer came from.
    pub fn layer_words(&self, boundary: Boundary) -> String {
        match (boundary, self.layers[0]) {
            (Boundary::Grips, _) if self.fitted.is_some() => "from the fitted motion of what is held".into(),
            (Boundary::Grips, _) => "from the held components alone".into(),
            _ if self.layers.iter().any(|&layer| layer != self.layers[0]) => {
                format!("{boundary} layer from the data's own field where there is one")
            }
            (Boundary::Given, _) => "layer given by the data".into(),
            (_, Layer::Data) => format!("{boundary} layer from the data's own field"),
            _ => format!("{boundary} layer from the unknown field"),
        }
    }

    pub fn warn_of_failures(&self, split: &Split) {
        let place = |node: usize| {
            let coordinates = split.coords()[node * split.dims()..][..split.dims()].iter().map(|&x| short(x));
            format!("node {node}, ({})", coordinates.collect::<Vec<_>>().join(", "))
        };
        for (sample, Solution { outcome, unstable_node, inverted_node, .. }) in self.solutions.iter().enumerate() {
            if outcome.status == Status::Converged {
                let fault = match (inverted_node.map(place), unstable_node.map(place)) {
                    (Some(place), _) => format!("turns the material inside out at {place}"),
                    (_, Some(place)) => format!("is unstable, and gives way at {place}"),
                    _ => continue,
                };
                tell(format!(
                    "warning: sample {sample} ends at an equilibrium that {fault}; a real body would not stay there, so lower the load, or train on larger strains"
                ));
                continue;
            }
            let cause = match *unstable_node {
                Some(node) => format!("the law is unstable at {}", place(node)),
                None => "the law is stable against long waves where the solve ended".into(),
            };
            tell(format!(
                "warning: sample {sample} did not converge: {} after {} iterations, residual {:.1e}; {cause}",
                outcome.status, outcome.iterations, outcome.residual
            ));
        }
    }
}

/// The misfit beside the noise as a result, and any remarks and warnings as messages.
pub fn announce(verdict: &Verdict) -> Result<()> {
    say(verdict.words())?;
    tell_notes(&verdict.notes);
    tell_warnings(&verdict.warnings);
    Ok(())
}

/// Makes a long solve say how far it is, every few seconds.
pub fn show_progress<T: Real>(problem: &mut Problem<T>, split: &Split) {
    let last = Mutex::new(Instant::now());
    if split.nodes() >= PARALLEL_NODES {
        problem.listen(move |share, residual| {
            if let Some(mut last) = last.lock().ok().filter(|last| last.elapsed() > Duration::from_secs(5)) {
                tell(format!("solving: {:.0}% of the load, residual {residual:.1e}", 100.0 * share));
                *last = Instant::now();
            }
        });
    }
}

impl Solves {
    pub fn grip_force_error(&self) -> Option<f64> {
        self.grips.as_ref()?.grip_force_error
    }

    /// The mean error, which never stands alone if it leaves samples out.
    pub fn error_words(&self) -> String {
        match self.unconverged {
            0 => percent(self.displacement_error),
            failed => format!(
                "{} ({failed} of {} unconverged and left out)",
                percent(self.displacement_error),
                failed + self.converged
            ),
        }
    }
}

pub fn force_words(errors: &Errors) -> String {
    if errors.absolute { format!("{:.3e} (absolute RMS)", errors.mean()) } else { percent(Some(errors.mean())) }
}

/// Warns if bonds stretch more than a twentieth of the trained range beyond it, and returns whether they do.
pub fn warn_of_extrapolation(model: &Model, [low, high]: [f64; 2]) -> bool {
    let beyond = |&[least, most]: &[f64; 2]| low < least - 0.05 * (most - least) || high > most + 0.05 * (most - least);
    model.stretch_range().filter(beyond).inspect(|[least, most]| {
        tell(format!("warning: strains span {low:.3} to {high:.3}, outside the trained range of {least:.3} to {most:.3}; the law is extrapolating"));
    }).is_some()
}
