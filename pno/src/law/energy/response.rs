//! How a unit's energy grows with its measure `z`.

crate::choice::choice! {
    /// `k` is a positive number that is learned.
    Response {
        /// `z`.
        Linear,
        /// `z²`.
        Square,
        /// `z³`.
        Cube,
        /// `3 ln(1 + z / 3)`.
        Log,
        /// `3 ((1 + z / 3)^k - 1) / k`.
        Power,
        /// `(exp(k z) - 1) / k`.
        Exp,
        /// `(exp(k z²) - 1) / k`.
        ExpSquare,
        /// `z - k z² + k² z³ / 3`, whose slope falls to zero and rises again, as a filled rubber's does.
        Dip,
    }
}

impl Response {
    /// `ln k`, if it has a `k`.
    pub fn first_guess(self) -> Option<f64> {
        match self {
            Self::Power => Some(-0.3),
            Self::Exp => Some(-2.0),
            Self::ExpSquare => Some(-1.5),
            Self::Dip => Some(-0.5),
            _ => None,
        }
    }

    pub fn numbers(self) -> usize {
        usize::from(self.first_guess().is_some())
    }

    /// The first and second derivative.
    pub fn slopes(self, z: f64, k: f64) -> (f64, f64) {
        match self {
            Self::Linear => (1.0, 0.0),
            Self::Square => (2.0 * z, 2.0),
            Self::Cube => (3.0 * z * z, 6.0 * z),
            Self::Log => (3.0 / (3.0 + z), -3.0 / (3.0 + z).powi(2)),
            Self::Power => {
                let slope = (1.0 + z / 3.0).powf(k - 1.0);
                (slope, slope * (k - 1.0) / (3.0 + z))
            }
            Self::Exp => ((k * z).exp(), k * (k * z).exp()),
            Self::ExpSquare => {
                let growth = 2.0 * (k * z * z).exp();
                (growth * z, growth * (1.0 + 2.0 * k * z * z))
            }
            Self::Dip => ((1.0 - k * z).powi(2), -2.0 * k * (1.0 - k * z)),
        }
    }

    pub fn words(self, z: &str, k: &str) -> String {
        match self {
            Self::Linear => z.into(),
            Self::Square => format!("{z}²"),
            Self::Cube => format!("{z}³"),
            Self::Log => format!("· 3 ln(1 + {z} / 3)"),
            Self::Power => format!("· 3 ((1 + {z} / 3)^{k} - 1) / {k}"),
            Self::Exp => format!("(exp({k} {z}) - 1) / {k}"),
            Self::ExpSquare => format!("(exp({k} {z}²) - 1) / {k}"),
            Self::Dip => format!("(1 - (1 - {k} {z})³) / (3 · {k})"),
        }
    }
}
