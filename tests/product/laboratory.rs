//! From point tables, a mesh file and a force log to a specimen.

use crate::support::{Scratch, assert_close, assert_error, seeded};
use pno::{Meshing, Split, TableOptions};
use proptest::prelude::*;

/// A 21 x 13 grid with a round hole, whose frame `k` is stretched by `k` per cent. Positions are the deformed ones.
fn frames() -> Scratch {
    let scratch = Scratch::new();
    for frame in 0..3 {
        let mut text = String::from("point;x [mm];y [mm];u [µm];v [µm]\n");
        for (x, y) in (0..21 * 13)
            .map(|at| (f64::from(at / 13), f64::from(at % 13)))
            .filter(|(x, y)| (x - 10.0).hypot(y - 6.0) > 2.9)
        {
            let outlier = if (frame, x, y) == (1, 4.0, 4.0) { 5.0 } else { 0.0 };
            let (u, v) = (0.01 * f64::from(frame) * x + outlier, -0.004 * f64::from(frame) * y);
            if (frame, x, y) != (2, 16.0, 3.0) {
                text += &format!("p;{};{};{};{}\n", x + u, y + v, 1e3 * u, 1e3 * v).replace('.', ",");
            }
        }
        scratch.write(&format!("frames/step_{frame}.csv"), text + "Total;1;1;1;1\n");
    }
    scratch
}

fn import(scratch: &Scratch, mesh: Meshing, grips: [&str; 2], log: &str, interval: Option<f64>) -> pno::Result<Split> {
    let mut options = TableOptions::default();
    (options.mesh, options.grips) = (Some(mesh), grips.map(String::from).into());
    (options.forces, options.frame_interval) = (Some(scratch.write("load.csv", log)), interval);
    Split::import(&scratch.path("frames"), &options)
}

const EDGES: [&str; 2] = ["left:x", "right:x"];
const LOG: &str = "0\n1250.5\n2500\n";

pub fn area(split: &Split) -> f64 {
    let at = |cell: &[u32], corner: usize, axis: usize| {
        split.coords()[2 * cell[corner] as usize + axis] - split.coords()[2 * cell[0] as usize + axis]
    };
    split
        .cells()
        .unwrap()
        .chunks(3)
        .map(|cell| (at(cell, 1, 0) * at(cell, 2, 1) - at(cell, 1, 1) * at(cell, 2, 0)).abs() / 2.0)
        .sum()
}

#[test]
fn holes_stay_open_and_lost_points_stay_material() {
    let scratch = frames();
    let split = import(&scratch, Meshing::Auto, EDGES, LOG, None).unwrap();
    assert!((240.0 - 36.0..240.0 - 24.0).contains(&area(&split)), "{}", area(&split));
    assert_eq!([0, 1, 2].map(|frame| split.measured(frame).iter().filter(|x| x.is_nan()).count()), [0, 2, 2]);
    assert!(split.grips().iter().all(|weights| weights.iter().sum::<f64>() == 13.0));
    assert_eq!(split.grip_forces(1), [-1250.5, 1250.5]);
    for (x, u) in split.coords().chunks(2).zip(split.displacement(2).chunks(2)).filter(|(_, u)| !u[0].is_nan()) {
        assert!((u[0] - 0.02 * x[0]).abs() < 1e-12 && (u[1] + 0.008 * x[1]).abs() < 1e-12);
    }
    for words in
        ["x - u stays put", "µm to mm", "3 lines of comments or totals", "1 gross outliers", "1 gaps for holes"]
    {
        assert!(split.notes().iter().any(|note| note.contains(words)), "{words}: {:?}", split.notes());
    }
    assert_close(&[area(&import(&scratch, Meshing::Solid, EDGES, LOG, None).unwrap())], &[240.0], 1e-9, "solid");

    scratch.ok(
        "import frames --mesh auto --grip left:x --grip 19.5,-1,21,13:x --forces load.csv --thickness 2 --out specimen",
    );
    assert!(scratch.text("specimen/dataset.toml").contains("thickness = 2"));
    scratch.ok("inspect specimen --out mesh.svg");
    assert!(scratch.text("mesh.svg").contains("lost"));
}

/// A grid of 21 x 11 points, stretched by 2% more in each frame. The last frame keeps only this many columns.
fn strip(columns: i32, preamble: &str) -> Scratch {
    let scratch = Scratch::new();
    for frame in 0..3 {
        let points = (0..21 * 11).map(|at| (at / 11, at % 11)).filter(|(x, _)| frame < 2 || *x < columns);
        let rows: String = points
            .map(|(x, y)| format!("{x},{y},{},{}\n", 0.02 * f64::from(frame * x), -0.008 * f64::from(frame * y)))
            .collect();
        scratch.write(&format!("frames/{frame}.csv"), format!("{preamble}x,y,u,v\n{rows}"));
    }
    scratch
}

#[test]
fn a_node_that_the_points_do_not_reach_has_nan_and_never_a_guess() {
    for columns in [18, 19, 20] {
        let split = import(&strip(columns, ""), Meshing::Auto, EDGES, LOG, None).unwrap();
        assert_close(&[area(&split)], &[200.0], 1e-12, "the area");
        for (x, u) in split.coords().chunks(2).zip(split.displacement(2).chunks(2)) {
            let is_right = (u[0] - 0.04 * x[0]).abs() < 1e-9 && (u[1] + 0.016 * x[1]).abs() < 1e-9;
            assert!(if x[0] > 19.9 { u[0].is_nan() } else { is_right || u[0].is_nan() && x[0] > 16.9 }, "{x:?}: {u:?}");
        }
    }
}

#[test]
fn the_first_outline_follows_the_subset_the_scale_and_the_width() {
    let scratch = strip(21, "*** Subset size: 3\n");
    let area_with = |flags: &str| {
        let _ = std::fs::remove_dir_all(scratch.path("out"));
        scratch.ok(&format!("import frames --mesh auto --grip left:x --grip right:x {flags} --out out"));
        area(&Split::read(&scratch.path("out"), &Default::default()).unwrap())
    };
    let areas = ["", "--subset 5", "--scale 0.1", "--scale 0.1 --subset 0.5", "--width 12", "--cut top"].map(area_with);
    for (got, want) in areas.into_iter().zip([272.0, 312.0, 2.72, 3.12, 240.0, 236.0]) {
        assert_close(&[got], &[want], 1e-9, "the area");
    }
    let refused = |flags: &str, words: &[&str]| {
        scratch.fails(&format!("import frames --grip left:x {flags} --out other"), 2, words)
    };
    refused("--mesh auto --width 5", &["the points span 10", "--width"]);
    refused("--mesh auto --subset 0", &["--subset", "positive"]);
    refused("--mesh auto --subset 27", &["--subset", "not in pixels"]);
    refused("--mesh auto --cut middle", &["--cut middle names no place"]);
    refused("--mesh a.msh --width 12", &["--width", "--mesh auto"]);
    scratch.write(MESHES[0].0, MESHES[0].1);
    scratch.fails("import frames --mesh a.msh --grip left:x --scale 1000 --out other", 1, &["a.msh", "one unit"]);
}

#[test]
fn a_force_log_is_read_in_every_dialect_or_refused() {
    let scratch = frames();
    let read = |log: &str, interval| import(&scratch, Meshing::Auto, EDGES, log, interval);
    for (log, interval) in [
        ("1250.5\n2500\n", None),
        ("frame,Force,remark\n-,-,-\n1,1250.5,checked\n2,2500,\n", None),
        ("\u{feff}Force\r\n0\r\n1250,5\r\n2500\r\n", None),
        ("frame,left,right\n0,0,0\n1,1250.5,1250.5\n2,2500,2500\nTotal,3750.5,3750.5\n", None),
        ("\"Load (kN)\"\t\"Extension (mm)\"\n0\t0\n1.2505\t3\n2.5\t6\n", None),
        ("Specimen;A7\nWidth;12,5\n\nZeit;Weg;Kraft\ns;mm;kN\n10;0;0\n11;1;1\n12;2;1,501\n13;3;2,5\n", Some(1.5)),
    ] {
        assert_close(read(log, interval).unwrap().grip_forces(1), &[-1250.5, 1250.5], 1e-12, log);
    }
    for (log, words) in [
        ("0,0\n1250,5\n2500,0\n", "add a header"),
        ("Force\n0\n950\n\"1,020\"\n", "thousands"),
        ("frame,Force\n0,\n1,\n2,\n", "empty"),
        ("Force, N\n0,0\n1250,5\n2500,0\n", "brackets"),
        ("frame,Force\n0,#DIV/0!\n1,1\n2,2\n", "not a plain number"),
        ("0\n-1\n-2\n", "tension as positive"),
        ("0 0\n1 1250\n2 2500\n", "count the rows"),
        ("time,force\n0,0\n1,1\n2,2\n3,3\n", "frame_interval"),
        ("Force\n0\noverload\n2500\n", "not a plain number"),
    ] {
        assert_error(read(log, None), &["load.csv", words]);
    }
}

const MESHES: [(&str, &str); 4] = [
    (
        "a.msh",
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 7 \"jaw\"\n$EndPhysicalNames\n$Nodes\n4\n1 0.5 0.5 0\n2 19.5 0.5 0\n\
         3 19.5 2.5 0\n4 0.5 2.5 0\n$EndNodes\n$Elements\n2\n1 1 2 7 1 1 4\n2 3 2 0 1 1 2 3 4\n$EndElements\n",
    ),
    (
        "b.msh",
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 7 \"jaw\"\n$EndPhysicalNames\n$Entities\n0 1 0 0\n3 0 0 0 1 1 0 1 7 0\n\
         $EndEntities\n$Nodes\n1 4 1 4\n2 1 0 4\n1\n2\n3\n4\n0.5 0.5 0\n19.5 0.5 0\n19.5 2.5 0\n0.5 2.5 0\n$EndNodes\n$Elements\n2 3 1 3\n\
         1 3 1 1\n1 1 4\n2 1 2 2\n2 1 2 3\n3 1 3 4\n$EndElements\n",
    ),
    (
        "c.inp",
        "** a strip\n*Node\n1, 0.5, 0.5\n2, 19.5, 0.5\n3, 19.5, 2.5\n4, 0.5, 2.5\n*Element, type=CPS4R\n1, 1, 2, 3, 4\n*Nset, nset=JAW, generate\n1, 4, 3\n",
    ),
    (
        "d.vtu",
        "<VTKFile><UnstructuredGrid><Piece><Points><DataArray>0.5 0.5 0 19.5 0.5 0 19.5 2.5 0 0.5 2.5 0</DataArray></Points><Cells>\
         <DataArray Name='connectivity' type='UInt8' format='binary'>BAAAAAABAgM=</DataArray><DataArray Name='offsets'>4</DataArray>\
         <DataArray Name='types'>9</DataArray></Cells><PointData><DataArray Name='jaw'>1 0 0 1</DataArray></PointData></Piece>\
         </UnstructuredGrid></VTKFile>",
    ),
];

#[test]
fn each_mesh_format_gives_its_named_set_and_interpolated_frames() {
    let scratch = frames();
    for (name, text) in MESHES {
        let split =
            import(&scratch, Meshing::File(scratch.write(name, text)), ["jaw:x", "right:x"], LOG, None).unwrap();
        assert_eq!((area(&split), split.grip_forces(2)), (38.0, &[-2500.0, 2500.0][..]), "{name}");
        assert_close(split.displacement(2), &[0.01, -0.004, 0.39, -0.004, 0.39, -0.02, 0.01, -0.02], 1e-9, name);
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_damaged_mesh_or_log_gives_a_specimen_or_an_error(which in 0..4_usize, place: prop::sample::Index, junk in "[0-9e,*$<. \n-]{0,12}", cut in 0..20_usize) {
        let scratch = frames();
        let harmed = |text: &str| {
            let at = place.index(text.len());
            format!("{}{junk}{}", &text[..at], &text[text.len().min(at + cut)..])
        };
        let mesh = Meshing::File(scratch.write(MESHES[which].0, harmed(MESHES[which].1)));
        for result in [import(&scratch, mesh, EDGES, LOG, None), import(&scratch, Meshing::Auto, EDGES, &harmed(LOG), None)] {
            prop_assert!(result.map_or_else(|error| error.to_string().contains(';'), |split| split.samples() == 3));
        }
    }
}
