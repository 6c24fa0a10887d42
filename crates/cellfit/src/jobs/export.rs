//! `export`: a table file for another simulator, or as tidy tables.

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_export::{Export, Options, Target};

use crate::outputs::Outputs;
use crate::{Outcome, Result, TableFile, exporting};

/// An export. It displays as its size, what the target cannot hold, and what that costs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ExportResult {
    /// The files, the tables that they hold, and the losses.
    pub export: Export,
    target: Target,
    hints: Vec<String>,
    inputs: Vec<PathBuf>,
}

/// Makes a target's files.
pub fn export(tables: &TableFile, target: Target, options: &Options) -> Result<ExportResult> {
    let export = exporting::make(tables, target, options, &[])?;
    let mut hints = Vec::new();
    if export.files.iter().any(|file| file.path == "load_full_cell.py") {
        hints.push(
            "load_full_cell.py extends PyBaMM's model to hold the table file unchanged.".into(),
        );
    }
    Ok(ExportResult { export, target, hints, inputs: tables.real_paths_with([]) })
}

impl Outcome for ExportResult {
    fn warnings(&self) -> &[String] {
        &self.export.warnings
    }

    fn write(&self, folder: &Path) -> Result<Vec<String>> {
        let mut outputs = Outputs::sparing("export", &self.inputs);
        exporting::stage(&mut outputs, folder, &self.export, self.target)?;
        outputs.commit()
    }
}

impl fmt::Display for ExportResult {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&exporting::account(&self.export))?;
        self.hints.iter().try_for_each(|hint| write!(formatter, "\n{hint}"))
    }
}
