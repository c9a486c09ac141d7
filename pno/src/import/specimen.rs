//! From tracked points to a specimen, with its mesh, its grips and their forces.

use super::forces::{self, GripForces};
use super::frame::Sequence;
use super::grips::Grip;
use super::layout::Layout;
use super::{Meshing, TableOptions, nodal};
use crate::body::scattered::pitch;
use crate::data::Split;
use crate::error::{Error, Result, usage};
use crate::units::{self, Kind};

/// A remark on what the lengths are in, if that is doubtful beside forces.
fn doubt_about_unit(points: &Split, sequence: &Sequence, options: &TableOptions) -> Option<&'static str> {
    /// Whole numbers that lie this far apart are likely those of subsets in an image.
    const PIXELS_APART: f64 = 2.5;
    let is_whole = || points.coords.iter().all(|x| x.fract() == 0.0) && pitch(&points.points()) > PIXELS_APART;
    match sequence.unit.as_deref() {
        _ if options.forces.is_none() || options.scale.is_some() => None,
        Some(unit) => (units::kind(unit) == Some(Kind::Pixel)).then_some(
            "warning: the frames are in pixels, so every stress is per square pixel, and the thickness must be in pixels; pass the `scale`",
        ),
        None => is_whole().then_some("the points look like pixels; if they are, pass the `scale`, or every stress is off by it"),
    }
}

pub fn make(points: &Split, meshing: &Meshing, sequence: &Sequence, options: &TableOptions) -> Result<Split> {
    let (dims, subset, mut notes) = (points.dims, sequence.subset, points.notes.clone());
    notes.extend(doubt_about_unit(points, sequence, options).map(String::from));
    let Layout { model, grips, cuts, edge_modes } = Layout::new(points, meshing, subset, options, &mut notes)?;
    let len = model.points.len() * dims;
    let mut is_cut = vec![false; model.points.len()];
    cuts.iter().for_each(|&node| is_cut[node] = true);
    let (mut held, mut weights) = (is_cut.clone(), vec![0.0; grips.len() * len]);
    for (index, (grip, text)) in grips.iter().zip(&options.grips).enumerate() {
        let is_twin = |other: &Grip| other.axis == grip.axis && other.nodes == grip.nodes;
        usage!(!grips[..index].iter().any(is_twin), "`grip` {text} holds the same nodes as another; leave one out");
        for &node in &grip.nodes {
            (held[node], weights[index * len + node * dims + grip.axis]) = (true, 1.0);
        }
        notes.push(format!("grip {index}, {text}, holds {} nodes", grip.nodes.len()));
    }
    let u = nodal::displacements(points, &model);
    let coords = model.points.iter().flat_map(|x| &x[..dims]).copied().collect();
    let mut split = Split { notes, ..Split::named(&points.path, dims, coords, u, None)? };
    let logged =
        options.forces.as_ref().map(|path| forces::read(path, points, &model.points, &grips, sequence, options));
    let forces = logged.transpose()?.map(|GripForces { values, stress_unit, matched, notes }| {
        (split.declared.stress_unit, split.matched) = (stress_unit, Some(matched));
        split.notes.extend(notes);
        values
    });
    let split = split
        .with_cells(&model.mesh.corners.iter().map(|&node| node as usize).collect::<Vec<_>>())?
        .with_grips(&weights, forces)?
        .with_fixed(held.iter().flat_map(|&held| std::iter::repeat_n(held, dims)).collect())?
        .with_points(points.coords.clone(), points.u.concat())?;
    let split = options.thickness.into_iter().try_fold(split, Split::with_thickness)?;
    let mut split = subset.into_iter().try_fold(split, Split::with_subset)?;
    let specimen = split.specimen_for("cuts")?;
    (specimen.cuts, specimen.edge_modes) = (is_cut, edge_modes);
    split.arranged()?;
    if let Some((grip, path)) = split.contradicted_grip().zip(options.forces.as_ref()) {
        return Err(Error::input(
            path,
            format!("the sign of grip {grip}'s force contradicts its motion; give tension as positive"),
        ));
    }
    split.require_plausible()?;
    Ok(split)
}
