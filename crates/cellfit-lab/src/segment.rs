//! Cuts a series into rests, pulses and longer phases, from its current.

use std::ops::Range;

use crate::Series;

/// The longest load that counts as a pulse.
const PULSE_S: f64 = 120.0;
/// The shortest rest that counts as a relaxation.
const RELAXATION_S: f64 = 300.0;
/// A level held for less than this is part of something else, unless it stands between rests.
const STEADY_S: f64 = 4.5;
/// So many passing levels in a row make a dynamic profile.
const DYNAMIC_LEVELS: usize = 8;
/// How far a held voltage may wander.
const HOLD_V: f64 = 0.005;

/// What the tester was doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StepKind {
    /// No current.
    Rest,
    /// A steady current for two minutes at most.
    Pulse,
    /// A GITT step: a steady current that moves a small part of the charge, then a long rest.
    Titration,
    /// Any other steady current.
    ConstantCurrent,
    /// A held voltage with a decaying current.
    ConstantVoltage,
    /// A current that keeps changing, such as a drive cycle.
    Dynamic,
}

impl StepKind {
    /// The kind in plain words.
    pub fn name(self) -> &'static str {
        match self {
            Self::Rest => "rest",
            Self::Pulse => "pulse",
            Self::Titration => "GITT step",
            Self::ConstantCurrent => "constant current",
            Self::ConstantVoltage => "constant voltage",
            Self::Dynamic => "dynamic",
        }
    }
}

/// A stretch of rows in which the tester did one thing.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// What it did.
    pub kind: StepKind,
    /// The rows.
    pub rows: Range<usize>,
    /// When it began: the time of the row before its first, if there is one.
    pub start_s: f64,
    /// How long it lasted.
    pub duration_s: f64,
    /// The net charge that it moved.
    pub charge_ah: f64,
    /// Its mean current.
    pub current_a: f64,
}

/// Cuts a series into steps that cover every row once, in order.
pub fn segment(series: &Series) -> Vec<Step> {
    let cutter = Cutter::new(series);
    let current_a = series.current_a();
    let mut steps = Vec::new();
    let mut start = 0;
    for run in current_a.chunk_by(|a, b| cutter.rests(*a) == cutter.rests(*b)) {
        let rows = start..start + run.len();
        start = rows.end;
        if cutter.rests(run[0]) {
            steps.push(cutter.step(StepKind::Rest, rows));
        } else {
            cutter.cut_load(rows, &mut steps);
        }
    }
    let mut steps = cutter.join_dynamic(steps);
    cutter.name_steady(&mut steps);
    steps
}

struct Cutter<'a> {
    series: &'a Series,
    charge_ah: Vec<f64>,
    /// Currents up to this are the instrument's offset and noise.
    rest_a: f64,
}

impl<'a> Cutter<'a> {
    fn new(series: &'a Series) -> Self {
        let current_a = series.current_a();
        let peak_a = crate::peak(current_a);
        let changes = current_a.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        let noise_a = crate::median(changes).unwrap_or(0.0);
        let rest_a = (6.0 * noise_a).min(0.05 * peak_a).max(0.002 * peak_a);
        Self { series, charge_ah: series.integrated_charge_ah(), rest_a }
    }

    fn rests(&self, current_a: f64) -> bool {
        current_a.abs() <= self.rest_a
    }

    fn step(&self, kind: StepKind, rows: Range<usize>) -> Step {
        let (before, last) = (rows.start.saturating_sub(1), rows.end - 1);
        let start_s = self.series.time_s()[before];
        let duration_s = self.series.time_s()[last] - start_s;
        let charge_ah = self.charge_ah[last] - self.charge_ah[before];
        let current_a = if duration_s > 0.0 {
            3600.0 * charge_ah / duration_s
        } else {
            self.series.current_a()[last]
        };
        Step { kind, rows, start_s, duration_s, charge_ah, current_a }
    }

    /// The end of the stretch from `start` whose current stays near its own mean.
    fn level_end(&self, start: usize, end: usize) -> usize {
        let current_a = self.series.current_a();
        let mut mean_a = current_a[start];
        for (count, row) in (2..).map(f64::from).zip(start + 1..end) {
            if (current_a[row] - mean_a).abs() > (0.03 * mean_a.abs()).max(self.rest_a) {
                return row;
            }
            mean_a += (current_a[row] - mean_a) / count;
        }
        end
    }

    /// The end of a voltage hold that begins at `start`, if one does.
    fn hold_end(&self, start: usize, end: usize) -> Option<usize> {
        let (current_a, voltage_v) = (self.series.current_a(), self.series.voltage_v());
        let sign = current_a[start].signum();
        let held = |&row: &usize| {
            (voltage_v[row] - voltage_v[start]).abs() <= HOLD_V
                && sign * current_a[row] > 0.0
                && sign * current_a[row] <= 1.02 * sign * current_a[row - 1] + self.rest_a
        };
        let stop = (start + 1..end).find(|row| !held(row)).unwrap_or(end);
        let before_a = current_a[start.saturating_sub(1)].abs().max(current_a[start].abs());
        let decays = current_a[stop - 1].abs() < 0.9 * current_a[start].abs()
            && current_a[start].abs() > 0.3 * before_a;
        let lasts = self.series.time_s()[stop - 1] - self.series.time_s()[start] >= 1.0;
        // A step down between two steady levels leaves the voltage of a flat cell nearly still too.
        let gradual = self.level_end(self.level_end(start, stop).min(stop - 1), stop) < stop;
        (decays && lasts && gradual).then_some(stop)
    }

    /// Cuts the rows between two rests.
    fn cut_load(&self, rows: Range<usize>, steps: &mut Vec<Step>) {
        let first = steps.len();
        // The levels too short to stand alone since the last step: their first row and number.
        let (mut loose, mut levels) = (rows.start, 0);
        let mut start = rows.start;
        while start < rows.end {
            let (kind, end) = match self.hold_end(start, rows.end) {
                Some(end) => (StepKind::ConstantVoltage, end),
                None => (StepKind::ConstantCurrent, self.level_end(start, rows.end)),
            };
            let steady = self.step(kind, start..end).duration_s >= STEADY_S && end - start >= 3;
            if steady {
                if levels >= DYNAMIC_LEVELS {
                    steps.push(self.step(StepKind::Dynamic, loose..start));
                    loose = start;
                }
                steps.push(self.step(kind, loose..end));
                (loose, levels) = (end, 0);
            } else {
                levels += 1;
            }
            start = end;
        }
        if levels >= DYNAMIC_LEVELS {
            steps.push(self.step(StepKind::Dynamic, loose..rows.end));
        } else if let Some(last) = steps[first..].last_mut() {
            *last = self.step(last.kind, last.rows.start..rows.end);
        } else {
            steps.push(self.step(StepKind::ConstantCurrent, rows));
        }
    }

    /// Makes one step of dynamic stretches with only short stops and levels between them.
    fn join_dynamic(&self, steps: Vec<Step>) -> Vec<Step> {
        let mut joined: Vec<Step> = Vec::with_capacity(steps.len());
        let mut start = 0;
        let short = |step: &Step| step.kind == StepKind::Dynamic || step.duration_s <= PULSE_S;
        for group in steps.chunk_by(|a, b| short(a) && short(b)) {
            let end = group[group.len() - 1].rows.end;
            let dynamic = group.iter().filter(|step| step.kind == StepKind::Dynamic);
            let dynamic_s: f64 = dynamic.map(|step| step.duration_s).sum();
            let whole = self.step(StepKind::Dynamic, start..end);
            if dynamic_s > 0.2 * whole.duration_s && whole.duration_s > PULSE_S / 2.0 {
                joined.push(whole);
            } else {
                joined.extend_from_slice(group);
            }
            start = end;
        }
        joined
    }

    /// Tells pulses and GITT steps from the other steady currents.
    fn name_steady(&self, steps: &mut [Step]) {
        let span_ah = crate::span(&self.charge_ah);
        for k in 0..steps.len() {
            let relaxes = steps
                .get(k + 1)
                .is_some_and(|next| next.kind == StepKind::Rest && next.duration_s >= RELAXATION_S);
            let step = &mut steps[k];
            let ragged_pulse = step.kind == StepKind::Dynamic && step.duration_s <= PULSE_S / 4.0;
            if step.kind != StepKind::ConstantCurrent && !ragged_pulse {
                continue;
            }
            if step.duration_s <= PULSE_S {
                step.kind = StepKind::Pulse;
            } else if relaxes && step.charge_ah.abs() <= 0.25 * span_ah {
                step.kind = StepKind::Titration;
            }
        }
    }
}
