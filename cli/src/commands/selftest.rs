//! `pno selftest`.

use crate::output::{say, table};
use anyhow::{Result, ensure};
use pno::{
    Adjoint, DataSet, Device, Horizon, Layer, Optimiser, Problem, Real, SolveOptions, Split, TrainOptions, Trainer,
};

const TOLERANCE: f64 = 1e-4;

/// Three smooth fields on a 7 x 6 grid, with or without loads.
fn sheet(loaded: bool) -> Result<Split> {
    let points: Vec<_> = (0..42).map(|node| [f64::from(node / 6) / 6.0, f64::from(node % 6) / 6.0]).collect();
    let field = |size: f64| {
        let wave = move |k: f64, [x, y]: [f64; 2]| [size * (k * x + 2.0 * y).sin(), size * (3.0 * x - k * y).cos()];
        [1.5, 2.5, 3.5].into_iter().flat_map(|k| points.iter().flat_map(move |&point| wave(k, point))).collect()
    };
    Ok(Split::new(2, points.concat(), field(0.03), loaded.then(|| field(1.0)))?)
}

/// The losses of two steps and the gradient at the start, then a solution if there are loads.
fn exercise<T: Real>(device: &Device, adjoint: Option<Adjoint>) -> Result<Vec<Vec<f64>>> {
    let (split, mut options) = (sheet(adjoint.is_none())?, TrainOptions::default());
    (options.horizon, options.omega, options.sigma) = (Some(Horizon::Spacings(1.5)), Some([5, 6]), Some([9, 7]));
    (options.optimiser, options.adjoint) = (Some(Optimiser::Adam), adjoint);
    match adjoint {
        Some(Adjoint::Unrolled) => (options.max_iterations, options.tolerance) = (Some(3), Some(0.0)),
        Some(_) => options.tolerance = Some(1e-6),
        None => {}
    }
    let data = DataSet::new(split.clone(), split.clone());
    // Fresh weights end in a layer of zeros, which would hide the other layers' gradients.
    let mut start = Trainer::<f64>::new(&Device::cpu(), &data, &options)?;
    (0..3).try_for_each(|sample| start.step(&[sample], 1e-2).map(drop))?;
    options.init = Some(start.model()?);

    let mut trainer = Trainer::<T>::new(device, &data, &options)?;
    let batches: [&[usize]; 2] = if adjoint.is_none() { [&[0, 1, 2], &[2]] } else { [&[0], &[1]] };
    let gradient = trainer.gradient(batches[0])?.map_or(vec![f64::NAN], |(_, gradient)| gradient);
    let losses =
        [trainer.step(batches[0], 1e-3)?, trainer.step(batches[1], 1e-3)?].map(|loss| loss.unwrap_or(f64::NAN));
    let mut results = vec![losses.into(), gradient];
    if adjoint.is_none() {
        let mut options = SolveOptions::default();
        options.tolerance = 1e-6;
        let solution = Problem::<T>::new(device, &trainer.model()?, &split)?.solve(0, Layer::Solution, &options)?;
        results.push(solution.displacement.unwrap_or(vec![f64::NAN]));
    }
    Ok(results)
}

pub fn run(device: &Device) -> Result<()> {
    let mut errors = pno_engine::compare_ops(device)?;
    for (name, adjoint) in
        [("case I", None), ("case II unrolled", Some(Adjoint::Unrolled)), ("case II implicit", Some(Adjoint::Implicit))]
    {
        let (got, want) = (exercise::<f32>(device, adjoint)?, exercise::<f64>(&Device::cpu(), adjoint)?);
        for ((part, got), want) in ["losses", "gradient", "solve"].into_iter().zip(got).zip(want) {
            let distance: f64 = got.iter().zip(&want).map(|(a, b)| (a - b).powi(2)).sum();
            errors.push((format!("{name} {part}"), (distance / want.iter().map(|x| x * x).sum::<f64>()).sqrt()));
        }
    }
    let row = |(name, error): &(String, f64)| {
        vec![name.clone(), format!("{error:.1e}"), if *error <= TOLERANCE { "ok" } else { "FAILED" }.into()]
    };
    say(table(&errors.iter().map(row).collect::<Vec<_>>()))?;
    let passed = errors.iter().filter(|(_, error)| *error <= TOLERANCE).count();
    ensure!(
        passed == errors.len(),
        "{} checks on {device} differ from the CPU in f64 by more than {TOLERANCE:e}; use --device cpu and report this table",
        errors.len() - passed
    );
    say(format!("all {passed} checks on {device} in f32 agree with the CPU in f64 to {TOLERANCE:e}"))
}
