//! An energy's first and second derivatives by the deformation gradient, in closed form and in `f64`.

use super::principal::Principal;
use super::{Bulk, CRUSHED, Invariant, Polynomial, Response};
use crate::error::Result;
use crate::law::local::{StressLaw, gradient_of};
use nalgebra::{Matrix3, Vector3, Vector4};
use pno_engine::{CustomOp, Real, Tape, Tensor};
use rayon::prelude::*;
use std::sync::OnceLock;

/// Gradients in one task.
const CHUNK: usize = 2048;

/// `weight · response(strain)`.
#[derive(Clone)]
pub struct Summand {
    pub weight: f64,
    pub strain: Polynomial,
    pub response: Response,
    pub rate: f64,
    /// The summand is zero where its strain is negative.
    pub positive_only: bool,
    /// The fibre's, or zero.
    pub direction: Vector3<f64>,
}

#[derive(Clone)]
pub struct Summands {
    pub dims: usize,
    pub is_sheet: bool,
    /// The barrier against a crush comes last.
    pub list: Vec<Summand>,
}

/// A deformation, with its invariants and their derivatives by `F`.
struct Deformation {
    dims: usize,
    f: Matrix3<f64>,
    c: Matrix3<f64>,
    first: f64,
    second: f64,
    volume: f64,
    log_volume: f64,
    /// `J^(k / 3)` for `k` from -6 to 6.
    powers: [f64; 13],
    by_second: Matrix3<f64>,
    cofactor: Matrix3<f64>,
    principal: OnceLock<Principal>,
}

/// A summand's derivatives. Vectors are by `J`, `I1`, `I2` and its own invariant.
struct Slopes {
    /// The response's first and second derivative, times the weight.
    response: (f64, f64),
    /// The strain's derivatives, and theirs by `J`. A strain is linear in the other invariants.
    strain: Vector4<f64>,
    strain_by_volume: Vector4<f64>,
    /// The derivative of its own invariant by `F` is `F` times this.
    own: Matrix3<f64>,
}

impl Deformation {
    #[inline(always)]
    fn new(dims: usize, gradient: &[f64]) -> Self {
        let f = Matrix3::identity() + gradient_of(dims, gradient);
        let c = f.tr_mul(&f);
        let column = |at: usize| f.column((at + 1) % 3).cross(&f.column((at + 2) % 3));
        let cofactor = Matrix3::from_columns(&[column(0), column(1), column(2)]);
        let volume = Some(f.column(0).dot(&cofactor.column(0))).filter(|&volume| volume > 0.0).unwrap_or(f64::NAN);
        let log_volume = volume.ln();
        let root = (log_volume / 3.0).exp();
        let (inverse_root, mut powers) = (root.recip(), [1.0; 13]);
        for k in 1..=6 {
            powers[6 + k] = powers[5 + k] * root;
            powers[6 - k] = powers[7 - k] * inverse_root;
        }
        let (first, second) = (c.trace(), cofactor.norm_squared());
        let (by_second, principal) = (2.0 * (first * f - f * c), OnceLock::new());
        Self { dims, f, c, first, second, volume, log_volume, powers, by_second, cofactor, principal }
    }

    fn principal(&self) -> &Principal {
        self.principal.get_or_init(|| Principal::new(self.dims, &self.c))
    }

    /// A summand's own invariant, if it has one, and the matrix `M` for which its derivative by `F` is `F M`.
    #[inline(always)]
    fn own(&self, summand: &Summand) -> Option<(f64, Matrix3<f64>)> {
        let direction = summand.direction;
        if summand.strain.exponent != 0.0 {
            return Some(self.principal().power_sum(summand.strain.exponent));
        }
        (direction != Vector3::zeros())
            .then(|| (direction.dot(&(self.c * direction)), 2.0 * direction * direction.transpose()))
    }

    /// `J^(thirds / 3)`.
    #[inline(always)]
    fn volume_to(&self, thirds: f64) -> f64 {
        let whole = thirds as i32;
        match f64::from(whole) == thirds && whole.unsigned_abs() <= 6 {
            true => self.powers[(6 + whole) as usize],
            false => (thirds / 3.0 * self.log_volume).exp(),
        }
    }

    /// A summand's strain, its derivatives by the invariants, and, if they are wanted, theirs by `J`.
    #[inline(always)]
    fn strain<const SECOND: bool>(&self, summand: &Summand, own: f64) -> (f64, [f64; 4], [f64; 4]) {
        let (per_volume, log_factor) = (self.powers[3], summand.strain.log_volume);
        let invariants = [1.0, self.first, self.second, own];
        let mut z = log_factor * self.log_volume;
        let mut slopes = [0.0; 4];
        let mut by_volume = log_factor;
        let mut mixed = [-log_factor * per_volume * per_volume, 0.0, 0.0, 0.0];
        for &(factor, invariant, thirds) in &summand.strain.terms {
            let exponent = thirds * (1.0 / 3.0);
            let coefficient = factor * self.volume_to(thirds);
            let term = coefficient * invariants[invariant as usize];
            z += term;
            by_volume += exponent * term;
            slopes[invariant as usize] += coefficient;
            if SECOND {
                mixed[0] += term * exponent * (exponent - 1.0) * per_volume * per_volume;
                if invariant != Invariant::One {
                    mixed[invariant as usize] += coefficient * exponent * per_volume;
                }
            }
        }
        slopes[0] = by_volume * per_volume;
        (z, slopes, mixed)
    }

    #[inline(always)]
    fn slopes(&self, summand: &Summand) -> Option<Slopes> {
        let (invariant, own) = self.own(summand).unwrap_or_default();
        let (z, strain, strain_by_volume) = self.strain::<true>(summand, invariant);
        let (strain, strain_by_volume) = (strain.into(), strain_by_volume.into());
        if summand.positive_only && z < 0.0 {
            return None;
        }
        let (slope, bend) = summand.response.slopes(z, summand.rate);
        Some(Slopes { response: (summand.weight * slope, summand.weight * bend), strain, strain_by_volume, own })
    }

    /// The sum of the invariants' derivatives by `F`, with these factors.
    #[inline(always)]
    fn combined(&self, factors: Vector4<f64>, own: &Matrix3<f64>) -> Matrix3<f64> {
        let sum = factors[0] * self.cofactor + 2.0 * factors[1] * self.f + factors[2] * self.by_second;
        if factors[3] == 0.0 { sum } else { sum + factors[3] * self.f * own }
    }
}

impl Summands {
    #[inline(always)]
    fn stress_of<const D: usize>(&self, at: &Deformation, out: &mut [f64]) {
        let mut stress = [[0.0; D]; D];
        let mut factors = [0.0; 3];
        for summand in self.acting_on(at) {
            let own = at.own(summand);
            let (z, strain, _) = at.strain::<false>(summand, own.as_ref().map_or(0.0, |own| own.0));
            if summand.positive_only && z < 0.0 {
                continue;
            }
            let slope = summand.weight * summand.response.slopes(z, summand.rate).0;
            (0..3).for_each(|place| factors[place] += slope * strain[place]);
            let Some((_, own)) = &own else { continue };
            for (j, column) in stress.iter_mut().enumerate() {
                for (i, entry) in column.iter_mut().enumerate() {
                    *entry += slope * strain[3] * (0..D).map(|k| at.f[(i, k)] * own[(k, j)]).sum::<f64>();
                }
            }
        }
        for (entry, out) in out[..D * D].iter_mut().enumerate() {
            let (i, j) = (entry % D, entry / D);
            *out = stress[j][i]
                + factors[0] * at.cofactor[(i, j)]
                + 2.0 * factors[1] * at.f[(i, j)]
                + factors[2] * at.by_second[(i, j)];
        }
    }

    fn stress_at<const D: usize>(&self, gradient: &[f64], out: &mut [f64]) {
        self.stress_of::<D>(&Deformation::new(D, gradient), out);
    }

    /// The summands, without the barrier where that is zero.
    #[inline(always)]
    fn acting_on(&self, at: &Deformation) -> &[Summand] {
        &self.list[..self.list.len() - usize::from(at.volume >= CRUSHED)]
    }

    fn moduli_at<const D: usize>(&self, gradient: &[f64], out: &mut [f64]) {
        let at = Deformation::new(D, gradient);
        let mut add_product = |factor: f64, left: &Matrix3<f64>, right: &Matrix3<f64>| {
            for row in 0..D * D {
                for column in 0..D * D {
                    out[row * D * D + column] += factor * left[(row % D, row / D)] * right[(column % D, column / D)];
                }
            }
        };
        // What multiplies each invariant's second derivative, and the sum of the own invariants' `M`.
        let (mut factors, mut own) = (Vector4::zeros(), Matrix3::zeros());
        let mut with_volume = Matrix3::zeros();
        for summand in self.acting_on(&at) {
            let Some(mut slopes) = at.slopes(summand) else { continue };
            let (slope, bend) = slopes.response;
            if bend != 0.0 {
                let strain_by_gradient = at.combined(slopes.strain, &slopes.own);
                add_product(bend, &strain_by_gradient, &strain_by_gradient);
            }
            // Both products with the cofactor below hold the second derivative by `J`.
            slopes.strain_by_volume[0] /= 2.0;
            with_volume += slope * at.combined(slopes.strain_by_volume, &slopes.own);
            factors += slope * slopes.strain;
            own += slope * slopes.strain[3] * slopes.own;
            if summand.strain.exponent != 0.0 {
                let principal = at.principal();
                let dyad = |a: usize, b: usize| at.f * principal.axes.column(a) * principal.axes.column(b).transpose();
                for (a, b) in (0..D).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                    let both = dyad(a, b) + dyad(b, a);
                    let coupling = principal.coupling(summand.strain.exponent, a, b) * if a == b { 0.5 } else { 1.0 };
                    add_product(slope * slopes.strain[3] * coupling, &both, &both);
                }
            }
        }
        add_product(1.0, &with_volume, &at.cofactor);
        add_product(1.0, &at.cofactor, &with_volume);
        add_product(factors[0] / at.volume, &at.cofactor, &at.cofactor);
        add_product(4.0 * factors[2], &at.f, &at.f);

        let unit = Matrix3::identity();
        let same_component = own + 2.0 * factors[1] * unit + 2.0 * factors[2] * (at.first * unit - at.c);
        let same_axis = -2.0 * factors[2] * at.f * at.f.transpose();
        for row in 0..D * D {
            for column in 0..D * D {
                let (i, j, k, l) = (row % D, row / D, column % D, column / D);
                out[row * D * D + column] += unit[(i, k)] * same_component[(j, l)] + unit[(j, l)] * same_axis[(i, k)]
                    - factors[0] / at.volume * at.cofactor[(i, l)] * at.cofactor[(k, j)]
                    - 2.0 * factors[2] * at.f[(i, l)] * at.f[(k, j)];
            }
        }
    }

    fn for_each(&self, gradients: &[f64], outputs: usize, work: fn(&Self, &[f64], &mut [f64])) -> Vec<f64> {
        let entries = self.dims * self.dims;
        let mut out = vec![0.0; gradients.len() / entries * outputs];
        let run = |(gradients, out): (&[f64], &mut [f64])| {
            gradients
                .chunks(entries)
                .zip(out.chunks_mut(outputs))
                .for_each(|(gradient, out)| work(self, gradient, out));
        };
        gradients.par_chunks(CHUNK * entries).zip(out.par_chunks_mut(CHUNK * outputs)).for_each(run);
        out
    }

    /// NaN where a gradient turns the material inside out.
    pub fn stresses_of(&self, gradients: &[f64]) -> Vec<f64> {
        let work = if self.dims == 2 { Self::stress_at::<2> } else { Self::stress_at::<3> };
        self.for_each(gradients, self.dims.pow(2), work)
    }

    pub fn moduli_of(&self, gradients: &[f64]) -> Vec<f64> {
        let work = if self.dims == 2 { Self::moduli_at::<2> } else { Self::moduli_at::<3> };
        self.for_each(gradients, self.dims.pow(4), work)
    }
}

/// Gradients with their invariants worked out, for evaluating many energies.
pub struct Deformations(Vec<Deformation>);

impl Deformations {
    pub fn new(dims: usize, gradients: &[f64]) -> Self {
        Self(gradients.chunks(dims * dims).map(|gradient| Deformation::new(dims, gradient)).collect())
    }

    pub fn stresses(&self, law: &Summands, out: &mut [f64]) {
        match law.dims {
            2 => self.0.iter().zip(out.chunks_mut(4)).for_each(|(at, out)| law.stress_of::<2>(at, out)),
            _ => self.0.iter().zip(out.chunks_mut(9)).for_each(|(at, out)| law.stress_of::<3>(at, out)),
        }
    }
}

impl<T: Real> CustomOp<T> for Summands {
    fn forward(&self, inputs: &[Tensor<T>]) -> Result<Tensor<T>, pno_engine::Error> {
        Ok(inputs[0].device().rounded(inputs[0].rows(), &self.stresses_of(&inputs[0].to_f64()?)))
    }

    fn adjoint(
        &self,
        inputs: &[Tensor<T>],
        _: &Tensor<T>,
        seed: &Tensor<T>,
    ) -> Result<Vec<Tensor<T>>, pno_engine::Error> {
        let (entries, seed_values) = (self.dims.pow(2), seed.to_f64()?);
        let moduli = self.moduli_of(&inputs[0].to_f64()?);
        let times_seed = |(at, row)| crate::linear::dot(row, &seed_values[at / entries * entries..][..entries]);
        let adjoint: Vec<_> = moduli.chunks(entries).enumerate().map(times_seed).collect();
        Ok(vec![seed.device().rounded(seed.rows(), &adjoint)])
    }
}

impl<T: Real> StressLaw<T> for Summands {
    fn record(&self, tape: &Tape<T>, gradients: &Tensor<T>) -> Tensor<T> {
        // Only a failed device refuses a read, and it reports that failure again at the next one.
        tape.custom(self.clone(), &[gradients]).unwrap_or_else(|_| gradients.detach())
    }

    fn stresses(&self, gradients: &[f64]) -> Result<Vec<f64>> {
        Ok(self.stresses_of(gradients))
    }

    fn moduli(&self, gradients: &[f64]) -> Result<Vec<f64>> {
        Ok(self.moduli_of(gradients))
    }

    fn is_energy(&self) -> bool {
        true
    }

    fn is_sheet(&self) -> bool {
        self.is_sheet
    }

    fn locking_bulk(&self) -> Option<Bulk> {
        self.bulk(self.locking_fraction())
    }
}

#[cfg(test)]
mod tests {
    use crate::law::energy::{Energy, Measure, Unit};
    use crate::linear::{largest, plus};
    use pno_engine::{Device, check_gradient};

    fn every_unit(dims: usize) -> impl Iterator<Item = Energy> {
        Measure::all(dims).into_iter().flat_map(move |measure| {
            let numbers = &[0.4, -0.3, 1.1, 0.2, 0.5][..measure.numbers(dims)];
            let units = measure.responses().iter().map(move |&response| Unit::new(measure, response, 1.5, numbers));
            units.map(move |unit| Energy { dims, units: vec![unit] })
        })
    }

    #[test]
    fn every_unit_is_free_of_stress_at_rest_and_has_symmetric_moduli_that_match_differences() {
        for (dims, size) in [(2, 0.3), (3, 0.3), (2, -0.62), (3, -0.5)] {
            let entries = dims * dims;
            let entry = |at: usize| size * f64::from(at.is_multiple_of(dims + 1)) + 0.05 * (1.0 + at as f64).sin();
            let gradient: Vec<_> = (0..entries).map(entry).collect();
            for energy in every_unit(dims) {
                let law = energy.summands(1.0);
                assert!(law.stresses_of(&vec![0.0; entries]).iter().all(|x| x.abs() < 1e-13), "{energy:?}");
                let moduli = law.moduli_of(&gradient);
                for column in 0..entries {
                    let nudge: Vec<_> = (0..entries).map(|at| f64::from(at == column)).collect();
                    let [ahead, behind] = [1e-6, -1e-6].map(|step| law.stresses_of(&plus(&gradient, step, &nudge)));
                    for row in 0..entries {
                        let (exact, allowed) = (moduli[row * entries + column], 1e-6 * largest(&moduli));
                        assert!(((ahead[row] - behind[row]) / 2e-6 - exact).abs() <= allowed, "{energy:?}");
                        assert!((moduli[column * entries + row] - exact).abs() <= allowed, "{energy:?}");
                    }
                }
                assert_eq!(Energy::from_parameters(&energy.parameters(), dims), Some(energy));
            }
        }
    }

    #[test]
    fn every_unit_resists_a_crush_without_bound() {
        for energy in every_unit(3) {
            let crushed = |side: f64| [side - 1.0, 0.0, 0.0, 0.0, side - 1.0, 0.0, 0.0, 0.0, side - 1.0];
            let pressure = |side| -energy.summands(1.0).stresses_of(&crushed(side))[0];
            assert!(pressure(0.05) > 100.0 && pressure(0.02) > 2.0 * pressure(0.05), "{energy:?}");
        }
    }

    #[test]
    fn the_op_has_the_adjoint_of_finite_differences() {
        let law = every_unit(2).nth(3).unwrap().summands(1.0);
        let gradients = Device::cpu().tensor(2, &[0.1, 0.2, -0.1, 0.3, -0.2, 0.0, 0.1, 0.1]);
        assert!(check_gradient(&[gradients], |tape, x| tape.custom(law.clone(), &[&x[0]])).unwrap() < 1e-6);
    }
}
