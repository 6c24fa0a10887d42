//! What is asked of a cell over time.

use crate::error::{Error, check_column, check_time};

/// The quantity that a profile prescribes. Both are positive on charge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Load {
    /// Amperes.
    Current,
    /// Watts.
    Power,
}

/// Current or power against time. It has at least one row, every value is finite, and time never
/// falls.
#[derive(Debug, Clone, PartialEq)]
pub struct Profile {
    time_s: Vec<f64>,
    load: Load,
    values: Vec<f64>,
    temperature_c: Option<Vec<f64>>,
    ambient_c: Option<Vec<f64>>,
    counter_ah: Option<Vec<f64>>,
}

impl Profile {
    /// A profile whose value on each row holds since the previous row.
    pub fn new(time_s: Vec<f64>, load: Load, values: Vec<f64>) -> Result<Self, Error> {
        check_time(&time_s)?;
        check_column("the load", &values, time_s.len())?;
        Ok(Self { time_s, load, values, temperature_c: None, ambient_c: None, counter_ah: None })
    }

    /// Adds the temperature of the cell's surface.
    pub fn with_temperature(mut self, temperature_c: Vec<f64>) -> Result<Self, Error> {
        check_column("temperature", &temperature_c, self.time_s.len())?;
        self.temperature_c = Some(temperature_c);
        Ok(self)
    }

    /// Adds the temperature of the air around the cell.
    pub fn with_ambient(mut self, ambient_c: Vec<f64>) -> Result<Self, Error> {
        check_column("ambient temperature", &ambient_c, self.time_s.len())?;
        self.ambient_c = Some(ambient_c);
        Ok(self)
    }

    /// Adds the signed A·h counter of the instrument that logged the profile.
    pub fn with_counter(mut self, counter_ah: Vec<f64>) -> Result<Self, Error> {
        check_column("the charge counter", &counter_ah, self.time_s.len())?;
        self.counter_ah = Some(counter_ah);
        Ok(self)
    }

    /// Test time.
    pub fn time_s(&self) -> &[f64] {
        &self.time_s
    }

    /// Whether [`values`](Self::values) are currents or powers.
    pub fn load(&self) -> Load {
        self.load
    }

    /// The current or power on each row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The cell's surface temperature, if the profile gives it.
    pub fn temperature_c(&self) -> Option<&[f64]> {
        self.temperature_c.as_deref()
    }

    /// The air temperature, if the profile gives it.
    pub fn ambient_c(&self) -> Option<&[f64]> {
        self.ambient_c.as_deref()
    }

    /// The instrument's A·h counter, if the profile was logged with one.
    pub fn counter_ah(&self) -> Option<&[f64]> {
        self.counter_ah.as_deref()
    }
}
