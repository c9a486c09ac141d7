//! The passes of the forces, and of their adjoint.
#![expect(unsafe_op_in_unsafe_fn, reason = "the contract of `Pass` covers every body")]
#![expect(clippy::needless_range_loop, reason = "a closure might not be inlined, and would then lose the SIMD path")]

use super::super::planes::{MOST_LANES, View};
use super::super::strip::{Pass, Strip};
use crate::cpu::lanes::Lanes;
use crate::cpu::wide::Wide;
use crate::real::Real;
use pno_kernels::stencil::Pack;
use pno_kernels::{In, Out};

/// `m = Σ ω |ξ|² V_j`.
#[derive(Clone, Copy)]
pub struct Mass<T> {
    pub volume: View<T>,
    pub sums: View<T>,
}

impl<T: Real> Pass<T> for Mass<T> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let volume = strip.ends(self.volume, 0);
        strip.add(
            self.sums,
            0,
            [strip.weights[0] * strip.length * volume[1], strip.weights[1] * strip.length * volume[0]],
        );
    }
}

/// `m θ = Σ ω |ξ| V_j e`, times `scale`.
#[derive(Clone, Copy)]
pub struct Dilate<T> {
    pub volume: View<T>,
    pub u: View<T>,
    pub scale: T,
    pub sums: View<T>,
}

impl<T: Real> Pass<T> for Dilate<T> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let (volume, strain) = (strip.ends(self.volume, 0), strip.deform(self.u).extension * Wide::all(self.scale));
        strip.add(self.sums, 0, [strip.weights[0] * volume[1] * strain, strip.weights[1] * volume[0] * strain]);
    }
}

/// Each bond's `θ` and `scale · e`.
#[derive(Clone, Copy)]
pub struct Strains<T> {
    pub u: View<T>,
    pub theta: View<T>,
    pub scale: T,
    pub dilatation: Out<T>,
    pub strain: Out<T>,
}

impl<T: Real> Pass<T> for Strains<T> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let (theta, strain) = (strip.ends(self.theta, 0), strip.deform(self.u).extension * Wide::all(self.scale));
        for side in 0..2 {
            strip.write(self.dilatation, side, theta[side]);
            strip.write(self.strain, side, strain);
        }
    }
}

/// `G = Σ (t_ij + t_ji) (ξ + η) / |ξ + η| V_j`.
#[derive(Clone, Copy)]
pub struct Pull<T> {
    pub volume: View<T>,
    pub u: View<T>,
    pub state: In<T>,
    pub forces: View<T>,
}

impl<T: Real> Pass<T> for Pull<T> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let (volume, bond) = (strip.ends(self.volume, 0), strip.deform(self.u));
        let tension = (strip.read(self.state, 0) + strip.read(self.state, 1)) / bond.length;
        let (on_first, on_second) = (tension * volume[1], Wide::all(T::ZERO) - tension * volume[0]);
        for axis in 0..D {
            strip.add(self.forces, axis, [on_first * bond.vector[axis], on_second * bond.vector[axis]]);
        }
    }
}

/// The gradient of a pair's pull, from that of the forces.
#[inline(always)]
pub unsafe fn to_pull<T: Real, V: Lanes<T>, const D: usize>(
    strip: &Strip<T, V, D>,
    volume: View<T>,
    gradient: View<T>,
) -> [Wide<T, V>; D] {
    let (volume, mut to_pull) = (strip.ends(volume, 0), strip.rest);
    for axis in 0..D {
        let gradient = strip.ends(gradient, axis);
        to_pull[axis] = gradient[0] * volume[1] - gradient[1] * volume[0];
    }
    to_pull
}

/// From the forces' gradient to the force states'.
#[derive(Clone, Copy)]
pub struct PullToState<T> {
    pub volume: View<T>,
    pub u: View<T>,
    pub gradient: View<T>,
    pub to_state: Out<T>,
}

impl<T: Real> Pass<T> for PullToState<T> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let bond = strip.deform(self.u);
        let along = Wide::dot(to_pull(strip, self.volume, self.gradient), bond.vector) / bond.length;
        strip.write(self.to_state, 0, along);
        strip.write(self.to_state, 1, along);
    }
}

/// From the gradients of [`Strains`] to those of `θ` and `u`. The latter also gets what the pull owes to its direction.
#[derive(Clone, Copy)]
pub struct StrainsAdjoint<T> {
    pub volume: View<T>,
    pub u: View<T>,
    pub gradient: View<T>,
    pub state: In<T>,
    pub scale: T,
    pub by_dilatation: In<T>,
    pub by_strain: In<T>,
    pub to_theta: View<T>,
    pub to_u: Option<View<T>>,
}

impl<T: Real> Pass<T> for StrainsAdjoint<T> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        strip.add(self.to_theta, 0, [strip.read(self.by_dilatation, 0), strip.read(self.by_dilatation, 1)]);
        let Some(to_u) = self.to_u else { return };
        let (bond, to_pull) = (strip.deform(self.u), to_pull(strip, self.volume, self.gradient));
        let per_length = Wide::all(T::ONE) / bond.length;
        let tension = (strip.read(self.state, 0) + strip.read(self.state, 1)) * per_length;
        let to_extension = (strip.read(self.by_strain, 0) + strip.read(self.by_strain, 1)) * Wide::all(self.scale);
        let along = (to_extension - tension * Wide::dot(to_pull, bond.vector) * per_length) * per_length;
        for axis in 0..D {
            strip.add_gap(to_u, axis, along * bond.vector[axis] + tension * to_pull[axis]);
        }
    }
}

/// The adjoint of [`Dilate`] and its division by `m`. `pressure` is the gradient of `θ` over `m`.
#[derive(Clone, Copy)]
pub struct DilateAdjoint<T> {
    pub volume: View<T>,
    pub u: View<T>,
    pub pressure: View<T>,
    pub scale: T,
    pub to_u: Option<View<T>>,
    /// `θ`, and the gradient of `ω |ξ|` in [`MOST_LANES`] partial sums for each side of each shape.
    pub to_weights: Option<(View<T>, *mut T)>,
}

impl<T: Real> Pass<T> for DilateAdjoint<T> {
    #[inline(always)]
    unsafe fn on<V: Lanes<T>, const D: usize>(self, strip: &Strip<T, V, D>) {
        let (volume, pressure, bond) = (strip.ends(self.volume, 0), strip.ends(self.pressure, 0), strip.deform(self.u));
        let (felt, scale) = ([pressure[0] * volume[1], pressure[1] * volume[0]], Wide::all(self.scale));
        if let Some(to_u) = self.to_u {
            let along = Wide::dot(felt, strip.weights) * scale / bond.length;
            for axis in 0..D {
                strip.add_gap(to_u, axis, along * bond.vector[axis]);
            }
        }
        if let Some((theta, sums)) = self.to_weights {
            let theta = strip.ends(theta, 0);
            for side in 0..2 {
                let deviation = scale * bond.extension - theta[side] * strip.length;
                strip.add_at(sums.add((2 * strip.shape + side) * MOST_LANES), felt[side] * deviation);
            }
        }
    }
}
