//! Impedance spectra analysed without a starting guess.
//!
//! Im Z is negative when capacitive. Every fit minimises Σ |Z_fit − Z|² / |Z|² over the points.

mod circuit;
mod error;
mod fit;
mod model;
mod notation;
mod resistances;
mod search;
mod select;
mod space;
mod sweep;

pub use circuit::Circuit;
pub use error::{Error, NotationFault};
pub use fit::{CircuitFit, Estimate, Parameter, fit_circuit};
pub use resistances::{Resistances, resistances};
pub use select::choose_circuit;
