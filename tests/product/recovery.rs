//! True laws from noisy points that another mesh or another program made, and warnings where there are none.

use crate::laboratory::area;
use crate::specimens::{block, gripped};
use crate::support::{Scratch, assert_close, assert_error, problem, root, train_with_resumes};
use pno::{DataSet, Device, EnergyFamily, Layer, Meshing, Model, Split, TableOptions, TrainOptions};
use rand::{RngExt, SeedableRng};

/// Gent's law of the shipped dog-bone: its nominal stress in uniaxial tension.
fn gent(stretch: f64) -> f64 {
    0.5 * (stretch - stretch.powi(-2)) / (1.0 - (stretch * stretch + 2.0 / stretch - 3.0) / 9.0)
}

#[test]
fn the_readmes_commands_take_a_laboratorys_files_to_the_true_law() {
    let (scratch, readme) = (Scratch::new(), std::fs::read_to_string(root().join("README.md")).unwrap());
    for name in (1..=6).map(|frame| format!("frames/frame_{frame}.csv")).chain(["load.csv".into()]) {
        scratch
            .write(&format!("data/dog-bone/{name}"), std::fs::read(root().join("data/dog-bone").join(name)).unwrap());
    }
    scratch.write("data/curves.csv", std::fs::read(root().join("data/curves.csv")).unwrap());
    // A coarser sheet than the shipped one, for the tests' time.
    let glass = std::fs::read_to_string(root().join("data/jobs/glass.toml")).unwrap();
    scratch.write("data/jobs/glass.toml", glass.replace("spacing = 0.00025", "spacing = 0.001"));
    let readme = readme.replace("\\\n", " ");
    let commands = readme.lines().filter_map(|line| line.strip_prefix("    pno ")?.split('#').next());
    let said: String = commands.map(|command| scratch.ok(command)).map(|(out, err)| out + &err).collect();
    assert!(!said.contains("warning:") && said.contains("fibres: none") && said.contains("times the noise"), "{said}");

    let number = |line: &str, column: usize| line.split(',').nth(column).unwrap().parse::<f64>().unwrap();
    let curve = scratch.text("curve.csv");
    let (got, want): (Vec<_>, Vec<_>) =
        curve.lines().skip(1).map(|line| (number(line, 1), gent(1.0 + number(line, 0)))).unzip();
    assert_close(&got, &want, 0.015, "the curve");

    // Between the first and the last points, the true sheet has this area. The points alone span a quarter less.
    let fitted = Split::read(&scratch.path("run/fitted-specimen"), &Default::default()).unwrap();
    assert_close(&[area(&fitted)], &[1322.5], 0.01, "the area");
    let scores = scratch.json("eval run specimen --json");
    let (noise, misfit) = (scores["verdict"]["noise"].as_f64().unwrap(), scores["verdict"]["misfit"].as_f64().unwrap());
    assert!((noise / 0.003 - 1.0).abs() < 0.15 && misfit < 1.5 * noise, "{scores}");
    assert!(scores["grip_force_error"].as_f64().unwrap() < 0.01 && scores["outside_trained_range"] == false);
    assert!(
        ["fitted outline", "multiples of the noise", "travel"]
            .iter()
            .all(|words| scratch.text("run/report.html").contains(words))
    );
    assert!(scratch.text("mesh.svg").contains("measured"));
}

#[test]
fn a_hole_that_is_left_out_gives_a_warning_that_stays_with_the_law() {
    let (scratch, test) = (Scratch::new(), root().join("data/dog-bone"));
    let frame = scratch.write("frames/frame.csv", std::fs::read(test.join("frames/frame_2.csv")).unwrap());
    let (_, notes) =
        scratch.ok(&format!("import {} --mesh solid --grip left:x --grip right:x --out specimen", frame.display()));
    assert!(!notes.contains("gaps for holes"), "{notes}");
    let (law, messages) = scratch.ok("train specimen --family neo-hookean --order 1 --epochs 2 --out run");
    let warning = messages.lines().find(|line| line.starts_with("warning: the law does not explain")).expect(&messages);
    assert!(warning.contains("a wrong outline"), "{warning}");
    // No force was measured, so no modulus has a unit.
    assert!(law.contains("over Young's along x: x 1,") && !law.contains("Young's modulus:"), "{law}");
    let report = scratch.text("run/report.html");
    assert!(report.find("warning:").unwrap() < report.find("<h2>").unwrap());
    assert!(scratch.ok("curve run").1.starts_with("warning: in training"));
}

const PULLS: [f64; 3] = [0.1, 0.2, 0.3];

fn neo_hookean() -> (Model, TrainOptions) {
    let mut options = TrainOptions::default();
    options.family = Some(EnergyFamily::NeoHookean);
    let split = gripped(2, 3, |x| x.iter().map(|x| 0.1 * x).collect(), Some(vec![-1.0, 1.0]));
    (Model::untrained(&split, &options).unwrap().with_parameters(&[0.5, 1.0]).unwrap(), options)
}

/// A square on a fine mesh, whose right clamp also turns: its nodes, their noisy and drifting frames, and the forces.
fn fine_test(truth: &Model) -> (Vec<f64>, Vec<Vec<f64>>, Vec<f64>) {
    let clamp = |pull: f64, x: &[f64]| {
        let (sin, cos) = (0.3 * pull).sin_cos();
        [x[0] * (pull - (x[1] - 0.5) * sin), x[0] * (x[1] - 0.5) * (cos - 1.0)]
    };
    let fine = gripped(
        2,
        21,
        |x| PULLS.iter().flat_map(|&pull| x.chunks(2).flat_map(move |x| clamp(pull, x))).collect(),
        None,
    );
    let (problem, mut rng) = (problem(truth, &fine), rand_chacha::ChaCha8Rng::seed_from_u64(0));
    let (mut frames, mut forces) = (Vec::new(), Vec::new());
    for (frame, pull) in PULLS.into_iter().enumerate() {
        let solution = problem.solve(frame, Layer::Data, &Default::default()).unwrap();
        frames.push(
            solution.displacement.unwrap().iter().map(|u| u + 0.2 * pull + rng.random_range(-2e-4..2e-4)).collect(),
        );
        forces.extend(solution.grip_forces);
    }
    (fine.coords().into(), frames, forces)
}

fn in_view(coords: &[f64], values: &[f64], sees: impl Fn(&[f64]) -> bool) -> Vec<f64> {
    coords.chunks(2).zip(values.chunks(2)).filter(|(x, _)| sees(x)).flat_map(|(_, values)| values).copied().collect()
}

fn assert_same_law(model: &Model, truth: &Model, tolerance: f64) {
    let gradients = [1.25, 0.05, 0.0, 0.92, 1.1, -0.1, 0.05, 1.0];
    assert_close(&model.stress(2, &gradients).unwrap(), &truth.stress(2, &gradients).unwrap(), tolerance, "the stress");
}

#[test]
fn clamps_that_the_camera_did_not_see_are_fitted_as_rigid_bodies() {
    let (truth, mut options) = neo_hookean();
    let (coords, frames, forces) = fine_test(&truth);
    let sees = |x: &[f64]| (0.17..0.83).contains(&x[0]) && x[1] > 0.1;
    let measured = frames.iter().flat_map(|u| in_view(&coords, u, sees)).collect();
    let unknown = gripped(2, 9, |x| vec![f64::NAN; 3 * x.len()], Some(forces.clone()));
    let split = unknown.with_points(in_view(&coords, &coords, sees), measured).unwrap();
    let data = DataSet::divide(&split, 0);
    let model = pno::train::<f32>(&Device::cpu(), &data, &options).unwrap();
    assert_same_law(&model, &truth, 0.01);
    assert_eq!(model.warnings(), [""; 0]);

    let solution = problem(&model, &split).solve(2, Layer::Data, &Default::default()).unwrap();
    assert_close(&solution.grip_forces, &forces[4..], 0.01, "the forces");
    assert_close(&solution.displacement.unwrap()[160..], &frames[2][880..], 0.01, "the clamp's far corner");

    // A network has no search of its own for the clamps, so an energy finds them first.
    (options.family, options.form, options.epochs) = (None, Some(pno::Form::Linear), Some(1));
    let network = pno::train::<f32>(&Device::cpu(), &data, &options).unwrap();
    assert!(problem(&network, &split).solve(0, Layer::Data, &Default::default()).unwrap().error.unwrap() < 0.2);
}

fn import(
    scratch: &Scratch,
    coords: &[f64],
    frames: &[Vec<f64>],
    sees: impl Fn(&[f64]) -> bool,
    options: &TableOptions,
) -> Split {
    for (number, u) in frames.iter().enumerate() {
        let rows = coords.chunks(2).zip(u.chunks(2)).filter(|(x, _)| sees(x));
        let rows: String = rows.map(|(x, u)| format!("{},{},{},{}\n", x[0], x[1], u[0], u[1])).collect();
        scratch.write(&format!("frames/{number}.csv"), format!("x,y,u,v\n{rows}"));
    }
    Split::import(&scratch.path("frames"), options).unwrap()
}

#[test]
fn a_window_on_a_larger_body_is_explained_only_once_its_edges_are_cuts() {
    let ((truth, _), scratch) = (neo_hookean(), Scratch::new());
    let (coords, frames, _) = fine_test(&truth);
    let multiple = |cuts: &[&str]| {
        let mut table = TableOptions::default();
        (table.mesh, table.grips) = (Some(Meshing::Auto), vec!["left:x".into()]);
        table.cuts = cuts.iter().map(|&cut| cut.into()).collect();
        let split = import(
            &scratch,
            &coords,
            &frames[2..],
            |x| (0.03..0.53).contains(&x[0]) && (0.23..0.87).contains(&x[1]),
            &table,
        );
        let problem = problem(&truth, &split);
        problem.verdict(&[problem.solve(0, Layer::Data, &Default::default()).unwrap()]).unwrap().multiple().unwrap()
    };
    let [free, cut] = [multiple(&["bottom"]), multiple(&["bottom", "top", "right"])];
    assert!(free > 10.0 && cut < 1.3, "{free} and {cut}");
}

/// Uniform tension with free sides, seen on a grid that stops short of them.
fn plain_strip(scratch: &Scratch, truth: &Model, width: Option<f64>) -> Split {
    let coords: Vec<f64> = (0..15 * 9).flat_map(|at| [f64::from(at / 9), f64::from(at % 9)]).collect();
    let (mut rng, states) =
        (rand_chacha::ChaCha8Rng::seed_from_u64(0), truth.curve(pno::LoadPath::Uniaxial, 0.0, 0.3, 2).unwrap());
    let mut field = |f: &[f64]| {
        coords.iter().enumerate().map(|(at, x)| (f[3 * (at % 2)] - 1.0) * x + rng.random_range(-2e-3..2e-3)).collect()
    };
    let frames: Vec<_> = states[1..].iter().map(|state| field(&state.gradient)).collect();
    let mut table = TableOptions::default();
    (table.mesh, table.grips) = (Some(Meshing::Auto), vec!["left:x".into(), "right:x".into()]);
    table.forces =
        Some(scratch.write("load.csv", format!("{}\n{}\n", 12.0 * states[1].stress, 12.0 * states[2].stress)));
    (table.subset, table.width) = (Some(2.0), width);
    import(scratch, &coords, &frames, |_| true, &table)
}

#[test]
fn a_plain_strip_needs_its_width_and_its_run_resumes_to_the_same_bits() {
    let ((truth, options), scratch) = (neo_hookean(), Scratch::new());
    let data = DataSet::divide(&plain_strip(&scratch, &truth, None), 0);
    let unbroken = train_with_resumes(&scratch, &data, &options);
    assert_eq!(&Model::load(&scratch.path("run/model.safetensors")).unwrap(), unbroken.best_model());
    let verdict = unbroken.verdict().unwrap();
    assert!(verdict.outline_doubt.unwrap() > 0.05 && verdict.warnings[0].contains("`width`"), "{verdict:?}");

    let model =
        pno::train::<f32>(&Device::cpu(), &DataSet::divide(&plain_strip(&scratch, &truth, Some(12.0)), 0), &options)
            .unwrap();
    let pulled = |model: &Model| model.curve(pno::LoadPath::Uniaxial, 0.0, 0.3, 1).unwrap()[1].stress;
    assert_close(&[pulled(&model)], &[pulled(&truth)], 0.01, "the stress");
    assert_eq!(model.warnings(), [""; 0]);
}

#[test]
fn points_that_do_not_fit_their_specimen_are_refused() {
    let split = || gripped(2, 3, |x| x.iter().map(|x| 0.1 * x).collect(), None);
    assert_error(split().with_points(vec![0.5; 6], vec![0.0; 4]), &["measured must be [1, 3, 2]"]);
    assert_error(split().with_points(vec![0.5, f64::NAN], vec![0.0; 2]), &["finite"]);
    assert_error(crate::support::sheet(5, 1, false).with_points(vec![0.5; 2], vec![0.0; 2]), &["no cells"]);
    let elsewhere: Vec<_> = block(2, 4).0.iter().map(|x| 50.0 + x).collect();
    let data = DataSet::divide(
        &split().with_points(elsewhere.clone(), elsewhere.iter().map(|x| 0.01 * x).collect()).unwrap(),
        0,
    );
    assert_error(pno::train::<f32>(&Device::cpu(), &data, &Default::default()), &["only 0 of its 16", "same unit"]);
}
