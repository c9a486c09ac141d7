//! The folder that a job writes: its history, its fields, and the checkpoint that it resumes from.

use super::actions::AXES;
use super::plan::Plan;
use super::state::{Instant, Kept, Sketch};
use crate::body::parts::{self, Block};
use crate::error::{Error, Result, require};
use crate::fit::Run;
use crate::formats::{file, records, series};
use crate::ranks::Ranks;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const HISTORY: &str = "history.csv";
const CHECKPOINT: &str = "checkpoint.json";
const FORMAT: u32 = 1;

crate::choice::choice! {
    /// What is done with the results that a folder already holds.
    Existing {
        /// They are left alone, and that is an error.
        Refuse,
        /// They are replaced.
        Overwrite,
        /// Their run goes on.
        Resume,
    }
}

/// All that a run has found.
#[derive(Default, Deserialize, Serialize)]
pub struct Record {
    pub history: Vec<Instant>,
    /// Each frame's time and files.
    pub frames: Vec<(f64, Vec<String>)>,
    pub is_finished: bool,
    /// Why it ended early, if it did.
    pub ending: Option<String>,
}

#[derive(Deserialize, Serialize)]
struct Checkpoint {
    format: u32,
    /// Of the job, and the bits of its numbers.
    checksum: u32,
    bits: usize,
    record: Record,
    progress: serde_json::Value,
    /// Each rank's file, with the rows that it has.
    pieces: Vec<(String, Block)>,
}

pub struct Folder {
    path: PathBuf,
    ranks: Ranks,
    identity: (u32, usize),
    /// The first rank holds the lock.
    _lock: Option<Run>,
}

/// Whether a file is one that a run numbers, such as `fields-0003-1.vtu`.
fn is_numbered(name: &str, kinds: &[(&str, &str)]) -> bool {
    let middle = |&(start, end): &(&str, &str)| name.strip_prefix(start)?.strip_suffix(end);
    kinds.iter().filter_map(middle).any(|middle| middle.chars().all(|c| c.is_ascii_digit() || c == '-'))
}

const STATE: (&str, &str) = ("state-", ".bin");
const FIELDS: (&str, &str) = ("fields-", ".vtu");
const SKETCH: (&str, &str) = (".sketch-", ".bin");

pub fn columns(plan: &Plan) -> Vec<String> {
    let reactions =
        plan.holds.iter().flat_map(|hold| AXES[..plan.dims()].iter().map(move |axis| format!("{}_{axis}", hold.name)));
    ["time".into()]
        .into_iter()
        .chain(reactions)
        .chain(["work", "elastic", "kinetic", "dissipated", "crack_area"].map(String::from))
        .collect()
}

impl Folder {
    /// `bits` is the size of the run's numbers.
    pub fn open(path: &Path, existing: Existing, plan: &Plan, bits: usize, ranks: &Ranks) -> Result<Self> {
        let lock = (ranks.rank() == 0).then(|| Run::open(path)).transpose()?;
        let folder = Self { path: path.into(), ranks: ranks.clone(), identity: (plan.checksum(), bits), _lock: lock };
        if ranks.rank() == 0 {
            require!(
                !path.join(Run::MODEL).exists(),
                path,
                "it holds a trained law, whose history and report would be lost; choose another `out`"
            );
            let is_used = [HISTORY, CHECKPOINT, "fields.pvd"].iter().any(|name| path.join(name).exists());
            require!(
                !is_used || existing != Existing::Refuse,
                path,
                "it already holds results; pass `resume` to go on with them, `overwrite` to replace them, or choose another `out`"
            );
            let can_resume = !is_used || path.join(CHECKPOINT).exists();
            require!(
                can_resume || existing != Existing::Resume,
                path,
                "it holds results but no {CHECKPOINT}; pass `overwrite` to replace them"
            );
            if existing == Existing::Overwrite {
                folder.remove(|name| {
                    [HISTORY, CHECKPOINT, "fields.pvd", "report.html"].contains(&name)
                        || is_numbered(name, &[STATE, FIELDS, SKETCH])
                })?;
            }
        }
        // No rank goes on before the folder is ready.
        ranks.gather(())?;
        Ok(folder)
    }

    fn remove(&self, is_ours: impl Fn(&str) -> bool) -> Result<()> {
        for entry in std::fs::read_dir(&self.path).map_err(Error::io("list", &self.path))?.flatten() {
            if is_ours(&entry.file_name().to_string_lossy()) {
                std::fs::remove_file(entry.path()).map_err(Error::io("remove", &entry.path()))?;
            }
        }
        Ok(())
    }

    /// Puts the body where a saved run stood, and gives its record and its progress. Nothing if none was saved.
    pub fn resume(&self, body: &mut dyn Kept) -> Result<Option<(Record, serde_json::Value)>> {
        let path = self.path.join(CHECKPOINT);
        if !path.exists() {
            return Ok(None);
        }
        let damaged = |cause: &dyn std::fmt::Display| {
            Error::input(&path, format!("it is damaged ({cause}); start afresh with `overwrite`"))
        };
        let text = file::read_text(&path)?;
        let (checksum, text): (u32, &serde_json::value::RawValue) =
            serde_json::from_str(&text).map_err(|cause| damaged(&cause))?;
        (checksum == crc32fast::hash(text.get().as_bytes()))
            .then_some(())
            .ok_or_else(|| damaged(&"its checksum differs"))?;
        let saved: Checkpoint = serde_json::from_str(text.get()).map_err(|cause| damaged(&cause))?;
        require!(saved.format == FORMAT, path, "a later pno wrote it; use that one");
        require!(
            saved.checksum == self.identity.0,
            path,
            "it is from another job, law or mesh; restore those, or start afresh with `overwrite`"
        );
        require!(
            saved.bits == self.identity.1,
            path,
            "it was computed in f{}; resume it in that precision",
            saved.bits
        );
        let is_needed = |(name, block): &&(String, Block)| {
            is_numbered(name, &[STATE]) && !parts::is_empty(&parts::common(block, &body.block()))
        };
        let paths = Vec::from_iter(saved.pieces.iter().filter(is_needed).map(|(name, _)| self.path.join(name)));
        if !saved.record.is_finished {
            body.restore(&Vec::from_iter(paths.iter().map(PathBuf::as_path)))?;
        }
        Ok(Some((saved.record, saved.progress)))
    }

    /// Writes this rank's piece of a frame, and gives the names of all ranks' pieces.
    pub fn write_frame(&self, number: usize, body: &mut dyn Kept) -> Result<Vec<String>> {
        let part = if self.ranks.count() > 1 { format!("-{}", self.ranks.rank()) } else { String::new() };
        let name = format!("{}{number:04}{part}{}", FIELDS.0, FIELDS.1);
        let written = body.write_fields(&self.path.join(&name))?.then_some(name);
        Ok(self.ranks.gather(written)?.into_iter().flatten().collect())
    }

    fn sketch_path(&self, row: usize) -> PathBuf {
        self.path.join(format!("{}{row}{}", SKETCH.0, SKETCH.1))
    }

    pub fn write_sketch(&self, row: usize, sketch: &Sketch) -> Result<()> {
        if self.ranks.rank() > 0 {
            return Ok(());
        }
        file::write(&self.sketch_path(row), &postcard::to_allocvec(sketch).unwrap_or_default())
    }

    /// Nothing if it was not written, or has been removed.
    pub fn sketch(&self, row: usize) -> Option<Sketch> {
        postcard::from_bytes(&file::read(&self.sketch_path(row)).ok()?).ok()
    }

    /// The checkpoint names the ranks' files only once all are whole, and the older ones go only after that.
    pub fn save(
        &self,
        plan: &Plan,
        record: &Record,
        progress: serde_json::Value,
        body: Option<&dyn Kept>,
    ) -> Result<()> {
        let name =
            format!("{}{}-{}-{}{}", STATE.0, record.history.len(), self.ranks.count(), self.ranks.rank(), STATE.1);
        let own = body
            .map(|body| records::write(&self.path.join(&name), |put| body.save(put)).map(|()| (name, body.block())));
        let pieces = Vec::from_iter(self.ranks.gather(own.transpose()?)?.into_iter().flatten());
        if self.ranks.rank() == 0 {
            let (checksum, bits) = self.identity;
            let checkpoint = serde_json::json!({ "format": FORMAT, "checksum": checksum, "bits": bits, "record": record, "progress": progress, "pieces": pieces });
            let text = checkpoint.to_string();
            file::write(
                &self.path.join(CHECKPOINT),
                format!("[{},{text}]", crc32fast::hash(text.as_bytes())).as_bytes(),
            )?;
            self.remove(|name| is_numbered(name, &[STATE]) && pieces.iter().all(|piece| piece.0 != name))?;
            self.write_history(plan, record)?;
        }
        // The next checkpoint's files must not be written while this one's are tidied.
        self.ranks.gather(()).map(drop)
    }

    pub fn write_history(&self, plan: &Plan, record: &Record) -> Result<()> {
        if self.ranks.rank() > 0 {
            return Ok(());
        }
        file::write_with(&self.path.join(HISTORY), |out| {
            let mut table = csv::Writer::from_writer(out);
            table.write_record(columns(plan))?;
            record.history.iter().try_for_each(|row| table.serialize(row.values(plan.dims())))?;
            table.flush()
        })?;
        series::write_index(&self.path.join("fields.pvd"), &record.frames)
    }
}
