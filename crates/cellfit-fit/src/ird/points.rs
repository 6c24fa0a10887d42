//! Merges rows that hardly differ, so that a fit's time does not grow with the logging rate.

use cellfit_sim::multibunch::Sample;

use super::discharge::{Discharge, moved_ah};

/// Merged rows move at most this share of the discharge's charge,
const MOST_CHARGE: f64 = 0.002;
/// lie within this voltage of the first, so that the curve's bend does not bias their mean,
const MOST_SPAN_V: f64 = 0.008;
/// and differ from their neighbours by at most this share of the mean current.
const MOST_CURRENT_CHANGE: f64 = 0.02;
/// Within this share of the charge, from the start, [`favour_opening`] weighs all rows alike.
const OPENING: f64 = 0.02;

/// The mean of some rows, at their mean time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub(super) sample: Sample,
    /// Their share of the charge that the discharge moves; zero if their voltage was not measured.
    pub(super) share: f64,
    /// Their weight in the cost.
    pub(super) weight: f64,
    pub(super) rows: f64,
}

pub(super) fn points(discharge: &Discharge) -> Vec<Point> {
    let samples = &discharge.samples;
    let total_ah: f64 = samples.iter().map(moved_ah).sum();
    let tolerance_a = MOST_CURRENT_CHANGE * discharge.mean(|_, sample| sample.current_a.abs());
    // The rows on both sides of a change of current stay single, which keeps the change in place.
    let steady = |row: usize| {
        let near = |other: &Sample| (other.current_a - samples[row].current_a).abs() <= tolerance_a;
        let level = row > 0 && near(&samples[row - 1]) && samples.get(row + 1).is_some_and(near);
        level && discharge.logged[row]
    };
    let mut points = Vec::new();
    let (mut start, mut since) = (0, Elapsed::default());
    while start < samples.len() {
        let (mut end, mut charge_ah) = (start + 1, moved_ah(&samples[start]));
        while steady(start)
            && steady(end)
            && charge_ah + moved_ah(&samples[end]) <= MOST_CHARGE * total_ah
            && (samples[end].voltage_v - samples[start].voltage_v).abs() <= MOST_SPAN_V
        {
            charge_ah += moved_ah(&samples[end]);
            end += 1;
        }
        let sample = merge(&samples[start..end], &mut since);
        let share = if discharge.logged[start] { charge_ah / total_ah } else { 0.0 };
        points.push(Point { sample, share, weight: share, rows: (end - start) as f64 });
        start = end;
    }
    points
}

/// Makes each doubling of the charge given count the same, as each octave does in a spectrum. The
/// resistances show in how a discharge opens; weighed evenly, they would bend to fit its knee.
pub(super) fn favour_opening(points: &mut [Point]) {
    let mut given = 0.0;
    for point in points.iter_mut() {
        point.weight = point.share / (OPENING + given + 0.5 * point.share);
        given += point.share;
    }
    let total: f64 = points.iter().map(|point| point.weight).sum();
    points.iter_mut().for_each(|point| point.weight /= total);
}

/// The time and charge since the last point.
#[derive(Clone, Copy, Default)]
struct Elapsed {
    seconds: f64,
    coulombs: f64,
}

/// The mean of `rows`. `since` comes in up to the row before them, and goes out up to their last.
fn merge(rows: &[Sample], since: &mut Elapsed) -> Sample {
    let (count, mut mean) = (rows.len() as f64, Elapsed::default());
    for row in rows {
        since.seconds += row.dt_s;
        since.coulombs += row.dt_s * row.current_a;
        mean.seconds += since.seconds / count;
        mean.coulombs += since.coulombs / count;
    }
    since.seconds -= mean.seconds;
    since.coulombs -= mean.coulombs;
    Sample {
        dt_s: mean.seconds,
        current_a: mean.coulombs / mean.seconds,
        temperature_c: rows.iter().map(|row| row.temperature_c).sum::<f64>() / count,
        voltage_v: rows.iter().map(|row| row.voltage_v).sum::<f64>() / count,
    }
}
