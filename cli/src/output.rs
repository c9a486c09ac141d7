//! Results go to stdout and messages to stderr.

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use pno::{Hint, Setting};
use std::fmt::Display;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

static SILENCED: AtomicBool = AtomicBool::new(false);

/// Leaves results and messages to another process.
#[cfg(feature = "mpi")]
pub fn silence() {
    SILENCED.store(true, Ordering::Relaxed);
}

/// Writes a result.
pub fn say(text: impl Display) -> Result<()> {
    if SILENCED.load(Ordering::Relaxed) {
        return Ok(());
    }
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

pub fn say_json(value: &impl serde::Serialize) -> Result<()> {
    say(serde_json::to_string(value)?)
}

/// A library's message, with the settings that it names spelled as flags.
pub fn with_flags(message: &str) -> String {
    Hint::reword(message, |hint| {
        let name = match hint.setting {
            Setting::MaxIterations => "max-iter".into(),
            Setting::Tolerance => "tol".into(),
            Setting::Rate => "lr".into(),
            Setting::Method => "solver".into(),
            Setting::Position => "position-columns".into(),
            Setting::Displacement => "displacement-columns".into(),
            Setting::Deformed => "deformed-positions".into(),
            other => other.to_string(),
        };
        match &hint.value {
            Some(value) => format!("--{name} {value}"),
            None => format!("--{name}"),
        }
    })
}

/// Writes a message. A closed stderr must not stop the work.
pub fn tell(text: impl Display) {
    if !SILENCED.load(Ordering::Relaxed) {
        tell_even_if_silenced(text);
    }
}

pub fn tell_even_if_silenced(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "{}", with_flags(&text.to_string()));
}

pub fn tell_notes(notes: &[String]) {
    notes
        .iter()
        .for_each(|note| tell(if note.starts_with("warning: ") { note.clone() } else { format!("note: {note}") }));
}

pub fn tell_warnings(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell(format!("warning: {warning}")));
}

pub fn percent(fraction: Option<f64>) -> String {
    fraction.map_or("-".into(), |fraction| format!("{:.2}%", 100.0 * fraction))
}

pub fn mebibytes(bytes: usize) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}

/// Aligns the first column left and the others right.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let cell = |(column, text): (usize, &String)| match (column, width(column)) {
        (0, width) => format!("{text:<width$}"),
        (_, width) => format!("{text:>width$}"),
    };
    rows.iter()
        .map(|row| row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  "))
        .collect::<Vec<_>>()
        .join("\n")
}

/// A bar on a terminal, and nothing elsewhere.
pub fn progress_bar(len: usize, unit: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!("{{bar:24}} {unit} {{pos}}/{{len}}, {{eta}} left  {{msg}}"));
    ProgressBar::new(len as u64)
        .with_style(style.expect("the template is valid"))
        .with_finish(indicatif::ProgressFinish::AndClear)
}

pub fn note_unit(model: &pno::Model) {
    if model.is_from_displacements() {
        tell("note: the model was learned without loads or grip forces, so its unit of stress is arbitrary");
    } else if let Some(unit) = model.unit() {
        tell(format!("note: stresses are in {unit}"));
    }
}

/// Four significant digits.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// The small-strain moduli and any fibres, a line for each kind.
pub fn constants(model: &pno::Model) -> Vec<String> {
    let list = |names: [&str; 3], values: &[f64]| {
        names.iter().zip(values).map(|(name, &value)| format!("{name} {}", short(value))).collect::<Vec<_>>().join(", ")
    };
    let mut lines = Vec::from_iter(model.notation().map(|notation| notation.to_string()));
    lines.extend(model.unit().map(|unit| format!("stresses are in {unit}")));
    if let Ok(moduli) = model.moduli() {
        // Displacements alone fix only the ratios of the moduli.
        let (unit, of) =
            if model.is_from_displacements() { (moduli.young[0], ", over Young's along x") } else { (1.0, "") };
        let in_unit = |moduli: &[f64]| moduli.iter().map(|modulus| modulus / unit).collect::<Vec<_>>();
        lines.extend(
            model.is_from_displacements().then(|| "no force was measured, so the stiffness is not known".into()),
        );
        lines.push(format!("Young's modulus{of}: {}", list(["x", "y", "z"], &in_unit(&moduli.young))));
        if !moduli.shear.is_empty() {
            lines.push(format!("shear modulus{of}: {}", list(["xy", "xz", "yz"], &in_unit(&moduli.shear))));
            lines.push(format!("Poisson's ratio: {}", list(["xy", "xz", "yz"], &moduli.poisson)));
        }
    }
    lines.extend(model.plane().map(|plane| match (plane, model.assumed_bulk_modulus()) {
        (_, Some(bulk)) => {
            format!("plane stress, incompressible: in a solid, a bulk modulus of {} is assumed", short(bulk))
        }
        (pno::Plane::Stress, _) => "plane stress, compressible: the thickness is solved for".into(),
        _ => "plane strain: the thickness is held".to_string(),
    }));
    if !model.formulas().is_empty() {
        let along = |&[x, y, z]: &[f64; 3]| match model.dims() {
            Some(2) => format!("{:.1}° from x", (y.atan2(x).to_degrees() + 89.5).rem_euclid(180.0) - 89.5),
            _ => format!("({x:.3}, {y:.3}, {z:.3})"),
        };
        let fibres: Vec<_> = model.fibres().iter().map(along).collect();
        lines.push(format!("fibres: {}", if fibres.is_empty() { "none".into() } else { fibres.join(", ") }));
    }
    lines
}

/// An energy's formula, and any law's constants.
pub fn law_words(model: &pno::Model) -> String {
    let formula = Some(model.formulas().join("\n      + ")).filter(|formula| !formula.is_empty());
    formula
        .map(|formula| {
            format!("energy{}: {formula}", if model.is_from_displacements() { ", up to a factor" } else { "" })
        })
        .into_iter()
        .chain(constants(model))
        .collect::<Vec<_>>()
        .join("\n")
}

/// Does some work that shows no progress, and says why it is slow once it has taken some seconds.
pub fn telling_if_slow<R>(reason: &str, work: impl FnOnce() -> R) -> R {
    std::thread::scope(|scope| {
        let (_working, done) = mpsc::channel::<()>();
        // Without a thread to spare, the work goes on in silence.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            if done.recv_timeout(Duration::from_secs(10)) == Err(mpsc::RecvTimeoutError::Timeout) {
                tell(reason);
            }
        });
        work()
    })
}
