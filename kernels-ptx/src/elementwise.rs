//! Kernels that treat every element alike.

use crate::{Broadcast, Each, Float, In, Out, Touch};

/// `out = a x + b y`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Combine<T> {
    pub x: Broadcast<T>,
    pub y: Broadcast<T>,
    pub out: Out<T>,
    pub columns: usize,
    pub a: T,
    pub b: T,
}

impl<T: Float> Each for Combine<T> {
    const NAME: &'static str = "combine";

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.x.operand(self.out.len), self.y.operand(self.out.len), self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, row: usize, column: usize) {
        let value = self.a.times_plus(self.x.get(row, column), self.b * self.y.get(row, column));
        self.out.set(row * self.columns + column, value);
    }
}

/// `out = x y`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Multiply<T> {
    pub x: Broadcast<T>,
    pub y: Broadcast<T>,
    pub out: Out<T>,
    pub columns: usize,
}

impl<T: Float> Each for Multiply<T> {
    const NAME: &'static str = "multiply";

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.x.operand(self.out.len), self.y.operand(self.out.len), self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, row: usize, column: usize) {
        self.out.set(row * self.columns + column, self.x.get(row, column) * self.y.get(row, column));
    }
}

/// `out = scale x + shift`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Affine<T> {
    pub x: In<T>,
    pub out: Out<T>,
    pub scale: T,
    pub shift: T,
}

impl<T: Float> Each for Affine<T> {
    const NAME: &'static str = "affine";

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.x.by_item(1), self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, _: usize, index: usize) {
        self.out.set(index, self.scale.times_plus(self.x.get(index), self.shift));
    }
}

/// `out = value`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Fill<T> {
    pub out: Out<T>,
    pub value: T,
}

impl<T: Float> Each for Fill<T> {
    const NAME: &'static str = "fill";
    const PADDING: usize = 4;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, _: usize, index: usize) {
        self.out.set(index, self.value);
    }
}

/// A smooth function of one number.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum Function {
    Root,
    Reciprocal,
    /// `x + sqrt(1 + x²)`: positive, one at zero, and free of overflow.
    Positive,
}

impl Function {
    #[inline(always)]
    fn value<T: Float>(self, x: T) -> T {
        match self {
            Self::Root => x.root(),
            Self::Reciprocal => T::ONE / x,
            Self::Positive => {
                let hypotenuse = x.times_plus(x, T::ONE).root();
                if x < T::ZERO { T::ONE / (hypotenuse - x) } else { hypotenuse + x }
            }
        }
    }

    /// The derivative, from the function's value `y`.
    #[inline(always)]
    fn slope<T: Float>(self, y: T) -> T {
        match self {
            // A norm's gradient at zero is taken as zero.
            Self::Root if y == T::ZERO => T::ZERO,
            Self::Root => T::ONE / (y + y),
            Self::Reciprocal => -y * y,
            Self::Positive => (y + y) * y / y.times_plus(y, T::ONE),
        }
    }
}

/// `out = function(x)`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Apply<T> {
    pub x: In<T>,
    pub out: Out<T>,
    pub function: Function,
}

impl<T: Float> Each for Apply<T> {
    const NAME: &'static str = "apply";
    const PADDING: usize = 4;
    const COST: usize = 3;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.x.by_item(1), self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, _: usize, index: usize) {
        self.out.set(index, self.function.value(self.x.get(index)));
    }
}

/// The adjoint of [`Apply`], from its result `y`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ApplyAdjoint<T> {
    pub y: In<T>,
    pub gradient: In<T>,
    pub out: Out<T>,
    pub function: Function,
}

impl<T: Float> Each for ApplyAdjoint<T> {
    const NAME: &'static str = "apply_adjoint";
    const PADDING: usize = 4;
    const COST: usize = 2;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.y.by_item(1), self.gradient.by_item(1), self.out.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, _: usize, index: usize) {
        self.out.set(index, self.gradient.get(index) * self.function.slope(self.y.get(index)));
    }
}
