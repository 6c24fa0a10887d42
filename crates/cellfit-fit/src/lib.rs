//! Identification of battery models from pulses, discharges and impedance spectra.

pub mod assessment;
pub mod characterize;
mod correlation;
pub mod eis;
pub mod ird;
mod progress;
pub mod pulses;
#[doc(hidden)]
pub mod solver;
pub mod thermal;
pub mod validation;

pub use progress::{Observer, Progress};
pub use solver::Stop;
