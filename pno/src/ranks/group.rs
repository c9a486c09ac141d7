//! The processes, and what they can say to each other.

use crate::error::{Error, Result};
use crate::linear::exact;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::sync::Arc;

/// What joins the processes, such as MPI. All of them make the same calls in the same order, each from one thread.
pub trait Link: std::fmt::Debug + Send + Sync + std::panic::RefUnwindSafe {
    /// This process's number, from zero.
    fn rank(&self) -> usize;
    /// How many processes there are.
    fn count(&self) -> usize;
    /// Every process's message, in the order of their ranks.
    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>>;
    /// Replaces the values by their sums over all processes, with the same bits in each.
    fn add(&self, values: &mut [f64]);

    /// Sends each message to its rank, and replaces it by the one of the same length that this rank sends back.
    ///
    /// `meanwhile` does a piece of other work while they are under way, and says whether it should be called again.
    fn exchange(&self, messages: &mut [(usize, Vec<u8>)], meanwhile: &mut dyn FnMut() -> bool) {
        let all = self.gather(&postcard::to_allocvec(&*messages).unwrap_or_default());
        while meanwhile() {}
        for (rank, message) in messages {
            let theirs: Vec<(usize, Vec<u8>)> = postcard::from_bytes(&all[*rank]).unwrap_or_default();
            *message = theirs.into_iter().find(|(to, _)| *to == self.rank()).unwrap_or_default().1;
        }
    }
}

/// The processes that share some work. By default this one is alone.
#[derive(Clone, Debug, Default)]
pub struct Ranks(Option<Arc<dyn Link>>);

impl Ranks {
    /// The processes that `link` joins.
    pub fn new(link: impl Link + 'static) -> Self {
        Self((link.count() > 1).then(|| Arc::new(link) as _))
    }

    /// This process's number, from zero.
    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.rank())
    }

    /// How many processes there are.
    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, |link| link.count())
    }

    /// The result for each item, in order. `work` gets this process's items, and returns a result for each.
    ///
    /// # Errors
    /// That of `work` in any process, or if they are out of step.
    pub fn share<R: Serialize + DeserializeOwned>(
        &self,
        items: &[usize],
        work: impl FnOnce(&[usize]) -> Result<Vec<R>>,
    ) -> Result<Vec<R>> {
        let workers = self.in_turn(items.len());
        self.merge(&workers, work(&self.own(items, &workers)))
    }

    /// A rank for each of so many items, one after the other.
    pub(crate) fn in_turn(&self, items: usize) -> Vec<usize> {
        (0..items).map(|item| item % self.count()).collect()
    }

    /// The items that fall to this process, where `workers` has a rank for each.
    pub(crate) fn own(&self, items: &[usize], workers: &[usize]) -> Vec<usize> {
        items.iter().zip(workers).filter(|(_, worker)| **worker == self.rank()).map(|(item, _)| *item).collect()
    }

    /// The result for each item, in order, from this process's results for those that fall to it.
    pub(crate) fn merge<R: Serialize + DeserializeOwned>(
        &self,
        workers: &[usize],
        own: Result<Vec<R>>,
    ) -> Result<Vec<R>> {
        let mut parts = Vec::from_iter(self.gather(self.agreed(own)?)?.into_iter().map(Vec::into_iter));
        workers.iter().map(|&worker| parts[worker].next().ok_or_else(out_of_step)).collect()
    }

    /// Sends each value to the rank that is its key, and gives those that were sent to this one.
    pub(crate) fn post<V: Serialize + DeserializeOwned>(&self, sent: BTreeMap<usize, V>) -> Result<Vec<V>> {
        let mut messages = BTreeMap::new();
        for (rank, value) in sent {
            messages.insert(rank, postcard::to_allocvec(&value).map_err(|_| out_of_step())?);
        }
        let lengths = self.gather(BTreeMap::from_iter(messages.iter().map(|(&rank, bytes)| (rank, bytes.len()))))?;
        let mut senders = Vec::new();
        for (sender, lengths) in lengths.iter().enumerate() {
            let Some(&length) = lengths.get(&self.rank()) else { continue };
            // Both ways of an exchange have one length.
            let message = messages.entry(sender).or_default();
            message.resize(length.max(message.len()), 0);
            senders.push(sender);
        }
        let mut messages = Vec::from_iter(messages);
        self.exchange(&mut messages, &mut || false);
        let received = messages.into_iter().filter(|(rank, _)| senders.contains(rank));
        received.map(|(_, bytes)| postcard::from_bytes(&bytes).map_err(|_| out_of_step())).collect()
    }

    /// This process's result, unless that of any process is a failure. So all go on, or none does.
    ///
    /// # Errors
    /// Its own failure, or else the first of another process.
    pub fn agreed<R>(&self, own: Result<R>) -> Result<R> {
        let failures = self.gather(own.as_ref().err().map(Error::to_string))?;
        match failures.into_iter().enumerate().find_map(|(rank, failure)| Some((rank, failure?))) {
            Some((rank, failure)) if own.is_ok() => Err(Error::Training(format!("in rank {rank}: {failure}"))),
            _ => own,
        }
    }

    /// Every process's value, in the order of their ranks.
    ///
    /// # Errors
    /// If the processes are out of step.
    pub fn gather<R: Serialize + DeserializeOwned>(&self, own: R) -> Result<Vec<R>> {
        let Some(link) = &self.0 else { return Ok(vec![own]) };
        let message = postcard::to_allocvec(&own).map_err(|_| out_of_step())?;
        link.gather(&message).iter().map(|bytes| postcard::from_bytes(bytes).map_err(|_| out_of_step())).collect()
    }

    pub(crate) fn add(&self, values: &mut [f64]) {
        self.0.iter().for_each(|link| link.add(values));
    }

    /// See [`Link::exchange`].
    pub(crate) fn exchange(&self, messages: &mut [(usize, Vec<u8>)], meanwhile: &mut dyn FnMut() -> bool) {
        match &self.0 {
            Some(link) => link.exchange(messages, meanwhile),
            None => while meanwhile() {},
        }
    }

    /// The sum of each list's terms over all processes. Its bits do not depend on who has which term.
    pub(crate) fn totals(&self, lists: &[Vec<f64>]) -> Vec<f64> {
        let mut digits = Vec::from_iter(lists.iter().flat_map(|terms| exact::digits(terms)));
        self.add(&mut digits);
        digits.chunks(exact::DIGITS).map(exact::value).collect()
    }

    /// The largest of all processes' values, and zero.
    pub(crate) fn largest(&self, values: &[f64]) -> Result<f64> {
        let largest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        Ok(largest(&self.gather(largest(values))?))
    }

    /// Each process repeats the update for itself, so a difference would otherwise grow unseen.
    pub(crate) fn require_same(&self, checksum: u32) -> Result<()> {
        if self.gather(checksum)?.iter().all(|&other| other == checksum) { Ok(()) } else { Err(out_of_step()) }
    }
}

pub(super) fn out_of_step() -> Error {
    let fix = "give them the same program, options, data and `out` folder, and processors of one kind";
    Error::Training(format!("the ranks are out of step; {fix}"))
}
