//! Exponentials, logarithms and the functions that are made of them.

use crate::{Each, Float, In, Out, Touch};

#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Kind {
    Exp,
    Log,
    Tanh,
    Softplus,
    Power,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Function<T> {
    pub kind: Kind,
    /// A power's exponent, and minus one to that power, which is NaN unless the exponent is whole.
    pub exponent: T,
    pub of_minus_one: T,
}

/// `x` to a power whose value at minus one is given.
#[inline(always)]
fn power<T: Float>(x: T, exponent: T, of_minus_one: T) -> T {
    if exponent == T::ZERO {
        T::ONE
    } else if x < T::ZERO {
        of_minus_one * (-x).power(exponent)
    } else {
        x.power(exponent)
    }
}

/// `exp(-|x|)`, which cannot overflow.
#[inline(always)]
fn decay<T: Float>(x: T) -> T {
    (if x < T::ZERO { x } else { -x }).exponential()
}

impl<T: Float> Function<T> {
    #[inline(always)]
    fn value(self, x: T) -> T {
        match self.kind {
            Kind::Exp => x.exponential(),
            Kind::Log => x.logarithm(),
            Kind::Tanh => x.hyperbolic_tangent(),
            Kind::Softplus => x.relu() + decay(x).logarithm_of_one_plus(),
            Kind::Power => power(x, self.exponent, self.of_minus_one),
        }
    }

    #[inline(always)]
    fn slope(self, x: T) -> T {
        match self.kind {
            Kind::Exp => x.exponential(),
            Kind::Log => T::ONE / x,
            Kind::Tanh => {
                let small = decay(x + x);
                T::of(4.0) * small / ((T::ONE + small) * (T::ONE + small))
            }
            Kind::Softplus => (if x < T::ZERO { decay(x) } else { T::ONE }) / (T::ONE + decay(x)),
            Kind::Power if self.exponent == T::ZERO => T::ZERO,
            Kind::Power => self.exponent * power(x, self.exponent - T::ONE, -self.of_minus_one),
        }
    }
}

/// `out = function(x)`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Smooth<T> {
    pub x: In<T>,
    pub out: Out<T>,
    pub function: Function<T>,
}

impl<T: Float> Each for Smooth<T> {
    const NAME: &'static str = "smooth";
    const PADDING: usize = 4;
    const COST: usize = 20;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.x.by_item(1), self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, _: usize, index: usize) {
        self.out.set(index, self.function.value(self.x.get(index)));
    }
}

/// The adjoint of [`Smooth`].
#[derive(Clone, Copy)]
#[repr(C)]
pub struct SmoothAdjoint<T> {
    pub x: In<T>,
    pub gradient: In<T>,
    pub out: Out<T>,
    pub function: Function<T>,
}

impl<T: Float> Each for SmoothAdjoint<T> {
    const NAME: &'static str = "smooth_adjoint";
    const PADDING: usize = 4;
    const COST: usize = 20;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.x.by_item(1), self.gradient.by_item(1), self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, _: usize, index: usize) {
        self.out.set(index, self.gradient.get(index) * self.function.slope(self.x.get(index)));
    }
}
