//! Readers for battery cycler and impedance files, and writers of tidy tables.
//!
//! A file is recognised by its content. What comes back is in SI units, with A·h and °C; positive
//! current charges the cell, and Im Z is negative when capacitive. Whatever had to be assumed or
//! mended on the way is listed in the [`Reading`].
//!
//! ```
//! use cellfit_ingest::{ReadOptions, read_series};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("discharge.csv");
//! std::fs::write(&path, "Time (min);I (mA);U (V)\n0;0;4,2\n1,5;-500;4,1\n")?;
//!
//! let series = read_series(&path, &ReadOptions::default())?.data;
//! assert_eq!(series.time_s(), [0.0, 90.0]);
//! assert_eq!(series.current_a(), [0.0, -0.5]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// A format's module only finds a `Sheet`: headings above columns. `vocabulary` says what the
// headings mean, and `assemble` makes measurements of them in the same way for every format, through
// the cross-checks of `checks`.
mod assemble;
pub mod bdf;
mod calendar;
mod checks;
mod columns;
mod error;
mod formats;
mod join;
mod limits;
mod options;
mod parts;
mod reading;
mod sheet;
mod source;
mod table;
mod text;
mod units;
mod vocabulary;
mod writer;

use std::path::Path;

use cellfit_lab::{Profile, Series, Spectrum};

pub use calendar::iso_date;
pub use error::{Cause, Error};
pub use formats::panic_is_contained;
pub use join::read_joined;
pub use options::{Column, Content, Decimal, ImagSign, OptionError, Quantity, ReadOptions, Sign};
pub use parts::{Part, read_all_series};
pub use reading::{ColumnUse, Data, Reading};
pub use source::Source;
pub use table::{Table, read_table};
pub use text::{decode_text, read_text};
pub use writer::{Entry, Field, TableFormat, TableWriter, WriteError};

/// Reads whatever a file holds: spectra, a series, or else a profile.
pub fn read(path: &Path, options: &ReadOptions) -> Result<Reading, Error> {
    Source::from(path).read(options)
}

/// Reads time, current and voltage, with the temperatures and the A·h counter where the file has
/// them. The counter is checked against the current, and its resets are taken out.
pub fn read_series(path: &Path, options: &ReadOptions) -> Result<Reading<Series>, Error> {
    Source::from(path).read_series(options)
}

/// Reads a file's impedance spectra, of which there is at least one.
pub fn read_spectra(path: &Path, options: &ReadOptions) -> Result<Reading<Vec<Spectrum>>, Error> {
    Source::from(path).read_spectra(options)
}

/// Reads time with current or, failing that, power; a `power` entry in [`ReadOptions::columns`]
/// prefers power. The sign is checked only if the file also has a voltage.
pub fn read_profile(path: &Path, options: &ReadOptions) -> Result<Reading<Profile>, Error> {
    Source::from(path).read_profile(options)
}
