//! Turns a protocol into rows, by trying each on the cell or pack.

use serde::Serialize;

use super::{Control, Error, Protocol, Step, Threshold};
use crate::root::{Trial, find_root};
use crate::{Demand, Totals};

const MOST_ROWS: usize = 50_000_000;
/// A step whose condition is met so soon is skipped.
const INSTANT_S: f64 = 1e-6;
/// A step ends this near its condition, in volts, amperes or SOC.
const TOLERANCE: f64 = 1e-10;
/// No table reaches so far beyond empty or full: nothing changes there any more.
const SOC_OVERRUN: f64 = 0.25;
/// A step without a duration is checked for progress after this time, and then at each doubling.
const FIRST_CHECK_S: f64 = 3600.0;
/// It is given up if, at its present pace, it would need longer than this: a year.
const PATIENCE_S: f64 = 3.2e7;

/// A cell or pack as it would be after a row.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Preview {
    /// The current at the terminals.
    pub current_a: f64,
    /// The voltage at the terminals.
    pub voltage_v: f64,
    /// The lowest SOC of any cell.
    pub lowest_soc: f64,
    /// The highest SOC of any cell.
    pub highest_soc: f64,
    /// The lowest voltage of any cell.
    pub lowest_cell_v: f64,
    /// The highest voltage of any cell.
    pub highest_cell_v: f64,
}

/// The next row to run.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// Its end.
    pub time_s: f64,
    /// What holds until then.
    pub demand: Demand,
    /// Its step's place among those run, from 1. The opening row, at rest, has 0.
    pub step: usize,
    /// Its cycle, from 1.
    pub cycle: usize,
}

/// Why a step ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ending {
    /// Its time was up.
    Time,
    /// It reached its voltage.
    Voltage,
    /// It reached its current.
    Current,
    /// It reached its SOC.
    Soc,
    /// Its condition was met before it started.
    Skipped,
    /// It has not ended, or the run was stopped within it.
    Unfinished,
}

/// What a step did.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StepOutcome {
    /// Its sentence.
    pub sentence: String,
    /// Its cycle, from 1.
    pub cycle: usize,
    /// When it began.
    pub start_s: f64,
    /// Its duration, charge and energy.
    #[serde(flatten)]
    pub totals: Totals,
    /// Why it ended.
    pub ended_by: Ending,
}

/// A condition in plain numbers, with its direction settled.
#[derive(Debug, Clone, Copy)]
struct Goal {
    threshold: Threshold,
    rising: bool,
    one_c_a: f64,
}

impl Goal {
    /// How far there is to go; zero or less once the condition is met.
    fn margin(&self, state: &Preview) -> f64 {
        let first = |lowest, highest| if self.rising { highest } else { lowest };
        let below = match self.threshold {
            Threshold::Volts(volts) => volts - state.voltage_v,
            Threshold::CellVolts(volts) => volts - first(state.lowest_cell_v, state.highest_cell_v),
            Threshold::Current(current) => current.amperes(self.one_c_a) - state.current_a.abs(),
            Threshold::Soc(soc) => soc - first(state.lowest_soc, state.highest_soc),
        };
        if self.rising { below } else { -below }
    }

    fn ending(&self) -> Ending {
        match self.threshold {
            Threshold::Volts(_) | Threshold::CellVolts(_) => Ending::Voltage,
            Threshold::Current(_) => Ending::Current,
            Threshold::Soc(_) => Ending::Soc,
        }
    }
}

/// The step that is running.
struct Running<'a> {
    step: &'a Step,
    demand: Demand,
    goals: Vec<Goal>,
    start_s: f64,
    period_s: f64,
    rows: usize,
    last: Preview,
    /// The time into the step at which its progress was last checked, and the state then.
    checked: (f64, Preview),
}

impl Running<'_> {
    /// The margin of the nearest goal, and how that would end the step.
    fn nearest(&self, state: &Preview) -> (f64, Ending) {
        let margins = self.goals.iter().map(|goal| (goal.margin(state), goal.ending()));
        margins.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, Ending::Time))
    }

    /// Tries the row after `now_s`, and gives its end and why the step ends there, if it does.
    fn advance(
        &mut self,
        now_s: f64,
        preview: &mut impl FnMut(f64, Demand) -> Preview,
    ) -> (f64, Ending) {
        self.rows += 1;
        let (mut elapsed_s, mut ending) = (self.rows as f64 * self.period_s, Ending::Unfinished);
        let last_row = |duration_s: &f64| elapsed_s >= duration_s - 1e-6 * self.period_s;
        if let Some(duration_s) = self.step.duration_s.filter(last_row) {
            (elapsed_s, ending) = (duration_s, Ending::Time);
        }
        let mut time_s = self.start_s + elapsed_s;
        let mut state = preview(time_s, self.demand);
        let margin = self.nearest(&state).0;
        if margin <= TOLERANCE {
            let inside = Trial { at: now_s, value: self.nearest(&self.last).0 };
            let margin_at = |time_s| self.nearest(&preview(time_s, self.demand)).0;
            time_s = find_root(inside, Trial { at: time_s, value: margin }, TOLERANCE, margin_at);
            state = preview(time_s, self.demand);
            ending = self.nearest(&state).1;
        }
        self.last = state;
        (time_s, ending)
    }

    /// Why a step without a duration will not end, if that has become plain.
    fn hopeless(&mut self, time_s: f64) -> Option<&'static str> {
        let (now, (then_s, then), elapsed_s) = (self.last, self.checked, time_s - self.start_s);
        if self.step.duration_s.is_some() {
            return None;
        } else if now.lowest_soc < -SOC_OVERRUN && now.current_a < 0.0 {
            return Some("the tables are far beyond empty");
        } else if now.highest_soc > 1.0 + SOC_OVERRUN && now.current_a > 0.0 {
            return Some("the tables are far beyond full");
        } else if elapsed_s < FIRST_CHECK_S.max(2.0 * then_s) {
            return None;
        }
        self.checked = (elapsed_s, now);
        let periods = PATIENCE_S / (elapsed_s - then_s);
        let nears =
            |goal: &Goal| (goal.margin(&then) - goal.margin(&now)) * periods > goal.margin(&now);
        let moves = (now.lowest_soc - then.lowest_soc).abs() * periods > 1.0;
        (!moves && !self.goals.iter().any(nears)).then_some("it has come to a standstill")
    }
}

/// A protocol on its way.
pub struct Schedule<'a> {
    protocol: &'a Protocol,
    one_c_a: f64,
    period_s: f64,
    time_s: f64,
    rows: usize,
    running: Option<Running<'a>>,
    outcomes: Vec<StepOutcome>,
}

impl<'a> Schedule<'a> {
    pub(super) fn new(protocol: &'a Protocol, one_c_a: f64, period_s: f64) -> Result<Self, Error> {
        let steps = protocol.order.iter().map(|&index| &protocol.steps[index]);
        let certain = steps.filter(|step| step.until.is_empty());
        let rows = certain.filter_map(|s| Some(s.duration_s? / s.period_s.unwrap_or(period_s)));
        let rows = rows.sum::<f64>() * protocol.cycles as f64;
        if period_s.is_nan() || period_s <= 0.0 || rows > MOST_ROWS as f64 {
            return Err(Error::Rows { most: MOST_ROWS });
        }
        let outcomes = Vec::new();
        Ok(Self { protocol, one_c_a, period_s, time_s: 0.0, rows: 0, running: None, outcomes })
    }

    /// The next row, which must be run before this is called again, or `None` at the end. The
    /// first is at rest at time 0. `preview` tells what a row up to a time would lead to, without
    /// running it.
    pub fn next_row(
        &mut self,
        mut preview: impl FnMut(f64, Demand) -> Preview,
    ) -> Result<Option<Row>, Error> {
        self.rows += 1;
        if self.rows == 1 {
            return Ok(Some(Row { time_s: 0.0, demand: Demand::Current(0.0), step: 0, cycle: 1 }));
        } else if self.rows > MOST_ROWS {
            return Err(Error::Rows { most: MOST_ROWS });
        }
        let Some(mut running) = self.running.take().or_else(|| self.begin(&mut preview)) else {
            return if self.time_s > 0.0 { Ok(None) } else { Err(Error::NothingToRun) };
        };
        let (time_s, ending) = running.advance(self.time_s, &mut preview);
        let (step, Preview { current_a, voltage_v, .. }) = (self.outcomes.len(), running.last);
        let outcome = &mut self.outcomes[step - 1];
        outcome.totals.add(time_s - self.time_s, current_a, voltage_v);
        (outcome.ended_by, self.time_s) = (ending, time_s);
        let row = Row { time_s, demand: running.demand, step, cycle: outcome.cycle };
        if ending == Ending::Unfinished {
            if let Some(cause) = running.hopeless(time_s) {
                let sentence = outcome.sentence.clone();
                return Err(Error::Endless { step, sentence, cause, voltage_v, current_a });
            }
            self.running = Some(running);
        }
        Ok(Some(row))
    }

    /// The steps begun so far.
    pub fn steps(&self) -> &[StepOutcome] {
        &self.outcomes
    }

    /// Starts the next step whose conditions are not met already.
    fn begin(&mut self, preview: &mut impl FnMut(f64, Demand) -> Preview) -> Option<Running<'a>> {
        loop {
            let index = self.outcomes.len();
            let running = self.prepare(self.protocol.step(index)?, preview);
            let skipped = running.nearest(&running.last).0 <= TOLERANCE;
            self.outcomes.push(StepOutcome {
                sentence: running.step.sentence.clone(),
                cycle: 1 + index / self.protocol.order.len(),
                start_s: self.time_s,
                totals: Totals::default(),
                ended_by: if skipped { Ending::Skipped } else { Ending::Unfinished },
            });
            if !skipped {
                return Some(running);
            }
        }
    }

    fn prepare(
        &self,
        step: &'a Step,
        preview: &mut impl FnMut(f64, Demand) -> Preview,
    ) -> Running<'a> {
        let demand = match step.control {
            Control::Current(current) => Demand::Current(current.amperes(self.one_c_a)),
            Control::Watts(power_w) => Demand::Power(power_w),
            Control::Volts(voltage_v) => Demand::Voltage(voltage_v),
        };
        let opening = preview(self.time_s + INSTANT_S, demand);
        let goals = step.until.iter().map(|condition| {
            let up = Goal { threshold: condition.threshold, rising: true, one_c_a: self.one_c_a };
            Goal { rising: condition.rising.unwrap_or(up.margin(&opening) > 0.0), ..up }
        });
        Running {
            step,
            demand,
            goals: goals.collect(),
            start_s: self.time_s,
            period_s: step.period_s.unwrap_or(self.period_s),
            rows: 0,
            last: opening,
            checked: (0.0, opening),
        }
    }
}
