//! Arrays of any numeric type, widened to `f64` in row-major order.

use crate::error::{Result, require};
use crate::limits;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug)]
pub struct Array {
    /// What messages call the array.
    pub path: PathBuf,
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

/// A stored number's kind and bytes.
#[derive(Clone, Copy)]
pub enum Element {
    Float(usize),
    Signed(usize),
    Unsigned(usize),
}

impl Element {
    pub fn size(self) -> usize {
        let (Self::Float(size) | Self::Signed(size) | Self::Unsigned(size)) = self;
        size
    }

    pub fn decode(self, bytes: &[u8], big_endian: bool) -> f64 {
        let push = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        let word = if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) };
        match self {
            Self::Float(2) => npyz::half::f16::from_bits(word as u16).into(),
            Self::Float(4) => f32::from_bits(word as u32).into(),
            Self::Float(_) => f64::from_bits(word),
            Self::Signed(size) => ((word << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            Self::Unsigned(_) => word as f64,
        }
    }
}

impl Array {
    /// The number of values of this shape, unless there are none, or `held` bytes are too few for them.
    pub fn require_bytes(path: &Path, shape: &[usize], element: Element, held: u64) -> Result<f64> {
        let count = shape.iter().map(|&len| len as f64).product::<f64>();
        let claimed = count * element.size() as f64;
        require!(
            claimed <= held as f64,
            path,
            "its shape {shape:?} needs {claimed} bytes but it holds {held}; it is cut short or damaged, so copy or save it again"
        );
        require!(count > 0.0, path, "its shape {shape:?} holds no values; save the data again");
        Ok(count)
    }

    /// Decodes `bytes`, which must hold at least the elements of `shape`.
    pub fn decode(path: &Path, shape: Vec<usize>, element: Element, big_endian: bool, bytes: &[u8]) -> Result<Self> {
        let count = Self::require_bytes(path, &shape, element, bytes.len() as u64)?;
        let mut values = Vec::new();
        let fits = count * 8.0 <= limits::FILE_BYTES as f64 && values.try_reserve_exact(count as usize).is_ok();
        require!(fits, path, "its {count} values are too many to hold; divide the data");
        values.extend(
            bytes.chunks_exact(element.size()).take(count as usize).map(|bytes| element.decode(bytes, big_endian)),
        );
        Ok(Self { path: path.into(), shape, values })
    }

    /// The array whose axis `k` is this one's axis `axes[k]`.
    pub fn permuted(self, axes: &[usize]) -> Self {
        if axes.is_sorted() {
            return self;
        }
        let shape: Vec<_> = axes.iter().map(|&axis| self.shape[axis]).collect();
        let strides: Vec<usize> = axes.iter().map(|&axis| self.shape[axis + 1..].iter().product()).collect();
        let source = |index: usize| {
            let step = |(rest, at), (len, stride): (&usize, &usize)| (rest / len, at + rest % len * stride);
            shape.iter().zip(&strides).rev().fold((index, 0), step).1
        };
        let values = (0..self.values.len()).map(|index| self.values[source(index)]).collect();
        Self { path: self.path, shape, values }
    }

    /// Reorders values that were stored with the first axis fastest.
    pub fn into_row_major(mut self) -> Self {
        self.shape.reverse();
        let axes: Vec<_> = (0..self.shape.len()).rev().collect();
        self.permuted(&axes)
    }
}
