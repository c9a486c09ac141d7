//! Which process holds each sample of a split.

use super::group::{Ranks, out_of_step};
use crate::error::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// If the samples are divided, all processes must call the methods that take a closure together.
#[derive(Clone, Debug)]
pub struct Holders {
    ranks: Ranks,
    of_sample: Arc<[usize]>,
}

impl Holders {
    /// This process holds them all.
    pub fn alone(samples: usize) -> Self {
        Self::in_blocks(&Ranks::default(), samples)
    }

    /// Each rank holds a run of samples, which is one stretch of a file.
    pub fn in_blocks(ranks: &Ranks, samples: usize) -> Self {
        let of_sample = (0..samples).map(|sample| sample * ranks.count() / samples).collect();
        Self { ranks: ranks.clone(), of_sample }
    }

    /// The run that [`Self::in_blocks`] gives to this process.
    pub fn own_block(ranks: &Ranks, samples: usize) -> Range<usize> {
        let start = |rank: usize| (rank * samples).div_ceil(ranks.count());
        start(ranks.rank())..start(ranks.rank() + 1)
    }

    pub fn ranks(&self) -> &Ranks {
        &self.ranks
    }

    pub fn is_divided(&self) -> bool {
        self.ranks.count() > 1
    }

    pub fn is_own(&self, sample: usize) -> bool {
        self.of_sample[sample] == self.ranks.rank()
    }

    pub fn own(&self) -> Vec<usize> {
        (0..self.of_sample.len()).filter(|&sample| self.is_own(sample)).collect()
    }

    pub fn select(&self, samples: &[usize]) -> Self {
        Self { ranks: self.ranks.clone(), of_sample: samples.iter().map(|&sample| self.of_sample[sample]).collect() }
    }

    /// The result for each sample. `work` gets those that this process holds.
    pub fn share<R: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce(&[usize]) -> Result<Vec<R>>,
    ) -> Result<Vec<R>> {
        self.ranks.merge(&self.of_sample, work(&self.own()))
    }

    /// The result for each sample, from its holder.
    pub fn each<R: Serialize + DeserializeOwned>(&self, work: impl Fn(usize) -> Result<R>) -> Result<Vec<R>> {
        self.share(|own| own.iter().map(|&sample| work(sample)).collect())
    }

    /// The same for a number, which cannot fail.
    pub fn numbers(&self, number: impl Fn(usize) -> f64) -> Vec<f64> {
        let own_or_zero = |sample: usize| if self.is_own(sample) { number(sample) } else { 0.0 };
        let mut numbers = Vec::from_iter((0..self.of_sample.len()).map(own_or_zero));
        self.ranks.add(&mut numbers);
        numbers
    }

    /// Goes through the samples in order, and hands the total from rank to rank. So sums have the bits of one process.
    pub fn fold<A: Serialize + DeserializeOwned>(&self, first: A, step: impl Fn(A, usize) -> Result<A>) -> Result<A> {
        let (mut total, mut start) = (first, 0);
        for run in self.of_sample.chunk_by(|a, b| a == b) {
            let own = self.is_own(start).then(|| (start..start + run.len()).try_fold(total, &step)).transpose();
            total = self.ranks.gather(self.ranks.agreed(own)?)?.swap_remove(run[0]).ok_or_else(out_of_step)?;
            start += run.len();
        }
        Ok(total)
    }

    /// The rank that works on each of these samples. That is its holder, unless this has more than an even part of them.
    pub fn workers(&self, ranks: &Ranks, chosen: &[usize]) -> Vec<usize> {
        if !self.is_divided() {
            return ranks.in_turn(chosen.len());
        }
        let mut room = vec![chosen.len().div_ceil(self.ranks.count()); self.ranks.count()];
        let (mut workers, mut surplus) = (Vec::new(), Vec::new());
        for (at, &sample) in chosen.iter().enumerate() {
            let holder = self.of_sample[sample];
            workers.push(holder);
            match room[holder] {
                0 => surplus.push(at),
                _ => room[holder] -= 1,
            }
        }
        let places = room.iter().enumerate().flat_map(|(rank, &room)| std::iter::repeat_n(rank, room));
        surplus.into_iter().zip(places).for_each(|(at, rank)| workers[at] = rank);
        workers
    }

    /// Sends `pack` of each chosen sample from its holder to its worker, and gives what this process gets, by sample.
    pub fn lend<V: Serialize + DeserializeOwned>(
        &self,
        chosen: &[usize],
        workers: &[usize],
        pack: impl Fn(usize) -> V,
    ) -> Result<BTreeMap<usize, V>> {
        let moves = chosen.iter().zip(workers).filter(|(sample, worker)| self.of_sample[**sample] != **worker);
        if !self.is_divided() || moves.clone().next().is_none() {
            return Ok(BTreeMap::new());
        }
        let mut sent = BTreeMap::<usize, Vec<(usize, V)>>::new();
        for (&sample, &worker) in moves.filter(|(sample, _)| self.is_own(**sample)) {
            sent.entry(worker).or_default().push((sample, pack(sample)));
        }
        let borrowed = BTreeMap::from_iter(self.ranks.post(sent)?.into_iter().flatten());
        let is_here = |sample: &usize| self.is_own(*sample) || borrowed.contains_key(sample);
        if self.ranks.own(chosen, workers).iter().all(is_here) { Ok(borrowed) } else { Err(out_of_step()) }
    }
}
