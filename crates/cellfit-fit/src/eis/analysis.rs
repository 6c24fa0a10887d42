//! One spectrum, and all that is made of it.

use std::ops::RangeInclusive;

use cellfit_lab::{Series, Spectrum};

use super::error::Error;
use super::fit::CircuitFit;
use super::kramers_kronig::KramersKronig;
use super::outliers;
use super::periodic::{Periods, periodic_impedance};
use super::relaxation::Relaxation;
use super::resistances::Resistances;
use super::warning::Warning;

/// A spectrum, and what is known about it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Measurement {
    /// What messages call it.
    pub name: String,
    /// The impedances.
    pub spectrum: Spectrum,
    /// The state of charge, if it is known.
    pub soc: Option<f64>,
    /// How it came from a time record, if it did.
    pub periods: Option<Periods>,
    /// Fit every point, even one that is far from its neighbours.
    pub keeps_outliers: bool,
}

impl Measurement {
    /// A measured sweep.
    pub fn new(name: impl Into<String>, spectrum: Spectrum) -> Self {
        Self { name: name.into(), spectrum, soc: None, periods: None, keeps_outliers: false }
    }

    /// The impedance at each frequency that a record's periodic current excites, lowest first.
    /// The record may hold rests and other steps before and after the periodic part.
    pub fn from_record(name: impl Into<String>, series: &Series) -> Result<Self, Error> {
        let (spectrum, periods) = periodic_impedance(series)?;
        Ok(Self { periods: Some(periods), ..Self::new(name, spectrum) })
    }

    /// The same with only the points in a range of frequencies, if there are any.
    pub fn within(&self, range_hz: &RangeInclusive<f64>) -> Option<Self> {
        let (whole, mut part) = (&self.spectrum, self.clone());
        let keep = |column: Vec<f64>| -> Vec<f64> {
            let points = column.into_iter().zip(whole.frequency_hz());
            points.filter(|(_, f)| range_hz.contains(f)).map(|(value, _)| value).collect()
        };
        let (real, imag) = whole.impedance_ohm().iter().map(|z| (z.re, z.im)).unzip();
        part.spectrum =
            Spectrum::new(keep(whole.frequency_hz().to_vec()), &keep(real), &keep(imag)).ok()?;
        part.spectrum.temperature_c = whole.temperature_c;
        part.spectrum.counter_ah = whole.counter_ah;
        part.spectrum.voltage_v = whole.voltage_v;
        if let Some(periods) = &mut part.periods {
            periods.uncertainty_ohm = keep(periods.uncertainty_ohm.clone());
        }
        Some(part)
    }
}

/// Everything that is made of one spectrum.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Analysis {
    /// What was measured.
    pub measurement: Measurement,
    /// The Kramers-Kronig test, if the spectrum has enough points.
    pub kramers_kronig: Option<KramersKronig>,
    /// The indices of the points that are left out of the circuit fit and the relaxation times.
    pub outliers: Vec<usize>,
    /// The distribution of relaxation times, if the spectrum has enough points.
    pub relaxation: Option<Relaxation>,
    /// The fitted circuit, or why there is none.
    pub fit: Result<CircuitFit, Error>,
    /// Reasons for distrust, besides parameters that are not determined.
    pub warnings: Vec<Warning>,
}

impl Analysis {
    /// The fitted circuit's resistances, if there are any.
    pub fn resistances(&self) -> Option<Resistances> {
        self.fit.as_ref().ok()?.resistances
    }

    /// The spectrum without its outliers.
    pub(super) fn fitted_points(&self) -> Spectrum {
        outliers::without(&self.measurement.spectrum, &self.outliers)
    }

    /// Why there is no fit, and the warnings, as one line; `None` if all is well.
    pub fn remarks(&self) -> Option<String> {
        let reason = self.fit.as_ref().err().map(|error| format!("no circuit is fitted: {error}"));
        let all: Vec<String> = self.warnings.iter().map(Warning::to_string).chain(reason).collect();
        (!all.is_empty()).then(|| all.join("; "))
    }
}

/// A measure of how full the cell is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Charge {
    /// The state of charge.
    Soc,
    /// The instrument's A·h counter.
    Counter,
    /// The DC voltage.
    Voltage,
}

impl Charge {
    /// This measure for one spectrum, if it is known.
    pub fn of(self, analysis: &Analysis) -> Option<f64> {
        let Measurement { spectrum, soc, .. } = &analysis.measurement;
        match self {
            Self::Soc => *soc,
            Self::Counter => spectrum.counter_ah,
            Self::Voltage => spectrum.voltage_v,
        }
    }

    /// The best measure that is known for most spectra. A counter that never moves says nothing.
    pub(super) fn best(analyses: &[Analysis]) -> Option<Self> {
        [Self::Soc, Self::Counter, Self::Voltage].into_iter().find(|&measure| {
            let known: Vec<f64> = analyses.iter().filter_map(|own| measure.of(own)).collect();
            let moves = known.iter().any(|value| value.abs() > 1e-3);
            2 * known.len() > analyses.len() && (moves || measure != Self::Counter)
        })
    }
}
