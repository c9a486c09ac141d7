//! A split whose samples are divided among processes.

use super::split::Split;
use crate::error::Result;
use crate::ranks::{Holders, Ranks};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::sync::Arc;

/// What stands for a field that another process holds.
pub(super) fn unknown_field(len: usize) -> Arc<[f64]> {
    vec![f64::NAN; len].into()
}

/// A sample's displacements and load.
type Packed = (Vec<f64>, Option<Vec<f64>>);

impl Split {
    /// Lets go of the samples that fall to other processes. A specimen keeps all, as its frames share one fit of the
    /// noise, the grips and the outline.
    pub(super) fn divided(mut self, ranks: &Ranks) -> Result<Self> {
        let shape = format!("{} {} {}", self.samples(), self.coords.len(), self.specimen.is_some());
        ranks.require_same(crc32fast::hash(shape.as_bytes()))?;
        if ranks.count() > 1 && self.specimen.is_none() {
            self.holders = Holders::in_blocks(ranks, self.samples());
            let unknown = unknown_field(self.coords.len());
            for fields in [&mut self.u].into_iter().chain(&mut self.b) {
                let others = fields.iter_mut().enumerate().filter(|(sample, _)| !self.holders.is_own(*sample));
                others.for_each(|(_, field)| *field = unknown.clone());
            }
        }
        Ok(self)
    }

    fn packed(&self, sample: usize) -> Packed {
        (self.displacement(sample).into(), self.load(sample).map(Vec::from))
    }

    /// The split as this process's alone, given the samples that it lacks.
    fn completed(&self, samples: impl IntoIterator<Item = (usize, Packed)>) -> Self {
        let mut whole = Self { holders: Holders::alone(self.samples()), ..self.clone() };
        for (sample, (u, b)) in samples {
            whole.u[sample] = u.into();
            whole.b.iter_mut().zip(b).for_each(|(loads, b)| loads[sample] = b.into());
        }
        whole
    }

    /// The split with all its samples, in every process.
    pub(crate) fn whole(&self) -> Result<Self> {
        if !self.holders.is_divided() {
            return Ok(self.clone());
        }
        Ok(self.completed(self.holders.each(|sample| Ok(self.packed(sample)))?.into_iter().enumerate()))
    }

    /// In rank 0, the split with all its samples. All ranks must call this if it was
    /// [read on several](crate::DataSet::read_on), and then the others get nothing.
    ///
    /// # Errors
    /// If the ranks are out of step.
    pub fn gathered(&self) -> Result<Option<Self>> {
        let all = Vec::from_iter(0..self.samples());
        let lent = self.holders.lend(&all, &vec![0; all.len()], |sample| self.packed(sample))?;
        Ok((self.holders.ranks().rank() == 0).then(|| self.completed(lent)))
    }

    /// Like [`Ranks::share`] on all samples, except that a sample that only one rank holds falls to that one.
    ///
    /// # Errors
    /// As for [`Ranks::share`].
    pub fn share<R: Serialize + DeserializeOwned>(
        &self,
        ranks: &Ranks,
        work: impl FnOnce(&[usize]) -> Result<Vec<R>>,
    ) -> Result<Vec<R>> {
        match self.holders.is_divided() {
            true => self.holders.share(work),
            false => ranks.share(&Vec::from_iter(0..self.samples()), work),
        }
    }
}
