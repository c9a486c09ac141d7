//! Files that released versions wrote. The fixtures are never written again.

use crate::support::{Scratch, fixture, problem, small};
use pno::{DataSet, Device, Model, ReadOptions, Run, Split, Trainer};

/// The lines of history in the fixture, which was interrupted within an epoch.
pub const SAVED_EPOCHS: usize = 4;

fn split() -> Split {
    Split::read(&fixture("release-1/data"), &ReadOptions::default()).unwrap()
}

pub fn trainer() -> Trainer<f32> {
    let mut options = small();
    (options.epochs, options.batch, options.rate) = (Some(8), Some(2), Some(0.01));
    options.stability = Some(0.0);
    Trainer::new(&Device::cpu(), &DataSet::new(split(), split()), &options).unwrap()
}

#[test]
fn a_model_of_format_one_gives_the_error_that_its_history_records() {
    let model = Model::load(&fixture("release-1/run/model.safetensors")).unwrap();
    let history = Run::history(&fixture("release-1/run")).unwrap().unwrap();
    let recorded = history.iter().rfind(|epoch| epoch.best).unwrap().valid_error.unwrap();
    assert!((problem(&model, &split()).force_error().unwrap().mean() - recorded).abs() < 1e-4);
    assert!(model.horizon() == 0.4 && model.stencil_spacing() == Some(&[0.2, 0.2]) && model.stretch_range().is_some());
}

#[test]
fn a_checkpoint_of_format_one_resumes() {
    let (scratch, mut trainer) = (Scratch::new(), trainer());
    scratch.write("checkpoint.safetensors", std::fs::read(fixture("release-1/run/checkpoint.safetensors")).unwrap());
    assert!(Run::open(&scratch.path("")).unwrap().resume(&mut trainer).unwrap());
    assert_eq!(trainer.history(), Run::history(&fixture("release-1/run")).unwrap().unwrap());
    while !trainer.is_finished() {
        trainer.advance().unwrap();
    }
    assert!(trainer.history()[8].train_error.unwrap() < trainer.history()[SAVED_EPOCHS - 1].train_error.unwrap());
}

#[test]
fn a_run_resumes_with_its_saved_settings_where_the_defaults_differ() {
    let scratch = Scratch::new();
    scratch.write("checkpoint.safetensors", std::fs::read(fixture("release-1/run/checkpoint.safetensors")).unwrap());
    let mut open = Trainer::<f32>::new(&Device::cpu(), &DataSet::new(split(), split()), &Default::default()).unwrap();
    assert!(Run::open(&scratch.path("")).unwrap().resume(&mut open).unwrap());
    assert_eq!((open.settings(), open.history().len()), (trainer().settings(), SAVED_EPOCHS));
}

#[test]
fn a_model_a_specimen_and_a_checkpoint_of_format_two_open() {
    let (model, scratch) = (crate::support::energy_law(), Scratch::new());
    assert!(model.fibres().len() == 1 && model.band().len() == 32 && !model.is_from_displacements());
    let data = DataSet::read(&fixture("format-2/data"), &Default::default(), 0).unwrap();
    // The fixture's frames were made on its own linear cells.
    let linear = pno::Problem::<f64>::with_order(&Device::cpu(), &model, &data.train, Some(1)).unwrap();
    let solution = linear.solve(0, pno::Layer::Data, &Default::default()).unwrap();
    assert!(solution.error.unwrap() < 0.02);
    crate::support::assert_close(&solution.grip_forces, data.train.grip_forces(0), 0.03, "grip forces");
    scratch.write("checkpoint.safetensors", std::fs::read(fixture("format-2/run/checkpoint.safetensors")).unwrap());
    let mut trainer = Trainer::<f32>::new(&Device::cpu(), &data, &Default::default()).unwrap();
    assert!(Run::open(&scratch.path("")).unwrap().resume(&mut trainer).unwrap());
    assert!(trainer.best_model().formulas() == model.formulas() && trainer.is_finished());
}

#[test]
fn a_model_a_specimen_and_an_interrupted_run_of_format_three_open() {
    let (model, scratch) = (Model::load(&fixture("format-3/run/model.safetensors")).unwrap(), Scratch::new());
    let data = DataSet::read(&fixture("format-3/data"), &Default::default(), 0).unwrap();
    assert!(data.train.has_open_outline() && data.train.measured_points().len() == 2 * 211);
    scratch.write("checkpoint.safetensors", std::fs::read(fixture("format-3/run/checkpoint.safetensors")).unwrap());
    let mut trainer = Trainer::<f32>::new(&Device::cpu(), &data, &Default::default()).unwrap();
    assert!(Run::open(&scratch.path("")).unwrap().resume(&mut trainer).unwrap());
    assert!(*trainer.best_model() == model && !trainer.is_finished());
    trainer.advance().unwrap();
    let solution = problem(trainer.best_model(), &data.train).solve(1, pno::Layer::Data, &Default::default()).unwrap();
    crate::support::assert_close(&solution.grip_forces, data.train.grip_forces(1), 0.05, "grip forces");
}
