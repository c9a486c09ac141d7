//! Named arrays and text metadata in a `.safetensors` file.

use super::{Array, Element, file};
use crate::error::{Error, Result, require};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// The metadata key of a CRC-32 of the arrays' bytes. Files from other writers need not have it.
const CHECKSUM: &str = "crc32";

/// A file that was read.
pub struct Tensors {
    pub path: PathBuf,
    pub metadata: BTreeMap<String, String>,
    pub arrays: BTreeMap<String, Array>,
}

fn checksum<'a>(data: impl Iterator<Item = &'a [u8]>) -> String {
    let mut hasher = crc32fast::Hasher::new();
    data.for_each(|bytes| hasher.update(bytes));
    format!("{:08x}", hasher.finalize())
}

impl Tensors {
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = file::read(path)?;
        let damaged = |cause: String| {
            Error::input(path, format!("it is damaged or no .safetensors file ({cause}); copy it again"))
        };
        let (_, header) = SafeTensors::read_metadata(&bytes).map_err(|cause| damaged(cause.to_string()))?;
        let mut metadata: BTreeMap<_, _> = header.metadata().clone().unwrap_or_default().into_iter().collect();
        let file = SafeTensors::deserialize(&bytes).map_err(|cause| damaged(cause.to_string()))?;
        let views: BTreeMap<_, _> = file.tensors().into_iter().collect();
        if metadata.remove(CHECKSUM).is_some_and(|stated| stated != checksum(views.values().map(TensorView::data))) {
            return Err(damaged(format!(
                "its arrays do not match its \"{CHECKSUM}\" entry, which an edit must remove"
            )));
        }
        let mut arrays = BTreeMap::new();
        for (name, view) in views {
            let size = view.dtype().bitsize() / 8;
            let float = matches!(view.dtype(), Dtype::F16 | Dtype::F32 | Dtype::F64);
            require!(float, path, "{name} has type {:?}; save it as float32 or float64", view.dtype());
            let array =
                Array::decode(&path.join(&name), view.shape().into(), Element::Float(size), false, view.data())?;
            arrays.insert(name, array);
        }
        Ok(Self { path: path.into(), metadata, arrays })
    }

    pub fn take(&mut self, name: &str) -> Result<Array> {
        let array = self.arrays.remove(name);
        let array = array
            .ok_or_else(|| Error::input(&self.path, format!("it has no array {name}; use a file that pno wrote")))?;
        require!(
            array.values.iter().all(|x| x.is_finite()),
            self.path,
            "{name} holds NaN or infinity; use another file"
        );
        Ok(array)
    }

    /// Refuses a file unless its `key` gives a format version that this release knows.
    pub fn require_version(&self, key: &str, kind: &str) -> Result<()> {
        match self.metadata.get(key).map(String::as_str) {
            Some("1" | "2" | "3") => Ok(()),
            Some(other) => Err(Error::input(
                &self.path,
                format!("its {key} is {other}, and this release reads 1 to 3; use a newer pno"),
            )),
            None => Err(Error::input(
                &self.path,
                format!("it has no {key} entry, so it is no {kind}; use a {kind} from pno train"),
            )),
        }
    }
}

/// A file being put together. Arrays are encoded as they come, which keeps a checkpoint's memory low.
pub struct Draft {
    /// Whether values are rounded to `f32`.
    single: bool,
    pub metadata: BTreeMap<String, String>,
    arrays: BTreeMap<String, (Vec<usize>, Vec<u8>)>,
}

impl Draft {
    pub fn new(single: bool, metadata: BTreeMap<String, String>) -> Self {
        Self { single, metadata, arrays: BTreeMap::new() }
    }

    pub fn insert(&mut self, name: String, shape: Vec<usize>, values: &[f64]) {
        let bytes = match self.single {
            true => values.iter().flat_map(|&x| (x as f32).to_le_bytes()).collect(),
            false => values.iter().flat_map(|x| x.to_le_bytes()).collect(),
        };
        self.arrays.insert(name, (shape, bytes));
    }

    /// Equal contents give equal bytes.
    pub fn write(self, path: &Path) -> Result<()> {
        let crc = (CHECKSUM.into(), checksum(self.arrays.values().map(|(_, bytes)| &bytes[..])));
        let views = self.arrays.iter().map(|(name, (shape, bytes))| {
            let view = TensorView::new(if self.single { Dtype::F32 } else { Dtype::F64 }, shape.clone(), bytes);
            (name, view.expect("an array's values fill its shape"))
        });
        let bytes = safetensors::serialize(views, Some(self.metadata.into_iter().chain([crc]).collect()));
        let mut bytes = bytes.map_err(|cause| Error::input(path, format!("it cannot be encoded: {cause}")))?;
        sort_header(&mut bytes);
        file::write(path, &bytes)
    }
}

/// The library writes metadata in a hash map's random order.
fn sort_header(bytes: &mut [u8]) {
    let len = Element::Unsigned(8).decode(&bytes[..8], false) as usize;
    let header = &mut bytes[8..8 + len];
    let mut json: serde_json::Value = serde_json::from_slice(header).expect("the library writes JSON");
    json.sort_all_objects();
    let sorted = json.to_string();
    header[..sorted.len()].copy_from_slice(sorted.as_bytes());
}
