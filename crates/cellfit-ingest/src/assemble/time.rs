//! Test time in seconds, from whichever columns a file has.

use std::ops::Range;

use super::plan::Plan;
use crate::calendar::{self, DAY_S};
use crate::checks::Findings;
use crate::checks::order::{self, Origin};
use crate::checks::units::{is_round, time_by_clock, usual_interval};
use crate::columns::{Columns, Loaded, hold};
use crate::error::Cause;
use crate::options::Quantity::{self, *};
use crate::options::ReadOptions;
use crate::sheet::Habits;
use crate::text::{Notation, dates_to_seconds};
use crate::{units, vocabulary};

/// The quantity that gives the time.
pub(super) fn source(plan: &Plan) -> Quantity {
    let order = [Time, StepTime, Clock];
    let chosen = order.into_iter().find(|&quantity| plan.is_chosen(quantity));
    chosen.or(order.into_iter().find(|&quantity| plan.has(quantity))).unwrap_or(Time)
}

/// Makes rising seconds of a column of times. The other columns are its witnesses, and keep their
/// rows in step with it. Says whether its unit is beyond doubt.
pub(super) fn to_seconds(
    time: &mut Loaded,
    columns: &mut Columns,
    habits: Habits,
    findings: &mut Findings,
) -> Result<bool, Cause> {
    let mut origin = match time.used.quantity {
        StepTime => Origin::Step,
        _ if habits.time_restarts => Origin::Run,
        _ => Origin::Test,
    };
    let mut settled = time.notation != Notation::Number;
    if is_wall_clock(time) {
        origin = Origin::Clock(wall_clock(time, findings)?);
        settled = true;
    } else if let Some(mut clock) = columns.take(Clock).filter(|it| it.values[0].is_finite()) {
        // A clock that only stands beside the time may be as odd as it likes.
        let first_unix_s = wall_clock(&mut clock, findings).unwrap_or(None);
        hold(&mut clock.values);
        let days_only = first_unix_s.is_some_and(|first_s| first_s % DAY_S == 0.0)
            && clock.values.iter().all(|seconds| seconds % DAY_S == 0.0);
        if days_only && is_time_of_day(time) {
            let first_s = time.values[0];
            time.values.iter_mut().zip(&clock.values).for_each(|(own, day)| *own += day - first_s);
            findings.note(format!("column {} gives the day for {}", clock.label, time.label));
            origin = Origin::Clock(first_unix_s.map(|day_s| day_s + first_s));
        } else if first_unix_s.is_some() || !time.used.unit_stated {
            settled = settled || !days_only && time_by_clock(time, &clock.values, findings);
            findings.account.start_unix_s = first_unix_s.or(findings.account.start_unix_s);
            columns.0.extend(first_unix_s.filter(|_| !days_only).map(|_| clock));
        }
    }
    if !settled && !time.used.unit_stated && habits.minutes {
        time.assume(units::MINUTE);
        settled = true;
    }
    let first_unix_s = match origin {
        Origin::Clock(first_unix_s) => first_unix_s,
        _ => Some(time.values[0]).filter(|first_s| calendar::is_of_our_age(*first_s)),
    };
    findings.account.start_unix_s = first_unix_s.or(findings.account.start_unix_s);
    order::mend(time, origin, columns, findings);
    Ok(settled)
}

/// A heading such as `Time` can stand above dates, day numbers or Unix times in a small unit.
fn is_wall_clock(time: &Loaded) -> bool {
    let fine = |interval: f64| interval < 9e-4 || interval < 0.01 && !is_round(interval);
    let days = || {
        calendar::of_day_number(time.values[0]).is_some()
            && usual_interval(&time.values).is_some_and(fine)
    };
    let free = time.notation == Notation::Number && !time.unit_given;
    time.used.quantity == Clock
        || time.notation == Notation::Date
        || free && (time.values[0] > 1e11 || !time.used.unit_stated && days())
}

/// A test time starts near zero, or says in its heading that it is one.
fn is_time_of_day(time: &Loaded) -> bool {
    time.notation == Notation::Duration
        && time.used.quantity == Time
        && time.values[0] > 60.0
        && time.values.iter().all(|seconds| *seconds < DAY_S)
        && vocabulary::meaning(&time.used.name).is_none_or(|meaning| meaning.rank > 0)
}

/// Turns dates, Unix times or day numbers into seconds from the first row, and gives that row's
/// Unix time. Other numbers stay as they are.
fn wall_clock(clock: &mut Loaded, findings: &mut Findings) -> Result<Option<f64>, Cause> {
    if clock.notation == Notation::Date {
        let column = clock.label.clone();
        let dates = dates_to_seconds(&mut clock.values).ok_or(Cause::Dates { column })?;
        if dates.guessed {
            findings.note(format!(
                "column {} leaves the order of day and month open; the shorter test is taken",
                clock.label
            ));
        }
        return Ok(dates.first_unix_s);
    }
    if clock.notation == Notation::Number && !clock.unit_given {
        // The size of a date tells its unit better than a heading does.
        let first = clock.values[0] / clock.unit.convert(1.0);
        let span = (clock.values[clock.values.len() - 1] - clock.values[0]).abs();
        let days = !clock.used.unit_stated && span < clock.values.len() as f64 / 100.0;
        let dates = |unit: &&units::Unit| match unit.convert(1.0) {
            DAY_S => days && calendar::of_day_number(first).is_some(),
            seconds => seconds <= 1.0 && calendar::is_of_our_age(unit.convert(first)),
        };
        if let Some(&unit) = units::of(Clock).iter().find(dates).filter(|it| **it != clock.unit) {
            clock.assume(unit);
        }
    }
    let (first_s, in_days) = (clock.values[0], clock.unit == units::DAY);
    if first_s <= 1e8 {
        return Ok(None);
    }
    // Day numbers are saved with digits for about a millisecond.
    let ticks = if in_days { 1e3 } else { 1e5 };
    clock.values.iter_mut().for_each(|value| *value = ((*value - first_s) * ticks).round() / ticks);
    Ok(match in_days {
        true => calendar::of_day_number(first_s / DAY_S).map(|it| (it * ticks).round() / ticks),
        false => Some(first_s).filter(|first_s| calendar::is_of_our_age(*first_s)),
    })
}

/// Adds up a profile's column that gives how long each phase lasts, and puts a row at time zero.
pub(super) fn add_up_phases(time: &mut Loaded, columns: &mut Columns, findings: &mut Findings) {
    const NAMES: [&str; 5] = ["duration", "stepduration", "dauer", "duree", "schrittdauer"];
    const MOST_PHASES: usize = 50;
    let (stem, values) = (vocabulary::stem(&time.used.name), &time.values);
    let even = values.len() > 2
        && values[1] > values[0]
        && values.windows(3).all(|it| (it[2] - 2.0 * it[1] + it[0]).abs() < 1e-6 * it[2]);
    let rises = values.is_sorted_by(|a, b| a < b);
    let phases = NAMES.iter().any(|name| stem.starts_with(name))
        && values.iter().all(|value| *value > 0.0)
        && columns.get(Voltage).is_none()
        && (!rises || values.len() <= MOST_PHASES && !even);
    let fault = format!("column {} gives the duration of each phase", time.label);
    if phases && findings.repair(fault, "the durations are added up") {
        let rows: Vec<usize> = [0].into_iter().chain(0..values.len()).collect();
        let ends = values.iter().scan(0.0, |total, value| {
            *total += value;
            Some(*total)
        });
        time.values = [0.0].into_iter().chain(ends).collect();
        columns.pick(&rows);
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
