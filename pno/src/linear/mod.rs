//! Vectors, sparse matrices and least squares on the host, in `f64`.

pub mod blocks;
pub mod direct;
pub mod exact;
pub mod least_squares;
pub mod multigrid;
pub mod sparse;

/// The inner product, in four running sums so that the compiler can vectorise it.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// `y += factor x`.
pub fn add_to(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

/// `y + factor x`.
pub fn plus(y: &[f64], factor: f64, x: &[f64]) -> Vec<f64> {
    y.iter().zip(x).map(|(y, x)| y + factor * x).collect()
}

pub fn scaled(factor: f64, x: &[f64]) -> Vec<f64> {
    x.iter().map(|x| factor * x).collect()
}

/// The largest magnitude.
pub fn largest(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |largest, x| x.abs().max(largest))
}

/// The inner products of two sets of columns, each stored end to end with `rows` values in a column.
pub fn products(rows: usize, left: &[f64], right: &[f64]) -> nalgebra::DMatrix<f64> {
    let [left, right] =
        [left, right].map(|columns| faer::MatRef::from_column_major_slice(columns, rows, columns.len() / rows));
    let products = left.transpose() * right;
    nalgebra::DMatrix::from_fn(products.nrows(), products.ncols(), |row, column| products[(row, column)])
}
