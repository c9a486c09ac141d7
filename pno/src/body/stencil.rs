//! A body whose sites lie on a grid, so that its bonds need no list.

use super::{Body, Point, grid_indices, norm};
use pno_engine::fused::{Grid, Lattice};

/// How far from the grid a site may lie, in steps. A period that is no whole number of steps puts some off it.
const OFF_GRID: f64 = 1e-9;

impl Body {
    /// The bonds in parts of about so many pairs, and each shape's vector in horizons. Nothing unless a grid has them.
    pub fn lattice(&self, most_pairs: usize) -> Option<(Lattice, Vec<Point>)> {
        let (steps, dims) = (self.grid?, self.dims);
        let lowest = |axis: usize| self.sites.iter().map(|site| site.position[axis]).fold(f64::INFINITY, f64::min);
        let (origin, mut nodes) = ([0, 1, 2].map(lowest), vec![[0; 3]; self.sites.len()]);
        for (node, site) in nodes.iter_mut().zip(&self.sites) {
            for axis in 0..dims {
                let index = (site.position[axis] - origin[axis]) / steps[axis];
                node[axis] = index.round() as u32;
                ((index - f64::from(node[axis])).abs() <= OFF_GRID).then_some(())?;
            }
        }
        let spacing = steps.map(|step| step / self.horizon);
        let vector = |steps: [i64; 3]| -> Point { std::array::from_fn(|axis| steps[axis] as f64 * spacing[axis]) };
        let span = |axis: usize| {
            let extent = nodes.iter().map(|node| i64::from(node[axis])).max().unwrap_or(0);
            let reach = if axis < dims { ((self.tie / spacing[axis]) as i64).min(extent) } else { 0 };
            -reach..reach + 1
        };
        let is_bond = |&steps: &[i64; 3]| steps > [0; 3] && norm(vector(steps)) <= self.tie;
        let offsets: Vec<_> = grid_indices([0, 1, 2].map(span)).filter(is_bond).collect();
        let shapes: Vec<_> = offsets.iter().map(|steps| steps.map(|step| step as i32)).collect();
        let grid = Grid {
            dims,
            nodes: &nodes,
            volume: &self.volume,
            free: self.inner,
            felt: self.felt,
            shapes: &shapes,
            spacing,
        };
        Some((Lattice::new(&grid, most_pairs)?, offsets.into_iter().map(vector).collect()))
    }
}
