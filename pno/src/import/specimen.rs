//! From tracked points to a specimen, with its mesh, its grips and their forces.

use super::forces::Log;
use super::grips::Grip;
use super::meshes::Model;
use super::triangulate::triangulate;
use super::{Meshing, TableOptions};
use crate::body::scattered::{INTERPOLATING, REACHES, Scattered, pitch};
use crate::data::Split;
use crate::error::{Error, Result, require, usage};
use rayon::prelude::*;
use std::path::Path;

/// The largest sum of weights with which a held node's motion is taken from points that all lie to one side of it.
const EXTRAPOLATING: f64 = 8.0;

fn triangulated(points: &Split, solid: bool, notes: &mut Vec<String>) -> Result<Model> {
    require!(points.dims == 2, points.path, "only a surface is meshed automatically; pass a file as the `mesh`");
    let is_seen = |&node: &usize| (0..points.samples()).any(|frame| points.displacement(frame)[2 * node].is_finite());
    let all = points.points();
    let seen: Vec<_> = (0..points.nodes()).filter(is_seen).map(|node| all[node]).collect();
    let result = triangulate(&seen, solid);
    require!(
        result.mesh.cells().len() > 0,
        points.path,
        "its points cannot be triangulated; check that they span an area"
    );
    let model = Model { points: seen, mesh: result.mesh, sets: Default::default() }.without_unused_nodes();
    notes.push(format!(
        "meshed {} points with {} triangles; left out {} stray points, and closed {} gaps as lost points",
        model.points.len(),
        model.mesh.cells().len(),
        points.nodes() - model.points.len(),
        result.closed_gaps
    ));
    if !result.holes.is_empty() {
        let words =
            |(centre, area): &([f64; 3], f64)| format!("area {area:.3} at ({:.3}, {:.3})", centre[0], centre[1]);
        let listed: Vec<_> = result.holes.iter().take(5).map(words).collect();
        notes.push(format!(
            "took {} gaps for holes with free edges: {}; if they are lost points, pass `mesh = solid`",
            result.holes.len(),
            listed.join(", ")
        ));
    }
    Ok(model)
}

/// The frames on a mesh's nodes. A node on a point takes its value, and one with no points near it is lost.
fn carried(from: &Split, model: &Model, held: &[bool], notes: &mut Vec<String>) -> Result<Vec<f64>> {
    let (dims, points) = (from.dims, from.points());
    let scattered = Scattered::new(&points, dims, pitch(&points));
    let mut twins = vec![None; model.points.len()];
    twins.par_iter_mut().zip(&model.points).for_each(|(twin, &at)| {
        scattered.buckets.within(at, 1e-3 * scattered.spacing, |point, _| *twin = Some(point));
    });
    let (mut u, mut lost) = (Vec::new(), 0);
    for frame in 0..from.samples() {
        let field = from.displacement(frame);
        let is_known = |point: usize| field[point * dims].is_finite();
        let weights_of = |node: usize| match twins[node] {
            Some(twin) if is_known(twin) => Some(vec![(twin, 1.0)]),
            _ if held[node] => scattered.weights(model.points[node], &REACHES, EXTRAPOLATING, &is_known),
            Some(_) => None,
            None => scattered.weights(model.points[node], &REACHES[..2], INTERPOLATING, &is_known),
        };
        let start = u.len();
        for (node, weights) in
            (0..held.len()).into_par_iter().map(weights_of).collect::<Vec<_>>().into_iter().enumerate()
        {
            require!(
                weights.is_some() || !held[node],
                from.path,
                "frame {frame} has no points near the gripped node at {:?}; end the mesh or the `grip` where there are data, in their unit",
                &model.points[node][..dims]
            );
            let value = |weights: &Vec<(usize, f64)>, axis: usize| {
                weights.iter().map(|(point, weight)| weight * field[point * dims + axis]).sum()
            };
            u.extend((0..dims).map(|axis| weights.as_ref().map_or(f64::NAN, |weights| value(weights, axis))));
        }
        let inverted = model.mesh.inverted(&model.points, &u[start..]);
        // A few thin cells are turned by noise alone. More than that is left for the specimen's own check to name.
        if 50 * inverted.len() < model.mesh.cells().len() {
            let corners = inverted.into_iter().flat_map(|cell| &model.mesh.corners[cell * (dims + 1)..][..=dims]);
            corners
                .filter(|&&node| !held[node as usize])
                .for_each(|&node| u[start + node as usize * dims..][..dims].fill(f64::NAN));
        }
        lost += u[start..].iter().filter(|x| x.is_nan()).count() / dims;
    }
    notes.extend((lost > 0).then(|| {
        format!("{lost} of {} nodal values are lost, and count as material that was not measured", u.len() / dims)
    }));
    Ok(u)
}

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

pub fn make(points: &Split, meshing: &Meshing, times: &[Option<f64>], options: &TableOptions) -> Result<Split> {
    let (dims, mut notes) = (points.dims, points.notes.clone());
    let model = match meshing {
        Meshing::File(path) => Model::read(path, dims)?,
        _ => triangulated(points, *meshing == Meshing::Solid, &mut notes)?,
    };
    let grips = options.grips.iter().map(|text| Grip::parse(text, &model)).collect::<Result<Vec<_>>>()?;
    let len = model.points.len() * dims;
    let (mut held, mut weights) = (vec![false; model.points.len()], vec![0.0; grips.len() * len]);
    for (index, (grip, text)) in grips.iter().zip(&options.grips).enumerate() {
        let is_twin = |other: &Grip| other.axis == grip.axis && other.nodes == grip.nodes;
        usage!(!grips[..index].iter().any(is_twin), "`grip` {text} holds the same nodes as another; leave one out");
        for &node in &grip.nodes {
            (held[node], weights[index * len + node * dims + grip.axis]) = (true, 1.0);
        }
        notes.push(format!("grip {index}, {text}, holds {} nodes", grip.nodes.len()));
    }
    let u = carried(points, &model, &held, &mut notes)?;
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
        .with_fixed(held.iter().flat_map(|&held| std::iter::repeat_n(held, dims)).collect())?;
    let split = options.thickness.into_iter().try_fold(split, Split::with_thickness)?;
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
