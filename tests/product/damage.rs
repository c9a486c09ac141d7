//! Damaged input gives an error or a value, and never a panic.

use crate::support::{Scratch, assert_error, fixture, seeded};
use crate::{atoms, dic, laws::Law};
use pno::{Device, Horizon, Model, Problem, ReadOptions, Run, Split, TableOptions};
use proptest::prelude::*;
use proptest::sample::Index;

#[derive(Clone, Debug)]
enum Harm {
    Cut(Index),
    Set(Index, u8),
    Insert(Index, &'static str),
}

fn harms() -> impl Strategy<Value = Vec<Harm>> {
    let words = prop::sample::select(&["9999999999", "-", "\n", ",", "\"", "e308", "nan", "(", "\0", "é"]);
    let harm = prop_oneof![
        1 => any::<Index>().prop_map(Harm::Cut),
        6 => (any::<Index>(), prop_oneof![any::<u8>(), Just(255), b'0'..=b'9']).prop_map(|(at, byte)| Harm::Set(at, byte)),
        2 => (any::<Index>(), words).prop_map(|(at, word)| Harm::Insert(at, word)),
    ];
    prop::collection::vec(harm, 1..4)
}

fn harmed(mut bytes: Vec<u8>, harms: &[Harm]) -> Vec<u8> {
    // Squaring favours the start, where headers are.
    let place = |at: &Index, len: usize| at.index(len + 1).pow(2) / (len + 1);
    for harm in harms {
        let len = bytes.len();
        match harm {
            Harm::Cut(at) => bytes.truncate(at.index(len + 1)),
            Harm::Set(at, byte) => bytes.get_mut(place(at, len)).into_iter().for_each(|old| *old = *byte),
            Harm::Insert(at, word) => drop(bytes.splice(place(at, len)..place(at, len), word.bytes())),
        }
    }
    bytes
}

fn bytes_of(name: &str) -> Vec<u8> {
    std::fs::read(fixture(name)).unwrap()
}

/// Takes a split as far as its bonds. An error must name the place that it came from.
fn survive(scratch: &Scratch, split: pno::Result<Split>) {
    if let Err(error) = split.and_then(|split| split.summary(Horizon::Spacings(1.0))) {
        assert!(error.to_string().contains(scratch.path("").to_str().unwrap()), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn arrays(harms in harms(), name in prop::sample::select(&["stored.npz", "grid.npz", "v5.mat", "v7.mat"])) {
        let scratch = Scratch::new();
        let path = scratch.write(name, harmed(bytes_of(&format!("arrays/same/{name}")), &harms));
        survive(&scratch, Split::read(&path, &ReadOptions::default()));
    }

    #[test]
    fn folders(harms in harms(), victim in 0..3_usize) {
        let scratch = Scratch::new();
        for (index, name) in ["coords.npy", "u.npy", "dataset.toml"].into_iter().enumerate() {
            let harms = if index == victim { &harms[..] } else { &[] };
            scratch.write(&format!("split/{name}"), harmed(bytes_of(&format!("parity/periodic/{name}")), harms));
        }
        survive(&scratch, Split::read(&scratch.path("split"), &ReadOptions::default()));
    }

    #[test]
    fn tables(harms in harms(), layout in 0..4_usize, resample: bool) {
        let (scratch, mut options) = (Scratch::new(), TableOptions::default());
        options.resample = resample.then_some(Horizon::Spacings(1.0));
        scratch.write("frames/1.csv", dic::export(layout, 1));
        scratch.write("frames/2.csv", harmed(dic::export(layout, 2).into(), &harms));
        survive(&scratch, Split::import(&scratch.path("frames"), &options));
    }

    #[test]
    fn images(harms in harms(), name in prop::sample::select(&["istra/step_0.hdf5", "ncorr-7.mat", "ncorr-7.3.mat"])) {
        let scratch = Scratch::new();
        let path = scratch.write(name, harmed(bytes_of(&format!("images/{name}")), &harms));
        let path = if name.starts_with("istra") { scratch.path("istra") } else { path };
        survive(&scratch, Split::import(&path, &TableOptions::default()));
    }

    #[test]
    fn dumps(harms in harms()) {
        let scratch = Scratch::new();
        let path = scratch.write("atoms.dump", harmed((atoms::dump(0.0) + &atoms::dump(0.01)).into(), &harms));
        survive(&scratch, Split::coarse_grain(&[path], &atoms::options()));
    }

    #[test]
    fn models(harms in harms(), checksummed: bool) {
        let name = if checksummed { "release-1/run/model.safetensors" } else { "parity/mirror/direct-isotropic.safetensors" };
        let scratch = Scratch::new();
        match Model::load(&scratch.write("model", harmed(bytes_of(name), &harms))) {
            Ok(model) if checksummed => {
                prop_assert_eq!(Law::of(&model).weights, Law::of(&Model::load(&fixture(name)).unwrap()).weights);
            }
            Ok(model) => {
                let split = Split::read(&fixture("parity/mirror"), &ReadOptions::default()).unwrap();
                drop(Problem::<f32>::new(&Device::cpu(), &model, &split).and_then(|problem| problem.force_error()));
            }
            error => assert_error(error, &["model"]),
        }
    }

    #[test]
    fn checkpoints_and_histories(harms in harms()) {
        let (scratch, mut trainer) = (Scratch::new(), crate::releases::trainer());
        for name in ["checkpoint.safetensors", "history.csv"] {
            scratch.write(name, harmed(bytes_of(&format!("release-1/run/{name}")), &harms));
        }
        match Run::open(&scratch.path("")).unwrap().resume(&mut trainer) {
            Ok(_) => prop_assert_eq!(trainer.history().len(), crate::releases::SAVED_EPOCHS),
            error => assert_error(error, &["checkpoint.safetensors"]),
        }
        if let Err(error) = Run::history(&scratch.path("")) {
            prop_assert!(error.to_string().contains("history.csv"));
        }
    }
}

#[test]
fn newer_and_unsound_models_are_refused() {
    let (scratch, law) = (Scratch::new(), Law::fibrous(0.3));
    for (key, value, advice) in
        [("pno_format", "4", "newer pno"), ("form", "cubic", "newer pno"), ("horizon", "-1", "horizon")]
    {
        let mut law = law.clone();
        law.metadata.insert(key.into(), value.into());
        assert_error(Model::load(&scratch.write("law", law.bytes())), &["law", advice]);
    }
    let weights = vec![f64::NAN; law.weights.len()];
    assert_error(Model::load(&scratch.write("law", Law { weights, ..law }.bytes())), &["law", "NaN"]);
}
