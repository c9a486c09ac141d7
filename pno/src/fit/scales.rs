//! The sizes that a first model takes from its training data.

use crate::body::bonds::Bonds;
use crate::body::{Body, norm};
use crate::data::Split;
use crate::discretisation::Forces;
use crate::discretisation::points::Points;
use crate::equilibrium::{Sample, Samples};
use crate::error::Result;
use crate::law::Scales;
use crate::linear::dot;

/// The scales of a law on these bonds, which are the whole body's.
pub fn on_bonds(split: &Split, body: &Body, bonds: &Bonds) -> Result<Scales> {
    let add = |[mut squares, mut count, mut forces, mut loads]: [f64; 4], sample: usize| {
        let mut force = vec![[0.0; 3]; body.inner];
        for (ends, rest, deformed) in bonds.deformed(&Sample::of_field(split, body, split.displacement(sample))?.field)
        {
            let extension = norm(deformed) - norm(rest);
            for side in (0..2).filter(|&side| ends[side] < body.inner) {
                squares += extension * extension;
                count += 1.0;
                let pull = [2.0, -2.0][side] * extension * body.volume[ends[1 - side]] / norm(rest);
                force[ends[side]].iter_mut().zip(rest).for_each(|(force, x)| *force += pull * x);
            }
        }
        forces += force.as_flattened().iter().map(|x| x * x).sum::<f64>();
        loads += split.load(sample).map_or(0.0, |b| body.on_inner(b, 1.0).iter().map(|x| x * x).sum());
        Ok([squares, count, forces, loads])
    };
    let [squares, count, forces, loads] = split.holders.fold([0.0; 4], add)?;
    let strain = (squares / count).sqrt();
    let force = (loads / forces).sqrt() * strain / body.horizon.powi(body.dims as i32);
    Ok(Scales { strain, force: if loads > 0.0 { force } else { 1.0 } })
}

/// The scales of a local law, and the least and greatest principal stretch less one. Its strain scale is what that of
/// bonds would be.
pub fn at_points(split: &Split, body: &Body) -> Result<(Scales, [f64; 2])> {
    let points = Points::of(body);
    let add = |(mut squares, mut count, mut range): (f64, f64, [f64; 2]), sample: usize| {
        for [low, high] in points.stretches(&Sample::of_field(split, body, split.displacement(sample))?.field) {
            squares = squares + low * low + high * high;
            count += 2.0;
            range = widened(range, [low, high]);
        }
        Ok((squares, count, range))
    };
    let (squares, count, range) = split.holders.fold((0.0, 0.0, [0.0; 2]), add)?;
    let force = body.horizon.powi(-1 - split.dims as i32);
    Ok((Scales { strain: 0.5 * f64::sqrt(squares / count), force }, range))
}

/// The least and greatest stretch less one of the body's bonds.
pub fn range_on_bonds(split: &Split, body: &Body) -> Result<[f64; 2]> {
    let of_sample = |sample: usize| {
        let field = Sample::of_field(split, body, split.displacement(sample))?.field;
        Ok(body.tiles().iter().fold([0.0; 2], |range, tile| tile.widen_stretch_range(range, &field)))
    };
    Ok(split.holders.each(of_sample)?.into_iter().fold([0.0; 2], widened))
}

fn widened(range: [f64; 2], [low, high]: [f64; 2]) -> [f64; 2] {
    [low.min(range[0]), high.max(range[1])]
}

/// The factor by which a law's forces must grow to match the measured ones, if any were measured.
pub fn force_factor(samples: &Samples, forces: &dyn Forces<f64>) -> Result<Option<f64>> {
    let by_grips = samples.has_grip_forces() && !samples.is_loaded();
    let add = |[mut wanted, mut given]: [f64; 2], index: usize| {
        let sample = &samples.items[index];
        let force = forces.force(&sample.field)?;
        if by_grips {
            let pairs = samples.reactions(&force, None).into_iter().zip(&sample.grip_forces);
            for (reaction, measured) in pairs.filter(|(reaction, measured)| (reaction + *measured).is_finite()) {
                wanted += measured.abs();
                given += reaction.abs();
            }
        } else if norm(&force).is_finite() {
            // Testing both against the load itself averages out the noise in the forces.
            let load = samples.body.unknowns_of(&sample.load);
            wanted += dot(&load, &load);
            given -= dot(&load, &samples.body.unknowns_of(&force));
        }
        Ok([wanted, given])
    };
    let [wanted, given] = samples.items.holders().fold([0.0; 2], add)?;
    Ok((wanted > 0.0).then(|| (wanted / given).abs()))
}
