//! Cracks: when they run, what they cost, and that they close.

use crate::support::{Scratch, assert_close, job, struck_plate};

/// A clamped neo-Hookean strip with a shear modulus and a height of one.
fn strip(toughness: f64, travel: f64) -> String {
    format!(
        r#"law = {{ form = "neo-hookean", shear = 1, bulk = 1e4 }}
        body = {{ box = [4, 1], thickness = 1, spacing = 0.0625, horizon = 0.13, toughness = {toughness}, cracks = [[[0, 0.5], [1.25, 0.5]]] }}
        hold = [{{ where = "bottom", u = {{ x = 0, y = 0 }} }}, {{ where = "top", u = {{ x = 0, y = {travel} }} }}]
        run = {{ steps = 30, frames = 0 }}"#
    )
}

#[test]
fn a_strip_tears_when_its_energy_reaches_the_toughness() {
    let energy = |stretch: f64| (stretch.powi(2) + stretch.powi(-2) - 2.0) / 2.0;
    for stretch in [1.01, 1.8] {
        let travel = 1.15 * (stretch - 1.0);
        let history = job(&strip(energy(stretch), travel)).unwrap();
        let torn = history.iter().find(|row| row.crack_area > 0.5).expect("it tears");
        assert_close(&[energy(1.0 + travel * (torn.time - 0.5 / 30.0))], &[energy(stretch)], 0.15, "W H");
    }
}

#[test]
fn only_a_crack_that_is_slanted_to_the_grid_gets_a_note() {
    for (tip, is_slanted) in [("[8, 11]", false), ("[8, 12]", true)] {
        let job = pno::Job::parse(&struck_plate("lps", 1.0).replace("[8, 11]", tip), "job.toml".as_ref()).unwrap();
        let simulation = job.start::<f64>(&pno::Device::cpu(), &pno::Ranks::default()).unwrap();
        assert_eq!(simulation.notes().iter().any(|note| note.contains("slanted")), is_slanted);
    }
}

#[test]
fn a_closed_crack_carries_pressure_and_does_not_grow() {
    let pressed = |cracks: &str| {
        job(&format!(
            r#"law = {{ form = "microelastic", bulk = 1000 }}
            body = {{ box = [12, 24], thickness = 1, spacing = 0.5, {cracks} }}
            hold = [{{ where = "bottom", u = {{ y = 0 }} }}, {{ where = "0,0,0,0", u = {{ x = 0 }} }}, {{ where = "top", u = {{ y = -0.024 }} }}]
            run = {{ steps = 1 }}"#
        ))
        .unwrap()
        .remove(0)
    };
    // The same travel outwards is more than this toughness bears.
    let (cracked, whole) = (pressed("toughness = 0.005, cracks = [[[2, 12], [10, 12]]]"), pressed("density = 1"));
    assert_eq!(cracked.crack_area, 0.0);
    assert_close(&cracked.reactions[2], &whole.reactions[2], 0.1, "the reaction");
}

#[test]
fn a_running_crack_keeps_the_balance_of_energies() {
    for law in ["lps", "neo-hookean"] {
        let history = job(&struck_plate(law, 60.0)).unwrap();
        let last = &history[history.len() - 1];
        assert!(last.crack_area > 10.0 && last.dissipated > 0.4 * 0.01 * last.crack_area, "{law}: {last:?}");
        assert_close(&[last.elastic + last.kinetic + last.dissipated], &[last.work], 0.05, law);
    }
}

#[test]
fn the_toughness_is_found_from_the_peak_that_it_gives() {
    let scratch = Scratch::new();
    scratch.write("test.toml", strip(2e-4, 0.013).replace("steps = 30", "steps = 4"));
    let peak = scratch.json("run test.toml --out out --json")["peaks"]["top"].as_f64().unwrap();
    scratch.write("test.toml", scratch.text("test.toml").replace("toughness = 0.0002, ", ""));
    let found = scratch.json(&format!("toughness test.toml --peak {peak} --json"))["toughness"].as_f64().unwrap();
    assert_close(&[found], &[2e-4], 0.03, "the toughness");
}

#[test]
fn a_run_resumes_from_any_row_with_the_same_bytes_on_any_threads() {
    for text in [struck_plate("lps", 40.0), strip(2e-4, 0.012).replace("30, frames = 0", "6")] {
        let scratch = Scratch::new();
        let job = pno::Job::read(&scratch.write("job.toml", text)).unwrap();
        scratch.ok("run job.toml --out whole --threads 1");
        let mut simulation = job.start::<f64>(&pno::Device::cpu(), &pno::Ranks::default()).unwrap();
        simulation.write_to(&scratch.path("parts"), pno::Existing::Refuse).unwrap();
        (0..simulation.rows() * 5 / 6).for_each(|_| simulation.advance().unwrap());
        simulation.save().unwrap();
        // What follows the checkpoint is lost, as by a kill.
        drop(simulation);
        scratch.ok("run job.toml --out parts --resume --threads 3");
        for entry in std::fs::read_dir(scratch.path("whole")).unwrap().flatten() {
            let name = entry.file_name().into_string().unwrap();
            assert!(scratch.read(&format!("whole/{name}")) == scratch.read(&format!("parts/{name}")), "{name}");
        }
    }
}
