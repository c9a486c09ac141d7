//! LAMMPS text dumps.

use crate::body::Point;
use crate::error::{Error, Result, require};
use crate::formats::file;
use nalgebra::{Matrix3, Vector3};
use std::path::{Path, PathBuf};

/// One snapshot, with its atoms in the order of their ids.
pub struct Snapshot {
    pub path: PathBuf,
    pub low: Point,
    /// The box's edges, as columns.
    pub edges: Matrix3<f64>,
    pub periodic: [bool; 3],
    pub columns: Vec<String>,
    pub atoms: Vec<Vec<f64>>,
}

impl Snapshot {
    fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column == name)
    }

    pub fn ids(&self) -> impl Iterator<Item = f64> {
        let id = self.column("id");
        self.atoms.iter().filter_map(move |atom| Some(atom[id?]))
    }

    /// A vector per atom, if all the named columns are there.
    pub fn vectors(&self, names: &[impl AsRef<str>]) -> Option<Vec<Point>> {
        let columns: Vec<_> = names.iter().map(|name| self.column(name.as_ref())).collect::<Option<_>>()?;
        Some(
            self.atoms
                .iter()
                .map(|atom| std::array::from_fn(|axis| columns.get(axis).map_or(0.0, |&column| atom[column])))
                .collect(),
        )
    }

    /// Whether the positions go on beyond a periodic box, and are not wrapped back into it.
    pub fn is_unwrapped(&self) -> bool {
        ["xu", "xsu", "ix"].iter().any(|name| self.column(name).is_some())
    }

    /// From unwrapped, wrapped or scaled columns and any image flags, with a third axis if the dump has one.
    pub fn positions(&self) -> Result<Vec<Point>> {
        let on_axes = |name: &dyn Fn(&str) -> String| {
            [3, 2].into_iter().find_map(|dims| self.vectors(&["x", "y", "z"].map(name)[..dims]))
        };
        let with_suffix = |suffix: &str| {
            let mut points = on_axes(&|axis| format!("{axis}{suffix}"))?;
            if suffix.starts_with('s') {
                points.iter_mut().for_each(|x| *x = (Vector3::from(self.low) + self.edges * Vector3::from(*x)).into());
            }
            let images = on_axes(&|axis| format!("i{axis}")).filter(|_| !suffix.ends_with('u'));
            for (x, image) in points.iter_mut().zip(images.unwrap_or_default()) {
                *x = (Vector3::from(*x) + self.edges * Vector3::from(image)).into();
            }
            Some(points)
        };
        let missing = || {
            Error::input(
                &self.path,
                "it has no position columns; dump x y z, or name a dump that has them with `reference`",
            )
        };
        ["u", "", "su", "s"].into_iter().find_map(with_suffix).ok_or_else(missing)
    }
}

struct Reader<'a, L> {
    path: &'a Path,
    lines: L,
}

impl<'a, L: Iterator<Item = (&'a str, usize)>> Reader<'a, L> {
    /// A line of `count` numbers. The places in `labels` may hold words.
    fn numbers(&mut self, count: usize, labels: &[usize]) -> Result<Vec<f64>> {
        let (text, line) = self
            .lines
            .next()
            .ok_or_else(|| Error::input(self.path, "it ends within a snapshot; dump or copy it again"))?;
        let number = |(at, word): (usize, &str)| {
            word.parse().ok().filter(|x: &f64| x.abs() < 1e100).or(labels.contains(&at).then_some(0.0))
        };
        let values: Option<Vec<f64>> = text.split_whitespace().enumerate().map(number).collect();
        values.filter(|values| values.len() == count).ok_or_else(|| {
            Error::input(self.path, format!("line {line} does not hold {count} finite numbers; dump or copy it again"))
        })
    }

    /// The box's lower corner and its edges. A triclinic one is given by its bounding box and its tilts.
    fn bounds(&mut self, kinds: &[&str]) -> Result<(Point, Matrix3<f64>)> {
        let width = if kinds.contains(&"abc") { 4 } else { 2 + usize::from(kinds.contains(&"xy")) };
        let rows = [self.numbers(width, &[])?, self.numbers(width, &[])?, self.numbers(width, &[])?];
        if width == 4 {
            return Ok((rows.each_ref().map(|row| row[3]), Matrix3::from_fn(|axis, edge| rows[edge][axis])));
        }
        let [xy, xz, yz] = rows.each_ref().map(|row| row.get(2).copied().unwrap_or(0.0));
        let below = [xy.min(0.0) + xz.min(0.0), yz.min(0.0), 0.0];
        let overhang = [xy.abs() + xz.abs(), yz.abs(), 0.0];
        let [x, y, z] = [0, 1, 2].map(|axis| rows[axis][1] - rows[axis][0] - overhang[axis]);
        Ok(([0, 1, 2].map(|axis| rows[axis][0] - below[axis]), Matrix3::new(x, xy, xz, 0.0, y, yz, 0.0, 0.0, z)))
    }

    fn snapshot(&mut self) -> Result<Option<Snapshot>> {
        let (path, mut count, mut bounds, mut begun) = (self.path, None, None, false);
        while let Some((text, line)) = self.lines.next() {
            begun = true;
            match text.split_whitespace().collect::<Vec<_>>()[..] {
                ["ITEM:", "NUMBER", "OF", "ATOMS"] => count = Some(self.numbers(1, &[])?[0] as usize),
                ["ITEM:", "BOX", "BOUNDS", ref kinds @ ..] => {
                    let faces = &kinds[kinds.len().saturating_sub(3)..];
                    bounds = Some((self.bounds(kinds)?, [0, 1, 2].map(|axis| faces.get(axis) == Some(&"pp"))));
                }
                ["ITEM:", "ATOMS", ref columns @ ..] => {
                    let complete = count
                        .filter(|&count| count > 0)
                        .zip(bounds.filter(|((_, edges), _)| edges.determinant() > 0.0));
                    let (count, ((low, edges), periodic)) = complete.ok_or_else(|| {
                        Error::input(
                            path,
                            format!("line {line}: no valid atom count and box come before it; dump it again"),
                        )
                    })?;
                    let labels: Vec<_> = (0..columns.len())
                        .filter(|&at| ["type", "typelabel", "element"].contains(&columns[at]))
                        .collect();
                    let mut atoms =
                        (0..count).map(|_| self.numbers(columns.len(), &labels)).collect::<Result<Vec<_>>>()?;
                    let id = columns.iter().position(|&column| column == "id");
                    let id = id.ok_or_else(|| {
                        Error::input(path, format!("line {line}: there is no id column to match atoms by; dump id too"))
                    })?;
                    atoms.sort_by(|a, b| a[id].total_cmp(&b[id]));
                    require!(
                        atoms.windows(2).all(|pair| pair[0][id] < pair[1][id]),
                        path,
                        "the snapshot at line {line} repeats an atom's id; dump it again"
                    );
                    return Ok(Some(Snapshot {
                        path: path.into(),
                        low,
                        edges,
                        periodic,
                        columns: columns.iter().map(|&name| name.into()).collect(),
                        atoms,
                    }));
                }
                ["ITEM:", "TIMESTEP" | "TIME" | "UNITS"] => _ = self.lines.next(),
                _ => {
                    return Err(Error::input(
                        path,
                        format!(
                            "line {line} is not part of a LAMMPS text dump, or the atom count is wrong; write it with dump custom"
                        ),
                    ));
                }
            }
        }
        require!(!begun, path, "it ends within a snapshot; dump or copy it again");
        Ok(None)
    }
}

pub fn read(path: &Path) -> Result<Vec<Snapshot>> {
    let text = file::read_text(path)?;
    let mut reader = Reader { path, lines: text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()) };
    let snapshots = std::iter::from_fn(|| reader.snapshot().transpose()).collect::<Result<Vec<_>>>()?;
    require!(!snapshots.is_empty(), path, "it is empty; write it with dump custom");
    Ok(snapshots)
}
