//! Finds the discharges in a record, and where each starts.

use std::ops::Range;

use cellfit_lab::{
    Series, Step, StepKind, TemperatureSource, bridge_gaps, extent, median, segment,
};
use cellfit_sim::multibunch::Sample;
use cellfit_tables::Tables;

use super::discharge::{MARGIN, delivered_ah, moved_ah};
use super::{Age, Discharge, Error, Setup, Warning};
use crate::validation::{SocSource, Start};

/// The least share of the tables' capacity that counts as a discharge,
const LEAST_DEPTH: f64 = 0.2;
/// unless it runs from full to empty, as that of a cell at the end of its life does.
const LEAST_WHOLE_DEPTH: f64 = 0.05;
/// A charge of this share of the capacity ends a discharge.
const RECHARGE: f64 = 0.02;
/// A step is the sensor's noise if it moves less than this share, and would not in so many hours.
const FLICKER: f64 = 0.001;
const FLICKER_HOURS: f64 = 0.1;
/// The share of the voltage range, above the lower limit, in which a discharge counts as complete.
const NEAR_EMPTY: f64 = 0.25;
/// A cell counts as full unless its rest voltage, given this margin, is below the OCV at `FULL_SOC`.
const REST_MARGIN_V: f64 = 0.03;
const FULL_SOC: f64 = 0.9;
/// With a sloped OCV, it counts as full only above this.
const BRIM_SOC: f64 = 0.99;
/// An OCV that rises by less from half charge to `FULL_SOC` is a plateau.
const PLATEAU_V: f64 = 0.15;
/// A rest within this share of the voltage range below the upper limit is full, whatever the OCV.
const NEAR_FULL: f64 = 0.04;
/// A rest within a discharge is a pause from this length on, and so is a time without rows
const PAUSE_S: f64 = 60.0;
/// that is this many times as long as those around it.
const GAP_RATIO: f64 = 10.0;

/// Gives a voltage that lies over `height_v` beyond both its neighbours, at an unchanged current,
/// their mean. Says how many there were.
fn mend_spikes(samples: &mut [Sample], height_v: f64) -> usize {
    let mut count = 0;
    for row in 1..samples.len().saturating_sub(1) {
        let (own, neighbours) = (samples[row], [samples[row - 1], samples[row + 1]]);
        let steady = |other: &Sample| (other.current_a / own.current_a - 1.0).abs() < 0.05;
        let [low_v, high_v] = extent(neighbours.map(|other| other.voltage_v));
        let plausible_v = low_v - height_v..=high_v + height_v;
        if neighbours.iter().all(steady) && !plausible_v.contains(&own.voltage_v) {
            samples[row].voltage_v = 0.5 * (low_v + high_v);
            count += 1;
        }
    }
    count
}

/// The longest row under load that is far longer than those around it.
fn longest_gap(samples: &[Sample]) -> Option<&Sample> {
    let is_gap = |&row: &usize| {
        let around = &samples[row.saturating_sub(3)..samples.len().min(row + 4)];
        let usual_s = || median(around.iter().map(|sample| sample.dt_s)).unwrap_or(0.0);
        samples[row].dt_s >= PAUSE_S && samples[row].dt_s > GAP_RATIO * usual_s()
    };
    let gaps = (0..samples.len()).filter(is_gap).map(|row| &samples[row]);
    gaps.max_by(|a, b| moved_ah(a).total_cmp(&moved_ah(b)))
}

/// The temperature nearest to the room's within the range that the tables were measured over. A
/// life without a sensor most likely ran where its tables were made.
fn tested_near_room_c(tables: &Tables) -> Option<f64> {
    let mask = tables.measured.get("r_s_ohm")?;
    let reached = mask.axes().nodes().zip(mask.values()).filter(|(_, flag)| **flag >= 0.5);
    let [cold, warm] =
        extent(reached.map(|([_, celsius, _], _)| celsius).filter(|c| c.is_finite()));
    (cold <= warm).then(|| cellfit_lab::ROOM_C.clamp(cold, warm))
}

/// Every discharge in `series` of at least a fifth of the tables' capacity, or from full to empty,
/// in order; there is at least one. A discharge may hold pauses and changes of current, and ends at
/// the next charge.
pub fn discharges(
    name: &str,
    series: &Series,
    tables: &Tables,
    setup: &Setup,
) -> Result<Vec<Discharge>, Error> {
    setup.validate()?;
    let bridged = bridge_gaps(series)?;
    let (series, logged) = (&bridged.series, &bridged.logged[..]);
    let temperature_c = match setup.temperature_c {
        Some(celsius) => vec![celsius; series.rows()],
        None => series.cell_temperature(tested_near_room_c(tables)).to_vec(),
    };
    let record =
        Record { name, series, logged, temperature_c, tables, setup, steps: segment(series) };
    let needed_ah = LEAST_DEPTH * tables.cell.capacity_ah;
    let (mut found, mut deepest_ah, mut throughput_ah) = (Vec::new(), 0.0_f64, 0.0);
    for rows in record.stretches() {
        let rows = record.after_gap(rows);
        let samples = record.samples(rows.clone());
        let given_ah = delivered_ah(&samples);
        deepest_ah = deepest_ah.max(given_ah);
        if given_ah >= LEAST_WHOLE_DEPTH * tables.cell.capacity_ah {
            let age = Age { throughput_ah, ..Age::default() };
            let discharge = Discharge { age, ..record.discharge(rows, samples) };
            let whole = discharge.rest_v.is_some_and(|rest_v| rest_v >= record.near_full_v())
                && discharge.lowest_v() < record.near_empty_v();
            found.extend((given_ah >= needed_ah || whole).then_some(discharge));
        }
        throughput_ah += given_ah.max(0.0);
    }
    let count = found.len();
    (1..).zip(&mut found).for_each(|(number, discharge)| discharge.renumber(number, count));
    match count {
        0 => Err(Error::NoDischarge { deepest_ah: deepest_ah.abs(), needed_ah }),
        _ => Ok(found),
    }
}

struct Record<'a> {
    name: &'a str,
    series: &'a Series,
    logged: &'a [bool],
    temperature_c: Vec<f64>,
    tables: &'a Tables,
    setup: &'a Setup,
    steps: Vec<Step>,
}

impl Record<'_> {
    /// The part of the voltage range, above the lower limit, that counts as near empty.
    fn margin_v(&self) -> f64 {
        NEAR_EMPTY * (self.tables.cell.voltage_max_v - self.tables.cell.voltage_min_v)
    }

    fn near_empty_v(&self) -> f64 {
        self.tables.cell.voltage_min_v + self.margin_v()
    }

    fn near_full_v(&self) -> f64 {
        let cell = &self.tables.cell;
        cell.voltage_max_v - NEAR_FULL * (cell.voltage_max_v - cell.voltage_min_v)
    }

    /// The rows from the first to the last load between charges. A steady load whose voltage has
    /// leapt up from empty starts afresh, as after a charge that was not logged.
    fn stretches(&self) -> Vec<Range<usize>> {
        let (voltage_v, empty_v, leap_v) =
            (self.series.voltage_v(), self.near_empty_v(), self.margin_v());
        let mut stretches: Vec<Range<usize>> = Vec::new();
        let mut open = false;
        let flicker_ah = FLICKER * self.tables.cell.capacity_ah;
        let flickers = |step: &Step| {
            step.charge_ah.abs() < flicker_ah && step.current_a.abs() < flicker_ah / FLICKER_HOURS
        };
        for step in self.steps.iter().filter(|step| step.kind != StepKind::Rest && !flickers(step))
        {
            if step.current_a >= 0.0 {
                open &= step.charge_ah < RECHARGE * self.tables.cell.capacity_ah;
                continue;
            }
            let steady = step.kind == StepKind::ConstantCurrent;
            // Two rows are looked at, so that one faulty reading does not count as empty.
            let leaps = |last: usize, to_v: f64| {
                let (last_v, earlier_v) = (voltage_v[last], voltage_v[last.saturating_sub(1)]);
                steady && last_v < empty_v && to_v > (last_v + leap_v).max(earlier_v + leap_v / 4.0)
            };
            for row in step.rows.clone() {
                match stretches.last_mut() {
                    Some(rows) if open && !leaps(rows.end - 1, voltage_v[row]) => {
                        rows.end = row + 1;
                    }
                    _ => stretches.push(row..row + 1),
                }
                open = true;
            }
        }
        stretches
    }

    /// Leaves the first row out if there is none before it, or only one so long before that the
    /// load cannot have lasted since.
    fn after_gap(&self, rows: Range<usize>) -> Range<usize> {
        let time_s = self.series.time_s();
        let longest_s = time_s[rows.clone()].windows(2).map(|t| t[1] - t[0]).fold(0.0, f64::max);
        let gap = rows.start == 0 || time_s[rows.start] - time_s[rows.start - 1] > 3.0 * longest_s;
        rows.start + usize::from(gap)..rows.end
    }

    /// Those of `rows` over which time passes.
    fn lasting(&self, rows: Range<usize>) -> impl Iterator<Item = usize> {
        rows.filter(|&row| self.series.time_s()[row] > self.series.time_s()[row - 1])
    }

    fn samples(&self, rows: Range<usize>) -> Vec<Sample> {
        let series = self.series;
        let sample = |row: usize| Sample {
            dt_s: series.time_s()[row] - series.time_s()[row - 1],
            current_a: series.current_a()[row],
            temperature_c: self.temperature_c[row],
            voltage_v: series.voltage_v()[row],
        };
        self.lasting(rows).map(sample).collect()
    }

    /// The last row of the rest just before row `first`.
    fn rest_row(&self, first: usize) -> Option<usize> {
        let load = self.steps.partition_point(|step| step.rows.end <= first);
        let rest = self.steps[..load].last().filter(|step| step.kind == StepKind::Rest)?;
        (first <= rest.rows.end + 1).then(|| rest.rows.end - 1)
    }

    /// The highest SOC that the rest voltage at `row` allows. A cell that has just been charged
    /// rests above its OCV or, if its resistance is high, a little below.
    fn highest_soc(&self, row: usize) -> f64 {
        let (rest_v, celsius) = (self.series.voltage_v()[row], self.temperature_c[row]);
        let hysteresis = self.tables.hysteresis.as_ref();
        let gap_v = hysteresis.map_or(0.0, |h| h.magnitude_v.at(FULL_SOC, celsius, 0.0));
        let allowed =
            |&soc: &f64| self.tables.ocv_v.at(soc, celsius, 0.0) <= rest_v + REST_MARGIN_V + gap_v;
        let mut socs = (20..=200).rev().map(|k| f64::from(k) / 200.0);
        if rest_v >= self.near_full_v() { 1.0 } else { socs.find(allowed).unwrap_or(0.1) }
    }

    /// On a plateau, even a full cell's voltage relaxes to that of a lower SOC.
    fn has_sloped_ocv(&self) -> bool {
        let ocv_v = |soc| self.tables.ocv_v.at(soc, cellfit_lab::ROOM_C, 0.0);
        ocv_v(FULL_SOC) - ocv_v(0.5) > PLATEAU_V
    }

    /// A discharge starts full, unless it is told otherwise or its rest voltage is clearly lower.
    /// `rows` begin with the last of the rest.
    fn find_start(&self, discharge: &mut Discharge, rows: Range<usize>) {
        let rest_row = rows.start;
        // A rest voltage that leaves too little for the discharge was not one of rest.
        let least_soc = discharge.delivered_ah() / (MARGIN * self.tables.cell.capacity_ah);
        let highest = self.highest_soc(rest_row);
        if self.setup.soc.is_some() || highest < least_soc {
            return;
        }
        discharge.shown_soc = highest;
        let Ok(own) = self.series.slice(rows) else { return };
        let rested = Start::find(self.tables, &own, 0, self.temperature_c[rest_row], None);
        discharge.nearly_full = highest >= FULL_SOC
            && self.has_sloped_ocv()
            && rested.initial_soc_from == SocSource::RestVoltage
            && rested.initial_soc < BRIM_SOC;
        if highest < FULL_SOC || discharge.nearly_full {
            let soc = rested.initial_soc.max(least_soc).min(highest);
            discharge.soc = soc;
            discharge.warnings.push(Warning::NotFull { name: discharge.name.clone(), soc });
        }
    }

    fn discharge(&self, rows: Range<usize>, mut samples: Vec<Sample>) -> Discharge {
        let (Self { series, setup, .. }, name) = (self, || self.name.to_owned());
        let count = mend_spikes(&mut samples, self.margin_v() / 2.0);
        let gap = longest_gap(&samples).copied();
        let within = |step: &&Step| rows.contains(&step.rows.start) && step.rows.end < rows.end;
        let pause = |step: &Step| step.kind == StepKind::Rest && step.duration_s >= PAUSE_S;
        let (soc, rest_row) = (setup.soc.unwrap_or(1.0), self.rest_row(rows.start));
        let mut own = Discharge {
            age: Age::default(),
            name: name(),
            record: name(),
            number: 1,
            start_s: series.time_s()[rows.start - 1],
            soc,
            shown_soc: soc,
            nearly_full: false,
            rest_v: rest_row.map(|row| series.voltage_v()[row]),
            complete: true,
            paused: gap.is_some() || self.steps.iter().filter(within).any(pause),
            series_resistance: setup.series_resistance,
            samples,
            logged: self.lasting(rows.clone()).map(|row| self.logged[row]).collect(),
            warnings: Vec::from_iter((count > 0).then(|| Warning::Spikes { name: name(), count })),
        };
        if let Some(row) = rest_row {
            self.find_start(&mut own, row..rows.end);
        }
        let assumed = series.cell_temperature(None).source() == TemperatureSource::Assumed;
        if setup.temperature_c.is_none() && assumed {
            own.warnings.push(Warning::NoTemperature { name: name() });
        }
        if let Some(gap) = gap.filter(|gap| moved_ah(gap) > 0.005 * own.delivered_ah()) {
            let (gap_s, charge_ah) = (gap.dt_s, moved_ah(&gap));
            own.warnings.push(Warning::Gap { name: name(), gap_s, charge_ah });
        }
        own.complete = own.lowest_v() <= self.near_empty_v() + self.margin_v() / 2.0;
        if !own.complete {
            own.warnings.push(Warning::Partial { name: name(), voltage_v: own.lowest_v() });
        }
        own
    }
}
