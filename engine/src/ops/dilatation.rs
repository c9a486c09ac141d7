//! Dilatation reduction.

use crate::arithmetic::{multiply, sum_to};
use crate::bonds::{Bonds, in_dims};
use crate::real::Real;
use crate::tape::Tape;
use crate::tensor::Tensor;
use pno_kernels::dilatation::{Dilatation, DilatationOfField, DilatationToExtension, DilatationToInfluence};

impl<T: Real> Tape<T> {
    /// `Σ ω e |ξ| V_j / Σ ω |ξ|² V_j` for every felt node, from one row of `ω` by class and rows of `e` by pair.
    ///
    /// # Panics
    /// If a tensor does not fit the bonds.
    pub fn dilatation(&self, bonds: &Bonds<T>, influence: &Tensor<T>, extension: &Tensor<T>) -> Tensor<T> {
        self.dilatation_in::<1>(bonds, influence, extension, None)
    }

    /// [`Self::extension`] and then [`Self::dilatation`], which on a GPU share a launch.
    #[doc(hidden)]
    pub fn extension_and_dilatation(
        &self,
        bonds: &Bonds<T>,
        influence: &Tensor<T>,
        u: &Tensor<T>,
        scale: f64,
    ) -> [Tensor<T>; 2] {
        let (extension, field) = (self.extension(bonds, u, scale), u.device().is_gpu().then_some((u, T::of(scale))));
        let dilatation = in_dims!(bonds, self.dilatation_in(bonds, influence, &extension, field));
        [extension, dilatation]
    }

    /// `field` is what the extension was made from, and with which scale, if it is to be read instead.
    fn dilatation_in<const D: usize>(
        &self,
        bonds: &Bonds<T>,
        influence: &Tensor<T>,
        extension: &Tensor<T>,
        field: Option<(&Tensor<T>, T)>,
    ) -> Tensor<T> {
        let (bonds, influence, extension) = (bonds.0.clone(), influence.clone(), extension.clone());
        let (samples, classes, pairs) = (extension.rows(), bonds.of_class.keys(), bonds.pairs().count());
        bonds.expect(&influence, classes, "the influence");
        bonds.expect(&extension, pairs, "the extension");
        assert_eq!(influence.rows(), 1, "all samples share the influence");
        let (device, terms) = (extension.device().clone(), bonds.of_node.entries.len);
        let mut theta = Tensor::blank(&device, samples, bonds.felt);
        let mut inverse_mass = Tensor::blank(&device, 1, bonds.felt);
        let kernel = Dilatation {
            weights: bonds.weights(),
            starts: bonds.of_node.starts.input(),
            bonds: bonds.of_node.entries.input(),
            influence: influence.input(),
            extension: field.map_or(&extension, |(u, _)| u).input(),
            out: theta.output(),
            inverse_mass: inverse_mass.output(),
        };
        // SAFETY: the inputs were checked against the bonds, and both outputs have an element per felt node.
        unsafe {
            match field {
                Some((_, scale)) => device.sum(
                    samples,
                    bonds.felt,
                    terms,
                    DilatationOfField::<T, D> { sums: kernel, scale: [scale; 2] },
                ),
                None => device.sum(samples, bonds.felt, terms, kernel),
            }
        }
        self.record(theta.clone(), &[influence.id, extension.id], move |gradient, gradients| {
            let scaled = multiply(gradient, &inverse_mass);
            let (weights, pressure) = (bonds.weights(), scaled.input());
            gradients.add(extension.id, || {
                let mut out = Tensor::blank(&device, samples, pairs);
                let kernel =
                    DilatationToExtension { weights, influence: influence.input(), pressure, out: out.output() };
                // SAFETY: `pressure` covers the felt nodes, and `out` has an element per pair.
                unsafe { device.each(samples, pairs, kernel) };
                out
            });
            gradients.add(influence.id, || {
                let mut out = Tensor::blank(&device, samples, classes);
                let kernel = DilatationToInfluence {
                    weights,
                    starts: bonds.of_class.starts.input(),
                    bonds: bonds.of_class.entries.input(),
                    extension: extension.input(),
                    dilatation: theta.input(),
                    pressure,
                    out: out.output(),
                };
                // SAFETY: the lists hold only bonds of felt nodes, and `out` has an element per class.
                unsafe { device.sum(samples, classes, terms, kernel) };
                sum_to(&out, (1, classes))
            });
        })
    }
}
