//! Why a simulation cannot start.

use crate::Place;

/// Why a simulation cannot start.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The thermal model is asked for, but the tables have none.
    #[error(
        "the tables have no \"thermal\" section, which an ambient temperature needs; fit a test \
         in which the cell heats itself, add \"thermal\": {{\"r_th_k_per_w\": ..., \
         \"c_th_j_per_k\": ...}}, or give the cell's temperature"
    )]
    NoThermal,
    /// A pack has no cell, or too many.
    #[error("series = {series} times parallel = {parallel} must make from 1 to {most} cells")]
    PackSize {
        /// Cells in series.
        series: usize,
        /// Cells in parallel.
        parallel: usize,
        /// The most cells allowed.
        most: usize,
    },
    /// A value of a pack is outside its physical range.
    #[error(
        "{key} is {value}{}, but must be {rule}; correct the value or narrow its spread",
        .cell.map_or(String::new(), |place| format!(" for the cell at {place}"))
    )]
    PackValue {
        /// The quantity.
        key: &'static str,
        /// The cell that has it.
        cell: Option<Place>,
        /// Its value.
        value: f64,
        /// What it must be.
        rule: &'static str,
    },
    /// A temperature field has no sensor.
    #[error("there is no sensor; give at least one a position")]
    NoSensor,
    /// A position is no point of the plane.
    #[error("the position [{x}, {y}] is not a pair of ordinary numbers; correct it")]
    Position {
        /// Its first coordinate.
        x: f64,
        /// Its second.
        y: f64,
    },
    /// Two sensors are in one place.
    #[error("two sensors share the position [{x}, {y}]; move or remove one")]
    SharedPosition {
        /// Its first coordinate.
        x: f64,
        /// Its second.
        y: f64,
    },
    /// The readings do not match the sensors.
    #[error("{found} readings are given for {sensors} sensors; give one for each")]
    Readings {
        /// The number of sensors.
        sensors: usize,
        /// The number of readings.
        found: usize,
    },
    /// The multibunch model is asked for, but the tables have no distribution.
    #[error(
        "the tables have no \"ird\" section, which the multibunch model needs; use the table file \
         that `cellfit ird` or `cellfit track` writes"
    )]
    NoDistribution,
}
