//! Algebraic multigrid by smoothed aggregation, for networks of scalar springs.
//!
//! One cycle is a preconditioner whose cost and quality do not depend on the size of the network.

use super::direct::Factor;
use super::sparse::Matrix;

/// A level with no more rows than this is factored.
const COARSEST: usize = 1500;
/// A spring joins two rows in an aggregate if it has this share of the stiffest one's stiffness.
const STRONG: f64 = 0.25;

struct Level {
    matrix: Matrix,
    diagonal: Vec<f64>,
    /// Where each row has its diagonal entry.
    middle: Vec<u32>,
    /// From the next level to this one.
    prolongation: Matrix,
}

pub struct Multigrid {
    levels: Vec<Level>,
    coarsest: Factor,
}

fn strong_neighbours(matrix: &Matrix, row: usize) -> impl Iterator<Item = usize> {
    let others = move || matrix.row(row).filter(move |entry| entry.0 != row);
    let stiffest = others().fold(0.0, |most, entry| entry.1.abs().max(most));
    others().filter(move |entry| entry.1.abs() >= STRONG * stiffest).map(|entry| entry.0)
}

/// Each row's aggregate, and how many there are.
fn aggregate(matrix: &Matrix) -> (Vec<u32>, usize) {
    let mut seeded: Vec<Option<u32>> = vec![None; matrix.rows()];
    let mut count = 0;
    for row in 0..matrix.rows() {
        if seeded[row].is_none() && strong_neighbours(matrix, row).all(|other| seeded[other].is_none()) {
            seeded[row] = Some(count);
            strong_neighbours(matrix, row).for_each(|other| seeded[other] = Some(count));
            count += 1;
        }
    }
    // A row that was passed over had a neighbour in an aggregate already.
    let joined = |row: usize| seeded[row].or_else(|| strong_neighbours(matrix, row).find_map(|other| seeded[other]));
    ((0..matrix.rows()).map(|row| joined(row).unwrap_or(0)).collect(), count as usize)
}

/// Each aggregate's indicator function, after one damped Jacobi step.
fn prolongation(matrix: &Matrix, diagonal: &[f64]) -> Matrix {
    let (aggregates, count) = aggregate(matrix);
    let mut smoothed = Matrix::new(count);
    let mut entries = Vec::new();
    for row in 0..matrix.rows() {
        entries.push((aggregates[row], 1.0));
        entries.extend(matrix.row(row).map(|(column, value)| (aggregates[column], -0.65 * value / diagonal[row])));
        smoothed.push_row(&mut entries);
    }
    smoothed
}

impl Multigrid {
    /// The matrix must be symmetric and positive definite. Nothing if it is not finite.
    pub fn new(mut matrix: Matrix) -> Option<Self> {
        let mut levels = Vec::new();
        while matrix.rows() > COARSEST {
            let diagonal = matrix.diagonal();
            let prolongation = prolongation(&matrix, &diagonal);
            if 10 * prolongation.width > 9 * matrix.rows() {
                break;
            }
            let coarse = prolongation.transposed().times(&matrix.times(&prolongation));
            let before = |row: usize| matrix.row(row).take_while(|entry| entry.0 < row).count() as u32;
            let middle = (0..matrix.rows()).map(|row| matrix.starts[row] + before(row)).collect();
            levels.push(Level { matrix, diagonal, middle, prolongation });
            matrix = coarse;
        }
        Some(Self { levels, coarsest: Factor::of_symmetric(matrix)? })
    }

    /// An approximate solution, by one V-cycle.
    pub fn cycle(&self, rhs: &[f64]) -> Vec<f64> {
        self.cycle_from(0, rhs)
    }

    fn cycle_from(&self, depth: usize, rhs: &[f64]) -> Vec<f64> {
        let Some(Level { matrix, diagonal, middle, prolongation }) = self.levels.get(depth) else {
            let mut x = rhs.to_vec();
            self.coarsest.solve(rhs.len(), &mut x, false);
            return x;
        };
        let times = |entries: std::ops::Range<u32>, x: &[f64]| -> f64 {
            let entries = entries.start as usize..entries.end as usize;
            matrix.columns[entries.clone()]
                .iter()
                .zip(&matrix.values[entries])
                .map(|(&column, value)| value * x[column as usize])
                .sum()
        };
        let mut x = vec![0.0; rhs.len()];
        for row in 0..x.len() {
            x[row] = (rhs[row] - times(matrix.starts[row]..middle[row], &x)) / diagonal[row];
        }
        let mut coarse_rhs = vec![0.0; prolongation.width];
        for (row, middle) in middle.iter().enumerate() {
            // The sweep from zero has balanced each row but for the columns after its own.
            let residual = -times(middle + 1..matrix.starts[row + 1], &x);
            prolongation.row(row).for_each(|(column, weight)| coarse_rhs[column] += weight * residual);
        }
        let correction = self.cycle_from(depth + 1, &coarse_rhs);
        for (row, x) in x.iter_mut().enumerate() {
            *x += prolongation.row_times(row, &correction);
        }
        for row in (0..x.len()).rev() {
            x[row] += (rhs[row] - matrix.row_times(row, &x)) / diagonal[row];
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linear::{add_to, dot};

    #[test]
    fn cycles_converge_as_fast_on_a_grid_that_is_sixteen_times_larger() {
        for side in [50_u32, 200] {
            let mut matrix = Matrix::new((side * side) as usize);
            for (i, j) in (0..side * side).map(|row| (row / side, row % side)) {
                let around = [(i.wrapping_sub(1), j), (i + 1, j), (i, j.wrapping_sub(1)), (i, j + 1)];
                let inside = around.into_iter().filter(|&(i, j)| i < side && j < side);
                let mut entries: Vec<_> = inside.map(|(i, j)| (i * side + j, -1.0)).collect();
                entries.push((i * side + j, 4.0));
                matrix.push_row(&mut entries);
            }
            let multigrid = Multigrid::new(matrix.clone()).unwrap();
            let mut x = vec![0.0; matrix.rows()];
            let residual = |x: &[f64]| (0..x.len()).map(|row| 1.0 - matrix.row_times(row, x)).collect::<Vec<_>>();
            for _ in 0..20 {
                let step = multigrid.cycle(&residual(&x));
                add_to(&mut x, 1.0, &step);
            }
            let left = dot(&residual(&x), &residual(&x)).sqrt() / f64::from(side);
            assert!(left < 1e-3, "{side}: {left}");
        }
    }
}
