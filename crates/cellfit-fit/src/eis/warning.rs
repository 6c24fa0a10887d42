//! Reasons to distrust what was made of a spectrum.

use std::fmt;

use cellfit_lab::{Spectrum, extent, median};

use super::study::Analysis;
use crate::solver::Stop;

/// A fit is poor if its residual is above this, and well above the Kramers-Kronig test's too.
const POOR_RESIDUAL: f64 = 0.02;

/// A reason to distrust what was made of a spectrum.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// Some points fail the Kramers-Kronig test.
    Inconsistent {
        /// How many.
        points: usize,
        /// The lowest and the highest frequency among them.
        range_hz: [f64; 2],
    },
    /// The circuit does not describe the spectrum.
    PoorFit {
        /// The fit's relative residual.
        residual: f64,
    },
    /// The solver stopped before it had converged.
    NotConverged,
    /// Im Z is positive at the lowest frequencies.
    Inductive,
    /// The sweep covers far fewer decades than the others that begin at the same frequency.
    Aborted {
        /// The last frequency measured.
        last_hz: f64,
    },
    /// Unlike arcs fit clearly better in another order than in the rest of the series.
    ArcOrder,
}

fn hertz(frequency_hz: f64) -> String {
    let decimals = (2.0 - frequency_hz.log10().floor()).max(0.0) as usize;
    format!("{frequency_hz:.decimals$} Hz")
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Inconsistent { points: 1, range_hz: [at_hz, _] } => {
                write!(f, "the point at {} fails the Kramers-Kronig test", hertz(at_hz))
            }
            Self::Inconsistent { points, range_hz } => {
                let [low, high] = range_hz.map(hertz);
                write!(f, "{points} points from {low} to {high} fail the Kramers-Kronig test")
            }
            Self::PoorFit { residual } => {
                write!(f, "the circuit misses the spectrum by {:.1} %", 100.0 * residual)
            }
            Self::NotConverged => write!(f, "the fit had not converged when it stopped"),
            Self::Inductive => {
                write!(f, "Im Z is positive at low frequency; its column may hold −Im Z")
            }
            Self::Aborted { last_hz } => {
                write!(f, "the sweep ends early, at {}, and may be aborted", hertz(last_hz))
            }
            Self::ArcOrder => write!(f, "the arcs are in another order than in the other spectra"),
        }
    }
}

/// The lowest and the highest of some frequencies.
fn range(frequency_hz: &[f64]) -> [f64; 2] {
    extent(frequency_hz.iter().copied())
}

fn is_inductive(spectrum: &Spectrum) -> bool {
    let [low, high] = range(spectrum.frequency_hz());
    let points = spectrum.frequency_hz().iter().zip(spectrum.impedance_ohm());
    let lower_half = points.filter(|(f, _)| **f * **f <= low * high);
    median(lower_half.map(|(_, z)| z.arg())).is_some_and(|phase| phase > 0.01)
}

fn is_aborted(spectrum: &Spectrum, all: &[Analysis]) -> bool {
    let decades = |spectrum: &Spectrum| {
        let [low, high] = range(spectrum.frequency_hz());
        (high / low).log10()
    };
    let start_hz = spectrum.frequency_hz()[0];
    let swept = all.iter().filter(|other| other.measurement.periods.is_none());
    let peers = swept
        .map(|other| &other.measurement.spectrum)
        .filter(|other| (other.frequency_hz()[0] / start_hz - 1.0).abs() < 0.01);
    median(peers.map(decades)).is_some_and(|usual| decades(spectrum) < usual - 1.0)
}

/// The warnings about one of `all` analyses.
pub(super) fn about(analysis: &Analysis, all: &[Analysis]) -> Vec<Warning> {
    let spectrum = &analysis.measurement.spectrum;
    let frequency_hz = spectrum.frequency_hz();
    let mut warnings = Vec::new();
    if analysis.measurement.periods.is_none() && is_aborted(spectrum, all) {
        warnings.push(Warning::Aborted { last_hz: frequency_hz[frequency_hz.len() - 1] });
    }
    if let Some(test) = analysis.kramers_kronig.as_ref().filter(|test| test.failures() > 0) {
        let failed = frequency_hz.iter().zip(test.passes()).filter(|(_, passes)| !passes);
        let failed: Vec<f64> = failed.map(|(&f, _)| f).collect();
        warnings.push(Warning::Inconsistent { points: failed.len(), range_hz: range(&failed) });
    }
    if let Ok(fit) = &analysis.fit {
        let consistent = analysis.kramers_kronig.as_ref().filter(|test| test.failures() == 0);
        if fit.residual > POOR_RESIDUAL.max(2.0 * consistent.map_or(0.0, |test| test.residual())) {
            warnings.push(Warning::PoorFit { residual: fit.residual });
        }
        if fit.stop != Stop::Converged {
            warnings.push(Warning::NotConverged);
        }
        if is_inductive(spectrum) {
            warnings.push(Warning::Inductive);
        }
    }
    warnings
}
