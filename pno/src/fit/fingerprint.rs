//! Checksums of the data that a run is made from.

use crate::body::Body;
use crate::body::bonds::Bonds;
use crate::data::Split;
use crate::error::Result;
use crate::law::Model;
use std::collections::HashSet;
use std::hash::{DefaultHasher, Hasher};

/// The checksum of all that `before` was made from, and then of these values.
fn continued(before: u32, lists: &[&[f64]]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(before);
    lists.iter().copied().flatten().for_each(|x| hasher.update(&x.to_le_bytes()));
    hasher.finalize()
}

pub fn of_weights(first: &Model) -> u32 {
    let parameters = Vec::from_iter(first.parameters.iter().map(|parameter| &parameter.values[..]));
    continued(continued(0, &parameters), &[&[first.scales.strain, first.scales.force]])
}

/// Continues a checksum with a split. Checkpoints hold it, so the order of its parts cannot change.
pub fn with_split(before: u32, split: &Split, body: &Body, bonds: Option<&Bonds>) -> Result<u32> {
    let with_sample = |before: u32, sample: usize| {
        let field = body.displacement(split.displacement(sample), &Default::default());
        let load = split.load(sample).map_or(Vec::new(), |load| body.on_inner(load, 1.0));
        let measured = if split.has_points() { split.measured(sample) } else { &[] };
        let traction = split.traction(sample).unwrap_or_default();
        Ok(continued(before, &[&field, &load, split.grip_forces(sample), traction, measured]))
    };
    let of_body = continued(before, &[&body.volume, bonds.map_or(&[], |bonds| bonds.shapes.as_flattened())]);
    let mut checksum = split.holders.fold(of_body, with_sample)?;
    if let Some((specimen, cells)) = split.specimen.as_ref().zip(split.cells()) {
        let numbers = Vec::from_iter(body.unknown.iter().chain(cells).map(|&x| f64::from(x)));
        checksum = continued(checksum, &[&numbers, &specimen.grips.concat(), &[specimen.thickness]]);
        if let Some(measured) = &split.measured {
            let cuts = Vec::from_iter(specimen.cuts.iter().map(|&is_cut| f64::from(is_cut)));
            checksum =
                continued(checksum, &[&measured.points, &specimen.edge_modes, measured.subset.as_slice(), &cuts]);
        }
    }
    Ok(checksum)
}

/// Whether every sample of `part` is one of `whole` too.
pub fn is_within(part: &Split, whole: &Split) -> Result<bool> {
    let hashes = |split: &Split| {
        split.holders.each(|sample| {
            let mut hasher = DefaultHasher::new();
            hasher.write(bytemuck::cast_slice(split.measured(sample)));
            Ok(hasher.finish())
        })
    };
    let known = HashSet::<u64>::from_iter(hashes(whole)?);
    Ok(hashes(part)?.iter().all(|hash| known.contains(hash)))
}
