//! Dividing a filled body among processes. Each gets a block of whole rows of nodes.

use super::fill::{Fill, Index};
use std::ops::Range;

/// Shorter rows would waste most of a SIMD register.
const SHORTEST_ROW: i64 = 12;

/// Some rows, by their indices along the two other axes.
pub type Block = [Range<i64>; 2];

/// The two axes along which rows are numbered, and then the one along which they run. It depends on the body alone.
pub fn axes(fill: &Fill) -> [usize; 3] {
    let count = |axis: &usize| fill.counts[*axis];
    let long_enough = (0..fill.dims).rev().filter(|axis| count(axis) >= SHORTEST_ROW).min_by_key(count);
    let along = long_enough.or((0..fill.dims).max_by_key(count)).unwrap_or(0);
    let [first, second] = [[1, 2], [0, 2], [0, 1]][along];
    [first, second, along]
}

pub fn node_at([first, second, along]: [usize; 3], [a, b]: [i64; 2], place: i64) -> Index {
    let mut node = [0; 3];
    (node[first], node[second], node[along]) = (a, b, place);
    node
}

pub fn rows_of([first, second]: &Block) -> impl Iterator<Item = [i64; 2]> + use<> {
    let second = second.clone();
    first.clone().flat_map(move |a| second.clone().map(move |b| [a, b]))
}

pub fn common(a: &Block, b: &Block) -> Block {
    [0, 1].map(|side| a[side].start.max(b[side].start)..a[side].end.min(b[side].end))
}

pub fn is_empty(block: &Block) -> bool {
    block.iter().any(Range::is_empty)
}

pub fn has_row(block: &Block, row: [i64; 2]) -> bool {
    block[0].contains(&row[0]) && block[1].contains(&row[1])
}

pub fn widened(block: &Block, by: [i64; 2]) -> Block {
    if is_empty(block) {
        block.clone()
    } else {
        [0, 1].map(|side| block[side].start - by[side]..block[side].end + by[side])
    }
}

/// A block for each of `count` processes, with about as many nodes in each. Some are empty if there is no other way.
///
/// `may_cut` says whether blocks may meet just below an index along an axis.
pub fn divide(fill: &Fill, count: usize, may_cut: &dyn Fn(usize, i64) -> bool) -> Vec<Block> {
    let axes = axes(fill);
    let nodes_in = |row| match fill.is_box() {
        true => fill.counts[axes[2]],
        false => (0..fill.counts[axes[2]]).filter(|&place| fill.has(node_at(axes, row, place))).count() as i64,
    };
    let (mut open, mut blocks) = (vec![([0..fill.counts[axes[0]], 0..fill.counts[axes[1]]], count)], Vec::new());
    while let Some((block, count)) = open.pop() {
        let best_cut = |side: usize| {
            let range = block[side].clone();
            let mut below = vec![0; range.clone().count() + 1];
            rows_of(&block).for_each(|row| below[(row[side] - range.start) as usize + 1] += nodes_in(row));
            (1..below.len()).for_each(|at| below[at] += below[at - 1]);
            let off = |cut: i64| {
                (below[(cut - range.start) as usize] * count as i64 - below[below.len() - 1] * (count / 2) as i64).abs()
            };
            (range.start + 1..range.end)
                .filter(|&cut| may_cut(axes[side], cut))
                .min_by_key(|&cut| off(cut))
                .map(|cut| (side, cut))
        };
        let longer = usize::from(block[1].clone().count() > block[0].clone().count());
        match (count > 1).then(|| best_cut(longer).or_else(|| best_cut(1 - longer))).flatten() {
            Some((side, cut)) => {
                let (mut lower, mut upper) = (block.clone(), block);
                (lower[side].end, upper[side].start) = (cut, cut);
                open.extend([(upper, count - count / 2), (lower, count / 2)]);
            }
            None => blocks.extend([block].into_iter().chain(vec![[0..0, 0..0]; count - 1])),
        }
    }
    blocks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_cover_every_row_once_and_evenly() {
        let fill = Fill::of_box(3, [0.0; 3], [1.0; 3], [60, 45, 14]);
        for count in [1, 2, 3, 8, 11] {
            let blocks = divide(&fill, count, &|axis, cut| axis != 0 || cut != 30);
            assert!(blocks.len() == count && blocks.iter().all(|block| block[0].start != 30));
            assert!(rows_of(&[0..60, 0..45]).all(|row| blocks.iter().filter(|block| has_row(block, row)).count() == 1));
            assert!(blocks.iter().all(|block| (rows_of(block).count() * count) as f64 <= 1.1 * 2700.0));
        }
    }
}
