//! The training loop, one batch at a time.

use super::descent::Descent;
use super::epoch::Epoch;
use super::select::Selection;
use super::setup::Setup;
use super::{Settings, TrainOptions, budget, specimen};
use crate::data::DataSet;
use crate::error::{Error, Result, usage};
use crate::experiment::Verdict;
use crate::law::{Form, Model};
use pno_engine::{Device, Real};
use rand::SeedableRng;
use rand::seq::SliceRandom;

/// Where a run stands. The seed and the epoch's number give its order of samples, so this is the random state too.
#[derive(Default, serde::Deserialize, serde::Serialize)]
pub(super) struct Progress {
    pub history: Vec<Epoch>,
    /// Samples done in the current epoch, of which `scored` have added to `loss`.
    cursor: usize,
    scored: usize,
    loss: f64,
    updates: u64,
    /// Of a specimen, once training has finished.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
}

/// How the parameters are improved.
pub(super) enum Learner<T> {
    Descent(Box<Descent<T>>),
    Selection(Box<Selection>),
}

/// A training run, which the caller drives.
pub struct Trainer<T> {
    pub(super) device: Device,
    /// What the run was made from, so that it can be made again with a checkpoint's settings.
    pub(super) data: DataSet,
    pub(super) options: TrainOptions,
    pub(super) setup: Setup,
    pub(super) learner: Learner<T>,
    pub(super) best: Model,
    pub(super) progress: Progress,
}

// A panic in a step leaves weights that are whole, if of different steps.
impl<T> std::panic::UnwindSafe for Trainer<T> {}
impl<T> std::panic::RefUnwindSafe for Trainer<T> {}

/// The energy form's set-up, if the options leave the form open and a trial shows that it suits these loaded data.
fn energy_if_suited(data: &DataSet, options: &TrainOptions) -> Option<Setup> {
    let open = options.form.is_none() && options.init.is_none() && options.suit_energy();
    if !open || data.train.b.is_none() || data.train.specimen.is_some() {
        return None;
    }
    let mut setup = Setup::new(data, &TrainOptions { form: Some(Form::Energy), ..options.clone() }, None).ok()?;
    let error = setup.trial().ok()??;
    setup.notes.push(format!(
        "a trial energy has a validation error of {:.1}%, so that form is trained; pass `form = elastic` for networks",
        100.0 * error
    ));
    Some(setup)
}

impl<T: Real> Trainer<T> {
    /// Checks the data and the options, and makes the first weights.
    ///
    /// # Errors
    /// If the data or the options are not usable, a step does not fit the memory budget, or the device fails.
    pub fn new(device: &Device, data: &DataSet, options: &TrainOptions) -> Result<Self> {
        let setup = energy_if_suited(data, options).map_or_else(|| Setup::new(data, options, None), Ok)?;
        if !setup.settings.selects_terms() && (data.train.has_points() || data.valid.has_points()) {
            let first = TrainOptions { order: options.order, ranks: options.ranks.clone(), ..TrainOptions::default() };
            let mut energy = Trainer::<f64>::new(&Device::cpu(), data, &first)?;
            energy.finish()?;
            let data = specimen::on_nodes(data, energy.best_model(), options.order)?;
            let mut trainer = Self::new(device, &data, options)?;
            trainer.best.outline = energy.best.outline;
            trainer.setup.notes.push("an energy was fitted first, to find the grips' motion and the outline".into());
            return Ok(trainer);
        }
        Self::from_setup(device, data, options, setup)
    }

    pub(super) fn from_setup(device: &Device, data: &DataSet, options: &TrainOptions, setup: Setup) -> Result<Self> {
        let learner = if setup.settings.selects_terms() {
            Learner::Selection(Box::new(setup.selection()?))
        } else {
            let mut descent = Descent::new(device, &setup)?;
            if let Some(bytes) = options.memory_budget {
                budget::impose(&mut descent, &setup.first, &setup.settings, bytes)?;
            }
            Learner::Descent(Box::new(descent))
        };
        device.status()?;
        Ok(Self {
            device: device.clone(),
            data: DataSet::new(data.train.clone(), data.valid.clone()),
            options: options.clone(),
            best: setup.first.clone(),
            setup,
            learner,
            progress: Progress::default(),
        })
    }

    /// What the run does, with every gap in the options filled.
    pub fn settings(&self) -> &Settings {
        &self.setup.settings
    }

    /// What was left out or is doubtful, for the user to see.
    pub fn notes(&self) -> &[String] {
        &self.setup.notes
    }

    /// How well the best model explains the training specimen, once training has finished.
    pub fn verdict(&self) -> Option<&Verdict> {
        self.progress.verdict.as_ref()
    }

    /// The epochs so far.
    pub fn history(&self) -> &[Epoch] {
        &self.progress.history
    }

    /// The model before training.
    pub fn first_model(&self) -> &Model {
        &self.setup.first
    }

    /// The model with the least validation error so far.
    pub fn best_model(&self) -> &Model {
        &self.best
    }

    /// The model as it is now.
    ///
    /// # Errors
    /// If the device has failed.
    pub fn model(&self) -> Result<Model> {
        match &self.learner {
            Learner::Descent(descent) => Descent::model_with(&descent.weights, &self.best),
            Learner::Selection(search) => Ok(search.model(&self.setup.first)),
        }
    }

    /// How many training samples there are, after those that cannot be scored were left out.
    pub fn samples(&self) -> usize {
        self.setup.train.split.samples()
    }

    /// Whether every validation sample is fitted too, as when there are too few to spare one.
    pub fn validates_on_training_data(&self) -> bool {
        self.setup.validates_on_training_data
    }

    /// Whether all epochs are done, patience has run out, or the search for an energy has settled.
    pub fn is_finished(&self) -> bool {
        let since_best =
            self.history().iter().skip(self.settings().linear_epochs + 1).rev().take_while(|epoch| !epoch.best).count();
        let settled = matches!(&self.learner, Learner::Selection(search) if search.is_settled());
        self.history().len() > self.settings().epochs || since_best >= self.settings().patience || settled
    }

    fn descent(&self, batch: &[usize]) -> Result<&Descent<T>> {
        usage!(
            !batch.is_empty() && batch.iter().all(|&sample| sample < self.samples()),
            "a batch takes sample numbers below {}",
            self.samples()
        );
        match &self.learner {
            Learner::Descent(descent) => Ok(descent),
            Learner::Selection(_) => {
                Err(Error::Usage("the energy form takes no gradient steps; choose another `form`".into()))
            }
        }
    }

    /// The run on networks, if that was left open and it has not begun. Gradient steps exist only there.
    fn on_networks(&self) -> Result<Option<Self>> {
        if !matches!(self.learner, Learner::Selection(_))
            || self.options.form.is_some()
            || self.data.train.specimen.is_some()
        {
            return Ok(None);
        }
        let setup = Setup::new(&self.data, &self.options, None)?;
        (!setup.settings.selects_terms() && self.history().is_empty())
            .then(|| Self::from_setup(&self.device, &self.data, &self.options, setup))
            .transpose()
    }

    /// The mean loss of these training samples and its gradient, `omega`'s parameters and then `sigma`'s, each in the
    /// order of PyTorch's `state_dict`. Returns nothing if every sample failed.
    ///
    /// # Errors
    /// If a sample does not exist, the form was chosen to be an energy, or the device fails.
    pub fn gradient(&self, batch: &[usize]) -> Result<Option<(f64, Vec<f64>)>> {
        if let Some(networks) = self.on_networks()? {
            return networks.gradient(batch);
        }
        let Some(estimate) = self.descent(batch)?.misfit(batch)? else { return Ok(None) };
        let mut gradient = Vec::new();
        for tensor in &estimate.gradient {
            gradient.extend(tensor.to_f64()?);
        }
        Ok(Some((estimate.loss, gradient)))
    }

    /// One update from these training samples, outside the schedule. Returns their loss, unless every one failed.
    ///
    /// Where the form was left open, this settles it on networks.
    ///
    /// # Errors
    /// As for [`Self::gradient`].
    pub fn step(&mut self, batch: &[usize], rate: f64) -> Result<Option<f64>> {
        if let Some(networks) = self.on_networks()? {
            *self = networks;
        }
        Ok(self.update(batch, rate)?.map(|(loss, _)| loss))
    }

    fn update(&mut self, batch: &[usize], rate: f64) -> Result<Option<(f64, usize)>> {
        let descent = self.descent(batch)?;
        let Some(mut estimate) = descent.misfit(batch)? else { return Ok(None) };
        descent.penalise(&mut estimate, &descent.weights, batch, self.progress.updates)?;
        self.progress.updates += 1;
        let scored = (estimate.loss, estimate.samples);
        if let Learner::Descent(descent) = &mut self.learner {
            descent.apply(estimate, self.progress.updates, rate)?;
        }
        Ok(Some(scored))
    }

    /// Trains on the next batch. Returns the epoch if that finished one; the first call scores the untrained model.
    ///
    /// # Errors
    /// If every sample of an epoch failed, or the device did.
    pub fn advance(&mut self) -> Result<Option<&Epoch>> {
        let epoch = self.history().len();
        if self.is_finished() {
            return Ok(None);
        }
        if self.setup.ranks.count() > 1 {
            self.setup.ranks.require_same(self.checksum()?)?;
        }
        let (line, model) = if let Learner::Selection(search) = &mut self.learner {
            (
                search.pass(&self.progress.history, epoch == self.setup.settings.epochs)?,
                Some(search.model(&self.setup.first)),
            )
        } else if epoch == 0 || self.next_batch(epoch)? {
            self.score_epoch()?
        } else {
            return Ok(None);
        };
        if let Some(model) = model.filter(|_| line.best) {
            self.best = model;
        }
        if let Learner::Descent(descent) = &mut self.learner {
            descent.weights.form = self.setup.settings.form_in(epoch + 1);
        }
        let mut history = std::mem::take(&mut self.progress.history);
        history.push(line);
        self.progress = Progress { history, updates: self.progress.updates, ..Progress::default() };
        if self.is_finished() {
            self.conclude()?;
        }
        Ok(self.progress.history.last())
    }

    /// Gives an energy its band, and a specimen its verdict.
    fn conclude(&mut self) -> Result<()> {
        let is_specimen = self.data.train.specimen.is_some();
        self.progress.verdict = match &self.learner {
            Learner::Selection(search) => {
                let fit = search.conclude(&mut self.best)?;
                let field = search.train.as_field().filter(|_| is_specimen).zip(self.best.terms());
                field
                    .map(|(field, law)| field.verdict(&self.setup.train.split, &search.scale.law(&law), &fit))
                    .transpose()?
            }
            Learner::Descent(_) if is_specimen => specimen::verdict::<T>(&self.device, &self.best, &self.setup)?,
            Learner::Descent(_) => None,
        };
        self.best.warnings = self.verdict().map_or(Vec::new(), |verdict| verdict.warnings.clone());
        Ok(())
    }

    pub(super) fn finish(&mut self) -> Result<()> {
        while !self.is_finished() {
            self.advance()?;
        }
        Ok(())
    }

    /// Of where the run stands, and at the start of an epoch, of all that it depends on.
    fn checksum(&self) -> Result<u32> {
        let mut text = format!("{} {}", self.history().len(), self.progress.cursor);
        if self.progress.cursor == 0 {
            text += &format!("{:?} {} {:?}", self.settings(), self.setup.fingerprint, self.model()?.parameters);
        }
        Ok(crc32fast::hash(text.as_bytes()))
    }

    /// Returns whether that was the epoch's last batch.
    fn next_batch(&mut self, epoch: usize) -> Result<bool> {
        let (samples, settings) = (self.samples(), self.settings());
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(settings.seed);
        rng.set_stream(epoch as u64);
        let mut order = Vec::from_iter(0..samples);
        order.shuffle(&mut rng);

        let from = self.progress.cursor;
        let to = samples.min(from + settings.batch);
        let stage = settings.stage_of(epoch);
        let fraction =
            |cursor: usize| ((epoch - stage.start) as f64 + cursor as f64 / samples as f64) / stage.len() as f64;
        let rate = settings.rate_between(fraction(from), fraction(to));
        let (loss, scored) = self.update(&order[from..to], rate)?.unwrap_or_default();
        self.progress.cursor = to;
        self.progress.scored += scored;
        self.progress.loss += loss * scored as f64;
        Ok(to == samples)
    }

    /// The line of history for the epoch of descent that has just ended, and its model if that was validated.
    fn score_epoch(&self) -> Result<(Epoch, Option<Model>)> {
        let Progress { history, cursor, scored, loss, .. } = &self.progress;
        let epoch = history.len();
        if epoch > 0 && *scored == 0 {
            let fix = if self.settings().adjoint.is_some() {
                "raise `max_iterations`, lower `rate`, or use the default form"
            } else {
                "lower `rate`"
            };
            return Err(Error::Training(format!(
                "in epoch {epoch} every sample's solve failed or gave no finite gradient; {fix}"
            )));
        }
        let train_error = (epoch > 0).then(|| loss / *scored as f64);
        let stage = self.settings().stage_of(epoch);
        let least = |from: usize, error: fn(&Epoch) -> Option<f64>| {
            history.iter().skip(from).filter_map(error).fold(f64::INFINITY, f64::min)
        };
        let fell = train_error.is_none_or(|error| error < least(stage.start, |epoch| epoch.train_error));
        let ends_stage = epoch + 1 == stage.end;
        let (mut valid_error, mut model) = (None, None);
        if fell && epoch.is_multiple_of(self.settings().validation_stride()) || ends_stage {
            let (error, validated) = self.descent(&[0])?.validate(&self.best, epoch > 0 && ends_stage)?;
            (valid_error, model) = (Some(error).filter(|error| error.is_finite()), Some(validated));
        }
        let best = epoch == 0 || valid_error.is_some_and(|error| error < least(0, |epoch| epoch.valid_error));
        Ok((Epoch { epoch, train_error, valid_error, skipped: cursor - scored, best }, model))
    }
}
