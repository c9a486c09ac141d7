//! A network as a function of two of its inputs, and the regions in which that function is affine.
#![expect(unsafe_op_in_unsafe_fn, reason = "every vector operation needs only that the machine has its path")]

use super::outline::{EDGES, Edge, Outline, WALLS};
use crate::cpu::lanes::Lanes;
use crate::ops::mlp::Network;
use crate::real::Real;

/// The most neurons in a layer.
pub const WIDTH: usize = 64;
/// What lies across an edge that no point has crossed yet.
pub const UNKNOWN: u32 = u32::MAX;

pub type Row<T> = [T; WIDTH];
/// The neurons' inputs as affine maps: the slopes by `x` and by `y`, and the values at the origin.
type Maps<T> = [Row<T>; 3];

/// A bit for each neuron of the first layer, and then of the second.
pub type Active = [u64; 2];

pub fn neurons(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let neuron = (bits != 0).then(|| bits.trailing_zeros() as usize % WIDTH);
        bits &= bits.wrapping_sub(1);
        neuron
    })
}

/// A network's weights, padded with zeros.
pub struct Layers<T> {
    /// A row for each of the four inputs, and then the bias.
    pub first: [Row<T>; 5],
    /// A row for each neuron of the first layer.
    pub second: Vec<Row<T>>,
    pub second_bias: Row<T>,
    pub last: Row<T>,
    pub last_bias: T,
}

impl<T: Real> Layers<T> {
    pub fn of(network: &Network<T>) -> Self {
        let column = |values: &[T], column: usize, columns: usize| -> Row<T> {
            std::array::from_fn(|row| values.get(row * columns + column).copied().unwrap_or(T::ZERO))
        };
        let first = network.widths.first;
        let input = |input| if input < 4 { column(network.weight(0), input, 4) } else { column(network.bias(0), 0, 1) };
        Self {
            first: std::array::from_fn(input),
            second: (0..first).map(|neuron| column(network.weight(1), neuron, first)).collect(),
            second_bias: column(network.bias(1), 0, 1),
            last: column(network.weight(2), 0, 1),
            last_bias: network.bias(2)[0],
        }
    }
}

/// A convex region in which no neuron switches.
#[repr(C, align(64))]
pub struct Region<T> {
    /// The affine maps that change their sign at its edges, as in [`Maps`].
    bounds: [[T; EDGES]; 3],
    /// The network's output, likewise.
    pub map: [T; 3],
    /// A bit for each bound that is positive inside.
    signs: u32,
    count: u32,
    pub active: Active,
    pub edges: [Edge; EDGES],
    pub across: [u32; EDGES],
}

/// A bit for each of the first `count` maps that is positive at a point. Up to a vector's worth of others may follow.
#[inline(always)]
unsafe fn signs<T: Real, V: Lanes<T>, const N: usize>(maps: &[[T; N]; 3], count: usize, x: T, y: T) -> u64 {
    let (mut bits, mut lane) = (0, 0);
    loop {
        let (by_x, by_y, constant) =
            (maps[0].as_ptr().add(lane), maps[1].as_ptr().add(lane), maps[2].as_ptr().add(lane));
        let value = V::load(by_x).fma(V::splat(x), V::load(by_y).fma(V::splat(y), V::load(constant)));
        bits |= u64::from(value.positive_bits()) << lane;
        lane += V::COUNT;
        if lane >= count {
            return bits;
        }
    }
}

impl<T: Real> Region<T> {
    #[inline(always)]
    pub fn value(&self, x: T, y: T) -> T {
        self.map[0] * x + (self.map[1] * y + self.map[2])
    }

    /// A bit for each edge that has the point on its far side.
    ///
    /// Two regions have the very same bound between them, so a point is in one of them however it got there.
    #[inline(always)]
    pub unsafe fn crossed<V: Lanes<T>>(&self, x: T, y: T) -> u32 {
        let count = if V::COUNT == EDGES { EDGES } else { self.count as usize };
        signs::<T, V, EDGES>(&self.bounds, count, x, y) as u32 ^ self.signs
    }
}

/// The network with its first and last input fixed.
pub struct Plane<T> {
    pub fixed: [T; 2],
    first: Maps<T>,
}

impl<T: Real> Plane<T> {
    pub fn new(layers: &Layers<T>, fixed: [T; 2]) -> Self {
        let [by_first, by_x, by_y, by_last, bias] = layers.first;
        let constant = std::array::from_fn(|n| by_first[n] * fixed[0] + by_last[n] * fixed[1] + bias[n]);
        Self { fixed, first: [by_x, by_y, constant] }
    }

    #[inline(always)]
    fn second(&self, layers: &Layers<T>, active: u64) -> Maps<T> {
        let mut maps = [[T::ZERO; WIDTH], [T::ZERO; WIDTH], layers.second_bias];
        for (sums, factors) in maps.iter_mut().zip(&self.first) {
            let mut row = *sums;
            for from in neurons(active) {
                for (sum, &weight) in row.iter_mut().zip(&layers.second[from]) {
                    *sum += weight * factors[from];
                }
            }
            *sums = row;
        }
        maps
    }

    #[inline(always)]
    pub unsafe fn active_at<V: Lanes<T>>(&self, layers: &Layers<T>, x: T, y: T) -> Active {
        let first = signs::<T, V, WIDTH>(&self.first, WIDTH, x, y) & (u64::MAX >> (WIDTH - layers.second.len()));
        [first, signs::<T, V, WIDTH>(&self.second(layers, first), WIDTH, x, y)]
    }

    /// Its numbers depend on the active set alone, and not on the way that led to it.
    #[inline(always)]
    pub fn region(&self, layers: &Layers<T>, active: Active) -> Region<T> {
        let second = self.second(layers, active[0]);
        let mut map = [T::ZERO, T::ZERO, layers.last_bias];
        for neuron in neurons(active[1]) {
            for part in 0..3 {
                map[part] += layers.last[neuron] * second[part][neuron];
            }
        }
        let bound = |neuron: usize| {
            let (maps, n) = (if neuron < WIDTH { &self.first } else { &second }, neuron % WIDTH);
            ([maps[0][n], maps[1][n], maps[2][n]], active[neuron / WIDTH] >> n & 1 == 1)
        };
        let mut outline = Outline::square();
        for neuron in 0..2 * WIDTH {
            let ([a, b, c], is_active) = bound(neuron);
            let inward = if is_active { 1.0 } else { -1.0 };
            outline.cut([inward * a.into(), inward * b.into(), inward * c.into()], Edge::Neuron(neuron as u8));
        }

        // Without an outline it has one wall, of zeros, which has every point on its far side.
        let (bounds, edges, across) = ([[T::ZERO; EDGES]; 3], [Edge::Wall(0); EDGES], [UNKNOWN; EDGES]);
        let mut region = Region { bounds, map, signs: 1, count: 1, active, edges, across };
        let Some(edges) = outline.edges() else { return region };
        (region.signs, region.count) = (0, edges.len() as u32);
        for (lane, &edge) in edges.iter().enumerate() {
            let (parts, is_positive) = match edge {
                Edge::Wall(wall) => (WALLS[usize::from(wall)].map(T::of), true),
                Edge::Neuron(neuron) => bound(usize::from(neuron)),
            };
            (0..3).for_each(|part| region.bounds[part][lane] = parts[part]);
            region.signs |= u32::from(is_positive) << lane;
            region.edges[lane] = edge;
        }
        region
    }
}
