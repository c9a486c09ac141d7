//! A trainer's whole state in one `.safetensors` file.

use super::descent::Descent;
use super::setup::Setup;
use super::trainer::{Learner, Progress};
use super::{Settings, Trainer};
use crate::error::{Error, Result, require};
use crate::formats::tensors::{Draft, Tensors};
use crate::law::Model;
use crate::solver::Start;
use pno_engine::{Real, Tensor};
use std::collections::BTreeMap;
use std::path::Path;

const VERSION_KEY: &str = "pno_checkpoint";

/// What must be the same for a run to go on.
#[derive(serde::Deserialize, serde::Serialize)]
struct Identity {
    #[serde(flatten)]
    settings: Settings,
    precision: String,
    data: u32,
}

fn json<V: serde::de::DeserializeOwned>(file: &Tensors, key: &str) -> Result<V> {
    let value = file.metadata.get(key).and_then(|text| serde_json::from_str(text).ok());
    value.ok_or_else(|| Error::input(&file.path, format!("its {key} entry is damaged; start afresh with `overwrite`")))
}

fn text_checksum(metadata: &BTreeMap<String, String>) -> u32 {
    let texts = ["identity", "progress", "search", "best", "found", "record"]
        .map(|key| metadata.get(key).map_or("", String::as_str));
    crc32fast::hash(texts.concat().as_bytes())
}

/// The weights and the optimisers' tensors, by name.
fn tensors<'a, T: Real>(descent: &'a mut Descent<T>, like: &Model) -> Vec<(String, &'a mut Tensor<T>)> {
    let mut tensors = Vec::new();
    for ((parameter, weights), optimiser) in
        like.parameters.iter().zip(&mut descent.weights.tensors).zip(&mut descent.optimisers)
    {
        for (index, tensor) in optimiser.tensors().into_iter().enumerate() {
            tensors.push((format!("{}.optimiser.{index}", parameter.name), tensor));
        }
        tensors.push((format!("{}.weights", parameter.name), weights));
    }
    tensors
}

fn text(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("plain fields always serialise")
}

impl<T: Real> Trainer<T> {
    fn identity(&self) -> serde_json::Value {
        let identity = Identity {
            settings: self.settings().clone(),
            precision: format!("f{}", 8 * size_of::<T>()),
            data: self.setup.fingerprint,
        };
        serde_json::to_value(identity).expect("plain fields always serialise")
    }

    pub(super) fn save_checkpoint(&mut self, path: &Path) -> Result<()> {
        let keeps_solutions = self.settings().solve.is_some_and(|solve| solve.start == Start::Previous);
        let is_specimen = self.data.train.specimen.is_some();
        let version = if is_specimen { 3 } else { self.best.format().max(1 + u8::from(keeps_solutions)) };
        let mut metadata = BTreeMap::from([
            (VERSION_KEY.to_string(), version.to_string()),
            ("identity".into(), self.identity().to_string()),
            ("progress".into(), text(&self.progress)),
        ]);
        let mut file =
            Draft::new(size_of::<T>() == size_of::<f32>() && !self.settings().selects_terms(), BTreeMap::new());
        match &mut self.learner {
            Learner::Descent(descent) => {
                for (name, tensor) in tensors(descent, &self.best) {
                    file.insert(name, vec![tensor.rows(), tensor.columns()], &tensor.to_f64()?);
                }
                for parameter in &self.best.parameters {
                    file.insert(format!("{}.best", parameter.name), vec![parameter.values.len()], &parameter.values);
                }
                let solutions = descent.train.samples.items.iter().map(|sample| &sample.previous);
                for (sample, solution) in solutions.enumerate().filter(|(_, x)| !x.is_empty()) {
                    file.insert(format!("solution.{sample}"), vec![solution.len()], solution);
                }
            }
            Learner::Selection(search) => {
                let (state, solutions) = search.state();
                if !solutions.is_empty() {
                    file.insert("solutions".into(), vec![solutions.len()], &solutions);
                }
                metadata.insert("search".into(), text(&state));
                metadata.insert("best".into(), text(&(&self.best.parameters, &self.best.band)));
            }
        }
        if is_specimen {
            metadata.insert("found".into(), text(&(&self.best.outline, &self.best.warnings, self.best.stretch_range)));
        }
        if self.best.record != Default::default() {
            metadata.insert("record".into(), text(&self.best.record));
        }
        metadata.insert("text_crc32".into(), text_checksum(&metadata).to_string());
        file.metadata = metadata;
        file.write(path)
    }

    /// Makes the run again with the saved value of everything that its options leave open, if that is possible.
    fn adopt(&mut self, saved: &Settings) -> Result<()> {
        if let Ok(setup) = Setup::new(&self.data, &saved.fill(&self.options), Some(saved)) {
            self.device.set_budget(None);
            *self = Self::from_setup(&self.device, &self.data, &self.options, setup)?;
        }
        Ok(())
    }

    pub(super) fn load_checkpoint(&mut self, path: &Path) -> Result<()> {
        let mut file = Tensors::read(path)?;
        file.require_version(VERSION_KEY, "checkpoint")?;
        require!(
            json::<u32>(&file, "text_crc32")? == text_checksum(&file.metadata),
            path,
            "its metadata are damaged; start afresh with `overwrite`"
        );
        let settings = json::<Identity>(&file, "identity")?.settings;
        if settings != *self.settings() {
            self.adopt(&settings)?;
        }
        let (saved, now): (serde_json::Value, _) = (json(&file, "identity")?, self.identity());
        // A setting that the checkpoint does not know reads as null, so a new one must be `None` when it is off.
        let changed = now.as_object().into_iter().flatten().filter(|(key, value)| saved[key] != **value);
        let changes: Vec<_> = changed
            .filter(|(key, _)| *key != "data")
            .map(|(key, value)| format!("{key} was {} and is now {value}", saved[key]))
            .collect();
        let fix = "resume with the same command, or start afresh with `overwrite` or another `out`";
        require!(changes.is_empty(), path, "the run had other settings ({}); {fix}", changes.join(", "));
        require!(saved["data"] == now["data"], path, "the run had other data or another `init` model; {fix}");

        let progress: Progress = json(&file, "progress")?;
        match &mut self.learner {
            Learner::Descent(descent) => {
                for sample in 0..descent.train.samples.items.len() {
                    let previous = file.take(&format!("solution.{sample}")).map_or(Vec::new(), |array| array.values);
                    let fits = [0, descent.train.samples.body.unknown.len()].contains(&previous.len());
                    require!(fits, path, "a solution has the wrong size; start afresh with `overwrite`");
                    descent.keep_solution(sample, previous);
                }
                let mut take = |name: &str, len: usize| {
                    let values = file.take(name)?.values;
                    require!(values.len() == len, path, "{name} has the wrong size; start afresh with `overwrite`");
                    Ok(values)
                };
                for (name, tensor) in tensors(descent, &self.best) {
                    *tensor = tensor.device().rounded(tensor.rows(), &take(&name, tensor.rows() * tensor.columns())?);
                }
                for parameter in &mut self.best.parameters {
                    parameter.values = take(&format!("{}.best", parameter.name), parameter.values.len())?;
                }
                self.best.form = settings.form_in(progress.history.iter().rposition(|epoch| epoch.best).unwrap_or(0));
                descent.weights.form = settings.form_in(progress.history.len());
            }
            Learner::Selection(search) => {
                (self.best.parameters, self.best.band) = json(&file, "best")?;
                let solutions = file.take("solutions").map_or(Vec::new(), |array| array.values);
                let valid = self.best.terms().is_some() && search.restore(json(&file, "search")?, &solutions).is_some();
                require!(valid, path, "its energy is damaged; start afresh with `overwrite`");
            }
        }
        if file.metadata.contains_key("found") {
            (self.best.outline, self.best.warnings, self.best.stretch_range) = json(&file, "found")?;
        }
        if file.metadata.contains_key("record") {
            self.best.record = json(&file, "record")?;
        }
        self.progress = progress;
        Ok(())
    }
}
