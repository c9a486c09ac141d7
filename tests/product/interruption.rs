//! Signals, crashes, rivals and full disks lose nothing.

use crate::support::{SMALL, Scratch, assert_refused, sheet, small};
use pno::{DataSet, Model};
use std::process::{Child, Command, Stdio};

fn with_data() -> Scratch {
    let scratch = Scratch::new();
    sheet(9, 8, true).write(&scratch.path("data")).unwrap();
    scratch
}

/// Starts a run, and waits until it has saved.
fn start(scratch: &Scratch, line: &str) -> Child {
    let mut child = scratch.command(line).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    while !scratch.path("run/history.csv").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    child
}

fn signal(child: &Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
}

#[test]
fn a_checkpoint_after_any_step_resumes_to_the_same_bits() {
    for loaded in [true, false] {
        let (scratch, data, mut options) = (Scratch::new(), DataSet::divide(&sheet(7, 6, loaded), 0), small());
        (options.epochs, options.batch) = (Some(4), Some(2));
        crate::support::train_with_resumes(&scratch, &data, &options);
    }
}

#[test]
fn a_signalled_or_killed_run_resumes_to_the_same_bytes() {
    let (scratch, flags) = (with_data(), format!("--epochs 600 --patience 600 {SMALL}"));
    scratch.ok(&format!("train data --out whole {flags}"));
    for name in ["INT", "TERM", "KILL"] {
        let child = start(&scratch, &format!("train data --out run {flags}"));
        signal(&child, name);
        let output = child.wait_with_output().unwrap();
        if name != "KILL" {
            assert_refused(&output, 1, &["interrupted", "--resume"]);
        }
        Model::load(&scratch.path("run/model.safetensors")).unwrap();
        scratch.ok(&format!("train data --out run --resume {flags}"));
        for file in ["model.safetensors", "history.csv"] {
            assert!(scratch.read(&format!("run/{file}")) == scratch.read(&format!("whole/{file}")), "{name} {file}");
        }
        std::fs::remove_dir_all(scratch.path("run")).unwrap();
    }
}

#[test]
fn a_finished_run_stays_unless_asked_and_resumes_only_as_it_was() {
    let scratch = Scratch::trained();
    let (line, model) = (format!("--out run --epochs 8 {SMALL}"), scratch.read("run/model.safetensors"));
    sheet(9, 9, true).write(&scratch.path("other")).unwrap();
    scratch.fails(&format!("train data {line}"), 1, &["already holds a run", "--overwrite"]);
    scratch.fails(&format!("train data {line} --resume --lr 0.5"), 1, &["other settings", "rate"]);
    scratch.fails(&format!("train other {line} --resume"), 1, &["other data"]);
    scratch.ok(&format!("train data {line} --resume"));
    assert!(scratch.read("run/model.safetensors") == model);
    scratch.ok(&format!("train other {line} --overwrite"));
    assert!(scratch.read("run/model.safetensors") != model);
}

#[test]
fn two_runs_cannot_share_a_folder() {
    let (scratch, line) =
        (with_data(), format!("train data --out run --overwrite --epochs 10000000 --threads 1 {SMALL}"));
    let mut first = start(&scratch, &line);
    let second = scratch.command("train data --out run --overwrite --epochs 1").output().unwrap();
    first.kill().unwrap();
    first.wait().unwrap();
    assert_refused(&second, 1, &["another run"]);
}

#[test]
fn a_write_that_runs_out_of_room_leaves_the_last_good_model() {
    let scratch = Scratch::trained();
    let saved = || ["model.safetensors", "checkpoint.safetensors"].map(|file| scratch.read(&format!("run/{file}")));
    let before = saved();
    let output = scratch.limited("trap '' XFSZ; ulimit -f 2", "train data --out run --overwrite --epochs 2");
    assert_refused(&output, 1, &["checkpoint.safetensors", "free some space"]);
    assert!(saved() == before);
    assert_eq!(std::fs::read_dir(scratch.path("run")).unwrap().count(), 5);
}

#[test]
fn an_unwritable_folder_fails_before_training() {
    let output = with_data().command("train data --out data/u.npy/run").output().unwrap();
    assert_refused(&output, 1, &["data/u.npy/run", "cannot create"]);
    assert!(!String::from_utf8_lossy(&output.stderr).contains("epoch"));
}

#[test]
fn a_hang_up_that_is_ignored_stays_ignored() {
    let scratch = with_data();
    let script = format!("trap '' HUP; exec \"$0\" train data --out run --epochs 300 --patience 300 {SMALL}");
    let mut shell = Command::new("sh");
    shell.current_dir(scratch.path("")).args(["-c", &script, env!("CARGO_BIN_EXE_pno")]);
    let mut child = shell.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while !scratch.path("run/history.csv").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    signal(&child, "HUP");
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_history_or_report_that_cannot_be_replaced_costs_only_a_warning() {
    let scratch = with_data();
    scratch.write("run/history.csv/held", "");
    scratch.write("run/report.html/held", "");
    let (_, messages) = scratch.ok(&format!("train data --out run --overwrite --epochs 2 {SMALL}"));
    assert_eq!(messages.matches("warning: run/history.csv").count(), 1, "{messages}");
    assert!(messages.contains("there is no report"));
    Model::load(&scratch.path("run/model.safetensors")).unwrap();
}
