//! The atlas on every SIMD path against dense products.

use super::Atlas;
use crate::check::{check_gradient, scattered};
use crate::cpu::{MlpMethod, Simd};
use crate::{CpuOptions, Device, Index, Network, Real, Tape, Tensor, Widths};

const CLASSES: usize = 3;
const POINTS: usize = 400;

/// The parameters, both fixed inputs, and two rows of both others.
fn inputs<T: Real>(device: &Device, widths: Widths, spread: f64) -> Vec<Tensor<T>> {
    let sizes =
        [(1, widths.parameters(), 0.5), (1, CLASSES, 1.0), (1, CLASSES, 1.0), (2, POINTS, spread), (2, POINTS, spread)];
    let draw = |((rows, columns, size), seed): ((usize, usize, f64), u64)| {
        device.rounded(rows, &Vec::from_iter(scattered(rows * columns, seed).iter().map(|x| size * x)))
    };
    sizes.into_iter().zip(0..).map(draw).collect()
}

/// Three applications, each of which moves the points by the last one's output, as a solver does.
fn iterated<T: Real>(tape: &Tape<T>, widths: Widths, inputs: &[Tensor<T>]) -> Tensor<T> {
    let classes = Vec::from_iter((0..POINTS).map(|point| (point * 7 % CLASSES) as u32));
    let classes = Index::new(inputs[0].device(), CLASSES, &classes);
    let atlas = Atlas::new(tape, &Network::new(widths, &inputs[0]), [&inputs[1], &inputs[2]], &classes, true);
    (0..3).fold(inputs[3].clone(), |x, _| {
        let (atlas, y) = (atlas.clone(), inputs[4].clone());
        let ([moved], ()) = tape.checkpoint(move |tape| ([tape.combine(1.0, &x, 0.1, &atlas.apply(tape, &x, &y))], ()));
        moved
    })
}

fn results<T: Real>(options: CpuOptions, widths: Widths, spread: f64) -> Vec<Vec<f64>> {
    let (device, tape) = (Device::cpu_with(options).unwrap(), Tape::<T>::new());
    let inputs = Vec::from_iter(inputs(&device, widths, spread).iter().map(|input| tape.watch(input)));
    let (output, ops) = device.profile(|| iterated(&tape, widths, &inputs));
    assert_eq!(ops.iter().any(|op| op.name == "mlp_atlas"), options.mlp.is_none());
    // The second sweep shows that the first left nothing behind.
    let gradients = [0, 1].map(|_| tape.backward(&output));
    inputs.iter().map(|input| gradients[1].of(input)).chain([output]).map(|tensor| tensor.to_f64().unwrap()).collect()
}

#[test]
fn values_and_gradients_match_dense_products_near_the_origin_and_beyond_the_walls() {
    for ([first, second], spread) in [([64, 64], 2.0), ([5, 37], 0.3), ([1, 1], 2.0), ([20, 9], 3000.0)] {
        let widths = Widths { inputs: 4, first, second };
        let plain = results::<f64>(CpuOptions { simd: None, mlp: Some(MlpMethod::Dense) }, widths, spread);
        for simd in Simd::available() {
            let options = CpuOptions { simd: Some(simd), mlp: None };
            for (got, tolerance) in
                [(results::<f64>(options, widths, spread), 1e-12), (results::<f32>(options, widths, spread), 1e-4)]
            {
                for (got, want) in got.iter().zip(&plain) {
                    let size = want.iter().fold(0.0, |most, x| x.abs().max(most));
                    let is_close = got.iter().zip(want).all(|(got, want)| (got - want).abs() <= tolerance * size);
                    assert!(is_close, "{widths:?} on {simd}, to {tolerance}");
                }
            }
        }
    }
}

#[test]
fn its_gradients_are_those_of_finite_differences() {
    let widths = Widths { inputs: 4, first: 6, second: 5 };
    let error = check_gradient(&inputs(&Device::cpu(), widths, 2.0), |tape, inputs| Ok(iterated(tape, widths, inputs)));
    assert!(error.unwrap() < 1e-5);
}

#[test]
fn a_point_has_the_same_bits_whatever_came_before_and_nan_stays_nan() {
    let (device, widths, tape) = (Device::cpu(), Widths { inputs: 4, first: 64, second: 64 }, Tape::<f32>::off());
    let inputs = inputs::<f32>(&device, widths, 2.0);
    let classes = Index::new(&device, CLASSES, &[1; POINTS]);
    let fresh = || Atlas::new(&tape, &Network::new(widths, &inputs[0]), [&inputs[1], &inputs[2]], &classes, true);
    let used = fresh();
    used.apply(&tape, &inputs[4], &inputs[3]);
    let lost = used.apply(&tape, &device.filled(2, POINTS, f64::NAN), &inputs[3]);
    assert!(lost.to_vec().unwrap().iter().all(|value| value.is_nan()));
    let [first, again] = [fresh(), used].map(|atlas| atlas.apply(&tape, &inputs[3], &inputs[4]).to_vec().unwrap());
    assert_eq!(first, again);
}
