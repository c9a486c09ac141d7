//! One Adam update, as Kingma and Ba define it.

use crate::{Each, Float, In, Out, Touch};

/// Updates both moments in place and subtracts the step from `weights`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Adam<T> {
    pub weights: Out<T>,
    pub mean: Out<T>,
    pub square: Out<T>,
    pub gradient: In<T>,
    /// One minus each moment's decay.
    pub mean_gain: T,
    pub square_gain: T,
    /// The learning rate over the first moment's bias correction.
    pub rate: T,
    /// One over the root of the second moment's bias correction.
    pub correction: T,
    pub epsilon: T,
}

/// A dead neuron's moments would decay into subnormal numbers, which many CPUs handle very slowly.
#[inline(always)]
fn flushed<T: Float>(value: T) -> T {
    let tiny = T::of(1e-33);
    if value < tiny && value > -tiny { T::ZERO } else { value }
}

impl<T: Float> Each for Adam<T> {
    const NAME: &'static str = "adam";
    const PADDING: usize = 4;
    const COST: usize = 2;

    fn touches(&self) -> impl IntoIterator<Item = Touch> {
        [self.weights.by_item(1), self.mean.by_item(1), self.square.by_item(1), self.gradient.by_item(1)]
    }

    #[inline(always)]
    unsafe fn run(&self, _: usize, index: usize) {
        let (gradient, mean, square) = (self.gradient.get(index), self.mean.get(index), self.square.get(index));
        let mean = flushed(self.mean_gain.times_plus(gradient - mean, mean));
        let square = flushed(self.square_gain.times_plus(gradient.times_plus(gradient, -square), square));
        self.mean.set(index, mean);
        self.square.set(index, square);
        let step = mean / square.root().times_plus(self.correction, self.epsilon);
        self.weights.set(index, (-self.rate).times_plus(step, self.weights.get(index)));
    }
}
