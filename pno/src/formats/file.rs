//! Whole-file reads within the size limit, and writes that are all or nothing.

use crate::error::{Error, Result, require};
use crate::limits;
use std::io::{Read, Write};
use std::path::Path;

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).map_err(Error::io("read", path))?;
    let len = file.metadata().map_err(Error::io("read", path))?.len();
    require!(
        len <= limits::FILE_BYTES,
        path,
        "it has {len} bytes, over the limit of {}; divide it",
        limits::FILE_BYTES
    );
    read_up_to(file, limits::FILE_BYTES).map_err(Error::io("read", path))
}

/// Memory grows with the bytes that arrive, not with a size that was claimed, and running out of it is an error.
pub fn read_up_to(reader: impl Read, limit: u64) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit).read_to_end(&mut bytes).map(|_| bytes)
}

/// How the names of unfinished files start.
pub const PARTIAL: &str = ".pno-partial-";

/// Replaces `path` in one step. A failure or a crash leaves whatever was there before.
///
/// # Errors
/// If the file cannot be written.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with(path, |file| file.write_all(bytes))
}

/// Like [`write`], for contents that are too large to hold at once.
pub fn write_with(path: &Path, fill: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let attempt = || {
        let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Opening the file ourselves gives it the usual permissions, and not the private ones of a temporary file.
        let mut file =
            tempfile::Builder::new().prefix(PARTIAL).make_in(folder, |path| std::fs::File::create_new(path))?;
        let mut buffered = std::io::BufWriter::with_capacity(1 << 16, file.as_file_mut());
        fill(&mut buffered)?;
        buffered.into_inner().map_err(std::io::IntoInnerError::into_error)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        // Not every system can sync a folder, and the rename is atomic either way.
        let _ = std::fs::File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    };
    attempt().map_err(Error::io("write", path))
}

/// Unpacks gzip. Decodes text by its byte-order mark, or else as UTF-16 if it has zero bytes, as UTF-8 if it can be, or as Latin-1.
pub fn read_text(path: &Path) -> Result<String> {
    let mut bytes = read(path)?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        let unpacked = read_up_to(flate2::read::MultiGzDecoder::new(&bytes[..]), limits::FILE_BYTES + 1);
        bytes =
            unpacked.map_err(|cause| Error::input(path, format!("it cannot be unpacked ({cause}); copy it again")))?;
        require!(bytes.len() as u64 <= limits::FILE_BYTES, path, "it unpacks to more than the limit; divide it");
    }
    let encoding = match bytes[..] {
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        _ if str::from_utf8(&bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    Ok(encoding.decode(&bytes).0.replace("\r\n", "\n").replace('\r', "\n"))
}
