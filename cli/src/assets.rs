//! Copies of some of the simulated data sets, so that `demo`, `bench` and `selftest` run anywhere.

use anyhow::Result;
use pno::{DataSet, Split};

macro_rules! embedded {
    ($split:literal: $($file:literal),*) => {
        Split::from_files($split, &[$(($file, include_bytes!(concat!("../assets/", $split, "/", $file)))),*])
    };
}

pub fn hgo_train() -> Result<Split> {
    Ok(embedded!("hgo/train": "coords.npy", "u.npy", "b.npy", "dataset.toml")?)
}

pub fn hgo() -> Result<DataSet> {
    let mut data = DataSet::new(hgo_train()?, embedded!("hgo/valid": "coords.npy", "u.npy", "b.npy", "dataset.toml")?);
    data.tests.push(("test".into(), embedded!("hgo/test": "coords.npy", "u.npy", "b.npy", "dataset.toml")?));
    Ok(data)
}

pub fn graphene_train() -> Result<Split> {
    Ok(embedded!("graphene/train": "coords.npy", "u.npy", "b.npy", "dataset.toml")?)
}

pub fn tissue_train() -> Result<Split> {
    Ok(embedded!("tissue-synthetic/train": "coords.npy", "u.npy", "dataset.toml")?)
}
