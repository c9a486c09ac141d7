//! The stiffness of a solid of linear cells, as a matrix of blocks.
//!
//! Such a mesh has six cells for each site. Their moduli take four times the memory of the matrix, and so of a product.

use super::Tangent;
use super::assembly::{Inverse, cell_stiffness};
use super::points::Points;
use crate::error::Result;
use crate::law::material::Material;
use crate::linear::blocks::BlockPattern;
use rayon::prelude::*;
use std::sync::Arc;

type Block = [[f64; 3]; 3];

/// Cells whose moduli are held at once, and rows in one task.
const BATCH: usize = 2048;

pub struct Assembled {
    points: Arc<Points>,
    blocks: Vec<Block>,
    /// Each cell's `dP[i, J] / dF[i, J]`.
    diagonals: Vec<f64>,
    symmetric: bool,
}

impl Assembled {
    pub fn suits(points: &Points) -> bool {
        points.dims == 3 && points.reads == 4 && points.per_cell == 1 && points.inner == points.all_sites
    }

    pub fn new<T>(points: &Arc<Points>, law: &dyn Material<T>, gradients: &[f64]) -> Result<Self> {
        let pattern = points.whole_pattern();
        let (mut blocks, mut diagonals) =
            (vec![Block::default(); pattern.blocks()], Vec::with_capacity(gradients.len()));
        let mut own = [Block::default(); 16];
        for (gradients, first) in gradients.chunks(9 * BATCH).zip((0..).step_by(BATCH)) {
            for (moduli, cell) in law.moduli(gradients)?.chunks(81).zip(first..) {
                diagonals.extend(moduli.iter().step_by(10));
                cell_stiffness(points, cell, moduli, &mut own);
                let sites = &points.sites[4 * cell..][..4];
                for (at, block) in own.iter().enumerate() {
                    let sum = &mut blocks[pattern.place(sites[at / 4] as usize, sites[at % 4] as usize)];
                    sum.as_flattened_mut().iter_mut().zip(block.as_flattened()).for_each(|(sum, entry)| *sum += entry);
                }
            }
        }
        Ok(Self { points: points.clone(), blocks, diagonals, symmetric: law.is_symmetric() })
    }

    fn row<'a>(&'a self, pattern: &'a BlockPattern, row: usize) -> impl Iterator<Item = (usize, &'a Block)> {
        let (places, columns) = pattern.row(row);
        columns.iter().map(|&column| column as usize).zip(&self.blocks[places])
    }
}

impl Tangent for Assembled {
    fn apply(&self, change: &[f64]) -> Vec<f64> {
        let (pattern, change) = (self.points.whole_pattern(), change.as_chunks::<3>().0);
        let force_on = |row: usize| {
            let mut force = [0.0; 3];
            for (column, block) in self.row(pattern, row) {
                let [x, y, z] = change[column];
                (0..3).for_each(|i| force[i] -= block[i][0] * x + block[i][1] * y + block[i][2] * z);
            }
            force
        };
        (0..change.len()).into_par_iter().with_min_len(BATCH).map(force_on).collect::<Vec<_>>().into_flattened()
    }

    fn apply_transposed(&self, weights: &[f64]) -> Vec<f64> {
        let (pattern, mut out) = (self.points.whole_pattern(), vec![0.0; weights.len()]);
        for (row, weights) in weights.chunks(3).enumerate() {
            for (column, block) in self.row(pattern, row) {
                (0..3).for_each(|i| crate::linear::add_to(&mut out[3 * column..][..3], -weights[i], &block[i]));
            }
        }
        out
    }

    fn principal_moduli(&self) -> Vec<f64> {
        self.points.to_sites(9, &self.diagonals)
    }

    fn inverse(&self) -> Option<Inverse> {
        let (pattern, held) = (self.points.whole_pattern(), &self.points.held);
        Inverse::is_affordable(&self.points, self.points.inner, false).then_some(())?;
        let mut values = Vec::with_capacity(9 * self.blocks.len());
        for row in 0..held.len() {
            for (column, block) in self.row(pattern, row / 3) {
                let entry = |k: usize| match held[row] || held[3 * column + k] {
                    true => f64::from(row == 3 * column + k),
                    false => block[row % 3][k],
                };
                values.extend([0, 1, 2].map(entry));
            }
        }
        pattern.pattern().factor(&values, self.symmetric).map(Inverse::Exact)
    }
}
