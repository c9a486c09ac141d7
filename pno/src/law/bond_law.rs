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
    strain_scale: f64,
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
            strain_scale: model.scales.strain,
        }
    }
}

/// A form, with its coefficients for each bond.
#[derive(Clone)]
enum Formula<T> {
    Direct,
    TimesExtension,
    Elastic { kernel: Tensor<T>, per_length: Tensor<T>, rest: Tensor<T>, strain_scale: f64 },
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

/// A strain `x` in units of `scale`, as about `(λ - 1 / λ) / 2` of its stretch `λ`, but finite for an inverted bond.
///
/// A ReLU network continues linearly beyond its data. In this measure that is a rising resistance to being crushed.
fn steepened<T: Real>(tape: &Tape<T>, x: &Tensor<T>, scale: f64) -> Tensor<T> {
    tape.mul(x, &tape.affine(0.5, &tape.positive(&tape.affine(-scale, x, 0.0)), 0.5))
}

/// Grows with the strains, so that a law which stiffens at the end of its data goes on stiffening.
fn gain<T: Real>(tape: &Tape<T>, dilatation: &Tensor<T>, stretch: &Tensor<T>) -> Tensor<T> {
    let square = tape.add(&tape.mul(dilatation, dilatation), &tape.mul(stretch, stretch));
    tape.sqrt(&tape.affine(0.03, &square, 1.0))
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
            Form::Elastic => Formula::Elastic {
                kernel: by_bond(&tape.mul(&influence, length)),
                per_length: by_bond(&tape.div(&device.filled(1, 1, 1.0), length)),
                rest: by_bond(&sigma_at(0.0, 0.0)),
                strain_scale: classes.strain_scale,
            },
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
        let sigma = |dilatation: &Tensor<T>, strain: &Tensor<T>| {
            let [label, length] = [&self.label, &self.length].map(Input::ByClass);
            tape.mlp(&self.sigma, &[label, Input::Each(dilatation), Input::Each(strain), length], Some(&self.class))
        };
        match &self.formula {
            Formula::Direct => sigma(dilatation, strain),
            Formula::TimesExtension => tape.mul(&sigma(dilatation, strain), strain),
            Formula::Elastic { kernel, per_length, rest, strain_scale } => {
                // Bonds of all lengths have the same stretch under a uniform strain, so they share what `sigma` learns.
                let stretch = tape.mul(strain, per_length);
                let [by_volume, by_length] = [dilatation, &stretch].map(|x| steepened(tape, x, *strain_scale));
                let learned = tape.sub(&sigma(&by_volume, &tape.affine(0.5, &by_length, 0.0)), rest);
                let learned = tape.mul(&gain(tape, dilatation, &stretch), &learned);
                tape.mul(kernel, &tape.combine(1.0, &by_length, 2.0, &learned))
            }
            Formula::Linear { by_strain, by_dilatation } => {
                tape.add(&tape.mul(by_strain, strain), &tape.mul(by_dilatation, dilatation))
            }
            Formula::Stiffness { kernel, by_dilatation } => tape.add(
                &tape.mul(&tape.mul(kernel, &growth(tape, &sigma(dilatation, strain), 1)), strain),
                &tape.mul(by_dilatation, dilatation),
            ),
        }
    }
}
