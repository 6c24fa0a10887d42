//! Choosing a temperature sensor that works.

use std::ops::RangeInclusive;

use super::plan::Columns;
use super::{median, spread};
use crate::options::Quantity;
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
    while let Some(mut sensor) = columns.take(quantity) {
        let usual = median(spread(&sensor.values));
        if !sensor.unit_stated && usual.is_some_and(|usual| KELVIN.contains(&usual)) {
            sensor.assume(units::KELVIN);
        }
        let (rows, label) = (sensor.values.len(), &sensor.label);
        let present = sensor.values.iter().filter(|value| !value.is_nan()).count();
        let good = sensor.values.iter().filter(|value| PLAUSIBLE_C.contains(value)).count();
        // Instruments log zeros for a missing sensor, but people do write profiles for 0 °C.
        let meant = sensor.chosen || quantity == Quantity::Temperature && !sheet.habits.known_signs;
        let zeros = !meant && sensor.values.iter().all(|value| *value == 0.0 || value.is_nan());
        if 2 * good <= present || zeros {
            let message = format!("column {label} has no plausible temperatures and is not used");
            if sensor.chosen { &mut account.warnings } else { &mut account.notes }.push(message);
            continue;
        }
        if good < rows {
            let message = format!(
                "{} of {rows} values in column {label} are missing or implausible and are filled in",
                rows - good
            );
            if 10 * good < 9 * rows || good < present {
                &mut account.warnings
            } else {
                &mut account.notes
            }
            .push(message);
            sensor
                .values
                .iter_mut()
                .filter(|v| !PLAUSIBLE_C.contains(v))
                .for_each(|v| *v = f64::NAN);
            hold(&mut sensor.values);
        }
        return Some(sensor.accept(account));
    }
    None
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
