//! Neware's binary files, and what their versions have in common.

pub(super) mod nda;
pub(super) mod ndax;

use crate::error::Cause;
use crate::formats::bytes::Bytes;
use crate::sheet::Sheet;
use crate::{bdf, calendar};

const EXPORT: &str = "in BTSDA, export the test as CSV or XLSX";

/// One record, in A, V, s and A·h.
#[derive(Clone, Copy, Default)]
struct Record {
    index: u32,
    /// Changes where a step begins. Where time is test time, it never does.
    step: u64,
    step_time_s: f64,
    voltage_v: f64,
    current_a: f64,
    /// Charge put in and taken out since the step began; NaN where it was not logged.
    charge_ah: [f64; 2],
    unix_s: Option<f64>,
}

/// Amperes for one count of an integer current, by the range that the tester was in.
/// NaN for the ranges on which published readers disagree, by a factor of a thousand or more.
fn amperes_per_count(range: i32) -> f64 {
    if range <= -1_000_000 {
        return f64::NAN;
    }
    let decade = range.unsigned_abs().max(1).ilog10().min(3) as usize;
    [1e-8, 1e-7, 1e-6, 1e-5, 1e-4][decade + usize::from(range > 0)]
}

/// Refuses records whose current has no known scale.
fn check_ranges(records: &[Record]) -> Result<(), Cause> {
    match records.iter().any(|record| record.current_a.is_nan()) {
        true => Err(Cause::unsupported("a current range of -1000000 or below", EXPORT)),
        false => Ok(()),
    }
}

/// A record's date: a year of two bytes and five fields of one, or else Unix seconds.
fn date(bytes: &[u8]) -> Option<f64> {
    let rest = bytes.part(2, 5)?.iter().map(|&byte| f64::from(byte));
    let fields: Vec<f64> = [f64::from(bytes.u16(0)?)].into_iter().chain(rest).collect();
    calendar::unix_s(&fields).or_else(|| Some(bytes.u64(0)? as f64))
}

/// The columns of some records, and of the temperature sensors that go with them.
fn sheet(format: &'static str, records: &[Record], sensors_c: Vec<Vec<f64>>) -> Sheet {
    let mut earlier_s = 0.0;
    let mut time_s = Vec::with_capacity(records.len());
    for (row, record) in records.iter().enumerate() {
        let before = records[row.saturating_sub(1)];
        if record.step != before.step {
            earlier_s += before.step_time_s;
        }
        time_s.push(((earlier_s + record.step_time_s) * 1e9).round() / 1e9);
    }
    let column = |value: fn(&Record) -> f64| records.iter().map(value).collect();
    let mut columns = vec![
        (bdf::TIME.to_owned(), time_s),
        (bdf::CURRENT.to_owned(), column(|it| it.current_a)),
        (bdf::VOLTAGE.to_owned(), column(|it| it.voltage_v)),
    ];
    // A counter that is logged only now and then would look like gaps in the current.
    if records.iter().all(|record| !record.charge_ah[0].is_nan()) {
        columns.push(("Charging Capacity / Ah".to_owned(), column(|it| it.charge_ah[0])));
        columns.push(("Discharging Capacity / Ah".to_owned(), column(|it| it.charge_ah[1])));
    }
    let named = |(index, values)| (format!("Aux Temperature {} / degC", index + 1), values);
    columns.extend(sensors_c.into_iter().enumerate().map(named));
    let mut sheet = Sheet::decoded(format, columns);
    sheet.habits.time_restarts = true;
    let first_unix_s = records.first().and_then(|first| first.unix_s);
    sheet.account.start_unix_s = first_unix_s.filter(|it| calendar::is_of_our_age(*it));
    sheet
}

/// Puts records in the order of their indices, keeping the first of any that repeat.
fn put_in_order(records: &mut Vec<Record>) {
    records.sort_by_key(|record| record.index);
    records.dedup_by_key(|record| record.index);
}

/// A sensor's value on each of the ordered records, from values that name their record.
fn by_index(records: &[Record], values: impl Iterator<Item = (u32, f64)>) -> Vec<f64> {
    let mut column = vec![f64::NAN; records.len()];
    for (index, value) in values {
        if let Ok(row) = records.binary_search_by_key(&index, |record| record.index) {
            column[row] = value;
        }
    }
    column
}
