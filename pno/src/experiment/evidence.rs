//! How much an experiment can tell, and so how many numbers a law may have.

/// A number that the law does not need can still absorb about this fraction of a systematic misfit.
const ABSORBED: f64 = 0.2;

pub struct Evidence {
    /// How many independent observations the data amount to. The weights make the sum of squares about as large.
    pub observations: f64,
    /// By how much each fitted number must lower the score.
    pub penalty: f64,
}

impl Evidence {
    /// `systematic` is the fraction of the misfit that is no noise.
    pub fn new(observations: f64, systematic: f64) -> Self {
        Self { observations, penalty: observations.ln() + ABSORBED * systematic * observations }
    }

    /// The score of a law with this weighted sum of squares and this many numbers. Lower is better.
    ///
    /// Under white noise it is the Bayesian information criterion.
    pub fn score(&self, misfit: f64, numbers: f64) -> f64 {
        let variance = if misfit.is_nan() { f64::INFINITY } else { (misfit / self.observations).max(1e-6) };
        self.observations * variance.ln() + numbers * self.penalty
    }
}
