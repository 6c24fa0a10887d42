//! A cell's internal resistance distribution, from one or more discharges (Juston 2020, §3).
//!
//! The fit minimises the mean square of the multibunch model's voltage error. Rows count by the
//! charge that they move, so the logging rate does not matter, and each discharge counts the same.
//! The unknowns are the distribution, the capacity, and where asked for a correction to β and each
//! record's series resistance.
//!
//! ```
//! use cellfit_fit::{Progress, ird};
//! # fn example(tables: &cellfit_tables::Tables, record: &cellfit_lab::Series) -> Result<(), ird::Error> {
//! let discharges = ird::discharges("cell 7", record, tables, &ird::Setup::default())?;
//! let fit = ird::fit(tables, &discharges, &ird::Settings::default(), &Progress::default())?;
//! println!("{} Ω", fit.metrics.r_equivalent_ohm.value);
//! let aged_cell = fit.tables(tables)?;
//! # Ok(()) }
//! ```

mod beta;
mod comparison;
mod discharge;
mod intervals;
mod messages;
mod metrics;
mod noise;
mod objective;
mod outcome;
mod penalty;
mod points;
mod search;
mod settings;
mod shape;
mod study;
#[cfg(test)]
mod tests;
mod track;

use cellfit_tables::Tables;

pub use beta::BetaCorrection;
pub use comparison::{Comparison, CurvePoint};
pub use discharge::{Discharge, SeriesResistance, Setup, discharges};
pub use messages::{Error, Warning};
pub use metrics::{Change, Estimate, Metrics, Outliers};
pub use outcome::{Fit, Solve, Weibull};
pub use settings::{Method, Settings};
pub use study::{Extras, Study, Validation, study};
pub use track::{Entry, Track};

use crate::Progress;

/// Fits one distribution to all of `discharges` together.
pub fn fit(
    tables: &Tables,
    discharges: &[Discharge],
    settings: &Settings,
    progress: &Progress,
) -> Result<Fit, Error> {
    settings.validate()?;
    let found = search::search(tables, discharges, settings, progress)?;
    Fit::new(tables, discharges, settings, &found)
}
