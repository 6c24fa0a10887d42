//! Reading table files, and writing results so that nothing is lost.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use cellfit_tables::{Input, Tables};
use sha2::{Digest, Sha256};
use tempfile::TempPath;

/// Reads a text file that a person may have saved.
pub fn read_text(path: &Path) -> Result<String> {
    Ok(cellfit_ingest::read_text(path)?)
}

/// Reads and validates a table file.
pub fn read_tables(path: &Path) -> Result<Tables> {
    Tables::from_json(&read_text(path)?).with_context(|| path.display().to_string())
}

/// The provenance entry of the file at `path`, which results call `name`.
pub fn input(path: &Path, name: &str, kind: &str) -> Result<Input> {
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(input_of(&bytes, name, kind))
}

/// As [`input`], from the file's content.
pub fn input_of(bytes: &[u8], name: &str, kind: &str) -> Input {
    let sha256 = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
    Input::new(name.into(), kind.into(), sha256)
}

/// A command's result files. Each is written beside its place and all are moved there by
/// [`commit`](Self::commit), so a command that fails leaves earlier results whole.
pub struct Outputs {
    inputs: Vec<PathBuf>,
    staged: Vec<(TempPath, PathBuf)>,
    retired: Vec<PathBuf>,
}

impl Outputs {
    /// Outputs that refuse to replace any of `inputs`.
    pub fn sparing<P: AsRef<Path>>(inputs: impl IntoIterator<Item = P>) -> Self {
        let inputs = inputs.into_iter().filter_map(|path| fs::canonicalize(path).ok()).collect();
        Self { inputs, staged: Vec::new(), retired: Vec::new() }
    }

    /// Stages a file with the given content.
    pub fn write(&mut self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<()> {
        let path = path.as_ref();
        let mut file = self.create(path)?;
        let written = file.write_all(content.as_ref()).and_then(|()| file.flush());
        written.with_context(|| format!("cannot write {}", path.display()))
    }

    /// Stages a JSON file.
    pub fn write_json(
        &mut self,
        path: impl AsRef<Path>,
        value: &impl serde::Serialize,
    ) -> Result<()> {
        self.write(path, serde_json::to_string_pretty(value)? + "\n")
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
        let folder = path.parent().filter(|folder| folder != &"").unwrap_or(Path::new("."));
        let staged = fs::create_dir_all(folder).and_then(|()| {
            tempfile::Builder::new()
                .prefix(".cellfit-")
                .make_in(folder, |path| File::create_new(path))
        });
        let cause =
            || format!("cannot write {}; give -o a folder that you may write to", path.display());
        let (file, temporary) = staged.with_context(cause)?.into_parts();
        self.staged.push((temporary, path.to_owned()));
        Ok(BufWriter::with_capacity(1 << 16, file))
    }

    /// Marks an earlier result for removal, unless it is an input or is written anew.
    pub fn retire(&mut self, path: PathBuf) {
        if !self.is_input(&path) {
            self.retired.push(path);
        }
    }

    fn is_input(&self, path: &Path) -> bool {
        fs::canonicalize(path).is_ok_and(|real| self.inputs.contains(&real))
    }

    /// Moves every staged file into its place.
    pub fn commit(mut self) -> Result<()> {
        self.retired.retain(|path| path.is_file() && self.staged.iter().all(|new| new.1 != *path));
        for (temporary, path) in self.staged {
            temporary.persist(&path).with_context(|| format!("cannot write {}", path.display()))?;
        }
        for path in self.retired {
            fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?;
        }
        Ok(())
    }
}
