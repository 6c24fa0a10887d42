//! Choosing a temperature sensor that works, and mending one that fails.

use std::ops::{Range, RangeInclusive};

use super::{Findings, shown};
use crate::columns::{Columns, Loaded, hold, median, spread};
use crate::options::Quantity;
use crate::units;

/// An unplugged thermocouple reads far outside this.
const PLAUSIBLE_C: RangeInclusive<f64> = -100.0..=500.0;
/// A column without a unit that stays around these values is in kelvin.
const KELVIN: RangeInclusive<f64> = 200.0..=400.0;
/// One that never falls below these is more likely in °F than in °C.
const FAHRENHEIT: RangeInclusive<f64> = 66.0..=125.0;
/// No cell's temperature changes by this from one row to the next and then stands or returns.
const JUMP_K: f64 = 5.0;
/// A sensor that gives one value on so many rows may be stuck.
const STUCK_ROWS: usize = 20;

/// The best sensor of `quantity`, with its holes filled. People write tables for exactly 0 °C, but
/// instruments log zeros for a missing sensor: `by_hand` says which this file may be.
pub(crate) fn working(
    quantity: Quantity,
    columns: &mut Columns,
    by_hand: bool,
    findings: &mut Findings,
) -> Option<Vec<f64>> {
    let (mut idle, mut fallback, mut found) = (Vec::new(), None::<Loaded>, None);
    while found.is_none()
        && let Some(mut sensor) = columns.take(quantity)
    {
        let usual = median(spread(&sensor.values));
        if !sensor.used.unit_stated && usual.is_some_and(|usual| KELVIN.contains(&usual)) {
            sensor.assume(units::KELVIN);
        }
        let zeros_count = by_hand && quantity == Quantity::Temperature || sensor.chosen;
        if !has_readings(&sensor.values, zeros_count) {
            set_aside(sensor, &mut idle, findings);
        } else if is_sound(&sensor.values) && fallback.as_ref().is_none_or(|it| belies(&sensor, it))
        {
            found = Some(sensor);
        } else {
            fallback.get_or_insert(sensor);
        }
    }
    if let (Some(stuck), Some(other)) = (&fallback, &found) {
        let fault = format!("the sensor {} is stuck or unplugged", stuck.label);
        if !findings.repair(fault, format!("{} is read in its place", other.label)) {
            found = None;
        }
    }
    if !idle.is_empty() {
        findings.note(format!("no sensor seems to be connected to {}", idle.join(", ")));
    }
    Some(mended(found.or(fallback)?, findings))
}

fn set_aside(sensor: Loaded, idle: &mut Vec<String>, findings: &mut Findings) {
    if sensor.chosen || sensor.first_bad.is_some() {
        let cause = sensor.first_bad.map(|(line, text)| format!(" (line {line} has `{text}`)"));
        let (label, cause) = (sensor.label, cause.unwrap_or_default());
        findings.doubt(format!("column {label} has no temperatures{cause} and is not used"));
    } else {
        idle.push(sensor.label);
    }
}

fn has_readings(values: &[f64], zeros_count: bool) -> bool {
    let present = || values.iter().filter(|value| !value.is_nan());
    2 * present().filter(|value| PLAUSIBLE_C.contains(value)).count() > present().count()
        && (zeros_count || present().any(|value| *value != 0.0))
}

/// Whether a sensor moves and never sticks.
fn is_sound(values: &[f64]) -> bool {
    let [low_c, high_c] = cellfit_lab::extent(values.iter().copied());
    let short = values.len() < 5 * STUCK_ROWS && low_c != 0.0;
    (high_c > low_c || short) && stuck_runs(values).is_empty()
}

/// Whether a sensor shows that another, which stands still, should not.
fn belies(sensor: &Loaded, still: &Loaded) -> bool {
    let [low_c, high_c] = cellfit_lab::extent(sensor.values.iter().copied());
    let apart = sensor.values.iter().zip(&still.values).any(|(a, b)| (a - b).abs() > JUMP_K);
    high_c - low_c > if apart { 0.0 } else { 1.0 }
}

/// The runs of one value that a sensor jumps to, and which are unlike anything else it shows.
fn stuck_runs(values: &[f64]) -> Vec<Range<usize>> {
    let (mut apart, mut longest, mut start) = (Vec::new(), 0, 0_usize);
    for run in values.chunk_by(|a, b| a == b) {
        let end = start + run.len();
        let beside = [start.checked_sub(1), Some(end)].map(|row| values.get(row?));
        let mut beside = beside.into_iter().flatten().peekable();
        if beside.peek().is_some() && beside.all(|value| (value - run[0]).abs() > JUMP_K) {
            apart.push(start..end);
        } else {
            longest = longest.max(run.len());
        }
        start = end;
    }
    // A column of set points is all such runs, and a coarse sensor has other long ones.
    let stuck = |rows: &Range<usize>| {
        rows.len() >= STUCK_ROWS.max(3 * longest) || values[rows.start] == 0.0 && rows.len() > 2
    };
    apart.retain(|rows| longest > 0 && stuck(rows));
    apart
}

/// Single readings far from both neighbours, which agree with each other, and a last one of which
/// only the first digit was saved.
fn spikes(values: &[f64]) -> Vec<usize> {
    let is_spike = |&row: &usize| {
        let (before, now) = (values[row - 1], values[row]);
        (now - before).abs() > 2.0 * JUMP_K
            && values
                .get(row + 1)
                .map_or(now == (before / 10.0).trunc(), |it| (it - before).abs() < 1.0)
    };
    // A short table may be a hand-written profile, whose rows are far apart.
    (1..values.len()).filter(|_| values.len() >= STUCK_ROWS).filter(is_spike).collect()
}

fn mended(mut sensor: Loaded, findings: &mut Findings) -> Vec<f64> {
    let (rows, label) = (sensor.values.len(), sensor.label.clone());
    let blank = sensor.values.iter().filter(|value| value.is_nan()).count();
    let holes = sensor.values.iter_mut().filter(|value| !PLAUSIBLE_C.contains(*value));
    let holes = holes.map(|value| *value = f64::NAN).count();
    if holes > 0 {
        hold(&mut sensor.values);
        let text = format!(
            "{holes} of {rows} values in column {label} are missing or implausible, and take the \
             value before them"
        );
        let routine = holes == blank && 10 * holes <= rows && sensor.first_bad.is_none();
        if routine { findings.note(text) } else { findings.doubt(text) }
    }
    let mut false_rows: Vec<usize> = stuck_runs(&sensor.values).into_iter().flatten().collect();
    false_rows.extend(spikes(&sensor.values));
    if let Some(&first) = false_rows.first() {
        let (count, value) = (false_rows.len(), shown(sensor.values[first]));
        let fault =
            format!("the sensor {label} jumps to {value} °C and fails on {count} of {rows} rows");
        if findings.repair(fault, "they take the value before them") {
            false_rows.iter().for_each(|&row| sensor.values[row] = f64::NAN);
            hold(&mut sensor.values);
        }
    }
    let [low, _] = cellfit_lab::extent(sensor.values.iter().copied());
    if !sensor.used.unit_stated && sensor.unit != units::KELVIN && FAHRENHEIT.contains(&low) {
        findings.doubt(format!(
            "column {label} has no unit and never reads below {}; it is taken as °C, and if it is \
             in Fahrenheit, give --unit {}=F (`units` in a manifest)",
            shown(low),
            sensor.used.quantity
        ));
    }
    sensor.accept(findings.account)
}
