//! Splits for training, validation and testing.

use super::read::is_split_name;
use crate::data::{ReadOptions, Split};
use crate::error::{Error, Result, require};
use crate::ranks::{Holders, Ranks};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use std::path::Path;

/// A specimen with fewer frames than this has them all fitted.
const FEW_FRAMES: usize = 20;

/// The splits that a law is fitted to, chosen on and scored on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DataSet {
    /// What the parameters are fitted to.
    pub train: Split,
    /// What the best model is chosen on.
    pub valid: Split,
    /// By name. Training never reads them.
    pub tests: Vec<(String, Split)>,
}

impl DataSet {
    /// A data set without test splits.
    pub fn new(train: Split, valid: Split) -> Self {
        Self { train, valid, tests: Vec::new() }
    }

    /// All frames for training, if the two splits are a few frames of one specimen.
    pub(crate) fn pooled(&self) -> Option<Split> {
        (self.train.samples() + self.valid.samples() < FEW_FRAMES).then(|| self.all_frames()).flatten()
    }

    /// The training frames and then the other validation frames, if both splits are of one specimen.
    pub fn all_frames(&self) -> Option<Split> {
        let (train, valid) = (&self.train, &self.valid);
        let loads = |split: &Split| (split.b.is_some(), split.tractions.is_some(), split.has_points());
        let alike = train.specimen.is_some() && (&train.specimen, &train.coords) == (&valid.specimen, &valid.coords);
        let alike = alike && train.measured_points() == valid.measured_points();
        if !alike || loads(train) != loads(valid) {
            return None;
        }
        let same = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| a.to_bits() == b.to_bits());
        let is_new =
            |&sample: &usize| (0..train.samples()).all(|own| !same(train.measured(own), valid.measured(sample)));
        let (mut all, more) = (train.clone(), valid.select(&(0..valid.samples()).filter(is_new).collect::<Vec<_>>()));
        all.u.extend(more.u);
        all.measured.iter_mut().zip(more.measured).for_each(|(all, more)| all.values.extend(more.values));
        all.grip_forces.extend(more.grip_forces);
        all.b.iter_mut().zip(more.b).for_each(|(all, more)| all.extend(more));
        all.tractions.iter_mut().zip(more.tractions).for_each(|(all, more)| all.extend(more));
        all.holders = Holders::alone(all.samples());
        Some(all)
    }

    /// The validation split and the test splits, by name.
    pub fn scored(&self) -> impl Iterator<Item = (&str, &Split)> {
        [("valid", &self.valid)].into_iter().chain(self.tests.iter().map(|(name, split)| (name.as_str(), split)))
    }

    /// Sets a random 15% of the samples aside for validation. A single sample has to serve as both, and so do a
    /// specimen's frames if there are fewer than twenty.
    pub fn divide(split: &Split, seed: u64) -> Self {
        let at_rest = split.at_rest();
        let (resting, mut samples): (Vec<_>, Vec<_>) = (0..split.samples()).partition(|&sample| at_rest[sample]);
        if split.specimen.is_some() && samples.len() < FEW_FRAMES {
            let mut train = split.clone();
            train.notes.push(format!("its {} frames are too few to spare one, so all are fitted", samples.len()));
            return Self::new(train, Split { notes: Vec::new(), ..split.clone() });
        }
        if samples.len() < 2 {
            let mut train = split.clone();
            train.notes.push("there is no sample to spare, so validation uses the training data".into());
            return Self::new(train, Split { notes: Vec::new(), ..split.clone() });
        }
        samples.shuffle(&mut rand_chacha::ChaCha8Rng::seed_from_u64(seed));
        let mut valid = samples.split_off(samples.len() - (samples.len() * 15).div_ceil(100));
        // Samples at rest cannot be scored. Training counts them as it leaves them out.
        samples.extend(resting);
        samples.sort_unstable();
        valid.sort_unstable();
        let mut train = split.select(&samples);
        train.notes.push(format!("set {} of {} samples aside for validation, by seed", valid.len(), split.samples()));
        Self::new(train, Split { notes: Vec::new(), ..split.select(&valid) })
    }

    /// Reads a folder of splits named `train`, `valid` and `test*`. Without `valid`, it [divides](Self::divide) the one split.
    ///
    /// # Errors
    /// If a split cannot be read, or there is none to train on.
    pub fn read(path: &Path, options: &ReadOptions, seed: u64) -> Result<Self> {
        Self::read_on(path, options, seed, &Ranks::default())
    }

    /// Like [`Self::read`], but each of the `ranks` keeps only its own samples, and of `.npy` files reads no others.
    ///
    /// The others' samples are NaN. All ranks must train on such data together, and so must they make a
    /// [`Problem`](crate::Problem) of a split and ask for its errors. A specimen is kept whole.
    ///
    /// # Errors
    /// As for [`Self::read`], and if the ranks find different data.
    pub fn read_on(path: &Path, options: &ReadOptions, seed: u64, ranks: &Ranks) -> Result<Self> {
        ranks.require_same(crc32fast::hash(format!("{options:?} {seed}").as_bytes()))?;
        let mut splits = Self::splits_on(path, options, ranks)?;
        let mut take = |name: &str| splits.iter().position(|split| split.0 == name).map(|at| splits.remove(at).1);
        let train = take("train").or_else(|| take(""));
        let train =
            train.ok_or_else(|| Error::input(path, "it has no split named train; add one, or name a single split"))?;
        // Dividing renumbers the samples, so this is the last chance to name a bad one as the file does.
        train.require_measured()?;
        let data = match take("valid") {
            Some(valid) => Self::new(train, valid),
            None => Self::divide(&train, seed),
        };
        Ok(Self { tests: splits, ..data })
    }

    /// Every split of a data set by name, or a single split with an empty name.
    ///
    /// # Errors
    /// If a split cannot be read, or two have one name.
    pub fn read_splits(path: &Path, options: &ReadOptions) -> Result<Vec<(String, Split)>> {
        Self::splits_on(path, options, &Ranks::default())
    }

    fn splits_on(path: &Path, options: &ReadOptions, ranks: &Ranks) -> Result<Vec<(String, Split)>> {
        let is_split = |path: &Path| path.is_dir() || path.extension().is_some_and(|end| end == "npz" || end == "mat");
        let entries = std::fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
        let name = |path: &Path| {
            if path.is_dir() { path.file_name() } else { path.file_stem() }
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        };
        let mut found: Vec<_> =
            entries.filter(|path| is_split_name(path) && is_split(path)).map(|path| (name(&path), path)).collect();
        if found.is_empty() || path.join("coords.npy").exists() {
            return Ok(vec![(String::new(), Split::read_on(path, options, ranks)?)]);
        }
        found.sort_by_key(|(name, _)| (name.starts_with("test"), name.clone()));
        for pair in found.windows(2) {
            require!(pair[0].0 != pair[1].0, path, "it has two splits named {}; remove one", pair[0].0);
        }
        found.into_iter().map(|(name, path)| Ok((name, Split::read_on(&path, options, ranks)?))).collect()
    }
}
