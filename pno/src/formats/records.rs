//! A file of lists of numbers, each with a checksum, that is written and read one list at a time.

use super::file;
use crate::error::{Error, Result};
use std::io::{BufReader, Read};
use std::path::Path;

pub fn write(path: &Path, give: impl FnOnce(&mut dyn FnMut(&[f64])) -> Result<()>) -> Result<()> {
    file::write_with(path, |out| {
        let (mut written, mut bytes) = (Ok(()), Vec::new());
        let mut put = |values: &[f64]| {
            bytes.clear();
            bytes.extend(
                (values.len() as u64).to_le_bytes().into_iter().chain(values.iter().flat_map(|x| x.to_le_bytes())),
            );
            bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
            written = std::mem::replace(&mut written, Ok(())).and_then(|()| out.write_all(&bytes));
        };
        give(&mut put).map_err(std::io::Error::other)?;
        // An empty list marks the end.
        put(&[]);
        written
    })
}

/// `take` says whether a list is as it should be.
pub fn read(path: &Path, mut take: impl FnMut(&[f64]) -> bool) -> Result<()> {
    let mut reader = BufReader::new(std::fs::File::open(path).map_err(Error::io("read", path))?);
    let damaged = || Error::input(path, "it is damaged or cut short; start afresh with `overwrite`");
    loop {
        let mut count = [0; 8];
        reader.read_exact(&mut count).map_err(|_| damaged())?;
        let len = u64::from_le_bytes(count).saturating_mul(8).saturating_add(4);
        let bytes = file::read_up_to(&mut reader, len).map_err(Error::io("read", path))?;
        let (values, checksum) = bytes.split_last_chunk().filter(|_| bytes.len() as u64 == len).ok_or_else(damaged)?;
        let is_whole = crc32fast::hash(&[&count, values].concat()).to_le_bytes() == *checksum;
        let values = Vec::from_iter(values.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)));
        if is_whole && values.is_empty() {
            return Ok(());
        } else if !(is_whole && take(&values)) {
            return Err(damaged());
        }
    }
}
