//! A model, its training and its errors, as one HTML file with no scripts and no links.

mod charts;
mod curves;
mod html;
pub mod job;
mod law;
mod maps;
mod neural;
mod samples;
pub mod specimen;
mod view;

use crate::output::{tell, with_flags};
use crate::score::Solved;
use anyhow::Result;
use charts::Series;
use html::{escape, figure};
use pno::{Curves, Device, Epoch, Model, Real, Split};
use std::path::Path;

pub struct Subject<'a> {
    pub name: &'a Path,
    pub model: &'a Model,
    pub history: Option<&'a [Epoch]>,
    /// Where each split came from, words to put before that, and the split.
    pub splits: Vec<(&'a Path, &'a str, &'a Split)>,
    pub curves: Option<&'a Curves>,
    /// The most samples to solve where there are loads, whose forces already give an error for each.
    pub solves: usize,
    /// The first split's solutions, if the caller has them already.
    pub solved: Option<&'a Solved>,
}

fn training(history: &[Epoch]) -> Result<String> {
    let series = |name: &str, error: fn(&Epoch) -> Option<f64>| Series {
        name: name.into(),
        points: history.iter().filter_map(|epoch| Some((epoch.epoch as f64, 100.0 * error(epoch)?))).collect(),
    };
    let chart = charts::errors(
        "epoch",
        &[series("training", |epoch| epoch.train_error), series("validation", |epoch| epoch.valid_error)],
        true,
    )?;
    let (best, skipped) = (
        history.iter().rfind(|epoch| epoch.best).map_or(0, |epoch| epoch.epoch),
        history.iter().map(|epoch| epoch.skipped as f64).sum::<f64>(),
    );
    let caption = format!(
        "The model is that of epoch {best}. Validation runs when the training error falls. {skipped} samples were skipped for a failed solve or gradient."
    );
    Ok(format!("<h2>Training</h2>{}", figure(&chart, &caption)))
}

/// What training warned of, or else what these solutions do.
fn alarms(model: &Model, solved: Option<&Solved>) -> String {
    let found = solved.and_then(|solved| solved.verdict.as_ref()).map_or(&[][..], |verdict| &verdict.warnings);
    let warnings = if model.warnings().is_empty() { found } else { model.warnings() };
    warnings
        .iter()
        .map(|words| format!("<p class=\"alarm\"><b>warning:</b> {}.</p>", escape(with_flags(words))))
        .collect()
}

impl Subject<'_> {
    /// Writes a run's report. The model is saved already, so a failure is only told.
    pub fn write_beside_model<T: Real>(&self, device: &Device) {
        let (model, report) = (self.name.display(), self.name.with_file_name("report.html"));
        match self.write::<T>(device, &report) {
            Ok(()) => tell(format!("wrote {model} and {}", report.display())),
            Err(error) => tell(format!("wrote {model}\nwarning: there is no report: {error}")),
        }
    }

    pub fn write<T: Real>(&self, device: &Device, path: &Path) -> Result<()> {
        let (model, name, [omega, sigma]) = (self.model, escape(self.name.display()), self.model.widths());
        let kernel = if model.is_isotropic() { "isotropic" } else { "anisotropic" };
        let facts = match omega {
            [0, 0] => format!("form {}, {kernel}", model.form()),
            _ => format!(
                "horizon {}, form {}, {kernel}, omega {omega:?}, sigma {sigma:?}",
                model.horizon() as f32,
                model.form()
            ),
        };
        let (mut sections, mut warnings) = (String::new(), alarms(model, self.solved));
        for (at, &split) in self.splits.iter().enumerate() {
            let given = self.solved.filter(|_| at == 0);
            let is_unsolved = given.is_none() && split.2.cells().is_some();
            let own = is_unsolved.then(|| samples::solve::<T>(device, model, split.0, split.2)).transpose()?;
            if warnings.is_empty() {
                warnings = alarms(model, own.as_ref());
            }
            sections += &samples::section::<T>(device, model, split, self.solves, given.or(own.as_ref()))?;
        }
        let parts = [
            html::head(&name),
            format!("<h1>A learned constitutive law</h1><p class=\"muted\"><code>{name}</code><br>{facts}</p>"),
            warnings,
            law::section(model, &model.portrait(self.splits.first().map(|split| split.2))?)?,
            self.curves.map(|curves| curves::section(model, curves)).transpose()?.unwrap_or_default(),
            self.history.map(training).transpose()?.unwrap_or_default(),
            sections,
            "</body></html>\n".into(),
        ];
        Ok(pno::write_atomically(path, parts.join("\n").as_bytes())?)
    }
}
