//! The bond MLP on the CPU, by dense products or by walking the network's linear regions.
//!
//! Write `g` for the output's gradient, `h` for the first layer's activations and `m` for the second layer's active
//! set. Both methods reduce the backward pass to `M = Σ g m hᵀ` and a few [`sums::Sums`], from which [`sums`] assembles
//! every parameter's gradient. Work is cut into pieces by its size alone, so threads never change a result.
#![expect(unsafe_op_in_unsafe_fn, reason = "each SIMD kernel states one contract for its whole body")]

mod cost;
mod dense;
mod packed;
mod sums;
#[cfg(test)]
mod tests;
mod walk;

pub use cost::MlpMethod;
pub(crate) use cost::{Choice, choose};
pub(crate) use packed::Packed;

use super::Simd;
use crate::memory::Buffer;
use crate::ops::mlp::{Adjoints, Call, Wanted};
use crate::{Error, Real, Tensor};

/// Hidden layers are padded to a multiple of this many neurons, which is also a word of an active set.
const PANEL: usize = 64;
/// About how many weights a thread takes at a time when they are only copied or added.
const TASK_VALUES: usize = 32_768;

pub(crate) enum Saved<T> {
    /// For each tile and second-layer neuron, the elements on which it is active.
    Dense(Buffer<u128>),
    Walk(Vec<walk::Leg<T>>),
}

/// Calls a function that is compiled once for each number of inputs that vary by element.
macro_rules! with_inputs {
    ($call:ident, $module:ident::$function:ident($($argument:expr),*)) => {
        match $call.own.len() {
            1 => $module::$function::<T, 1>($($argument),*),
            2 => $module::$function::<T, 2>($($argument),*),
            3 => $module::$function::<T, 3>($($argument),*),
            _ => $module::$function::<T, 4>($($argument),*),
        }
    };
}

pub(super) fn forward<T: Real>(simd: Simd, call: &Call<T>, out: &mut Tensor<T>, keep: bool) -> Result<Saved<T>, Error> {
    if call.walk {
        with_inputs!(call, walk::forward(simd, call, out.output(), keep)).map(Saved::Walk)
    } else {
        dense::forward(simd, call, out.host_mut(), keep).map(Saved::Dense)
    }
}

pub(super) fn backward<T: Real>(
    simd: Simd,
    call: &Call<T>,
    saved: &Saved<T>,
    gradient: &Tensor<T>,
    wanted: Wanted,
) -> Result<Adjoints<T>, Error> {
    let mut inputs = call.blank_adjoints(wanted);
    call.device().status()?;
    let to_own: Vec<_> = call.own.iter().filter_map(|&input| Some(inputs.get_mut(input)?.output())).collect();
    let (gradient, weights) = (gradient.host(), wanted.parameters);
    let (sums, outer) = match saved {
        Saved::Dense(active) => dense::backward(simd, call, active.host(), gradient, &to_own, weights)?,
        Saved::Walk(legs) => with_inputs!(call, walk::backward(simd, call, legs, gradient, &to_own, weights))?,
    };
    if wanted.inputs {
        sums::to_class_values(call, &sums, &mut inputs)?;
    }
    let parameters = outer.map(|outer| sums::to_parameters(simd, call, &sums, &outer)).transpose()?;
    Ok(Adjoints { parameters, inputs })
}
