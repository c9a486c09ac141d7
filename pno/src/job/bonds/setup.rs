//! From a job's plan to its body of bonds.

use super::body::Held;
use super::calibrate::calibrate;
use super::cracks::Crack;
use super::faces::{Grip, Line, Liner, faces_of};
use crate::body::fill::Fill;
use crate::body::{grid_indices, norm, parts};
use crate::discretisation::SteppedForces;
use crate::discretisation::stencil::{Family, OnStencil};
use crate::error::Result;
use crate::job::plan::{Course, Plan};
use crate::job::shape::Site;
use crate::limits;
use crate::ranks::Ranks;
use crate::words::short;
use pno_engine::fused::Plane;
use pno_engine::{Device, Real};
use rustc_hash::FxHashSet;

/// In spacings: the usual horizon, the least, and the greatest in two and in three dimensions.
const HORIZON: f64 = 3.015;
const SHORTEST: f64 = 1.5;
const LONGEST: [f64; 2] = [10.0, 5.1];
/// From so many degrees on, a crack is measurably tougher than one along the grid.
const SLANTED: f64 = 2.0;

pub struct Prepared<T> {
    pub body: Held<T>,
    /// For each load, the sum of the sizes of its forces.
    pub load_sizes: Vec<f64>,
    pub notes: Vec<String>,
}

/// The cells are stretched a little where need be, so that they fit the body's bounds exactly.
fn fill(plan: &Plan, ranks: &Ranks, notes: &mut Vec<String>) -> Result<(Fill, Family)> {
    let (source, body, shape, dims) = (&plan.source, plan.file.body.get_ref(), &plan.shape, plan.dims());
    let spacing = source.positive(&body.spacing, "spacing")?.unwrap_or(1.0);
    let check = |holds: bool, problem: String| if holds { Ok(()) } else { source.refuse(&body.spacing, problem) };
    let counts = [0, 1, 2].map(|axis| if axis < dims { (shape.sides()[axis] / spacing).round() } else { 1.0 });
    let (cells, most) = (counts.iter().product::<f64>(), limits::NODES * ranks.count());
    check(
        cells <= most as f64,
        format!("that makes {cells:.1e} nodes, over the limit of {most:.1e}; give a larger spacing, or use more ranks"),
    )?;
    check(
        counts[..dims].iter().all(|&count| count >= 2.0),
        "the body is under two spacings thick; give a smaller spacing".into(),
    )?;
    let step = [0, 1, 2].map(|axis| if axis < dims { shape.sides()[axis] / counts[axis] } else { spacing });
    if step.iter().any(|step| (step / spacing - 1.0).abs() > 1e-6) {
        notes.push(format!(
            "the cells are {}, so that they fit the body",
            Vec::from_iter(step[..dims].iter().map(|&step| short(step))).join(" x ")
        ));
    }
    let (given, own) = (source.positive(&body.horizon, "horizon")?, plan.solid.own_horizon(spacing));
    if let Some(own) = own.filter(|own| given.is_some_and(|given| (given / own - 1.0).abs() > 0.01)) {
        source.refuse(
            &body.horizon,
            format!("at this spacing the law has its own horizon of {}; leave this one out", short(own)),
        )?;
    }
    let horizon = own.or(given).unwrap_or(HORIZON * spacing);
    if !(SHORTEST * (1.0 - 1e-6)..=LONGEST[dims - 2]).contains(&(horizon / spacing)) {
        let problem = format!(
            "the horizon is {} spacings; make it from {SHORTEST} to {}",
            short(horizon / spacing),
            LONGEST[dims - 2]
        );
        source.refuse(if own.is_some() { &body.spacing } else { &body.horizon }, problem)?;
    }
    let (family, whole) = (
        Family::new(dims, spacing, horizon),
        Fill::of_box(dims, shape.bounds[0], step, counts.map(|count| count as i64)),
    );
    let (bonds, most) = (cells * family.steps.len() as f64, limits::BONDS / 4 * ranks.count());
    check(
        plan.solid.has_energy() || bonds <= most as f64,
        format!("that makes {bonds:.1e} bonds, over a network's limit of {most:.1e}; give a larger spacing"),
    )?;
    let fill = if shape.is_box { whole } else { whole.within(&shape.geometry.points, shape.geometry.mesh.cells()) };
    check(fill.nodes() > family.steps.len(), "hardly a node lies within the mesh; give a smaller spacing".into())?;
    Ok((fill, family))
}

fn require_some(plan: &Plan, site: &Site, count: usize) -> Result<()> {
    let problem = format!(
        "{:?} is empty, as it meets no face of the body; name a side, or give a box around a face",
        site.text.get_ref()
    );
    plan.source.require(count > 0, &site.text, problem)
}

/// Blocks may not meet within a line of a hold or a load.
fn divide<'a>(fill: &Fill, lines: impl Iterator<Item = &'a Line>, ranks: &Ranks) -> Vec<parts::Block> {
    let mut within = FxHashSet::default();
    for line in lines {
        let (axis, first) = (line.face.axis, line.nodes().map(|node| node[line.face.axis]).min());
        within.extend(line.nodes().map(|node| (axis, node[axis])).filter(|cut| Some(cut.1) != first));
    }
    parts::divide(fill, ranks.count(), &|axis, index| !within.contains(&(axis, index)))
}

pub fn prepare<T: Real>(device: &Device, plan: &Plan, ranks: &Ranks) -> Result<Prepared<T>> {
    let (source, given, solid, mut notes) = (&plan.source, plan.file.body.get_ref(), &plan.solid, Vec::new());
    let (fill, family) = fill(plan, ranks, &mut notes)?;
    let mut cracks = Vec::new();
    for (corners, at) in plan.cracks.iter().zip(&given.cracks) {
        let pieces = Crack::all(&fill, corners).ok_or_else(|| {
            source.fault(at.span().start, "this crack has no extent, or is not flat; correct its points")
        })?;
        cracks.push(pieces);
    }
    let grips = Vec::from_iter(plan.holds.iter().map(|hold| Grip::new(&fill, &plan.shape, &hold.site)));
    plan.holds
        .iter()
        .zip(&grips)
        .try_for_each(|(hold, grip)| require_some(plan, &hold.site, grip.points(&fill).count()))?;
    let is_held = |hold: usize| plan.holds[hold].motions.each_ref().map(Option::is_some);
    if matches!(plan.course, Course::Static { .. }) {
        let of_hold = |hold: usize| {
            grips[hold]
                .points(&fill)
                .flat_map(move |point| (0..3).filter(move |&axis| is_held(hold)[axis]).map(move |axis| (point, axis)))
        };
        plan.require_held((0..grips.len()).flat_map(of_hold))?;
    }
    for (start, at) in plan.starts.iter().zip(&plan.file.start) {
        let is_met =
            start.within.is_none_or(|within| grid_indices(fill.nodes_between(within)).any(|node| fill.has(node)));
        source.require(is_met, at, "this box is empty, as it has no node; make it larger")?;
    }
    let is_cracked = |from, to| cracks.iter().flatten().any(|crack| crack.separates(&fill, [from, to]));
    let liner = Liner::new(solid, &fill, &family, &is_cracked)?;
    let holds = liner.holds(grips.iter().zip((0..).map(is_held)));
    let (mut loads, mut load_sizes) = (Vec::new(), Vec::new());
    for (group, load) in plan.loads.iter().enumerate() {
        let faces = faces_of(&fill, &plan.shape, &load.site);
        require_some(plan, &load.site, faces.len())?;
        load_sizes.push(
            faces
                .iter()
                .map(|face| norm(load.on(face.normal)) * fill.volume() * plan.thickness / fill.step[face.axis])
                .sum(),
        );
        loads.extend(liner.load(group, load, &faces));
    }

    let blocks = divide(&fill, holds.iter().chain(loads.iter().flatten()), ranks);
    match blocks.iter().filter(|block| parts::is_empty(block)).count() {
        0 => {}
        idle => notes.push(format!("the body cannot be divided further, so {idle} ranks idle")),
    }
    let mut bonds = OnStencil::<T>::new(device, solid, &fill, &family, &blocks, ranks)?;
    let [whole] = bonds.totals([Plane::Whole])?;
    for (pieces, at) in cracks.iter().zip(&given.cracks) {
        let before = bonds.totals([Plane::Intact])?;
        pieces.iter().try_for_each(|crack| crack.cut(&mut bonds))?;
        source.require(
            bonds.totals([Plane::Intact])? != before,
            at,
            "this crack cuts no bond; move it into the body",
        )?;
    }
    notes.push(format!(
        "{} nodes with {whole} directed bonds, and a horizon of {}",
        fill.nodes(),
        short(family.horizon)
    ));
    if let Some(toughness) = plan.toughness {
        let at = given.toughness.as_ref().map_or(plan.file.body.span(), toml::Spanned::span).start;
        let across = cracks.first().map_or(1, |pieces| pieces[0].axis());
        let fault = || {
            source.fault(at, "a strip of this law and spacing has no equilibrium at that toughness; check its units, or give a larger spacing")
        };
        let strains = calibrate(solid, &fill, &family, across, toughness)?.ok_or_else(fault)?;
        let [least, most] = [f64::min, f64::max].map(|pick| short(strains.iter().copied().reduce(pick).unwrap_or(0.0)));
        notes.push(format!(
            "at this toughness, bonds break at a strain of {}",
            if least == most { least } else { format!("{least} to {most}") }
        ));
        if cracks.iter().flatten().any(|crack| crack.normal[crack.axis()].abs() < SLANTED.to_radians().cos()) {
            notes.push(
                "a crack that is slanted to the grid takes up to half as much energy again to run, and turns along the grid; if you can, turn the body so that it lies along an axis"
                    .into(),
            );
        }
        bonds.stencil.set_limits(&strains);
    }
    let mut body = Held::new(solid, bonds, plan.thickness, &holds, &loads, [plan.holds.len(), plan.loads.len()])?;
    body.breaks = plan.toughness.is_some();
    Ok(Prepared { body, load_sizes, notes })
}
