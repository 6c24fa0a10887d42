//! Finds the discharges in a record, and where each starts.

use std::ops::Range;

use cellfit_lab::{Series, Step, StepKind, extent, median, segment};
use cellfit_sim::multibunch::Sample;
use cellfit_tables::Tables;

use super::settings::require;
use super::{Error, Warning};

/// The least share of the tables' capacity that counts as a discharge.
const LEAST_DEPTH: f64 = 0.2;
/// A charge of this share of the capacity ends a discharge.
const RECHARGE: f64 = 0.02;
/// The share of the voltage range, above the lower limit, in which a discharge counts as complete.
const NEAR_EMPTY: f64 = 0.25;
/// A cell counts as full unless its rest voltage, given this margin, is below the OCV at `FULL_SOC`.
const REST_MARGIN_V: f64 = 0.03;
const FULL_SOC: f64 = 0.9;
/// A discharge may give this much more than the cell is said to hold.
const MARGIN: f64 = 1.05;

/// A resistance between the cell and the voltage probes, such as a holder's.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum SeriesResistance {
    /// So many ohms.
    Known(f64),
    /// To be found from the record.
    Fitted,
}

/// What a record does not say about its discharges.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Setup {
    /// The SOC at which each starts. By default 1, unless the rest voltage is clearly lower.
    pub soc: Option<f64>,
    /// The cell's temperature, in place of the record's own.
    pub temperature_c: Option<f64>,
    /// Zero by default.
    pub series_resistance: SeriesResistance,
}

impl Default for Setup {
    fn default() -> Self {
        Self { soc: None, temperature_c: None, series_resistance: SeriesResistance::Known(0.0) }
    }
}

impl Setup {
    /// Checks that each value is within its range.
    pub fn validate(&self) -> Result<(), Error> {
        require("the starting SOC", self.soc, "above 0 and at most 1", |z| z > 0.0 && z <= 1.0)?;
        require("the temperature", self.temperature_c, "from -100 to 200 °C", |celsius| {
            (-100.0..=200.0).contains(&celsius)
        })?;
        let SeriesResistance::Known(ohm) = self.series_resistance else { return Ok(()) };
        require("the series resistance", Some(ohm), "zero or more", |ohm| ohm >= 0.0)
    }
}

/// One discharge, cut from its record.
#[derive(Debug, Clone)]
pub struct Discharge {
    pub(super) name: String,
    pub(super) start_s: f64,
    pub(super) soc: f64,
    pub(super) series_resistance: SeriesResistance,
    /// Never empty, and every `dt_s` is above zero.
    pub(super) samples: Vec<Sample>,
    pub(super) warnings: Vec<Warning>,
}

impl Discharge {
    /// The record's name, with a number if the record holds several discharges.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The net charge that the cell gave.
    pub fn delivered_ah(&self) -> f64 {
        delivered_ah(&self.samples)
    }

    /// The mean of `value` over the charge moved.
    pub(super) fn mean(&self, value: impl Fn(usize, &Sample) -> f64) -> f64 {
        let rows = self.samples.iter().enumerate();
        let total: f64 = rows.map(|(k, sample)| moved_ah(sample) * value(k, sample)).sum();
        total / self.samples.iter().map(moved_ah).sum::<f64>()
    }

    pub(super) fn current_a(&self) -> f64 {
        self.mean(|_, sample| sample.current_a)
    }

    pub(super) fn temperature_c(&self) -> f64 {
        self.mean(|_, sample| sample.temperature_c)
    }
}

/// The charge that a row moves, either way.
pub(super) fn moved_ah(sample: &Sample) -> f64 {
    sample.current_a.abs() * sample.dt_s / 3600.0
}

fn delivered_ah(samples: &[Sample]) -> f64 {
    -samples.iter().map(|sample| sample.current_a * sample.dt_s).sum::<f64>() / 3600.0
}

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

/// Every discharge in `series` of at least a fifth of the tables' capacity, in order; there is at
/// least one. A discharge may hold pauses and changes of current, and ends at the next charge.
pub fn discharges(
    name: &str,
    series: &Series,
    tables: &Tables,
    setup: &Setup,
) -> Result<Vec<Discharge>, Error> {
    setup.validate()?;
    let record = Record { series, tables, setup, steps: segment(series) };
    let needed_ah = LEAST_DEPTH * tables.cell.capacity_ah;
    let mut deepest_ah: f64 = 0.0;
    let mut found = Vec::new();
    for rows in record.stretches() {
        let rows = record.after_gap(rows);
        let samples = record.samples(rows.clone());
        deepest_ah = deepest_ah.max(delivered_ah(&samples));
        if delivered_ah(&samples) >= needed_ah {
            found.push((rows.start, samples));
        }
    }
    let label =
        |k: usize, count| if count == 1 { name.into() } else { format!("{name} #{}", k + 1) };
    match found.len() {
        0 => Err(Error::NoDischarge { deepest_ah: deepest_ah.abs(), needed_ah }),
        count => Ok((found.into_iter().enumerate())
            .map(|(k, (first, samples))| record.discharge(label(k, count), first, samples))
            .collect()),
    }
}

struct Record<'a> {
    series: &'a Series,
    tables: &'a Tables,
    setup: &'a Setup,
    steps: Vec<Step>,
}

impl Record<'_> {
    /// The voltage below which a discharge counts as complete, and its distance from the limit.
    fn near_empty_v(&self) -> (f64, f64) {
        let cell = &self.tables.cell;
        let margin_v = NEAR_EMPTY * (cell.voltage_max_v - cell.voltage_min_v);
        (cell.voltage_min_v + margin_v, margin_v)
    }

    /// The rows from the first to the last load between charges. A steady load whose voltage has
    /// leapt up from empty starts afresh, as after a charge that was not logged.
    fn stretches(&self) -> Vec<Range<usize>> {
        let (voltage_v, (empty_v, leap_v)) = (self.series.voltage_v(), self.near_empty_v());
        let mut stretches: Vec<Range<usize>> = Vec::new();
        let mut open = false;
        for step in self.steps.iter().filter(|step| step.kind != StepKind::Rest) {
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

    fn samples(&self, rows: Range<usize>) -> Vec<Sample> {
        let Self { series, setup, .. } = self;
        let measured_c = series.temperature_c().or(series.ambient_c());
        let sample = |row: usize| Sample {
            dt_s: series.time_s()[row] - series.time_s()[row - 1],
            current_a: series.current_a()[row],
            temperature_c: setup.temperature_c.or(measured_c.map(|c| c[row])).unwrap_or(25.0),
            voltage_v: series.voltage_v()[row],
        };
        rows.map(sample).filter(|sample| sample.dt_s > 0.0).collect()
    }

    /// The SOC that the rest before row `first` shows, if the cell is clearly not full.
    fn rested_soc(&self, first: usize, temperature_c: f64) -> Option<f64> {
        let load = self.steps.partition_point(|step| step.rows.end <= first);
        let rest = self.steps[..load].last().filter(|step| step.kind == StepKind::Rest)?;
        let rest_v =
            (first <= rest.rows.end + 1).then(|| self.series.voltage_v()[rest.rows.end - 1])?;
        let ocv_v = |soc: f64| self.tables.ocv_v.at(soc, temperature_c, 0.0);
        let hysteresis = self.tables.hysteresis.as_ref();
        let gap_v = hysteresis.map_or(0.0, |h| h.magnitude_v.at(FULL_SOC, temperature_c, 0.0));
        let mut socs = (100..=1000).map(|k| f64::from(k) / 1000.0);
        (rest_v + REST_MARGIN_V + gap_v < ocv_v(FULL_SOC))
            .then(|| socs.find(|&soc| ocv_v(soc) >= rest_v))?
    }

    fn discharge(&self, name: String, first: usize, mut samples: Vec<Sample>) -> Discharge {
        let Self { series, setup, .. } = self;
        let mut warnings = Vec::new();
        let count = mend_spikes(&mut samples, self.near_empty_v().1 / 2.0);
        warnings.extend((count > 0).then(|| Warning::Spikes { name: name.clone(), count }));
        let mut soc = setup.soc.unwrap_or(1.0);
        // A rest voltage that leaves too little for the discharge was not one of rest.
        let least_soc = delivered_ah(&samples) / (MARGIN * self.tables.cell.capacity_ah);
        let rested =
            self.rested_soc(first, samples[0].temperature_c).filter(|&soc| soc >= least_soc);
        if let (None, Some(rested)) = (setup.soc, rested) {
            soc = rested;
            warnings.push(Warning::NotFull { name: name.clone(), soc });
        }
        if setup.temperature_c.is_none() && series.temperature_c().or(series.ambient_c()).is_none()
        {
            warnings.push(Warning::NoTemperature { name: name.clone() });
        }
        let voltage_v = samples.iter().map(|sample| sample.voltage_v).fold(f64::MAX, f64::min);
        if voltage_v > self.near_empty_v().0 + self.near_empty_v().1 / 2.0 {
            warnings.push(Warning::Partial { name: name.clone(), voltage_v });
        }
        let (start_s, series_resistance) = (series.time_s()[first - 1], setup.series_resistance);
        Discharge { name, start_s, soc, series_resistance, samples, warnings }
    }
}

impl Discharge {
    /// Refuses a discharge that a cell with these tables, and this capacity if one is given,
    /// cannot have made.
    pub(super) fn check(&self, tables: &Tables, capacity_ah: Option<f64>) -> Result<(), Error> {
        let (name, delivered_ah, cell) = (self.name.clone(), self.delivered_ah(), &tables.cell);
        let (capacity_ah, excess) = capacity_ah.map_or((cell.capacity_ah, 1.5), |ah| (ah, MARGIN));
        let capacity_ah = self.soc * capacity_ah;
        if delivered_ah > excess * capacity_ah {
            return Err(Error::TooDeep { name, delivered_ah, capacity_ah });
        }
        let voltage_v = median(self.samples.iter().map(|sample| sample.voltage_v)).unwrap_or(0.0);
        if !(0.8 * cell.voltage_min_v..=cell.voltage_max_v).contains(&voltage_v) {
            return Err(Error::ForeignVoltage { name, voltage_v });
        }
        Ok(())
    }
}
