//! Temperatures against the chamber's set point.

use cellfit_ingest::{Quantity, Reading};
use cellfit_lab::{Series, Spectrum, extent, median};
use cellfit_tables::CellInfo;

use super::{Change, Finding, repaired};
use crate::campaign::Measured;
use crate::manifest::Test;

/// A cell comes this near to its chamber's set point at some time, and the air stays this near.
const NEAR_CELL_K: f64 = 10.0;
const NEAR_AIR_K: f64 = 5.0;
/// A sensor that never moves is believed only if it is this near.
const NEAR_STUCK_K: f64 = 2.0;
const ROOM_C: std::ops::RangeInclusive<f64> = 15.0..=32.0;

fn celsius(fahrenheit: f64) -> f64 {
    (fahrenheit - 32.0) / 1.8
}

/// Whether one row in fifty is so near to a temperature.
fn comes_near(values: impl ExactSizeIterator<Item = f64>, target_c: f64, near_k: f64) -> bool {
    let rows = values.len();
    50 * values.filter(|value| (value - target_c).abs() <= near_k).count() >= rows
}

fn in_fahrenheit(values: &[f64], quantity: Quantity, test: &Test, set_c: f64) -> Option<Finding> {
    let fits = comes_near(values.iter().copied().map(celsius), set_c, NEAR_AIR_K);
    (fits && !test.reading.units.contains_key(&quantity)).then(|| Finding::Misread {
        fault: format!("the {quantity} column starts at {:.0}, which agrees with ambient_c = {set_c} only in Fahrenheit", values[0]),
        remedy: "it is read so",
        change: Change::Unit(quantity, "F"),
    })
}

pub fn cell_sensor(reading: &Reading<Series>, test: &Test, _: &CellInfo) -> Option<Finding> {
    let (values, set_c) = (reading.data.temperature_c()?, test.ambient_c?);
    let [low_c, high_c] = extent(values.iter().copied());
    let stuck = low_c == high_c && !test.reading.columns.contains_key(&Quantity::Temperature);
    if comes_near(values.iter().copied(), set_c, if stuck { NEAR_STUCK_K } else { NEAR_CELL_K }) {
        return None;
    }
    let zeros = stuck && low_c == 0.0;
    let misread = in_fahrenheit(values, Quantity::Temperature, test, set_c).filter(|_| !zeros);
    misread.or(Some(match stuck {
        true => Finding::Misread {
            fault: format!("the temperature sensor is stuck at {low_c} °C, where ambient_c is {set_c}"),
            remedy: "it is not used",
            change: Change::Without(Quantity::Temperature),
        },
        false => Finding::Doubt(format!(
            "the sensor reads {low_c:.0} to {high_c:.0} °C, but ambient_c is {set_c}; the sensor is \
             believed, and if it was not on the cell, give `columns = {{ temperature = \"none\" }}`"
        )),
    }))
}

/// The air matters where the cell has no sensor of its own.
pub fn air_sensor(reading: &Reading<Series>, test: &Test, _: &CellInfo) -> Option<Finding> {
    let (values, set_c) = (reading.data.ambient_c()?, test.ambient_c?);
    if comes_near(values.iter().copied(), set_c, NEAR_AIR_K) {
        return None;
    }
    let misread = in_fahrenheit(values, Quantity::Ambient, test, set_c);
    if misread.is_some() || reading.data.temperature_c().is_some() {
        return misread;
    }
    let air_c = median(values.iter().copied())?;
    let fault = format!("the air's sensor reads {air_c:.0} °C, but ambient_c is {set_c}");
    Some(match ROOM_C.contains(&air_c) && !test.reading.columns.contains_key(&Quantity::Ambient) {
        true => Finding::Misread {
            fault,
            remedy: "it is taken to be in the room, and is not used",
            change: Change::Without(Quantity::Ambient),
        },
        false => Finding::Doubt(format!(
            "{fault}; the sensor is believed, unless you give `columns = {{ ambient = \"none\" }}`"
        )),
    })
}

/// Mends a spectrum's temperature where the set point tells how, and gives the warning.
pub fn spectrum(measured: &mut Measured<Spectrum>) -> Option<String> {
    let Measured { name, data, test, .. } = measured;
    let (read_c, set_c) = (data.temperature_c?, test.ambient_c?);
    let dead = read_c == 0.0 || read_c == -40.0;
    if (read_c - set_c).abs() <= if dead { NEAR_STUCK_K } else { NEAR_CELL_K } {
        return None;
    }
    let fault = format!("{name}: the sensor reads {read_c:.0}, but ambient_c is {set_c}");
    let (right_c, remedy) = match celsius(read_c) {
        _ if dead => (None, "it is taken to be stuck, and is not used"),
        own_c if (own_c - set_c).abs() <= NEAR_AIR_K => (Some(own_c), "it is read as Fahrenheit"),
        _ => return Some(format!("{fault}; the sensor is believed")),
    };
    if test.reading.repairs() {
        data.temperature_c = right_c;
    }
    Some(repaired(&fault, remedy, &test.reading))
}
