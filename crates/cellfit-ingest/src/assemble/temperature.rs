//! Choosing a temperature sensor that works.

use std::ops::RangeInclusive;

use super::plan::{Columns, Loaded};
use super::{median, spread};
use crate::options::Quantity;
use crate::reading::Reading;
use crate::sheet::Sheet;
use crate::units;

/// An unplugged thermocouple reads far outside this.
const PLAUSIBLE_C: RangeInclusive<f64> = -100.0..=500.0;
/// A column without a unit that stays around these values is in kelvin.
const KELVIN: RangeInclusive<f64> = 200.0..=400.0;

/// The first sensor of `quantity` that has readings, with its holes filled.
pub(super) fn working(
    quantity: Quantity,
    columns: &mut Columns,
    sheet: &mut Sheet,
) -> Option<Vec<f64>> {
    let account = &mut sheet.account;
    let mut idle = Vec::new();
    let mut found = None;
    while found.is_none()
        && let Some(mut sensor) = columns.take(quantity)
    {
        let usual = median(spread(&sensor.values));
        if !sensor.unit_stated && usual.is_some_and(|usual| KELVIN.contains(&usual)) {
            sensor.assume(units::KELVIN);
        }
        // Instruments log zeros for a missing sensor, but people do write profiles for 0 °C.
        let by_hand = quantity == Quantity::Temperature && !sheet.habits.known_signs;
        if has_readings(&sensor.values, by_hand || sensor.chosen) {
            found = Some(mended(sensor, account));
        } else if sensor.chosen || sensor.first_bad.is_some() {
            let cause = sensor.first_bad.map(|(line, text)| format!(" (line {line} has `{text}`)"));
            let (label, cause) = (sensor.label, cause.unwrap_or_default());
            account
                .warnings
                .push(format!("column {label} has no temperatures{cause} and is not used"));
        } else {
            idle.push(sensor.label);
        }
    }
    if !idle.is_empty() {
        account.notes.push(format!("no sensor seems to be connected to {}", idle.join(", ")));
    }
    found
}

fn has_readings(values: &[f64], zeros_count: bool) -> bool {
    let present = || values.iter().filter(|value| !value.is_nan());
    2 * present().filter(|value| PLAUSIBLE_C.contains(value)).count() > present().count()
        && (zeros_count || present().any(|value| *value != 0.0))
}

fn mended(mut sensor: Loaded, account: &mut Reading<()>) -> Vec<f64> {
    let rows = sensor.values.len();
    let blank = sensor.values.iter().filter(|value| value.is_nan()).count();
    let holes = sensor.values.iter_mut().filter(|value| !PLAUSIBLE_C.contains(*value));
    let holes = holes.map(|value| *value = f64::NAN).count();
    if holes > 0 {
        hold(&mut sensor.values);
        let routine = holes == blank && 10 * holes <= rows && sensor.first_bad.is_none();
        if routine { &mut account.notes } else { &mut account.warnings }.push(format!(
            "{holes} of {rows} values in column {} are missing or implausible, and take the \
             value before them",
            sensor.label
        ));
    }
    sensor.accept(account)
}

/// Replaces each NaN by the value before it, or at the start by the first value.
pub(super) fn hold(values: &mut [f64]) {
    let mut last = values.iter().copied().find(|value| value.is_finite()).unwrap_or(f64::NAN);
    for value in values {
        if value.is_finite() {
            last = *value;
        }
        *value = last;
    }
}
