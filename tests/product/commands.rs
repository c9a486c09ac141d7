//! The command line: its outputs, its statuses and its refusals.

use crate::support::{SMALL, Scratch, assert_close, grid, root, sheet};
use pno::Split;

#[test]
fn predict_and_solve_write_the_fields_that_eval_scores() {
    let (scratch, split) = (Scratch::trained(), sheet(9, 8, true));
    let scores = scratch.json("eval run/model.safetensors data --json");
    assert_eq!(scratch.ok("predict run/model.safetensors data --out b.npy").0, "");
    scratch.ok("solve run/model.safetensors data --out u.npy");
    let inside = |field: &[f64]| -> Vec<f64> {
        let nodes = field.chunks(2).zip(grid(9)).filter(|(_, x)| x.iter().all(|&x| x > 0.0 && x < 1.0));
        nodes.flat_map(|(value, _)| value).copied().collect()
    };
    for (file, key) in [("b.npy", "force_error"), ("u.npy", "displacement_error")] {
        let (shape, values) = scratch.array(file);
        assert_eq!(shape, [8, 81, 2]);
        let truth = |sample| if file == "u.npy" { split.displacement(sample) } else { split.load(sample).unwrap() };
        let error = |(sample, field)| crate::support::distance(&inside(field), &inside(truth(sample)));
        let mean = values.chunks(162).enumerate().map(error).sum::<f64>() / 8.0;
        assert_close(&[mean], &[scores[key].as_f64().unwrap()], 1e-3, key);
    }
    assert_eq!(scores["layer"], "data");
    assert_eq!(scratch.json("eval run data --layer solution --json")["layer"], "solution");
    assert!(scratch.json("eval run data --no-solve --json").get("displacement_error").is_none());
    assert_eq!(scratch.text("run/history.csv").lines().count(), 10);
}

#[test]
fn bad_usage_exits_with_two() {
    let scratch = Scratch::trained();
    for (line, word) in [
        ("train data", "--out"),
        ("train data --out x --horizon -1", "-1"),
        ("train data --out x --horizon NaN", "3dx"),
        ("train data --out x --sigma 64", "64,64"),
        ("train data --out x --sigma 0,4", "--sigma"),
        ("train data --out x --form cubic", "times-extension"),
        ("train data --out x --lr 0", "--lr"),
        ("train data --out x --stability nan", "--stability"),
        ("train data --out x --stability 1 --form linear", "--stability"),
        ("train data --out x --batch 0", "--batch"),
        ("train data --out x --adjoint implicit", "loads"),
        ("train data --out x --init run --sigma 9,9", "--init"),
        ("eval run data --tol 2", "--tol"),
        ("eval run data --threads 0", "--threads"),
        ("predict run data --out b.txt", ".npy"),
    ] {
        scratch.fails(line, 2, &[word]);
    }
    assert!(!scratch.path("x").exists());
}

#[test]
fn bad_input_names_the_file_the_cause_and_the_fix() {
    let scratch = Scratch::trained();
    scratch.fails("train nowhere --out x", 1, &["nowhere", "check the path"]);
    scratch.fails("eval none.safetensors data", 1, &["none.safetensors"]);
    scratch.fails("train data --out x --horizon 0.05", 1, &["data", "without bonds", "--horizon"]);
    scratch.fails("solve run data --out data/u.npy", 1, &["data/u.npy", "own files"]);
    scratch.fails("predict run data --out missing/b.npy", 1, &["missing/b.npy", "folder"]);

    Split::new(1, vec![0.0, 0.1, 0.2, 0.3], vec![0.01; 4], None).unwrap().write(&scratch.path("bar")).unwrap();
    scratch.fails("eval run bar", 1, &["bar", "1-dimensional", "2-dimensional"]);
    scratch.write("data/b.npy", scratch.read("bar/u.npy"));
    scratch.fails("train data --out x", 1, &["b.npy", "[1, 4, 1]", "[samples, 81, 2]"]);
    std::fs::remove_file(scratch.path("bar/u.npy")).unwrap();
    scratch.fails("train bar --out x", 1, &["bar", "no u.npy"]);

    sheet(9, 2, true).write(&scratch.path("typo")).unwrap();
    scratch.write("typo/dataset.toml", "boundry = \"mirror\"");
    scratch.fails("inspect typo", 1, &["dataset.toml", "line 1", "boundry"]);
}

#[test]
fn a_machine_without_a_gpu_is_told_to_use_the_cpu() {
    let without_a_gpu = Scratch::new().command("selftest --device cuda").env("CUDA_VISIBLE_DEVICES", "-1").output();
    crate::support::assert_refused(&without_a_gpu.unwrap(), 1, &["--device cpu"]);
}

#[test]
fn strains_beyond_the_trained_range_get_a_warning() {
    let (scratch, split) = (Scratch::trained(), sheet(9, 1, true));
    let scaled = |field: &[f64]| field.iter().map(|x| 3.0 * x).collect();
    let large = Split::new(2, split.coords().into(), scaled(split.displacement(0)), split.load(0).map(scaled));
    large.unwrap().write(&scratch.path("large")).unwrap();
    for line in ["eval run large", "solve run large --out u.npy"] {
        assert!(scratch.ok(line).1.contains("outside the trained range"), "{line}");
    }
    assert!(!scratch.ok("eval run data --no-solve").1.contains("warning"));
}

#[test]
fn inspect_describes_data_and_models() {
    let scratch = Scratch::trained();
    let split = &scratch.json("inspect data --horizon 1dx --json")["split"];
    assert!(split["spacing"] == 0.125 && split["samples"] == 8 && split["loaded"] == true, "{split}");
    assert!(split["body"]["free_nodes"] == 49 && split["body"]["bonds"] == 224, "{split}");
    assert_eq!(scratch.json("inspect run/model.safetensors --json")["horizon"], 0.25);
    assert!(scratch.ok("inspect data").0.contains("expected memory"));
}

#[test]
fn compare_scores_every_baseline_beside_the_model() {
    let scratch = Scratch::new();
    sheet(9, 6, true).write(&scratch.path("data")).unwrap();
    scratch.ok(&format!("train data --out run --epochs 4 {SMALL}"));
    let result = scratch.json("compare data --model run --epochs 1 --json");
    let rows = result["rows"].as_array().unwrap();
    let laws: Vec<_> = rows.iter().map(|row| row["law"].as_str().unwrap()).collect();
    assert_eq!(laws, ["pno", "lps", "fung", "invariant-based", "structure-informed", "hgo"]);
    // The data are linear elastic with λ + 2μ = 3, which Fung's law contains.
    let fung = |name: &str| result["parameters"]["fung"][name].as_f64().unwrap();
    assert_close(&[fung("c") * fung("a1"), fung("c") * fung("a2")], &[3.0; 2], 0.07, "moduli");
}

#[test]
fn built_in_commands_need_no_files() {
    let scratch = Scratch::new();
    assert!(scratch.ok("selftest").0.contains("agree with the CPU"));
    assert!(scratch.ok("completions bash").0.contains("--horizon"));
    assert!(scratch.ok("train --help").0.contains("Examples:"));
    let bench = &scratch.json("bench hgo-small --steps 1 --json")["workloads"][0];
    assert!(
        bench["bonds"] == 11_440 && bench["ops"].as_array().unwrap().iter().any(|op| op["name"] == "adam"),
        "{bench}"
    );
    let table = scratch.ok("demo --epochs 1").0;
    assert!(table.contains("An energy") && table.contains("neural operator"), "{table}");
    assert!(
        table.matches("force error").count() == 2
            && table.lines().any(|line| line.starts_with("test") && line.contains('%'))
    );
}

#[test]
fn the_embedded_data_are_copies() {
    for split in ["hgo/train", "hgo/valid", "hgo/test", "graphene/train", "tissue-synthetic/train"] {
        for file in std::fs::read_dir(root().join("data").join(split)).unwrap().map(Result::unwrap) {
            let copy = root().join("cli/assets").join(split).join(file.file_name());
            assert!(std::fs::read(file.path()).unwrap() == std::fs::read(&copy).unwrap(), "{}", copy.display());
        }
    }
}

#[test]
fn a_closed_pipe_is_quiet() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Scratch::new().command("completions bash").stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn the_implicit_workload_needs_no_flags_to_be_implicit() {
    let calls = |flags: &str| {
        let report = Scratch::new().json(&format!("bench tissue-implicit --steps 1 --json {flags}"));
        let ops = report["workloads"][0]["ops"].as_array().unwrap().iter();
        std::collections::BTreeSet::from_iter(ops.map(|op| format!("{} {}", op["name"], op["calls_per_step"])))
    };
    assert_eq!(calls(""), calls("--adjoint implicit --start nearby --tol 2e-5"));
    assert_ne!(calls(""), calls("--adjoint unrolled --max-iter 2"));
}
