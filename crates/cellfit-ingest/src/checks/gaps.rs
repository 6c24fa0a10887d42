//! Long intervals that end under load, where no counter tells what flowed.
//!
//! A row's current is taken to have flowed since the row before, so an unlogged pause would count
//! as load. The voltage is the witness: it moves on under a load, falls back in a pause, and does
//! neither when only the clock has jumped.

use super::{Findings, Log, occurrences, peak, shown};
use crate::columns::median;

/// A shorter interval hides nothing that matters.
const SHORTEST_S: f64 = 20.0;
/// A gap is so many times as long as the intervals beside it: within a load, and before one.
const WITHIN_LOAD: f64 = 4.0;
const BEFORE_LOAD: f64 = 10.0;
/// So many intervals on each side show how often the tester logs.
const BESIDE: usize = 3;
/// The least noise that a voltage is taken to have.
const NOISE_V: f64 = 0.0002;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The load was off.
    Pause,
    /// No time passed.
    ClockJump,
    /// The step before went on, and its end has no row.
    LateStep,
    /// The load changed within it.
    Unknown,
    /// The voltage tells nothing.
    Doubtful,
}

struct Gap {
    /// The row that ends it.
    row: usize,
    kind: Kind,
    /// The time for which that row's current did flow.
    own_s: f64,
}

/// The straight line that the voltage follows on one side of a gap.
struct Trend {
    slope_v_per_s: f64,
    span_s: f64,
    noise_v: f64,
}

/// Takes out of the intervals before the `suspects` rows the load that did not flow.
pub(crate) fn mend(log: &mut Log, suspects: impl Iterator<Item = usize>, findings: &mut Findings) {
    if log.voltage_v.is_empty() {
        return;
    }
    let rest = 0.02 * peak(&log.load);
    let long =
        suspects.filter(|&row| log.interval_s(row) >= SHORTEST_S && log.load[row].abs() > rest);
    let mut gaps: Vec<Gap> = long.filter_map(|row| examine(log, row, rest)).collect();
    let throughput = if gaps.is_empty() { 0.0 } else { log.throughput() };
    let load_in = |gap: &Gap| log.load[gap.row].abs() * (log.interval_s(gap.row) - gap.own_s);
    gaps.retain(|gap| gap.kind != Kind::Doubtful || load_in(gap) > 0.01 * throughput);
    const TEXTS: [(Kind, &str, &str); 5] = [
        (Kind::Pause, "the voltage shows a pause of the load", "it is read as a rest"),
        (Kind::ClockJump, "the voltage shows that only the clock jumped", "the jump is taken out"),
        (Kind::LateStep, "the next step begins only at its end", "the step before it goes on"),
        (
            Kind::Unknown,
            "the load changes within it",
            "it is read as a rest, so charge may be missing",
        ),
        (Kind::Doubtful, "the voltage does not show whether the load went on", ""),
    ];
    for (kind, evidence, remedy) in TEXTS {
        let own: Vec<&Gap> = gaps.iter().filter(|gap| gap.kind == kind).collect();
        let Some(first) = own.first() else { continue };
        let fault = format!(
            "logging has a gap of {} s {}, and {evidence}",
            shown(log.interval_s(first.row)),
            occurrences(own.len(), log.time_s[first.row - 1]),
        );
        if kind == Kind::Doubtful {
            findings
                .doubt(format!("{fault}; it is counted as load, which --start or --end can avoid"));
        }
        if kind == Kind::Doubtful || !findings.repair(fault, remedy) {
            gaps.retain(|gap| gap.kind != kind);
        }
    }
    if !gaps.is_empty() {
        apply(log, &gaps);
    }
}

/// The longest of the few intervals that end on these rows.
fn longest_s(log: &Log, rows: impl Iterator<Item = usize>) -> f64 {
    rows.take(BESIDE).map(|row| log.interval_s(row)).fold(0.0, f64::max)
}

fn examine(log: &Log, row: usize, rest: f64) -> Option<Gap> {
    let (load, gap_s) = (&log.load, log.interval_s(row));
    let same = |other: &usize| (load[*other] - load[row]).abs() <= 0.2 * load[row].abs();
    let (before_s, after_s) = (longest_s(log, (1..row).rev()), longest_s(log, row + 1..log.rows()));
    if same(&(row - 1)) {
        let before_s = longest_s(log, (1..row).rev().take_while(|it| same(&(it - 1))));
        let after_s = longest_s(log, (row + 1..log.rows()).take_while(same));
        let usual_s = before_s.max(after_s);
        if usual_s == 0.0 || gap_s <= WITHIN_LOAD * usual_s {
            return None;
        }
        let own_s = if row > 1 { log.interval_s(row - 1).min(usual_s) } else { usual_s };
        return Some(Gap { row, kind: within_load(log, row, usual_s)?, own_s });
    }
    // One short interval may be a tester's second row at the start of a step.
    if row + BESIDE >= log.rows() || after_s == 0.0 || gap_s <= BEFORE_LOAD * after_s {
        return None;
    }
    let regular = load[row - 1].abs() <= rest || gap_s <= 2.0 * before_s;
    let kind = match regular {
        true if step_is_fresh(log, row) => Kind::LateStep,
        true => Kind::Doubtful,
        false => Kind::Unknown,
    };
    Some(Gap { row, kind, own_s: log.interval_s(row + 1) })
}

/// Whether the voltage has moved no further than a step of the load moves it at once, going by the
/// next step that is logged closely.
fn step_is_fresh(log: &Log, row: usize) -> bool {
    let step = |row: usize| log.load[row] - log.load[row - 1];
    let resistance = |row: usize| (log.voltage_v[row] - log.voltage_v[row - 1]) / step(row);
    let is_close = |&next: &usize| {
        step(next).abs() > 0.5 * step(row).abs() && log.interval_s(next) < SHORTEST_S
    };
    let next = (row + 1..log.rows()).take(100_000).find(is_close);
    next.is_none_or(|next| resistance(row) <= 2.0 * resistance(next).abs())
}

/// The trend over some rows under one load, which lead away from a gap.
fn trend(log: &Log, rows: impl Iterator<Item = usize>, gap_s: f64) -> Option<Trend> {
    let mut used: Vec<usize> = Vec::new();
    for row in rows.filter(|&row| log.logged[row]) {
        let first = used.first().copied().unwrap_or(row);
        let far = used.len() > BESIDE && (log.time_s[row] - log.time_s[first]).abs() > gap_s / 3.0;
        if far || (log.load[row] - log.load[first]).abs() > 0.2 * log.load[first].abs() {
            break;
        }
        used.push(row);
    }
    let [first, _, .., last] = used[..] else { return None };
    let voltage_v = &log.voltage_v;
    let bends =
        used.windows(3).map(|it| voltage_v[it[1]] - (voltage_v[it[0]] + voltage_v[it[2]]) / 2.0);
    let span_s = log.time_s[last] - log.time_s[first];
    Some(Trend {
        slope_v_per_s: (voltage_v[last] - voltage_v[first]) / span_s,
        span_s: span_s.abs(),
        noise_v: median(bends.map(f64::abs))?.max(NOISE_V),
    })
    .filter(|trend| trend.span_s > 0.0)
}

/// What happened in a gap with one load at both ends; `None` if the load went on.
fn within_load(log: &Log, row: usize, usual_s: f64) -> Option<Kind> {
    let (gap_s, direction) = (log.interval_s(row), log.load[row].signum());
    let sides = [trend(log, (0..row).rev(), gap_s), trend(log, row..log.rows(), gap_s)];
    let trends: Vec<&Trend> = sides.iter().flatten().collect();
    let noise_v = trends.iter().map(|it| it.noise_v).fold(NOISE_V, f64::max);
    let slopes = || trends.iter().map(|it| direction * it.slope_v_per_s);
    let [least, most] = cellfit_lab::extent(slopes());
    let moved_v = direction * (log.voltage_v[row] - log.voltage_v[row - 1]);
    let one_row_v =
        2.0 * usual_s * slopes().fold(0.0, |most, it| it.abs().max(most)) + 4.0 * noise_v;
    // A cell that warms under load can drift against it, so the trend may have either sign.
    let clear = |it: &&Trend| it.slope_v_per_s.abs() * it.span_s > 4.0 * it.noise_v;
    let drifts = trends.len() == 2 && least * most > 0.0 && trends.iter().all(clear);
    let due_v = gap_s * least.abs().min(most.abs());
    let stands = drifts && moved_v.abs() <= one_row_v && moved_v.abs() < 0.25 * due_v;
    let unbroken = moved_v * most.signum() > -4.0 * noise_v && (0.5..2.0).contains(&(most / least));
    if stands && unbroken {
        Some(Kind::ClockJump)
    } else if stands || moved_v < (2.0 * gap_s * least).min(0.0) - 6.0 * noise_v {
        Some(Kind::Pause)
    } else {
        (moved_v.abs() <= 6.0 * noise_v).then_some(Kind::Doubtful)
    }
}

/// Closes the clock's jumps, and ends each other gap with a row that was not logged.
fn apply(log: &mut Log, gaps: &[Gap]) {
    let (mut rows, mut time_s, mut load, mut logged) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let (mut gaps, mut jumped_s) = (gaps.iter().peekable(), 0.0);
    for row in 0..log.rows() {
        match gaps.next_if(|gap| gap.row == row) {
            Some(gap) if gap.kind == Kind::ClockJump => jumped_s += log.interval_s(row) - gap.own_s,
            Some(gap) => {
                rows.push(row - 1);
                time_s.push(log.time_s[row] - gap.own_s - jumped_s);
                load.push(if gap.kind == Kind::LateStep { log.load[row - 1] } else { 0.0 });
                logged.push(false);
            }
            None => {}
        }
        rows.push(row);
        // Rounding must not let a time fall.
        time_s.push(
            time_s.last().map_or(log.time_s[0], |last: &f64| last.max(log.time_s[row] - jumped_s)),
        );
        load.push(log.load[row]);
        logged.push(log.logged[row]);
    }
    log.pick(&rows);
    (log.time_s, log.load, log.logged) = (time_s, load, logged);
}
