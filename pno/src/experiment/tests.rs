use super::{Experiment, Field, Fit, Law};
use crate::body::Reach;
use crate::data::Split;
use crate::equilibrium::Samples;
use crate::law::Model;
use crate::solver::SolveOptions;
use std::sync::Arc;

/// A square of 4 x 4 nodes. Its left clamp is out of view, its right side is a cut, and its top may bulge or tilt.
pub fn specimen() -> Split {
    let coords: Vec<f64> = (0..16).flat_map(|node| [f64::from(node % 4) / 3.0, f64::from(node / 4) / 3.0]).collect();
    let cells =
        (0..11).filter(|node| node % 4 < 3).flat_map(|node| [node, node + 1, node + 5, node, node + 5, node + 4]);
    let at = |place: f64| coords.iter().enumerate().map(move |(at, &x)| f64::from(at % 2 == 0 && x == place));
    let points: Vec<f64> =
        (0..42).flat_map(|at| [0.41 + 0.11 * f64::from(at % 6), 0.07 + 0.14 * f64::from(at / 6)]).collect();
    let measured = points.chunks(2).flat_map(|x| [0.2 * x[0] + 0.02 * x[1] * x[1], -0.08 * x[0] * x[1]]).collect();
    let split =
        Split::new(2, coords.clone(), vec![f64::NAN; 32], None).unwrap().with_cells(&Vec::from_iter(cells)).unwrap();
    let split = split.with_grips(&Vec::from_iter(at(0.0).chain(at(1.0))), Some(vec![-0.3, 0.3])).unwrap();
    let split = split.with_fixed(coords.chunks(2).flat_map(|x| [x[0] % 1.0 == 0.0; 2]).collect()).unwrap();
    let mut split = split.with_points(points, measured).unwrap();
    let mode = |wave: f64| coords.chunks(2).flat_map(move |x| [0.0, 0.05 * x[1] * (wave * x[0]).sin()]);
    split.specimen.as_mut().unwrap().edge_modes = mode(1.0).chain(mode(3.0)).collect();
    split
}

/// The experiment on that specimen, and a neo-Hookean law with this ratio of bulk to shear modulus.
pub fn field(bulk: f64) -> (Field, Law) {
    let split = specimen();
    let model = Model::untrained(&split, &Default::default()).unwrap().with_parameters(&[0.25, 0.25 * bulk]).unwrap();
    let nodes = split.arranged().unwrap();
    let body =
        split.body(&nodes, Reach { quadratic: true, ..model.reach(&split.domain(), &nodes).unwrap().0 }).unwrap();
    let samples = Samples::new(&model, &split.with_rough_motion(), Arc::new(body)).unwrap();
    let options = SolveOptions { tolerance: 1e-12, ..SolveOptions::default() };
    (Field::new(&split, samples, options, &Default::default()).unwrap(), model.local_law(2, None))
}

#[test]
fn a_field_that_is_bent_to_its_points_fits_them_far_closer() {
    let (field, law) = field(3.0);
    let fit = field.fit(&law, &[0], None).unwrap();
    let size = |fit: &Fit| crate::body::norm(&fit.frames[0].misfit);
    assert!(size(&field.as_measured(&law, &fit)) < 0.3 * size(&fit));
}

#[test]
fn an_outline_that_would_fold_the_mesh_gives_no_frames() {
    let (field, law) = field(3.0);
    let folded = Fit { shared: vec![0.0, -40.0, 0.0], ..Fit::default() };
    assert!(field.fit(&law, &[0], Some(&folded)).unwrap().frames.is_empty());
}
