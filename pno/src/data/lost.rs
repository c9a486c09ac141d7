//! Values that a split lacks.

use super::split::Split;
use crate::error::{Error, Result, require};

/// The values of the nodes that are kept, where each has `width`.
fn of_kept<U: Copy>(values: &[U], kept: &[bool], width: usize) -> Vec<U> {
    values.chunks(width).zip(kept).filter(|(_, kept)| **kept).flat_map(|(values, _)| values).copied().collect()
}

impl Split {
    /// Drops samples with no known value, then every node that some sample lacks.
    pub(crate) fn without_lost_points(&self) -> Result<Self> {
        require!(
            self.specimen.is_none(),
            self.path,
            "a specimen keeps its lost points as material that was not measured; leave out `drop_lost`"
        );
        let known = |sample: &usize| self.displacement(*sample).iter().any(|x| x.is_finite());
        let mut split = self.select(&(0..self.samples()).filter(known).collect::<Vec<_>>());
        let mut kept = vec![true; self.nodes()];
        for field in split.u.iter().chain(split.b.iter().flatten()) {
            for (kept, vector) in kept.iter_mut().zip(field.chunks(self.dims)) {
                *kept &= vector.iter().all(|x| x.is_finite());
            }
        }
        for field in split.u.iter_mut().chain(split.b.iter_mut().flatten()) {
            *field = of_kept(field, &kept, self.dims).into();
        }
        split.coords = of_kept(&self.coords, &kept, self.dims);
        split.volume = self.volume.as_ref().map(|volume| of_kept(volume, &kept, 1));
        split.interior = self.interior.as_ref().map(|interior| of_kept(interior, &kept, 1));
        require!(
            split.nodes() > 1 && !split.u.is_empty(),
            self.path,
            "no points are known in every sample; try `resample = auto`"
        );
        let (nodes, samples) = (self.nodes() - split.nodes(), self.samples() - split.samples());
        if nodes + samples > 0 {
            split.notes.push(format!(
                "left out {nodes} of {} points and {samples} of {} samples as lost",
                self.nodes(),
                self.samples()
            ));
        }
        Ok(Self { kept: Some(kept), ..split })
    }

    /// Refuses NaN and infinity, but for NaN in the components of a specimen that nothing holds or that has points.
    pub(crate) fn require_measured(&self) -> Result<()> {
        let held = self.held();
        self.require_finite(|_, at| self.has_points() || held.as_ref().is_some_and(|held| !held[at]))
    }

    /// Refuses infinity, and NaN unless `may_lack` allows it for that sample and component of the displacements.
    pub(crate) fn require_finite(&self, may_lack: impl Fn(usize, usize) -> bool) -> Result<()> {
        for (name, fields) in [("u.npy", Some(&self.u)), ("b.npy", self.b.as_ref())] {
            let Some(fields) = fields else { continue };
            let first_fault_and_count = |sample: usize| {
                let is_allowed =
                    |at: usize, x: f64| x.is_finite() || name == "u.npy" && x.is_nan() && may_lack(sample, at);
                let mut faults = fields[sample].iter().enumerate().filter(|&(at, &x)| !is_allowed(at, x));
                Ok(faults.next().map(|(at, &value)| (sample, at / self.dims, value, 1 + faults.count())))
            };
            let faults = Vec::from_iter(self.holders.each(first_fault_and_count)?.into_iter().flatten());
            let Some((sample, node, value, _)) = faults.first() else { continue };
            let more = faults.iter().map(|fault| fault.3).sum::<usize>() - 1;
            let more = if more > 0 { format!(", and {more} more such values") } else { String::new() };
            let fix = match self.specimen {
                Some(_) => "give a value for every held component and every load",
                None => {
                    "for lost points, pass `resample = auto` to fill them in on a grid, or `drop_lost` to leave them out"
                }
            };
            return Err(Error::input(
                &self.path,
                format!("{name} has {value} at sample {sample}, node {node}{more}; {fix}"),
            ));
        }
        Ok(())
    }
}
