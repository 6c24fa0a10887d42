//! `export`: a table file for another simulator, or as tidy tables.

use std::fmt;
use std::path::{Path, PathBuf};

use cellfit_export::{Export, Options, Target};
use cellfit_tables::Tables;

use crate::outputs::Outputs;
use crate::{Outcome, Result, TableFile, exporting};

/// An export. It displays as what the target cannot hold, and what that costs.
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
    let export = exporting::make(tables, target, options)?;
    let mut hints = Vec::new();
    if export.files.iter().any(|file| file.path == "load_full_cell.py") {
        hints.push(
            "load_full_cell.py extends PyBaMM's model to hold the table file unchanged.".into(),
        );
    }
    if let Some(plain) = tables.source().file().map(|path| path.with_file_name("tables-plain.json"))
        && extensions(&export.tables) != extensions(tables)
        && is_twin(&plain, tables)
    {
        hints.push(format!(
            "{} was fitted without extensions and may suit this target better: export it too, \
             and compare the two exported-tables.json with `cellfit validate`.",
            plain.display()
        ));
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
        formatter.write_str(&exporting::losses(&self.export))?;
        self.hints.iter().try_for_each(|hint| write!(formatter, "\n{hint}"))
    }
}

/// Whether the table file at `path` comes from the same fit as `tables`.
fn is_twin(path: &Path, tables: &Tables) -> bool {
    let same =
        |other: TableFile| other.provenance.is_some() && other.provenance == tables.provenance;
    TableFile::load(path).is_ok_and(same)
}

fn extensions(tables: &Tables) -> [bool; 3] {
    [tables.surface_soc.is_some(), tables.core_heating.is_some(), tables.hysteresis.is_some()]
}
