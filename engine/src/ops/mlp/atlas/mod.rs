//! A network that is applied many times with the same weights, as in a solve.
//!
//! For one class of elements it is a function of two inputs, and affine in convex regions of their plane. The atlas
//! charts those regions as points come to them. A point remembers its region, and mostly stays in it, so its output
//! costs a test of a few edges. The way back needs only the region's slopes. The weights' gradient waits until the
//! end of the sweep, when each region adds one term for all its points of all applications.
#![expect(clippy::missing_panics_doc, reason = "for pno alone: a panic is a size that does not fit")]

mod chart;
mod gradient;
mod outline;
mod plane;
#[cfg(test)]
mod tests;

use super::{Input, Network};
use crate::backend::Backend;
use crate::cpu::{Simd, team};
use crate::id::Id;
use crate::index::Index;
use crate::real::Real;
use crate::tape::{Gradients, Tape};
use crate::tensor::Tensor;
use chart::{Chart, Forward, Points};
use gradient::{Drain, Sums};
use plane::{Layers, Plane, WIDTH};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// With fewer points in a class, there are about as many regions as points.
const FEWEST_POINTS: usize = 100;
/// Classes are dealt to threads in this many groups.
const GROUPS: usize = 8;

/// A network of four inputs, of which the first and the last have a value per class.
#[derive(Clone)]
pub struct Atlas<T> {
    network: Network<T>,
    fixed: [Tensor<T>; 2],
    classes: Index,
    /// Absent where [`Tape::mlp`] is the faster way.
    charts: Option<Arc<Charts<T>>>,
}

struct Charts<T> {
    simd: Simd,
    layers: Layers<T>,
    of_class: Vec<Mutex<Chart<T>>>,
    /// The parameters and the fixed inputs, where the tape tracks them.
    tracked: [Option<Id>; 3],
}

impl<T: Real> Charts<T> {
    fn chart(&self, class: usize) -> MutexGuard<'_, Chart<T>> {
        self.of_class[class].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The result of `work` for each group of classes. A pair's two bonds lie side by side, and so stay in one group.
    fn in_groups<R: Send>(&self, work: impl Fn(Range<usize>) -> R + Sync) -> Vec<R> {
        let count = self.of_class.len();
        let size = count.div_ceil(GROUPS).next_multiple_of(2);
        team::map((0..count).step_by(size), |start| work(start..count.min(start + size)))
    }
}

impl<T: Real> Atlas<T> {
    /// Its applications must be recorded on `tape`, or in checkpoints of it.
    ///
    /// Charting a region costs as much as a hundred points of a walk, so it is done only if they are to be `repeated`.
    pub fn new(tape: &Tape<T>, network: &Network<T>, fixed: [&Tensor<T>; 2], classes: &Index, repeated: bool) -> Self {
        let (device, widths) = (network.parameters.device(), network.widths);
        let fits = widths.inputs == 4 && fixed.iter().all(|values| values.shape() == (1, classes.sources()));
        assert!(fits, "an atlas needs four inputs, of which two have a value per class");
        let mut atlas =
            Self { network: network.clone(), fixed: fixed.map(Tensor::clone), classes: classes.clone(), charts: None };
        let pays = repeated
            && widths.first.max(widths.second) <= WIDTH
            && classes.targets() >= FEWEST_POINTS * classes.sources();
        let simd = match device.backend() {
            Backend::Cpu(cpu) if pays && cpu.mlp.is_none() && device.status().is_ok() => cpu.simd,
            _ => return atlas,
        };
        let layers = Layers::of(network);
        let values = fixed[0].host().iter().zip(fixed[1].host());
        let of_class =
            values.map(|(&first, &last)| Mutex::new(Chart::new(Plane::new(&layers, [first, last])))).collect();
        let tracked = [tape.id(&network.parameters), tape.id(fixed[0]), tape.id(fixed[1])];
        let charts = Arc::new(Charts { simd, layers, of_class, tracked });
        atlas.charts = Some(charts.clone());
        if tracked.iter().any(Option::is_some) {
            let atlas = atlas.clone();
            tape.push(move |gradients| atlas.drain(&charts, gradients));
        }
        atlas
    }

    /// The network's output for each element of its second input `x` and its third `y`.
    pub fn apply(&self, tape: &Tape<T>, x: &Tensor<T>, y: &Tensor<T>) -> Tensor<T> {
        let Some(charts) = self.charts.clone() else {
            let inputs =
                [Input::ByClass(&self.fixed[0]), Input::Each(x), Input::Each(y), Input::ByClass(&self.fixed[1])];
            return tape.mlp(&self.network, &inputs, Some(&self.classes));
        };
        let device = self.classes.device().clone();
        [x, y].iter().for_each(|input| device.assert_same(input.device()));
        assert!(x.shape() == y.shape() && x.columns() == self.classes.targets(), "the inputs do not fit the classes");
        let ids = [[tape.id(x), tape.id(y)].as_slice(), &charts.tracked].concat();
        let keep = tape.is_on() && ids.iter().any(Option::is_some);
        let (classes, x, y) = (self.classes.clone(), x.clone(), y.clone());
        let mut out = Tensor::blank(&device, x.rows(), x.columns());
        let written = out.output();
        let forward = |class: usize| {
            let (chart, points) = (&mut *charts.chart(class), points(&classes, class, &x, &y));
            // SAFETY: the tensors have a column for each member of a class, and no element is in two classes.
            unsafe {
                charts.simd.run(Forward { simd: charts.simd, layers: &charts.layers, chart, points, out: written })
            };
            if keep { chart.places.clone() } else { Vec::new() }
        };
        let places = device.attempt("mlp_atlas", || Ok(charts.in_groups(|group| Vec::from_iter(group.map(&forward)))));
        let places: Vec<_> = places.into_iter().flatten().flatten().collect();
        tape.record(out, &ids, move |gradient, gradients| {
            let mut adjoints = [(); 2].map(|()| Tensor::blank(&device, x.rows(), x.columns()));
            let (written, with_moments) =
                (adjoints.each_mut().map(Tensor::output), charts.tracked.iter().any(Option::is_some));
            let backward = |class: usize| {
                let points = points(&classes, class, &x, &y);
                // SAFETY: as above, and the device has not failed, so the places are those of these points.
                unsafe {
                    charts.chart(class).backward(points, &places[class], gradient.input(), written, with_moments)
                };
            };
            device.attempt("mlp_atlas_adjoint", || Ok(charts.in_groups(|group| group.for_each(backward))));
            [x.id, y.id].into_iter().zip(adjoints).for_each(|(id, adjoint)| gradients.add(id, || adjoint));
        })
    }

    fn drain(&self, charts: &Charts<T>, gradients: &mut Gradients<T>) {
        let (device, layers) = (self.classes.device(), &charts.layers);
        let second = gradient::transposed(layers);
        let of_group = |group: Range<usize>| {
            let mut sums = Sums::zero();
            // SAFETY: a CPU device holds only a path that the machine has.
            let drain = |class| unsafe {
                charts.simd.run(Drain { layers, second: &second, chart: &mut charts.chart(class), sums: &mut sums })
            };
            (Vec::from_iter(group.map(drain)), sums)
        };
        let Some(groups) = device.attempt("mlp_atlas_weights", || Ok(charts.in_groups(of_group))) else { return };
        let mut sums = Sums::zero();
        groups.iter().for_each(|(_, part)| sums.add(part));
        gradients
            .add(charts.tracked[0], || device.tensor(1, &sums.to_parameters(self.network.widths, layers, &second)));
        for input in 0..2 {
            let by_class = groups.iter().flat_map(|(to_fixed, _)| to_fixed).map(|to_fixed| to_fixed[input]);
            gradients.add(charts.tracked[1 + input], || device.tensor(1, &Vec::from_iter(by_class)));
        }
    }
}

fn points<'a, T: Real>(classes: &'a Index, class: usize, x: &Tensor<T>, y: &Tensor<T>) -> Points<'a, T> {
    let (lists, (rows, columns)) = (&classes.0.targets_of, x.shape());
    let (start, end) = (lists.starts.host()[class] as usize, lists.starts.host()[class + 1] as usize);
    Points { x: x.input(), y: y.input(), rows, columns, members: &lists.entries.host()[start..end] }
}
