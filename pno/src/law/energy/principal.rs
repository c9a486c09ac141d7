//! The sum of the principal stretches to a power, with derivatives that stay smooth where stretches are equal.

use nalgebra::{Matrix3, Vector3};

/// The eigenvalues and eigenvectors of `C`.
pub struct Principal {
    logs: Vector3<f64>,
    pub axes: Matrix3<f64>,
}

impl Principal {
    pub fn new(dims: usize, c: &Matrix3<f64>) -> Self {
        if dims == 2 {
            let (mean, half_gap) = (0.5 * (c.m11 + c.m22), 0.5 * (c.m11 - c.m22));
            let (radius, (sin, cos)) = (half_gap.hypot(c.m12), (0.5 * c.m12.atan2(half_gap)).sin_cos());
            let logs = Vector3::new((mean + radius).ln(), (mean - radius).ln(), 0.0);
            return Self { logs, axes: Matrix3::new(cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0) };
        }
        match c.trace().is_finite().then(|| c.try_symmetric_eigen(f64::EPSILON, 200)).flatten() {
            Some(eigen) => Self { logs: eigen.eigenvalues.map(f64::ln), axes: eigen.eigenvectors },
            None => Self { logs: Vector3::repeat(f64::NAN), axes: Matrix3::identity() },
        }
    }

    /// `Σ λ^exponent`, and the matrix `M` for which its derivative by `F` is `F M`.
    pub fn power_sum(&self, exponent: f64) -> (f64, Matrix3<f64>) {
        let (mut sum, mut matrix) = (0.0, Matrix3::zeros());
        for (log, axis) in self.logs.iter().zip(self.axes.column_iter()) {
            let [power, lower] = [0.5 * exponent, 0.5 * exponent - 1.0]
                .map(|exponent| if *log == 0.0 { 1.0 } else { (exponent * log).exp() });
            sum += power;
            matrix += exponent * lower * axis * axis.transpose();
        }
        (sum, matrix)
    }

    /// The change of `M`'s entry `[a, b]` per change of `C`'s, both in the principal axes.
    pub fn coupling(&self, exponent: f64, a: usize, b: usize) -> f64 {
        let (power, gap) = (0.5 * exponent - 1.0, self.logs[a] - self.logs[b]);
        let quotient = if gap == 0.0 { power } else { (power * gap).exp_m1() / gap.exp_m1() };
        exponent * ((power - 1.0) * self.logs[b]).exp() * quotient
    }
}
