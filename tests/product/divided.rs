//! Data and bodies that are divided among ranks, which are threads here.

use crate::support::{Scratch, assert_close, assert_error, fixture, sheet, small};
use pno::{
    DataSet, Device, Form, Link, Optimiser, Problem, Ranks, ReadOptions, Run, Split, Start, TrainOptions, Trainer,
};
use std::path::Path;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

#[derive(Debug)]
struct Channels {
    rank: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Mutex<Vec<Receiver<Vec<u8>>>>,
}

impl Link for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.to.len()
    }

    /// A rank that has ended fails the others, and so no test hangs.
    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        self.to.iter().for_each(|to| to.send(own.into()).unwrap());
        self.from.lock().unwrap().iter().map(|from| from.recv().unwrap()).collect()
    }

    fn add(&self, values: &mut [f64]) {
        let all = self.gather(&Vec::from_iter(values.iter().flat_map(|x| x.to_le_bytes())));
        for (at, value) in values.iter_mut().enumerate() {
            *value = all.iter().map(|bytes| f64::from_le_bytes(bytes.as_chunks().0[at])).sum();
        }
    }
}

fn on_ranks<R: Send>(count: usize, work: impl Fn(&Ranks) -> R + Sync) -> Vec<R> {
    let mut links = Vec::from_iter((0..count).map(|rank| Channels { rank, to: Vec::new(), from: Mutex::default() }));
    for (sender, receiver) in (0..count * count).map(|pair| (pair / count, pair % count)) {
        let (to, from) = channel();
        links[sender].to.push(to);
        links[receiver].from.get_mut().unwrap().push(from);
    }
    std::thread::scope(|scope| {
        let threads = Vec::from_iter(links.into_iter().map(|link| scope.spawn(|| work(&Ranks::new(link)))));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// Every split's samples, as rank 0 gathers them, must be those that one process reads.
#[track_caller]
fn assert_divides(path: &Path, options: &ReadOptions, count: usize) {
    let values = |split: &Split| {
        let of_sample = |sample| [split.displacement(sample), split.load(sample).unwrap_or_default()].concat();
        Vec::from_iter((0..split.samples()).map(of_sample))
    };
    let whole = DataSet::read(path, options, 1).unwrap();
    let parts = on_ranks(count, |ranks| {
        let data = DataSet::read_on(path, options, 1, ranks).unwrap();
        let held = [&data.train, &data.valid].into_iter().flat_map(values).filter(|sample| !sample[0].is_nan()).count();
        (held, [&data.train, &data.valid].map(|split| split.gathered().unwrap().as_ref().map(values)))
    });
    assert_eq!(parts[0].1, [&whole.train, &whole.valid].map(|split| Some(values(split))), "{path:?}");
    let samples = whole.train.samples() + whole.valid.samples();
    assert!(parts.iter().all(|part| part.0 <= samples.div_ceil(count)), "{path:?}");
}

#[test]
fn every_way_of_saving_is_divided_evenly_and_loses_nothing() {
    for entry in std::fs::read_dir(fixture("arrays/same")).unwrap() {
        let path = entry.unwrap().path();
        [2, 4].into_iter().for_each(|count| assert_divides(&path, &ReadOptions::default(), count));
    }
    let (scratch, split, mut options) = (Scratch::new(), sheet(4, 7, true), ReadOptions::default());
    options.flip_force = true;
    let u = Vec::from_iter((0..7).flat_map(|sample| split.displacement(sample)).copied());
    split.write(&scratch.path("data")).unwrap();
    for (shape, is_fortran, layout) in [
        (&[7, 2, 16][..], false, "sdn"),
        (&[7, 32], false, "snd"),
        (&[16, 2, 7], false, "nds"),
        (&[16, 2, 7], true, "nds"),
        (&[7, 16, 2], true, "snd"),
    ] {
        for name in ["data/u.npy", "data/b.npy"] {
            pno::write_array(&scratch.path(name), shape, &u).unwrap();
            let mut bytes = scratch.read(name);
            let at = bytes.windows(5).position(|word| word == b"False").unwrap();
            bytes[at..at + 5].copy_from_slice(if is_fortran { b"True " } else { b"False" });
            scratch.write(name, bytes);
        }
        options.layout = Some(layout.into());
        assert_divides(&scratch.path("data"), &options, 3);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_rank_reads_only_its_own_bytes() {
    let bytes_read = || {
        let text = std::fs::read_to_string("/proc/thread-self/io").unwrap();
        text.lines().find_map(|line| line.strip_prefix("rchar: ")).unwrap().parse::<f64>().unwrap()
    };
    let scratch = Scratch::new();
    sheet(20, 200, true).write(&scratch.path("data")).unwrap();
    let all = 2.0 * scratch.read("data/u.npy").len() as f64;
    let fractions = on_ranks(4, |ranks| {
        let before = bytes_read();
        DataSet::read_on(&scratch.path("data"), &ReadOptions::default(), 0, ranks).unwrap();
        (bytes_read() - before) / all
    });
    assert!(fractions.iter().all(|fraction| (0.25..0.27).contains(fraction)), "{fractions:?}");
}

#[test]
fn every_rank_names_a_bad_value_or_a_cut_file_that_only_one_would_meet() {
    let (scratch, split) = (Scratch::new(), sheet(5, 9, true));
    split.write(&scratch.path("data")).unwrap();
    let refuse = |words: &[&str]| {
        on_ranks(3, |ranks| {
            assert_error(DataSet::read_on(&scratch.path("data"), &ReadOptions::default(), 0, ranks), words)
        });
    };
    let mut u = Vec::from_iter((0..9).flat_map(|sample| split.displacement(sample)).copied());
    (u[4 * 50 + 6], u[8 * 50]) = (f64::INFINITY, f64::NAN);
    pno::write_array(&scratch.path("data/u.npy"), &[9, 25, 2], &u).unwrap();
    refuse(&["u.npy has inf at sample 4, node 3, and 1 more"]);
    scratch.write("data/u.npy", &scratch.read("data/u.npy")[..3000]);
    refuse(&["u.npy", "cut short"]);
}

/// The errors of each epoch, and of each validation sample at the end.
fn errors(scratch: &Scratch, options: &TrainOptions, ranks: &Ranks, resumes: bool) -> Vec<f64> {
    let mut options = options.clone();
    options.ranks = ranks.clone();
    let data = DataSet::read_on(&scratch.path("data"), &ReadOptions::default(), 0, ranks).unwrap();
    let mut trainer = Trainer::<f64>::new(&Device::cpu(), &data, &options).unwrap();
    assert!(!resumes || Run::follow(&scratch.path("run"), &mut trainer).is_ok() && trainer.history().len() == 2);
    while !trainer.is_finished() {
        let ends_first_epoch = trainer.advance().unwrap().is_some_and(|epoch| epoch.epoch == 1);
        if ends_first_epoch && ranks.rank() == 0 {
            Run::open(&scratch.path("run")).unwrap().save(&mut trainer).unwrap();
        }
    }
    let problem = Problem::<f64>::new(&Device::cpu(), trainer.best_model(), &data.valid).unwrap();
    let epochs = trainer.history().iter().flat_map(|epoch| [epoch.train_error, epoch.valid_error]);
    epochs.chain(problem.force_error().unwrap().samples).flatten().collect()
}

#[test]
fn every_kind_of_training_goes_as_in_one_process_and_resumes_on_other_ranks() {
    let with = |change: fn(&mut TrainOptions)| {
        let mut options = small();
        (options.optimiser, options.batch) = (Some(Optimiser::Adam), Some(3));
        change(&mut options);
        options
    };
    let mut energy = TrainOptions::default();
    energy.form = Some(Form::Energy);
    for (name, loaded, mut options) in [
        ("penalised", true, with(|options| (options.form, options.stability) = (Some(Form::Elastic), Some(1.0)))),
        // This optimiser magnifies rounding, of which a batch of one has none.
        (
            "polished",
            true,
            with(|options| (options.form, options.optimiser, options.batch) = (Some(Form::Linear), None, Some(1))),
        ),
        ("budget", true, with(|options| options.memory_budget = Some(64 << 20))),
        ("previous", false, with(|options| options.start = Some(Start::Previous))),
        ("nearby", false, with(|options| options.start = Some(Start::Nearby))),
        ("force gap", true, energy.clone()),
        ("field", false, energy),
    ] {
        let scratch = Scratch::new();
        sheet(7, 9, loaded).write(&scratch.path("data")).unwrap();
        options.epochs = Some(2);
        let alone = errors(&scratch, &options, &Ranks::default(), false);
        for (count, resumes) in [(2, true), (4, false), (1, true)] {
            let all = on_ranks(count, |ranks| errors(&scratch, &options, ranks, resumes));
            all.iter().for_each(|errors| assert_close(errors, &alone, 1e-7, name));
        }
    }
}

#[test]
fn divided_data_are_refused_where_one_process_would_need_them_all() {
    let scratch = Scratch::new();
    sheet(7, 9, true).write(&scratch.path("data")).unwrap();
    let model = pno::Model::untrained(&sheet(7, 9, true), &small()).unwrap();
    on_ranks(2, |ranks| {
        let data = DataSet::read_on(&scratch.path("data"), &ReadOptions::default(), 0, ranks).unwrap();
        assert_error(Trainer::<f64>::new(&Device::cpu(), &data, &small()), &["divided among ranks"]);
        let problem = Problem::<f64>::new(&Device::cpu(), &model, &data.train).unwrap();
        let others = [data.train.samples() - 1, 0][ranks.rank()];
        assert_error(problem.solve(others, pno::Layer::Data, &Default::default()), &["another rank holds"]);
    });
}

#[test]
fn a_crack_runs_through_a_network_as_in_one_process() {
    let scratch = Scratch::trained();
    let text = "law = 'run'
        body = { box = [20, 14], thickness = 1, spacing = 1, density = 1, toughness = 0.002, cracks = [[[0, 6], [6, 8]]] }
        hold = [{ where = 'bottom', u = { x = 0, y = 0 } }, { where = 'top', u = { x = 0, y = 0.6 } }]
        run = { time = 30 }";
    let job = pno::Job::read(&scratch.write("job.toml", text)).unwrap();
    let alone = job.run::<f64>(&Device::cpu()).unwrap();
    assert!(alone[alone.len() - 1].crack_area > 5.0, "{:?}", alone.last());
    on_ranks(3, |ranks| {
        let mut simulation = job.start::<f64>(&Device::cpu(), ranks).unwrap();
        (0..simulation.rows()).for_each(|_| simulation.advance().unwrap());
        assert_eq!(simulation.history(), alone);
    });
}
