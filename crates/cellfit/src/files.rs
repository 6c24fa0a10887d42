//! A job's inputs: table files, checksums, and the warnings of reading.

use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cellfit_ingest::{Reading, Source};
use cellfit_tables::{Input, Tables};
use sha2::{Digest, Sha256};

use crate::Result;
use crate::error::Context;
use crate::outputs::Outputs;

/// Tables, and the file that they are known by. Clones share the tables.
#[derive(Debug, Clone)]
pub struct TableFile {
    tables: Arc<Tables>,
    source: Source,
    input: Input,
    real_path: Option<PathBuf>,
}

impl TableFile {
    /// Reads and validates a table file.
    pub fn load(source: impl Into<Source>) -> Result<Self> {
        let source = source.into();
        let tables = Arc::new(Tables::from_json(&read_text(&source)?).context(&source)?);
        let input = input(&source, &file_name(source.path()), "tables")?;
        let real_path = real_paths([&source]).pop();
        Ok(Self { tables, source, input, real_path })
    }

    /// Tables in memory. Every job gives for them what it gives for the file `name` that
    /// [`save`](Self::save) would write.
    pub fn new(name: &str, tables: &Tables) -> Result<Self> {
        Self::load(Source::in_memory(name, tables.to_json()?.into_bytes()))
    }

    /// Writes the table file, and gives what the user should be told about an earlier one.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("save", &[]);
        outputs.write(path, self.tables.to_json()?)?;
        outputs.commit()
    }

    /// Where the tables came from.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// The entry by which a result's provenance names this file.
    pub(crate) fn input(&self) -> &Input {
        &self.input
    }

    /// As [`real_paths`], for this file and others.
    pub(crate) fn real_paths_with<'a>(
        &self,
        others: impl IntoIterator<Item = &'a Source>,
    ) -> Vec<PathBuf> {
        real_paths(others).into_iter().chain(self.real_path.clone()).collect()
    }
}

impl Deref for TableFile {
    type Target = Tables;

    fn deref(&self) -> &Tables {
        &self.tables
    }
}

/// Where files really are, whatever the working folder is by the time that results are written.
pub(crate) fn real_paths<'a>(sources: impl IntoIterator<Item = &'a Source>) -> Vec<PathBuf> {
    sources.into_iter().filter_map(|source| fs::canonicalize(source.file()?).ok()).collect()
}

pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Reads text that a person may have saved.
pub(crate) fn read_text(source: &Source) -> Result<String> {
    match source.bytes() {
        Some(bytes) => Ok(cellfit_ingest::decode_text(bytes)),
        None => Ok(cellfit_ingest::read_text(source.path())?),
    }
}

/// The provenance entry of a source, which results call `name`.
pub(crate) fn input(source: &Source, name: &str, kind: &str) -> Result<Input> {
    let digest = match source.bytes() {
        Some(bytes) => Sha256::digest(bytes),
        None => Sha256::digest(
            fs::read(source.path()).with_context(|| format!("cannot read {source}"))?,
        ),
    };
    let sha256 = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    Ok(Input::new(name.into(), kind.into(), sha256))
}

/// A reading's data. Its warnings join `warnings`, under the source's name.
pub(crate) fn warned<T>(source: &Source, reading: Reading<T>, warnings: &mut Vec<String>) -> T {
    warnings.extend(reading.warnings.iter().map(|warning| format!("{source}: {warning}")));
    reading.data
}
