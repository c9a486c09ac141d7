//! The list of a split's samples, of which a process may hold only some.

use super::sample::Sample;
use crate::error::Result;
use crate::ranks::Holders;
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

/// Of a sample that this process neither holds nor has borrowed, only the norms are known.
#[derive(Clone)]
pub(crate) struct Items {
    holders: Holders,
    listed: Arc<Vec<Sample>>,
    borrowed: Arc<BTreeMap<usize, Sample>>,
    /// Whether all processes have borrowed the same samples, and will use no others.
    is_complete: bool,
}

impl Items {
    /// Each process prepares the samples that it holds.
    pub fn new(holders: &Holders, prepare: impl Fn(usize) -> Result<Sample> + Sync) -> Result<Self> {
        let mut own = Vec::new().into_iter();
        let norms = holders.share(|samples| {
            let prepared = pno_engine::share_out(samples.iter(), |&sample| prepare(sample));
            own = prepared.into_iter().collect::<Result<Vec<_>>>()?.into_iter();
            Ok(own.as_slice().iter().map(|sample| (sample.u_norm, sample.load_norm)).collect())
        })?;
        let listed = norms.into_iter().enumerate().map(|(index, (u_norm, load_norm))| {
            let held = holders.is_own(index).then(|| own.next()).flatten();
            held.unwrap_or(Sample { u_norm, load_norm, ..Sample::default() })
        });
        Ok(Self {
            holders: holders.clone(),
            listed: Arc::new(listed.collect()),
            borrowed: Arc::default(),
            is_complete: false,
        })
    }

    pub fn holders(&self) -> &Holders {
        &self.holders
    }

    pub fn len(&self) -> usize {
        self.listed.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Sample> {
        (0..self.len()).map(|index| &self[index])
    }

    /// A copy with those of the chosen samples that fall to this process, where `workers` has a rank for each.
    pub fn with_lent(&self, chosen: &[usize], workers: &[usize]) -> Result<Self> {
        if self.is_complete {
            return Ok(self.clone());
        }
        let borrowed = self.holders.lend(chosen, workers, |index| self[index].clone())?;
        Ok(Self { borrowed: Arc::new(borrowed), ..self.clone() })
    }

    pub fn with_everywhere(&self, chosen: &[usize]) -> Result<Self> {
        if self.is_complete || !self.holders.is_divided() {
            return Ok(self.clone());
        }
        let samples = self.holders.select(chosen).each(|at| Ok(self[chosen[at]].clone()))?;
        Ok(Self {
            borrowed: Arc::new(chosen.iter().copied().zip(samples).collect()),
            is_complete: true,
            ..self.clone()
        })
    }
}

impl Index<usize> for Items {
    type Output = Sample;

    fn index(&self, index: usize) -> &Sample {
        self.borrowed.get(&index).unwrap_or(&self.listed[index])
    }
}

impl IndexMut<usize> for Items {
    fn index_mut(&mut self, index: usize) -> &mut Sample {
        &mut Arc::make_mut(&mut self.listed)[index]
    }
}
