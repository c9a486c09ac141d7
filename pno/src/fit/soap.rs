//! SOAP (Vyas et al., 2024): Adam in the eigenbases of each layer's gradient statistics.
//!
//! Fitting a law is a small, smooth and very ill-conditioned regression, on which Adam alone crawls.

use crate::error::Result;
use nalgebra::DMatrix;
use pno_engine::{AdamMoments, AdamStep, Device, Index, Real, Tape, Tensor, Widths};

const BETAS: [f64; 2] = [0.95, 0.99];
/// A longer side of a layer is left unrotated, as its products would cost more than the step.
const LONGEST: usize = 130;

#[derive(Clone, Copy)]
pub(super) struct Tuning {
    /// It smooths a law where data are sparse, which is where solves would otherwise meet instabilities.
    pub weight_decay: f64,
    /// Updates between two eigendecompositions.
    pub refresh: u64,
}

/// The rows' or the columns' side of a layer.
struct Side<T> {
    /// The running mean of `G Gᵀ` or `Gᵀ G`.
    statistics: Tensor<T>,
    /// Its eigenvectors as columns, and as rows.
    basis: Tensor<T>,
    inverse: Tensor<T>,
}

/// A layer's weights with its bias as one more column.
struct Layer<T> {
    sides: [Option<Side<T>>; 2],
    moments: AdamMoments<T>,
}

pub(super) struct Soap<T> {
    layers: [Layer<T>; 3],
    tuning: Tuning,
    /// From the network's order of parameters to the layers' matrices, and back.
    to_matrices: Index,
    to_parameters: Index,
}

impl<T: Real> Side<T> {
    fn new(device: &Device, len: usize) -> Option<Self> {
        (2..=LONGEST).contains(&len).then(|| {
            let identity = device.rounded(len, DMatrix::<f64>::identity(len, len).as_slice());
            Self { statistics: device.filled(len, len, 0.0), basis: identity.clone(), inverse: identity }
        })
    }

    /// Sorting by eigenvalue keeps each direction near the place of the old one, whose second moment it inherits.
    fn refresh(&mut self) -> Result<()> {
        let len = self.statistics.rows();
        let statistics = DMatrix::from_vec(len, len, self.statistics.to_f64()?);
        // Scaling and a small ridge keep the iteration away from underflow where neurons are dead.
        let scaled = &statistics / statistics.trace().max(f64::MIN_POSITIVE) + DMatrix::identity(len, len) * 1e-12;
        let Some(eigen) = scaled.try_symmetric_eigen(f64::EPSILON, 100 * len) else { return Ok(()) };
        let mut order: Vec<_> = (0..len).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let vectors = eigen.eigenvectors.select_columns(&order).map(|x| if x.abs() < 1e-12 { 0.0 } else { x });
        if vectors.iter().all(|x| x.is_finite()) {
            self.inverse = self.statistics.device().rounded(len, vectors.as_slice());
            self.basis = Tape::off().transpose(&self.inverse);
        }
        Ok(())
    }
}

impl<T: Real> Layer<T> {
    /// Takes a matrix into the eigenbases, or back out of them.
    fn rotated(&self, matrix: &Tensor<T>, into: bool) -> Tensor<T> {
        let ([left, right], tape) = (&self.sides, Tape::off());
        let matrix = left
            .as_ref()
            .map_or_else(|| matrix.clone(), |side| tape.matmul(if into { &side.inverse } else { &side.basis }, matrix));
        right
            .as_ref()
            .map_or_else(|| matrix.clone(), |side| tape.matmul(&matrix, if into { &side.basis } else { &side.inverse }))
    }

    /// The change of this layer's matrix.
    fn step(&mut self, gradient: &Tensor<T>, number: u64, rate: f64, refresh: u64) -> Result<Tensor<T>> {
        let tape = Tape::off();
        let transposed = tape.transpose(gradient);
        for (side, [a, b]) in self.sides.iter_mut().zip([[gradient, &transposed], [&transposed, gradient]]) {
            if let Some(side) = side {
                side.statistics = tape.combine(BETAS[1], &side.statistics, 1.0 - BETAS[1], &tape.matmul(a, b));
            }
        }
        if number.is_multiple_of(refresh) || number < refresh && number.is_power_of_two() {
            let mean = self.rotated(&self.moments.mean, false);
            self.sides.iter_mut().flatten().try_for_each(Side::refresh)?;
            self.moments.mean = self.rotated(&mean, true);
            // Where a direction inherits too small a second moment, its momentum would otherwise make a leap.
            let floor = tape.mul(&self.moments.mean, &self.moments.mean);
            self.moments.square = tape.combine(1.0, &self.moments.square, 0.2, &floor);
        }
        let (mut change, gradient) =
            (gradient.device().filled(gradient.rows(), gradient.columns(), 0.0), self.rotated(gradient, true));
        self.moments.update(&mut change, &gradient, AdamStep { number, rate, betas: BETAS, epsilon: 1e-8 });
        Ok(self.rotated(&change, false))
    }
}

impl<T: Real> Soap<T> {
    pub fn new(device: &Device, widths: Widths, tuning: Tuning) -> Self {
        let mut order = Vec::new();
        let layers = [0, 1, 2].map(|layer| {
            let ((rows, columns), weight, bias) =
                (widths.layer(layer), widths.weight(layer).start, widths.bias(layer).start);
            order.extend(
                (0..rows)
                    .flat_map(|row| (weight + row * columns..).take(columns).chain([bias + row]))
                    .map(|at| at as u32),
            );
            Layer {
                sides: [rows, columns + 1].map(|len| Side::new(device, len)),
                moments: AdamMoments::zeros_like(&device.filled(rows, columns + 1, 0.0)),
            }
        });
        let mut back = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&parameter, at)| back[parameter as usize] = at);
        Self {
            layers,
            tuning,
            to_matrices: Index::new(device, order.len(), &order),
            to_parameters: Index::new(device, order.len(), &back),
        }
    }

    pub fn update(&mut self, weights: &mut Tensor<T>, gradient: &Tensor<T>, number: u64, rate: f64) -> Result<()> {
        let tape = Tape::off();
        let (gradient, mut start, mut changes) = (tape.gather(&self.to_matrices, gradient), 0, Vec::new());
        for layer in &mut self.layers {
            let (rows, end) =
                (layer.moments.mean.rows(), start + layer.moments.mean.rows() * layer.moments.mean.columns());
            changes.push(layer.step(&tape.slice(rows, &gradient, start..end), number, rate, self.tuning.refresh)?);
            start = end;
        }

        *weights = tape.combine(
            1.0 - rate * self.tuning.weight_decay,
            weights,
            1.0,
            &tape.gather(&self.to_parameters, &tape.join(1, &Vec::from_iter(&changes))),
        );

        Ok(())
    }

    pub fn tensors(&mut self) -> Vec<&mut Tensor<T>> {
        let mut tensors = Vec::new();
        for Layer { sides, moments } in &mut self.layers {
            tensors.extend([&mut moments.mean, &mut moments.square]);
            tensors.extend(
                sides.iter_mut().flatten().flat_map(|side| [&mut side.statistics, &mut side.basis, &mut side.inverse]),
            );
        }
        tensors
    }
}
