//! The tidy form of a table file, as files.

use std::path::Path;

use anyhow::{Context, Result};
use cellfit_export::tidy::{self, Sheet};
use cellfit_ingest::{Field, ReadOptions, TableFormat, TableWriter};
use cellfit_tables::Tables;

use crate::files::Outputs;
use crate::reading;

/// Holds the cell's name, so that the sheets hold numbers alone and no text can become a formula.
pub const NAME_FILE: &str = "name.txt";

/// Columns that people keep for themselves.
const REMARKS: [&str; 4] = ["note", "notes", "comment", "comments"];

/// Stages `cell.csv`, one CSV file for each table, and the cell's name in `folder`.
pub fn write_csv(outputs: &mut Outputs, folder: &Path, tables: &Tables) -> Result<()> {
    write(outputs, folder, tables, "csv")
}

/// As [`write_csv`], in the format that the file name `ending` stands for.
pub fn write(outputs: &mut Outputs, folder: &Path, tables: &Tables, ending: &str) -> Result<()> {
    for sheet in tidy::to_sheets(tables) {
        let path = folder.join(format!("{}.{ending}", sheet.name));
        let (fields, columns): (Vec<_>, Vec<_>) =
            sheet.columns.iter().map(|(name, values)| (Field::float(name), &values[..])).unzip();
        let file = outputs.create(&path)?;
        let written = TableWriter::new(file, TableFormat::from_path(&path), &fields)
            .and_then(|mut writer| writer.columns(&columns).and_then(|()| writer.finish()));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    outputs.write(folder.join(NAME_FILE), format!("{}\n", tables.cell.name))
}

/// Reads a sheet as a spreadsheet may have saved it, without its remarks and blank columns.
pub fn read(path: &Path, options: &ReadOptions) -> Result<Sheet> {
    let table = reading::warned(path, cellfit_ingest::read_table(path, options)?);
    let mut columns = Vec::new();
    for (index, name) in table.names().iter().enumerate() {
        if REMARKS.iter().any(|remark| name.trim().eq_ignore_ascii_case(remark)) {
            continue;
        }
        let values = table.numbers_at(index)?;
        if !name.is_empty() || values.iter().any(|value| !value.is_nan()) {
            columns.push((name.clone(), values.to_vec()));
        }
    }
    Ok(Sheet::new(path.display().to_string(), columns))
}
