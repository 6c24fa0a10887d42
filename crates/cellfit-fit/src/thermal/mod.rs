//! The lumped thermal model's two parameters from measured temperatures (German 2020, §III.A).
//!
//! ```text
//! C_th·dT/dt = heat − (T − T_ambient − offset)/R_th
//! heat = the model's heat + I·(V_measured − V_model)
//! ```
//!
//! The second term makes the heat that of the measured cell, however well the tables fit it. Each
//! record has its own offset, since a sensor seldom reads the chamber's set point. Units are
//! watts, kelvins and seconds.

mod heat;
mod problem;
#[cfg(test)]
mod tests;

use cellfit_lab::Series;
use cellfit_tables::{Tables, Thermal};
use rayon::prelude::*;
use serde::Serialize;

use crate::characterize::{Campaign, Characterization, Kind};
use crate::solver::{Options, Stop, minimize};
use heat::Heated;
use problem::{Own, Warming};

/// A record made for another purpose must warm the cell by this much.
const ENOUGH_RISE_K: f64 = 2.0;
/// A thermal test must warm it by this much.
const LEAST_RISE_K: f64 = 0.3;

/// A record in which the cell heats itself.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Test {
    /// What messages call it.
    pub name: String,
    /// The measurements, with the cell's temperature and perhaps the air's.
    pub series: Series,
    /// The chamber's set point; without it or an air column, the cell's first temperature.
    pub ambient_c: Option<f64>,
    /// The SOC on its first row; found from the opening voltage if absent.
    pub initial_soc: Option<f64>,
    /// The cell's capacity then, if not that of the tables.
    pub capacity_ah: Option<f64>,
}

impl Test {
    /// A test whose conditions are found from the data.
    pub fn new(name: impl Into<String>, series: Series) -> Self {
        Self { name: name.into(), series, ambient_c: None, initial_soc: None, capacity_ah: None }
    }

    /// The stretches of a fitted campaign that warm the cell enough to stand in for a thermal test.
    pub fn among(campaign: &Campaign, fit: &Characterization) -> Vec<Self> {
        let mut tests = Vec::new();
        // A slow test makes next to no heat: what rise it shows is the chamber's.
        let records = campaign.records.iter().zip(&fit.records);
        for (record, used) in records.filter(|(record, _)| record.kind != Kind::Ocv) {
            let time_s = record.series.time_s();
            for episode in &used.episodes {
                let [from_s, to_s] = episode.window_s;
                let rows =
                    time_s.partition_point(|&t| t < from_s)..time_s.partition_point(|&t| t <= to_s);
                if record
                    .series
                    .temperature_c()
                    .is_some_and(|t| rise_k(&t[rows.clone()]) >= ENOUGH_RISE_K)
                {
                    tests.extend(record.series.slice(rows).map(|series| Self {
                        ambient_c: record.ambient_c,
                        initial_soc: Some(episode.initial_soc),
                        capacity_ah: Some(episode.capacity_ah),
                        ..Self::new(&record.name, series)
                    }));
                }
            }
        }
        tests
    }
}

/// The most that a temperature climbs above an earlier one.
fn rise_k(temperature_c: &[f64]) -> f64 {
    let climb = |(least, rise): (f64, f64), &now: &f64| (least.min(now), rise.max(now - least));
    temperature_c.iter().fold((f64::INFINITY, 0.0), climb).1
}

/// Why the thermal model cannot be fitted.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No record was given.
    #[error("no record warms the cell by {ENOUGH_RISE_K} K; add a test of kind thermal")]
    NoTest,
    /// A record lacks the cell's temperature.
    #[error(
        "{record} has no column of the cell's temperature; \
         name it with columns = {{ temperature = \"...\" }}"
    )]
    NoTemperature {
        /// The record.
        record: String,
    },
    /// A record's cell stays as warm as it was.
    #[error(
        "in {record} the cell warms by only {rise_k:.2} K; \
         check the temperature column, or test with a larger current"
    )]
    NoRise {
        /// The record.
        record: String,
        /// How much it warms.
        rise_k: f64,
    },
    /// A record could not be prepared.
    #[error("{record}: {cause}")]
    Record {
        /// The record.
        record: String,
        /// Why.
        cause: cellfit_lab::Error,
    },
    /// The temperatures do not follow the cell's own heat.
    #[error(
        "the cell's own heat does not explain its temperature well enough to give R_th and C_th; \
         use a test of kind thermal, at a steady ambient, that warms the cell and lets it cool"
    )]
    Undetermined,
}

/// The thermal model, and how well it fits.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ThermalFit {
    /// The table file's section, with intervals.
    #[serde(flatten)]
    pub thermal: Thermal,
    /// The RMS error of the temperature over all records.
    pub rms_error_k: f64,
    /// Why the solver stopped.
    pub stop: Stop,
    /// Each record.
    pub records: Vec<Trace>,
}

/// One record beside the fitted model.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Trace {
    /// Its name.
    pub name: String,
    /// What its sensor reads above the ambient when the cell has settled.
    pub offset_k: f64,
    /// The RMS error of the temperature.
    pub rms_error_k: f64,
    /// Time, measured temperature and fitted temperature.
    #[serde(skip)]
    pub points: Vec<[f64; 3]>,
}

/// Fits R_th and C_th to all `tests` at once. The `tables` give the cell's OCV and its heat.
pub fn fit(tables: &Tables, tests: &[Test]) -> Result<ThermalFit, Error> {
    let records: Vec<_> = tests.par_iter().map(|test| Heated::new(tables, test)).collect();
    let records = records.into_iter().collect::<Result<Vec<_>, _>>()?;
    if records.is_empty() {
        return Err(Error::NoTest);
    }
    let problem = Warming(&records);
    let (start, bounds) = problem.start();
    let options = Options { tolerance: 1e-8, ..Options::default() };
    let solution = minimize(&problem, &start, &bounds, &options);
    let x = &solution.x;
    let rms_error_k = problem.rms_k(x);
    // Intervals wider than a factor of three each way, or errors as large as the rise, tell nothing.
    let largest_rise_k = records.iter().map(|record| record.rise_k).fold(0.0, f64::max);
    let sound = solution.at_bounds.is_empty() && rms_error_k < 0.25 * largest_rise_k;
    let widths =
        problem.half_widths(x, &bounds).filter(|widths| sound && widths.iter().all(|&w| w < 1.1));
    let widths = widths.ok_or(Error::Undetermined)?;
    let interval = |k: usize| Some([(x[k] - widths[k]).exp(), (x[k] + widths[k]).exp()]);
    let mut thermal = Thermal::new(x[0].exp(), x[1].exp());
    (thermal.r_th_interval_k_per_w, thermal.c_th_interval_j_per_k) = (interval(0), interval(1));
    let trace = |(k, (test, record)): (usize, (&Test, &Heated))| Trace {
        name: test.name.clone(),
        offset_k: Own::of(x, k).offset_k,
        rms_error_k: problem::rms_k(record, Own::of(x, k)),
        points: problem::points(record, Own::of(x, k)),
    };
    let records = tests.par_iter().zip(&records).enumerate().map(trace).collect();
    Ok(ThermalFit { thermal, rms_error_k, stop: solution.stop, records })
}
