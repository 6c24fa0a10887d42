//! One discharge, and what it shows without any model.

use cellfit_lab::median;
use cellfit_sim::multibunch::Sample;
use cellfit_tables::Tables;

use super::settings::require;
use super::{Error, Warning};

/// A discharge may give this much more than the cell is said to hold.
pub(super) const MARGIN: f64 = 1.05;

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

/// How far into a cell's life a discharge lies.
#[derive(Debug, Clone, Copy, PartialEq, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Age {
    /// When it began, in seconds since 1970 on the tester's clock.
    pub unix_s: Option<f64>,
    /// The cycles that the cell had behind it.
    pub cycles: Option<f64>,
    /// The charge that the cell had given before it, as far as its records show.
    pub throughput_ah: f64,
}

/// One discharge, cut from its record.
#[derive(Debug, Clone)]
pub struct Discharge {
    /// When it took place. Its record alone gives only the throughput within that record.
    pub age: Age,
    pub(super) name: String,
    /// The record's name, and the discharge's number in it from 1.
    pub(super) record: String,
    pub(super) number: usize,
    pub(super) start_s: f64,
    pub(super) soc: f64,
    /// The SOC that was given, or else the highest that the rest voltage allows.
    pub(super) shown_soc: f64,
    /// Whether its rest voltage puts it just short of full, as a charge in the cold does.
    pub(super) nearly_full: bool,
    /// The voltage at the end of the rest before it.
    pub(super) rest_v: Option<f64>,
    /// Whether it ends near the lower voltage limit.
    pub(super) complete: bool,
    /// Whether a rest or a gap in the log interrupts it.
    pub(super) paused: bool,
    pub(super) series_resistance: SeriesResistance,
    /// Never empty, and every `dt_s` is above zero.
    pub(super) samples: Vec<Sample>,
    /// For each sample, whether its voltage was measured.
    pub(super) logged: Vec<bool>,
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

    /// When it began, in its record's time.
    pub fn start_s(&self) -> f64 {
        self.start_s
    }

    /// Makes it the `number`-th of `count` discharges of its file, for a file of several records.
    pub fn renumber(&mut self, number: usize, count: usize) {
        let name =
            if count == 1 { self.record.clone() } else { format!("{} #{number}", self.record) };
        self.warnings.iter_mut().for_each(|warning| warning.rename(&name));
        (self.name, self.number) = (name, number);
    }

    /// The net energy that the cell gave. Under a steady load the voltage runs straight between
    /// rows, which matters where they are far apart.
    pub(super) fn delivered_wh(&self) -> f64 {
        let before = std::iter::once(&self.samples[0]).chain(&self.samples);
        let joules = self.samples.iter().zip(before).map(|(row, before)| {
            let steady = (before.current_a / row.current_a - 1.0).abs() < 0.05;
            let from_v = if steady { before.voltage_v } else { row.voltage_v };
            0.5 * (from_v + row.voltage_v) * row.current_a * row.dt_s
        });
        -joules.sum::<f64>() / 3600.0
    }

    pub(super) fn r_first_step_ohm(&self) -> Option<f64> {
        let first = &self.samples[0];
        let ohm = (first.voltage_v - self.rest_v?) / first.current_a;
        (ohm.is_finite() && self.logged[0]).then_some(ohm)
    }

    pub(super) fn lowest_v(&self) -> f64 {
        self.samples.iter().map(|sample| sample.voltage_v).fold(f64::MAX, f64::min)
    }

    /// In a life the usual charge counts as full, or the scatter of the rests would enter the trends.
    pub(super) fn start_as_usual(&mut self) {
        if self.nearly_full {
            self.soc = 1.0;
            self.warnings.retain(|warning| !matches!(warning, Warning::NotFull { .. }));
        }
    }

    /// Stops taking a cell for full that its peers show not to be.
    pub(super) fn start_as_shown(&mut self) {
        self.soc = self.soc.min(self.shown_soc);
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

pub(super) fn delivered_ah(samples: &[Sample]) -> f64 {
    -samples.iter().map(|sample| sample.current_a * sample.dt_s).sum::<f64>() / 3600.0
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
