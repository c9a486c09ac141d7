//! The real binary on the real kernels, through the stand-in driver. `tests/cuda` runs these.

#[expect(dead_code, reason = "these tests need only some of the helpers")]
#[path = "product/support.rs"]
mod support;

use serde_json::Value;
use support::{Scratch, assert_close, assert_refused, sheet};

/// Runs on the stand-in, checks that nothing leaked, and returns stdout and the driver's counts.
fn on_cuda(scratch: &Scratch, line: &str) -> (String, Value) {
    let mut command = scratch.command(&format!("{line} --device cuda"));
    // Exact blocks show stray accesses. The other tests reuse blocks while launches are queued, as real runs do.
    command.envs((line == "selftest").then_some(("PNO_EXACT_BLOCKS", "1")));
    let output = command.env("STAND_IN_REPORT", "counts.json").output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{line}: {stdout}{stderr}");
    let counts: Value = serde_json::from_slice(&scratch.read("counts.json")).unwrap();
    assert_eq!(counts["leaks"], 0);
    (stdout, counts)
}

#[test]
fn every_op_both_adjoints_and_a_solve_match_the_cpu_and_every_kernel_runs() {
    let (table, counts) = on_cuda(&Scratch::new(), "selftest");
    assert!(table.contains("case II implicit gradient") && table.contains("agree with the CPU"), "{table}");
    let ptx = std::fs::read_to_string(support::root().join("kernels-ptx/kernels.ptx")).unwrap();
    let mut kernels = counts["kernels"].as_object().unwrap().clone();
    kernels.extend([2, 3].into_iter().flat_map(kernels_of_jobs));
    assert_eq!(kernels.len(), ptx.matches(".entry ").count(), "{:?}", Vec::from_iter(kernels.keys()));
}

/// Runs a short job with each kind of law, checks it against the CPU, and gives the kernels that ran.
fn kernels_of_jobs(dims: usize) -> serde_json::Map<String, Value> {
    let scratch = Scratch::new();
    let points = (0..5_usize.pow(dims as u32))
        .flat_map(|node| (0..dims).map(move |axis| (node / 5_usize.pow(axis as u32) % 5) as f64));
    let points = Vec::from_iter(points);
    let wave = |size: f64| {
        Vec::from_iter((1..=3).flat_map(|shift| points.iter().map(move |x| size * (0.5 * x + f64::from(shift)).sin())))
    };
    pno::Split::new(dims, points.clone(), wave(0.01), Some(wave(0.0075)))
        .unwrap()
        .write(&scratch.path("data"))
        .unwrap();
    scratch.ok("train data --out network --epochs 2 --horizon 1.5dx --omega 3,3 --sigma 4,4");
    let (sides, crack) = match dims {
        2 => ("[4, 4], thickness = 1", "[[0, 2], [2, 2]]"),
        _ => ("[4, 4, 2]", "[[0, 2, 0], [2, 2, 0], [2, 2, 2], [0, 2, 2]]"),
    };
    let mut kernels = serde_json::Map::new();
    for (law, toughness) in [
        ("{ form = 'lps', shear = 1, bulk = 2 }", "toughness = 1e-5,"),
        ("{ form = 'neo-hookean', shear = 1, bulk = 2 }", ""),
        ("'network'", ""),
    ] {
        let body = format!("box = {sides}, spacing = 1, horizon = 1.5, density = 1, {toughness} cracks = [{crack}]");
        let actions = "hold = [{ where = 'bottom', u = { y = 0 } }]\nstart = [{ expansion = 0.01 }]";
        scratch.write(
            "job.toml",
            format!("law = {law}\nbody = {{ {body} }}\n{actions}\nrun = {{ time = 0.6, frames = 1 }}"),
        );
        let line = "run job.toml --out out --overwrite --json";
        let (want, (got, counts)) = (scratch.json(line), on_cuda(&scratch, line));
        for (name, value) in want["last"].as_object().unwrap() {
            let (got, want) =
                (serde_json::from_str::<Value>(&got).unwrap()["last"][name].as_f64().unwrap(), value.as_f64().unwrap());
            assert!((got - want).abs() <= 1e-3 * want.abs() + 1e-8, "{law}, {name}: {got} against {want}");
        }
        kernels.extend(counts["kernels"].as_object().unwrap().clone());
    }
    kernels
}

#[test]
fn training_and_solving_from_the_command_line_match_the_cpu() {
    let scratch = Scratch::new();
    let cases = [
        ("loaded", "--epochs 2 --batch 2"),
        ("unrolled", "--epochs 1 --adjoint unrolled --max-iter 2 --batch 2"),
        ("implicit", "--epochs 1 --adjoint implicit --tol 1e-5"),
    ];
    for (name, flags) in cases {
        sheet(5, 3, name == "loaded").write(&scratch.path(name)).unwrap();
        let line = format!("train {name} --overwrite --horizon 1.5dx --omega 3,3 --sigma 5,4 --optimiser adam {flags}");
        scratch.ok(&format!("{line} --out cpu"));
        on_cuda(&scratch, &format!("{line} --out cuda"));
        let [got, want] = ["cuda", "cpu"].map(|run| {
            let history = pno::Run::history(&scratch.path(run)).unwrap().unwrap();
            history.iter().filter_map(|epoch| epoch.train_error).collect::<Vec<_>>()
        });
        assert_close(&got, &want, 1e-4, name);
    }
    scratch.ok("solve cpu implicit --out cpu.npy");
    on_cuda(&scratch, "solve cpu implicit --out cuda.npy");
    assert_close(&scratch.array("cuda.npy").1, &scratch.array("cpu.npy").1, 1e-4, "solve");
}

/// The launches, the copies to the host and the replays of a graph that `line` makes for each further one of `{n}`.
fn counts_for_each(scratch: &Scratch, line: &str, [few, many]: [u32; 2]) -> [f64; 3] {
    let total = |n: u32| {
        let line = format!("{} --device cuda", line.replace("{n}", &n.to_string()));
        // A solve that is cut short fails, but still leaves its counts.
        scratch.command(&line).env("STAND_IN_REPORT", "counts.json").output().unwrap();
        let counts: Value = serde_json::from_slice(&scratch.read("counts.json")).unwrap();
        std::fs::remove_file(scratch.path("counts.json")).unwrap();
        let values = |key: &str| counts[key].as_object().unwrap().values();
        let launches = values("kernels").map(|kernel| kernel["launches"].as_f64().unwrap());
        [
            launches.sum::<f64>(),
            values("downloads").map(|count| count.as_f64().unwrap()).sum(),
            counts["replays"].as_f64().unwrap(),
        ]
    };
    let [before, after] = [few, many].map(total);
    [0, 1, 2].map(|at| (after[at] - before[at]) / f64::from(many - few))
}

#[test]
fn conjugate_gradients_take_few_launches_and_reads_and_are_replayed_as_a_graph() {
    let scratch = Scratch::new();
    sheet(15, 1, true).write(&scratch.path("data")).unwrap();
    scratch.ok("train data --out run --form elastic --omega 3,3 --sigma 3,3 --epochs 0");
    let line = "solve run data --solver cg --tol 1e-9 --max-iter {n} --out u.npy";
    let [launches, reads, replays] = counts_for_each(&scratch, line, [20, 24]);
    assert!(launches > 0.0 && launches <= 8.0, "{launches} launches");
    assert_eq!([reads, replays], [0.25; 2]);
}

#[test]
fn a_batch_of_unrolled_solves_shares_its_reads() {
    let scratch = Scratch::new();
    let [one, three] = [1, 3].map(|batch| {
        sheet(5, batch, false).write(&scratch.path(&format!("data{batch}/train"))).unwrap();
        sheet(5, 1, false).write(&scratch.path(&format!("data{batch}/valid"))).unwrap();
        let flags = "--horizon 1.5dx --omega 3,3 --sigma 3,3 --optimiser adam --adjoint unrolled --max-iter 3 --tol 0";
        let line = format!("train data{batch} --out run --overwrite {flags} --batch {batch} --epochs {{n}}");
        counts_for_each(&scratch, &line, [1, 2])[1]
    });
    assert!(one > 0.0 && three < 2.0 * one, "{one} and {three} reads");
}

#[test]
fn a_training_step_with_the_defaults_takes_few_launches() {
    let scratch = Scratch::new();
    sheet(13, 1, true).write(&scratch.path("data")).unwrap();
    let line = "train data --out run --overwrite --form elastic --omega 3,3 --sigma 3,3 --epochs {n}";
    let [launches, ..] = counts_for_each(&scratch, line, [2, 3]);
    assert!(launches > 0.0 && launches <= 40.0, "{launches} launches");
}

#[test]
fn a_gpu_is_chosen_by_its_number_or_by_the_rank_on_its_machine() {
    let scratch = Scratch::new();
    sheet(5, 1, true).write(&scratch.path("data")).unwrap();
    support::energy_law().save(&scratch.path("law.safetensors")).unwrap();
    let predict = |device: &str, local_rank: &str| {
        let mut command = scratch.command(&format!("predict law.safetensors data --out b.npy --device {device}"));
        command.envs([("STAND_IN_DEVICES", "3"), ("STAND_IN_REPORT", "counts.json"), ("SLURM_LOCALID", local_rank)]);
        command.output().unwrap()
    };
    for (device, local_rank, chosen) in [("cuda", "0", 0), ("cuda:2", "1", 2), ("cuda", "4", 1)] {
        assert!(predict(device, local_rank).status.success());
        assert_eq!(serde_json::from_slice::<Value>(&scratch.read("counts.json")).unwrap()["device"], chosen);
    }
    assert_refused(&predict("cuda:3", "0"), 1, &["no GPU 3", "shows 3"]);
    assert_refused(&predict("cuda:x", "0"), 2, &["cuda:N"]);
}

#[test]
fn kernels_that_share_launches_give_the_bits_of_one_launch_each() {
    use pno_engine::{Device, Index, Tape};
    use rand::{RngExt, SeedableRng};
    let device = Device::cuda().unwrap();
    for (seed, len) in [40, 2500, 4100].into_iter().enumerate() {
        let work = || {
            let (mut rng, tape) = (rand_chacha::ChaCha8Rng::seed_from_u64(seed as u64), Tape::<f32>::new());
            let index = Index::new(&device, len, &Vec::from_iter((0..len as u32).rev()));
            let start = tape.watch(&device.rounded(2, &Vec::from_iter((0..2 * len).map(|at| (at as f64).sin()))));
            let mut values = vec![start.clone(); 3];
            for _ in 0..25 {
                let [x, y] = [0, 1].map(|_| &values[rng.random_range(0..3)]);
                let next = match rng.random_range(0..5) {
                    0 => tape.mul(x, &tape.tanh(y)),
                    1 => tape.combine(0.6, x, 0.5, y),
                    2 => tape.gather(&index, x),
                    3 => tape.div(x, &tape.affine(0.01, &tape.norm(y), 1.0)),
                    _ => tape.join(2, &[&tape.slice(1, x, 7..2 * len), &tape.slice(1, y, 0..7)]),
                };
                values[rng.random_range(0..3)] = next;
            }
            let all = tape.join(1, &Vec::from_iter(&values));
            [tape.backward(&all).of(&start), all].map(|tensor| tensor.to_vec().unwrap())
        };
        // A profile waits for each kernel.
        assert!(work() == device.profile(work).0, "{len} columns");
    }
}

#[test]
fn a_missing_device_an_old_driver_and_a_full_one_say_what_to_do() {
    for (variable, value, words) in [
        ("STAND_IN_FAILURE", "100", ["no CUDA device", "--device cpu"]),
        ("STAND_IN_FAILURE", "100", ["CUDA_ERROR_NO_DEVICE", "cuInit"]),
        ("STAND_IN_FAILURE", "719", ["CUDA_ERROR_LAUNCH_FAILED", "nvidia-smi"]),
        ("STAND_IN_FAILURE", "34", ["stub", "library path"]),
        ("STAND_IN_FAILURE", "46", ["busy", "compute mode"]),
        ("STAND_IN_FAILURE", "221", ["PTX compiler", "install"]),
        ("STAND_IN_FAILURE", "803", ["differ in version", "reboot"]),
        ("STAND_IN_FAILURE", "804", ["compatibility", "cuda-compat"]),
        ("STAND_IN_FAILURE", "12345", ["error 12345", "nvidia-smi"]),
        ("STAND_IN_VERSION", "10020", ["too old", "update the driver"]),
        ("STAND_IN_MEMORY", "5000", ["out of memory", "smaller batch"]),
    ] {
        let output = Scratch::new().command("selftest --device cuda").env(variable, value).output().unwrap();
        assert_refused(&output, 1, &words);
    }
}

#[test]
fn a_specimen_is_solved_with_bond_forms_and_with_an_energy() {
    let (scratch, data) = (Scratch::new(), support::fixture("format-2/data"));
    let specimen = pno::Split::read(&data, &Default::default()).unwrap().select(&[0]);
    specimen.write(&scratch.path("data")).unwrap();
    scratch.ok("train data --out bonds --horizon 1.5dx --omega 3,3 --sigma 3,3 --epochs 0");
    support::energy_law().save(&scratch.path("energy.safetensors")).unwrap();
    sheet(7, 2, true).write(&scratch.path("grid")).unwrap();
    for (line, tolerance) in [
        ("solve bonds data", 1e-3),
        ("solve energy.safetensors data --solver cg --tol 1e-2", 1e-3),
        ("solve energy.safetensors data", 1e-6),
        ("predict energy.safetensors grid", 1e-5),
    ] {
        scratch.ok(&format!("{line} --out cpu.npy"));
        let counts = on_cuda(&scratch, &format!("{line} --out cuda.npy")).1;
        assert_eq!(counts["kernels"]["energy"].is_object(), line.contains("energy"), "{line}");
        assert_close(&scratch.array("cuda.npy").1, &scratch.array("cpu.npy").1, tolerance, line);
    }
}

#[test]
fn the_neural_term_trains_on_the_device_as_on_the_cpu() {
    let scratch = Scratch::new();
    sheet(5, 3, true).write(&scratch.path("data")).unwrap();
    let line = "train data --family neural --optimiser adam --isotropic --epochs 1 --batch 1 --out";
    scratch.ok(&format!("{line} cpu"));
    on_cuda(&scratch, &format!("{line} gpu"));
    let [cpu, gpu] = ["cpu", "gpu"].map(|run| pno::Run::history(&scratch.path(run)).unwrap().unwrap());
    let errors = |history: &[pno::Epoch]| [history[1].train_error.unwrap(), history[1].valid_error.unwrap()];
    assert_close(&errors(&gpu), &errors(&cpu), 1e-3, "errors");
    assert!(gpu[1].valid_error < gpu[0].valid_error);
}

#[test]
fn a_network_on_more_elements_than_one_pass_of_the_blocks_matches_the_cpu() {
    use pno_engine::{Device, Input, Network, Tape, Widths};
    let widths = Widths { inputs: 1, first: 2, second: 2 };
    let values: Vec<_> = (0..33_000).map(|at| f64::from(at % 997) / 500.0 - 0.7).collect();
    let [got, want] = [Device::cuda().unwrap(), Device::cpu()].map(|device| {
        let tape = Tape::<f32>::new();
        let weights = [0.9, -0.4, 0.1, 0.3, 0.5, 0.2, -0.3, 0.8, 0.1, 0.2, 0.7, -0.6, 0.1];
        let [weights, x] = [&weights[..], &values].map(|values| tape.watch(&device.rounded(1, values)));
        let gradients = tape.backward(&tape.mlp(&Network::new(widths, &weights), &[Input::Each(&x)], None));
        [&weights, &x].map(|variable| gradients.of(variable).to_f64().unwrap())
    });
    assert_close(&got[0], &want[0], 1e-4, "by the weights");
    assert_close(&got[1], &want[1], 1e-4, "by the inputs");
}
