//! Sparse factorisations, by `faer`.

use super::sparse::Matrix;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{CholeskySymbolicParams, LltRef, SymbolicCholesky, factorize_symbolic_cholesky};
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use std::sync::{Arc, OnceLock};

/// Where a square matrix has entries. Its orderings are found once, and serve every matrix of that pattern.
pub struct Pattern {
    starts: Vec<u32>,
    columns: Vec<u32>,
    cholesky: OnceLock<Option<Arc<SymbolicCholesky<u32>>>>,
    lu: OnceLock<Option<SymbolicLu<u32>>>,
}

pub enum Factor {
    Cholesky(Arc<SymbolicCholesky<u32>>, Vec<f64>),
    /// Of the transpose, as `faer` stores columns.
    Lu(Box<Lu<u32, f64>>),
}

/// Dense blocks pay even on a small mesh, as a fit solves for many right-hand sides at once.
fn order(pattern: SymbolicSparseColMatRef<u32>) -> Option<Arc<SymbolicCholesky<u32>>> {
    let supernodal_flop_ratio_threshold = SupernodalThreshold::FORCE_SUPERNODAL;
    let parameters = CholeskySymbolicParams { supernodal_flop_ratio_threshold, ..Default::default() };
    factorize_symbolic_cholesky(pattern, Side::Lower, Default::default(), parameters).ok().map(Arc::new)
}

fn cholesky(symbolic: &Arc<SymbolicCholesky<u32>>, matrix: SparseColMatRef<u32, f64>) -> Option<Factor> {
    let mut values = Vec::new();
    values.try_reserve_exact(symbolic.len_val()).ok()?;
    values.resize(symbolic.len_val(), 0.0);
    let mut scratch =
        MemBuffer::try_new(symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default())).ok()?;
    let stack = MemStack::new(&mut scratch);
    symbolic
        .factorize_numeric_llt(
            &mut values,
            matrix,
            Side::Lower,
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .ok()?;
    Some(Factor::Cholesky(symbolic.clone(), values))
}

impl Pattern {
    pub fn new(starts: Vec<u32>, columns: Vec<u32>) -> Self {
        Self { starts, columns, cholesky: OnceLock::new(), lu: OnceLock::new() }
    }

    /// Adds this share of each row's size to its diagonal.
    fn stiffened(&self, values: &[f64], share: f64) -> Vec<f64> {
        let mut stiffened = values.to_vec();
        for (row, ends) in self.starts.windows(2).enumerate() {
            let entries = ends[0] as usize..ends[1] as usize;
            let size = super::largest(&values[entries.clone()]);
            entries.filter(|&at| self.columns[at] as usize == row).for_each(|at| stiffened[at] += share * size);
        }
        stiffened
    }

    /// A symmetric matrix that is not positive definite gets the factor of a stiffer one.
    ///
    /// Nothing if the matrix is not finite, or the memory runs out.
    pub fn factor(&self, values: &[f64], symmetric: bool) -> Option<Factor> {
        if !values.iter().all(|x| x.is_finite()) {
            return None;
        }
        let rows = self.starts.len() - 1;
        let pattern = SymbolicSparseColMatRef::new_checked(rows, rows, &self.starts, None, &self.columns);
        let matrix = SparseColMatRef::new(pattern, values);
        if symmetric {
            let symbolic = self.cholesky.get_or_init(|| order(pattern)).as_ref()?;
            // Pivoting would cost ten times as much, and a stiffened factor still preconditions and points downhill.
            let stiffened = |share| cholesky(symbolic, SparseColMatRef::new(pattern, &self.stiffened(values, share)));
            return cholesky(symbolic, matrix).or_else(|| [1e-3, 1e-2, 1e-1, 1.0, 1e2].into_iter().find_map(stiffened));
        }
        let symbolic = self.lu.get_or_init(|| SymbolicLu::try_new(pattern).ok()).clone()?;
        Lu::try_new_with_symbolic(symbolic, matrix).ok().map(|factor| Factor::Lu(Box::new(factor)))
    }
}

impl Factor {
    pub fn of_symmetric(matrix: Matrix) -> Option<Self> {
        Pattern::new(matrix.starts, matrix.columns).factor(&matrix.values, true)
    }

    /// Solves in place for right-hand sides of `rows` values each, with the matrix or its transpose.
    pub fn solve(&self, rows: usize, sides: &mut [f64], transposed: bool) {
        let count = sides.len() / rows;
        if count == 0 {
            return;
        }
        let sides = MatMut::from_column_major_slice_mut(sides, rows, count);
        match self {
            Self::Cholesky(symbolic, values) => {
                let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(count, Par::Seq));
                LltRef::new(symbolic, values).solve_in_place_with_conj(
                    Conj::No,
                    sides,
                    Par::Seq,
                    MemStack::new(&mut scratch),
                );
            }
            Self::Lu(factor) if transposed => factor.solve_in_place(sides),
            Self::Lu(factor) => factor.solve_transpose_in_place(sides),
        }
    }
}
