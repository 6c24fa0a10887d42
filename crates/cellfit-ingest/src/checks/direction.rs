//! The direction of a current that has no sign, from counters and from the voltage.
//!
//! Each row is given the sign s that makes Σ |ΔV − R·Δ(s·|I|)| least, where R is the usual response
//! to a step. That is a shortest path through two states a row. The result counts
//! only if the voltage then follows nearly every step.

use super::sign::{Votes, steps};
use super::{Findings, Log, peak};
use crate::columns::Columns;
use crate::options::Quantity::{Charged, Discharged};

/// The cost of a change of direction, which keeps noise from making one.
const TURN_V: f64 = 0.002;
/// The weight of the voltage's drift, which decides where no step does.
const DRIFT: f64 = 0.2;
/// Steps in each direction must add up to this.
const LEAST_V: f64 = 0.03;
/// Across a longer interval, a change in the voltage may have other causes.
const LONGEST_S: f64 = 900.0;

/// Gives a load of one sign both directions, if it has both. Says whether it did.
pub(crate) fn restore(log: &mut Log, columns: &Columns, findings: &mut Findings) -> bool {
    let step = 0.1 * peak(&log.load);
    let one_sign =
        [1.0, -1.0].iter().any(|sign| log.load.iter().all(|it| sign * it >= -0.02 * step));
    if !one_sign || log.voltage_v.is_empty() || step == 0.0 {
        return false;
    }
    let counted = by_counters(log, columns, step);
    let votes = |load: &[f64]| steps(&log.time_s, load, &log.voltage_v, step);
    let before = votes(&log.load);
    let minority_v = before.agree_v.min(before.differ_v);
    let counters_tell = counted.contains(&1.0) && counted.contains(&-1.0);
    if !counters_tell && minority_v <= LEAST_V {
        return false;
    }
    let paths = resistances(log, step).into_iter().map(|it| shortest_path(log, &counted, it));
    let Some((_, signed)) = paths.min_by(|a, b| a.0.total_cmp(&b.0)) else { return false };
    let Votes { agree_v, differ_v } = votes(&signed);
    let both = [1.0, -1.0].iter().all(|sign| signed.iter().any(|it| sign * it > step));
    let convincing = both && differ_v < 0.1 * agree_v && differ_v < 0.25 * minority_v;
    let witness = if counters_tell { "the counters show" } else { "the voltage shows" };
    let repaired = (counters_tell || convincing)
        && findings.repair(
            format!("the current is unsigned, but {witness} both charge and discharge"),
            "each row is given its direction",
        );
    if repaired {
        log.load = signed;
    }
    repaired
}

/// For each row, 1 where only the counter of charge grows, −1 where only the other does, or else 0.
fn by_counters(log: &Log, columns: &Columns, step: f64) -> Vec<f64> {
    let (Some(put), Some(taken)) = (columns.get(Charged), columns.get(Discharged)) else {
        return Vec::new();
    };
    // On the first row of a step, a counter may still be catching up with the step before.
    let steady = |row: usize| {
        row > 0
            && log.load[row].abs() > 0.1 * step
            && (log.load[row] - log.load[row - 1]).abs() < step
    };
    let grows = |values: &[f64], row: usize| f64::from(values[row].abs() > values[row - 1].abs());
    let direction = |row| grows(&put.values, row) - grows(&taken.values, row);
    (0..log.rows()).map(|row| if steady(row) { direction(row) } else { 0.0 }).collect()
}

/// Trial values of R. A step that reverses the current seems to have a larger one than it has.
fn resistances(log: &Log, step: f64) -> Vec<f64> {
    let change = |row: usize| (log.load[row] - log.load[row - 1]).abs();
    let ratio = |row: usize| (log.voltage_v[row] - log.voltage_v[row - 1]).abs() / change(row);
    let mut ratios: Vec<f64> =
        (1..log.rows()).filter(|&row| change(row) > step).map(ratio).collect();
    ratios.sort_by(f64::total_cmp);
    [6, 2].iter().filter_map(|share| ratios.get(ratios.len() / share).copied()).collect()
}

/// The least cost, and the signed load that has it.
fn shortest_path(log: &Log, counted: &[f64], resistance: f64) -> (f64, Vec<f64>) {
    const SIGNS: [f64; 2] = [1.0, -1.0];
    let least = 0.01 * peak(&log.load);
    // The cost of the best path to each sign, and for each row the sign that it came from.
    let (mut costs, mut came_from) = ([0.0; 2], vec![[0, 1]; log.rows()]);
    for (row, origins) in came_from.iter_mut().enumerate().skip(1) {
        let (before, now) = (log.load[row - 1].abs(), log.load[row].abs());
        let change_v = log.voltage_v[row] - log.voltage_v[row - 1];
        let seen = log.interval_s(row) <= LONGEST_S && log.logged[row] && log.logged[row - 1];
        let cost = |from: usize, to: usize| {
            let miss_v = change_v - resistance * (SIGNS[to] * now - SIGNS[from] * before);
            let drift_v = if now > least { DRIFT * SIGNS[to] * change_v } else { 0.0 };
            let contradicted = counted.get(row).is_some_and(|it| it * SIGNS[to] < 0.0);
            costs[from]
                + if seen { miss_v.abs() - drift_v } else { 0.0 }
                + if from == to { 0.0 } else { TURN_V }
                + f64::from(contradicted)
        };
        *origins = [0, 1].map(|to| usize::from(cost(1, to) < cost(0, to)));
        costs = [0, 1].map(|to| cost(origins[to], to));
    }
    let (mut state, mut signed) = (usize::from(costs[1] < costs[0]), vec![0.0; log.rows()]);
    for row in (0..log.rows()).rev() {
        signed[row] = SIGNS[state] * log.load[row].abs() + 0.0;
        state = came_from[row][state];
    }
    (costs[0].min(costs[1]), signed)
}
