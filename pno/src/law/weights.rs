//! A law's parameters on a device.

use super::bond_law::{BondLaw, Classes, Parts};
use super::forms::Form;
use super::parameters::Parameter;
use pno_engine::{Device, Index, Real, Tape, Tensor};

/// A form, and a tensor for each of its parameters in the order in which it declares them.
#[derive(Clone)]
pub struct Weights<T> {
    pub form: Form,
    pub tensors: Vec<Tensor<T>>,
    /// Whether a law that is made from them will be evaluated many times at nearby fields, which is worth preparing for.
    repeated: bool,
}

impl<T: Real> Weights<T> {
    pub fn new(device: &Device, form: Form, parameters: &[Parameter]) -> Self {
        Self {
            form,
            tensors: parameters.iter().map(|parameter| device.rounded(1, &parameter.values)).collect(),
            repeated: false,
        }
    }

    /// The same weights, as variables of this tape.
    pub fn watched(&self, tape: &Tape<T>) -> Self {
        Self { tensors: self.tensors.iter().map(|tensor| tape.watch(tensor)).collect(), ..*self }
    }

    /// The same weights, for one solve by conjugate gradients.
    pub fn repeated(&self) -> Self {
        Self { repeated: true, ..self.clone() }
    }

    /// What the form builds its law from, for bonds of which `class` gives each one's class.
    pub fn parts<'a>(&'a self, tape: &'a Tape<T>, classes: &'a Classes<T>, class: &'a Index) -> Parts<'a, T> {
        Parts {
            tape,
            classes,
            class,
            declared: self.form.traits().parameters,
            tensors: &self.tensors,
            repeated: self.repeated,
        }
    }

    pub fn bond_law(&self, tape: &Tape<T>, classes: &Classes<T>, class: &Index) -> BondLaw<T> {
        self.form.bond_law(&self.parts(tape, classes, class))
    }
}
