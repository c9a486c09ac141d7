//! The force state of a list of bonds, and the parts that forms build it from.

use super::parameters::{Declared, Parameter};
use crate::body::{Point, norm};
use pno_engine::fused::Atlas;
use pno_engine::{Device, Index, Input, Network, Real, Tape, Tensor, Widths};
use std::sync::Arc;

/// `t / c` from each bond's `θ / s` and `ε`.
type State<T> = dyn Fn(&Tape<T>, &Tensor<T>, &Tensor<T>) -> Tensor<T> + Send + Sync;

/// The law for a list of bonds, with everything done that does not depend on their deformation.
#[derive(Clone)]
pub struct BondLaw<T> {
    /// `ω`, by class.
    pub influence: Tensor<T>,
    state: Arc<State<T>>,
}

impl<T: Real> BondLaw<T> {
    pub fn new(
        influence: Tensor<T>,
        state: impl Fn(&Tape<T>, &Tensor<T>, &Tensor<T>) -> Tensor<T> + Send + Sync + 'static,
    ) -> Self {
        Self { influence, state: Arc::new(state) }
    }

    /// `t / c` from each bond's `θ / s` and `ε`.
    pub fn state(&self, tape: &Tape<T>, dilatation: &Tensor<T>, strain: &Tensor<T>) -> Tensor<T> {
        (self.state)(tape, dilatation, strain)
    }

    /// On the host: the force state, its slope by the strain, and its slope by the dilatation.
    pub fn slopes(&self, dilatation: &Tensor<T>, strain: &Tensor<T>) -> Result<[Vec<T>; 3], pno_engine::Error> {
        let tape = Tape::new();
        let (dilatation, strain) = (tape.watch(dilatation), tape.watch(strain));
        let state = self.state(&tape, &dilatation, &strain);
        let slopes = tape.backward(&state);
        Ok([state.to_vec()?, slopes.of(&strain).to_vec()?, slopes.of(&dilatation).to_vec()?])
    }
}

/// The distinct bond vectors, in horizons, as the networks take them. Bonds of one class share a kernel value.
pub struct Classes<T> {
    widths: Vec<Option<Widths>>,
    /// A row per input of `omega`. An even, anisotropic kernel gets each vector and then each one's opposite.
    inputs: Vec<Tensor<T>>,
    pub length: Tensor<T>,
    window: Tensor<T>,
    pub strain_scale: f64,
}

/// The kernel that our own forms start from. Short bonds resolve short waves, and feel a mirrored layer least.
///
/// The factor gives it about the second moment of a kernel of one, for which the force scale is made.
fn window(length: f64) -> f64 {
    64.0 / (1.0 + 16.0 * length * length).powi(2)
}

impl<T: Real> Classes<T> {
    pub fn new(device: &Device, parameters: &[Parameter], is_even: bool, strain_scale: f64, vectors: &[Point]) -> Self {
        let lengths: Vec<_> = vectors.iter().map(norm).collect();
        let length = device.rounded(1, &lengths);
        let signs: &[f64] = if is_even { &[1.0, -1.0] } else { &[1.0] };
        let component = |axis: usize| {
            let values = signs.iter().flat_map(|sign| vectors.iter().map(move |vector| sign * vector[axis]));
            device.rounded(1, &values.collect::<Vec<_>>())
        };
        let inputs = match parameters.first().and_then(|omega| omega.widths).map_or(1, |widths| widths.inputs) {
            1 => vec![length.clone()],
            axes => (0..axes).map(component).collect(),
        };
        Self {
            widths: parameters.iter().map(|parameter| parameter.widths).collect(),
            inputs,
            length,
            window: device.rounded(1, &lengths.into_iter().map(window).collect::<Vec<_>>()),
            strain_scale,
        }
    }
}

/// What a form is given to build its law from.
pub struct Parts<'a, T> {
    pub tape: &'a Tape<T>,
    pub classes: &'a Classes<T>,
    pub(super) class: &'a Index,
    pub(super) declared: &'a [Declared],
    pub(super) tensors: &'a [Tensor<T>],
    pub(super) repeated: bool,
}

/// The network `sigma`, with the two of its inputs that depend on a bond's class alone.
pub struct Sigma<T> {
    network: Network<T>,
    atlas: Atlas<T>,
    /// The output of `omega`.
    pub omega: Tensor<T>,
    length: Tensor<T>,
}

impl<T: Real> Parts<'_, T> {
    fn place(&self, name: &str) -> usize {
        self.declared.iter().position(|parameter| parameter.name() == name).expect("a form asks for what it declares")
    }

    pub fn parameter(&self, name: &str) -> &Tensor<T> {
        &self.tensors[self.place(name)]
    }

    fn network(&self, name: &str) -> Network<T> {
        Network::new(self.classes.widths[self.place(name)].expect("it is declared a network"), self.parameter(name))
    }

    /// The same value for every class.
    pub fn uniform(&self, value: f64) -> Tensor<T> {
        self.class.device().filled(1, self.classes.length.columns(), value)
    }

    /// Gives each bond its class's value.
    pub fn by_bond(&self, by_class: &Tensor<T>) -> Tensor<T> {
        self.tape.gather(self.class, by_class)
    }

    /// Evaluates `omega`, which makes `sigma` ready for use.
    pub fn sigma(&self) -> Sigma<T> {
        let (tape, count) = (self.tape, self.classes.length.columns());
        let inputs: Vec<_> = self.classes.inputs.iter().map(Input::Each).collect();
        let mut omega = tape.mlp(&self.network("omega"), &inputs, None);
        if omega.columns() > count {
            omega = tape.combine(0.5, &tape.slice(1, &omega, 0..count), 0.5, &tape.slice(1, &omega, count..2 * count));
        }
        let (network, length) = (self.network("sigma"), self.classes.length.clone());
        Sigma {
            atlas: Atlas::new(tape, &network, [&omega, &length], self.class, self.repeated),
            network,
            omega,
            length,
        }
    }

    /// The starting kernel times a factor for each class.
    pub fn windowed(&self, factor: &Tensor<T>) -> Tensor<T> {
        self.tape.mul(&self.classes.window, factor)
    }

    /// The starting kernel times a positive factor that `omega` learns.
    pub fn positive_kernel(&self, sigma: &Sigma<T>) -> Tensor<T> {
        self.windowed(&growth(self.tape, &sigma.omega, 2))
    }

    /// `sigma` for each class, at one dilatation and strain.
    pub fn sigma_at(&self, sigma: &Sigma<T>, dilatation: f64, strain: f64) -> Tensor<T> {
        let inputs = [&sigma.omega, &self.uniform(dilatation), &self.uniform(strain), &sigma.length];
        self.tape.mlp(&sigma.network, &inputs.map(Input::Each), None)
    }

    /// `ω |ξ| κ` by bond. `kappa` couples the force to the dilatation; `sigma` gives it at a length that no bond has.
    pub fn coupling(&self, sigma: &Sigma<T>, influence: &Tensor<T>) -> Tensor<T> {
        let tape = self.tape;
        let inputs = [0.0, 0.0, 0.0, -1.0].map(|value| self.class.device().filled(1, 1, value));
        let output = tape.mlp(&sigma.network, &inputs.each_ref().map(Input::Each), None);
        let kappa = tape.affine(1.0, &tape.positive(&output), -1.0);
        self.by_bond(&tape.mul(&tape.mul(influence, &sigma.length), &kappa))
    }
}

impl<T: Real> Sigma<T> {
    /// The network's output for each bond.
    pub fn of(&self, tape: &Tape<T>, dilatation: &Tensor<T>, strain: &Tensor<T>) -> Tensor<T> {
        self.atlas.apply(tape, dilatation, strain)
    }
}

/// `exp(2ⁿ asinh(x / 2))` after `n` squarings: like an exponential near zero, but a power far from it, so it cannot overflow.
pub fn growth<T: Real>(tape: &Tape<T>, x: &Tensor<T>, squarings: usize) -> Tensor<T> {
    (0..squarings).fold(tape.positive(&tape.affine(0.5, x, 0.0)), |y, _| tape.mul(&y, &y))
}

/// The law `t / c = by_strain ε + by_dilatation θ / s`, with coefficients by bond.
pub fn linear<T: Real>(influence: Tensor<T>, by_strain: Tensor<T>, by_dilatation: Tensor<T>) -> BondLaw<T> {
    BondLaw::new(influence, move |tape, dilatation, strain| {
        tape.add(&tape.mul(&by_strain, strain), &tape.mul(&by_dilatation, dilatation))
    })
}
