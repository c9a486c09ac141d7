//! The force state of a bond, in each form.

use super::{Form, Model};
use crate::geometry::{Point, norm};
use pno_engine::{Device, Index, Input, Network, Real, Tape, Tensor, Widths};

/// A law's form and its parameters on a device: those of `omega`, then those of `sigma`.
#[derive(Clone)]
pub(crate) struct Weights<T> {
    pub form: Form,
    pub nets: [Tensor<T>; 2],
}

impl Model {
    pub(crate) fn weights<T: Real>(&self, device: &Device) -> Weights<T> {
        Weights { form: self.form, nets: [&self.omega, &self.sigma].map(|net| device.rounded(1, &net.parameters)) }
    }
}

/// Bond vectors, in horizons, as the networks take them.
pub(crate) struct Classes<T> {
    widths: [Widths; 2],
    /// A row per input of `omega`. An even, anisotropic kernel gets each vector and then each one's opposite.
    inputs: Vec<Tensor<T>>,
    pub length: Tensor<T>,
    window: Tensor<T>,
}

/// The kernel that our own forms start from. Short bonds resolve short waves, and feel a mirrored layer least.
///
/// The factor gives it about the second moment of a kernel of one, for which the force scale is made.
fn window(length: f64) -> f64 {
    64.0 / (1.0 + 16.0 * length * length).powi(2)
}

impl<T: Real> Classes<T> {
    pub fn new(device: &Device, model: &Model, vectors: &[Point]) -> Self {
        let row = |value: &dyn Fn(Point) -> f64| vectors.iter().map(|&vector| value(vector)).collect::<Vec<_>>();
        let (length, signs): (_, &[f64]) =
            (device.rounded(1, &row(&norm)), if model.form.is_papers() { &[1.0] } else { &[1.0, -1.0] });
        let component =
            |axis: usize| signs.iter().flat_map(|sign| row(&|vector| sign * vector[axis])).collect::<Vec<_>>();
        let inputs = match model.is_isotropic() {
            true => vec![length.clone()],
            false => (0..model.omega.widths.inputs).map(|axis| device.rounded(1, &component(axis))).collect(),
        };
        Self {
            widths: [model.omega.widths, model.sigma.widths],
            inputs,
            length,
            window: device.rounded(1, &row(&|vector| window(norm(vector)))),
        }
    }
}

/// A form, with its coefficients for each bond.
#[derive(Clone)]
enum Formula<T> {
    Direct,
    TimesExtension,
    Elastic { kernel: Tensor<T>, rest: Tensor<T> },
    Linear { by_strain: Tensor<T>, by_dilatation: Tensor<T> },
    Stiffness { kernel: Tensor<T>, by_dilatation: Tensor<T> },
}

/// The law for a list of bonds, with everything done that does not depend on their deformation.
#[derive(Clone)]
pub(crate) struct BondLaw<T> {
    formula: Formula<T>,
    sigma: Network<T>,
    class: Index,
    /// By class: `sigma`'s first and last input, and `ω`.
    label: Tensor<T>,
    length: Tensor<T>,
    pub influence: Tensor<T>,
}

/// `exp(2ⁿ asinh(x / 2))` after `n` squarings: like an exponential near zero, but a power far from it, so it cannot overflow.
fn growth<T: Real>(tape: &Tape<T>, x: &Tensor<T>, squarings: usize) -> Tensor<T> {
    (0..squarings).fold(tape.positive(&tape.affine(0.5, x, 0.0)), |y, _| tape.mul(&y, &y))
}

impl<T: Real> BondLaw<T> {
    pub fn new(tape: &Tape<T>, classes: &Classes<T>, class: &Index, Weights { form, nets }: &Weights<T>) -> Self {
        let (length, count, device) = (&classes.length, classes.length.columns(), class.device());
        let [omega, sigma] = [0, 1].map(|net| Network::new(classes.widths[net], &nets[net]));
        let mut label = tape.mlp(&omega, &classes.inputs.iter().map(Input::Each).collect::<Vec<_>>(), None);
        if label.columns() > count {
            label = tape.combine(0.5, &tape.slice(1, &label, 0..count), 0.5, &tape.slice(1, &label, count..2 * count));
        }
        let influence = match form {
            Form::Direct | Form::TimesExtension => label.clone(),
            Form::Lps => tape.mul(&classes.window, &tape.affine(1.0, &label, 1.0)),
            _ => tape.mul(&classes.window, &growth(tape, &label, 2)),
        };

        let by_bond = |by_class: &Tensor<T>| tape.gather(class, by_class);
        let sigma_at = |dilatation: f64, strain: f64| {
            let [dilatation, strain] = [dilatation, strain].map(|value| device.filled(1, count, value));
            tape.mlp(&sigma, &[&label, &dilatation, &strain, length].map(Input::Each), None)
        };
        // One number for the whole material, which `sigma` gives for a length that no bond has.
        let coupling = || {
            let inputs = [0.0, 0.0, 0.0, -1.0].map(|value| device.filled(1, 1, value));
            let kappa =
                tape.affine(1.0, &tape.positive(&tape.mlp(&sigma, &inputs.each_ref().map(Input::Each), None)), -1.0);
            by_bond(&tape.mul(&tape.mul(&influence, length), &kappa))
        };
        let formula = match form {
            Form::Direct => Formula::Direct,
            Form::TimesExtension => Formula::TimesExtension,
            Form::Elastic => Formula::Elastic { kernel: by_bond(&influence), rest: by_bond(&sigma_at(0.0, 0.0)) },
            Form::Linear => {
                let slope = |dilatation: f64, strain: f64| {
                    tape.combine(0.5, &sigma_at(dilatation, strain), -0.5, &sigma_at(-dilatation, -strain))
                };
                let [by_strain, by_dilatation] = [tape.affine(1.0, &slope(0.0, 1.0), 1.0), slope(1.0, 0.0)]
                    .map(|slope| by_bond(&tape.mul(&influence, &slope)));
                Formula::Linear { by_strain, by_dilatation }
            }
            Form::Stiffness => Formula::Stiffness { kernel: by_bond(&influence), by_dilatation: coupling() },
            Form::Lps => Formula::Linear { by_strain: by_bond(&influence), by_dilatation: coupling() },
        };
        Self { formula, sigma, class: class.clone(), label, length: length.clone(), influence }
    }

    /// `t / c` from each bond's `θ / s` and `ε`.
    pub fn state(&self, tape: &Tape<T>, dilatation: &Tensor<T>, strain: &Tensor<T>) -> Tensor<T> {
        let inputs =
            [Input::ByClass(&self.label), Input::Each(dilatation), Input::Each(strain), Input::ByClass(&self.length)];
        let sigma = || tape.mlp(&self.sigma, &inputs, Some(&self.class));
        match &self.formula {
            Formula::Direct => sigma(),
            Formula::TimesExtension => tape.mul(&sigma(), strain),
            Formula::Elastic { kernel, rest } => tape.mul(kernel, &tape.add(strain, &tape.sub(&sigma(), rest))),
            Formula::Linear { by_strain, by_dilatation } => {
                tape.add(&tape.mul(by_strain, strain), &tape.mul(by_dilatation, dilatation))
            }
            Formula::Stiffness { kernel, by_dilatation } => tape.add(
                &tape.mul(&tape.mul(kernel, &growth(tape, &sigma(), 1)), strain),
                &tape.mul(by_dilatation, dilatation),
            ),
        }
    }
}
