//! Impedance spectra analysed without a starting guess.
//!
//! Im Z is negative when capacitive. Every fit minimises Σ |Z_fit − Z|² / |Z|² over the points.
//! [`analyze`] does everything for a batch; the other functions do one thing for one spectrum.
//!
//! ```
//! use cellfit_fit::eis;
//! use cellfit_lab::Spectrum;
//!
//! // 20 mΩ in series with an arc of 10 mΩ and 0.1 s.
//! let hertz: Vec<f64> = (0..30).map(|k| 1e3 * 0.7_f64.powi(k)).collect();
//! let wt: Vec<f64> = hertz.iter().map(|f| std::f64::consts::TAU * f * 0.1).collect();
//! let real: Vec<f64> = wt.iter().map(|wt| 0.02 + 0.01 / (1.0 + wt * wt)).collect();
//! let imag: Vec<f64> = wt.iter().map(|wt| -0.01 * wt / (1.0 + wt * wt)).collect();
//! let spectrum = Spectrum::new(hertz, &real, &imag)?;
//!
//! let fit = eis::fit_circuit(&spectrum, &"R0-p(R1,C1)".parse()?)?;
//! assert_eq!(fit.parameters[2].name, "C1");
//! assert!((fit.parameters[2].estimate.value - 10.0).abs() < 1e-6);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod analysis;
mod arrhenius;
mod circuit;
mod comparable;
mod diagnosis;
mod error;
mod estimate;
mod fit;
mod kramers_kronig;
mod model;
mod notation;
mod outliers;
mod period;
mod periodic;
mod relaxation;
mod resistances;
mod search;
mod select;
mod small_signal;
mod space;
mod study;
mod sweep;
#[cfg(test)]
mod tests;
mod warning;

pub use analysis::{Analysis, Charge, Measurement};
pub use arrhenius::Arrhenius;
pub use circuit::Circuit;
pub use error::{Error, NotationFault};
pub use estimate::Estimate;
pub use fit::{CircuitFit, Parameter, fit_circuit};
pub use kramers_kronig::{KramersKronig, kramers_kronig};
pub use periodic::Periods;
pub use relaxation::{Peak, Relaxation, relaxation_times};
pub use resistances::Resistances;
pub use select::{choose_circuit, resistances};
pub use small_signal::table_impedance_ohm;
pub use study::{CircuitChoice, Study, analyze};
pub use warning::Warning;
