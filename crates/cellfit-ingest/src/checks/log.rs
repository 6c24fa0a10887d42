//! The rows of a time record while they are checked.

use std::ops::Range;

use cellfit_lab::{Load, Profile, Series};

use crate::error::Cause;

/// Columns of equal length, in cellfit's units.
#[derive(Default)]
pub(crate) struct Log {
    pub time_s: Vec<f64>,
    /// The current, or a profile's power.
    pub load: Vec<f64>,
    /// Empty in a profile without a voltage.
    pub voltage_v: Vec<f64>,
    /// Whether the voltage is a measured one.
    pub logged: Vec<bool>,
    pub temperature_c: Option<Vec<f64>>,
    pub ambient_c: Option<Vec<f64>>,
    pub counter_ah: Option<Vec<f64>>,
}

impl Log {
    pub fn new(time_s: Vec<f64>, load: Vec<f64>, voltage_v: Vec<f64>) -> Self {
        Self { logged: vec![true; time_s.len()], time_s, load, voltage_v, ..Self::default() }
    }

    pub fn rows(&self) -> usize {
        self.time_s.len()
    }

    /// The time from the row before.
    pub fn interval_s(&self, row: usize) -> f64 {
        self.time_s[row] - self.time_s[row - 1]
    }

    /// The load times its time, whatever its direction.
    pub fn throughput(&self) -> f64 {
        (1..self.rows()).map(|row| self.load[row].abs() * self.interval_s(row)).sum()
    }

    /// From the first to the last row that has a measured voltage.
    pub fn measured_rows(&self) -> Range<usize> {
        let first = self.logged.iter().position(|logged| *logged).unwrap_or(0);
        first..self.logged.iter().rposition(|logged| *logged).map_or(0, |last| last + 1)
    }

    fn columns(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        let optional = [&mut self.temperature_c, &mut self.ambient_c, &mut self.counter_ah];
        let all = [&mut self.time_s, &mut self.load, &mut self.voltage_v].into_iter();
        all.chain(optional.into_iter().flatten()).filter(|column| !column.is_empty())
    }

    /// Keeps only these rows.
    pub fn keep(&mut self, rows: Range<usize>) {
        self.logged = self.logged[rows.clone()].to_vec();
        for column in self.columns() {
            column.truncate(rows.end);
            column.drain(..rows.start);
            column.shrink_to_fit();
        }
    }

    /// Rebuilds every column from the rows named, which may repeat.
    pub fn pick(&mut self, rows: &[usize]) {
        self.logged = rows.iter().map(|&row| self.logged[row]).collect();
        self.columns().for_each(|column| *column = rows.iter().map(|&row| column[row]).collect());
    }

    pub fn into_series(self) -> Result<Series, Cause> {
        let mut series = Series::new(self.time_s, self.load, self.voltage_v)?;
        if let Some(column) = self.temperature_c {
            series = series.with_temperature(column)?;
        }
        if let Some(column) = self.ambient_c {
            series = series.with_ambient(column)?;
        }
        if let Some(column) = self.counter_ah {
            series = series.with_counter(column)?;
        }
        Ok(series.with_logged(self.logged)?)
    }

    pub fn into_profile(self, kind: Load) -> Result<Profile, Cause> {
        let mut profile = Profile::new(self.time_s, kind, self.load)?;
        if let Some(column) = self.temperature_c {
            profile = profile.with_temperature(column)?;
        }
        if let Some(column) = self.ambient_c {
            profile = profile.with_ambient(column)?;
        }
        if let Some(column) = self.counter_ah {
            profile = profile.with_counter(column)?;
        }
        Ok(profile)
    }
}
