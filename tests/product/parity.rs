//! Against PyTorch, through the fixtures that `tests/fixtures/make_parity.py` writes.

use crate::laws::Law;
use crate::support::{assert_close, fixture};
use pno::{DataSet, Device, Horizon, Model, Problem, ReadOptions, Real, Recipe, Split, TrainOptions, Trainer};
use pno_engine::{CpuOptions, MlpMethod};
use std::path::{Path, PathBuf};

#[derive(serde::Deserialize)]
struct Expected {
    iterations: usize,
    free: Vec<Vec<f64>>,
    force: Vec<f64>,
    loss: f64,
    gradient: Vec<f64>,
    weights: Vec<f64>,
}

fn cases() -> Vec<PathBuf> {
    let entries = |folder: &Path| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = entries(&fixture("parity")).flat_map(|folder| entries(&folder).collect::<Vec<_>>());
    let models: Vec<_> = files.filter(|path| path.extension().unwrap() == "safetensors").collect();
    assert_eq!(models.len(), 16);
    models
}

fn load(case: &Path) -> (Model, Split) {
    (Model::load(case).unwrap(), Split::read(case.parent().unwrap(), &ReadOptions::default()).unwrap())
}

fn check<T: Real>(case: &Path, method: MlpMethod, tolerance: f64) {
    let want: Expected = serde_json::from_slice(&std::fs::read(case.with_extension("json")).unwrap()).unwrap();
    let ((model, split), name) = (load(case), format!("{} by {method:?}", case.display()));
    let device = Device::cpu_with(CpuOptions { simd: None, mlp: Some(method) }).unwrap();

    let force = Problem::<T>::new(&device, &model, &split).unwrap().response(split.displacement(1)).unwrap().force;
    let at = |x: &Vec<f64>| {
        let is_here = |node: &[f64]| node.iter().zip(x).all(|(a, b)| (a - b).abs() < 1e-9);
        force.chunks(split.dims()).nth(split.coords().chunks(split.dims()).position(is_here).unwrap()).unwrap()
    };
    assert_close(&want.free.iter().flat_map(at).copied().collect::<Vec<_>>(), &want.force, tolerance, &name);

    let mut options = TrainOptions::default();
    (options.recipe, options.init) = (Some(Recipe::Paper), Some(model));
    if want.iterations > 0 {
        if size_of::<T>() == 4 {
            return;
        }
        (options.max_iterations, options.tolerance) = (Some(want.iterations), Some(0.0));
    }
    let mut trainer = Trainer::<T>::new(&device, &DataSet::new(split.clone(), split), &options).unwrap();
    let (loss, gradient) = trainer.gradient(&[1]).unwrap().unwrap();
    assert_close(&[loss], &[want.loss], tolerance, &name);
    assert_close(&gradient, &want.gradient, if want.iterations > 0 { 1e-8 } else { tolerance }, &name);
    if want.iterations == 0 {
        (0..10).for_each(|step| assert!(trainer.step(&[step % 2], 1e-2).unwrap().is_some()));
        assert_close(&Law::of(&trainer.model().unwrap()).weights, &want.weights, tolerance, &name);
    }
}

#[test]
fn force_loss_gradient_and_ten_adam_steps_match() {
    for case in cases() {
        for method in [MlpMethod::Dense, MlpMethod::Walk] {
            check::<f64>(&case, method, 1e-10);
            check::<f32>(&case, method, 1e-4);
        }
    }
}

#[test]
fn automatic_scales_match() {
    for case in cases() {
        let ((theirs, split), mut options) = (load(&case), TrainOptions::default());
        options.horizon = Some(Horizon::Length(theirs.horizon()));
        let ours = Model::untrained(&split, &options).unwrap();
        let ratios = [ours.strain_scale() / theirs.strain_scale(), ours.force_scale() / theirs.force_scale()];
        assert_close(&ratios, &[1.0; 2], 1e-10, &case.display().to_string());
    }
}

#[test]
fn a_saved_model_has_the_tensors_and_metadata_that_pytorch_wrote() {
    for case in cases() {
        let (theirs, scratch) = (std::fs::read(&case).unwrap(), crate::support::Scratch::new());
        Model::load(&case).unwrap().save(&scratch.path("model")).unwrap();
        let ours = scratch.read("model");
        let [their_file, our_file] =
            [&theirs, &ours].map(|bytes| safetensors::SafeTensors::deserialize(bytes).unwrap());
        assert_eq!(their_file.len(), our_file.len());
        their_file.iter().for_each(|(name, tensor)| assert_eq!(our_file.tensor(name).unwrap(), tensor));
        let [theirs, ours] = [&theirs, &ours].map(|bytes| safetensors::SafeTensors::read_metadata(bytes).unwrap().1);
        for (key, value) in theirs.metadata().as_ref().unwrap() {
            let own = &ours.metadata().as_ref().unwrap()[key];
            assert!(own == value || own.parse::<f64>().unwrap() == value.parse::<f64>().unwrap(), "{key}");
        }
    }
}
