//! Where a grid's nodes and pairs lie.

use std::ops::Range;

/// Nodes on a grid, in the order of [`crate::Topology`].
pub struct Grid<'a> {
    /// 1, 2 or 3.
    pub dims: usize,
    /// Each node's whole-numbered coordinates. No two are the same.
    pub nodes: &'a [[u32; 3]],
    /// Each node's volume.
    pub volume: &'a [f64],
    /// Forces are wanted on nodes `0..free`.
    pub free: usize,
    /// Nodes `0..felt` have a dilatation. They include every node that is bonded to a free one.
    pub felt: usize,
    /// The steps from a pair's first node to its second. The first one that is not zero is positive.
    pub shapes: &'a [[i32; 3]],
    /// The length of a step along each axis.
    pub spacing: [f64; 3],
}

pub(super) struct Shape {
    pub cells_apart: usize,
    pub rest: [f64; 3],
    pub length: f64,
}

/// Pairs of one shape whose first nodes are in consecutive cells.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub first: u32,
    pub len: u32,
}

/// Some pairs of every shape, from about one slab of the body. They are numbered shape by shape.
pub(super) struct Part {
    pub runs: Vec<Vec<Run>>,
    pub pairs: usize,
    /// The cells that they touch.
    pub window: Range<usize>,
}

impl Part {
    fn counts(&self) -> Vec<usize> {
        self.runs.iter().map(|runs| runs.iter().map(|run| run.len as usize).sum()).collect()
    }
}

/// A [`Grid`], laid out for its passes.
pub struct Lattice {
    pub(super) dims: usize,
    pub(super) cells: usize,
    pub(super) cell_of: Vec<u32>,
    pub(super) free: usize,
    pub(super) felt: usize,
    pub(super) volume: Vec<f64>,
    pub(super) shapes: Vec<Shape>,
    /// The pairs with a felt end, and those with a free one.
    pub(super) felt_parts: Vec<Part>,
    pub(super) loaded_parts: Vec<Part>,
    /// For each loaded part, its entry in `patterns`.
    pub(super) pattern_of: Vec<usize>,
    patterns: Vec<Vec<usize>>,
}

/// The box may have this many cells for each node.
const SPARSEST: usize = 16;
const NO_NODE: u32 = u32::MAX;

/// The runs of one shape in which a pair's lower node is below `limit`.
fn runs(node_in: &[u32], cells_apart: usize, limit: usize) -> Vec<Run> {
    let mut runs: Vec<Run> = Vec::new();
    for ((&first, &second), cell) in node_in.iter().zip(node_in.iter().skip(cells_apart)).zip(0..) {
        if first.max(second) != NO_NODE && (first.min(second) as usize) < limit {
            match runs.last_mut().filter(|run| run.first + run.len == cell) {
                Some(run) => run.len += 1,
                None => runs.push(Run { first: cell, len: 1 }),
            }
        }
    }
    runs
}

/// Cuts every shape's pairs evenly, so that all parts but the last have the same number of each.
fn parts(node_in: &[u32], shapes: &[Shape], limit: usize, most_pairs: usize) -> Vec<Part> {
    let all: Vec<_> = shapes.iter().map(|shape| runs(node_in, shape.cells_apart, limit)).collect();
    let counts = Part { runs: all.clone(), pairs: 0, window: 0..0 }.counts();
    let count = counts.iter().sum::<usize>().div_ceil(most_pairs).max(1);
    let empty = |_| Part { runs: vec![Vec::new(); shapes.len()], pairs: 0, window: node_in.len()..0 };
    let mut parts: Vec<_> = (0..count).map(empty).collect();
    for (shape, runs) in all.into_iter().enumerate() {
        let (size, mut done) = (counts[shape].div_ceil(count), 0);
        for Run { mut first, mut len } in runs {
            while len > 0 {
                let (part, taken) = (&mut parts[done / size], len.min((size - done % size) as u32));
                part.runs[shape].push(Run { first, len: taken });
                part.pairs += taken as usize;
                let end = (first + taken) as usize + shapes[shape].cells_apart;
                part.window = part.window.start.min(first as usize)..part.window.end.max(end);
                (first, len, done) = (first + taken, len - taken, done + taken as usize);
            }
        }
    }
    parts.retain(|part| part.pairs > 0);
    parts
}

impl Lattice {
    /// With parts of about `most_pairs` pairs at most. Nothing if the nodes leave most of their box empty.
    pub fn new(grid: &Grid, most_pairs: usize) -> Option<Self> {
        let &Grid { dims, nodes, volume, free, felt, shapes, spacing } = grid;
        assert!((1..=3).contains(&dims) && free <= felt && felt <= nodes.len() && volume.len() == nodes.len());
        assert!(shapes.iter().all(|&steps| steps > [0; 3] && steps[dims..].iter().all(|&step| step == 0)));
        // Empty cells at the end of each row keep a pair from reaching round into the next one.
        let mut sides = [1; 3];
        for (axis, side) in sides.iter_mut().enumerate().take(dims) {
            let reach = shapes.iter().map(|steps| steps[axis].unsigned_abs()).max().filter(|_| axis > 0);
            *side = nodes.iter().map(|node| node[axis] as usize).max()? + 1 + reach.unwrap_or(0) as usize;
        }
        let cells = sides[0].checked_mul(sides[1])?.checked_mul(sides[2])?;
        if cells > SPARSEST * nodes.len() || cells >= NO_NODE as usize {
            return None;
        }
        let place = |at: [i64; 3]| ((at[0] * sides[1] as i64 + at[1]) * sides[2] as i64 + at[2]) as usize;
        let cell_of: Vec<_> = nodes.iter().map(|node| place(node.map(i64::from)) as u32).collect();
        let mut node_in = vec![NO_NODE; cells];
        cell_of.iter().zip(0..).for_each(|(&cell, node)| node_in[cell as usize] = node);
        let shape = |steps: &[i32; 3]| {
            let rest: [f64; 3] = std::array::from_fn(|axis| f64::from(steps[axis]) * spacing[axis]);
            Shape {
                cells_apart: place(steps.map(i64::from)),
                rest,
                length: rest.iter().map(|x| x * x).sum::<f64>().sqrt(),
            }
        };
        let shapes: Vec<_> = shapes.iter().map(shape).collect();
        let [loaded_parts, felt_parts] = [free, felt].map(|limit| parts(&node_in, &shapes, limit, most_pairs));
        let (mut patterns, mut pattern_of) = (Vec::new(), Vec::new());
        for counts in loaded_parts.iter().map(Part::counts) {
            if patterns.last() != Some(&counts) {
                patterns.push(counts);
            }
            pattern_of.push(patterns.len() - 1);
        }
        let volume = volume.to_vec();
        let lattice =
            Self { dims, cells, cell_of, free, felt, volume, shapes, felt_parts, loaded_parts, pattern_of, patterns };
        (!lattice.patterns.is_empty()).then_some(lattice)
    }

    /// The ways in which the law gets its bonds: how many pairs of each shape a part has.
    ///
    /// The bonds from their first nodes come shape by shape, and then those from their second nodes.
    pub fn patterns(&self) -> &[Vec<usize>] {
        &self.patterns
    }

    /// Whether the law gets all bonds at once.
    pub fn is_one_part(&self) -> bool {
        self.loaded_parts.len() == 1
    }

    /// How many pairs have a felt end.
    pub fn pairs(&self) -> usize {
        self.felt_parts.iter().map(|part| part.pairs).sum()
    }

    /// Calls `visit` with the nodes and the rest vector of each pair that has a free end.
    pub fn visit_loaded(&self, mut visit: impl FnMut([usize; 2], [f64; 3])) {
        let mut node_in = vec![NO_NODE; self.cells];
        self.cell_of.iter().zip(0..).for_each(|(&cell, node)| node_in[cell as usize] = node);
        for (runs, shape) in self.loaded_parts.iter().flat_map(|part| part.runs.iter().zip(&self.shapes)) {
            for cell in runs.iter().flat_map(|run| run.first as usize..(run.first + run.len) as usize) {
                visit([node_in[cell] as usize, node_in[cell + shape.cells_apart] as usize], shape.rest);
            }
        }
    }
}
