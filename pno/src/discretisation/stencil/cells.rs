//! From a node to its place in a field.

use crate::body::fill::{Fill, Index};
use crate::body::parts::{self, Block};

/// Where this process keeps its nodes.
#[derive(Clone)]
pub struct Cells {
    pub axes: [usize; 3],
    pub width: i64,
    pub count: usize,
    /// The rows that it owns, and those within a horizon of these.
    pub own: Block,
    pub known: Block,
    /// The cell of node zero, which need not be kept, and the cells per step along each axis.
    origin: i64,
    strides: Index,
}

impl Cells {
    pub(super) fn new(fill: &Fill, reach: i64, own: &Block, lanes: usize) -> Self {
        let (axes, lanes) = (parts::axes(fill), lanes as i64);
        let (whole, width) = ([0..fill.counts[axes[0]], 0..fill.counts[axes[1]]], fill.counts[axes[2]]);
        let halo = [0, 1].map(|side| if whole[side].end > 1 { reach } else { 0 });
        let kept = parts::widened(own, halo);
        // Empty cells at the end of each row keep a bond from reaching round into the next one.
        let pitch = (width + reach + lanes - 1) / lanes * lanes;
        let [first, second] = kept.each_ref().map(|range| range.clone().count() as i64);
        let strides = parts::node_at(axes, [second * pitch * halo[0].min(1), pitch * halo[1].min(1)], 1);
        let origin = pitch - kept[0].start * strides[axes[0]] - kept[1].start * strides[axes[1]];
        let (known, count) = (parts::common(&kept, &whole), ((first * second + 2) * pitch) as usize);
        Self { axes, width, count, own: own.clone(), known, origin, strides }
    }

    pub(super) fn offset(&self, steps: Index) -> i64 {
        (0..3).map(|axis| steps[axis] * self.strides[axis]).sum()
    }

    pub fn of(&self, node: Index) -> usize {
        (self.origin + self.offset(node)) as usize
    }

    pub fn start_of(&self, row: [i64; 2]) -> usize {
        self.of(parts::node_at(self.axes, row, 0))
    }

    pub fn row_of(&self, node: Index) -> [i64; 2] {
        [node[self.axes[0]], node[self.axes[1]]]
    }

    /// Every place for a node in some rows, whether or not it has one, with its cell.
    pub fn in_block(&self, block: &Block) -> impl Iterator<Item = (Index, usize)> {
        let along = move |row| (0..self.width).map(move |place| parts::node_at(self.axes, row, place));
        parts::rows_of(block).flat_map(along).map(|node| (node, self.of(node)))
    }
}
