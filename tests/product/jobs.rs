//! Job files: closed forms, the two kinds of body against each other, and what is refused.

use crate::support::{Scratch, assert_close, assert_error, energy_law, fixture, job, root};

const RUBBER: &str = r#"{ form = "neo-hookean", shear = 2, bulk = 2e5 }"#;
/// Young's modulus is 1000, and Poisson's ratio a quarter.
const LINEAR: &str = r#"{ form = "lps", shear = 400, bulk = 666.666667 }"#;

/// A bar that is 8 long, with a section of 6, on rollers at its left end.
fn bar(law: &str, dims: usize, body: &str, actions: &str) -> String {
    let (shape, rollers) = match dims {
        2 => ("box = [8, 3], thickness = 2", r#"{ where = "bottom", u = { y = 0 } }"#),
        _ => ("box = [8, 3, 2]", r#"{ where = "bottom", u = { y = 0 } }, { where = "0,0,0,8,3,0", u = { z = 0 } }"#),
    };
    format!(
        "law = {law}\nbody = {{ {shape}, {body} }}\nhold = [{{ where = \"left\", u = {{ x = 0 }} }}, {rollers}{actions}\nrun = {{ steps = 2 }}"
    )
}

#[test]
fn a_pulled_bar_carries_its_closed_form_in_cells_and_in_bonds() {
    let soft = r#"{ form = "neo-hookean", shear = 400, bulk = 666.666667 }"#;
    let cases = [
        (RUBBER, 2, 4.0, 2.0 * (1.5 - 1.5_f64.powi(-2))),
        (LINEAR, 2, 8e-4, 0.1),
        (LINEAR, 3, 8e-4, 0.1),
        (soft, 3, 8e-4, 0.1),
    ];
    for (law, dims, travel, stress) in cases {
        for body in ["cell = 1", "spacing = 0.25"] {
            let text = bar(law, dims, body, &format!(r#", {{ where = "right", u = {{ x = {travel} }} }}]"#));
            let last = job(&text).unwrap().pop().unwrap();
            assert_close(&[last.reactions[dims][0], last.reactions[0][0]], &[6.0 * stress, -6.0 * stress], 5e-3, &text);
            assert_close(&[last.work], &[last.elastic], 0.01, &text);
        }
    }
}

#[test]
fn a_traction_and_a_pressure_act_on_the_true_face() {
    for body in ["cell = 1", "spacing = 0.5"] {
        for load in ["traction = { x = -0.1 }", "pressure = 0.1"] {
            let text = bar(LINEAR, 2, body, &format!("]\nload = [{{ where = \"right\", {load} }}]"));
            let last = job(&text).unwrap().pop().unwrap();
            assert_close(&[last.reactions[0][0]], &[0.6], 5e-3, &text);
            assert_close(&[last.elastic], &[48.0 * 0.1 * 0.1 / 2000.0], 0.01, &text);
        }
    }
}

#[test]
fn a_learned_energy_with_fibres_gives_a_clamped_sheet_one_force_in_cells_and_in_bonds() {
    let scratch = Scratch::new();
    energy_law().save(&scratch.path("law.safetensors")).unwrap();
    let force = |body: &str| {
        let holds = r#"{ where = "left", u = { x = 0, y = 0 } }, { where = "right", u = { x = 0.2, y = 0 } }"#;
        let text = format!(
            "law = 'law.safetensors'\nbody = {{ box = [2, 1], thickness = 1, {body} }}\nhold = [{holds}]\nrun = {{ steps = 2 }}"
        );
        scratch.write("job.toml", text);
        let last = &scratch.json("run job.toml --out out --overwrite --json")["last"];
        ["right_x", "right_y"].map(|name| last[name].as_f64().unwrap())
    };
    assert_close(&force("spacing = 0.05"), &force("cell = 0.1"), 0.03, "the reaction");
}

#[test]
fn a_pulse_has_the_speed_of_a_bar_and_keeps_its_energy() {
    let history = job(&format!(
        r#"law = {LINEAR}
        body = {{ box = [150, 4], thickness = 1, spacing = 1, density = 1000 }}
        hold = [{{ where = "right", u = {{ x = 0 }} }}]
        load = [{{ where = "left", traction = {{ x = 1 }}, history = [[0, 0], [30, 1], [60, 0]] }}]
        run = {{ time = 1000 }}"#
    ))
    .unwrap();
    let echo = || history.iter().filter(|row| row.time < 320.0).map(|row| (row.time, row.reactions[0][0]));
    let arrival = echo().map(|(time, force)| time * force).sum::<f64>() / echo().map(|(_, force)| force).sum::<f64>();
    assert_close(&[arrival - 30.0], &[150.0], 0.02, "the time of flight");
    for row in history.iter().filter(|row| row.time > 70.0) {
        assert_close(&[row.elastic + row.kinetic], &[history[history.len() - 1].work], 1e-3, "the energy");
    }
}

#[test]
fn a_network_runs_as_a_body_of_bonds() {
    let scratch = Scratch::trained();
    let body = "box = [2, 1], thickness = 1, spacing = 0.125";
    let holds = r#"{ where = "left", u = { x = 0 } }, { where = "bottom", u = { y = 0 } }, { where = "right", u = { x = 0.004 } }"#;
    scratch.write("job.toml", format!("law = 'run'\nbody = {{ {body} }}\nhold = [{holds}]\nrun = {{ steps = 1 }}"));
    let force = scratch.json("run job.toml --out out --json")["last"]["right_x"].as_f64().unwrap();
    // The sheet's Young's modulus is 8 / 3, and the law was trained briefly on a coarse grid.
    assert_close(&[force], &[0.002 * 8.0 / 3.0], 0.35, "the reaction");
}

#[test]
fn a_mistake_is_told_with_its_line_and_its_fix() {
    let sound = format!(
        "law = {LINEAR}\n[body]\nbox = [8, 4]\nthickness = 1\nspacing = 0.5\ndensity = 1\n\
         [[hold]]\nwhere = 'left'\nu = {{ x = 0, y = 0 }}\n[run]\nsteps = 1\n"
    );
    job(&sound).unwrap();
    let cases: [(&str, &str, &[&str]); 12] = [
        ("thickness", "thicknes", &["line 4", "thickness"]),
        ("'left'", "'20,20,21,21'", &["line 8", "empty"]),
        ("x = 0, y = 0", "x = 0", &["line 7", "drift"]),
        ("steps = 1", "time = 1\ntime_step = 0.1", &["line 12", "unstable", "at most"]),
        ("steps = 1", "time = 1e12", &["line 11", "limit"]),
        ("spacing = 0.5", "spacing = 1e-6", &["line 5", "limit"]),
        ("spacing = 0.5", "spacing = nan", &["line 5", "positive"]),
        ("density = 1", "cracks = [[[20, 1], [30, 1]]]", &["line 6", "no bond"]),
        ("density = 1", "toughness = 1e12", &["line 6", "units"]),
        ("y = 0", "z = 0", &["line 9", "leave out z"]),
        ("lps", "steel", &["line 1", "neo-hookean"]),
        ("steps = 1", "steps = 0", &["line 11"]),
    ];
    for (right, wrong, words) in cases {
        assert_error(job(&sound.replace(right, wrong)), words);
    }
}

#[test]
fn results_are_kept_unless_replaced_and_only_their_own_job_resumes() {
    let (scratch, text) = (Scratch::new(), std::fs::read_to_string(root().join("data/jobs/link.toml")).unwrap());
    let text = text.replace("thickness", "cell = 10\nthickness").replace("\"right\"", "\"right\"\nname = '<b>'");
    scratch.write("job.toml", &text);
    scratch.ok("run job.toml --out out");
    let history = scratch.text("out/history.csv");
    assert!(history.starts_with("time,left_x,left_y,<b>_x,<b>_y,work,elastic,kinetic,dissipated,crack_area\n"));
    assert_eq!(history.lines().count(), 16);
    assert!(
        scratch.text("out/fields.pvd").contains("fields-0001.vtu") && !scratch.text("out/report.html").contains("<b>")
    );
    scratch.fails("run job.toml --out out", 1, &["already holds", "--resume"]);
    scratch.write("job.toml", text.replace("x = 45", "x = 40"));
    scratch.fails("run job.toml --out out --resume", 1, &["another job"]);
    assert_eq!(scratch.text("out/history.csv"), history);
}

#[test]
fn a_checkpoint_of_the_first_format_resumes() {
    let scratch = Scratch::new();
    for entry in std::fs::read_dir(fixture("job-1")).unwrap().flatten() {
        scratch.write(&format!("out/{}", entry.file_name().display()), std::fs::read(entry.path()).unwrap());
    }
    assert!(scratch.ok("run out/job.toml --out out --resume").1.contains("resuming after row"));
    scratch.ok("run out/job.toml --out fresh");
    let last = |folder: &str| {
        let history = scratch.text(&format!("{folder}/history.csv"));
        Vec::from_iter(history.lines().last().unwrap().split(',').map(|value| value.parse::<f64>().unwrap()))
    };
    assert_close(&last("out"), &last("fresh"), 1e-6, "the last row");
}
