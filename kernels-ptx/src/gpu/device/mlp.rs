//! The bond MLP. The first layer is computed while the second's operand is staged, and the last is applied to results
//! still in registers, so that one bit per element and second-layer neuron is all that reaches memory.

use super::thread::{Shared, block, thread};
use super::tile::{SHARED, Tile, four};
use crate::gpu::{Alone, BLOCK, Mlp, MlpForward, MlpInputs, MlpOuter, TILE};
use crate::{Float, In};
use core::ops::Range;

/// A kernel on which a block's threads work together.
pub trait Tiled {
    /// Does the items of block number `block`.
    unsafe fn run(&self, tile: &Tile, block: usize, items: Range<usize>);
}

/// A first-layer neuron. One past the layer's end is all zero, and so never active.
struct Neuron {
    weights: [f32; 4],
    bias: f32,
}

impl Neuron {
    #[inline(always)]
    fn input(&self, x: [f32; 4]) -> f32 {
        let mut z = self.bias;
        four!(input => z = self.weights[input].times_plus(x[input], z));
        z
    }
}

impl Mlp {
    #[inline(always)]
    unsafe fn parameter_if(&self, exists: bool, index: usize) -> f32 {
        if exists { self.parameters.get(index) } else { 0.0 }
    }

    #[inline(always)]
    unsafe fn point(&self, element: usize) -> [f32; 4] {
        four!(input => if input < self.widths.inputs && element < self.elements { self.inputs[input].get(element) } else { 0.0 })
    }

    #[inline(always)]
    unsafe fn neuron(&self, index: usize) -> Neuron {
        let (inputs, exists) = (self.widths.inputs, index < self.widths.first);
        let weights = four!(input => self.parameter_if(exists && input < inputs, index * inputs + input));
        Neuron { weights, bias: self.parameter_if(exists, self.widths.bias(0).start + index) }
    }

    #[inline(always)]
    unsafe fn second_weight(&self, neuron: usize, input: usize) -> f32 {
        let exists = neuron < self.widths.second && input < self.widths.first;
        self.parameter_if(exists, self.widths.weight(1).start + neuron * self.widths.first + input)
    }

    /// Where the words of an element's and a neuron's tile start.
    #[inline(always)]
    fn active_tile(&self, element: usize, neuron: usize) -> usize {
        (element / TILE * self.widths.second.div_ceil(TILE) + neuron / TILE) * BLOCK
    }

    #[inline(always)]
    unsafe fn is_active(&self, active: In<u16>, element: usize, neuron: usize) -> bool {
        let word = active.get(self.active_tile(element, neuron) + neuron % TILE / 4 * 16 + element % TILE / 4);
        u32::from(word) >> (neuron % 4 * 4 + element % 4) & 1 != 0
    }
}

impl Tiled for MlpForward {
    #[inline(always)]
    unsafe fn run(&self, tile: &Tile, _: usize, mut elements: Range<usize>) {
        while elements.start < elements.end {
            self.one_tile(tile, elements.start);
            elements.start += TILE;
        }
    }
}

impl MlpForward {
    #[inline(always)]
    unsafe fn one_tile(&self, tile: &Tile, start: usize) {
        let mlp = &self.mlp;
        let (widths, x, mut y, mut neurons) = (mlp.widths, mlp.point(start + tile.staged), [0.0; 4], 0);
        while neurons < widths.second {
            let z = tile.product::<true>(
                widths.first,
                |input, row| mlp.second_weight(neurons + row, input),
                |input| mlp.neuron(input).input(x).relu(),
            );
            let mut bits = 0;
            four!(row => {
                let neuron = neurons + tile.row + row;
                let bias = mlp.parameter_if(neuron < widths.second, widths.bias(1).start + neuron);
                let last = mlp.parameter_if(neuron < widths.second, widths.weight(2).start + neuron);
                four!(column => {
                    y[column] = (z[row][column] + bias).relu().times_plus(last, y[column]);
                    bits |= u16::from(z[row][column] + bias > 0.0) << (4 * row + column);
                });
            });
            if self.active.len > 0 {
                self.active.set(mlp.active_tile(start, neurons) + thread(), bits);
            }
            neurons += TILE;
        }
        let y = tile.column_sums(y);
        if thread() < TILE && start + thread() < mlp.elements {
            self.out.set(start + thread(), y + mlp.parameters.get(widths.bias(2).start));
        }
    }
}

impl MlpInputs {
    /// Adds one tile of elements' share to the gradients of 64 neurons' weights and biases. One thread owns each sum.
    #[inline(always)]
    unsafe fn add_to_first(
        &self,
        tile: &Tile,
        (block, neurons): (usize, usize),
        fresh: bool,
        delta: &[[f32; 4]; 4],
        x: &[[f32; 4]; 4],
    ) {
        let (widths, neuron) = (self.mlp.widths, neurons + thread());
        let add = |index: usize, values: [f32; 4]| {
            let (total, at) = (tile.row_sums(values), block * widths.bias(0).end + index);
            if thread() < TILE && neuron < widths.first {
                self.to_first.set(at, if fresh { total } else { total + self.to_first.get(at) });
            }
        };
        four!(input => if input < widths.inputs {
            add(neuron * widths.inputs + input, four!(row => {
                let mut sum = 0.0;
                four!(column => sum = delta[row][column].times_plus(x[column][input], sum));
                sum
            }));
        });
        add(widths.bias(0).start + neuron, four!(row => delta[row][0] + delta[row][1] + delta[row][2] + delta[row][3]));
    }
}

impl Tiled for MlpInputs {
    #[inline(always)]
    unsafe fn run(&self, tile: &Tile, block: usize, elements: Range<usize>) {
        let (mlp, widths, mut start) = (&self.mlp, self.mlp.widths, elements.start);
        while start < elements.end {
            let (element, mut to_x, mut neurons) = (start + tile.staged, [[0.0; 4]; 4], 0);
            let g = if element < mlp.elements { self.gradient.get(element) } else { 0.0 };
            while neurons < widths.first {
                let mut delta = tile.product::<false>(
                    widths.second,
                    |above, row| mlp.second_weight(above, neurons + row),
                    |above| {
                        g * mlp.parameter_if(mlp.is_active(self.active, element, above), widths.weight(2).start + above)
                    },
                );
                let x = four!(column => mlp.point(start + tile.column + column));
                four!(row => {
                    let neuron = mlp.neuron(neurons + tile.row + row);
                    four!(column => {
                        delta[row][column] = if neuron.input(x[column]) > 0.0 { delta[row][column] } else { 0.0 };
                        four!(input => to_x[input][column] = delta[row][column].times_plus(neuron.weights[input], to_x[input][column]));
                    });
                });
                if self.to_first.len > 0 {
                    self.add_to_first(tile, (block, neurons), start == elements.start, &delta, &x);
                }
                neurons += TILE;
            }
            four!(input => if self.to_inputs[input].len > 0 {
                let total = tile.column_sums(to_x[input]);
                if thread() < TILE && element < mlp.elements {
                    self.to_inputs[input].set(element, total);
                }
            });
            start += TILE;
        }
    }
}

impl Tiled for MlpOuter {
    #[inline(always)]
    unsafe fn run(&self, tile: &Tile, block: usize, _: Range<usize>) {
        let divided = |index: usize, width: usize| {
            let (index, tiles) = (index as u32, width.div_ceil(TILE) as u32);
            let quotient = index.checked_div(tiles).unwrap_unchecked();
            (quotient as usize, (index - quotient * tiles) as usize)
        };
        let (mlp, (rest, across)) = (&self.mlp, divided(block, self.mlp.widths.first));
        let (part, down) = divided(rest, mlp.widths.second);
        let (widths, start, neuron, mut active) =
            (mlp.widths, part * self.part, mlp.neuron(across * TILE + tile.staged), 0.0);
        let sums = tile.product::<false>(
            self.part.min(mlp.elements - start),
            |at, row| {
                let g = if mlp.is_active(self.active, start + at, down * TILE + row) {
                    self.gradient.get(start + at)
                } else {
                    0.0
                };
                active += g;
                g
            },
            |at| neuron.input(mlp.point(start + at)).relu(),
        );
        let out = self.out.skip(part * widths.second * (widths.first + 1));
        four!(row => four!(column => {
            let (above, below) = (down * TILE + tile.row + row, across * TILE + tile.column + column);
            if above < widths.second && below < widths.first {
                out.set(above * widths.first + below, sums[row][column]);
            }
        }));
        let (active, above) = (tile.staged_sums(active), down * TILE + thread());
        if across == 0 && thread() < TILE && above < widths.second {
            out.set(widths.second * widths.first + above, active);
        }
    }
}

impl<K: Tiled> Alone<K> {
    #[inline(always)]
    unsafe fn run(&self, shared: Shared) {
        let start = block()[0] * self.per_block;
        self.kernel.run(&Tile::new(shared), block()[0], start..self.items.min(start + self.per_block));
    }
}

entry! {
    fn mlp_forward(alone: Alone<MlpForward>) {
        alone.run(shared!(SHARED));
    }
}

entry! {
    fn mlp_inputs(alone: Alone<MlpInputs>) {
        alone.run(shared!(SHARED));
    }
}

entry! {
    fn mlp_outer(alone: Alone<MlpOuter>) {
        alone.run(shared!(SHARED));
    }
}
