//! NumPy's `.npy`.

use super::{Array, Element, file};
use crate::error::{Error, Result, require};
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriterBuilder};
use std::io::{Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

const PLAIN: &str = "save a plain array of real numbers with numpy.save";
const LONGEST_HEADER: usize = 10_000;

/// Refuses headers on which the parser would allocate, recurse or multiply without bound.
fn screen(path: &Path, bytes: &[u8]) -> Result<()> {
    require!(bytes.len() >= 12 && bytes.starts_with(b"\x93NUMPY"), path, "it is not a .npy file; {PLAIN}");
    let size = if bytes[6] == 1 { 2 } else { 4 };
    let len = Element::Unsigned(size).decode(&bytes[8..8 + size], false) as usize;
    let header = bytes[8 + size..].get(..len).filter(|_| len <= LONGEST_HEADER);
    let header =
        header.ok_or_else(|| Error::input(path, "its header is cut short or damaged; copy or save it again"))?;
    let brackets = header.iter().filter(|byte| b"([{".contains(byte)).count();
    require!(brackets <= 2, path, "it holds records, or its header is damaged; {PLAIN}");
    let text = String::from_utf8_lossy(header);
    let shape =
        text.split_once('(').and_then(|(_, rest)| rest.split_once(')')).map(|(shape, _)| shape.replace('L', ""));
    let lens = shape.iter().flat_map(|shape| shape.split(',')).map(str::trim).filter(|len| !len.is_empty());
    let count = lens.map(|len| len.parse::<u32>().map_or(f64::INFINITY, |len| len.max(1).into())).product::<f64>();
    require!(
        shape.is_some() && count < 1e18,
        path,
        "its header claims a shape that the file cannot hold; save it again"
    );
    Ok(())
}

struct Header {
    shape: Vec<usize>,
    element: Element,
    is_big_endian: bool,
    /// Whether the first axis runs fastest.
    is_fortran: bool,
    /// Where the values start.
    len: usize,
}

impl Header {
    fn decode(&self, path: &Path, shape: Vec<usize>, bytes: &[u8]) -> Result<Array> {
        let array = Array::decode(path, shape, self.element, self.is_big_endian, bytes)?;
        Ok(if self.is_fortran { array.into_row_major() } else { array })
    }
}

fn header(path: &Path, bytes: &[u8]) -> Result<Header> {
    screen(path, bytes)?;
    let mut data = bytes;
    let header = NpyHeader::from_reader(&mut data);
    let header =
        header.map_err(|_| Error::input(path, format!("its header is damaged or of an unknown version; {PLAIN}")))?;
    require!(!header.uses_pickled_array(), path, "it holds Python objects, which are never unpickled; {PLAIN}");
    let unusable = || Error::input(path, format!("its type {} is not supported; {PLAIN}", header.dtype().descr()));
    let DType::Plain(kind) = header.dtype() else { return Err(unusable()) };
    let element = match (kind.type_char(), kind.size_field() as usize) {
        (TypeChar::Float, size @ (2 | 4 | 8)) => Element::Float(size),
        (TypeChar::Int, size @ (1 | 2 | 4 | 8)) => Element::Signed(size),
        (TypeChar::Uint | TypeChar::Bool, size @ (1 | 2 | 4 | 8)) => Element::Unsigned(size),
        _ => return Err(unusable()),
    };
    Ok(Header {
        shape: header.shape().iter().map(|&len| len as usize).collect(),
        element,
        is_big_endian: kind.endianness() == Endianness::Big,
        is_fortran: header.order() == Order::Fortran,
        len: bytes.len() - data.len(),
    })
}

pub fn parse(path: &Path, bytes: &[u8]) -> Result<Array> {
    let header = header(path, bytes)?;
    header.decode(path, header.shape.clone(), &bytes[header.len..])
}

pub fn read(path: &Path) -> Result<Array> {
    parse(path, &file::read(path)?)
}

/// A file of which only the header has been read.
pub struct Opened {
    path: PathBuf,
    file: std::fs::File,
    header: Header,
}

impl Opened {
    pub fn new(path: &Path) -> Result<Self> {
        let file = std::fs::File::open(path).map_err(Error::io("read", path))?;
        let start = file::read_up_to(&file, LONGEST_HEADER as u64 + 12).map_err(Error::io("read", path))?;
        let (header, len) = (header(path, &start)?, file.metadata().map_err(Error::io("read", path))?.len());
        Array::require_bytes(path, &header.shape, header.element, len.saturating_sub(header.len as u64))?;
        Ok(Self { path: path.into(), file, header })
    }

    pub fn shape(&self) -> &[usize] {
        &self.header.shape
    }

    /// The axis along which a range is one stretch of the file.
    pub fn slowest_axis(&self) -> usize {
        if self.header.is_fortran { self.shape().len().saturating_sub(1) } else { 0 }
    }

    /// Reads a range of that axis, which must not be empty.
    pub fn read(mut self, range: Range<usize>) -> Result<Array> {
        let (mut shape, axis, path) = (self.header.shape.clone(), self.slowest_axis(), &self.path);
        let stride = (shape.iter().product::<usize>() / shape[axis] * self.header.element.size()) as u64;
        let (start, len) = (self.header.len as u64 + range.start as u64 * stride, range.len() as u64 * stride);
        let most = crate::limits::FILE_BYTES;
        require!(len <= most, path, "a rank's part has {len} bytes, over the limit of {most}; use more ranks");
        let bytes = self.file.seek(SeekFrom::Start(start)).and_then(|_| file::read_up_to(&self.file, len));
        shape[axis] = range.len();
        self.header.decode(path, shape, &bytes.map_err(Error::io("read", path))?)
    }
}

pub fn write<U: npyz::AutoSerialize>(path: &Path, shape: &[usize], values: impl IntoIterator<Item = U>) -> Result<()> {
    let (mut bytes, shape) = (Vec::new(), shape.iter().map(|&len| len as u64).collect::<Vec<_>>());
    let encode = || {
        let mut writer = npyz::WriteOptions::new().default_dtype().shape(&shape).writer(&mut bytes).begin_nd()?;
        writer.extend(values)?;
        writer.finish()
    };
    encode().map_err(Error::io("write", path))?;
    file::write(path, &bytes)
}

/// Reads a `.npy` file of any numeric type: its shape, and its values in row-major order.
///
/// # Errors
/// If the file cannot be read, or holds no plain array.
pub fn read_array(path: &Path) -> Result<(Vec<usize>, Vec<f64>)> {
    read(path).map(|array| (array.shape, array.values))
}

/// Writes a `.npy` file, all or nothing.
///
/// # Errors
/// If the file cannot be written, or the values do not fill the shape.
pub fn write_array(path: &Path, shape: &[usize], values: &[f64]) -> Result<()> {
    write(path, shape, values.iter().copied())
}
