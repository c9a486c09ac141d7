//! Symmetric banded systems, by `L D Lᵀ`.

/// The lower triangle, row by row, with each row's diagonal last.
pub struct Band {
    width: usize,
    values: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Band {
    /// A zero matrix with `width` entries left of the diagonal.
    pub fn zeros(rows: usize, width: usize) -> Self {
        Self { width, values: vec![0.0; rows * (width + 1)] }
    }

    /// Where a row would have its column zero.
    fn row(&self, row: usize) -> usize {
        (row + 1) * self.width
    }

    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let at = self.row(row) + column;
        self.values[at] += value;
    }

    pub fn factored(mut self) -> Self {
        // The current row of `L D`.
        let mut scaled = vec![0.0; self.width + 1];
        for row in 0..self.values.len() / (self.width + 1) {
            let (first, own) = (row.saturating_sub(self.width), self.row(row));
            for column in first..=row {
                let other = self.row(column);
                let value = self.values[own + column] - dot(&scaled, &self.values[other + first..other + column]);
                scaled[column - first] = value;
                self.values[own + column] = if column == row { value } else { value / self.values[other + column] };
            }
        }
        self
    }

    /// Solves in place with a [factored](Self::factored) matrix.
    pub fn solve(&self, x: &mut [f64]) {
        let lower = |row: usize| &self.values[self.row(row) + row.saturating_sub(self.width)..self.row(row) + row];
        (0..x.len()).for_each(|row| x[row] -= dot(lower(row), &x[row.saturating_sub(self.width)..]));
        (0..x.len()).for_each(|row| x[row] /= self.values[self.row(row) + row]);
        for row in (0..x.len()).rev() {
            let value = x[row];
            x[row.saturating_sub(self.width)..].iter_mut().zip(lower(row)).for_each(|(x, factor)| *x -= factor * value);
        }
    }
}
