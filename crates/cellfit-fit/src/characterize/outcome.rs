//! What the fit gives back.

use cellfit_lab::{Series, Step};
use cellfit_tables::Tables;
use serde::Serialize;

use super::{Feature, Kind};
use crate::solver::Stop;

/// The tables, and how far to trust them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Characterization {
    /// The tables, with the extensions that were kept and without provenance.
    pub tables: Tables,
    /// Small tables without any extension, once they have been fitted to `tables`.
    pub plain: Option<Tables>,
    /// How far the tables can be trusted, and where.
    pub verdict: Verdict,
    /// How each record was used, in the campaign's order.
    pub records: Vec<RecordFit>,
    /// How each sweep was used, in the campaign's order.
    pub sweeps: Vec<SweepFit>,
    /// What became of each feature, in the order tried.
    pub choices: Vec<Choice>,
    /// What the data did not determine, and what was assumed, in plain words.
    pub warnings: Vec<String>,
    /// How the last solve went.
    pub solve: Solve,
    /// How the thermal model fits, once one has been added to the tables.
    pub thermal: Option<crate::thermal::ThermalFit>,
}

/// How far the tables can be trusted, from the fitted records alone.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The verdict in a word.
    pub grade: Grade,
    /// What failed or is lacking, in plain sentences, the gravest first. Empty for a sound fit.
    pub reasons: Vec<String>,
    /// The SOCs that loads reached.
    pub soc: Span,
    /// The cell temperatures that they reached.
    pub temperature_c: Span,
    /// The currents that they reached.
    pub current_a: Span,
    /// At most three things to do next, the most useful first.
    pub next_steps: Vec<String>,
}

/// A verdict in a word.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Grade {
    /// The tables follow their records, and the tests determine them.
    Sound,
    /// The tables can be used, but miss a record or rest on too few kinds of test.
    #[default]
    Limited,
    /// The tables miss their own records grossly, or contradict the ratings.
    Failed,
}

/// The values from one to another.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct Span {
    /// The lowest.
    pub low: f64,
    /// The highest.
    pub high: f64,
}

impl Span {
    /// The span of some values; without any, infinities the wrong way round.
    pub(super) fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let [low, high] = cellfit_lab::extent(values);
        Self { low, high }
    }

    pub(super) fn width(self) -> f64 {
        self.high - self.low
    }

    /// The largest magnitude within it.
    pub(super) fn peak(self) -> f64 {
        self.high.max(-self.low)
    }

    pub(super) fn contains(self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }
}

/// How a solve went.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Solve {
    /// Why it stopped.
    pub stop: Stop,
    /// Its steps.
    pub iterations: u64,
    /// The number of free parameters.
    pub parameters: usize,
    /// How many of them ended on a bound.
    pub at_bounds: usize,
    /// The rows fitted, after decimation.
    pub rows: usize,
}

/// How one record was used.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct RecordFit {
    /// The record's name.
    pub name: String,
    /// What it was for.
    pub kind: Kind,
    /// The record with the load of its logging gaps put back.
    #[serde(skip)]
    pub series: Series,
    /// The steps of `series`.
    #[serde(skip)]
    pub steps: Vec<Step>,
    /// The logging gaps that were bridged.
    pub gaps: usize,
    /// The net charge put back in them.
    pub restored_ah: f64,
    /// The stretches that were fitted. A new one begins each time that the cell is full.
    pub episodes: Vec<EpisodeFit>,
}

/// One fitted stretch of a record.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct EpisodeFit {
    /// Its first and last time.
    pub window_s: [f64; 2],
    /// The cell's typical temperature.
    pub temperature_c: f64,
    /// The SOC from which the tables were run, found as for a validation.
    pub initial_soc: f64,
    /// The capacity that it showed: the tables', but for slow tests and with record capacities.
    pub capacity_ah: f64,
    /// The RMS error of the tables as they are, with their own capacity, over every row.
    pub rms_error_v: f64,
    /// The rows that were fitted, decimated in log time after each change of current.
    #[serde(skip)]
    pub samples: Vec<Sample>,
}

/// One fitted row.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Sample {
    /// Test time.
    pub time_s: f64,
    /// Current.
    pub current_a: f64,
    /// Mean SOC.
    pub soc: f64,
    /// Measured voltage.
    pub measured_v: f64,
    /// The tables' voltage.
    pub fitted_v: f64,
    /// Whether it ends a rest of ten minutes or more, so that `measured_v` is near the OCV.
    pub relaxed: bool,
}

/// How one sweep was used.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SweepFit {
    /// The sweep's name.
    pub name: String,
    /// The SOC at which it was placed.
    pub soc: f64,
    /// The temperature at which it was placed.
    pub temperature_c: f64,
    /// Its series resistance, if it determines that.
    pub r_s_ohm: Option<f64>,
    /// Its surface resistance, if it determines that.
    pub r_surf_ohm: Option<f64>,
    /// The time constant of that resistance.
    pub tau_surf_s: Option<f64>,
}

/// What became of a feature.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Choice {
    /// The feature.
    pub feature: Feature,
    /// Whether the tables have it.
    pub kept: bool,
    /// Always `None`: `evidence` has what a choice rests on.
    pub held_out_error_v: Option<[f64; 2]>,
    /// What the data say for it, if they were asked.
    pub evidence: Option<Evidence>,
    /// Why, in plain words.
    pub reason: String,
}

/// What the data say for a feature.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Evidence {
    /// The natural logarithm of how many times likelier the data are with it than without.
    pub gain: f64,
    /// The standard error of that gain.
    pub scatter: f64,
}
