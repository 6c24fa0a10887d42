//! Battery measurements as plain types, cut into steps, pulses and rests.
//!
//! Units are SI, with A·h and °C. Positive current charges the cell, and the current on a row
//! is the one that flowed since the previous row. Time never falls, but may repeat.
//!
//! ```
//! use cellfit_lab::Series;
//!
//! let series = Series::new(vec![0.0, 3600.0], vec![0.0, -2.0], vec![4.2, 3.6])?;
//! assert_eq!(series.integrated_charge_ah(), [0.0, -2.0]);
//! # Ok::<(), cellfit_lab::Error>(())
//! ```

mod error;
mod gaps;
mod numbers;
mod profile;
mod segment;
mod series;
mod spectrum;
mod temperature;

pub use error::Error;
pub use gaps::{Bridged, bridge_gaps};
pub use numbers::{extent, median};
use numbers::{peak, span};
pub use profile::{Load, Profile};
pub use segment::{Step, StepKind, segment};
pub use series::Series;
pub use spectrum::Spectrum;
pub use temperature::{CellTemperature, ROOM_C, TemperatureSource};
