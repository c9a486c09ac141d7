//! Each fused op with its adjoint, on a grid about as large as hgo's.

use criterion::Criterion;
use pno_engine::{Bonds, CpuOptions, Device, Input, MlpMethod, Network, Tape, Tensor, Topology, Widths};

const SIDE: i32 = 23;
const NODES: usize = (SIDE * SIDE) as usize;

/// A periodic grid of free nodes with a horizon of three spacings, and a class for each bond vector.
fn grid(device: &Device) -> Bonds<f32> {
    let square = |range: std::ops::Range<i32>| range.clone().flat_map(move |i| range.clone().map(move |j| [i, j]));
    let offsets: Vec<_> = square(-3..4).filter(|&[i, j]| [i, j] > [0, 0] && i * i + j * j <= 9).collect();
    let node = |i: i32, j: i32| (i.rem_euclid(SIDE) * SIDE + j.rem_euclid(SIDE)) as u32;
    let (mut pairs, mut rest, mut class) = (Vec::new(), Vec::new(), Vec::new());
    for ([a, b], shape) in offsets.iter().copied().zip(0..) {
        for [i, j] in square(0..SIDE) {
            pairs.push([node(i, j), node(i + a, j + b)]);
            rest.extend([a, b].map(|steps| f64::from(steps) / 3.0));
            class.extend([2 * shape, 2 * shape + 1]);
        }
    }
    let (volume, loaded) = (vec![1.0 / 9.0; NODES], pairs.len());
    let topology = Topology { dims: 2, volume, free: NODES, felt: NODES, pairs, loaded, rest };
    Bonds::new(device, &topology, 2 * offsets.len(), &class)
}

fn noise(device: &Device, len: usize, size: f64) -> Tensor<f32> {
    device.rounded(1, &(0..len).map(|index| size * ((index * index + len) as f64 * size).sin()).collect::<Vec<_>>())
}

fn with_adjoint<const N: usize>(
    criterion: &mut Criterion,
    name: &str,
    inputs: [Tensor<f32>; N],
    op: impl Fn(&Tape<f32>, &[Tensor<f32>; N]) -> Tensor<f32>,
) {
    criterion.bench_function(&format!("{name}/forward"), |bencher| bencher.iter(|| op(&Tape::off(), &inputs)));
    criterion.bench_function(&format!("{name}/forward and adjoint"), |bencher| {
        bencher.iter(|| {
            let tape = Tape::new();
            tape.backward(&op(&tape, &inputs.each_ref().map(|input| tape.watch(input))))
        })
    });
}

fn bond_ops(criterion: &mut Criterion) {
    let device = &Device::cpu();
    let (bonds, u) = (&grid(device), noise(device, 2 * NODES, 0.03));
    let influence = device.filled(1, bonds.class().sources(), 1.0);
    let [extension, state] = [bonds.pair().sources(), bonds.pair().targets()].map(|len| noise(device, len, 1.0));
    with_adjoint(criterion, "extension", [u.clone()], |tape, [u]| tape.extension(bonds, u, 1.0));
    with_adjoint(criterion, "dilatation", [influence, extension], |tape, [omega, e]| tape.dilatation(bonds, omega, e));
    with_adjoint(criterion, "scatter", [state, u], |tape, [state, u]| tape.scatter(bonds, state, u, 1.0));
}

fn mlp(criterion: &mut Criterion, method: MlpMethod, width: usize) {
    let device = &Device::cpu_with(CpuOptions { simd: None, mlp: Some(method) }).expect("the widest path exists");
    let (bonds, widths) = (grid(device), Widths { inputs: 4, first: width, second: width });
    let (classes, elements) = (bonds.class().sources(), bonds.class().targets());
    let shapes = [(widths.parameters(), 0.1), (classes, 1.0), (elements, 1.1), (elements, 1.7), (classes, 0.5)];
    let inputs = shapes.map(|(len, size)| noise(device, len, size));
    with_adjoint(criterion, &format!("mlp {method:?} {width}"), inputs, |tape, [weights, omega, theta, e, length]| {
        let inputs = [Input::ByClass(omega), Input::Each(theta), Input::Each(e), Input::ByClass(length)];
        tape.mlp(&Network::new(widths, weights), &inputs, Some(bonds.class()))
    });
}

fn main() {
    // As in the binary, the calling thread is one of the pool's.
    rayon::scope(|_| {
        let mut criterion = Criterion::default().sample_size(20).configure_from_args();
        bond_ops(&mut criterion);
        for width in [64, 512] {
            [MlpMethod::Dense, MlpMethod::Walk].into_iter().for_each(|method| mlp(&mut criterion, method, width));
        }
        criterion.final_summary();
    });
}
