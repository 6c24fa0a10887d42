//! Any table of named columns, with no meaning given to them.

use std::path::{Path, PathBuf};

use crate::error::{Cause, Error};
use crate::formats;
use crate::options::{Column, ReadOptions};
use crate::reading::Reading;
use crate::sheet::{Request, Values, label, labels};
use crate::source::Source;
use crate::text::Syntax;

/// Named columns of equal length, with their numbers as the file has them.
#[derive(Debug, Clone)]
pub struct Table {
    path: PathBuf,
    names: Vec<String>,
    columns: Vec<Values>,
}

/// Reads a table from delimited text, a workbook, Parquet or a MAT file. Of the options, it heeds
/// the sheet, the variable and the decimal mark.
pub fn read_table(path: &Path, options: &ReadOptions) -> Result<Reading<Table>, Error> {
    Source::from(path).read_table(options)
}

impl Source {
    /// As [`read_table`].
    pub fn read_table(&self, options: &ReadOptions) -> Result<Reading<Table>, Error> {
        let path = self.path();
        let read = || -> Result<_, Cause> {
            let mut sheet = formats::open(self, options)?;
            let request = |index| Request { index, syntax: Syntax::Number, required: false };
            let columns =
                sheet.load(&(0..sheet.headings.len()).map(request).collect::<Vec<_>>())?;
            Ok(sheet.account.map(|()| Table {
                path: path.to_owned(),
                names: sheet.headings,
                columns,
            }))
        };
        read().map_err(|cause| cause.at(path))
    }
}

impl Table {
    /// The column names, in order. A unit from a units row follows in square brackets.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The number of rows, which is at least one.
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.values.len())
    }

    /// The index of a column, whatever its letter case, spaces and unit in brackets.
    pub fn find(&self, name: &str) -> Option<usize> {
        Column::Name(name.into()).find(&self.names)
    }

    /// The numbers of the column that [`find`](Self::find) finds, NaN where a cell is blank. Text
    /// in the column is an error that names its line.
    pub fn numbers(&self, name: &str) -> Result<&[f64], Error> {
        let missing =
            || Cause::NoSuchColumn { asked: format!("`{name}`"), found: labels(&self.names) };
        self.numbers_at(self.find(name).ok_or_else(|| missing().at(&self.path))?)
    }

    /// As [`numbers`](Self::numbers), for the column at an index from 0.
    pub fn numbers_at(&self, index: usize) -> Result<&[f64], Error> {
        let cause = match self.columns.get(index) {
            Some(Values { values, first_bad: None, .. }) => return Ok(values),
            Some(Values { first_bad: Some((line, text)), .. }) => Cause::BadValue {
                line: *line,
                column: label(&self.names, index),
                text: text.clone(),
            },
            None => {
                Cause::NoSuchColumn { asked: (index + 1).to_string(), found: labels(&self.names) }
            }
        };
        Err(cause.at(&self.path))
    }
}
