//! Scheduling the bond MLP's tiled kernels.

use crate::arithmetic::sum_to;
use crate::buffer::Buffer;
use crate::cuda::{Cuda, Extent, Work};
use crate::ops::mlp::call::{Adjoints, Call, Wanted};
use crate::real::Real;
use crate::tape::Tape;
use crate::tensor::Tensor;
use pno_kernels::gpu::{Alone, BLOCK, Mlp, MlpForward, MlpInputs, MlpOuter, TILE};
use pno_kernels::{In, Out, Touch};

/// Enough blocks to fill a large GPU. Sums over elements are cut into at most this many parts, whatever the GPU.
const BLOCKS: usize = 512;

/// A GPU admits only `f32` tensors, so `T` is that.
fn input<T: Real>(tensor: &Tensor<T>) -> In<f32> {
    In { address: tensor.input().address.cast(), len: tensor.len() }
}

fn output<T: Real>(tensor: &mut Tensor<T>) -> Out<f32> {
    Out { address: tensor.output().address.cast(), len: tensor.len() }
}

fn views<T: Real>(call: &Call<T>) -> Mlp {
    let inputs = std::array::from_fn(|index| input(call.inputs.get(index).unwrap_or(&call.inputs[0])));
    Mlp { widths: call.network.widths, parameters: input(&call.network.parameters), inputs, elements: call.elements() }
}

/// A narrow network's kernels take about as long as a launch, and so share one with the ops around them.
fn is_narrow<T: Real>(call: &Call<T>) -> bool {
    call.network.widths.first.max(call.network.widths.second) <= TILE
}

/// The elements that a block takes. To join an elementwise op, they must be as many as there.
fn share<T: Real>(call: &Call<T>) -> usize {
    if is_narrow(call) { BLOCK } else { TILE }
}

/// What every kernel reads. `width` is one if a block reads only its own items' elements, and otherwise zero.
fn reads(mlp: &Mlp, width: usize) -> impl Iterator<Item = Touch> + use<> {
    mlp.inputs.map(|input| input.by_item(width)).into_iter().chain([mlp.parameters.anywhere()])
}

/// # Safety
/// As for [`Cuda::run`].
unsafe fn schedule<T: Real, K: Copy>(
    cuda: &Cuda,
    call: &Call<T>,
    name: &'static str,
    (items, per_block): (usize, usize),
    kernel: K,
    touches: impl Iterator<Item = Touch>,
) {
    let extent = Extent { samples: 1, items, work: Work::Tiled { per_block } };
    // SAFETY: the caller's guarantee.
    call.device().attempt(name, || unsafe {
        match is_narrow(call) {
            true => cuda.run(name, extent, (kernel, 0), touches),
            false => cuda.launch(name, [items.div_ceil(per_block), 1, 1], &Alone { kernel, items, per_block }),
        }
    });
}

pub fn forward<T: Real>(cuda: &Cuda, call: &Call<T>, out: &mut Tensor<T>, keep: bool) -> Buffer<u16> {
    let tiles = call.elements().div_ceil(TILE);
    let mut active =
        Buffer::new(call.device(), if keep { tiles * call.network.widths.second.div_ceil(TILE) * BLOCK } else { 0 });
    let kernel = MlpForward { mlp: views(call), out: output(out), active: active.output() };
    let touches = reads(&kernel.mlp, 1).chain([kernel.out.by_item(1), kernel.active.anywhere()]);
    // SAFETY: every input and `out` have a value per element, and `active` is empty or has a word per thread and tile.
    unsafe { schedule(cuda, call, "mlp_forward", (call.elements(), share(call)), kernel, touches) };
    active
}

pub fn backward<T: Real>(
    cuda: &Cuda,
    call: &Call<T>,
    active: &Buffer<u16>,
    gradient: &Tensor<T>,
    wanted: Wanted,
) -> Adjoints<T> {
    let per_block = call.elements().div_ceil(BLOCKS).next_multiple_of(share(call)).max(1);
    let (widths, blocks) = (call.network.widths, call.elements().div_ceil(per_block));
    let mut inputs = call.blank_adjoints(wanted);
    let mut first = Tensor::blank(call.device(), blocks, if wanted.parameters { widths.bias(0).end } else { 0 });
    let to_inputs = std::array::from_fn(|index| {
        inputs.get_mut(index).map_or(Out { address: std::ptr::null_mut(), len: 0 }, output)
    });
    let kernel = MlpInputs {
        mlp: views(call),
        active: active.input(),
        gradient: input(gradient),
        to_inputs,
        to_first: output(&mut first),
    };
    let touches = reads(&kernel.mlp, 1).chain(to_inputs.map(|to_input| to_input.by_item(1)));
    let touches = touches.chain([kernel.active.anywhere(), kernel.gradient.by_item(1), kernel.to_first.anywhere()]);
    // SAFETY: `active` is the forward pass's, each gradient is empty or whole, and `first` is empty or has a row per block.
    unsafe { schedule(cuda, call, "mlp_inputs", (call.elements(), per_block), kernel, touches) };
    Adjoints { parameters: wanted.parameters.then(|| to_parameters(cuda, call, active, gradient, &first)), inputs }
}

/// With `M = Σ g m hᵀ` and `a = Σ g m`: `dW2 = diag(w3) M`, `db2 = w3 ⊙ a` and `dw3 = rowsum(W2 ⊙ M) + b2 ⊙ a`.
fn to_parameters<T: Real>(
    cuda: &Cuda,
    call: &Call<T>,
    active: &Buffer<u16>,
    gradient: &Tensor<T>,
    first: &Tensor<T>,
) -> Tensor<T> {
    let (widths, tape) = (call.network.widths, Tape::off());
    let [across, down] = [widths.first, widths.second].map(|width| width.div_ceil(TILE));
    let part = call.elements().div_ceil(BLOCKS.div_ceil(across * down)).next_multiple_of(4 * TILE).max(1);
    let (parts, matrix) = (call.elements().div_ceil(part), widths.weight(1).len());
    let mut partial = Tensor::blank(call.device(), parts, matrix + widths.second);
    let kernel = MlpOuter {
        mlp: views(call),
        active: active.input(),
        gradient: input(gradient),
        part,
        out: output(&mut partial),
    };
    let touches =
        reads(&kernel.mlp, 0).chain([kernel.active.anywhere(), kernel.gradient.anywhere(), kernel.out.anywhere()]);
    // SAFETY: as in `backward`; every part starts before the last element, and `partial` has a row for each.
    unsafe { schedule(cuda, call, "mlp_outer", (across * down * parts, 1), kernel, touches) };

    let sums = sum_to(&partial, (1, partial.columns()));
    let [outer, active] = [0..matrix, matrix..sums.len()].map(|range| tape.slice(widths.second, &sums, range));
    let [weights, bias, last] = [widths.weight(1), widths.bias(1), widths.weight(2)]
        .map(|range| tape.slice(widths.second, &call.network.parameters, range));
    let to_last = tape.add(&tape.dot(&weights, &outer), &tape.mul(&bias, &active));
    tape.join(
        1,
        &[
            &sum_to(first, (1, first.columns())),
            &tape.mul(&outer, &last),
            &tape.mul(&active, &last),
            &to_last,
            &tape.sum(gradient),
        ],
    )
}
