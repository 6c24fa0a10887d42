//! The tidy form of a table file, as files.

use std::path::Path;

use anyhow::Result;
use cellfit_export::tidy::{self, Values};
use cellfit_tables::Tables;

use crate::files::Outputs;
use crate::tidy::{Csv, Field};

/// Stages `cell.csv` and one CSV file for each table in `folder`.
pub fn write_csv(outputs: &mut Outputs, folder: &Path, tables: &Tables) -> Result<()> {
    for sheet in tidy::to_sheets(tables) {
        let headers: Vec<_> = sheet.columns.iter().map(|(header, _)| header).collect();
        let mut csv = Csv::create(outputs, folder.join(format!("{}.csv", sheet.name)), &headers)?;
        for row in 0..sheet.rows() {
            let entries: Vec<_> = sheet.columns.iter().map(|(_, all)| Entry(all, row)).collect();
            csv.row(&entries.iter().map(|entry| entry as &dyn Field).collect::<Vec<_>>())?;
        }
        csv.finish()?;
    }
    Ok(())
}

/// One row of a column.
struct Entry<'a>(&'a Values, usize);

impl Field for Entry<'_> {
    fn put(&self, text: &mut String) {
        match self.0 {
            Values::Text(texts) => texts[self.1].put(text),
            Values::Numbers(numbers) => {
                numbers[self.1].put(text);
                // Flags and counts read better without a decimal point.
                text.truncate(text.strip_suffix(".0").map_or(text.len(), str::len));
            }
        }
    }
}
