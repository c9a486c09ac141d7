//! From tracked points to a specimen, with its mesh, its grips and their forces.

use super::forces::Log;
use super::grips::Grip;
use super::layout::Layout;
use super::{Meshing, TableOptions, nodal};
use crate::data::Split;
use crate::error::{Error, Result, require, usage};
use std::path::Path;

/// `[frames, grips]`, along each grip's axis.
fn grip_forces(
    path: &Path,
    grips: &[Grip],
    split: &mut Split,
    times: &[Option<f64>],
    interval: Option<f64>,
) -> Result<Vec<f64>> {
    let mut log = Log::read(path)?;
    let are_opposite = |pair: &[Grip]| pair.len() == 2 && pair[0].axis == pair[1].axis && pair[0].sign != pair[1].sign;
    let grips_per_column = match log.forces.len() {
        columns if columns == grips.len() => 1,
        columns if 2 * columns == grips.len() && grips.chunks(2).all(are_opposite) => 2,
        columns => {
            let fix = "give a column for each grip, or one for two opposite grips";
            return Err(Error::input(
                path,
                format!("it has {columns} columns of forces for {} grips ({}); {fix}", grips.len(), log.note),
            ));
        }
    };
    let rows = log.by_frame(times, interval, split.at_rest()[0])?;
    let counts_rows = |column: &Vec<f64>| {
        column.len() > 2 && column[0].abs() <= 1.0 && column.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
    };
    let is_unnamed = log.note.contains("column 1");
    require!(
        !(is_unnamed && counts_rows(&log.forces[0])),
        path,
        "its first column seems to count the rows; add a header line"
    );
    split.notes.push(log.note);
    Ok(rows
        .iter()
        .flat_map(|row| grips.iter().enumerate().map(|(at, grip)| grip.sign * row[at / grips_per_column]))
        .collect())
}

/// `subset` is the width that the user or the export gave.
pub fn make(
    points: &Split,
    meshing: &Meshing,
    times: &[Option<f64>],
    subset: Option<f64>,
    options: &TableOptions,
) -> Result<Split> {
    let (dims, mut notes) = (points.dims, points.notes.clone());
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
    let forces = options
        .forces
        .as_ref()
        .map(|path| grip_forces(path, &grips, &mut split, times, options.frame_interval))
        .transpose()?;
    let split = split
        .with_cells(&model.mesh.corners.iter().map(|&node| node as usize).collect::<Vec<_>>())?
        .with_grips(&weights, forces)?
        .with_fixed(held.iter().flat_map(|&held| std::iter::repeat_n(held, dims)).collect())?
        .with_points(points.coords.clone(), points.u.clone())?;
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
