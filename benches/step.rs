//! Whole training steps by the paper's recipe: forward, backward and Adam, on one sample.

use criterion::Criterion;
use pno::{DataSet, Device, Horizon, ReadOptions, Recipe, TrainOptions, Trainer};
use std::path::Path;

fn main() -> pno::Result<()> {
    // As in the binary, the calling thread is one of the pool's.
    rayon::scope(|_| {
        let mut criterion = Criterion::default().sample_size(20).configure_from_args();
        for (name, horizon) in [("hgo", 0.15), ("graphene", 20.5), ("tissue-synthetic", 1.375)] {
            let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../data").join(name);
            let mut options = TrainOptions::default();
            (options.recipe, options.horizon) = (Some(Recipe::Paper), Some(Horizon::Length(horizon)));
            options.isotropic = name == "graphene";
            let mut trainer =
                Trainer::<f32>::new(&Device::cpu(), &DataSet::read(&path, &ReadOptions::default(), 0)?, &options)?;
            // A rate of zero does the same work, and keeps it the same however many steps are timed.
            criterion.bench_function(&format!("step/{name}"), |bencher| bencher.iter(|| trainer.step(&[20], 0.0)));
        }
        criterion.final_summary();
        Ok(())
    })
}
