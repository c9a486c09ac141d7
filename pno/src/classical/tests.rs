use super::*;
use crate::body::norm;
use nalgebra::Matrix2;

const HORIZON: Horizon = Horizon::Spacings(1.0);

/// Fields on a 7 x 6 grid with unequal spacings.
fn split(fields: &[&dyn Fn(f64, f64) -> [f64; 2]], load: Option<&dyn Fn(f64, f64) -> [f64; 2]>) -> Split {
    let points: Vec<_> = (0..42).map(|node| [f64::from(node / 6) / 6.0, f64::from(node % 6) / 5.0]).collect();
    let sampled =
        |field: &dyn Fn(f64, f64) -> [f64; 2]| points.iter().flat_map(|&[x, y]| field(x, y)).collect::<Vec<_>>();
    Split::new(2, points.concat(), fields.iter().flat_map(|field| sampled(field)).collect(), load.map(sampled)).unwrap()
}

#[test]
fn every_law_passes_the_patch_test() {
    let mesh = Mesh::new(&split(&[&|x, y| [0.1 + 0.3 * x + 0.1 * y, 0.2 * y - 0.05 * x]], None), HORIZON).unwrap();
    let sample = &mesh.samples[0];
    for law in Classical::BASELINES {
        let mut start = sample.u.clone();
        start[..mesh.unknowns].iter_mut().enumerate().for_each(|(at, u)| *u += 0.05 * (at as f64).sin());
        let u = mesh.solve(&law.stress(&law.first_guess(0.4), 1.0), start, &sample.load).unwrap();
        assert!(mesh.error(sample, &u) < 1e-9, "{law}");
    }
}

#[test]
fn a_uniform_load_gives_the_parabola_of_linear_elasticity() {
    // At small strain this Fung law has S11 = c a1 E11, which u = a x² balances against b = -2 a c a1.
    let mesh =
        Mesh::new(&split(&[&|x, _| [1e-7 * x * x, 0.0]], Some(&|_, _| [-2e-7 * 3.0 * 2.0, 0.0])), HORIZON).unwrap();
    let stress = Classical::Fung.stress(&[0.0, 0.0, 2.0_f64.ln(), 0.0, 0.3, 0.0], 3.0);
    assert!(mesh.error(&mesh.samples[0], &mesh.solve_cold(&stress, &mesh.samples[0]).unwrap()) < 1e-6);
}

#[test]
fn every_law_is_hyperelastic_and_free_of_stress_at_rest() {
    let (strain, a, b) =
        (Matrix2::new(0.2, 0.05, 0.05, 0.1), Matrix2::new(1.0, 0.3, 0.3, -0.5), Matrix2::new(0.2, 1.0, 1.0, 0.7));
    for law in Classical::BASELINES {
        let stress = law.stress(&law.first_guess(0.4), 1.0);
        let slope = |along: Matrix2<f64>| (stress(&(strain + 1e-6 * along)) - stress(&(strain - 1e-6 * along))) / 2e-6;
        assert!(
            norm(stress(&Matrix2::zeros()).as_slice()) < 1e-14 && (slope(a).dot(&b) - slope(b).dot(&a)).abs() < 1e-7,
            "{law}"
        );
    }
}

#[test]
fn the_fit_recovers_a_fibre_angle() {
    let edges = split(
        &[&|x, y| [0.3 * x + 0.04 * (4.0 * y).sin(), 0.1 * y + 0.04 * (3.0 * x).cos()], &|x, y| {
            [0.1 * x * y, 0.3 * y + 0.05 * (5.0 * x).sin()]
        }],
        None,
    );
    let (law, mut mesh) = (Classical::StructureInformed, Mesh::new(&edges, HORIZON).unwrap());
    let truth = law.stress(&[-0.5, 0.0, 1.0, 0.8, 1.5], 1.0);
    for index in 0..2 {
        mesh.samples[index].u = mesh.solve_cold(&truth, &mesh.samples[index]).unwrap();
    }
    let angle = law.named(&fit::fit(law, 1.0, &mesh, &mesh).unwrap(), 1.0)[0].1;
    assert!((angle - (-0.5_f64).to_degrees()).abs() < 0.5, "{angle}");
}
