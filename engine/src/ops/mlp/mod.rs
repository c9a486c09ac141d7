//! The bond MLP: a ReLU network with two hidden layers, applied to every element of its inputs.

mod atlas;
mod call;
mod cpu;
#[cfg(feature = "cuda")]
mod cuda;
mod network;

pub use atlas::Atlas;
pub use network::Network;

use crate::arithmetic::multiply;
use crate::backend::Backend;
use crate::index::Index;
use crate::real::Real;
use crate::tape::Tape;
use crate::tensor::Tensor;
use call::{Adjoints, Call, Wanted};

/// One input of a network.
#[derive(Clone, Copy)]
pub enum Input<'a, T> {
    /// A value per element.
    Each(&'a Tensor<T>),
    /// One row with a value per class. Elements that share their other inputs this way are much cheaper.
    ByClass(&'a Tensor<T>),
}

/// What a forward pass leaves for the backward one: active sets, never activations.
enum Saved<T> {
    Cpu(cpu::Saved<T>),
    #[cfg(feature = "cuda")]
    Cuda(crate::buffer::Buffer<u16>),
}

impl<T: Real> Call<T> {
    fn forward(&self, keep: bool) -> (Tensor<T>, Option<Saved<T>>) {
        let mut out = Tensor::blank(self.device(), self.shape.0, self.shape.1);
        let saved = match self.device().backend() {
            Backend::Cpu(cpu) => {
                let name = if self.walk { "mlp_walk" } else { "mlp_dense" };
                self.device().attempt(name, || (cpu::kernels().forward)(cpu.simd, self, &mut out, keep)).map(Saved::Cpu)
            }
            #[cfg(feature = "cuda")]
            Backend::Cuda(cuda) => Some(Saved::Cuda(cuda::forward(cuda, self, &mut out, keep))),
        };
        (out, saved)
    }

    /// Returns nothing if the device has failed.
    fn backward(&self, saved: Option<&Saved<T>>, gradient: &Tensor<T>, wanted: Wanted) -> Option<Adjoints<T>> {
        match (self.device().backend(), saved?) {
            (Backend::Cpu(cpu), Saved::Cpu(saved)) => {
                let name = if self.walk { "mlp_walk_adjoint" } else { "mlp_dense_adjoint" };
                self.device().attempt(name, || (cpu::kernels().backward)(cpu.simd, self, saved, gradient, wanted))
            }
            #[cfg(feature = "cuda")]
            (Backend::Cuda(cuda), Saved::Cuda(active)) => Some(cuda::backward(cuda, self, active, gradient, wanted)),
            #[cfg(feature = "cuda")]
            _ => unreachable!("a device gets back only what it saved"),
        }
    }
}

impl<T: Real> Tape<T> {
    /// Applies `network` to each element of its inputs. `classes` maps columns to the values of [`Input::ByClass`].
    ///
    /// # Panics
    /// If the inputs do not fit the network, each other or the classes.
    pub fn mlp(&self, network: &Network<T>, inputs: &[Input<T>], classes: Option<&Index>) -> Tensor<T> {
        let call = self.plan(network, inputs, classes);
        let mut ids: Vec<_> = call.inputs.iter().map(|input| self.id(input)).collect();
        let parameters = self.id(&network.parameters);
        let wanted = Wanted { parameters: parameters.is_some(), inputs: ids.iter().any(Option::is_some) };
        let (out, saved) = call.forward(wanted.parameters || wanted.inputs);
        if wanted.inputs && !wanted.parameters && call.shared.iter().all(|&input| ids[input].is_none()) {
            // With a fixed network the adjoint is a product with the slopes, so repeated sweeps cost next to nothing.
            let ones = call.device().filled(call.shape.0, call.shape.1, 1.0);
            let slopes = call.backward(saved.as_ref(), &ones, wanted).map_or(Vec::new(), |adjoints| adjoints.inputs);
            return self.record(out, &ids.clone(), move |gradient, gradients| {
                ids.iter().zip(&slopes).for_each(|(&id, slope)| gradients.add(id, || multiply(gradient, slope)));
            });
        }
        ids.push(parameters);
        self.record(out, &ids.clone(), move |gradient, gradients| {
            if let Some(adjoints) = call.backward(saved.as_ref(), gradient, wanted) {
                ids.iter().zip(adjoints.inputs).for_each(|(&id, adjoint)| gradients.add(id, || adjoint));
                adjoints.parameters.into_iter().for_each(|adjoint| gradients.add(parameters, || adjoint));
            }
        })
    }

    /// Checks the inputs, chooses the method, and spreads class values over elements unless the method uses classes.
    fn plan(&self, network: &Network<T>, inputs: &[Input<T>], classes: Option<&Index>) -> Call<T> {
        assert_eq!(inputs.len(), network.widths.inputs, "the network takes another number of inputs");
        let tensor = |input: &Input<T>| match *input {
            Input::Each(tensor) | Input::ByClass(tensor) => tensor.clone(),
        };
        let mut tensors: Vec<_> = inputs.iter().map(tensor).collect();
        let (mut own, mut shared): (Vec<_>, Vec<_>) =
            (0..inputs.len()).partition(|&i| matches!(inputs[i], Input::Each(_)));
        let device = network.parameters.device();
        let shape = tensors[*own.first().expect("a network needs an input with a value per element")].shape();
        assert!(u32::try_from(shape.0 * shape.1).is_ok(), "too many elements for one call; use a smaller batch");
        assert!(own.iter().all(|&input| tensors[input].shape() == shape), "the inputs differ in shape");
        tensors.iter().for_each(|tensor| device.assert_same(tensor.device()));
        let mut classes = (!shared.is_empty()).then(|| classes.expect("inputs by class need the classes").clone());
        if let Some(classes) = &classes {
            device.assert_same(classes.device());
            assert_eq!(classes.targets(), shape.1, "the classes do not fit the inputs");
            assert!(shared.iter().all(|&input| tensors[input].shape() == (1, classes.sources())), "bad class values");
        }
        let grouping = classes.as_ref().map(|classes| (classes.sources(), own.len()));
        let choice = match device.backend() {
            Backend::Cpu(cpu) => cpu::choose(cpu.mlp, network.widths, shape.0 * shape.1, grouping),
            // A walk is sequential along each path, which does not suit a GPU.
            #[cfg(feature = "cuda")]
            Backend::Cuda(_) => cpu::Choice::Dense,
        };
        if let Some(classes) = classes.take_if(|_| choice != cpu::Choice::WalkEachClass) {
            for input in shared.drain(..) {
                let row = self.gather(&classes, &tensors[input]);
                tensors[input] = if shape.0 == 1 { row } else { self.add(&row, &device.filled(shape.0, 1, 0.0)) };
            }
            own = (0..inputs.len()).collect();
        }
        Call {
            network: network.clone(),
            inputs: tensors,
            own,
            shared,
            classes,
            shape,
            walk: choice != cpu::Choice::Dense,
        }
    }
}
