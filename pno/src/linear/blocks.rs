//! The pattern of a matrix that is summed from cells, with a block for each two of a cell's sites.

use super::direct::Pattern;
use std::ops::Range;
use std::sync::OnceLock;

/// Where each cell's stiffness goes in the matrix of the first `sites` sites.
pub struct BlockPattern {
    dims: usize,
    pattern: OnceLock<Pattern>,
    pub sites: usize,
    /// How many of each cell's sites are among those.
    pub reads: usize,
    /// Where each site's list of coupled sites starts.
    starts: Vec<usize>,
    coupled: Vec<u32>,
}

impl BlockPattern {
    pub fn new<'a>(dims: usize, cells: impl Iterator<Item = &'a [u32]>, sites: usize, reads: usize) -> Self {
        let mut lists = vec![Vec::new(); sites];
        for cell in cells {
            let inner = cell[..reads].iter().filter(|&&site| (site as usize) < sites);
            inner.clone().for_each(|&site| lists[site as usize].extend(inner.clone()));
        }
        let (mut starts, mut coupled) = (vec![0], Vec::new());
        for (mut list, site) in lists.into_iter().zip(0_u32..) {
            list.push(site);
            list.sort_unstable();
            list.dedup();
            coupled.extend(list);
            starts.push(coupled.len());
        }
        Self { dims, pattern: OnceLock::new(), sites, reads, starts, coupled }
    }

    pub fn blocks(&self) -> usize {
        self.coupled.len()
    }

    /// The places of a site's blocks among all blocks, and the sites that they couple it to.
    pub fn row(&self, row: usize) -> (Range<usize>, &[u32]) {
        let places = self.starts[row]..self.starts[row + 1];
        (places.clone(), &self.coupled[places])
    }

    /// The place of two sites' block among all blocks.
    pub fn place(&self, row: usize, column: usize) -> usize {
        let (places, coupled) = self.row(row);
        places.start + coupled.iter().filter(|&&site| (site as usize) < column).count()
    }

    /// The pattern of the single entries.
    pub fn pattern(&self) -> &Pattern {
        self.pattern.get_or_init(|| {
            let (mut starts, mut columns) = (vec![0], Vec::new());
            for row in 0..self.sites * self.dims {
                columns.extend(
                    self.row(row / self.dims).1.iter().flat_map(|site| (site * self.dims as u32..).take(self.dims)),
                );
                starts.push(columns.len() as u32);
            }
            Pattern::new(starts, columns)
        })
    }

    /// Where the block of two sites starts among those entries, and the length of its rows.
    pub fn block(&self, dims: usize, row: usize, column: usize) -> (usize, usize) {
        let places = self.row(row).0;
        ((places.start * dims + self.place(row, column) - places.start) * dims, places.len() * dims)
    }
}
