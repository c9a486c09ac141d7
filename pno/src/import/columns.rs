//! Which columns of a table hold what.

use super::TableOptions;

/// The column names of one program's export.
struct Layout {
    name: &'static str,
    /// Two positions, then two displacements.
    values: [&'static str; 4],
    /// The point's pixel in the reference image, which names it in every frame.
    pixel: Option<[&'static str; 2]>,
    deformed: bool,
}

const fn layout(name: &'static str, values: [&'static str; 4], pixel: Option<[&'static str; 2]>) -> Layout {
    Layout { name, values, pixel, deformed: false }
}

/// Physical units come before pixels.
const LAYOUTS: [Layout; 8] = [
    layout(
        "DICe stereo",
        ["MODEL_COORDINATES_X", "MODEL_COORDINATES_Y", "MODEL_DISPLACEMENT_X", "MODEL_DISPLACEMENT_Y"],
        Some(["COORDINATE_X", "COORDINATE_Y"]),
    ),
    layout("DICe", ["COORDINATE_X", "COORDINATE_Y", "DISPLACEMENT_X", "DISPLACEMENT_Y"], None),
    Layout {
        deformed: true,
        ..layout(
            "MatchID",
            ["coor.X", "coor.Y", "disp.Horizontal Displacement U", "disp.Vertical Displacement V"],
            Some(["Coordinates.Image X", "Coordinates.Image Y"]),
        )
    },
    layout("DaVis", ["x", "y", "X-displacement", "Y-displacement"], None),
    layout("VIC-2D", ["x_c", "y_c", "u_c", "v_c"], Some(["x", "y"])),
    layout("X, Y, U, V (VIC-3D)", ["X", "Y", "U", "V"], Some(["x", "y"])),
    layout("x, y, u, v", ["x", "y", "u", "v"], None),
    layout("x, y, ux, uy", ["x", "y", "ux", "uy"], None),
];

/// Columns in which -1 marks a point that the correlation lost.
const FAILURE_FLAGS: [&str; 2] = ["sigma", "match"];

pub struct Columns {
    pub layout: &'static str,
    pub position: Vec<usize>,
    pub displacement: Vec<usize>,
    pub pixel: Option<Vec<usize>>,
    pub flags: Vec<usize>,
    pub deformed: bool,
}

/// A heading's name, and the unit in brackets after it.
pub fn name_and_unit(heading: &str) -> (&str, Option<&str>) {
    match heading.strip_suffix([']', ')']).and_then(|rest| rest.rsplit_once(['[', '('])) {
        Some((name, unit)) => (name.trim_end(), Some(unit.trim())),
        None => (heading, None),
    }
}

fn find(header: &[String], name: &str, any_case: bool) -> Option<usize> {
    let only = |matches: &dyn Fn(&str) -> bool| {
        let mut found = (0..header.len()).filter(|&at| matches(&header[at]));
        found.next().filter(|_| found.next().is_none())
    };
    only(&|heading| heading == name)
        .or_else(|| only(&|heading| name_and_unit(heading).0 == name))
        .or_else(|| only(&|heading| any_case && name_and_unit(heading).0.eq_ignore_ascii_case(name)))
}

/// Case is ignored only if it tells none of these columns apart, for VIC's `X` in millimetres stands beside `x` in pixels.
fn find_all(header: &[String], names: &[&str]) -> Option<Vec<usize>> {
    let spellings = |name| header.iter().filter(|heading| name_and_unit(heading).0.eq_ignore_ascii_case(name)).count();
    let any_case = names.iter().all(|&name| spellings(name) < 2);
    names.iter().map(|name| find(header, name, any_case)).collect()
}

impl Columns {
    pub fn find(header: &[String], options: &TableOptions) -> Option<Self> {
        let all = |names: &[&str]| find_all(header, names);
        let flags = FAILURE_FLAGS.iter().filter_map(|name| find(header, name, true)).collect();
        if !options.position.is_empty() {
            let [position, displacement] = [&options.position, &options.displacement]
                .map(|names| all(&names.iter().map(|name| name.trim()).collect::<Vec<_>>()));
            return Some(Self {
                layout: "named",
                position: position?,
                displacement: displacement?,
                pixel: None,
                flags,
                deformed: options.deformed,
            });
        }
        let (layout, values) = LAYOUTS.iter().find_map(|layout| Some((layout, all(&layout.values)?)))?;
        let pixel = layout.pixel.and_then(|names| all(&names)).filter(|pixel| pixel[..] != values[..2]);
        Some(Self {
            layout: layout.name,
            position: values[..2].into(),
            displacement: values[2..].into(),
            pixel,
            flags,
            deformed: layout.deformed || options.deformed,
        })
    }
}
