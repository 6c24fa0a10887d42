//! From a sheet's columns to measurements, in the same way for every format.

mod counter;
mod impedance;
mod plan;
mod record;
mod time;

pub(crate) use impedance::spectra;
pub(crate) use record::{profile, series};
pub(crate) use time::window;

use crate::error::Cause;
use crate::options::Quantity::*;
use crate::options::{Content, ReadOptions};
use crate::reading::{Data, Reading};
use crate::sheet::Sheet;
use plan::Plan;

/// Reads what the options or else the columns suggest. A cycler's file can have impedance columns
/// that hold nothing, so it may have to be opened `again`.
pub(crate) fn any(
    mut sheet: Sheet,
    again: impl Fn() -> Result<Sheet, Cause>,
    options: &ReadOptions,
) -> Result<Reading, Cause> {
    let plan = Plan::new(&mut sheet, options)?;
    let timed =
        (plan.has_time() || options.period_s.is_some()) && (plan.has(Current) || plan.has(Power));
    let cartesian = plan.has(Real) && plan.has(Imag);
    let swept = plan.has(Frequency) && (cartesian || !timed) || cartesian && !timed;
    let open = options.content.is_none();
    if options.content.map_or(swept, |content| content == Content::Spectra) {
        match spectra(sheet, options) {
            Err(Cause::NoSpectrum) if timed && open => sheet = again()?,
            other => return other.map(|reading| reading.map(Data::Spectra)),
        }
    }
    if timed && !plan.has(Voltage) {
        return profile(sheet, options).map(|reading| reading.map(Data::Profile));
    }
    match series(sheet, options) {
        Err(Cause::NotSeries) if open => Ok(spectra(again()?, options)?.map(Data::Spectra)),
        other => other.map(|reading| reading.map(Data::Series)),
    }
}
