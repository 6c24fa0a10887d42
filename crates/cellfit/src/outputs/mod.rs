//! Writing results so that nothing is lost.

mod ledger;
mod staging;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use cellfit_ingest::{TableFormat, TableWriter};

use crate::error::{Context, bail};
use crate::{Frame, Outcome, Result};
pub use ledger::Ledger;
use staging::Staged;
pub use staging::discard_unfinished;

pub const SUMMARY: &str = "summary.json";
pub const REPORT: &str = "report.html";

/// A job's result files. Each is written beside its place and all are moved there by
/// [`commit`](Self::commit), so a job that fails leaves earlier results whole. A file in the way
/// that this job did not write is kept as `.bak`.
pub struct Outputs {
    job: &'static str,
    inputs: Vec<PathBuf>,
    staged: Vec<(Staged, PathBuf)>,
    retired: Vec<PathBuf>,
}

impl Outputs {
    /// The outputs of the command `job`, which refuse to replace any of `inputs`, which are real paths.
    pub fn sparing(job: &'static str, inputs: &[PathBuf]) -> Self {
        Self { job, inputs: inputs.to_vec(), staged: Vec::new(), retired: Vec::new() }
    }

    /// Stages a file with the given content.
    pub fn write(&mut self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<()> {
        let path = path.as_ref();
        let mut file = self.create(path)?;
        let written = file.write_all(content.as_ref()).and_then(|()| file.flush());
        written.with_context(|| unwritable(path))
    }

    /// Stages a JSON file.
    pub fn write_json(
        &mut self,
        path: impl AsRef<Path>,
        value: &impl serde::Serialize,
    ) -> Result<()> {
        self.write(path, serde_json::to_string_pretty(value)? + "\n")
    }

    /// Stages a frame. The file's name decides its format.
    pub fn write_frame(&mut self, path: &Path, frame: &Frame) -> Result<()> {
        let written = frame.write(self.create(path)?, TableFormat::from_path(path));
        written.map(drop).with_context(|| unwritable(path))
    }

    /// Stages a result's frames as CSV files, its summary and its report.
    pub fn write_folder(&mut self, folder: &Path, outcome: &dyn Outcome) -> Result<()> {
        self.write_frames(folder, &outcome.frames())?;
        self.write_summary_and_report(folder, outcome)
    }

    pub fn write_frames(&mut self, folder: &Path, frames: &[Frame]) -> Result<()> {
        for frame in frames {
            self.write_frame(&folder.join(format!("{}.csv", frame.name())), frame)?;
        }
        Ok(())
    }

    pub fn write_summary(&mut self, folder: &Path, outcome: &dyn Outcome) -> Result<()> {
        outcome.summary().map_or(Ok(()), |summary| self.write_json(folder.join(SUMMARY), &summary))
    }

    pub fn write_summary_and_report(&mut self, folder: &Path, outcome: &dyn Outcome) -> Result<()> {
        self.write_summary(folder, outcome)?;
        outcome.report().map_or(Ok(()), |report| self.write(folder.join(REPORT), report))
    }

    /// Stages a file to stream into. Flush it before the commit.
    pub fn create(&mut self, path: impl AsRef<Path>) -> Result<BufWriter<File>> {
        let path = path.as_ref();
        if self.is_input(path) {
            bail!("{} is an input and would be overwritten; give -o another place", path.display());
        }
        if fs::metadata(path).is_ok_and(|existing| !existing.is_file()) {
            bail!("{} exists and is not a plain file; give -o another place", path.display());
        }
        let cause =
            || format!("cannot write {}; give -o a folder that you may write to", path.display());
        let (file, temporary) = Staged::create(folder_of(path)).with_context(cause)?;
        self.staged.push((temporary, path.to_owned()));
        Ok(BufWriter::with_capacity(1 << 16, file))
    }

    /// Marks an earlier result for removal, unless it is an input or is written anew. If this job
    /// did not write it, it is only moved aside.
    pub fn retire(&mut self, path: PathBuf) {
        if !self.is_input(&path) {
            self.retired.push(path);
        }
    }

    fn is_input(&self, path: &Path) -> bool {
        fs::canonicalize(path).is_ok_and(|real| self.inputs.contains(&real))
    }

    /// Moves every staged file into its place, and gives what the user should be told about
    /// earlier files.
    pub fn commit(mut self) -> Result<Vec<String>> {
        self.retired.retain(|path| path.is_file() && self.staged.iter().all(|new| new.1 != *path));
        self.retired.sort();
        self.retired.dedup();
        let stamp = |(staged, path): &(Staged, PathBuf)| {
            ledger::stamp(&staged.path).with_context(|| unwritable(path))
        };
        let stamps = self.staged.iter().map(stamp).collect::<Result<Vec<_>>>()?;
        let mut replacing = Replacing { job: self.job, ledgers: BTreeMap::new(), kept: Vec::new() };
        let _uninterrupted = staging::hold();
        for ((staged, path), stamp) in self.staged.iter().zip(stamps) {
            if ledger::stamp(path).is_ok_and(|present| present != stamp) || is_unreadable(path) {
                replacing.spare(path)?;
            }
            fs::rename(&staged.path, path).with_context(|| unwritable(path))?;
            replacing.ledger(path).enter(path, self.job, stamp);
        }
        for path in &self.retired {
            if !replacing.spare(path)? {
                fs::remove_file(path)
                    .with_context(|| format!("cannot remove {}", path.display()))?;
            }
        }
        replacing.ledgers.values().for_each(Ledger::save);
        Ok(replacing.notices())
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| folder != &"").unwrap_or(Path::new("."))
}

fn is_unreadable(path: &Path) -> bool {
    path.exists() && File::open(path).is_err()
}

/// The files that are in a commit's way.
struct Replacing {
    job: &'static str,
    ledgers: BTreeMap<PathBuf, Ledger>,
    /// Each file that was moved aside, and where to.
    kept: Vec<(PathBuf, PathBuf)>,
}

impl Replacing {
    fn ledger(&mut self, path: &Path) -> &mut Ledger {
        let folder = folder_of(path);
        self.ledgers.entry(folder.to_owned()).or_insert_with(|| Ledger::of(folder))
    }

    /// Moves a file aside unless it is empty or this job's own. Says whether it did.
    fn spare(&mut self, path: &Path) -> Result<bool> {
        let job = self.job;
        if self.ledger(path).writer(path) == Some(job)
            || fs::metadata(path).is_ok_and(|it| it.len() == 0)
        {
            return Ok(false);
        }
        let mut backup = path.with_added_extension("bak");
        for count in 2.. {
            if backup.symlink_metadata().is_err() {
                break;
            }
            backup = path.with_added_extension(format!("{count}.bak"));
        }
        fs::rename(path, &backup)
            .with_context(|| format!("cannot keep a copy of {}", path.display()))?;
        self.kept.push((path.to_owned(), backup));
        Ok(true)
    }

    fn notices(&self) -> Vec<String> {
        const NAMED: usize = 4;
        let notice = |(path, backup): &(PathBuf, PathBuf)| {
            let (path, backup, job) = (path.display(), backup.display(), self.job);
            format!(
                "replaced {path}, which `cellfit {job}` had not left there; it is kept as {backup}"
            )
        };
        let more = self.kept.len().saturating_sub(NAMED);
        let more = (more > 0).then(|| format!("and likewise {more} more, each kept as .bak"));
        self.kept.iter().take(NAMED).map(notice).chain(more).collect()
    }
}

pub fn unwritable(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// A table of numbers that grows by rows: in memory, or in a file if it may be too large for that.
pub enum Rows {
    Held(Frame<'static>),
    Streamed { writer: Box<TableWriter<BufWriter<File>>>, path: PathBuf },
}

impl Rows {
    /// Rows for the columns of `empty`. With a `path` they are staged there among `outputs`.
    pub fn new(empty: Frame<'static>, outputs: &mut Outputs, path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::Held(empty)) };
        let writer = empty.writer(outputs.create(path)?, TableFormat::from_path(path));
        let writer = Box::new(writer.with_context(|| unwritable(path))?);
        Ok(Self::Streamed { writer, path: path.to_owned() })
    }

    pub fn add(&mut self, values: &[f64]) -> Result<()> {
        match self {
            Self::Held(frame) => frame.row_of_numbers(values),
            Self::Streamed { writer, path } => {
                writer.row(values).with_context(|| unwritable(path))?
            }
        }
        Ok(())
    }

    /// Ends the file, or gives the rows that were held.
    pub fn finish(self) -> Result<Option<Frame<'static>>> {
        match self {
            Self::Held(frame) => Ok(Some(frame)),
            Self::Streamed { writer, path } => {
                writer.finish().map(|_| None).with_context(|| unwritable(&path))
            }
        }
    }

    /// The error for writing a result whose rows were not held.
    pub fn gone() -> crate::Error {
        crate::Error::option(
            "the rows were written as they were made; leave `stream_to` out to keep them",
        )
    }
}
