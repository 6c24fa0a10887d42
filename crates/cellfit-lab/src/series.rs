//! A measured time series.

use std::ops::Range;

use crate::error::{Error, check_column, check_time};

/// Current and voltage against time. It has at least one row, every value is finite, and time
/// never falls.
#[derive(Debug, Clone, PartialEq)]
pub struct Series {
    time_s: Vec<f64>,
    current_a: Vec<f64>,
    voltage_v: Vec<f64>,
    temperature_c: Option<Vec<f64>>,
    ambient_c: Option<Vec<f64>>,
    counter_ah: Option<Vec<f64>>,
    logged: Option<Vec<bool>>,
}

impl Series {
    /// A series of the three columns that every test has.
    pub fn new(time_s: Vec<f64>, current_a: Vec<f64>, voltage_v: Vec<f64>) -> Result<Self, Error> {
        check_time(&time_s)?;
        check_column("current", &current_a, time_s.len())?;
        check_column("voltage", &voltage_v, time_s.len())?;
        Ok(Self {
            time_s,
            current_a,
            voltage_v,
            temperature_c: None,
            ambient_c: None,
            counter_ah: None,
            logged: None,
        })
    }

    /// Adds the temperature of the cell's surface.
    pub fn with_temperature(mut self, temperature_c: Vec<f64>) -> Result<Self, Error> {
        check_column("temperature", &temperature_c, self.rows())?;
        self.temperature_c = Some(temperature_c);
        Ok(self)
    }

    /// Adds the temperature of the air around the cell.
    pub fn with_ambient(mut self, ambient_c: Vec<f64>) -> Result<Self, Error> {
        check_column("ambient temperature", &ambient_c, self.rows())?;
        self.ambient_c = Some(ambient_c);
        Ok(self)
    }

    /// Adds the instrument's signed A·h counter, which rises on charge. It need not start at
    /// zero and may be reset.
    pub fn with_counter(mut self, counter_ah: Vec<f64>) -> Result<Self, Error> {
        check_column("the charge counter", &counter_ah, self.rows())?;
        self.counter_ah = Some(counter_ah);
        Ok(self)
    }

    /// Marks the rows whose voltage was measured. On the others the current is true, but the
    /// voltage is filled in and must not be fitted or scored.
    pub fn with_logged(mut self, logged: Vec<bool>) -> Result<Self, Error> {
        let (expected, found) = (self.rows(), logged.len());
        if found != expected {
            return Err(Error::Length { column: "the marks of logged rows", expected, found });
        }
        self.logged = logged.contains(&false).then_some(logged);
        Ok(self)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.time_s.len()
    }

    /// Test time.
    pub fn time_s(&self) -> &[f64] {
        &self.time_s
    }

    /// The current that flowed since the previous row, positive on charge.
    pub fn current_a(&self) -> &[f64] {
        &self.current_a
    }

    /// Terminal voltage.
    pub fn voltage_v(&self) -> &[f64] {
        &self.voltage_v
    }

    /// The cell's surface temperature, if it was measured.
    pub fn temperature_c(&self) -> Option<&[f64]> {
        self.temperature_c.as_deref()
    }

    /// The air temperature, if it was measured.
    pub fn ambient_c(&self) -> Option<&[f64]> {
        self.ambient_c.as_deref()
    }

    /// The instrument's A·h counter, if it was logged.
    pub fn counter_ah(&self) -> Option<&[f64]> {
        self.counter_ah.as_deref()
    }

    /// For each row, whether its voltage was measured; `None` if all were.
    pub fn logged(&self) -> Option<&[bool]> {
        self.logged.as_deref()
    }

    /// Last time minus first.
    pub fn duration_s(&self) -> f64 {
        self.time_s[self.rows() - 1] - self.time_s[0]
    }

    /// The integral of the current from the first row to each row.
    pub fn integrated_charge_ah(&self) -> Vec<f64> {
        let mut total_ah = 0.0;
        let mut before_s = self.time_s[0];
        let rows = self.time_s.iter().zip(&self.current_a);
        rows.map(|(&time_s, current_a)| {
            total_ah += current_a * (time_s - before_s) / 3600.0;
            before_s = time_s;
            total_ah
        })
        .collect()
    }

    /// A copy of some rows; those past the end are left out.
    pub fn slice(&self, rows: Range<usize>) -> Result<Self, Error> {
        let rows = rows.start..rows.end.min(self.rows());
        if rows.is_empty() {
            return Err(Error::Empty);
        }
        let cut = |column: &Vec<f64>| column[rows.clone()].to_vec();
        let logged = self.logged().map(|logged| &logged[rows.clone()]);
        Ok(Self {
            time_s: cut(&self.time_s),
            current_a: cut(&self.current_a),
            voltage_v: cut(&self.voltage_v),
            temperature_c: self.temperature_c.as_ref().map(cut),
            ambient_c: self.ambient_c.as_ref().map(cut),
            counter_ah: self.counter_ah.as_ref().map(cut),
            logged: logged.filter(|logged| logged.contains(&false)).map(<[bool]>::to_vec),
        })
    }
}
