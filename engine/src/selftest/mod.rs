//! Checks of every op, which run on any device.

mod cases;
mod stencil;
#[cfg(test)]
mod tests;

use crate::check::scattered;
use crate::device::Device;
use crate::error::Error;
use crate::ops::adam::{AdamMoments, AdamStep};
use crate::real::Real;
use crate::tape::Tape;
use crate::tensor::Tensor;
use cases::{Case, cases};

/// A case's output, then the gradient of each input under a fixed seed.
fn evaluate<T: Real>(device: &Device, case: &Case<T>) -> Result<Vec<Vec<f64>>, Error> {
    let tape = Tape::new();
    let inputs: Vec<_> = case.inputs.iter().map(|(rows, values)| tape.watch(&device.rounded(*rows, values))).collect();
    let output = (case.op)(&tape, &inputs);
    let gradients = tape.pull_back(&output, &device.rounded(output.rows(), &scattered(output.len(), 99)));
    std::iter::once(output).chain(inputs.iter().map(|input| gradients.of(input))).map(|x| x.to_f64()).collect()
}

fn adam<T: Real>(device: &Device) -> Result<Vec<Vec<f64>>, Error> {
    let mut weights: Tensor<T> = device.rounded(1, &scattered(301, 1));
    let mut moments = AdamMoments::zeros_like(&weights);
    for number in 1..=3 {
        let gradient = device.rounded(1, &scattered(301, number + 1));
        moments.update(&mut weights, &gradient, AdamStep { number, rate: 0.1, betas: [0.9, 0.999], epsilon: 1e-8 });
    }
    [weights, moments.mean, moments.square].iter().map(Tensor::to_f64).collect()
}

/// The largest relative distance between matching vectors. A NaN counts as infinitely far.
fn worst_error(got: &[Vec<f64>], want: &[Vec<f64>]) -> f64 {
    let error = |(got, want): (&Vec<f64>, &Vec<f64>)| {
        let distance: f64 = got.iter().zip(want).map(|(a, b)| (a - b).powi(2)).sum();
        let size: f64 = want.iter().map(|x| x * x).sum();
        // A result that is zero but for rounding is compared absolutely.
        let error = (distance / if size < 1e-20 { 1.0 } else { size }).sqrt();
        if error.is_nan() { f64::INFINITY } else { error }
    };
    got.iter().zip(want).map(error).fold(0.0, f64::max)
}

/// Runs every op and its adjoint on `device` in `f32`, and gives each one's relative error against the CPU in `f64`.
///
/// # Errors
/// The device's first failure.
pub fn compare_ops(device: &Device) -> Result<Vec<(String, f64)>, Error> {
    let cpu = Device::cpu();
    let mut errors = Vec::new();
    for (case, exact) in cases::<f32>(device).iter().zip(cases::<f64>(&cpu)) {
        errors.push((case.name.clone(), worst_error(&evaluate(device, case)?, &evaluate(&cpu, &exact)?)));
    }
    errors.push(("adam".into(), worst_error(&adam::<f32>(device)?, &adam::<f64>(&cpu)?)));
    for (dims, law) in [2, 3].into_iter().flat_map(|dims| stencil::LAWS.map(|law| (dims, law))) {
        let (got, want) = (stencil::step::<f32>(device, dims, law)?, stencil::step::<f64>(&cpu, dims, law)?);
        errors.push((format!("breaking bonds, {law} {dims}d"), worst_error(&got, &want)));
    }
    Ok(errors)
}
