//! Sparse matrices, stored by rows.

/// Row `r` has its entries at `starts[r]..starts[r + 1]`, by rising column.
#[derive(Clone)]
pub struct Matrix {
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
    pub width: usize,
}

impl Matrix {
    /// A matrix without rows yet.
    pub fn new(width: usize) -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new(), width }
    }

    /// Adds a row, and empties `entries`. Entries in one column add up.
    pub fn push_row(&mut self, entries: &mut Vec<(u32, f64)>) {
        entries.sort_by_key(|entry| entry.0);
        for same in entries.chunk_by(|a, b| a.0 == b.0) {
            self.columns.push(same[0].0);
            self.values.push(same.iter().map(|entry| entry.1).sum());
        }
        self.starts.push(self.columns.len() as u32);
        entries.clear();
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.starts[row] as usize..self.starts[row + 1] as usize;
        self.columns[range.clone()].iter().zip(&self.values[range]).map(|(&column, &value)| (column as usize, value))
    }

    #[inline(always)]
    pub fn row_times(&self, row: usize, x: &[f64]) -> f64 {
        self.row(row).map(|(column, value)| value * x[column]).sum()
    }

    /// The product with a field that has a vector of `dims` values for each column.
    pub fn times_vectors(&self, dims: usize, field: &[f64]) -> Vec<f64> {
        fn of_size<const D: usize>(matrix: &Matrix, field: &[f64]) -> Vec<f64> {
            let field = field.as_chunks::<D>().0;
            let add = |sum: [f64; D], (column, value): (usize, f64)| {
                std::array::from_fn(|k| sum[k] + value * field[column][k])
            };
            Vec::from_iter((0..matrix.rows()).map(|row| matrix.row(row).fold([0.0; D], add))).into_flattened()
        }
        [of_size::<1>, of_size::<2>, of_size::<3>][dims - 1](self, field)
    }

    pub fn diagonal(&self) -> Vec<f64> {
        let of_row = |row: usize| self.row(row).find(|entry| entry.0 == row).map_or(0.0, |entry| entry.1);
        (0..self.rows()).map(of_row).collect()
    }

    pub fn transposed(&self) -> Self {
        let mut starts = vec![0; self.width + 1];
        for &column in &self.columns {
            starts[column as usize + 1] += 1;
        }
        for column in 0..self.width {
            starts[column + 1] += starts[column];
        }
        let mut next = starts.clone();
        let mut columns = vec![0; self.columns.len()];
        let mut values = vec![0.0; self.columns.len()];
        for row in 0..self.rows() {
            for (column, value) in self.row(row) {
                columns[next[column] as usize] = row as u32;
                values[next[column] as usize] = value;
                next[column] += 1;
            }
        }
        Self { starts, columns, values, width: self.rows() }
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = Self::new(other.width);
        let mut entries: Vec<(u32, f64)> = Vec::new();
        // Where each column stood in `entries` when it was last used.
        let mut place = vec![0; other.width];
        for row in 0..self.rows() {
            for (middle, left) in self.row(row) {
                for (column, right) in other.row(middle) {
                    if entries.get(place[column]).is_none_or(|entry| entry.0 != column as u32) {
                        place[column] = entries.len();
                        entries.push((column as u32, 0.0));
                    }
                    entries[place[column]].1 += left * right;
                }
            }
            product.push_row(&mut entries);
        }
        product
    }
}
