//! Identification of battery models from pulses, discharges and impedance spectra.

mod progress;
pub mod solver;

pub use progress::{Observer, Progress};
