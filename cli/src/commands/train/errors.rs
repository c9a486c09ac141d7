//! The table of errors that ends a run.

use crate::output::{percent, table, tell};
use crate::score::{Solved, force_words};
use anyhow::Result;
use pno::{DataSet, Device, Model, Problem, Ranks, Real, SolveOptions, Split, Trainer};

pub struct Errors {
    pub table: String,
    /// The best model's solutions of the validation split, if the table needed them.
    pub valid: Option<Solved>,
}

/// The errors on the validation and test splits. Case I solves only if asked to, as training did not need to.
pub fn errors<T: Real>(trainer: &Trainer<T>, device: &Device, ranks: &Ranks, data: &DataSet, solve: bool) -> Errors {
    let is_specimen = data.train.cells().is_some();
    let has_forces = !is_specimen && trainer.settings().adjoint.is_none();
    let has_solves = solve || !has_forces;
    let mut header = vec!["split"];
    if has_forces {
        header.extend(["force error", "untrained"]);
    }
    if has_solves {
        header.extend(["displacement error", if is_specimen { "grip force error" } else { "untrained" }]);
    }

    let order = trainer.settings().order.or(Some(1));
    // A failure is only a warning here, so the ranks must agree on it, or some would wait for the others for ever.
    let problem = |model: &Model, split: &Split| ranks.agreed(Problem::<T>::with_order(device, model, split, order));
    let solutions = |model: &Model, split: &Split, is_drawn: bool| match is_drawn {
        true => Solved::new(&problem(model, split)?, split, None, &SolveOptions::default(), ranks),
        false => Solved::without_fields(&problem(model, split)?, split, ranks),
    };
    let (best, first) = (trainer.best_model(), trainer.first_model());
    let score = |split: &Split, is_drawn: bool| -> Result<(Vec<String>, Option<Solved>)> {
        let mut cells = Vec::new();
        if has_forces {
            for model in [best, first] {
                cells.push(force_words(&ranks.agreed(problem(model, split)?.force_error())?));
            }
        }
        if !has_solves {
            return Ok((cells, None));
        }
        let solved = solutions(best, split, is_drawn)?;
        cells.push(solved.summary().error_words());
        cells.push(match is_specimen {
            true => percent(solved.summary().grip_force_error()),
            false => solutions(first, split, false)?.summary().error_words(),
        });
        Ok((cells, Some(solved)))
    };

    let (mut rows, mut valid) = (vec![header.into_iter().map(String::from).collect()], None);
    for (name, split) in data.scored() {
        let is_fitted = name == "valid" && is_specimen && trainer.validates_on_training_data();
        let label = if is_fitted { "fitted" } else { name };
        match score(split, name == "valid") {
            Ok((cells, solved)) => {
                rows.push([vec![label.into()], cells].concat());
                if name == "valid" {
                    valid = solved;
                }
            }
            Err(error) => tell(format!("warning: {label} cannot be scored: {error}")),
        }
    }
    Errors { table: table(&rows), valid }
}
