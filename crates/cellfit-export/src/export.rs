//! One export from start to end.

use cellfit_tables::{Input, Tables};
use serde_json::json;

use crate::reduce::{self, Loss, Reduced};
use crate::text::{GENERATOR, Origin};
use crate::{Cost, Error, Options, Target, targets, tidy};

/// A file of an export.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct File {
    /// Its place below the export's folder, with forward slashes.
    pub path: String,
    /// Its content.
    pub bytes: Vec<u8>,
}

impl File {
    pub(crate) fn new(path: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        Self { path: path.into(), bytes: bytes.into() }
    }
}

/// The result of [`export`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Export {
    /// The target's files, then `exported-tables.json` and the record `export.json`.
    pub files: Vec<File>,
    /// The tables that the target was given.
    pub tables: Tables,
    /// Each change, in the order in which they were made.
    pub losses: Vec<Loss>,
    /// The difference between the exported cell and the table model of the original tables.
    pub total: Vec<Cost>,
    /// What went wrong without stopping the export.
    pub warnings: Vec<String>,
}

/// Lays `tables` out for `target`. `source` is the file that they came from, for the provenance.
///
/// The same arguments give the same bytes. For an FMU this runs a C compiler, if there is one, in
/// a temporary folder; nothing else touches the file system.
pub fn export(
    tables: &Tables,
    source: &Input,
    target: Target,
    options: &Options,
) -> Result<Export, Error> {
    tables.validate()?;
    options.validate()?;
    let Reduced { tables: mut held, losses, total } = reduce::reduce(tables, target, options)?;
    let provenance = held.provenance.get_or_insert_default();
    provenance.inputs.push(source.clone());
    provenance.settings.insert("export".into(), format!("{GENERATOR}, to {target}"));

    let origin = Origin::new(tables, source);
    let mut warnings = Vec::new();
    let mut files = match target {
        Target::Pybamm => targets::pybamm::files(&held, tables, &origin)?,
        Target::Thevenin => targets::thevenin::files(&held, &origin),
        Target::C => targets::c::files(&held, &origin).into(),
        Target::Fmu => {
            let compiler = options.c_compiler.as_deref();
            vec![targets::fmu::file(&held, &origin, compiler, &mut warnings)?]
        }
        Target::Modelica => targets::modelica::files(&held, &origin),
        Target::Simscape => targets::simscape::files(&held, &origin)?,
        Target::Csv | Target::Parquet => Vec::new(),
    };
    files.push(File::new("exported-tables.json", held.to_json()?));
    let mut names: Vec<_> = files.iter().map(|file| file.path.clone()).collect();
    if matches!(target, Target::Csv | Target::Parquet) {
        names.extend(tidy::to_sheets(&held).iter().map(|sheet| format!("{}.{target}", sheet.name)));
    }
    let record = json!({
        "generator": GENERATOR,
        "target": target.name(),
        "cell": tables.cell.name,
        "source": source,
        "source_provenance": tables.provenance,
        "options": options,
        "losses": losses,
        "total": total,
        "files": names,
    });
    files.push(File::new("export.json", serde_json::to_string_pretty(&record)? + "\n"));
    Ok(Export { files, tables: held, losses, total, warnings })
}
