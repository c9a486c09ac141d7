//! The part of a report that shows the law itself.

use super::charts::{self, Map, Series};
use super::figure;
use anyhow::Result;
use pno::{Model, Portrait, Pull};

fn strains([low, high]: [f64; 2]) -> String {
    format!("{:.2}% to {:.2}%", 100.0 * low, 100.0 * high)
}

fn is_stable_throughout(pull: &Pull) -> bool {
    pull.stable == Some([pull.curve[0][0], pull.curve[pull.curve.len() - 1][0]])
}

pub fn section(model: &Model, portrait: &Portrait) -> Result<String> {
    let cells: Vec<_> = portrait.kernel.iter().map(|&[x, y, omega]| ([x, y], omega)).collect();
    let kernel = Map { title: "kernel ω", cells: &cells, size: portrait.spacing, limit: None }.draw(400)?;
    let series = |pull: &Pull| Series {
        name: format!("along {}°", pull.degrees),
        points: pull.curve.iter().map(|&[strain, stress]| (100.0 * strain, stress)).collect(),
    };
    let curves =
        charts::lines("stretch (%)", "force per area", &portrait.pulls.iter().map(series).collect::<Vec<_>>())?;
    let units = if model.is_from_displacements() {
        " The law was learned without loads, so its unit of force is arbitrary."
    } else {
        ""
    };
    let range = match model.stretch_range() {
        Some(range) => format!("Training covered bond strains from <b>{}</b>.", strains(range)),
        None => "The model does not record the strain range of its training, so three typical strains each way are examined.".into(),
    };
    let verdict = match portrait.pulls.iter().all(is_stable_throughout) {
        true => "The law is <b>stable</b> over this range.",
        false => {
            "<span class=\"warning\">The law is <b>not stable</b> over all of this range.</span> Solves that go beyond the strains below may fail, or find an unstable state."
        }
    };
    let row = |pull: &Pull| {
        let stable = if is_stable_throughout(pull) {
            "the whole range".into()
        } else {
            pull.stable.map_or("nowhere near rest".into(), strains)
        };
        format!("<tr><td>{}°</td><td>{stable}</td></tr>", pull.degrees)
    };
    Ok(format!(
        "<h2>The law</h2><div class=\"row\">{}{}</div><h2>Strain range and stability</h2><p>{range} {verdict}</p>\
         <table><tr><th>Uniform stretch along</th><th>Stable for</th></tr>{}</table>\
         <p class=\"muted\">Stable means that every wave that the grid can carry meets a restoring force.</p>",
        figure(&kernel, "The kernel at each bond of the grid, over the horizon. Lengths are in horizons."),
        figure(&curves, &format!("Force against stretch, under uniform strain along one direction.{units}")),
        portrait.pulls.iter().map(row).collect::<String>()
    ))
}
