//! The bonds of a grid on the CPU. They give what [`super::bonds`] gives, faster and with nothing kept for a bond.

use super::classes::Classifier;
use super::{Discretisation, Forces, Tangent};
use crate::body::{Body, norm};
use crate::error::Result;
use crate::law::Model;
use crate::law::bond_law::Classes;
use crate::law::weights::Weights;
use nalgebra::Matrix3;
use pno_engine::fused::{Lattice, LatticeForces, LatticeTangent};
use pno_engine::{Device, Index, Real, Tape, Tensor};
use std::sync::Arc;

/// The pairs that the law gets at once. Fewer give a wide network too few points for its walk, and more leave the caches.
const PART_PAIRS: usize = 120_000;

pub struct OnLattice<T> {
    lattice: Arc<Lattice>,
    classes: Classes<T>,
    /// The class of each shape, from its first end and from its second.
    class_of: Vec<[u32; 2]>,
    /// For each of the lattice's patterns, each bond's class.
    patterns: Vec<Index>,
    one_at_a_time: bool,
    body: Arc<Body>,
}

impl<T: Real> OnLattice<T> {
    /// Nothing unless the body is a grid and the device a CPU.
    pub fn new(device: &Device, model: &Model, body: &Arc<Body>, part_pairs: Option<usize>) -> Option<Self> {
        let (lattice, shapes) = (!device.is_gpu()).then(|| body.lattice(part_pairs.unwrap_or(PART_PAIRS)))??;
        let mut classifier = Classifier::new(model);
        let ends = |(shape, &vector)| [0, 1].map(|side| classifier.class(shape, side, vector));
        let class_of: Vec<_> = shapes.iter().enumerate().map(ends).collect();
        let index = |counts: &Vec<usize>| {
            let side = |side: usize| {
                class_of.iter().zip(counts).flat_map(move |(ends, &count)| std::iter::repeat_n(ends[side], count))
            };
            Index::new(device, classifier.vectors.len(), &Vec::from_iter(side(0).chain(side(1))))
        };
        Some(Self {
            patterns: lattice.patterns().iter().map(index).collect(),
            lattice: Arc::new(lattice),
            classes: model.classes(device, &classifier.vectors),
            class_of,
            one_at_a_time: part_pairs.is_some(),
            body: body.clone(),
        })
    }
}

impl<T: Real> Discretisation<T> for OnLattice<T> {
    fn bind(&self, tape: &Tape<T>, weights: &Weights<T>) -> Arc<dyn Forces<T>> {
        let laws: Vec<_> = self.patterns.iter().map(|class| weights.bond_law(tape, &self.classes, class)).collect();
        let (influence, strain_scale) = (laws[0].influence.clone(), self.classes.strain_scale);
        let law = move |pattern: usize, tape: &Tape<T>, dilatation: &Tensor<T>, strain: &Tensor<T>| {
            laws[pattern].state(tape, dilatation, strain)
        };
        let forces = LatticeForces::new(
            &self.lattice,
            (&influence, &self.class_of),
            strain_scale.recip(),
            self.one_at_a_time,
            Box::new(law),
        );
        Arc::new(Bound { forces, device: influence.device().clone(), strain_scale, body: self.body.clone() })
    }

    fn widen_stretch_range(&self, [mut low, mut high]: [f64; 2], u: &[f64]) -> [f64; 2] {
        let dims = self.body.dims;
        self.lattice.visit_loaded(|[first, second], rest| {
            let mut deformed = rest;
            (0..dims).for_each(|axis| deformed[axis] += u[second * dims + axis] - u[first * dims + axis]);
            let stretch = norm(deformed) / norm(rest) - 1.0;
            (low, high) = (low.min(stretch), high.max(stretch));
        });
        [low, high]
    }
}

struct Bound<T> {
    forces: LatticeForces<T>,
    device: Device,
    strain_scale: f64,
    body: Arc<Body>,
}

impl<T: Real> Forces<T> for Bound<T> {
    fn record(&self, tape: &Tape<T>, u: &Tensor<T>) -> Tensor<T> {
        self.forces.record(tape, u)
    }

    fn force(&self, u: &[f64]) -> Result<Vec<f64>> {
        Ok(self.record(&Tape::off(), &self.device.rounded(1, u)).to_f64()?)
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn tangent(&self, u: &[f64]) -> Result<Box<dyn Tangent>> {
        Ok(Box::new(Linearised { tangent: self.forces.tangent(u)?, body: self.body.clone() }))
    }

    fn states(&self, u: &[f64]) -> Result<Vec<(f64, Matrix3<f64>)>> {
        let dims = self.body.dims;
        let finish = |dilatation: f64, sums: &[f64]| {
            let matrix = |sum: usize, unused: f64| {
                Matrix3::from_fn(|i, j| {
                    if i.max(j) < dims { sums[3 * (j * dims + i) + sum] } else { unused * f64::from(i == j) }
                })
            };
            // The volume ratio is that of a least-squares fit to the bonds.
            (
                dilatation * self.strain_scale,
                matrix(0, 0.0) * matrix(1, 1.0).determinant() / matrix(2, 1.0).determinant(),
            )
        };
        Ok(self.forces.stresses(u, finish)?)
    }
}

/// If the device fails, its results are NaN, which ends a linear solve. The next force then reports the failure.
struct Linearised<T> {
    tangent: LatticeTangent<T>,
    body: Arc<Body>,
}

impl<T: Real> Tangent for Linearised<T> {
    fn apply(&self, change: &[f64]) -> Vec<f64> {
        self.tangent.apply(change).unwrap_or_else(|_| vec![f64::NAN; self.body.inner * self.body.dims])
    }

    fn apply_transposed(&self, weights: &[f64]) -> Vec<f64> {
        self.tangent
            .apply_transposed(weights)
            .unwrap_or_else(|_| vec![f64::NAN; self.body.sites.len() * self.body.dims])
    }

    fn principal_moduli(&self) -> Vec<f64> {
        self.tangent.principal_moduli().unwrap_or_else(|_| vec![f64::NAN; self.body.inner * self.body.dims.pow(2)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::body::Horizon;
    use crate::data::Split;
    use crate::discretisation::bonds::OnBonds;
    use crate::fit::TrainOptions;
    use crate::law::Form;
    use crate::linear::plus;
    use pno_engine::{CpuOptions, Simd};

    fn wavy(len: usize, size: f64, pitch: f64) -> Vec<f64> {
        (0..len).map(|at| size * (pitch * (at * at) as f64).sin()).collect()
    }

    /// A box with uneven steps and volumes, and a model with no weight at zero.
    fn case(sides: &[usize], form: Form) -> (Model, Arc<Body>) {
        let (dims, nodes) = (sides.len(), sides.iter().product());
        let along = |node: usize, axis: usize| node / sides[..axis].iter().product::<usize>() % sides[axis];
        let coords =
            Vec::from_iter((0..nodes * dims).map(|at| along(at / dims, at % dims) as f64 * [1.0, 0.8, 0.9][at % dims]));
        let split =
            Split::new(dims, coords, wavy(nodes * dims, 0.05, 0.3), Some(wavy(nodes * dims, 1.0, 0.7))).unwrap();
        let split = split.with_volumes(plus(&vec![1.0; nodes], 0.2, &wavy(nodes, 1.0, 0.1))).unwrap();
        let (horizon, widths) = (Some(Horizon::Length(2.1)), Some([4, 3]));
        let options = TrainOptions { horizon, form: Some(form), omega: widths, sigma: widths, ..Default::default() };
        let mut model = Model::untrained(&split, &options).unwrap();
        for parameter in &mut model.parameters {
            parameter.values = plus(&parameter.values, 0.2, &wavy(parameter.values.len(), 1.0, 1.1));
        }
        let nodes = split.arranged().unwrap();
        let body = split.body(&nodes, model.reach(&split.domain(), &nodes).unwrap().0).unwrap();
        (model, Arc::new(body))
    }

    /// Everything that a discretisation gives.
    fn answers(on: &dyn Discretisation<f64>, device: &Device, model: &Model, body: &Body) -> Vec<Vec<f64>> {
        let (tape, all, inner) = (Tape::new(), body.sites.len() * body.dims, body.inner * body.dims);
        let (weights, u) = (model.weights(device).watched(&tape), wavy(2 * all, 0.03, 0.9));
        let (forces, field) = (on.bind(&tape, &weights), tape.watch(&device.tensor(2, &u)));
        let recorded = forces.record(&tape, &field);
        let gradients = tape.pull_back(&recorded, &device.tensor(2, &wavy(2 * inner, 1.0, 0.4)));
        let tensors = weights.tensors.iter().chain([&field]).map(|tensor| gradients.of(tensor)).chain([recorded]);
        let (forces, u) = (on.bind(&Tape::off(), &model.weights(device)), &u[..all]);
        let (tangent, states) = (forces.tangent(u).unwrap(), forces.states(u).unwrap());
        let mut answers = Vec::from_iter(tensors.map(|tensor| tensor.to_vec().unwrap()));
        answers.extend([tangent.apply(&wavy(all, 1.0, 0.2)), tangent.apply_transposed(&wavy(inner, 1.0, 0.6))]);
        answers.extend([tangent.principal_moduli(), on.widen_stretch_range([0.0; 2], u).into()]);
        answers.push(states.iter().map(|state| state.0).collect());
        answers.push(states.iter().flat_map(|state| state.1.iter().copied()).collect());
        answers
    }

    #[test]
    fn a_lattice_gives_what_the_list_of_its_bonds_gives_whole_or_in_parts() {
        for (sides, form) in
            [(&[40][..], Form::Elastic), (&[5, 21], Form::TimesExtension), (&[6, 7, 6], Form::Stiffness)]
        {
            let ((model, body), cpu) = (case(sides, form), Device::cpu());
            let listed = answers(&OnBonds::new(&cpu, &model, &body, None), &cpu, &model, &body);
            for (simd, part_pairs) in Simd::available().into_iter().flat_map(|simd| [(simd, None), (simd, Some(70))]) {
                let device = Device::cpu_with(CpuOptions { simd: Some(simd), mlp: None }).unwrap();
                let lattice = OnLattice::new(&device, &model, &body, part_pairs).unwrap();
                assert_eq!(lattice.lattice.is_one_part(), part_pairs.is_none());
                for (at, (got, want)) in answers(&lattice, &device, &model, &body).iter().zip(&listed).enumerate() {
                    let error = norm(plus(got, -1.0, want)) / norm(want);
                    assert!(got.len() == want.len() && error < 1e-10, "answer {at} on {sides:?} with {simd}: {error}");
                }
            }
        }
    }
}
