//! Which files of a folder cellfit wrote, so that it replaces only its own.
//!
//! The hidden file `.cellfit` has a line for each: the job, the length, the CRC-32 and the name. A
//! file that was changed since is no longer cellfit's.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

const NAME: &str = ".cellfit";
const HEADING: &str =
    "# Files that cellfit wrote here and may replace. It keeps any other as .bak.";

/// A file's length and checksum.
pub fn stamp(path: &Path) -> io::Result<String> {
    let mut file = flate2::CrcReader::new(File::open(path)?);
    let length = io::copy(&mut file, &mut io::sink())?;
    Ok(format!("{length}:{:08x}", file.crc().sum()))
}

struct Line {
    job: String,
    stamp: String,
}

pub struct Ledger {
    folder: PathBuf,
    lines: BTreeMap<String, Line>,
}

fn key(path: &Path) -> String {
    crate::files::file_name(path).replace(char::is_control, "?")
}

impl Ledger {
    /// A folder's ledger, which is empty if it has none.
    pub fn of(folder: &Path) -> Self {
        let text = fs::read_to_string(folder.join(NAME)).unwrap_or_default();
        let parse = |line: &str| {
            let (job, rest) = line.split_once('\t')?;
            let (stamp, name) = rest.split_once('\t')?;
            Some((name.to_owned(), Line { job: job.into(), stamp: stamp.into() }))
        };
        Self { folder: folder.to_owned(), lines: text.lines().filter_map(parse).collect() }
    }

    /// The job that wrote this file of the folder, if it is still as it was written.
    pub fn writer(&self, path: &Path) -> Option<&str> {
        let line = self.lines.get(&key(path))?;
        (stamp(path).ok()? == line.stamp).then_some(&line.job)
    }

    pub fn enter(&mut self, path: &Path, job: &str, stamp: String) {
        self.lines.insert(key(path), Line { job: job.into(), stamp });
    }

    /// Writes the lines of the files that still exist. A ledger that is lost costs only a backup,
    /// so a failure is no error.
    pub fn save(&self) {
        let present = self.lines.iter().filter(|(name, _)| self.folder.join(name).exists());
        let lines = present.map(|(name, line)| format!("{}\t{}\t{name}\n", line.job, line.stamp));
        let (path, lines) = (self.folder.join(NAME), lines.collect::<String>());
        // Removed first, so that a link of that name is not followed.
        let _ = fs::remove_file(&path);
        if !lines.is_empty() {
            let text = format!("{HEADING}\n{lines}");
            let _ = File::create_new(path)
                .and_then(|mut it| io::Write::write_all(&mut it, text.as_bytes()));
        }
    }
}
