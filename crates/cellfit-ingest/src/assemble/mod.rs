//! From a sheet's columns to measurements, in the same way for every format.

mod counter;
mod impedance;
mod plan;
mod record;
mod sign;
mod temperature;
mod time;

pub(crate) use impedance::spectra;
pub(crate) use record::{profile, series};
pub(crate) use time::window;

use crate::error::Cause;
use crate::options::Quantity::*;
use crate::options::ReadOptions;
use crate::reading::{Data, Reading};
use crate::sheet::Sheet;
use plan::Plan;

/// Reads what the columns suggest. A cycler's file can have impedance columns that hold nothing,
/// so it may be opened a second time.
pub(crate) fn any(
    open: impl Fn() -> Result<Sheet, Cause>,
    options: &ReadOptions,
) -> Result<Reading, Cause> {
    let mut sheet = open()?;
    let plan = Plan::new(&mut sheet, options)?;
    let timed = plan.has_time() && (plan.has(Current) || plan.has(Power));
    let cartesian = plan.has(Real) && plan.has(Imag);
    if plan.has(Frequency) && (cartesian || !timed) || cartesian && !timed {
        match spectra(sheet, options) {
            Err(Cause::NoSpectrum) if timed => sheet = open()?,
            other => return other.map(|reading| reading.map(Data::Spectra)),
        }
    }
    if timed && !plan.has(Voltage) {
        return profile(sheet, options).map(|reading| reading.map(Data::Profile));
    }
    match series(sheet, options) {
        Err(Cause::NotSeries) => Ok(spectra(open()?, options)?.map(Data::Spectra)),
        other => other.map(|reading| reading.map(Data::Series)),
    }
}

/// The middle of some values, NaN left aside.
fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    cellfit_lab::median(values.filter(|value| !value.is_nan()))
}

/// About a thousand values spread over a column.
fn spread(values: &[f64]) -> impl Iterator<Item = f64> {
    values.iter().copied().step_by(values.len() / 1000 + 1)
}

/// Reverses the sign of a column, leaving no negative zeros.
fn negate(values: &mut [f64]) {
    values.iter_mut().for_each(|value| *value = 0.0 - *value);
}
