//! Coarse-graining atoms onto a grid, with cone weights that give each atom wholly to the nodes around it.

use super::dump::{self, Snapshot};
use crate::body::{Boundary, Point, difference, grid_indices, norm, point};
use crate::data::{ReadOptions, Split};
use crate::error::{Error, Result, is_positive, require, usage};
use crate::limits;
use nalgebra::{Matrix3, Vector3};
use std::path::{Path, PathBuf};

/// How atoms become a grid.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CoarseGraining {
    /// The grid's spacing. A periodic box rounds it so that a whole number of cells fit.
    pub spacing: f64,
    /// The cone's radius; two spacings if absent.
    pub radius: Option<f64>,
    /// Ignores the periodicity of the box, for a specimen with free surfaces inside it.
    pub open: bool,
    /// For `.npy` input, or to override the box's lengths.
    pub period: Option<Vec<f64>>,
    /// A dump whose first snapshot is the state of rest.
    pub reference: Option<PathBuf>,
    /// A dump's columns of displacement. If empty: `ux uy uz`, if present.
    pub displacement_columns: Vec<String>,
    /// A dump's columns of applied force. If empty: `fx fy fz`, if present.
    pub force_columns: Vec<String>,
    /// The input holds the interatomic force, which is minus the applied one.
    pub flip_force: bool,
}

/// Atoms at rest, with their displacements and forces in each sample.
struct Atoms {
    dims: usize,
    rest: Vec<Point>,
    samples: Vec<[Vec<Point>; 2]>,
    loaded: bool,
    centre: Option<Point>,
    period: Option<Point>,
    /// For each sample, the uniform displacement gradient of a periodic box. It is taken out of the displacements.
    strains: Vec<Matrix3<f64>>,
    notes: Vec<String>,
}

fn from_arrays(path: &Path, options: &CoarseGraining) -> Result<Atoms> {
    let for_dumps =
        options.reference.is_some() || !options.displacement_columns.is_empty() || !options.force_columns.is_empty();
    usage!(!for_dumps, "`reference` and the column names apply to LAMMPS dumps; leave them out");
    let split = Split::read(path, &ReadOptions::default())?;
    split.require_measured()?;
    let vectors = |field: &[f64]| field.chunks(split.dims).map(point).collect::<Vec<_>>();
    let sample = |index| [vectors(split.displacement(index)), split.load(index).map_or(Vec::new(), vectors)];
    let (samples, period) = ((0..split.samples()).map(sample).collect(), split.declared.period.as_deref().map(point));
    Ok(Atoms {
        dims: split.dims,
        rest: split.points(),
        samples,
        loaded: split.b.is_some(),
        centre: None,
        period,
        strains: Vec::new(),
        notes: Vec::new(),
    })
}

/// The named columns, which must exist, or else the usual ones if they do.
fn columns(snapshot: &Snapshot, named: &[String], usual: [&str; 3]) -> Result<Option<Vec<Point>>> {
    let present = usual.iter().rposition(|name| snapshot.columns.iter().any(|column| column == name));
    let named = match (named, present) {
        ([], None) => return Ok(None),
        ([], Some(last)) => &Vec::from_iter(usual[..=last.max(1)].iter().map(|name| name.to_string())),
        _ => named,
    };
    let missing =
        || format!("it lacks one of the columns {}; name some of {}", named.join(" "), snapshot.columns.join(" "));
    snapshot.vectors(named).map(Some).ok_or_else(|| Error::input(&snapshot.path, missing()))
}

/// Whether the atoms form one sheet across the x-y plane, however it is rippled.
fn is_sheet(rest: &[Point], first: &Snapshot, spacing: f64) -> bool {
    let mut heights = rustc_hash::FxHashMap::<[i64; 2], f64>::default();
    rest.iter().all(|x| {
        let gap = x[2] - *heights.entry([x[0], x[1]].map(|x| (x / spacing).floor() as i64)).or_insert(x[2]);
        let period = first.edges.m33;
        (if first.periodic[2] && period > 2.0 * spacing { gap - period * (gap / period).round() } else { gap }).abs()
            < 0.45 * spacing
    })
}

/// Each atom's displacement. Wrapped positions are taken to have moved less than half a box from where it carries them.
fn displacements(snapshot: &Snapshot, first: &Snapshot, rest: &[Point]) -> Result<Vec<Point>> {
    let places = snapshot.positions()?.into_iter().zip(rest);
    if snapshot.is_unwrapped() && first.is_unwrapped() {
        return Ok(places.map(|(x, &rest)| difference(x, rest)).collect());
    }
    let in_box = |of: &Snapshot| {
        let (inverse, low) = (of.edges.try_inverse().unwrap_or_default(), of.low);
        move |x: Point| inverse * Vector3::from(difference(x, low))
    };
    let (now, before) = (in_box(snapshot), in_box(first));
    let moved = |(x, &rest): (Point, &Point)| {
        let boxes = (now(x) - before(rest))
            .map_with_location(|axis, _, share| if first.periodic[axis] { share.round() } else { 0.0 });
        (Vector3::from(difference(x, rest)) - snapshot.edges * boxes).into()
    };
    Ok(places.map(moved).collect())
}

fn from_dumps(sources: &[PathBuf], options: &CoarseGraining) -> Result<Atoms> {
    let files = sources.iter().map(|source| super::frame_files(source)).collect::<Result<Vec<_>>>()?.concat();
    let mut snapshots: Vec<_> =
        files.iter().map(|path| dump::read(path)).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    let moves = |snapshot: &Snapshot| columns(snapshot, &options.displacement_columns, ["ux", "uy", "uz"]);
    let reference = match &options.reference {
        Some(path) => Some(dump::read(path)?.swap_remove(0)),
        None => moves(&snapshots[0])?.is_none().then(|| snapshots.remove(0)),
    };
    require!(
        !snapshots.is_empty(),
        files[0],
        "its one snapshot has no displacements; pass `reference` or `displacement`"
    );
    let (first, mut rest) =
        (reference.as_ref().unwrap_or(&snapshots[0]), reference.as_ref().unwrap_or(&snapshots[0]).positions()?);
    if reference.is_none() {
        rest.iter_mut().zip(moves(first)?.unwrap_or_default()).for_each(|(x, u)| *x = difference(*x, u));
    }
    let dims = if is_sheet(&rest, first, options.spacing) { 2 } else { 3 };
    let (mut samples, mut strains, mut notes) = (Vec::new(), Vec::new(), Vec::new());
    let is_square = (0..dims).all(|row| {
        (0..dims).all(|column| row == column || first.edges[(row, column)].abs() < 1e-9 * first.edges.norm())
    });
    let is_periodic = first.periodic[..dims].iter().all(|&periodic| periodic) && !options.open;
    if is_periodic && !is_square {
        notes.push("the box is tilted at rest, and a grid's periods lie along its axes, so the atoms are taken as an open body".into());
    }
    let period: Option<Point> = (is_periodic && is_square).then(|| first.edges.diagonal().into());
    for snapshot in &snapshots {
        require!(
            snapshot.ids().eq(first.ids()),
            snapshot.path,
            "its atoms are not those of {}; dump the same atoms each time",
            first.path.display()
        );
        let mut u = moves(snapshot)?.map_or_else(|| displacements(snapshot, first, &rest), Ok)?;
        if let Some(inverse) = period.and(first.edges.try_inverse()) {
            let mut strain = (snapshot.edges - first.edges) * inverse;
            strain.columns_range_mut(dims..).fill(0.0);
            u.iter_mut().zip(&rest).for_each(|(u, &x)| *u = difference(*u, (strain * Vector3::from(x)).into()));
            strains.push(strain);
        }
        samples.push([u, columns(snapshot, &options.force_columns, ["fx", "fy", "fz"])?.unwrap_or_default()]);
    }
    let loaded = samples.iter().any(|[_, force]| !force.is_empty());
    require!(
        samples.iter().all(|[_, force]| force.is_empty() != loaded),
        files[0],
        "only some snapshots have forces; dump the same columns each time"
    );
    let centre = period.map(|size| std::array::from_fn(|axis| first.low[axis] + size[axis] / 2.0));
    Ok(Atoms { dims, rest, samples, loaded, centre, period, strains, notes })
}

/// Nodes at `low + index · spacing`. A periodic grid wraps after `cells` of them.
struct Grid {
    dims: usize,
    low: Point,
    spacing: Point,
    cells: [i64; 3],
    periodic: bool,
}

impl Grid {
    fn new(atoms: &Atoms, period: Option<Point>, spacing: f64, radius: f64) -> Self {
        let mut grid =
            Self { dims: atoms.dims, low: [0.0; 3], spacing: [1.0; 3], cells: [1; 3], periodic: period.is_some() };
        for axis in 0..atoms.dims {
            let (low, high) = atoms
                .rest
                .iter()
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x[axis]), high.max(x[axis])));
            let size =
                period.map_or(2.0 * spacing * (((high - low) / 2.0 + radius) / spacing).ceil(), |period| period[axis]);
            let cells = (size / spacing).round().max(1.0);
            (grid.low[axis], grid.spacing[axis]) =
                (atoms.centre.map_or((low + high) / 2.0, |centre| centre[axis]) - size / 2.0, size / cells);
            grid.cells[axis] = cells as i64;
        }
        grid
    }

    fn node(&self, index: [i64; 3]) -> usize {
        (0..3).fold(0, |node, axis| node * self.cells[axis] + index[axis].rem_euclid(self.cells[axis])) as usize
    }

    fn position(&self, index: [i64; 3]) -> Point {
        std::array::from_fn(|axis| self.low[axis] + index[axis] as f64 * self.spacing[axis])
    }

    /// The nodes that an atom belongs to, with shares that add up to one.
    fn shares(&self, mut atom: Point, radius: f64) -> Vec<(usize, f64)> {
        atom[self.dims..].fill(0.0);
        let cell = |axis: usize, shift: f64| ((atom[axis] + shift - self.low[axis]) / self.spacing[axis]).ceil() as i64;
        let near = grid_indices(
            [0, 1, 2].map(|axis| if axis < self.dims { cell(axis, -radius)..cell(axis, radius) } else { 0..1 }),
        );
        let cones: Vec<_> = near
            .map(|index| (self.node(index), radius - norm(difference(self.position(index), atom))))
            .filter(|cone| cone.1 > 0.0)
            .collect();
        let total: f64 = cones.iter().map(|cone| cone.1).sum();
        cones.into_iter().map(|(node, cone)| (node, cone / total)).collect()
    }
}

impl Split {
    /// Coarse-grains LAMMPS text dumps, or a split whose nodes are atoms and whose `b` is the force on each.
    ///
    /// # Errors
    /// If a file cannot be read, or the options make no grid for the atoms.
    pub fn coarse_grain(sources: &[PathBuf], options: &CoarseGraining) -> Result<Self> {
        let (spacing, radius) = (options.spacing, options.radius.unwrap_or(2.0 * options.spacing));
        usage!(!sources.is_empty() && is_positive(spacing), "`spacing` must be a positive length");
        usage!((spacing..=10.0 * spacing).contains(&radius), "`radius` must be from one to ten spacings");
        let path = &sources[0];
        let is_arrays =
            path.join("coords.npy").exists() || path.extension().is_some_and(|end| end == "npz" || end == "mat");
        usage!(!is_arrays || sources.len() == 1, "name one split of arrays at a time");
        let atoms = if is_arrays { from_arrays(path, options)? } else { from_dumps(sources, options)? };
        let (dims, period) =
            (atoms.dims, options.period.as_deref().map(point).or(atoms.period).filter(|_| !options.open));
        usage!(
            period.is_none_or(|period| period[..dims].iter().all(|&x| is_positive(x))),
            "`period` takes a positive length for each of {dims} axes"
        );
        let grid = Grid::new(&atoms, period, spacing, radius);
        let count = grid.cells.iter().map(|&cells| cells as f64).product::<f64>();
        require!(
            count <= (10 * atoms.rest.len() + 10_000).min(limits::NODES) as f64,
            path,
            "a spacing of {spacing} makes {count} nodes for {} atoms; pass a larger `spacing`",
            atoms.rest.len()
        );
        require!(
            grid.spacing[..dims].iter().all(|&step| step > spacing / 2.0),
            path,
            "a spacing of {spacing} is larger than the period; pass a smaller `spacing`"
        );

        let (mut mass, mut sums) =
            (vec![0.0; count as usize], vec![vec![[[0.0; 3]; 2]; count as usize]; atoms.samples.len()]);
        for (atom, &x) in atoms.rest.iter().enumerate() {
            for (node, share) in grid.shares(x, radius) {
                mass[node] += share;
                for (sum, field) in
                    sums.iter_mut().zip(&atoms.samples).flat_map(|(sums, fields)| sums[node].iter_mut().zip(fields))
                {
                    sum.iter_mut()
                        .zip(field.get(atom).unwrap_or(&[0.0; 3]))
                        .for_each(|(sum, value)| *sum += share * value);
                }
            }
        }
        // A node whose cone reaches out of the specimen is centred off its atoms, and would misstate the strain.
        let full = mass.iter().map(|mass| mass * mass).sum::<f64>() / atoms.rest.len() as f64;
        let all = grid_indices([0, 1, 2].map(|axis| 0..grid.cells[axis] + i64::from(grid.periodic && axis < dims)));
        require!(
            !grid.periodic || mass.iter().all(|&mass| mass > 0.1 * full),
            path,
            "part of the periodic box holds no atoms; pass `open`, or a larger `spacing`"
        );
        let kept: Vec<_> = all.filter(|&index| grid.periodic || mass[grid.node(index)] >= 0.95 * full).collect();
        require!(
            kept.len() > 1,
            path,
            "no nodes lie a radius inside the specimen; pass a smaller `spacing` or `radius`"
        );

        let volume = grid.spacing.iter().product::<f64>() * if options.flip_force { -1.0 } else { 1.0 };
        let field = |which: usize| {
            let values = sums.iter().flat_map(|sums| {
                kept.iter().map(|&index| grid.node(index)).map(|node| (sums[node][which], [mass[node], volume][which]))
            });
            values.flat_map(|(sum, over)| sum.into_iter().take(dims).map(move |sum| sum / over)).collect()
        };
        let coords = kept.iter().flat_map(|&index| grid.position(index).into_iter().take(dims)).collect();
        let mut u: Vec<f64> = field(0);
        for (u, strain) in u.chunks_mut(kept.len() * dims).zip(&atoms.strains) {
            for (u, &index) in u.chunks_mut(dims).zip(&kept) {
                crate::linear::add_to(u, 1.0, (strain * Vector3::from(grid.position(index))).as_slice());
            }
        }
        let split = Self::named(path, dims, coords, u, atoms.loaded.then(|| field(1)))?;
        let mut split = split.with_boundary(
            if grid.periodic { Boundary::Periodic } else { Boundary::Given },
            period.map(|period| period[..dims].into()),
        );
        split.notes = atoms.notes;
        split.notes.push(format!(
            "coarse-grained {} atoms in {dims}D with a radius of {radius} and a spacing of {:?}",
            atoms.rest.len(),
            &grid.spacing[..dims]
        ));
        Ok(split)
    }
}
