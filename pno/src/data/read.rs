//! Reading a split from a folder, an `.npz` or a `.mat` file.

use super::divided::unknown_field;
use super::layout::{self, Arranged};
use super::settings::Declared;
use super::split::{Fields, Split};
use crate::body::{Boundary, Horizon};
use crate::error::{Error, Result, require};
use crate::formats::{Array, mat, npy, npz};
use crate::ranks::{Holders, Ranks};
use std::path::Path;
use std::sync::Arc;

/// How to read files that differ from the documented ones. The default reads those.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Overrides `dataset.toml`.
    pub boundary: Option<Boundary>,
    /// Overrides `dataset.toml`.
    pub period: Option<Vec<f64>>,
    /// The order of the fields' axes, such as `"sdn"` for samples, components, nodes.
    pub layout: Option<String>,
    /// The same for the coordinates: `"nd"` or `"dn"`.
    pub coords_layout: Option<String>,
    /// The coordinates' array, if it is not `coords`.
    pub coords_name: Option<String>,
    /// The displacements' array, if it is not `u` or `disps`.
    pub u_name: Option<String>,
    /// The loads' array, if it is not `b` or `forces`.
    pub b_name: Option<String>,
    /// The file holds the internal force `G`, which is minus the body force.
    pub flip_force: bool,
    /// Leaves out the points that are NaN in some sample.
    pub drop_lost: bool,
    /// Interpolates the fields onto a grid of this spacing.
    pub resample: Option<Horizon>,
}

enum Container<'a> {
    Folder(&'a Path),
    Npz(npz::Archive),
    Mat(mat::Variables),
    Memory(&'a [(&'a str, &'a [u8])]),
}

impl<'a> Container<'a> {
    fn open(path: &'a Path) -> Result<Self> {
        if std::fs::metadata(path).map_err(Error::io("read", path))?.is_dir() {
            return Ok(Self::Folder(path));
        }
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "npz" => npz::Archive::open(path).map(Self::Npz),
            Some(extension) if ["mat", "h5", "hdf5"].iter().any(|known| extension == *known) => {
                mat::Variables::open(path).map(Self::Mat)
            }
            _ => Err(Error::input(
                path,
                "a split is a folder of .npy files, an .npz, a .mat or an HDF5 file; name one of those",
            )),
        }
    }

    fn names(&self) -> Result<Vec<String>> {
        Ok(match self {
            Self::Folder(folder) => {
                let entries = std::fs::read_dir(folder).map_err(Error::io("list", folder))?.flatten();
                entries.filter_map(|entry| Some(entry.file_name().to_str()?.strip_suffix(".npy")?.into())).collect()
            }
            Self::Npz(archive) => archive.names(),
            Self::Mat(workspace) => workspace.names()?,
            Self::Memory(files) => {
                files.iter().filter_map(|(name, _)| Some(name.strip_suffix(".npy")?.into())).collect()
            }
        })
    }

    fn read(&mut self, name: &str) -> Result<Array> {
        let file = format!("{name}.npy");
        match self {
            Self::Folder(folder) => npy::read(&folder.join(file)),
            Self::Npz(archive) => archive.read(name),
            Self::Mat(workspace) => workspace.read(name),
            Self::Memory(files) => {
                npy::parse(file.as_ref(), files.iter().find(|entry| entry.0 == file).map_or(&[], |entry| entry.1))
            }
        }
    }

    /// The fields in an array. Where a rank's samples are one stretch of a `.npy` file, it reads no others.
    fn fields(&mut self, name: &str, forced: Option<&str>, coords: &Arranged, ranks: &Ranks) -> Result<Fields> {
        let len = coords.values.len();
        if let Self::Folder(folder) = self
            && ranks.count() > 1
        {
            let path = folder.join(format!("{name}.npy"));
            let file = npy::Opened::new(&path)?;
            let reading = layout::field(&path, file.shape(), forced, coords)?;
            if let Some(samples) = reading.samples_along(file.shape(), file.slowest_axis()) {
                let (own, mut fields) = (Holders::own_block(ranks, samples), vec![unknown_field(len); samples]);
                if !own.is_empty() {
                    fields.splice(own.clone(), reading.arrange(file.read(own)?).chunks(len).map(Arc::from));
                }
                return Ok(fields);
            }
        }
        let array = self.read(name)?;
        let reading = layout::field(&array.path, &array.shape, forced, coords)?;
        Ok(reading.arrange(array).chunks(len).map(Arc::from).collect())
    }
}

/// Whether a name marks a split of a data set.
pub(super) fn is_split_name(path: &Path) -> bool {
    let stem = path.file_stem().and_then(|stem| stem.to_str()).unwrap_or("");
    stem == "train" || stem == "valid" || stem.starts_with("test")
}

impl Split {
    /// Reads a folder of `.npy` files, an `.npz` or a `.mat`.
    ///
    /// # Errors
    /// If a file is missing or damaged, or the arrays do not fit each other.
    pub fn read(path: &Path, options: &ReadOptions) -> Result<Self> {
        Self::read_on(path, options, &Ranks::default())
    }

    /// Reads a split of which each rank keeps its own samples.
    pub(super) fn read_on(path: &Path, options: &ReadOptions, ranks: &Ranks) -> Result<Self> {
        let container = Container::open(path)?;
        // A file's settings lie beside it, and a data set's may stand once above its splits.
        let parent = path.parent().filter(|_| !path.is_dir() || is_split_name(path));
        let declared = Declared::read(&std::iter::once(path).chain(parent).collect::<Vec<_>>())?;
        Self::assemble(path, container, declared, options, ranks)?.divided(ranks)
    }

    /// Reads a split from the names and contents of a folder's files.
    ///
    /// # Errors
    /// As for [`Self::read`].
    pub fn from_files(name: &str, files: &[(&str, &[u8])]) -> Result<Self> {
        let settings = files.iter().find(|(name, _)| *name == "dataset.toml");
        let declared = settings.map(|(name, text)| Declared::parse(name.as_ref(), &String::from_utf8_lossy(text)));
        Self::assemble(
            name.as_ref(),
            Container::Memory(files),
            declared.transpose()?.unwrap_or_default(),
            &ReadOptions::default(),
            &Ranks::default(),
        )
    }

    fn assemble(
        path: &Path,
        mut container: Container,
        declared: Declared,
        options: &ReadOptions,
        ranks: &Ranks,
    ) -> Result<Self> {
        let mut names = container.names()?;
        names.sort();
        let missing = |wanted: &str, setting: &str| {
            let problem = match names.is_empty() {
                true => format!(
                    "it has no {wanted}.npy; name a folder that holds coords.npy and u.npy, such as a data set's test"
                ),
                false => format!(
                    "it has no {wanted}.npy or array {wanted}, only {}; add it, or name it with {setting}",
                    names.join(", ")
                ),
            };
            Error::input(path, problem)
        };
        let has = |name: &str| names.iter().any(|known| known == name);
        let name_of = |chosen: &Option<String>, usual: &[&str], setting: &str| match chosen {
            Some(name) if has(name) => Ok(Some(name.clone())),
            Some(name) => Err(missing(name, setting)),
            None => Ok(usual.iter().find(|name| has(name)).map(|name| name.to_string())),
        };
        let coords = name_of(&options.coords_name, &["coords"], "`coords_name`")?;
        let coords = container.read(&coords.ok_or_else(|| missing("coords", "`coords_name`"))?)?;
        let coords = layout::coords(coords, options.coords_layout.as_deref())?;
        // Each of these looks at all samples together.
        let needs_all = has("cells") || options.drop_lost || options.resample.is_some();
        let readers = if needs_all { &Ranks::default() } else { ranks };
        let mut fields = |name: String| container.fields(&name, options.layout.as_deref(), &coords, readers);
        let u =
            fields(name_of(&options.u_name, &["u", "disps"], "`u_name`")?.ok_or_else(|| missing("u", "`u_name`"))?)?;
        let mut b = name_of(&options.b_name, &["b", "forces"], "`b_name`")?.map(fields).transpose()?;
        if options.flip_force {
            // Only the samples that were not read share their values.
            for load in b.as_mut().ok_or_else(|| missing("b", "`b_name`"))?.iter_mut().filter_map(Arc::get_mut) {
                load.iter_mut().for_each(|force| *force = -*force);
            }
        }

        let mut find = |name: &str| has(name).then(|| container.read(name)).transpose();
        let mut split = Self::of_fields(path, coords.dims, coords.values, u, b)?;
        if let Some(volume) = find("volume")? {
            let nodes = split.nodes();
            split = split.with_volumes(if let [volume] = volume.values[..] {
                vec![volume; nodes]
            } else {
                volume.values
            })?;
        }
        if let Some(interior) = find("interior")? {
            split = split.with_interior(Self::mask(&interior, "free node")?)?;
        }
        // A caller who asks for a layer or a grid means the nodes alone.
        if options.resample.is_none()
            && options.period.is_none()
            && options.boundary.is_none_or(|kind| kind == Boundary::Grips)
        {
            split = split.with_specimen_arrays(find)?;
            split = declared.thickness.into_iter().try_fold(split, Self::with_thickness)?;
            split = declared.subset.into_iter().try_fold(split, Self::with_subset)?;
        } else if has("cells") {
            split
                .notes
                .push("the cells, grips and grip forces are set aside, as another boundary was asked for".into());
        }
        split.configured(declared, options)
    }

    pub(crate) fn configured(mut self, declared: Declared, options: &ReadOptions) -> Result<Self> {
        // An option that chooses another boundary also sets aside what the files say about theirs.
        let period = declared.period.filter(|_| options.boundary.is_none_or(|kind| kind == Boundary::Periodic));
        self.interior.take_if(|_| options.boundary.is_some_and(|kind| kind != Boundary::Given));
        let boundary = options.boundary.or(options.period.as_ref().map(|_| Boundary::Periodic)).or(declared.boundary);
        self.declared = Declared {
            boundary,
            period: options.period.clone().or(period),
            stress_unit: declared.stress_unit,
            ..Declared::default()
        };
        require!(
            !(options.drop_lost && options.resample.is_some()),
            self.path,
            "`resample` fills lost points in; leave out `drop_lost`"
        );
        match options.resample {
            Some(spacing) => self.resampled(spacing),
            None if options.drop_lost => self.without_lost_points(),
            None => Ok(self),
        }
    }
}
