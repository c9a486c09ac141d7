//! The passes of the forces' derivative, and of the stress.
//!
//! With `y = ξ + η`, a pair's pull changes by `(along y·δ + by_first δθ_i + by_second δθ_j) y + across δ` when its ends
//! move apart by `δ`. An array of *springs* holds those four numbers for each pair, in that order.
#![expect(unsafe_op_in_unsafe_fn, reason = "the contract of `Pass` covers every body")]

use super::super::planes::View;
use super::super::strip::{Pass, Strip};
use super::forces::to_pull;
use crate::cpu::lanes::Lanes;
use crate::cpu::wide::Wide;
use crate::real::Real;
use pno_kernels::stencil::Pack;
use pno_kernels::{In, Out};

/// Makes the springs from each bond's force state, and its slopes by `scale · e` and `scale · θ`.
#[derive(Clone, Copy)]
pub struct TurnToSprings<T> {
    pub u: View<T>,
    pub state: In<T>,
    pub by_strain: In<T>,
    pub by_dilatation: In<T>,
    pub scale: T,
    pub springs: Out<T>,
}

impl<T: Real> Pass<T> for TurnToSprings<T> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let (per_length, scale) = (Wide::all(T::ONE) / strip.deform(self.u).length, Wide::all(self.scale));
        let across = (strip.read(self.state, 0) + strip.read(self.state, 1)) * per_length;
        let stiffness = (strip.read(self.by_strain, 0) + strip.read(self.by_strain, 1)) * scale;
        strip.write(self.springs, 0, (stiffness - across) * per_length * per_length);
        strip.write(self.springs, 1, strip.read(self.by_dilatation, 0) * scale * per_length);
        strip.write(self.springs, 2, strip.read(self.by_dilatation, 1) * scale * per_length);
        strip.write(self.springs, 3, across);
    }
}

/// `m δθ`, for a change of the field.
#[derive(Clone, Copy)]
pub struct StretchRate<T> {
    pub volume: View<T>,
    pub u: View<T>,
    pub change: View<T>,
    pub sums: View<T>,
}

impl<T: Real> Pass<T> for StretchRate<T> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let (volume, bond) = (strip.ends(self.volume, 0), strip.deform(self.u));
        let rate = Wide::dot(bond.vector, strip.gap(self.change)) / bond.length;
        strip.add(self.sums, 0, [strip.weights[0] * volume[1] * rate, strip.weights[1] * volume[0] * rate]);
    }
}

/// The change of the forces, for a change of the field and of `θ`.
#[derive(Clone, Copy)]
pub struct Stiffen<T, U> {
    pub volume: View<T>,
    pub u: View<T>,
    pub springs: In<U>,
    pub change: View<T>,
    pub theta: View<T>,
    pub forces: View<T>,
}

impl<T: Real, U: Real> Pass<T> for Stiffen<T, U> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let (volume, theta) = (strip.ends(self.volume, 0), strip.ends(self.theta, 0));
        let (vector, moved) = (strip.deform(self.u).vector, strip.gap(self.change));
        let by_ends = [strip.read(self.springs, 1), strip.read(self.springs, 2)];
        let along = strip.read(self.springs, 0) * Wide::dot(vector, moved) + Wide::dot(by_ends, theta);
        let across = strip.read(self.springs, 3);
        for axis in 0..D {
            let pull = along * vector[axis] + across * moved[axis];
            strip.add(self.forces, axis, [pull * volume[1], Wide::all(T::ZERO) - pull * volume[0]]);
        }
    }
}

/// The transpose of [`Stiffen`]. The sums have the field's planes, and then that of `θ`.
#[derive(Clone, Copy)]
pub struct StiffenTransposed<T, U> {
    pub volume: View<T>,
    pub u: View<T>,
    pub springs: In<U>,
    pub gradient: View<T>,
    pub sums: View<T>,
}

impl<T: Real, U: Real> Pass<T> for StiffenTransposed<T, U> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let (vector, to_pull) = (strip.deform(self.u).vector, to_pull(strip, self.volume, self.gradient));
        let to_along = Wide::dot(vector, to_pull);
        strip.add(self.sums, D, [strip.read(self.springs, 1) * to_along, strip.read(self.springs, 2) * to_along]);
        let (along, across) = (strip.read(self.springs, 0) * to_along, strip.read(self.springs, 3));
        for axis in 0..D {
            strip.add_gap(self.sums, axis, along * vector[axis] + across * to_pull[axis]);
        }
    }
}

/// Three planes for each entry of the gradient: the springs' modulus, the stress per dilatation, and `m` times the dilatation.
#[derive(Clone, Copy)]
pub struct Moduli<T, U> {
    pub volume: View<T>,
    pub u: View<T>,
    pub springs: In<U>,
    pub sums: View<T>,
}

impl<T: Real, U: Real> Pass<T> for Moduli<T, U> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let (volume, bond) = (strip.ends(self.volume, 0), strip.deform(self.u));
        let (along, across) = (strip.read(self.springs, 0), strip.read(self.springs, 3));
        let by_ends = [strip.read(self.springs, 1) * volume[1], strip.read(self.springs, 2) * volume[0]];
        let shares = [strip.weights[0] * volume[1] / bond.length, strip.weights[1] * volume[0] / bond.length];
        for i in 0..D {
            let stiffness = Wide::all(T::of(0.5)) * (along * bond.vector[i] * bond.vector[i] + across);
            for j in 0..D {
                let (modulus, lever) = (stiffness * strip.rest[j] * strip.rest[j], bond.vector[i] * strip.rest[j]);
                strip.add(self.sums, 3 * (j * D + i), [modulus * volume[1], modulus * volume[0]]);
                strip.add(self.sums, 3 * (j * D + i) + 1, [by_ends[0] * lever, by_ends[1] * lever]);
                strip.add(self.sums, 3 * (j * D + i) + 2, [shares[0] * lever, shares[1] * lever]);
            }
        }
    }
}

/// Three planes for each entry of a matrix: `Σ t (y ⊗ y) / |y| V_j`, `Σ ξ ⊗ ξ V_j` and `Σ y ⊗ ξ V_j`.
#[derive(Clone, Copy)]
pub struct Stresses<T, U> {
    pub volume: View<T>,
    pub u: View<T>,
    pub state: In<U>,
    pub sums: View<T>,
}

impl<T: Real, U: Real> Pass<T> for Stresses<T, U> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let (volume, bond) = (strip.ends(self.volume, 0), strip.deform(self.u));
        let tensions =
            [strip.read(self.state, 0) * volume[1] / bond.length, strip.read(self.state, 1) * volume[0] / bond.length];
        for i in 0..D {
            for j in 0..D {
                let (plane, square) = (3 * (j * D + i), bond.vector[i] * bond.vector[j]);
                let (shape, mapped) = (strip.rest[i] * strip.rest[j], bond.vector[i] * strip.rest[j]);
                strip.add(self.sums, plane, [tensions[0] * square, tensions[1] * square]);
                strip.add(self.sums, plane + 1, [volume[1] * shape, volume[0] * shape]);
                strip.add(self.sums, plane + 2, [volume[1] * mapped, volume[0] * mapped]);
            }
        }
    }
}
