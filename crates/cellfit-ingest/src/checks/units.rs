//! Units that are missing, or that the data contradict. A unit that the user gives is never changed.

use super::{Findings, peak, shown};
use crate::columns::{Columns, Loaded, median, spread};
use crate::error::Cause;
use crate::options::Quantity::*;
use crate::text::Notation;
use crate::units::{self, Unit};

/// No pack reaches this many volts, and no cell this many millivolts.
const MOST_VOLTS: f64 = 1500.0;
const MOST_MILLIVOLTS: f64 = 6000.0;
/// A tester of single cells stays below this many amperes.
const MOST_AMPERES: f64 = 1000.0;
/// Intervals that testers are set to log at.
const ROUND_INTERVALS_S: [f64; 14] =
    [0.1, 0.2, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 15.0, 20.0, 30.0, 60.0, 120.0, 300.0];

/// Reports that a column is in another unit than it was taken to be, and converts it.
fn correct(column: &mut Loaded, unit: Unit, witness: &str, findings: &mut Findings) {
    let claim = match column.used.unit_stated {
        true => format!("is headed {}", column.used.unit),
        false => "has no unit".into(),
    };
    let fault =
        format!("column {} {claim}, but {witness} that it is in {}", column.label, unit.symbol);
    if findings.repair(fault, "it is read so") {
        column.assume(unit);
    }
}

/// A voltage must be one that a cell or a pack can have.
pub(crate) fn voltage(column: &mut Loaded, findings: &mut Findings) -> Result<(), Cause> {
    let Some(value) = median(spread(&column.values)).filter(|_| !column.unit_given) else {
        return Ok(());
    };
    let as_written = value / column.unit.convert(1.0);
    if (MOST_VOLTS..MOST_MILLIVOLTS).contains(&value) && as_written == value {
        let witness = format!("a value of {} shows", shown(value));
        correct(column, units::MILLIVOLT, &witness, findings);
    } else if column.unit == units::MILLIVOLT && (2.0..4.5).contains(&as_written) {
        let witness = format!("a value of {} shows", shown(as_written));
        correct(column, units::of(Voltage)[0], &witness, findings);
    } else if value >= MOST_MILLIVOLTS && !column.used.unit_stated {
        return Err(Cause::VoltageUnit { column: column.label.clone(), value });
    }
    Ok(())
}

/// The usual time between rows.
pub(crate) fn usual_interval(times: &[f64]) -> Option<f64> {
    let intervals = times.windows(2).step_by(times.len() / 2000 + 1).map(|pair| pair[1] - pair[0]);
    median(intervals.filter(|interval| *interval > 0.0))
}

/// Whether an interval is one that people choose: 1, 2, 2.5 or 5 times a power of ten.
pub(crate) fn is_round(interval: f64) -> bool {
    let leading = interval / 10_f64.powf(interval.log10().floor());
    [1.0, 2.0, 2.5, 5.0, 10.0].iter().any(|round| (leading / round - 1.0).abs() < 0.02)
}

/// The unit, among those of a column's quantity, that makes its values `factor` times as large.
fn scaled(column: &Loaded, factor: f64, tolerance: f64) -> Option<Unit> {
    let wanted = factor * column.unit.convert(1.0);
    let fits = |unit: &Unit| (unit.convert(1.0) / wanted - 1.0).abs() < tolerance;
    units::of(column.used.quantity).iter().copied().find(fits).filter(|_| !column.unit_given)
}

/// Time must keep pace with the wall clock. Several stretches vote, so that a pause or a change to
/// summer time does not mislead. Says whether the clock settled the unit.
pub(crate) fn time_by_clock(time: &mut Loaded, clock_s: &[f64], findings: &mut Findings) -> bool {
    let times = &time.values;
    let stride = times.len().div_ceil(9);
    let rises = |&at: &usize| times[at - stride..=at].is_sorted();
    let pace = |at: usize| (clock_s[at] - clock_s[at - stride]) / (times[at] - times[at - stride]);
    let paces: Vec<f64> = (stride..times.len()).step_by(stride).filter(rises).map(pace).collect();
    let Some(usual) = median(paces.iter().copied()) else { return false };
    let Some(unit) = scaled(time, usual, 0.3) else { return false };
    let agreeing = paces.iter().filter(|pace| (*pace / usual - 1.0).abs() < 0.1).count();
    if !time.used.unit_stated {
        time.assume(unit);
    } else if unit != time.unit && agreeing >= 5 {
        correct(time, unit, "the wall clock shows", findings);
    }
    true
}

/// What the counters count for each A·h that the current carries, where the load is steady, if that
/// is the same over most of the record.
fn counted_share(time_s: &[f64], current_a: &[f64], counters: &[&Loaded]) -> Option<f64> {
    let least_a = 0.05 * median(spread(current_a).map(f64::abs).filter(|it| *it > 0.0))?;
    let mut rows_ah = Vec::new();
    for row in 2..time_s.len() {
        let interval_s = time_s[row] - time_s[row - 1];
        let steady = (current_a[row] - current_a[row - 1]).abs() < 0.2 * current_a[row].abs()
            && current_a[row].abs() > least_a
            && interval_s <= 3.0 * (time_s[row - 1] - time_s[row - 2]);
        let moved_ah = |counter: &&Loaded| {
            let (before, now) = (counter.values[row - 1], counter.values[row]);
            if now.abs() < 0.5 * before.abs() { f64::NAN } else { (now - before).abs() }
        };
        let moved_ah: f64 = if steady { counters.iter().map(moved_ah).sum() } else { f64::NAN };
        if moved_ah.is_finite() {
            rows_ah.push([current_a[row].abs() * interval_s / 3600.0, moved_ah]);
        }
    }
    let total = |rows: &[[f64; 2]], side: usize| rows.iter().map(|row| row[side]).sum::<f64>();
    let share = |rows: &[[f64; 2]]| total(rows, 1) / total(rows, 0);
    let (whole, all_ah) = (share(&rows_ah), total(&rows_ah, 0));
    let stretches = rows_ah.chunks(rows_ah.len() / 10 + 1);
    let alike = stretches.filter(|rows| (share(rows) / whole - 1.0).abs() < 0.2);
    let alike_ah: f64 = alike.map(|rows| total(rows, 0)).sum();
    Some(whole).filter(|_| rows_ah.len() >= 20 && whole.is_normal() && alike_ah > 0.7 * all_ah)
}

/// Current times time must give the counter. Says whether that settled the units of both.
pub(crate) fn by_counter(
    time: &mut Loaded,
    time_settled: bool,
    current: &mut Loaded,
    columns: &mut Columns,
    findings: &mut Findings,
) -> bool {
    const TOLERANCE: f64 = 0.15;
    let pair = [Charged, Discharged];
    let used: &[_] =
        if pair.iter().all(|it| columns.get(*it).is_some()) { &pair } else { &[Counter] };
    let counters: Vec<&Loaded> = used.iter().filter_map(|it| columns.get(*it)).collect();
    let Some(share) = counted_share(&time.values, &current.values, &counters) else { return false };
    if (share - 1.0).abs() < 2.0 * TOLERANCE {
        return true;
    }
    let (counter, free_time) = (counters[0], !time_settled && time.notation == Notation::Number);
    let for_time = scaled(time, share, TOLERANCE).filter(|_| free_time);
    let for_current = scaled(current, share, TOLERANCE);
    let for_counter = scaled(counter, 1.0 / share, TOLERANCE).filter(|_| !counter.used.unit_stated);
    let odd_time = usual_interval(&time.values).is_some_and(|it| !(0.1..100.0).contains(&it));
    let odd_current = peak(&current.values) > MOST_AMPERES;
    let witness = format!("the counter {} shows", counter.label);
    // A column without a unit is suspected first, and of several the one with odd values.
    match (for_time, for_current, for_counter) {
        (Some(unit), ..) if !time.used.unit_stated && odd_time => {
            correct(time, unit, &witness, findings)
        }
        (_, Some(unit), None) if !current.used.unit_stated => {
            correct(current, unit, &witness, findings)
        }
        (.., Some(unit)) => used.iter().for_each(|it| columns.assume(*it, unit)),
        (Some(unit), ..) if !time.used.unit_stated => correct(time, unit, &witness, findings),
        (_, Some(unit), _) if odd_current => correct(current, unit, &witness, findings),
        (Some(unit), ..) if odd_time => correct(time, unit, &witness, findings),
        _ if counter.used.unit_stated => {
            findings.doubt(format!(
                "the counter {} moves {} times as far as the current carries it, and is not used; \
                 check the units of time, current and counter (--unit; `units` in a manifest)",
                counter.label,
                shown(share)
            ));
            return false;
        }
        _ => return false,
    }
    true
}

/// No single cell is tested at thousands of amperes by people who name no unit.
pub(crate) fn current_by_itself(current: &mut Loaded, voltage_v: &[f64], findings: &mut Findings) {
    const MOST_CELL_V: f64 = 5.0;
    let of_one_cell = median(spread(voltage_v)).is_some_and(|it| it < MOST_CELL_V);
    let large = current.values.iter().filter(|it| it.abs() >= MOST_AMPERES).count();
    if !current.used.unit_stated && of_one_cell && large > 2 + current.values.len() / 100 {
        let unit = scaled(current, 1e-3, 0.01);
        unit.into_iter().for_each(|it| correct(current, it, "its size shows", findings));
    }
}

/// A record's resistance times the charge that it moves, in V·h, if its voltage shows that it
/// fills or empties much of the cell. That is about 0.1 for a cell of any size, in any unit of current.
fn resistance_times_charge(time_s: &[f64], current: &[f64], voltage_v: &[f64]) -> Option<f64> {
    /// Without a step, the load is taken to cost this much.
    const DROP_V: f64 = 0.02;
    /// Fewer rows are a pulse that ran into the voltage limit.
    const LEAST_ROWS: usize = 100;
    let usual = median(spread(current).map(f64::abs).filter(|it| *it > 0.0))?;
    let level = median(spread(current).map(f64::abs).filter(|it| *it >= usual))?;
    let step = |row: usize| current[row] - current[row - 1];
    let steps = (1..voltage_v.len()).filter(|&row| step(row).abs() > 0.5 * level);
    let ratios = steps.map(|row| (voltage_v[row] - voltage_v[row - 1]) / step(row));
    let resistance = median(ratios).filter(|it| it.abs() * level > 0.002).unwrap_or(DROP_V / level);
    let inner_v = voltage_v.iter().zip(current).map(|(v, i)| v - resistance * i);
    let [low_v, high_v] = cellfit_lab::extent(inner_v.filter(|it| *it > 0.0));
    let ends_apart_v = (voltage_v.first()? - voltage_v.last()?).abs();
    let charges = (1..current.len()).scan(0.0, |total, row| {
        *total += current[row] * (time_s[row] - time_s[row - 1]) / 3600.0;
        Some(*total)
    });
    let [least, most] = cellfit_lab::extent(charges.chain([0.0]));
    let swept = low_v > 0.3 * high_v && (low_v < 0.75 * high_v || ends_apart_v > 0.12 * high_v);
    Some(resistance.abs() * (most - least)).filter(|_| swept && current.len() >= LEAST_ROWS)
}

/// A time without a unit or a witness is in seconds, unless the cell would then be emptied far too
/// fast or too slowly for its resistance.
pub(crate) fn time_by_itself(
    time: &mut Loaded,
    current: &[f64],
    voltage_v: &[f64],
    findings: &mut Findings,
) {
    const USUAL_VH: f64 = 0.1;
    let interval = usual_interval(&time.values).unwrap_or(1.0);
    // The middle of intervals that jitter is round by chance.
    let usual = time.values.windows(2).filter(|it| ((it[1] - it[0]) / interval - 1.0).abs() < 0.01);
    let is_regular = 3 * usual.count() > time.values.len();
    let in_hours = Some(units::HOUR).filter(|hour| hour.convert(interval) < 100.0);
    let makes_round = |unit: &Unit| {
        let is_near = |round_s: &f64| (unit.convert(interval) / round_s - 1.0).abs() < 0.01;
        !is_round(interval) && is_regular && ROUND_INTERVALS_S.iter().any(is_near)
    };
    let unit = resistance_times_charge(&time.values, current, voltage_v).and_then(|found_vh| {
        let miss = |unit: &Unit| (unit.convert(found_vh) / USUAL_VH).ln().abs();
        let round = [units::HOUR, units::MINUTE, units::DAY].into_iter().filter(makes_round);
        match found_vh / USUAL_VH {
            ..0.002 => round.min_by(|a, b| miss(a).total_cmp(&miss(b))).or(in_hours),
            0.002..0.1 => Some(units::MINUTE).filter(makes_round),
            300.0.. if interval >= 10.0 => scaled(time, 1e-3, 0.01),
            _ => None,
        }
    });
    match unit {
        Some(unit) => correct(time, unit, "the pace of the voltage shows", findings),
        None => findings.note(format!("column {} has no unit: seconds", time.label)),
    }
}
