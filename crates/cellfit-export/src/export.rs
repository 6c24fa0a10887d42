//! One export from start to end.

use cellfit_tables::{Input, Tables};
use serde::Serialize;
use serde_json::json;

use crate::reduce::{self, Loss, Reduced};
use crate::sections::Extension;
use crate::structure::Structure;
use crate::text::{GENERATOR, Origin};
use crate::tidy::Sheet;
use crate::{Cost, Error, MeasuredRow, Options, Target, quantity, refit, targets, tidy};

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
    /// For CSV and Parquet: the sheets, each to be saved under its name. The cell's name is in none.
    pub sheets: Vec<Sheet>,
    /// How large the tables are.
    pub size: Size,
}

/// How large exported tables are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Size {
    /// The values of all tables, without their breakpoints.
    pub values: usize,
    /// The RC branches.
    pub branches: usize,
    /// For C: the bytes of the values and breakpoints in `float`. In `double` they are twice that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub float_bytes: Option<usize>,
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
    export_with_records(tables, source, target, options, &[])
}

/// As [`export`], where a refit also heeds the `records` that the tables were fitted to. Each
/// starts at rest.
pub fn export_with_records(
    tables: &Tables,
    source: &Input,
    target: Target,
    options: &Options,
    records: &[Vec<MeasuredRow>],
) -> Result<Export, Error> {
    tables.validate()?;
    options.validate()?;
    let Reduced { tables: mut held, losses, total } =
        reduce::reduce(tables, target, options, records)?;
    let provenance = held.provenance.get_or_insert_default();
    provenance.inputs.push(source.clone());
    provenance.settings.insert("export".into(), format!("{GENERATOR}, to {target}"));

    let mut warnings = Vec::new();
    let origin = Origin::new(tables, source);
    let mut files = targets::files(target, &held, tables, &origin, options, &mut warnings)?;
    files.push(File::new("exported-tables.json", held.to_json()?));
    let tidy = matches!(target, Target::Csv | Target::Parquet);
    let sheets = if tidy { tidy::to_sheets(&held) } else { Vec::new() };
    let names = files.iter().map(|file| file.path.clone());
    let names = names.chain(sheets.iter().map(|sheet| format!("{}.{target}", sheet.name)));
    let size = Size {
        values: quantity::count_values(&held),
        branches: quantity::live(&held).count(),
        float_bytes: (target == Target::C).then(|| targets::c::float_bytes(&held)),
    };
    let record = json!({
        "generator": GENERATOR,
        "target": target.name(),
        "cell": tables.cell.name,
        "source": source,
        "source_provenance": tables.provenance,
        "options": options,
        "size": size,
        "losses": losses,
        "total": total,
        "files": names.collect::<Vec<_>>(),
    });
    files.push(File::new("export.json", serde_json::to_string_pretty(&record)? + "\n"));
    Ok(Export { files, tables: held, losses, total, warnings, sheets, size })
}

/// Small tables of resistors and capacitors alone, refitted to `tables` and to the `records` that
/// those were fitted to; or none, if `tables` have no extension.
pub fn plain_tables(
    tables: &Tables,
    records: &[Vec<MeasuredRow>],
) -> Result<Option<Tables>, Error> {
    const VALUES: usize = 400;
    const BRANCHES: usize = 3;
    tables.validate()?;
    if !Extension::ALL.iter().any(|extension| extension.is_in(tables)) {
        return Ok(None);
    }
    let options = Options {
        plain: true,
        branches: Some(BRANCHES),
        max_values: Some(VALUES),
        ..Options::default()
    };
    let mut full = tables.clone();
    full.ird = None;
    refit::refit(
        &full,
        &Structure::new(Target::Csv, &options),
        &options,
        records,
        &refit::Effort::QUICK,
    )
    .map(Some)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing;

    #[test]
    fn a_tidy_export_holds_the_sheets_that_its_record_lists() {
        let (tables, source) = (testing::random(0), Input::new("a".into(), "b".into(), "c".into()));
        let done = export(&tables, &source, Target::Parquet, &Options::default()).unwrap();
        assert_eq!(tidy::from_sheets("Invented", &done.sheets, None).unwrap(), tables);
        let record = String::from_utf8_lossy(&done.files[1].bytes);
        assert!(
            done.sheets.iter().all(|sheet| record.contains(&format!("{}.parquet", sheet.name)))
        );
    }
}
