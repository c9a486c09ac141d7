//! The regions of one class that its points have met, and the passes over those points.
#![expect(unsafe_op_in_unsafe_fn, reason = "each job states one contract for its whole body")]

use super::outline::{EDGES, Edge};
use super::plane::{Active, Layers, Plane, Region, UNKNOWN, WIDTH};
use crate::cpu::Simd;
use crate::cpu::lanes::Lanes;
use crate::cpu::simd::Job;
use crate::real::Real;
use pno_kernels::{In, Out};
use rustc_hash::FxHashMap;

/// A point that has crossed this many edges is found from its active set. That also ends a walk in a circle.
const MOST_CROSSINGS: usize = 24;
const COPIES: usize = 4;

pub struct Chart<T> {
    pub plane: Plane<T>,
    pub regions: Vec<Region<T>>,
    known: FxHashMap<Active, u32>,
    /// Where each point was last.
    pub places: Vec<u32>,
    /// For each region, `Σ g x`, `Σ g y` and `Σ g` over its points, where `g` is the output's gradient.
    ///
    /// Neighbouring points often share a region, so they add to different copies, and need not wait for each other.
    pub moments: Vec<[[f64; 3]; COPIES]>,
}

/// A class's elements in every row of the inputs.
#[derive(Clone, Copy)]
pub struct Points<'a, T> {
    pub x: In<T>,
    pub y: In<T>,
    pub rows: usize,
    pub columns: usize,
    pub members: &'a [u32],
}

struct Survey<'a, T>(&'a Plane<T>, &'a Layers<T>, Active);

impl<T: Real> Job<T> for Survey<'_, T> {
    type Output = Region<T>;

    #[inline(always)]
    unsafe fn run<V: Lanes<T>>(self) -> Region<T> {
        self.0.region(self.1, self.2)
    }
}

struct Locate<'a, T>(&'a Plane<T>, &'a Layers<T>, T, T);

impl<T: Real> Job<T> for Locate<'_, T> {
    type Output = Active;

    #[inline(always)]
    unsafe fn run<V: Lanes<T>>(self) -> Active {
        self.0.active_at::<V>(self.1, self.2, self.3)
    }
}

impl<T: Real> Chart<T> {
    pub fn new(plane: Plane<T>) -> Self {
        Self { plane, regions: Vec::new(), known: FxHashMap::default(), places: Vec::new(), moments: Vec::new() }
    }

    #[inline(never)]
    unsafe fn region_of(&mut self, simd: Simd, layers: &Layers<T>, active: Active) -> u32 {
        *self.known.entry(active).or_insert_with(|| {
            self.regions.push(simd.run(Survey(&self.plane, layers, active)));
            self.regions.len() as u32 - 1
        })
    }

    #[inline(never)]
    unsafe fn locate(&mut self, simd: Simd, layers: &Layers<T>, x: T, y: T) -> u32 {
        let active = simd.run(Locate(&self.plane, layers, x, y));
        self.region_of(simd, layers, active)
    }

    /// Charts the region across an edge, unless that is a wall.
    #[inline(never)]
    unsafe fn explore(&mut self, simd: Simd, layers: &Layers<T>, place: u32, edge: usize) -> Option<u32> {
        let region = &self.regions[place as usize];
        let Edge::Neuron(neuron) = region.edges[edge] else { return None };
        let (mut active, neuron) = (region.active, usize::from(neuron));
        active[neuron / WIDTH] ^= 1 << (neuron % WIDTH);
        let across = self.region_of(simd, layers, active);
        self.regions[place as usize].across[edge] = across;
        Some(across)
    }

    /// Multiplies the output's gradient by each point's slopes, and adds to the moments if `with_moments`.
    ///
    /// # Safety
    /// The views cover the points, no other thread writes theirs, and `places` came from a [`Forward`] on them.
    pub unsafe fn backward(
        &mut self,
        Points { x, y, rows, columns, members }: Points<T>,
        places: &[u32],
        gradient: In<T>,
        [to_x, to_y]: [Out<T>; 2],
        with_moments: bool,
    ) {
        self.moments.resize(self.regions.len(), [[0.0; 3]; COPIES]);
        for (row, places) in (0..rows).zip(places.chunks(members.len().max(1))) {
            for (turn, (&member, &place)) in members.iter().zip(places).enumerate() {
                let at = row * columns + member as usize;
                let (gradient, [by_x, by_y, _]) = (gradient.get(at), self.regions.get_unchecked(place as usize).map);
                to_x.set(at, gradient * by_x);
                to_y.set(at, gradient * by_y);
                if with_moments {
                    let (moments, gradient) =
                        (&mut self.moments.get_unchecked_mut(place as usize)[turn % COPIES], gradient.into());
                    moments[0] += gradient * x.get(at).into();
                    moments[1] += gradient * y.get(at).into();
                    moments[2] += gradient;
                }
            }
        }
    }
}

/// Writes the network's output at a class's points. The views must cover them, and no other thread may write theirs.
pub struct Forward<'a, T> {
    pub simd: Simd,
    pub layers: &'a Layers<T>,
    pub chart: &'a mut Chart<T>,
    pub points: Points<'a, T>,
    pub out: Out<T>,
}

impl<T: Real> Job<T> for Forward<'_, T> {
    type Output = ();

    #[inline(always)]
    unsafe fn run<V: Lanes<T>>(self) {
        let Self { simd, layers, chart, points: Points { x, y, rows, columns, members }, out } = self;
        let Some(&first) = members.first() else { return };
        let mut places = std::mem::take(&mut chart.places);
        if places.len() != rows * members.len() {
            places =
                vec![chart.locate(simd, layers, x.get(first as usize), y.get(first as usize)); rows * members.len()];
        }
        // The points that are outside their region, each with the edges that it is beyond. They are
        // listed without a branch, which a processor could not predict, and then cross one edge in each round.
        let mut strays = vec![(0_u32, 0_u32); members.len()];
        for (row, places) in places.chunks_mut(members.len()).enumerate() {
            let (x, y, out) = (x.skip(row * columns), y.skip(row * columns), out.skip(row * columns));
            let mut count = 0;
            for (point, (&member, &place)) in members.iter().zip(&*places).enumerate() {
                let (region, at) = (chart.regions.get_unchecked(place as usize), member as usize);
                let crossed = region.crossed::<V>(x.get(at), y.get(at));
                out.set(at, region.value(x.get(at), y.get(at)));
                *strays.get_unchecked_mut(count) = (point as u32, crossed);
                count += usize::from(crossed != 0);
            }
            let mut round = 0;
            while count > 0 {
                round += 1;
                for stray in 0..std::mem::take(&mut count) {
                    let (point, crossed) = *strays.get_unchecked(stray);
                    let (place, at) =
                        (places.get_unchecked_mut(point as usize), *members.get_unchecked(point as usize) as usize);
                    let edge = crossed.trailing_zeros() as usize % EDGES;
                    let (mut across, mut is_found) = (chart.regions.get_unchecked(*place as usize).across[edge], false);
                    if across == UNKNOWN || round > MOST_CROSSINGS {
                        let explored =
                            if round > MOST_CROSSINGS { None } else { chart.explore(simd, layers, *place, edge) };
                        is_found = explored.is_none();
                        across = explored.unwrap_or_else(|| chart.locate(simd, layers, x.get(at), y.get(at)));
                    }
                    *place = across;
                    let region = chart.regions.get_unchecked(across as usize);
                    let crossed = region.crossed::<V>(x.get(at), y.get(at));
                    out.set(at, region.value(x.get(at), y.get(at)));
                    *strays.get_unchecked_mut(count) = (point, crossed);
                    count += usize::from((crossed != 0) & !is_found);
                }
            }
        }
        chart.places = places;
    }
}
