//! Why a file could not be read.

use std::io;
use std::path::{Path, PathBuf};

use crate::limits::Limit;
use crate::options::Quantity;

/// A file that could not be read, and why.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
#[non_exhaustive]
pub struct Error {
    /// The file.
    pub path: PathBuf,
    /// What is wrong with it.
    pub cause: Cause,
}

/// What is wrong with a file. Lines and columns count from 1.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message documents it and its fields")]
pub enum Cause {
    #[error("cannot read the file: {0}")]
    Io(io::Error),
    #[error("this is a folder; name a file in it")]
    Folder,
    #[error("the file is empty")]
    Empty,
    #[error("{what} is above the limit of {limit}; split the file, or export fewer rows as CSV")]
    Limit { what: &'static str, limit: &'static str },
    #[error("{what} is not supported; {instead}")]
    Unsupported { what: String, instead: &'static str },
    #[error("this {format} file is damaged or cut off ({detail}); copy or export it again")]
    Damaged { format: &'static str, detail: String },
    #[error(
        "found no table of numbers and no known instrument format; \
         export the test as CSV with a row of column names"
    )]
    NoTable,
    #[error("the file has column names but no data rows; export the test again")]
    NoRows,
    #[error(
        "found no {quantity} column among {found}; name it with --column {quantity}=NAME \
         (`columns` in a manifest){}",
        if *quantity == Quantity::Time { ", or give the time between rows with --period" } else { "" }
    )]
    MissingColumn { quantity: Quantity, found: String },
    #[error(
        "the {columns} columns have no names; number them, as in \
         --column time=1,current=2,voltage=3 (`columns` in a manifest)"
    )]
    NoHeader { columns: usize },
    #[error("there is no column {asked}; the file has {found}")]
    NoSuchColumn { asked: String, found: String },
    #[error("column {column} is given for both {first} and {second}; give each its own")]
    SharedColumn { column: String, first: Quantity, second: Quantity },
    #[error("there is no {kind} `{asked}` with a table in it; choose from {found}")]
    NoSuchPart { kind: &'static str, asked: String, found: String },
    #[error("this file ({format}) has no {option}s to choose from; leave that option out")]
    NoParts { option: &'static str, format: &'static str },
    #[error(
        "`{unit}` is no known unit of {quantity}; give one of {known} with \
         --unit {quantity}=UNIT (`units` in a manifest)"
    )]
    UnknownUnit { quantity: Quantity, unit: String, known: String },
    #[error(
        "column {column} has no unit, and {value} is too much for volts; \
         give --unit voltage=mV or voltage=V (`units` in a manifest)"
    )]
    VoltageUnit { column: String, value: f64 },
    #[error("line {line}, column {column}: `{text}` is not a number; correct or remove the row")]
    BadValue { line: usize, column: String, text: String },
    #[error(
        "line {line} has {found} fields where {expected} are expected; correct the row, \
         or export with semicolons if the numbers have decimal commas"
    )]
    Fields { line: usize, expected: usize, found: usize },
    #[error(
        "`{comma}` and `{point}` leave the decimal mark open; give --decimal point or \
         --decimal comma (`decimal` in a manifest)"
    )]
    DecimalMark { comma: String, point: String },
    #[error("column {column} mixes dates with other values, or holds an impossible date")]
    Dates { column: String },
    #[error("this file holds impedance spectra, not a time series; use it as an EIS test")]
    NotSeries,
    #[error("this file holds no impedance spectrum: no row has a frequency above zero")]
    NoSpectrum,
    #[error(
        "no row is in the time window; the file runs from {first_s} s to {last_s} s \
         (--start and --end; `start_s` and `end_s` in a manifest)"
    )]
    EmptyWindow { first_s: f64, last_s: f64 },
    #[error("{option} is {value}, but must be {must_be}")]
    BadOption { option: &'static str, value: f64, must_be: &'static str },
    #[error("column {column} has no voltage on any row; name another with --column voltage=NAME")]
    NoVoltage { column: String },
    #[error(transparent)]
    Measurement(#[from] cellfit_lab::Error),
}

impl Cause {
    pub(crate) fn at(self, path: &Path) -> Error {
        Error { path: path.to_owned(), cause: self }
    }

    pub(crate) fn damaged(format: &'static str, detail: impl ToString) -> Self {
        Self::Damaged { format, detail: detail.to_string() }
    }

    pub(crate) fn unsupported(what: impl Into<String>, instead: &'static str) -> Self {
        Self::Unsupported { what: what.into(), instead }
    }

    /// The cause of a failure to unpack part of a file.
    pub(crate) fn unpacking(format: &'static str, error: io::Error) -> Self {
        match error.into() {
            Self::Io(error) => Self::damaged(format, error),
            limit => limit,
        }
    }
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        error.downcast::<Limit>().map_or_else(Self::Io, Self::from)
    }
}

/// Text from a file, short enough for a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// The first few of some names, for a message.
pub(crate) fn listed<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const SHOWN: usize = 16;
    let mut names = names.into_iter();
    let quoted = names.by_ref().take(SHOWN).map(|name| format!("`{}`", excerpt(name.as_ref())));
    let shown = quoted.collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
