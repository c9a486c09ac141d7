//! Small data, and a way to run the binary.

use pno::{DataSet, Device, Horizon, Model, Problem, Run, Split, TrainOptions, Trainer};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub fn fixture(name: &str) -> PathBuf {
    root().join("tests/fixtures").join(name)
}

pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}

pub fn norm(values: &[f64]) -> f64 {
    values.iter().map(|x| x * x).sum::<f64>().sqrt()
}

pub fn distance(got: &[f64], want: &[f64]) -> f64 {
    assert_eq!(got.len(), want.len());
    norm(&got.iter().zip(want).map(|(a, b)| a - b).collect::<Vec<_>>()) / norm(want)
}

#[track_caller]
pub fn assert_close(got: &[f64], want: &[f64], tolerance: f64, what: &str) {
    let error = distance(got, want);
    assert!(error <= tolerance, "{what}: off by {error:e}");
}

/// `side` by `side` nodes on the unit square.
pub fn grid(side: usize) -> Vec<[f64; 2]> {
    (0..side * side).map(|node| [node / side, node % side].map(|index| index as f64 / (side - 1) as f64)).collect()
}

/// Plane waves in a linear elastic sheet with `λ = μ = 1`, and the loads that balance them if `loaded`.
pub fn sheet(side: usize, samples: usize, loaded: bool) -> Split {
    let (points, mut u, mut b) = (grid(side), Vec::new(), Vec::new());
    for sample in (0..samples).map(|sample| sample as f64) {
        let [k, a] =
            [(2.0, 0.9 * sample), (0.02, 2.1 * sample + 0.4)].map(|(r, turn)| [r * turn.cos(), r * turn.sin()]);
        for [x, y] in &points {
            let wave = (k[0] * x + k[1] * y + sample).sin();
            u.extend(a.map(|a| a * wave));
            b.extend([0, 1].map(|axis| (4.0 * a[axis] + 2.0 * (k[0] * a[0] + k[1] * a[1]) * k[axis]) * wave));
        }
    }
    Split::new(2, points.concat(), u, loaded.then_some(b)).unwrap()
}

pub const SMALL: &str = "--horizon 2dx --omega 6,6 --sigma 8,8";

/// The same as [`SMALL`].
pub fn small() -> TrainOptions {
    let mut options = TrainOptions::default();
    (options.horizon, options.omega, options.sigma) = (Some(Horizon::Spacings(2.0)), Some([6, 6]), Some([8, 8]));
    options
}

pub fn problem(model: &Model, split: &Split) -> Problem<f64> {
    Problem::new(&Device::cpu(), model, split).unwrap()
}

/// A folder in which commands run.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a small split in `data`, and a model trained on it in `run`.
    pub fn trained() -> Self {
        let scratch = Self::new();
        sheet(9, 8, true).write(&scratch.path("data")).unwrap();
        scratch.ok(&format!("train data --out run --epochs 8 {SMALL}"));
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    pub fn array(&self, name: &str) -> (Vec<u64>, Vec<f64>) {
        let bytes = self.read(name);
        let file = npyz::NpyFile::new(&bytes[..]).unwrap();
        (file.shape().to_vec(), file.into_vec().unwrap())
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pno"));
        command.current_dir(self.0.path()).args(line.split_whitespace());
        command
    }

    /// Runs the binary after some shell commands, such as `ulimit`.
    pub fn limited(&self, limits: &str, line: &str) -> Output {
        let script = format!("{limits}; exec \"$0\" {line}");
        Command::new("sh").current_dir(self.0.path()).args(["-c", &script, env!("CARGO_BIN_EXE_pno")]).output().unwrap()
    }

    /// Returns stdout and stderr.
    #[track_caller]
    pub fn ok(&self, line: &str) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(status.success(), "{line}: {stdout}{stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(line).0).unwrap()
    }

    #[track_caller]
    pub fn fails(&self, line: &str, status: i32, words: &[&str]) {
        assert_refused(&self.command(line).output().unwrap(), status, words);
    }
}

#[track_caller]
pub fn assert_refused(output: &Output, status: i32, words: &[&str]) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(status), "{}: {message}", output.status);
    assert!(words.iter().all(|word| message.contains(word)), "no {words:?} in: {message}");
}

#[track_caller]
pub fn assert_error<T>(result: pno::Result<T>, words: &[&str]) {
    let message = result.err().expect("an error").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "no {words:?} in: {message}");
}

/// The energy that format 2's fixture holds: a sheet with fibres at 30 degrees.
pub fn energy_law() -> Model {
    Model::load(&fixture("format-2/run/model.safetensors")).unwrap()
}

/// Trains to the end, and checks at each step that a run which resumes from the folder `run` does just the same.
pub fn train_with_resumes(scratch: &Scratch, data: &DataSet, options: &TrainOptions) -> Trainer<f32> {
    let fresh = || Trainer::<f32>::new(&Device::cpu(), data, options).unwrap();
    let (run, mut unbroken) = (Run::open(&scratch.path("run")).unwrap(), fresh());
    while !unbroken.is_finished() {
        let mut resumed = fresh();
        run.resume(&mut resumed).unwrap();
        for trainer in [&mut unbroken, &mut resumed] {
            trainer.advance().unwrap();
        }
        assert_eq!((resumed.model().unwrap(), resumed.history()), (unbroken.model().unwrap(), unbroken.history()));
        assert_eq!((resumed.best_model(), resumed.verdict()), (unbroken.best_model(), unbroken.verdict()));
        run.save(&mut resumed).unwrap();
    }
    unbroken
}

pub fn job(text: &str) -> pno::Result<Vec<pno::Instant>> {
    pno::Job::parse(text, "job.toml".as_ref())?.run::<f64>(&Device::cpu())
}

/// A job in which a crack runs across a plate. Its waves move about one unit per time.
pub fn struck_plate(form: &str, time: f64) -> String {
    format!(
        r#"law = {{ form = "{form}", shear = 400, bulk = 700 }}
        body = {{ box = [32, 24], thickness = 1, spacing = 0.5, horizon = 1.01, density = 1000, toughness = 0.01, cracks = [[[0, 11], [8, 11]]] }}
        hold = [{{ where = "bottom", u = {{ x = 0, y = 0 }} }}, {{ where = "top", velocity = {{ x = 0.0002, y = 0.001 }} }}]
        run = {{ time = {time}, frames = 2 }}"#
    )
}
