//! The report of a job: its forces, its energies, and its body over time.

use super::charts::{Series, lines};
use super::html::{escape, figure, head};
use crate::output::{short, with_flags};
use anyhow::Result;
use pno::{Canvas, Instant, Job, Simulation, Sketch};
use std::path::Path;

fn curve(name: &str, history: &[Instant], point: impl Fn(&Instant) -> (f64, f64)) -> Series {
    Series { name: name.into(), points: history.iter().map(point).collect() }
}

/// Each component that moves against its travel, or if none does, the largest ones against time.
fn forces(job: &Job, history: &[Instant]) -> Result<String> {
    let holds = job.holds();
    let mut components = Vec::from_iter((0..holds.len()).flat_map(|hold| (0..3).map(move |axis| (hold, axis))));
    let most = |value: &dyn Fn(&Instant) -> f64| history.iter().map(|row| value(row).abs()).fold(0.0, f64::max);
    let moves = |&(hold, axis): &(usize, usize)| most(&|row| row.travels[hold][axis]) > 0.0;
    let by_travel = components.iter().any(moves);
    components.retain(
        |component @ &(hold, axis)| {
            if by_travel { moves(component) } else { most(&|row| row.reactions[hold][axis]) > 0.0 }
        },
    );
    let series = |&(hold, axis): &(usize, usize)| {
        let name = format!("{}_{}", holds[hold], ["x", "y", "z"][axis]);
        curve(&name, history, |row| {
            (if by_travel { row.travels[hold][axis] } else { row.time }, row.reactions[hold][axis])
        })
    };
    if components.is_empty() {
        return Ok(String::new());
    }
    let chart =
        lines([if by_travel { "travel" } else { "time" }, "force"], &Vec::from_iter(components.iter().map(series)))?;
    Ok(figure(&chart, "The force that each hold applies to the body."))
}

/// The sketches as whole numbers, which keeps the page small.
fn film(canvas: &Canvas, sketches: &[Sketch]) -> serde_json::Value {
    let points = || sketches.iter().flat_map(|sketch| &sketch.points);
    let travel = points().map(|point| point[0].abs().max(point[1].abs())).fold(f32::MIN_POSITIVE, f32::max);
    let mut stresses = Vec::from_iter(points().map(|point| point[3]));
    // A crack's tip would take the whole scale.
    let rank = stresses.len() * 995 / 1000;
    let stress = stresses.select_nth_unstable_by(rank, f32::total_cmp).1.max(f32::MIN_POSITIVE);
    let rounded = |&[x, y, damage, own]: &[f32; 4]| {
        [999.0 * x / travel, 999.0 * y / travel, 20.0 * damage, 50.0 * own / stress].map(|x| x.round() as i32)
    };
    let frames = sketches
        .iter()
        .map(|sketch| serde_json::json!([short(sketch.time), Vec::from_iter(sketch.points.iter().flat_map(rounded))]));
    serde_json::json!({ "canvas": canvas, "travel": travel, "stress": short(stress.into()), "frames": Vec::from_iter(frames) })
}

pub fn write(name: &Path, job: &Job, simulation: &mut Simulation, path: &Path) -> Result<()> {
    let (name, (canvas, sketches)) = (escape(name.display()), simulation.sketches());
    let mut history = simulation.history().to_vec();
    if history.iter().all(|row| row.kinetic == 0.0) {
        // A slow load starts from nothing.
        let mut rest = Instant::default();
        (rest.reactions, rest.travels) = (vec![[0.0; 3]; job.holds().len()], vec![[0.0; 3]; job.holds().len()]);
        history.insert(0, rest);
    }
    let of_time = |name: &str, value: fn(&Instant) -> f64| curve(name, &history, |row| (row.time, value(row)));
    let energies = [
        of_time("work", |row| row.work),
        of_time("elastic", |row| row.elastic),
        of_time("kinetic", |row| row.kinetic),
        of_time("dissipated", |row| row.dissipated),
    ];
    let mut charts = forces(job, &history)?
        + &figure(&lines(["time", "energy"], &energies)?, "The work that was done, and where it went.");
    if history.iter().any(|row| row.crack_area > 0.0) {
        charts += &figure(
            &lines(["time", "area"], &[of_time("new cracks", |row| row.crack_area)])?,
            "The area of the cracks that have grown.",
        );
    }
    let note = |note: &str| match note.strip_prefix("warning: ") {
        Some(warning) => format!("<p class=\"alarm\"><b>warning:</b> {}.</p>", escape(with_flags(warning))),
        None => format!("<div class=\"muted\">{}.</div>", escape(with_flags(note))),
    };
    let notes = String::from_iter(simulation.notes().iter().map(String::as_str).chain(simulation.ending()).map(note));
    let is_drawn = !canvas.rest.is_empty()
        && !sketches.is_empty()
        && sketches.iter().all(|sketch| sketch.points.len() == canvas.rest.len());
    let player = match is_drawn {
        true => format!(
            "{}<script>const film = {};\n{}</script>",
            include_str!("player.html"),
            film(&canvas, &sketches),
            include_str!("player.js")
        ),
        false => String::new(),
    };
    let page = format!(
        "{}\n<h1>A job's results</h1><p><code>{name}</code></p>{notes}\n{player}\n<h2>Forces and energies</h2><div class=\"row\">{charts}</div></body></html>\n",
        head(&name)
    );
    Ok(pno::write_atomically(path, page.as_bytes())?)
}
