//! Merges rows that hardly differ, so that a fit's time does not grow with the logging rate.

use cellfit_sim::multibunch::Sample;

use super::discharge::{Discharge, moved_ah};

/// Merged rows move at most this share of the discharge's charge,
const MOST_CHARGE: f64 = 0.002;
/// lie within this voltage of the first, so that the curve's bend does not bias their mean,
const MOST_SPAN_V: f64 = 0.008;
/// and differ from their neighbours by at most this share of the mean current.
const MOST_CURRENT_CHANGE: f64 = 0.02;

/// The mean of some rows, at their mean time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub(super) sample: Sample,
    /// Their share of the charge that the discharge moves.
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
        row > 0 && near(&samples[row - 1]) && samples.get(row + 1).is_some_and(near)
    };
    let mut points = Vec::new();
    // The time and charge from the last point to the last row merged into it.
    let (mut start, mut since) = (0, [0.0; 2]);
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
        points.push(Point { sample, weight: charge_ah / total_ah, rows: (end - start) as f64 });
        start = end;
    }
    points
}

fn merge(rows: &[Sample], since: &mut [f64; 2]) -> Sample {
    let mut sums = [0.0; 4];
    for row in rows {
        *since = [since[0] + row.dt_s, since[1] + row.dt_s * row.current_a];
        let values = [since[0], since[1], row.temperature_c, row.voltage_v];
        sums = std::array::from_fn(|k| sums[k] + values[k]);
    }
    let [dt_s, coulombs, temperature_c, voltage_v] = sums.map(|sum| sum / rows.len() as f64);
    *since = [since[0] - dt_s, since[1] - coulombs];
    Sample { dt_s, current_a: coulombs / dt_s, temperature_c, voltage_v }
}
