//! A SIMD register with operators, as the kernels that both devices share take it.
#![expect(unsafe_op_in_unsafe_fn, reason = "the contract of `Lanes` covers every body")]

use super::lanes::Lanes;
use pno_kernels::stencil::Pack;
use pno_kernels::{Float, In, Out};
use std::marker::PhantomData;

const MOST_LANES: usize = 16;

/// Only unsafe code can make a register, which proves that the machine has its path.
#[derive(Clone, Copy)]
pub struct Wide<T, V>(pub V, PhantomData<T>);

macro_rules! operators {
    ($($name:ident::$method:ident),*) => {$(
        impl<T, V: Lanes<T>> std::ops::$name for Wide<T, V> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                // SAFETY: the register exists.
                Self(unsafe { self.0.$method(other.0) }, PhantomData)
            }
        }
    )*};
}

operators!(Add::add, Sub::sub, Mul::mul, Div::div);

impl<T: Float, V: Lanes<T>> Wide<T, V> {
    #[inline(always)]
    pub fn new(register: V) -> Self {
        Self(register, PhantomData)
    }

    #[inline(always)]
    pub unsafe fn dot<const D: usize>(a: [Self; D], b: [Self; D]) -> Self {
        pno_kernels::stencil::dot(a, b)
    }

    #[inline(always)]
    unsafe fn lanes(self) -> [T; MOST_LANES] {
        let mut lanes = [T::ZERO; MOST_LANES];
        self.0.store(lanes.as_mut_ptr());
        lanes
    }
}

impl<T: Float, V: Lanes<T>> Pack<T> for Wide<T, V> {
    const COUNT: usize = V::COUNT;

    #[inline(always)]
    unsafe fn all(value: T) -> Self {
        Self::new(V::splat(value))
    }

    #[inline(always)]
    unsafe fn load(from: In<T>, at: usize) -> Self {
        Self::new(V::load(from.address.add(at)))
    }

    #[inline(always)]
    unsafe fn store(self, to: Out<T>, at: usize) {
        self.0.store(to.address.add(at));
    }

    #[inline(always)]
    unsafe fn load_apart(from: In<T>, at: usize, apart: usize) -> Self {
        let mut lanes = [T::ZERO; MOST_LANES];
        for (lane, value) in lanes.iter_mut().enumerate().take(V::COUNT) {
            *value = from.get(at + lane * apart);
        }
        Self::new(V::load(lanes.as_ptr()))
    }

    #[inline(always)]
    unsafe fn store_apart(self, to: Out<T>, at: usize, apart: usize) {
        for (lane, &value) in self.lanes().iter().enumerate().take(V::COUNT) {
            to.set(at + lane * apart, value);
        }
    }

    #[inline(always)]
    unsafe fn fma(self, factor: Self, addend: Self) -> Self {
        Self::new(self.0.fma(factor.0, addend.0))
    }

    #[inline(always)]
    unsafe fn root(self) -> Self {
        Self::new(self.0.root())
    }

    #[inline(always)]
    unsafe fn positive(self) -> u32 {
        self.0.positive_bits()
    }

    #[inline(always)]
    unsafe fn only(self, lanes: u32) -> Self {
        Self::new(self.0.where_bits(lanes))
    }

    #[inline(always)]
    unsafe fn total(self) -> T {
        self.0.total()
    }

    #[inline(always)]
    unsafe fn largest(self) -> T {
        self.lanes().into_iter().fold(T::ZERO, |most, value| if value > most { value } else { most })
    }

    #[inline(always)]
    unsafe fn max(self, other: Self) -> Self {
        Self::new(self.0.max(other.0))
    }
}
