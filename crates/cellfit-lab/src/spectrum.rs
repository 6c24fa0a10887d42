//! A measured impedance spectrum.

use num_complex::Complex64;

use crate::error::{Error, check_column};

/// Impedance against frequency, in the order measured, with Im Z negative when capacitive. It has
/// at least one point, every value is finite, and frequencies are above zero.
#[derive(Debug, Clone, PartialEq)]
pub struct Spectrum {
    frequency_hz: Vec<f64>,
    impedance_ohm: Vec<Complex64>,
    /// The cell's mean temperature during the sweep, if it was measured.
    pub temperature_c: Option<f64>,
    /// The instrument's signed A·h counter at the sweep, if it was logged.
    pub counter_ah: Option<f64>,
    /// The cell's DC voltage at the sweep, if it was logged.
    pub voltage_v: Option<f64>,
}

impl Spectrum {
    /// A spectrum from its three columns.
    pub fn new(frequency_hz: Vec<f64>, real_ohm: &[f64], imag_ohm: &[f64]) -> Result<Self, Error> {
        let points = frequency_hz.len();
        check_column("frequency", &frequency_hz, points)?;
        check_column("Re Z", real_ohm, points)?;
        check_column("Im Z", imag_ohm, points)?;
        if let Some(index) = frequency_hz.iter().position(|&f| f <= 0.0) {
            return Err(Error::Frequency { row: index + 1, frequency_hz: frequency_hz[index] });
        }
        let parts = real_ohm.iter().zip(imag_ohm);
        Ok(Self {
            frequency_hz,
            impedance_ohm: parts.map(|(&re, &im)| Complex64::new(re, im)).collect(),
            temperature_c: None,
            counter_ah: None,
            voltage_v: None,
        })
    }

    /// The frequency of each point.
    pub fn frequency_hz(&self) -> &[f64] {
        &self.frequency_hz
    }

    /// The impedance of each point.
    pub fn impedance_ohm(&self) -> &[Complex64] {
        &self.impedance_ohm
    }
}
