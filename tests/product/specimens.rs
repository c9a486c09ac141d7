//! Meshes, grips and tractions, under every form.

use crate::laws::Law;
use crate::support::{Scratch, assert_close, assert_error, energy_law, problem};
use pno::{DataSet, Device, Form, Layer, Method, Model, SolveOptions, Split, TrainOptions, Trainer};

/// A distorted mesh of the unit square or cube, with cells in both orientations.
pub fn block(dims: usize, side: usize) -> (Vec<f64>, Vec<usize>) {
    let stride = |axis: usize| side.pow(axis as u32);
    let index = |node: usize, axis: usize| node / stride(axis) % side;
    let mut coords = Vec::new();
    for (node, axis) in (0..stride(dims)).flat_map(|node| (0..dims).map(move |axis| (node, axis))) {
        let jitter =
            if (1..side - 1).contains(&index(node, axis)) { 0.2 * ((7 * node + axis) as f64).sin() } else { 0.0 };
        coords.push((index(node, axis) as f64 + jitter) / (side - 1) as f64);
    }
    let walks: &[&[usize]] = if dims == 2 {
        &[&[0, 1], &[1, 0]]
    } else {
        &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]]
    };
    let mut cells = Vec::new();
    for corner in (0..stride(dims)).filter(|&node| (0..dims).all(|axis| index(node, axis) + 1 < side)) {
        for walk in walks {
            cells.push(corner);
            walk.iter().for_each(|&axis| cells.push(cells[cells.len() - 1] + stride(axis)));
        }
    }
    (coords, cells)
}

/// Left and right grips along x, with the nodes of both edges held in every component.
pub fn gripped(dims: usize, side: usize, u: impl Fn(&[f64]) -> Vec<f64>, forces: Option<Vec<f64>>) -> Split {
    let (coords, cells) = block(dims, side);
    let edge = |place: f64| coords.iter().enumerate().map(move |(at, &x)| f64::from(at % dims == 0 && x == place));
    let grips: Vec<_> = edge(0.0).chain(edge(1.0)).collect();
    let fixed = coords.chunks(dims).flat_map(|x| vec![x[0] % 1.0 == 0.0; dims]).collect();
    let split = Split::new(dims, coords.clone(), u(&coords), None).unwrap();
    split.with_cells(&cells).unwrap().with_grips(&grips, forces).unwrap().with_fixed(fixed).unwrap()
}

fn stretched(dims: usize, strain: f64) -> impl Fn(&[f64]) -> Vec<f64> {
    move |coords| coords.iter().enumerate().map(|(at, x)| if at % dims == 0 { strain * x } else { 0.0 }).collect()
}

fn tight(method: Method) -> SolveOptions {
    let mut options = SolveOptions::default();
    (options.method, options.tolerance, options.start) = (method, 1e-13, pno::Start::Zero);
    options
}

fn untrained(dims: usize, form: Form) -> Model {
    let mut options = TrainOptions::default();
    options.form = Some(form);
    Model::untrained(&gripped(dims, 3, stretched(dims, 0.1), Some(vec![-1.0, 1.0])), &options).unwrap()
}

#[test]
fn every_form_passes_the_patch_test_with_the_grip_force_of_its_stress() {
    let forms = [Form::Energy, Form::Elastic, Form::Stiffness, Form::Lps, Form::Linear, Form::Microelastic];
    let mut laws = vec![(2, energy_law()), (2, Law::fibrous(0.3).model())];
    laws.extend([2, 3].into_iter().flat_map(|dims| forms.map(|form| (dims, untrained(dims, form)))));
    for (dims, model) in laws {
        let gradient: Vec<_> = (0..dims * dims).map(|at| 0.06 * (1.0 + at as f64).sin()).collect();
        let affine = |x: &[f64]| {
            gradient.chunks(dims).map(|row| row.iter().zip(x).map(|(a, x)| a * x).sum()).collect::<Vec<f64>>()
        };
        let split =
            gripped(dims, if dims == 2 { 5 } else { 3 }, |coords| coords.chunks(dims).flat_map(affine).collect(), None);
        let surface = split.coords().chunks(dims).flat_map(|x| vec![x.iter().any(|x| x % 1.0 == 0.0); dims]).collect();
        let split = split.with_fixed(surface).unwrap();
        let solution = problem(&model, &split).solve(0, Layer::Data, &tight(Method::Auto)).unwrap();
        assert!(solution.error.unwrap() < 1e-10, "{dims} {}: {:?}", model.form(), solution.error);

        // Under a uniform stretch along x, the other faces carry no force along x, so a grip has the stress on its own.
        let uniaxial = gripped(dims, 3, stretched(dims, 0.1), None);
        let surface = uniaxial.coords().iter().enumerate().map(|(at, x)| at % dims > 0 && x % 1.0 == 0.0).collect();
        let (uniaxial, mut f) = (uniaxial.with_fixed(surface).unwrap(), vec![0.0; dims * dims]);
        f.iter_mut().step_by(dims + 1).enumerate().for_each(|(axis, entry)| *entry = if axis == 0 { 1.1 } else { 1.0 });
        let (stress, problem) = (model.stress(dims, &f).unwrap(), problem(&model, &uniaxial));
        let thinning = if model == energy_law() { 1.1 } else { 1.0 };
        assert_close(
            &problem.response(uniaxial.displacement(0)).unwrap().stress[..1],
            &[thinning * stress[0]],
            1e-10,
            "stress",
        );
        if model.is_isotropic() {
            let forces = problem.solve(0, Layer::Data, &tight(Method::Auto)).unwrap().grip_forces;
            assert_close(&forces, &[-stress[0], stress[0]], 1e-9, "the grips' forces");
        }
    }
}

#[test]
fn a_traction_gives_the_uniaxial_curve_and_the_reaction_counts_the_thickness() {
    let (model, (coords, cells)) = (untrained(2, Form::Energy), block(2, 6));
    let end = model.curve(pno::LoadPath::Uniaxial, 0.0, 0.3, 3).unwrap().pop().unwrap();
    let on = |place: f64, value: f64| {
        coords.iter().enumerate().map(|(at, &x)| if at % 2 == 0 && x == place { value } else { 0.0 }).collect()
    };
    let split = Split::new(2, coords.clone(), vec![0.0; coords.len()], None).unwrap().with_cells(&cells).unwrap();
    let grips: Vec<f64> = on(0.0, 1.0);
    let split =
        split.with_grips(&grips, None).unwrap().with_fixed((0..coords.len()).map(|at| at == 1).collect()).unwrap();
    let split = split.with_tractions(on(1.0, end.stress)).unwrap().with_thickness(2.0).unwrap();
    for method in [Method::Auto, Method::Cg] {
        let mut options = tight(method);
        options.tolerance = 1e-10;
        let solution = problem(&model, &split).solve(0, Layer::Data, &options).unwrap();
        assert_close(
            &solution.displacement.unwrap()[coords.len() - 2..],
            &[0.3, end.gradient[3] - 1.0],
            1e-7,
            "the far corner",
        );
        assert_close(&solution.grip_forces, &[-2.0 * end.stress], 1e-7, "the reaction");
    }
}

#[test]
fn the_true_stress_of_a_sheet_counts_its_thinning() {
    let last = |model: Model| model.curve(pno::LoadPath::Biaxial, 0.0, 0.3, 1).unwrap().pop().unwrap();
    let (sheet, plane_strain) = (last(energy_law()), last(untrained(2, Form::Energy)));
    assert_close(
        &[sheet.true_stress, plane_strain.true_stress],
        &[1.3 * sheet.stress, plane_strain.stress / 1.3],
        1e-12,
        "true",
    );
}

#[test]
fn bad_specimens_are_refused_by_their_cause() {
    let (coords, cells) = block(2, 4);
    let train = |split: Split| Model::untrained(&split, &TrainOptions::default());
    let bare =
        |cells: &[usize]| Split::new(2, coords.clone(), stretched(2, 0.1)(&coords), None).unwrap().with_cells(cells);
    assert_error(bare(&[0, 1, 16]), &["node 16", "from 0"]);
    assert_error(train(bare(&[&cells[..], &[0, 1, 2]].concat()).unwrap()), &["cell 18 is flat"]);
    assert_error(train(bare(&cells[6..]).unwrap()), &["node 0 is unused"]);
    assert_error(train(bare(&cells).unwrap()), &["nothing holds"]);
    assert_error(train(gripped(2, 4, stretched(2, 0.1), None).with_fixed(vec![false; 32]).unwrap()), &["along y"]);
    assert_error(train(gripped(2, 4, stretched(2, -1.5), None)), &["inside out"]);
    for forces in [[1.0, -1.0], [1.0, 1.0]] {
        assert_error(train(gripped(2, 4, stretched(2, 0.1), Some(forces.into()))), &["contradicts its motion"]);
    }
}

#[test]
fn a_network_form_has_the_gradient_of_its_displacement_and_grip_force_loss() {
    let split = gripped(2, 4, stretched(2, 0.1), Some(vec![-0.1, 0.1]));
    let law = Law::random("stiffness", [0.6, 0.05, 1.0], 2, 5);
    let gradient = |law: &Law| {
        let mut options = TrainOptions::default();
        (options.init, options.tolerance) = (Some(law.model()), Some(1e-12));
        let trainer =
            Trainer::<f64>::new(&Device::cpu(), &DataSet::new(split.clone(), split.clone()), &options).unwrap();
        trainer.gradient(&[0]).unwrap().unwrap()
    };
    let direction: Vec<_> = (0..law.weights.len()).map(|at| (at as f64).sin()).collect();
    let loss = |step: f64| {
        gradient(&Law {
            weights: law.weights.iter().zip(&direction).map(|(w, d)| w + step * d).collect(),
            ..law.clone()
        })
        .0
    };
    let slope = gradient(&law).1.iter().zip(&direction).map(|(a, b)| a * b).sum();
    assert_close(&[(loss(1e-6) - loss(-1e-6)) / 2e-6], &[slope], 1e-4, "slope");
}

#[test]
fn the_commands_give_grip_forces_cells_curves_and_stresses() {
    let scratch = Scratch::new();
    let (run, data) = (crate::support::fixture("format-2/run"), crate::support::fixture("format-2/data"));
    let (run, data) = (run.display(), data.display());
    let solved = scratch.json(&format!("solve {run} {data} --order 1 --out u.vtu --json"));
    assert!(solved["grip_forces"][0][0].as_f64().unwrap() < 0.0 && solved["grip_force_error"].as_f64().unwrap() < 0.03);
    assert!(scratch.text("u_0.vtu").contains("\n5 5 5"));
    scratch.ok(&format!("report {run} {data} --out report.html"));
    assert!(["fibres:", "The specimen", "Residual"].iter().all(|words| scratch.text("report.html").contains(words)));

    scratch.ok(&format!("curve {run} --path simple-shear --to 0.2 --out curve.csv"));
    let last: Vec<f64> =
        scratch.text("curve.csv").lines().last().unwrap().split(',').map(|x| x.parse().unwrap()).collect();
    pno::write_array(&scratch.path("F.npy"), &[1, 2, 2], &[1.0, 0.2, 0.0, 1.0]).unwrap();
    scratch.ok(&format!("stress {run} F.npy --out P.npy"));
    assert_close(&[last[1]], &scratch.array("P.npy").1[1..2], 1e-12, "shear");
    assert!(last[3] < last[1] && last[1] < last[4]);
    pno::write_array(&scratch.path("F.npy"), &[1, 2, 2], &[0.0; 4]).unwrap();
    scratch.fails(&format!("stress {run} F.npy --out P.npy"), 1, &["F.npy", "determinant"]);
}
