//! The tidy form of a table file, as files.

use std::path::Path;

use cellfit_export::tidy::{self, Sheet};
use cellfit_ingest::{Decimal, ReadOptions, Source};
use cellfit_tables::Tables;

use crate::outputs::Outputs;
use crate::{Error, Frame, Result, files};

/// Holds the cell's name, so that the sheets hold numbers alone and no text can become a formula.
pub const NAME_FILE: &str = "name.txt";

/// Stages `cell.csv`, one CSV file for each table, and the cell's name in `folder`.
pub fn write_csv(outputs: &mut Outputs, folder: &Path, tables: &Tables) -> Result<()> {
    write(outputs, folder, tables, "csv")
}

/// As [`write_csv`], in the format that the file name `ending` stands for.
pub fn write(outputs: &mut Outputs, folder: &Path, tables: &Tables, ending: &str) -> Result<()> {
    for sheet in tidy::to_sheets(tables) {
        let columns = sheet.columns.iter().map(|(name, values)| (&**name, Some(&values[..])));
        let frame = Frame::of(&sheet.name, &columns.collect::<Vec<_>>());
        outputs.write_frame(&folder.join(format!("{}.{ending}", sheet.name)), &frame)?;
    }
    outputs.write(folder.join(NAME_FILE), format!("{}\n", tables.cell.name))
}

/// Reads a sheet as a spreadsheet may have saved it, without its remarks and blank columns.
pub fn read(source: &Source, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<Sheet> {
    if let Some(column) = lone_column(source, options.decimal)? {
        return Ok(Sheet::new(source.to_string(), vec![column]));
    }
    let table = files::warned(source, source.read_table(options)?, warnings);
    let mut columns = Vec::new();
    for (index, name) in table.names().iter().enumerate() {
        let mut left_out =
            |why| warnings.push(format!("{source}: the column `{name}` {why} and is left out"));
        match table.numbers_at(index) {
            Ok(values) if values.iter().any(|value| !value.is_nan()) => {
                columns.push((name.clone(), values.to_vec()));
            }
            Ok(_) if name.is_empty() => {}
            Ok(_) => left_out("is empty"),
            Err(error) if tidy::is_known(name) => return Err(error.into()),
            Err(_) => left_out("holds text"),
        }
    }
    Ok(Sheet::new(source.to_string(), columns))
}

/// The column of a file that has only one, as a constant's does. The table reader finds a table
/// by its delimiters, so it cannot see these.
fn lone_column(source: &Source, decimal: Option<Decimal>) -> Result<Option<(String, Vec<f64>)>> {
    const MOST_BYTES: u64 = 1 << 16;
    let small =
        source.file().is_none_or(|path| path.metadata().is_ok_and(|it| it.len() < MOST_BYTES));
    let Some(text) = small.then(|| files::read_text(source).ok()).flatten() else {
        return Ok(None);
    };
    let entries = text.split(['\n', '\r']).map(|line| line.trim().trim_matches('"'));
    let mut entries = entries.filter(|entry| !entry.is_empty());
    let is_lone = |header: &&str| !header.contains([',', ';', '\t']) && tidy::is_known(header);
    let Some(header) = entries.next().filter(is_lone) else { return Ok(None) };
    let number = |entry: &str| {
        // Unless it is settled, the comma of "1,250" may part thousands.
        let grouped = entry.split_once(',').is_some_and(|(a, b)| a != "0" && b.len() == 3);
        let comma = decimal.map_or(!grouped, |mark| mark == Decimal::Comma);
        let parsed = if comma { entry.replace(',', ".").parse() } else { entry.parse() };
        parsed.map_err(|_| {
            let cause = format!("`{entry}` is not clearly a number; correct it, or give --decimal");
            Error::input(cause).at(format_args!("{source}, column `{header}`"))
        })
    };
    Ok(Some((header.into(), entries.map(number).collect::<Result<_>>()?)))
}
