//! The sign of the current, from the response of the voltage.
//!
//! A cell has a positive resistance, so a step in the current moves the voltage the same way. That
//! is the strong evidence. The weak evidence, for a record without steps, is that the voltage
//! drifts up on charge. It is weak because a cell that warms or relaxes can drift against it.

use super::{Findings, Log, peak};
use crate::columns::{Columns, negate};
use crate::options::{Quantity, Sign};

/// A change of this share of the largest current is a step.
const STEP: f64 = 0.1;
/// Across a longer interval, a change in the voltage may have other causes.
const LONGEST_STEP_S: f64 = 900.0;
/// Channels are not always sampled together, so a step is measured over this many rows each side.
const SKEW_ROWS: usize = 2;
/// Voltage changes that add up to less than these prove nothing.
const LEAST_STEPS_V: f64 = 0.003;
const LEAST_DRIFT_V: f64 = 0.05;

const FLIPPED: &str = "the current's sign is flipped, because the voltage shows that discharge is \
    positive in this file; --sign (`sign` in a manifest) settles it";
const DOUBTFUL: &str = "the voltage seems to move against the current; if discharge is positive \
    in this file, give --sign discharge-positive (`sign` in a manifest)";
const CONTRADICTED: &str = "with the sign that was given, the voltage moves against the current";
const UNSIGNED: &str = "the current is never negative although the voltage both rises and falls \
    under it; if it is unsigned, name the column that tells charge from discharge with \
    --column state=NAME";

/// Voltage changes that agree with charge being positive, and that contradict it.
#[derive(Default)]
pub(super) struct Votes {
    pub agree_v: f64,
    pub differ_v: f64,
}

impl Votes {
    fn add(&mut self, change_v: f64) {
        self.agree_v += change_v.max(0.0);
        self.differ_v -= change_v.min(0.0);
    }

    fn verdict(&self, least_v: f64) -> Option<Sign> {
        let wins = |one: f64, other: f64| one >= least_v && one > 4.0 * other;
        let charge = wins(self.agree_v, self.differ_v).then_some(Sign::ChargePositive);
        charge.or(wins(self.differ_v, self.agree_v).then_some(Sign::DischargePositive))
    }
}

pub(super) fn steps(time_s: &[f64], load: &[f64], voltage_v: &[f64], step: f64) -> Votes {
    let steady = |row: usize| (load[row] - load[row - 1]).abs() <= step;
    let near = |row: usize| time_s[row] - time_s[row - 1] <= LONGEST_STEP_S;
    let mut votes = Votes::default();
    for row in (1..load.len()).filter(|&row| !steady(row) && near(row)) {
        let quiet = |row: &usize| steady(*row) && near(*row);
        let before = (1..row).rev().take(SKEW_ROWS).take_while(quiet).count();
        let after = (row + 1..load.len()).take(SKEW_ROWS).take_while(quiet).count();
        let change_v = voltage_v[row + after] - voltage_v[row - 1 - before];
        votes.add(change_v * (load[row] - load[row - 1]).signum());
    }
    votes
}

/// The net change of the voltage over each stretch of steady load.
fn drift(load: &[f64], voltage_v: &[f64], step: f64) -> Votes {
    let mut votes = Votes::default();
    let mut start = 0;
    for row in 1..=load.len() {
        if row == load.len() || (load[row] - load[start]).abs() > step {
            if load[start].abs() > step {
                votes.add((voltage_v[row - 1] - voltage_v[start]) * load[start].signum());
            }
            start = row;
        }
    }
    votes
}

/// Signs a load by the first state column that shows it to be unsigned. Says whether one did.
pub(crate) fn by_states(
    log: &mut Log,
    columns: &mut Columns,
    given: bool,
    findings: &mut Findings,
) -> bool {
    while let Some(mut states) = columns.take(Quantity::State) {
        // BioLogic's flag is 1 on oxidation, and 0 on reduction or at rest.
        if crate::vocabulary::squash(&states.used.name) == "oxred" {
            let signed = log.load.iter().any(|value| *value < 0.0);
            let flags = states.values.iter().all(|flag| *flag == 0.0 || *flag == 1.0);
            let least = STEP * peak(&log.load);
            let reduces = |row: usize| states.values[row] == 0.0 && log.load[row] > least;
            if signed || !flags || !(0..log.rows()).any(reduces) {
                continue;
            }
            states.values.iter_mut().for_each(|flag| *flag = 2.0 * *flag - 1.0);
        }
        if (!given || states.chosen) && apply_states(&mut log.load, &states.values) {
            findings.note(format!(
                "the current is unsigned; column {} gives its direction",
                states.label
            ));
            states.accept(findings.account);
            return true;
        }
    }
    false
}

/// Gives an unsigned load the direction that a state column names. Says whether it was unsigned.
fn apply_states(load: &mut [f64], states: &[f64]) -> bool {
    let total = |direction: f64| -> f64 {
        load.iter()
            .zip(states)
            .filter(|(_, state)| **state == direction)
            .map(|(load, _)| load)
            .sum()
    };
    // Where charging rows are negative, the file is signed the other way round.
    let unsigned = total(-1.0) > 0.0 && total(1.0) >= 0.0;
    if unsigned {
        let discharging = load.iter_mut().zip(states).filter(|(_, state)| **state < 0.0);
        discharging.for_each(|(load, _)| *load = 0.0 - load.abs());
    }
    unsigned
}

/// Makes charge positive in a current or a power, as the user or else the voltage says. The sign
/// is `known` if the format or another column defines it.
pub(crate) fn orient(log: &mut Log, given: Option<Sign>, known: bool, findings: &mut Findings) {
    let Log { time_s, load, voltage_v, .. } = log;
    if given == Some(Sign::DischargePositive) {
        negate(load);
    }
    if voltage_v.is_empty() {
        return;
    }
    let step = STEP * peak(load);
    let (steps, drift) = (steps(time_s, load, voltage_v, step), drift(load, voltage_v, step));
    let (strong, weak) = (steps.verdict(LEAST_STEPS_V), drift.verdict(LEAST_DRIFT_V));
    // Against an instrument's own convention, a few millivolts are not enough.
    let settled = known && steps.verdict(LEAST_DRIFT_V).is_none();
    let unsigned = load.iter().all(|&value| value >= -step)
        && weak.is_none()
        && drift.agree_v.min(drift.differ_v) > 4.0 * LEAST_DRIFT_V;
    let warning = match strong.or(weak) {
        Some(Sign::DischargePositive) if given.is_some() => CONTRADICTED,
        Some(Sign::DischargePositive) if settled || weak == Some(Sign::ChargePositive) => DOUBTFUL,
        Some(Sign::DischargePositive) => {
            negate(load);
            FLIPPED
        }
        _ if unsigned => UNSIGNED,
        _ => return,
    };
    findings.doubt(warning);
}
