//! Decimates an episode's rows in log time after each change of current.
//!
//! Rows of one current are merged, which the exact step allows, so that a pulse and its rest give
//! each decade of time the same say whatever the logging rate.

use std::ops::Range;

use cellfit_lab::Bridged;

/// The share of the time since the last jump that a merged row spans: 2.5 rows a decade.
const GROWTH: f64 = 0.6;
/// The most SOC that a merged row may move.
const SOC_STEP: f64 = 0.0075;
/// The most temperature that it may move.
const TEMPERATURE_STEP_K: f64 = 0.7;
/// The most voltage that it may move under a long load.
const VOLTAGE_STEP_V: f64 = 0.02;
/// The end of the opening rest, over which its voltage is averaged.
const OPENING_S: f64 = 10.0;
/// A rest this long brings the voltage near the OCV.
const RELAXED_S: f64 = 600.0;

/// An episode with more rows than this is fitted in windows that have about so many together.
const MOST_ROWS: usize = 2400;
/// The rows in each window, and those before it that let the fast branches catch up.
const WINDOW_ROWS: usize = 30;
const LEAD_ROWS: usize = 6;
/// Between the windows, a row that lasts this long is never merged, and none grows longer.
const LONG_S: f64 = 10.0;

/// One step of the fit's simulation.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Row {
    pub time_s: f64,
    pub dt_s: f64,
    /// The time since the current last jumped.
    pub since_s: f64,
    pub current_a: f64,
    pub voltage_v: f64,
    pub temperature_c: f64,
    /// The charge since the episode's start.
    pub charge_ah: f64,
    /// The row's share in the cost; zero where the voltage was not measured.
    pub weight: f64,
    /// Whether it belongs to a recharge, or to another load around the test itself.
    pub conditioning: bool,
    /// Whether the current jumps on this row.
    pub jump: bool,
    /// Whether the current is too small to count as a load.
    pub resting: bool,
    /// Whether it ends a long rest.
    pub relaxed: bool,
}

impl Row {
    /// One step in place of this and the `next`, with the voltage and the weight of that.
    fn joined(&self, next: Row) -> Row {
        let dt_s = self.dt_s + next.dt_s;
        let current_a = (self.current_a * self.dt_s + next.current_a * next.dt_s) / dt_s;
        Row { dt_s, current_a, resting: self.resting && next.resting, ..next }
    }
}

/// Whether the voltage has moved too far for one row, so long after a jump.
fn is_steep(since_s: f64, moved_v: f64) -> bool {
    since_s > 60.0 && moved_v.abs() >= VOLTAGE_STEP_V
}

/// Decimates `range` of a record. With `under_load`, the load is taken to have begun one logging
/// interval before the first row.
pub(super) fn decimate(
    bridged: &Bridged,
    temperature_c: &[f64],
    range: Range<usize>,
    under_load: bool,
    size_ah: f64,
) -> Vec<Row> {
    let series = &bridged.series;
    let (time_s, current_a, voltage_v) = (series.time_s(), series.current_a(), series.voltage_v());
    let differs = |a: f64, b: f64| (a - b).abs() > 0.02 * a.abs().max(b.abs()) + 0.004 * size_ah;
    let rests = |current_a: f64| !differs(current_a, 0.0);
    let first = range.start;
    let mut logged: Vec<usize> =
        (first + 1..range.end).filter(|&k| time_s[k] > time_s[k - 1]).collect();
    // The voltage before the first load anchors the episode, so it is a mean over the rest's end.
    let opening = (0..=first)
        .rev()
        .take_while(|&k| rests(current_a[k]) && time_s[first] - time_s[k] <= OPENING_S)
        .count()
        .max(1);
    let mut last = Row {
        time_s: time_s[first],
        voltage_v: voltage_v[first + 1 - opening..=first].iter().sum::<f64>() / opening as f64,
        temperature_c: temperature_c[first],
        weight: f64::from(rests(current_a[first]) && !under_load && bridged.logged[first]),
        relaxed: rests(current_a[first]) && !under_load,
        resting: true,
        since_s: RELAXED_S,
        ..Row::default()
    };
    if let Some(&second) = logged.first().filter(|_| under_load) {
        last.time_s -= time_s[second] - time_s[first];
        logged.insert(0, first);
    }
    let lagging = voltage_lags(time_s, current_a, voltage_v, &logged);

    let mut rows = vec![last];
    let (mut jumped_s, mut before_s, mut before_a) = (last.time_s, last.time_s, 0.0);
    let (mut moved_as, mut jump) = (0.0, false);
    for (position, &k) in logged.iter().enumerate() {
        if differs(current_a[k], before_a) {
            (jumped_s, jump) = (before_s, true);
        }
        moved_as += current_a[k] * (time_s[k] - before_s);
        (before_s, before_a) = (time_s[k], current_a[k]);
        let (dt_s, since_s) = (time_s[k] - last.time_s, time_s[k] - jumped_s);
        let mean_a = moved_as / dt_s;
        let ends = logged.get(position + 1).is_none_or(|&next| {
            differs(current_a[next], current_a[k])
                || differs(current_a[next], mean_a)
                || bridged.logged[next] != bridged.logged[k]
        });
        let due = dt_s >= GROWTH * since_s
            || moved_as.abs() >= SOC_STEP * 3600.0 * size_ah
            || (temperature_c[k] - last.temperature_c).abs() >= TEMPERATURE_STEP_K
            || is_steep(since_s, voltage_v[k] - last.voltage_v);
        if !(ends || due) {
            continue;
        }
        let trusted = bridged.logged[k] && !(jump && lagging) && k != first;
        let row = Row {
            time_s: time_s[k],
            dt_s,
            since_s,
            current_a: mean_a,
            voltage_v: voltage_v[k],
            temperature_c: temperature_c[k],
            charge_ah: last.charge_ah + moved_as / 3600.0,
            weight: f64::from(trusted),
            conditioning: false,
            jump,
            resting: rests(mean_a),
            relaxed: trusted && ends && rests(mean_a) && since_s >= RELAXED_S,
        };
        push_in_parts(&mut rows, &last, row, size_ah);
        (last, moved_as, jump) = (row, 0.0, false);
    }
    rows
}

/// Shortens a long and busy episode. Short windows, evenly spread, are fitted in place of all its rows.
/// Between them the load still counts, but rows whose current has one sign are merged.
pub(super) fn abridge(rows: Vec<Row>, size_ah: f64) -> Vec<Row> {
    let is_brief = |row: &Row| row.dt_s < LONG_S && !row.resting;
    let share = MOST_ROWS as f64 / rows.iter().filter(|row| is_brief(row)).count() as f64;
    if share > 0.5 {
        return rows;
    }
    // The golden ratio spreads the windows evenly, without falling into step with a cycle.
    let in_window = |k: usize| ((k / WINDOW_ROWS) as f64 * 0.618_033_988_75).fract() < share;
    // The end of the load, where the voltage may fall away, is kept whole.
    let end = rows.iter().rposition(|row| row.current_a < 0.0 && is_brief(row)).unwrap_or(0);
    let mut kept: Vec<Row> = Vec::new();
    let mut open = false;
    for (k, mut row) in rows.into_iter().enumerate() {
        let whole = !(row.dt_s < LONG_S && k + 5 * WINDOW_ROWS < end);
        let loose = !(whole || in_window(k) || in_window(k + LEAD_ROWS));
        row.weight *= if whole { 1.0 } else { f64::from(in_window(k)) / share };
        let joins = |last: &&mut Row| {
            let moved_ah = (last.current_a * last.dt_s).abs() / 3600.0;
            let alike = last.current_a * row.current_a >= 0.0 && last.dt_s < LONG_S;
            open && loose && alike && moved_ah < SOC_STEP * size_ah
        };
        match kept.last_mut().filter(joins) {
            Some(last) => *last = last.joined(row),
            None => kept.push(row),
        }
        open = loose;
    }
    kept
}

/// Fewer rows of the same weight, for steps far from the minimum: up to `most` of one load become one.
pub(super) fn thin(rows: &[Row], most: usize) -> Vec<Row> {
    let goes_on = |row: &Row, next: &Row| {
        let keeps_weight = next.weight > 0.0 || row.weight == 0.0;
        let apart = next.jump || is_steep(next.since_s, next.voltage_v - row.voltage_v);
        row.dt_s > 0.0 && !apart && keeps_weight && row.conditioning == next.conditioning
    };
    let join = |row: Row, next: Row| Row { weight: row.weight + next.weight, ..row.joined(next) };
    let runs = rows.chunk_by(goes_on).flat_map(|load| load.rchunks(most).rev());
    runs.filter_map(|run| run.iter().copied().reduce(join)).collect()
}

/// Adds a row, after unweighted parts of it if it moves too much SOC for one step.
fn push_in_parts(rows: &mut Vec<Row>, last: &Row, row: Row, size_ah: f64) {
    let moved = (row.charge_ah - last.charge_ah).abs() / size_ah;
    let parts = (moved / (1.5 * SOC_STEP)).ceil().clamp(1.0, 100.0);
    let dt_s = row.dt_s / parts;
    for part in (1..parts as u32).map(f64::from) {
        let between = |from: f64, to: f64| from + (to - from) * part / parts;
        rows.push(Row {
            time_s: between(last.time_s, row.time_s),
            dt_s,
            temperature_c: between(last.temperature_c, row.temperature_c),
            charge_ah: between(last.charge_ah, row.charge_ah),
            weight: 0.0,
            jump: false,
            relaxed: false,
            ..row
        });
    }
    rows.push(Row { dt_s, ..row });
}

/// Whether the voltage answers a jump of current more on the next row than on its own. No cell
/// does that: the tester reads its channels at different moments, and the jump's own row would
/// make the series resistance too small.
fn voltage_lags(time_s: &[f64], current_a: &[f64], voltage_v: &[f64], rows: &[usize]) -> bool {
    let (mut own, mut next) = (0.0, 0.0);
    for three in rows.windows(3).filter(|three| time_s[three[2]] - time_s[three[0]] < 1.0) {
        let jump_a = current_a[three[1]] - current_a[three[0]];
        own += jump_a * (voltage_v[three[1]] - voltage_v[three[0]]);
        next += jump_a * (voltage_v[three[2]] - voltage_v[three[1]]);
    }
    next > own.abs()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_the_time_the_charge_the_weight_and_each_load_s_last_row() {
        let row = |k: u32| Row {
            time_s: f64::from(k),
            dt_s: f64::from(k.min(1)),
            current_a: f64::from(k / 10 % 2) + 0.001 * f64::from(k),
            weight: f64::from(k % 7 != 3),
            jump: k.is_multiple_of(10),
            ..Row::default()
        };
        let rows: Vec<Row> = (0..100).map(row).collect();
        let thinned = thin(&rows, 3);
        assert!(thinned.len() < 55, "{}", thinned.len());
        for of in [|r: &Row| r.dt_s, |r: &Row| r.dt_s * r.current_a, |r: &Row| r.weight] {
            let [before, after] = [&rows, &thinned].map(|rows| rows.iter().map(of).sum::<f64>());
            assert!((before - after).abs() < 1e-9, "{before} {after}");
        }
        assert!((0..10).all(|k| thinned.iter().any(|row| row.time_s == f64::from(10 * k + 9))));
        assert!(thinned.iter().all(|r| r.weight == 0.0 || rows[r.time_s as usize].weight > 0.0));
    }
}
