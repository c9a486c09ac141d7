//! The binary under `mpirun`, against one process. `tests/mpi` runs these.

#[expect(dead_code, reason = "these tests need only some of the helpers")]
#[path = "product/support.rs"]
mod support;

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use support::{SMALL, Scratch, assert_close, assert_refused, sheet, struck_plate};

/// Each part of the command line is for so many ranks. They talk through shared memory, and are started over loopback.
fn mpirun(scratch: &Scratch, parts: &[(usize, &str)]) -> Command {
    let mut command = Command::new("mpirun");
    let flags = "--allow-run-as-root --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo --mca pml ob1";
    command.current_dir(scratch.path("")).args(flags.split(' ')).args(["--mca", "mpi_yield_when_idle", "1"]);
    command.args(["--mca", "btl_vader_single_copy_mechanism", "none"]).stdin(Stdio::null());
    for (at, (ranks, line)) in parts.iter().enumerate() {
        command.args((at > 0).then_some(":")).args(["-n", &ranks.to_string(), env!("CARGO_BIN_EXE_pno")]);
        command.args(line.split_whitespace()).args(["--threads", "1"]);
    }
    command
}

#[track_caller]
fn on_ranks(scratch: &Scratch, ranks: usize, line: &str) -> String {
    let output = mpirun(scratch, &[(ranks, line)]).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn errors(scratch: &Scratch, run: &str) -> Vec<f64> {
    let history = pno::Run::history(&scratch.path(run)).unwrap().unwrap();
    history.iter().flat_map(|epoch| [epoch.train_error, epoch.valid_error]).flatten().collect()
}

#[test]
fn training_on_any_number_of_ranks_equals_one_process_to_rounding() {
    let scratch = Scratch::new();
    for (name, ranks, flags) in [("loaded", 3, "--batch 5"), ("unloaded", 4, "--batch 3")] {
        sheet(7, 9, name == "loaded").write(&scratch.path(name)).unwrap();
        let line = format!("train {name} --overwrite --epochs 3 --precision f64 --optimiser adam {SMALL} {flags}");
        let table = scratch.ok(&format!("{line} --out one")).0;
        assert_eq!(on_ranks(&scratch, ranks, &format!("{line} --out many")), table);
        assert_close(&errors(&scratch, "many"), &errors(&scratch, "one"), 1e-9, name);
    }
}

#[test]
fn an_energy_and_its_solutions_have_the_bytes_of_one_process() {
    let (scratch, data) = (Scratch::new(), support::fixture("format-2/data"));
    let data = data.display();
    scratch.ok(&format!("train {data} --epochs 2 --out one"));
    on_ranks(&scratch, 2, &format!("train {data} --epochs 2 --out many"));
    assert_eq!(errors(&scratch, "many"), errors(&scratch, "one"));
    let line = format!("eval one {data} --json");
    assert_eq!(on_ranks(&scratch, 3, &line), scratch.ok(&line).0);
    scratch.ok(&format!("solve one {data} --out one.npy"));
    on_ranks(&scratch, 2, &format!("solve many {data} --out many.npy"));
    assert_eq!(scratch.read("many.npy"), scratch.read("one.npy"));
    assert_eq!(on_ranks(&scratch, 2, "inspect one"), scratch.ok("inspect one").0);
}

#[test]
fn a_killed_rank_ends_the_job_and_the_run_resumes_on_other_ranks() {
    let scratch = Scratch::new();
    sheet(7, 9, true).write(&scratch.path("data")).unwrap();
    let line = format!("train data --epochs 400 --patience 400 --precision f64 --optimiser adam --lr 1e-4 {SMALL}");
    let mut job = mpirun(&scratch, &[(2, &format!("{line} --out many"))]).stderr(Stdio::null()).spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(120);
    while !scratch.path("many/history.csv").exists() {
        assert!(Instant::now() < deadline && job.try_wait().unwrap().is_none(), "the run did not start");
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(
        Command::new("pkill")
            .args(["-KILL", "--newest", "--parent", &job.id().to_string()])
            .status()
            .unwrap()
            .success()
    );
    assert!(!job.wait().unwrap().success());
    on_ranks(&scratch, 3, &format!("{line} --out many --resume"));
    scratch.ok(&format!("{line} --out one"));
    assert_close(&errors(&scratch, "many"), &errors(&scratch, "one"), 1e-6, "the resumed run");
}

#[test]
fn a_failure_is_told_once_and_ranks_that_differ_are_refused() {
    let scratch = Scratch::new();
    sheet(7, 9, true).write(&scratch.path("data")).unwrap();
    let [line, other] = [0, 1].map(|seed| format!("train data --out run --overwrite {SMALL} --seed {seed}"));
    for (parts, words) in [
        ([(1, "train missing --out run"); 2], "missing"),
        ([(1, &*line), (1, "train missing --out run")], "rank 1"),
        ([(1, &*line), (1, &*other)], "out of step"),
    ] {
        let output = mpirun(&scratch, &parts).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(words), "{message}");
        assert_eq!(message.matches("error: ").count(), 1, "{message}");
    }
}

#[test]
fn a_sample_that_one_rank_cannot_score_is_a_warning_and_leaves_none_waiting() {
    let (scratch, split) = (Scratch::new(), sheet(7, 4, true));
    ["data/train", "data/test"].iter().for_each(|name| split.write(&scratch.path(name)).unwrap());
    let far = |sample: usize| split.load(sample).unwrap().iter().map(move |b| if sample == 3 { 1e30 * b } else { *b });
    pno::write_array(&scratch.path("data/test/b.npy"), &[4, 49, 2], &Vec::from_iter((0..4).flat_map(far))).unwrap();
    let output = mpirun(&scratch, &[(2, &format!("train data --out run --epochs 1 {SMALL}"))]).output().unwrap();
    assert_refused(&output, 0, &["test cannot be scored", "rank 1", "sample 3"]);
    assert!(scratch.path("run/report.html").exists());
}

fn coarse_plate(form: &str, time: f64) -> String {
    struck_plate(form, time).replace("spacing = 0.5, horizon = 1.01", "spacing = 1, horizon = 2.01")
}

#[test]
fn a_divided_body_has_the_history_of_one_process_to_the_byte() {
    let slow = coarse_plate("lps", 0.0)
        .replace("time = 0", "steps = 3")
        .replace("velocity = { x = 0.0002, y = 0.001 }", "u = { x = 0, y = 0.024 }");
    let solid = "law = { form = 'lps', shear = 400, bulk = 700 }
        body = { box = [16, 12, 10], spacing = 1, horizon = 2, density = 1000, toughness = 0.01, cracks = [[[0, 6, 0], [5, 6, 0], [5, 6, 10], [0, 6, 10]]] }
        hold = [{ where = 'bottom', u = { y = 0 } }, { where = 'top', velocity = { y = 0.001 } }]
        run = { time = 40, frames = 1 }";
    for (text, counts) in [(&*coarse_plate("neo-hookean", 60.0), &[2, 3, 8][..]), (&slow, &[2]), (solid, &[3, 8])] {
        let scratch = Scratch::new();
        scratch.write("job.toml", text);
        assert!(scratch.json("run job.toml --out one --json")["last"]["crack_area"].as_f64().unwrap() > 10.0, "{text}");
        for &ranks in counts {
            on_ranks(&scratch, ranks, "run job.toml --out many --overwrite");
            assert!(scratch.text("many/history.csv") == scratch.text("one/history.csv"), "{ranks} ranks: {text}");
            assert!(scratch.text("many/fields.pvd").contains(&format!("fields-0001-{}.vtu", ranks - 1)));
        }
    }
}

#[test]
fn a_job_whose_rank_cannot_write_or_is_killed_resumes_on_other_ranks() {
    let scratch = Scratch::new();
    scratch
        .write("job.toml", coarse_plate("lps", 2400.0).replace("y = 0.001", "y = 2e-5").replace("x = 0.0002", "x = 0"));
    scratch.ok("run job.toml --out one");
    let mut job = mpirun(&scratch, &[(2, "run job.toml --out many")]).stderr(Stdio::null()).spawn().unwrap();
    while !scratch.path("many/checkpoint.json").exists() {
        assert!(job.try_wait().unwrap().is_none(), "the run did not start");
        std::thread::sleep(Duration::from_millis(2));
    }
    Command::new("pkill").args(["-KILL", "--newest", "--parent", &job.id().to_string()]).status().unwrap();
    assert!(!job.wait().unwrap().success());
    scratch.write("many/fields-0002-1.vtu/in-the-way", "");
    let output = mpirun(&scratch, &[(2, "run job.toml --out many --resume")]).output().unwrap();
    assert_refused(&output, 1, &["rank 1", "fields-0002-1.vtu"]);
    std::fs::remove_dir_all(scratch.path("many/fields-0002-1.vtu")).unwrap();
    on_ranks(&scratch, 3, "run job.toml --out many --resume");
    assert!(scratch.text("many/history.csv") == scratch.text("one/history.csv"));
}

#[test]
fn tasks_that_mpi_did_not_join_are_refused() {
    let scratch = Scratch::new();
    let output =
        scratch.command("train data --out run").env("SLURM_NTASKS", "4").env("SLURM_PROCID", "1").output().unwrap();
    assert_refused(&output, 1, &["SLURM_NTASKS"]);
}
