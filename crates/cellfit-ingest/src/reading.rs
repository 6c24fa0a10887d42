//! What was read from a file, and how.

use cellfit_lab::{Profile, Series, Spectrum};

use crate::options::{Content, Quantity};

/// What a file holds.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Data {
    /// Current and voltage against time.
    Series(Series),
    /// One or more impedance spectra.
    Spectra(Vec<Spectrum>),
    /// Current or power against time, with no voltage.
    Profile(Profile),
}

/// A file's data with an account of how they were read.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Reading<T = Data> {
    /// The measurement.
    pub data: T,
    /// The format's name, such as `Digatron CSV`.
    pub format: &'static str,
    /// The columns that were used.
    pub columns: Vec<ColumnUse>,
    /// The sheet or variable that was read, in formats that have them.
    pub part: Option<String>,
    /// The file's other sheets or variables that hold measurements, and this table's other half.
    pub other_parts: Vec<String>,
    /// The date and time of the first row, where the file gives them: seconds since 1970 on the
    /// file's own clock. [`iso_date`](crate::iso_date) shows it.
    pub start_unix_s: Option<f64>,
    /// What else the same table holds, which [`ReadOptions::content`](crate::ReadOptions) reads.
    pub other_content: Option<Content>,
    /// What the file's header says about the test, as key and value.
    pub header: Vec<(String, String)>,
    /// Routine decisions, for those who ask how the file was read.
    pub notes: Vec<String>,
    /// What the user should be told: guesses, flipped signs and rows left out. They do not name
    /// the file.
    pub warnings: Vec<String>,
}

/// The column that a quantity was read from.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ColumnUse {
    /// What the column holds.
    pub quantity: Quantity,
    /// Its position, counted from 1.
    pub number: usize,
    /// Its heading, which is empty in a file without a header.
    pub name: String,
    /// The unit that its values were taken to be in.
    pub unit: &'static str,
    /// Whether the file or the user gave that unit.
    pub unit_stated: bool,
}

impl Reading<()> {
    pub(crate) fn of(format: &'static str) -> Self {
        Self {
            data: (),
            format,
            columns: Vec::new(),
            part: None,
            other_parts: Vec::new(),
            start_unix_s: None,
            other_content: None,
            header: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Records that the table has another half.
    pub(crate) fn also_holds(&mut self, content: Content) {
        self.other_content = Some(content);
        let what = if content == Content::Series { "a time series" } else { "impedance spectra" };
        self.other_parts.push(format!("{what} (--content {content})"));
    }
}

impl<T> Reading<T> {
    pub(crate) fn map<U>(self, change: impl FnOnce(T) -> U) -> Reading<U> {
        Reading {
            data: change(self.data),
            format: self.format,
            columns: self.columns,
            part: self.part,
            other_parts: self.other_parts,
            start_unix_s: self.start_unix_s,
            other_content: self.other_content,
            header: self.header,
            notes: self.notes,
            warnings: self.warnings,
        }
    }
}
