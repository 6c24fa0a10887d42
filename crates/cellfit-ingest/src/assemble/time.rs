//! Test time in seconds, from whichever columns a file has.

use std::ops::Range;

use super::median;
use super::plan::{Columns, Loaded, Plan};
use crate::error::Cause;
use crate::options::Quantity::{self, *};
use crate::options::ReadOptions;
use crate::reading::Reading;
use crate::sheet::Sheet;
use crate::text::{Notation, dates_to_seconds};
use crate::units;

const DAY_S: f64 = 86_400.0;
/// A step back of up to this is the jitter of a logger, not a new start.
const JITTER_S: f64 = 0.05;

/// The quantity that gives the time, and the one that may help to find its unit.
pub(super) fn sources(plan: &Plan) -> (Quantity, Option<Quantity>) {
    let order = [Time, StepTime, Clock];
    let chosen = order.into_iter().find(|&quantity| plan.is_chosen(quantity));
    let main = chosen.or(order.into_iter().find(|&quantity| plan.has(quantity))).unwrap_or(Time);
    (main, (main != Clock && !plan.has_unit(main)).then_some(Clock))
}

/// Takes the time out of the loaded columns.
pub(super) fn seconds(
    main: Quantity,
    columns: &mut Columns,
    sheet: &mut Sheet,
) -> Result<Vec<f64>, Cause> {
    let (account, habits) = (&mut sheet.account, sheet.habits);
    let mut time = columns.required(main)?;
    if time.notation == Notation::Date || main == Clock {
        clock_to_seconds(&mut time, account)?;
    } else if time.notation == Notation::Number && !time.unit_stated {
        let by_clock = columns.take(Clock).and_then(|clock| unit_by_clock(&time.values, clock));
        match by_clock.or(habits.minutes.then_some(units::MINUTE)) {
            Some(unit) => time.assume(unit),
            None => account.notes.push(format!("column {} has no unit: seconds", time.label)),
        }
    }
    if time.notation == Notation::Duration && pass_midnight(&mut time.values) {
        account.notes.push(format!("column {} is a time of day and passes midnight", time.label));
    }
    if (main == StepTime || habits.time_restarts) && add_up_restarts(&mut time.values) {
        account.notes.push(format!("column {} restarts; its runs are added up", time.label));
    }
    level_jitter(&mut time.values, account);
    Ok(time.accept(account))
}

/// Turns dates, Unix times or a spreadsheet's day numbers into seconds.
fn clock_to_seconds(clock: &mut Loaded, account: &mut Reading<()>) -> Result<(), Cause> {
    if clock.notation == Notation::Date {
        let column = clock.label.clone();
        if dates_to_seconds(&mut clock.values).ok_or(Cause::Dates { column })? {
            account.notes.push(format!(
                "column {} leaves the order of day and month open; the shorter test is taken",
                clock.label
            ));
        }
        return Ok(());
    }
    let first = clock.values.iter().copied().find(|value| !value.is_nan()).unwrap_or(0.0);
    if clock.notation == Notation::Number && !clock.unit_stated {
        // Day numbers of the years 1982 to 2091, in a spreadsheet and in MATLAB.
        let last = clock.values.last().copied().unwrap_or(first);
        let days = [3e4..7e4, 7.239e5..7.639e5].iter().any(|years| years.contains(&first))
            && last - first < clock.values.len() as f64 / 100.0;
        let symbol = if days {
            "d"
        } else if first > 1e11 {
            "ms"
        } else {
            "s"
        };
        if let Some(unit) = units::parse(Clock, symbol) {
            clock.assume(unit);
        }
    }
    let start_s = clock.values.iter().copied().find(|value| !value.is_nan()).unwrap_or(0.0);
    if start_s > 1e8 {
        // Day numbers are saved with digits for about a millisecond.
        let ticks = if clock.used.unit == "d" { 1e3 } else { 1e5 };
        clock
            .values
            .iter_mut()
            .for_each(|value| *value = ((*value - start_s) * ticks).round() / ticks);
    }
    Ok(())
}

/// The unit in which `times` keep pace with the wall clock. The median of several stretches is
/// not misled by a pause or a change to summer time.
fn unit_by_clock(times: &[f64], mut clock: Loaded) -> Option<units::Unit> {
    clock_to_seconds(&mut clock, &mut Reading::of("")).ok()?;
    let stride = times.len().div_ceil(9);
    let pace = |at: usize| {
        (clock.values[at] - clock.values[at - stride]) / (times[at] - times[at - stride])
    };
    let pace = median((stride..times.len()).step_by(stride).map(pace))?;
    let keeps_pace = |unit: &&units::Unit| (pace / unit.convert(1.0) - 1.0).abs() < 0.3;
    units::of(Time).iter().find(keeps_pace).copied()
}

/// Adds to each time what `carry` gave at the steps back before it. Says whether that was any.
fn carry_on(times: &mut [f64], carry: impl Fn(f64, f64) -> f64) -> bool {
    let (mut offset, mut before) = (0.0, f64::NEG_INFINITY);
    for time in times {
        if *time < before {
            offset += carry(before, *time);
        }
        before = *time;
        *time += offset;
    }
    offset > 0.0
}

fn pass_midnight(times: &mut [f64]) -> bool {
    let wraps = |before: f64, now: f64| before < DAY_S && now + DAY_S - before <= 3600.0;
    carry_on(times, |before, now| if wraps(before, now) { DAY_S } else { 0.0 })
}

fn add_up_restarts(times: &mut [f64]) -> bool {
    carry_on(times, |before, now| if before - now > JITTER_S { before } else { 0.0 })
}

fn level_jitter(times: &mut [f64], account: &mut Reading<()>) {
    let mut count = 0;
    for row in 1..times.len() {
        let fall_s = times[row - 1] - times[row];
        if fall_s > 0.0 && fall_s <= JITTER_S {
            times[row] = times[row - 1];
            // Adding offsets leaves falls of a rounding error, which are not the file's.
            count += usize::from(fall_s > 1e-6);
        }
    }
    if count > 0 {
        account.warnings.push(format!(
            "time steps back by up to {JITTER_S} s on {count} rows, which get the time before them"
        ));
    }
}

/// The rows from the first to the last that are in the time window.
pub(crate) fn window(time_s: &[f64], options: &ReadOptions) -> Result<Range<usize>, Cause> {
    let (start_s, end_s) = (options.start_s.unwrap_or(f64::MIN), options.end_s.unwrap_or(f64::MAX));
    let inside = |time: &f64| (start_s..=end_s).contains(time);
    let (Some(start), Some(last)) =
        (time_s.iter().position(inside), time_s.iter().rposition(inside))
    else {
        let [first_s, last_s] = [time_s.first(), time_s.last()].map(|it| *it.unwrap_or(&0.0));
        return Err(Cause::EmptyWindow { first_s, last_s });
    };
    Ok(start..last + 1)
}
