//! A cell's internal resistance distribution, from one or more discharges (Juston 2020, §3).
//!
//! The fit minimises the mean square of the multibunch model's voltage error. Rows count by the
//! charge that they move, so the logging rate does not matter, and each discharge counts the same.
//! The unknowns are the distribution, the capacity, and where asked for a correction to β and each
//! record's series resistance. [`Method::Auto`] also ages the diffusion, and fits no more of a
//! distribution than the discharges determine. [`track`] follows a cell through its life.
//!
//! ```
//! use cellfit_fit::{Progress, ird};
//! # fn example(tables: &cellfit_tables::Tables, record: &cellfit_lab::Series) -> Result<(), ird::Error> {
//! let discharges = ird::discharges("cell 7", record, tables, &ird::Setup::default())?;
//! let fit = ird::fit(tables, &discharges, &ird::Settings::auto(), &Progress::default())?;
//! println!("{} Ω", fit.metrics.r_equivalent_ohm.value);
//! let aged_cell = fit.tables(tables)?;
//! # Ok(()) }
//! ```

mod aged_tables;
mod beta;
mod comparison;
mod describe;
mod diffusion;
mod discharge;
mod findings;
mod intervals;
mod life;
mod marks;
mod messages;
mod metrics;
mod noise;
mod objective;
mod outcome;
mod penalty;
mod points;
mod profile;
mod record;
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
pub use discharge::{Age, Discharge, SeriesResistance, Setup};
pub use life::{Life, track};
pub use marks::Mark;
pub use messages::{Error, Warning};
pub use metrics::{Change, Estimate, Metrics, Outliers};
pub use outcome::{Fit, Solve, Weibull};
pub use record::discharges;
pub use settings::{Description, Method, Settings};
pub use study::{Extras, Study, Validation, study};
pub use track::{Axis, Entry, Repeatability, Track};

use crate::Progress;

/// Fits one distribution to all of `discharges` together.
pub fn fit(
    tables: &Tables,
    discharges: &[Discharge],
    settings: &Settings,
    progress: &Progress,
) -> Result<Fit, Error> {
    settings.validate()?;
    search::admit(tables, discharges, settings)?;
    if settings.method == Method::Auto {
        return describe::Baseline::of_tables(tables)
            .describe(tables, discharges, settings, progress);
    }
    let found = search::search(tables, discharges, settings, None, progress)?;
    outcome::Candidate::new(&found)?.finish(tables, discharges)
}
