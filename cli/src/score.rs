//! Solving every sample of a split, and the errors that commands report.

use crate::output::{percent, progress_bar, tell};
use anyhow::Result;
use pno::{Boundary, Errors, Layer, Model, Outcome, Problem, Real, Solution, SolveOptions, Split, Status};
use serde::Serialize;

/// The solutions of a whole split.
pub struct Solved {
    pub layer: Layer,
    pub solutions: Vec<Solution>,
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
}

#[derive(Serialize)]
struct SampleSolve {
    #[serde(flatten)]
    outcome: Outcome,
    displacement_error: Option<f64>,
}

impl Solved {
    pub fn new<T: Real>(
        problem: &Problem<T>,
        split: &Split,
        layer: Option<Layer>,
        options: &SolveOptions,
    ) -> Result<Self> {
        let usual = if problem.has_answers() { Layer::Data } else { Layer::Solution };
        let layer = if problem.boundary() == Boundary::Given { Layer::Data } else { layer.unwrap_or(usual) };
        let bar = progress_bar(split.samples(), "sample");
        let solutions = bar.wrap_iter(0..split.samples()).map(|sample| problem.solve(sample, layer, options));
        Ok(Self { layer, solutions: solutions.collect::<pno::Result<_>>()? })
    }

    pub fn fields(&self) -> impl Iterator<Item = &[f64]> {
        self.solutions.iter().filter_map(|solution| solution.displacement.as_deref())
    }

    pub fn summary(&self) -> Solves {
        let errors: Vec<_> = self.solutions.iter().filter_map(|solution| solution.error).collect();
        Solves {
            displacement_error: (!errors.is_empty()).then(|| errors.iter().sum::<f64>() / errors.len() as f64),
            layer: self.layer,
            converged: self.fields().count(),
            unconverged: self.solutions.len() - self.fields().count(),
            solves: self
                .solutions
                .iter()
                .map(|solution| SampleSolve { outcome: solution.outcome, displacement_error: solution.error })
                .collect(),
        }
    }

    /// Says in words where the boundary layer came from.
    pub fn layer_words(&self, boundary: Boundary) -> String {
        match (boundary, self.layer) {
            (Boundary::Given, _) => "layer given by the data".into(),
            (_, Layer::Data) => format!("{boundary} layer from the data's own field"),
            _ => format!("{boundary} layer from the unknown field"),
        }
    }

    pub fn warn_of_failures(&self) {
        for (sample, Solution { outcome, .. }) in
            self.solutions.iter().enumerate().filter(|(_, solution)| solution.outcome.status != Status::Converged)
        {
            tell(format!(
                "warning: sample {sample} did not converge: {} after {} iterations, residual {:.1e}",
                outcome.status, outcome.iterations, outcome.residual
            ));
        }
    }
}

impl Solves {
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
        tell(format!("warning: bond strains span {low:.3} to {high:.3}, outside the trained range of {least:.3} to {most:.3}; the law is extrapolating"));
    }).is_some()
}
