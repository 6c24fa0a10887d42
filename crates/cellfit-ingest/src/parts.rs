//! Every measurement of a file that holds several.

use std::path::Path;

use cellfit_lab::Series;

use crate::error::{Cause, Error};
use crate::options::ReadOptions;
use crate::reading::{Data, Reading};
use crate::sheet::Sheet;
use crate::source::Source;
use crate::{assemble, formats};

/// One measurement of a file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Part {
    /// The options that read exactly this measurement.
    pub options: ReadOptions,
    /// What it holds, or why it cannot be read.
    pub reading: Result<Reading, Error>,
}

/// Reads every time series of a file, in its order: each sheet, or each struct of an array of
/// cycles. There is at least one. A part that cannot be read draws a warning on the first.
pub fn read_all_series(path: &Path, options: &ReadOptions) -> Result<Vec<Reading<Series>>, Error> {
    Source::from(path).read_all_series(options)
}

impl Source {
    /// Reads every sheet or variable that holds a measurement, and both halves of a table that has
    /// a time series and spectra. A MAT file is unpacked only once.
    pub fn read_parts(&self, options: &ReadOptions) -> Result<Vec<Part>, Error> {
        let every = ReadOptions { every_part: true, ..options.clone() };
        let mut first = formats::open(self, &every).map_err(|cause| cause.at(self.path()))?;
        let others = std::mem::take(&mut first.others);
        let (several, mut parts) = (!others.is_empty(), Vec::new());
        for sheet in [first].into_iter().chain(others) {
            let own = if several { naming(&sheet, options) } else { options.clone() };
            let reading = assemble::any(sheet, || formats::open(self, &own), &own);
            let other = reading.as_ref().ok().and_then(|reading| reading.other_content);
            let other = other.filter(|_| options.content.is_none()).map(|it| own.wanting(it));
            parts.push(Part { options: own, reading: reading.map_err(|it| it.at(self.path())) });
            parts.extend(other.map(|options| Part { reading: self.read(&options), options }));
        }
        Ok(parts)
    }

    /// As [`read_all_series`].
    pub fn read_all_series(&self, options: &ReadOptions) -> Result<Vec<Reading<Series>>, Error> {
        let (mut found, mut failures) = (Vec::new(), Vec::new());
        for Part { options, reading } in self.read_parts(options)? {
            match reading {
                Ok(reading) => found.extend(reading.into_series()),
                Err(error) => failures.push((options.variable.or(options.sheet), error)),
            }
        }
        let Some(first) = found.first_mut() else {
            let failure = failures.into_iter().next().map(|(_, error)| error);
            let plain = || self.read_series(options).err();
            return Err(failure.or_else(plain).unwrap_or_else(|| Cause::NotSeries.at(self.path())));
        };
        for (name, error) in failures.iter().filter_map(|(name, it)| Some((name.as_ref()?, it))) {
            first.warnings.push(format!("`{name}` is left out: {}", error.cause));
        }
        Ok(found)
    }
}

/// The options with the name of this sheet or variable.
fn naming(sheet: &Sheet, options: &ReadOptions) -> ReadOptions {
    let mut options = options.clone();
    let is_mat = sheet.account.format.starts_with("MAT");
    *(if is_mat { &mut options.variable } else { &mut options.sheet }) = sheet.account.part.clone();
    options
}

impl Reading {
    fn into_series(self) -> Option<Reading<Series>> {
        let mut found = None;
        let account = self.map(|data| {
            if let Data::Series(series) = data {
                found = Some(series);
            }
        });
        found.map(|series| account.map(|()| series))
    }
}
