//! Every pulse of a campaign, with the resistance that it showed and the tables' error on it.
//!
//! ```text
//! R(t) = (V(t) − V before the pulse) / (I(t) − I before the pulse)
//! ```
//!
//! That is the DC resistance of a pulse test, with the change of the OCV in it. Values between two
//! rows are interpolated. The tables run open loop on the measured current, from the SOC that the
//! fit found at the start of each fitted stretch.

use std::ops::Range;

use cellfit_lab::{Bridged, Series, Step, StepKind, bridge_gaps, segment};
use cellfit_sim::{Cell, Model};
use cellfit_tables::Tables;
use rayon::prelude::*;

use crate::characterize::{Campaign, Characterization, EpisodeFit, Kind, Record};
use crate::validation::Start;

/// The times into a pulse at which its resistance is given.
pub const TIMES_S: [f64; 3] = [1.0, 10.0, 30.0];
/// A row stands for a time that it misses by this share.
const TIME_SLACK: f64 = 0.02;

/// A pulse or GITT step.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Pulse {
    /// Its place among its record's pulses, from 1.
    pub number: usize,
    /// Its rows in [`PulseRecord::series`].
    pub rows: Range<usize>,
    /// When it began.
    pub start_s: f64,
    /// How long it lasted.
    pub duration_s: f64,
    /// Its mean current.
    pub current_a: f64,
    /// The SOC at its start.
    pub soc: f64,
    /// The cell's temperature then.
    pub temperature_c: f64,
    /// The voltage before it, if the cell was at rest.
    pub rest_voltage_v: Option<f64>,
    /// The measured resistance at each of [`TIMES_S`] that it reached and its rows resolve.
    pub r_ohm: [Option<f64>; 3],
    /// The tables' resistance at the same times.
    pub model_r_ohm: [Option<f64>; 3],
    /// The RMS error of the tables' voltage over its rows.
    pub rms_error_v: f64,
    /// Whether the fit saw it: it is not excluded, and lies in a fitted stretch.
    pub fitted: bool,
}

/// A record with its pulses.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PulseRecord {
    /// The record with the load of its logging gaps put back.
    pub series: Series,
    /// For each row, whether its voltage was measured.
    pub logged: Vec<bool>,
    /// Its steps, without those that were put back.
    pub steps: Vec<Step>,
    /// The tables' voltage on each row, if the record has pulses.
    pub model_v: Vec<f64>,
    /// The pulses, in order.
    pub pulses: Vec<Pulse>,
}

/// The pulses of each record of `campaign`, in its order, under the tables of `fit`.
pub fn measure(campaign: &Campaign, fit: &Characterization) -> Vec<PulseRecord> {
    let each = campaign.records.par_iter().zip(&fit.records).map(|(record, used)| {
        let stretch = |(k, e): (usize, &EpisodeFit)| Stretch {
            window_s: e.window_s[0]..e.window_s[1],
            initial_soc: e.initial_soc,
            initial_hysteresis: record.initial_hysteresis.filter(|_| k == 0),
        };
        PulseRecord::new(
            &fit.tables,
            record,
            &used.episodes.iter().enumerate().map(stretch).collect::<Vec<_>>(),
        )
    });
    each.collect()
}

/// For each pulse of a record, in the order of their numbers, the time from its start to the end of
/// the rest after it.
pub fn windows_s(series: &Series) -> Vec<Range<f64>> {
    let (series, _, steps) = cut(series);
    let window = |k: usize| {
        let rest = steps.get(k + 1).filter(|next| next.kind == StepKind::Rest);
        let last = rest.unwrap_or(&steps[k]).rows.end - 1;
        steps[k].start_s.next_up()..series.time_s()[last].next_up()
    };
    (0..steps.len()).filter(|&k| is_pulse(&steps[k])).map(window).collect()
}

/// The series with its gaps bridged, which of its rows were logged, and its logged steps.
fn cut(series: &Series) -> (Series, Vec<bool>, Vec<Step>) {
    let (series, logged) = match bridge_gaps(series) {
        Ok(Bridged { series, logged, .. }) => (series, logged),
        Err(_) => (series.clone(), vec![true; series.rows()]),
    };
    let mut steps = segment(&series);
    steps.retain(|step| logged[step.rows.clone()].contains(&true));
    (series, logged, steps)
}

fn is_pulse(step: &Step) -> bool {
    matches!(step.kind, StepKind::Pulse | StepKind::Titration) && step.rows.start > 0
}

/// A fitted part of a record.
struct Stretch {
    window_s: Range<f64>,
    initial_soc: f64,
    initial_hysteresis: Option<f64>,
}

impl PulseRecord {
    fn new(tables: &Tables, record: &Record, stretches: &[Stretch]) -> Self {
        let (series, logged, steps) = cut(&record.series);
        let mut own = Self { series, logged, steps, model_v: Vec::new(), pulses: Vec::new() };
        if record.kind == Kind::Dynamic || !own.steps.iter().any(is_pulse) {
            return own;
        }
        let temperature_c = own.series.cell_temperature(record.ambient_c).to_vec();
        let soc = own.replay(tables, stretches, &temperature_c);
        let places = (0..own.steps.len()).filter(|&k| is_pulse(&own.steps[k]));
        let pulse = |(number, k): (usize, usize)| {
            let step = &own.steps[k];
            let (before, middle_s) = (step.rows.start - 1, step.start_s + step.duration_s / 2.0);
            let rested = k > 0 && own.steps[k - 1].kind == StepKind::Rest && own.logged[before];
            let start_s = own.onset_s(step);
            let resistances = |voltage_v| {
                TIMES_S.map(|after_s| own.resistance(step, rested, start_s, after_s, voltage_v))
            };
            Pulse {
                number,
                rows: step.rows.clone(),
                start_s,
                duration_s: step.start_s + step.duration_s - start_s,
                current_a: step.current_a,
                soc: soc[before],
                temperature_c: temperature_c[before],
                rest_voltage_v: rested.then(|| own.series.voltage_v()[before]),
                r_ohm: resistances(own.series.voltage_v()),
                model_r_ohm: resistances(&own.model_v),
                rms_error_v: own.rms_error_v(step),
                fitted: stretches.iter().any(|stretch| stretch.window_s.contains(&middle_s))
                    && !record.excluded_s.iter().any(|window_s| window_s.contains(&middle_s)),
            }
        };
        own.pulses = (1..).zip(places).map(pulse).collect();
        own
    }

    /// Fills in the tables' voltage, and gives the SOC on each row. Before the first stretch the
    /// SOC is counted back from it.
    fn replay(
        &mut self,
        tables: &Tables,
        stretches: &[Stretch],
        temperature_c: &[f64],
    ) -> Vec<f64> {
        let (time_s, current_a) = (self.series.time_s(), self.series.current_a());
        let first_row = |stretch: &Stretch| time_s.partition_point(|&t| t < stretch.window_s.start);
        let opening_soc = stretches.first().map_or(1.0, |stretch| {
            let moved_ah = self.series.integrated_charge_ah().get(first_row(stretch)).copied();
            stretch.initial_soc - moved_ah.unwrap_or(0.0) / tables.cell.capacity_ah
        });
        let (mut cell, mut coming) = (Cell::new(tables, opening_soc), stretches.iter().peekable());
        let mut soc = Vec::with_capacity(time_s.len());
        for row in 0..time_s.len() {
            let mut dt_s = time_s[row] - time_s[row.saturating_sub(1)];
            if let Some(stretch) = coming.next_if(|stretch| time_s[row] >= stretch.window_s.start) {
                let (soc, state) = (Some(stretch.initial_soc), stretch.initial_hysteresis);
                let start =
                    Start::find_with(tables, &self.series, row, temperature_c[row], soc, state);
                (cell, dt_s) = (start.cell(tables), 0.0);
            }
            self.model_v.push(cell.step(dt_s, current_a[row], temperature_c[row]));
            soc.push(cell.soc());
        }
        soc
    }

    /// The time of the row before the pulse, unless that was logged long before it.
    fn onset_s(&self, step: &Step) -> f64 {
        match self.series.time_s()[step.rows.clone()] {
            [first_s, second_s, ..]
                if first_s - step.start_s > (3.0 * (second_s - first_s)).max(1.0) =>
            {
                first_s - (second_s - first_s)
            }
            _ => step.start_s,
        }
    }

    fn resistance(
        &self,
        step: &Step,
        rested: bool,
        start_s: f64,
        after_s: f64,
        voltage_v: &[f64],
    ) -> Option<f64> {
        let (current_a, before) = (self.series.current_a(), step.rows.start - 1);
        let since_s = |row: usize| self.series.time_s()[row] - start_s;
        let logged = || step.rows.clone().filter(|&row| self.logged[row]);
        let below = logged().take_while(|&row| since_s(row) < after_s).last();
        let above = logged().find(|&row| since_s(row) >= after_s);
        let base_a = if rested { 0.0 } else { current_a[before] };
        let at = |row: usize| (voltage_v[row] - voltage_v[before]) / (current_a[row] - base_a);
        let r_ohm = match (below, above) {
            (Some(a), Some(b)) if since_s(b) - since_s(a) <= 2.0 * after_s => {
                at(a) + (at(b) - at(a)) * (after_s - since_s(a)) / (since_s(b) - since_s(a))
            }
            _ => {
                let close = |row: &usize| (since_s(*row) - after_s).abs() <= TIME_SLACK * after_s;
                at(below.into_iter().chain(above).find(close)?)
            }
        };
        (self.logged[before] && r_ohm.is_finite()).then_some(r_ohm)
    }

    fn rms_error_v(&self, step: &Step) -> f64 {
        let rows = step.rows.clone().filter(|&row| self.logged[row]);
        let squares =
            rows.clone().map(|row| (self.model_v[row] - self.series.voltage_v()[row]).powi(2));
        (squares.sum::<f64>() / rows.count() as f64).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use cellfit_tables::{Branch, CellInfo};

    use super::*;

    /// 20 mΩ and a branch of 10 mΩ with 5 s, on a flat OCV.
    fn pulse_ohm(after_s: f64) -> f64 {
        0.02 + 0.01 * (1.0 - (-after_s / 5.0).exp())
    }

    /// Pulses of −2 A that start every 1000 s, logged every `period_s`, and rests logged sparsely.
    fn record(durations_s: &[f64], period_s: f64) -> Record {
        let mut rows = vec![[0.0, 0.0, 3.6]];
        for (k, duration_s) in (1..).map(f64::from).zip(durations_s) {
            rows.extend([-500.0, -1.0, 0.0].map(|before_s| [1000.0 * k + before_s, 0.0, 3.6]));
            let after_s =
                (1..).map(|n| f64::from(n) * period_s).take_while(|t| *t < duration_s + 1e-9);
            rows.extend(after_s.map(|t| [1000.0 * k + t, -2.0, 3.6 - 2.0 * pulse_ohm(t)]));
            rows.push([1000.0 * k + 400.0, 0.0, 3.6]);
        }
        let [time_s, current_a, voltage_v] =
            [0, 1, 2].map(|k| rows.iter().map(|row| row[k]).collect());
        Record::new("pulses", Kind::Pulse, Series::new(time_s, current_a, voltage_v).unwrap())
    }

    fn pulses(record: &Record) -> Vec<Pulse> {
        let cell = CellInfo::new("Flat", 2.0, 3.6, [2.5, 4.2]);
        let tables = Tables::new(cell, 3.6.into(), 0.023.into(), Branch::new(0.01, 5.0), vec![]);
        let whole = Stretch { window_s: 0.0..1e6, initial_soc: 0.8, initial_hysteresis: None };
        PulseRecord::new(&tables.unwrap(), record, &[whole]).pulses
    }

    #[test]
    fn resistances_are_those_of_the_circuit_where_a_pulse_lasts_long_enough() {
        let found = pulses(&record(&[30.0, 9.9, 9.6], 0.3));
        let given: Vec<_> = found.iter().map(|pulse| pulse.r_ohm.map(|r| r.is_some())).collect();
        assert_eq!(given, [[true; 3], [true, true, false], [true, false, false]]);
        for (k, after_s) in TIMES_S.into_iter().enumerate() {
            assert!((found[0].r_ohm[k].unwrap() - pulse_ohm(after_s)).abs() < 1e-5);
            assert!((found[0].model_r_ohm[k].unwrap() - pulse_ohm(after_s) - 0.003).abs() < 1e-5);
        }
        assert!((found[1].rms_error_v - 0.006).abs() < 1e-9);
        assert!((found[1].soc - (0.8 - 30.0 / 3600.0)).abs() < 1e-9);
        assert_eq!((found[1].start_s, found[1].rest_voltage_v), (2000.0, Some(3.6)));
    }

    #[test]
    fn rows_too_far_apart_give_no_resistance() {
        let found = pulses(&record(&[30.0], 5.0));
        assert_eq!(found[0].r_ohm.map(|r| r.is_some()), [false, true, true]);
    }

    #[test]
    fn a_pulse_is_excluded_by_its_window() {
        let mut record = record(&[10.0; 3], 1.0);
        record.excluded_s = vec![windows_s(&record.series)[1].clone()];
        assert!(!record.excluded_s[0].contains(&2000.0) && record.excluded_s[0].contains(&3000.0));
        assert_eq!(
            pulses(&record).iter().map(|p| p.fitted).collect::<Vec<_>>(),
            [true, false, true]
        );
    }
}
