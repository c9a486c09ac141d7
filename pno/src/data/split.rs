//! Samples on one set of nodes.

use super::matched::MatchedForces;
use super::settings::Declared;
use crate::body::constraints::Repeat;
use crate::body::constraints::periodic::Jumps;
use crate::body::specimen::Specimen;
use crate::body::{Body, Boundary, Domain, Nodes, Point, Reach};
use crate::error::{Error, Result, require};
use crate::formats::{Array, npy};
use crate::ranks::Holders;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A `[nodes, dims]` field for each sample. Copies of a split share their values.
pub(crate) type Fields = Vec<Arc<[f64]>>;

/// The points of a specimen, where they are apart from its nodes.
#[derive(Clone, Debug)]
pub struct Measured {
    /// `[points, dims]`.
    pub points: Vec<f64>,
    /// `[samples, points, dims]`, with NaN where a point was lost.
    pub values: Vec<f64>,
    /// The width of the patch whose mean motion a point is.
    pub subset: Option<f64>,
}

/// Displacement fields, and the loads that caused them, on one set of nodes.
#[derive(Clone, Debug)]
pub struct Split {
    pub(crate) path: PathBuf,
    pub(crate) dims: usize,
    /// `[nodes, dims]`.
    pub(crate) coords: Vec<f64>,
    /// NaN marks what is not known, which includes the samples that other processes hold.
    pub(crate) u: Fields,
    pub(crate) b: Option<Fields>,
    pub(crate) holders: Holders,
    pub(crate) volume: Option<Vec<f64>>,
    pub(crate) interior: Option<Vec<bool>>,
    pub(crate) specimen: Option<Specimen>,
    /// `[samples, grips]`.
    pub(crate) grip_forces: Vec<f64>,
    pub(crate) tractions: Option<Vec<f64>>,
    pub(crate) measured: Option<Measured>,
    pub(crate) declared: Declared,
    /// Which of the file's nodes remain, if some were dropped.
    pub(crate) kept: Option<Vec<bool>>,
    pub(crate) matched: Option<MatchedForces>,
    pub(crate) notes: Vec<String>,
}

impl Split {
    /// A split from row-major arrays: `coords` is `[nodes, dims]`, and `u` and `b` are `[samples, nodes, dims]`.
    ///
    /// # Errors
    /// If the arrays do not fit each other, or a coordinate is not finite.
    pub fn new(dims: usize, coords: Vec<f64>, u: Vec<f64>, b: Option<Vec<f64>>) -> Result<Self> {
        Self::named(Path::new("the data"), dims, coords, u, b)
    }

    pub(crate) fn named(path: &Path, dims: usize, coords: Vec<f64>, u: Vec<f64>, b: Option<Vec<f64>>) -> Result<Self> {
        let shaped = (1..=3).contains(&dims) && coords.len() > dims && coords.len().is_multiple_of(dims);
        require!(shaped, path, "the coordinates must be [nodes, dims], with two nodes or more in 1, 2 or 3 dimensions");
        require!(!u.is_empty() && u.len().is_multiple_of(coords.len()), path, "u must be [samples, nodes, dims]");
        let is_whole = b.as_ref().is_none_or(|b| b.len().is_multiple_of(coords.len()));
        require!(is_whole, path, "b must be [samples, nodes, dims]; give one load per sample");
        let fields = |values: Vec<f64>| Fields::from_iter(values.chunks(coords.len()).map(Arc::from));
        let (u, b) = (fields(u), b.map(fields));
        Self::of_fields(path, dims, coords, u, b)
    }

    /// The coordinates and each field must have the shape `[nodes, dims]`.
    pub(super) fn of_fields(path: &Path, dims: usize, coords: Vec<f64>, u: Fields, b: Option<Fields>) -> Result<Self> {
        let (samples, loads) = (u.len(), b.as_ref().unwrap_or(&u).len());
        require!(samples == loads, path, "u has {samples} samples and b has {loads}; give one load per sample");
        if let Some(at) = coords.iter().position(|x| x.is_nan() || x.abs() >= 1e100) {
            let problem = format!("coords has {} at node {}; remove that node or correct it", coords[at], at / dims);
            return Err(Error::input(path, problem));
        }
        let (declared, notes) = Default::default();
        Ok(Self {
            path: path.into(),
            dims,
            coords,
            u,
            b,
            holders: Holders::alone(samples),
            volume: None,
            interior: None,
            specimen: None,
            grip_forces: Vec::new(),
            tractions: None,
            measured: None,
            declared,
            kept: None,
            matched: None,
            notes,
        })
    }

    /// Sets each node's volume, in place of the grid's cell size or a point cloud's estimate.
    ///
    /// # Errors
    /// Unless there is one positive volume for each node.
    pub fn with_volumes(mut self, volume: Vec<f64>) -> Result<Self> {
        require!(
            volume.len() == self.nodes(),
            self.path,
            "volume has {} values for {} nodes; give one each",
            volume.len(),
            self.nodes()
        );
        if let Some(node) = volume.iter().position(|&volume| !crate::error::is_positive(volume)) {
            return Err(Error::input(
                &self.path,
                format!("volume is {} at node {node}; volumes must be positive", volume[node]),
            ));
        }
        self.volume = Some(volume);
        Ok(self)
    }

    /// Marks the free nodes. The others are the boundary layer.
    ///
    /// # Errors
    /// Unless there is one mark for each node.
    pub fn with_interior(mut self, interior: Vec<bool>) -> Result<Self> {
        require!(
            interior.len() == self.nodes(),
            self.path,
            "interior has {} values for {} nodes; give one each",
            interior.len(),
            self.nodes()
        );
        self.interior = Some(interior);
        Ok(self)
    }

    /// Sets the boundary kind. Only [`Boundary::Periodic`] takes a `period`, which has a length per axis.
    pub fn with_boundary(mut self, boundary: Boundary, period: Option<Vec<f64>>) -> Self {
        (self.declared.boundary, self.declared.period) = (Some(boundary), period);
        self
    }

    /// 1, 2 or 3.
    pub fn dims(&self) -> usize {
        self.dims
    }

    /// How many nodes there are.
    pub fn nodes(&self) -> usize {
        self.coords.len() / self.dims
    }

    /// How many fields there are.
    pub fn samples(&self) -> usize {
        self.u.len()
    }

    /// What `dx` stands for: a grid's largest spacing, or the side of a point cloud's median cell.
    ///
    /// # Errors
    /// If nodes coincide, or do not span every axis.
    pub fn spacing(&self) -> Result<f64> {
        self.arranged().map(|nodes| nodes.spacing)
    }

    /// `[nodes, dims]`.
    pub fn coords(&self) -> &[f64] {
        &self.coords
    }

    /// A sample's displacements, `[nodes, dims]`.
    pub fn displacement(&self, sample: usize) -> &[f64] {
        &self.u[sample]
    }

    /// A sample's body force, if the split has any.
    pub fn load(&self, sample: usize) -> Option<&[f64]> {
        self.b.as_ref().map(|b| &*b[sample])
    }

    /// What was left out or assumed in reading the split, for the user to see.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The log that its forces were found in, if it has just been imported with one.
    pub fn matched_forces(&self) -> Option<&MatchedForces> {
        self.matched.as_ref()
    }

    pub(crate) fn domain(&self) -> Domain<'_> {
        Domain {
            path: &self.path,
            dims: self.dims,
            coords: &self.coords,
            volume: self.volume.as_deref(),
            interior: self.interior.as_deref(),
            boundary: self.declared.boundary,
            period: self.declared.period.as_deref(),
            specimen: self.specimen.as_ref(),
        }
    }

    /// The nodes with their spacing and volumes.
    pub(crate) fn arranged(&self) -> Result<Nodes> {
        Nodes::new(&self.domain())
    }

    pub(crate) fn body(&self, nodes: &Nodes, reach: Reach) -> Result<Body> {
        Body::new(&self.domain(), nodes, reach)
    }

    /// A field of this split on all of a body's sites, in horizons, with the jumps across its periods.
    pub(crate) fn on_sites(&self, body: &Body, u: &[f64]) -> Result<(Vec<f64>, Jumps)> {
        let jumps =
            if body.kind == Boundary::Periodic { crate::body::jumps::jumps(body, u) } else { Ok(Jumps::default()) };
        let jumps = jumps.map_err(|Repeat { node, original, .. }| {
            let fix = "a periodic field differs by the same jump at all such pairs, so correct u or the `period`";
            Error::input(&self.path, format!("node {node} repeats node {original} but does not move with it; {fix}"))
        })?;
        Ok((body.displacement(u, &jumps), jumps))
    }

    pub(crate) fn points(&self) -> Vec<Point> {
        self.coords.chunks(self.dims).map(crate::body::point).collect()
    }

    /// The split with only these samples.
    pub fn select(&self, samples: &[usize]) -> Self {
        let pick = |values: &Vec<f64>| {
            let len = values.len() / self.samples().max(1);
            samples.iter().flat_map(|sample| &values[sample * len..][..len]).copied().collect()
        };
        let pick_fields = |fields: &Fields| samples.iter().map(|&sample| fields[sample].clone()).collect();
        Self {
            u: pick_fields(&self.u),
            b: self.b.as_ref().map(pick_fields),
            holders: self.holders.select(samples),
            grip_forces: pick(&self.grip_forces),
            tractions: self.tractions.as_ref().map(pick),
            measured: self.measured.as_ref().map(|all| Measured {
                points: all.points.clone(),
                values: pick(&all.values),
                subset: all.subset,
            }),
            path: self.path.clone(),
            dims: self.dims,
            coords: self.coords.clone(),
            volume: self.volume.clone(),
            interior: self.interior.clone(),
            specimen: self.specimen.clone(),
            declared: self.declared.clone(),
            kept: self.kept.clone(),
            matched: None,
            notes: self.notes.clone(),
        }
    }

    /// The same nodes and boundary with other displacements, `[samples, nodes, dims]`, and no loads.
    ///
    /// # Errors
    /// If `u` does not fit the nodes.
    pub fn with_displacement(&self, u: &[f64]) -> Result<Self> {
        let checked = Self::named(&self.path, self.dims, self.coords.clone(), u.into(), None)?;
        let grip_forces = vec![f64::NAN; checked.samples() * self.grips().len()];
        Ok(Self {
            u: checked.u,
            b: None,
            holders: checked.holders,
            grip_forces,
            tractions: None,
            measured: None,
            ..self.select(&[])
        })
    }

    /// Writes `[samples, nodes, dims]` values as `.npy`, in the file's node order. Dropped nodes get NaN.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn write_field(&self, path: &Path, values: &[f64]) -> Result<()> {
        let kept = self.kept.clone().unwrap_or_else(|| vec![true; self.nodes()]);
        let shape = [values.len() / self.coords.len(), kept.len(), self.dims];
        let (mut values, slots) =
            (values.iter(), kept.iter().flat_map(|&kept| std::iter::repeat_n(kept, self.dims)).cycle());
        let filled =
            slots.take(shape.iter().product()).map(|kept| *kept.then(|| values.next()).flatten().unwrap_or(&f64::NAN));
        npy::write(path, &shape, filled)
    }

    /// Writes the split as a new folder of `.npy` files, all or nothing.
    ///
    /// # Errors
    /// If the folder is not empty, or cannot be written.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let occupied = std::fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some());
        require!(!occupied, folder, "the folder is not empty; remove it or choose another");
        let parent = folder.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let staging = std::fs::create_dir_all(parent)
            .and_then(|()| tempfile::Builder::new().prefix(crate::formats::file::PARTIAL).tempdir_in(parent));
        let staging = staging.map_err(Error::io("create", folder))?;
        let (nodes, file) = (self.nodes(), |name: &str| staging.path().join(name));
        npy::write(&file("coords.npy"), &[nodes, self.dims], self.coords.iter().copied())?;
        for (name, fields) in [("u.npy", Some(&self.u)), ("b.npy", self.b.as_ref())] {
            let Some(fields) = fields else { continue };
            let values = fields.iter().flat_map(|field| field.iter().copied());
            npy::write(&file(name), &[self.samples(), nodes, self.dims], values)?;
        }
        if let Some(volume) = &self.volume {
            npy::write(&file("volume.npy"), &[nodes], volume.iter().copied())?;
        }
        self.interior
            .as_ref()
            .map_or(Ok(()), |mask| npy::write(&file("interior.npy"), &[nodes], mask.iter().copied()))?;
        self.write_specimen(staging.path())?;
        let thickness = Some(self.thickness()).filter(|&thickness| thickness != 1.0);
        let subset = self.measured.as_ref().and_then(|measured| measured.subset);
        Declared { thickness, subset, ..self.declared.clone() }.write(staging.path())?;
        std::fs::rename(staging.path(), folder).map_err(Error::io("create", folder))
    }

    /// The samples that move no more than round-off does, beside the largest motion in the split.
    pub(crate) fn at_rest(&self) -> Vec<bool> {
        let motions = self.holders.numbers(|sample| crate::linear::largest(self.measured(sample)));
        let limit = 1e-9 * crate::linear::largest(&motions);
        motions.iter().map(|&motion| motion <= limit).collect()
    }

    /// Checks a mask of zeros and ones.
    pub(crate) fn mask(array: &Array, what: &str) -> Result<Vec<bool>> {
        let binary = array.values.iter().all(|&x| x == 0.0 || x == 1.0);
        require!(binary, array.path, "it must hold only 0 and 1, or booleans; mark each {what} with 1");
        Ok(array.values.iter().map(|&x| x == 1.0).collect())
    }
}
