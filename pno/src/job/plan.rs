//! A job with every value checked, and its law and its mesh read.

use super::actions::{Hold, Load};
use super::file::{self, File, NamedLaw, Source, is_in_range, or_zero};
use super::shape::{Shape, corners_of, meshed_box};
use crate::body::{Point, point};
use crate::error::Result;
use crate::fit::Run;
use crate::import::Geometry;
use crate::law::Model;
use crate::law::solid::{Named, Solid};
use crate::limits;
use std::path::Path;
use std::sync::Arc;

const USUAL_FRAMES: usize = 10;
/// A box of cells has about this many squares or cubes, unless the job gives their size.
const USUAL_CELLS: [f64; 2] = [1500.0, 400.0];
const MOST_CELLS: f64 = 2e6;

#[derive(Clone, Copy)]
pub enum Course {
    Static { steps: usize },
    Dynamic { time: f64, density: f64 },
}

/// The velocity that some nodes start with.
#[derive(Clone)]
pub struct Start {
    pub within: Option<[Point; 2]>,
    pub velocity: Point,
    /// The velocity per distance from the body's middle.
    pub expansion: f64,
}

#[derive(Clone)]
pub struct Plan {
    pub source: Source,
    pub file: File,
    pub solid: Arc<Solid>,
    pub shape: Arc<Shape>,
    /// One in three dimensions.
    pub thickness: f64,
    pub toughness: Option<f64>,
    pub cracks: Vec<Vec<Point>>,
    pub holds: Vec<Hold>,
    pub loads: Vec<Load>,
    pub starts: Vec<Start>,
    pub course: Course,
    pub frames: usize,
    pub notes: Vec<String>,
}

fn beside(source: &Source, path: &Path) -> std::path::PathBuf {
    source.path.parent().unwrap_or(Path::new("")).join(path)
}

fn shape(source: &Source, file: &File) -> Result<Shape> {
    let body = file.body.get_ref();
    let cell = source.positive(&body.cell, "cell")?;
    if body.spacing.is_some() || body.path.is_some() {
        source.refuse(&body.cell, "cell sizes the mesh of a box that has no spacing; leave it out")?;
    }
    let given = match (&body.sides, &body.path) {
        (Some(sides), None) => sides,
        (None, Some(mesh)) => {
            let geometry = Geometry::read_in(&beside(source, mesh.get_ref()), None);
            return Ok(Shape::new(geometry.map_err(|error| source.fault(mesh.span().start, error))?, false));
        }
        _ => return Err(source.fault(file.body.span().start, "a body is a box or a mesh; give just one of them")),
    };
    let (sides, dims) = (given.get_ref(), given.get_ref().len());
    let is_sound = (2..=3).contains(&dims) && sides.iter().all(|&side| side > 0.0 && is_in_range(side));
    source.require(is_sound, given, "a box has two or three positive sides; give them as [100, 20]")?;
    let [least, most] = [f64::min, f64::max].map(|pick| sides.iter().copied().reduce(pick).unwrap_or(1.0));
    source.require(most <= 1e5 * least, given, "one side is over 100,000 times another; check their units")?;
    if body.spacing.is_some() {
        return Ok(Shape::new(meshed_box(sides, most, &[]), true));
    }
    let count = |size: f64| sides.iter().map(|side| (side / size).ceil()).product::<f64>();
    let usual =
        std::iter::successors(Some(most), |size| Some(size / 1.1)).find(|&size| count(size) >= USUAL_CELLS[dims - 2]);
    let size = cell.or(usual).unwrap_or(most);
    if count(size) > MOST_CELLS {
        source.refuse(
            &body.cell,
            format!("that makes {:.1e} cells, over the limit of {MOST_CELLS:.0e}; give a larger cell", count(size)),
        )?;
    }
    let places =
        file.hold.iter().map(|hold| &hold.get_ref().place).chain(file.load.iter().map(|load| &load.get_ref().place));
    let marks = Vec::from_iter(places.filter_map(|place| corners_of(place.get_ref(), dims)).flatten());
    Ok(Shape::new(meshed_box(sides, size, &marks), true))
}

fn solid(source: &Source, file: &File, dims: usize, notes: &mut Vec<String>) -> Result<Solid> {
    let (law, body) = (&file.law, file.body.get_ref());
    let (plane, fault) =
        (body.plane.as_ref().map(|plane| *plane.get_ref()), |problem: String| source.fault(law.span().start, problem));
    if dims == 3 {
        source.refuse(&body.plane, "the body has three dimensions; leave out plane")?;
    }
    if let Some(name) = law.get_ref().as_str() {
        let path = beside(source, Path::new(name));
        let model = Model::load(&if path.is_dir() { path.join(Run::MODEL) } else { path })
            .map_err(|error| fault(error.to_string()))?;
        notes.extend(
            model
                .warnings()
                .iter()
                .map(|warning| format!("warning: in training, {warning}"))
                .chain(model.note_on(dims).filter(|_| dims == 3)),
        );
        if model.is_from_displacements() {
            notes.push(
                "warning: the law was learned without forces, so the size of every force and energy is arbitrary"
                    .into(),
            );
        }
        let solid = Solid::learned(model, dims, plane)?.map_err(fault)?;
        source.require(
            solid.shear > 0.0 && solid.stiffest.is_finite(),
            law,
            "the law is not stable at rest; train it for longer, or use another",
        )?;
        return Ok(solid);
    }
    let example = "give a model's path, or { form = \"neo-hookean\", shear = 0.7, bulk = 7000 }";
    let unreadable = |error: toml::de::Error| {
        fault(format!("{}; {example}", error.message().trim().replace("field", "key").replace('`', "\"")))
    };
    let NamedLaw { form, shear, bulk, plane: own_plane } = law.get_ref().clone().try_into().map_err(unreadable)?;
    source.require(
        shear.iter().chain(&bulk).all(|&modulus| modulus > 0.0 && is_in_range(modulus)),
        law,
        "a modulus is not positive; give a number from 1e-30 to 1e30",
    )?;
    source.require(
        own_plane.is_none() || dims == 2 && plane.is_none(),
        law,
        "plane is for a two-dimensional body, and is given once; leave it out here",
    )?;
    let named = match (form.as_str(), shear, bulk) {
        ("neo-hookean", Some(shear), Some(bulk)) => Named::NeoHookean { shear, bulk },
        ("lps", Some(shear), Some(bulk)) => Named::Lps { shear, bulk },
        ("microelastic", None, Some(bulk)) => Named::Microelastic { bulk },
        ("neo-hookean" | "lps", ..) => return Err(fault(format!("{form} needs two moduli; give shear and bulk"))),
        ("microelastic", ..) => return Err(fault("microelastic has one modulus; give only bulk".into())),
        _ => {
            return Err(fault(format!(
                "there is no form {form:?}; give neo-hookean, lps or microelastic, or a model's path"
            )));
        }
    };
    Solid::named(named, dims, plane.or(own_plane))
}

fn course(source: &Source, file: &File) -> Result<Course> {
    let (run, body) = (file.run.get_ref(), file.body.get_ref());
    let density = source.positive(&body.density, "density")?;
    source.positive(&run.time_step, "time_step")?;
    match (&run.steps, source.positive(&run.time, "time")?) {
        (Some(steps), None) => {
            source.require(
                (1..=limits::JOB_STEPS as i64).contains(steps.get_ref()),
                steps,
                format!("give from 1 to {} steps", limits::JOB_STEPS),
            )?;
            source.refuse(
                &run.time_step,
                "a static job has no time step; leave it out, or give a time in place of steps",
            )?;
            source.refuse(
                &file.start.first().cloned(),
                "a static job starts at rest; leave this out, or give a time in place of steps",
            )?;
            Ok(Course::Static { steps: *steps.get_ref() as usize })
        }
        (None, Some(time)) => {
            source.require(
                body.spacing.is_some(),
                &file.body,
                "dynamics runs on a body of bonds; give it a spacing",
            )?;
            let density = density.ok_or_else(|| {
                source.fault(file.body.span().start, "dynamics needs the body's mass; give it a density")
            })?;
            Ok(Course::Dynamic { time, density })
        }
        _ => Err(source.fault(
            file.run.span().start,
            "a run has steps, for a static load, or a time, for dynamics; give just one of them",
        )),
    }
}

fn crack(source: &Source, given: &toml::Spanned<Vec<Vec<f64>>>, dims: usize) -> Result<Vec<Point>> {
    let corners = given.get_ref();
    let is_sound = corners.len() >= dims
        && corners.iter().all(|corner| corner.len() == dims && corner.iter().all(|x| x.is_finite()));
    let fix = [
        "two or more points of a line, as in [[0, 9], [45, 9]]",
        "three or more corners of a flat polygon, each as [x, y, z]",
    ][dims - 2];
    source.require(is_sound, given, format!("this is no crack; give {fix}"))?;
    Ok(corners.iter().map(|corner| point(corner)).collect())
}

fn start(source: &Source, table: &toml::Spanned<file::Start>, dims: usize) -> Result<Start> {
    let start = table.get_ref();
    let within = start.place.as_ref().and_then(|place| corners_of(place.get_ref(), dims));
    if within.is_none() {
        source.refuse(
            &start.place,
            "a start is for the whole body or a box; leave out where, or give one such as \"0,0,2,10\"",
        )?;
    }
    Ok(Start {
        within,
        velocity: or_zero(source.vector(&start.velocity, dims)?),
        expansion: source.finite(&start.expansion, "expansion")?,
    })
}

impl Plan {
    pub fn new(source: Source) -> Result<Self> {
        let (file, mut notes) = (source.parse()?, Vec::new());
        let (body, course, shape) = (file.body.get_ref(), course(&source, &file)?, shape(&source, &file)?);
        let (dims, thickness) = (shape.dims(), source.positive(&body.thickness, "thickness")?);
        if dims == 3 {
            source.refuse(&body.thickness, "the body has three dimensions; leave out thickness")?;
        } else if thickness.is_none() {
            notes.push(
                "warning: the body has no thickness, so 1 is taken, and forces and energies are per unit of it".into(),
            );
        }
        if body.spacing.is_none() {
            let problem = |key: &str| format!("{key} is for a body of bonds; give it a spacing");
            source.refuse(&body.horizon, problem("a horizon"))?;
            source.refuse(&body.toughness, problem("a toughness"))?;
            source.refuse(&body.cracks.first().cloned(), problem("a crack"))?;
        }
        let frames = &file.run.get_ref().frames;
        if frames.as_ref().is_some_and(|frames| !(0..=limits::JOB_STEPS as i64).contains(frames.get_ref())) {
            source.refuse(frames, format!("give from 0 to {} frames", limits::JOB_STEPS))?;
        }
        let end = if let Course::Dynamic { time, .. } = course { Some(time) } else { None };
        Ok(Self {
            solid: Arc::new(solid(&source, &file, dims, &mut notes)?),
            thickness: thickness.unwrap_or(1.0),
            toughness: source.positive(&body.toughness, "toughness")?,
            cracks: body.cracks.iter().map(|given| crack(&source, given, dims)).collect::<Result<_>>()?,
            holds: Hold::all(&source, &file.hold, &shape, end)?,
            loads: file
                .load
                .iter()
                .map(|load| Load::new(&source, load, &shape, end.is_none()))
                .collect::<Result<_>>()?,
            starts: file.start.iter().map(|table| start(&source, table, dims)).collect::<Result<_>>()?,
            frames: frames.as_ref().map_or(USUAL_FRAMES, |frames| *frames.get_ref() as usize),
            shape: Arc::new(shape),
            course,
            notes,
            source,
            file,
        })
    }

    pub fn dims(&self) -> usize {
        self.shape.dims()
    }

    /// Refuses a static job whose holds, each a point and an axis, leave the body free to move as a whole.
    pub fn require_held(&self, held: impl Iterator<Item = (Point, usize)>) -> Result<()> {
        let held =
            Vec::from_iter(held.map(|(point, axis)| (crate::body::difference(point, self.shape.bounds[0]), axis)));
        let Some(how) = crate::body::specimen::freedom(self.dims(), &held, crate::body::norm(self.shape.sides()))
        else {
            return Ok(());
        };
        let at = self.file.hold.first().map_or(self.file.run.span(), toml::Spanned::span).start;
        Err(self
            .source
            .fault(at, format!("the body can drift, as nothing holds it{how}; add a [[hold]], or more axes to one")))
    }

    /// Of the job's text, its law and its mesh.
    pub fn checksum(&self) -> u32 {
        let (mut hasher, geometry) = (crc32fast::Hasher::new(), &self.shape.geometry);
        // Comments and spaces may change.
        hasher.update(self.source.text.parse::<toml::Table>().unwrap_or_default().to_string().as_bytes());
        hasher.update(bytemuck::cast_slice(&self.solid.model.parameters()));
        hasher.update(bytemuck::cast_slice(geometry.points.as_flattened()));
        hasher.update(bytemuck::cast_slice(&geometry.mesh.corners));
        hasher.finalize()
    }
}
