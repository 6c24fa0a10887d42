//! Single values that the other channel does not confirm, and a current that is never zero.

use std::ops::Range;

use super::{Findings, Log, occurrences, shown};
use crate::columns::median;

/// Meters write numbers such as 9.9e37 when they are out of range.
const OVERFLOW: f64 = 1e9;
/// A voltage above this cannot fall to zero from one row to the next.
const ALIVE_V: f64 = 0.5;
/// A spike lasts at most so many rows.
const SPIKE_ROWS: usize = 2;

/// Takes false values out of the voltage and the current. A row without a voltage keeps its current.
pub(crate) fn mend(log: &mut Log, findings: &mut Findings) {
    if log.voltage_v.is_empty() {
        return;
    }
    let missing: Vec<usize> = (0..log.rows()).filter(|&row| log.voltage_v[row].is_nan()).collect();
    missing.iter().for_each(|&row| log.logged[row] = false);
    if let Some(&first) = missing.first() {
        findings.doubt(format!(
            "the voltage is missing {}; such rows are used for their current only",
            occurrences(missing.len(), log.time_s[first])
        ));
    }
    type Find = fn(&Log) -> Vec<usize>;
    let faults: [(&str, Find); 4] = [
        ("is a meter's overflow", overflows),
        ("drops to 0 V", dropouts),
        ("has a spike that the current does not explain", voltage_spikes),
        ("has lost its last digits, as in a file that is cut off,", cut_off),
    ];
    for (fault, find) in faults {
        let rows = find(log);
        let Some(&first) = rows.first() else { continue };
        let fault = format!("the voltage {fault} {}", occurrences(rows.len(), log.time_s[first]));
        if findings.repair(fault, "such rows are used for their current only") {
            rows.iter().for_each(|&row| (log.logged[row], log.voltage_v[row]) = (false, f64::NAN));
        }
    }
    fill_voltage(log);
    let spikes = current_spikes(log);
    if let Some(first) = spikes.first() {
        let place = occurrences(spikes.len(), log.time_s[first.start]);
        let fault = format!("the current has a spike that the voltage does not follow {place}");
        if findings.repair(fault, "such rows take the current before them") {
            spikes.into_iter().flatten().for_each(|row| log.load[row] = log.load[row - 1]);
        }
    }
}

fn overflows(log: &Log) -> Vec<usize> {
    (0..log.rows()).filter(|&row| log.voltage_v[row].abs() > OVERFLOW).collect()
}

/// Runs at or below zero that the voltage enters or leaves in one jump. A half cell comes near zero
/// gradually, and a cell that is driven into reverse does not stay at one value.
fn dropouts(log: &Log) -> Vec<usize> {
    let voltage_v = &log.voltage_v;
    let is_dead = |value: f64| value < 0.02 * ALIVE_V;
    let (mut rows, mut start) = (Vec::new(), 0_usize);
    for run in voltage_v.chunk_by(|a, b| is_dead(*a) == is_dead(*b)) {
        let end = start + run.len();
        let beside = [start.checked_sub(1), Some(end)].map(|row| voltage_v.get(row?));
        let mut beside = beside.into_iter().flatten().peekable();
        let flat = || run.iter().all(|value| (value - run[0]).abs() < 0.02 * ALIVE_V);
        if is_dead(run[0])
            && beside.peek().is_some()
            && beside.all(|value| *value > ALIVE_V)
            && (run.len() <= SPIKE_ROWS || flat())
        {
            rows.extend(start..end);
        }
        start = end;
    }
    rows
}

/// The runs of a row or two that stand apart from two neighbours which agree with each other.
fn excursions(values: &[f64], least: f64) -> impl Iterator<Item = Range<usize>> {
    let jumps = (1..values.len()).filter(move |&row| (values[row] - values[row - 1]).abs() > least);
    jumps.filter_map(|start| {
        let jump = (values[start] - values[start - 1]).abs();
        let is_back = |&row: &usize| (values[row] - values[start - 1]).abs() < 0.1 * jump;
        Some(start..(start + 1..values.len()).take(SPIKE_ROWS).find(is_back)?)
    })
}

/// The rows of an excursion and two on each side, which allows for channels that are sampled apart.
fn around(rows: &Range<usize>, log: &Log) -> Range<usize> {
    rows.start.saturating_sub(2)..(rows.end + 2).min(log.rows())
}

fn range_of(values: &[f64]) -> f64 {
    let [low, high] = cellfit_lab::extent(values.iter().copied());
    high - low
}

/// The largest load that lasts longer than a spike.
fn sustained_peak(load: &[f64]) -> f64 {
    let least = |rows: &[f64]| rows.iter().fold(f64::INFINITY, |least, it| it.abs().min(least));
    load.windows(SPIKE_ROWS + 1).map(least).fold(0.0, f64::max)
}

fn voltage_spikes(log: &Log) -> Vec<usize> {
    let usual_v = median(crate::columns::spread(&log.voltage_v)).unwrap_or(0.0).abs().max(ALIVE_V);
    let steady = 0.02 * sustained_peak(&log.load);
    let unexplained = |rows: &Range<usize>| {
        let (near, jump_v) =
            (around(rows, log), log.voltage_v[rows.start] - log.voltage_v[rows.start - 1]);
        let beside = near.clone().filter(|row| !rows.contains(row));
        let beside: Vec<f64> = beside.map(|row| log.voltage_v[row]).collect();
        range_of(&log.load[near]) <= steady && range_of(&beside) < 0.2 * jump_v.abs()
    };
    excursions(&log.voltage_v, 0.05 * usual_v).filter(unexplained).flatten().collect()
}

/// A last voltage that is the one before it without its later digits.
fn cut_off(log: &Log) -> Vec<usize> {
    let ([.., before_a, last_a], [.., first_v, second_v, before_v, last_v]) =
        (&log.load[..], &log.voltage_v[..])
    else {
        return Vec::new();
    };
    let usual_v = (before_v - second_v).abs().max((second_v - first_v).abs()).max(0.001);
    let is_start = |scale: f64| ((before_v * scale).floor() / scale - last_v).abs() < 1e-9;
    let cut = (last_a - before_a).abs() <= 0.02 * last_a.abs()
        && before_v - last_v > 10.0 * usual_v
        && (is_start(1.0) || is_start(10.0) || *last_v < 0.02 * before_v);
    Vec::from_iter(cut.then_some(log.rows() - 1))
}

/// Gives the rows without a voltage one on the line between their neighbours.
fn fill_voltage(log: &mut Log) {
    let mut start = 0_usize;
    for run in log.logged.chunk_by(|a, b| a == b) {
        let end = start + run.len();
        let (before, after) =
            (start.checked_sub(1), Some(end).filter(|&end| end < log.time_s.len()));
        if let (false, Some(from), Some(to)) = (run[0], before.or(after), after.or(before)) {
            let slope =
                (log.voltage_v[to] - log.voltage_v[from]) / (log.time_s[to] - log.time_s[from]);
            let slope = if slope.is_finite() { slope } else { 0.0 };
            for row in start..end {
                log.voltage_v[row] =
                    log.voltage_v[from] + slope * (log.time_s[row] - log.time_s[from]);
            }
        }
        start = end;
    }
}

/// The usual change of the voltage for a step of the load to a level that lasts.
fn step_resistance(log: &Log, least: f64) -> Option<f64> {
    let (load, voltage_v) = (&log.load, &log.voltage_v);
    let lasting = |&row: &usize| {
        let step = (load[row] - load[row - 1]).abs();
        step > least
            && range_of(&load[row..=row + SPIKE_ROWS]) < 0.2 * step
            && range_of(&load[row - 1 - SPIKE_ROWS..row]) < 0.2 * step
    };
    let ratio =
        |row: usize| (voltage_v[row + 1] - voltage_v[row - 2]) / (load[row] - load[row - 1]);
    let rows = SPIKE_ROWS + 1..log.rows().saturating_sub(SPIKE_ROWS);
    median(rows.filter(lasting).map(ratio).map(f64::abs))
}

fn current_spikes(log: &Log) -> Vec<Range<usize>> {
    /// A cell's largest load moves its voltage by at least this.
    const LEAST_RESPONSE_V: f64 = 0.02;
    let peak = sustained_peak(&log.load);
    let found: Vec<_> = excursions(&log.load, 0.5 * peak).collect();
    if found.is_empty() || peak == 0.0 {
        return found.into_iter().filter(|rows| log.load[rows.start].abs() > OVERFLOW).collect();
    }
    let resistance = step_resistance(log, 0.1 * peak).unwrap_or(LEAST_RESPONSE_V / peak);
    let unanswered = |rows: &Range<usize>| {
        let due_v = resistance * (log.load[rows.start] - log.load[rows.start - 1]).abs();
        let near = around(rows, log);
        due_v > LEAST_RESPONSE_V
            && log.logged[rows.clone()].iter().all(|logged| *logged)
            && range_of(&log.load[near.start..rows.start]) < 0.1 * peak
            && range_of(&log.voltage_v[near]) < 0.1 * due_v
    };
    found.into_iter().filter(unanswered).collect()
}

/// Names a current that has one small value in every rest, if it adds up to a charge that matters.
/// A sensor's offset cannot be told from a small true load, so it is not taken out unasked.
pub(crate) fn doubt_offset(log: &Log, findings: &mut Findings) {
    const REST_S: f64 = 60.0;
    if log.voltage_v.is_empty() {
        return;
    }
    let small_a = 0.15 * sustained_peak(&log.load);
    let (mut levels_a, mut start) = (Vec::new(), 0_usize);
    for run in log.load.chunk_by(|a, b| (a.abs() < small_a) == (b.abs() < small_a)) {
        let end = start + run.len();
        if run[0].abs() < small_a && log.time_s[end - 1] - log.time_s[start] >= REST_S {
            levels_a.extend(median(run[run.len() / 2..].iter().copied()));
        }
        start = end;
    }
    let Some(offset_a) = median(levels_a.iter().copied()) else { return };
    let drift = offset_a.abs() * (log.time_s[log.rows() - 1] - log.time_s[0]);
    let alike = |level_a: &f64| (level_a - offset_a).abs() < 0.25 * offset_a.abs();
    let zeros = log.load.iter().filter(|value| **value == 0.0).count();
    if levels_a.len() >= 2
        && levels_a.iter().all(alike)
        && zeros < 3
        && drift > 0.02 * log.throughput()
    {
        findings.doubt(format!(
            "the current reads {0} A in every rest, which adds up to {1} A·h; if that is the \
             sensor's offset, take it out with --current-offset={0} (`current_offset_a` in a manifest)",
            shown(offset_a),
            shown(drift / 3600.0)
        ));
    }
}
