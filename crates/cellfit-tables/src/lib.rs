//! The cellfit table file: types, validation, look-up and versions.
//!
//! ```
//! use cellfit_tables::Tables;
//!
//! let tables = Tables::from_json(
//!     r#"{"format": "cellfit-tables", "version": 1,
//!         "cell": {"name": "Example", "nominal_capacity_ah": 3, "capacity_ah": 2.9,
//!                  "nominal_voltage_v": 3.6, "voltage_min_v": 2.5, "voltage_max_v": 4.2},
//!         "ocv_v": {"soc": [0, 1], "values": [3.0, 4.0]},
//!         "r_s_ohm": 0.02,
//!         "surface": {"r_ohm": 0.01, "tau_s": 0.1},
//!         "diffusion": [{"r_ohm": 0.015, "tau_s": 40}]}"#,
//! )?;
//! assert_eq!(tables.ocv_v.at(0.5, 25.0, 0.0), 3.5);
//! # Ok::<(), cellfit_tables::Error>(())
//! ```

mod doubts;
mod error;
mod file;
mod json;
mod lookup;
mod sections;
mod table;

pub use error::Error;
pub use file::{Branch, CellInfo, Tables};
pub use lookup::{Bracket, Probe};
pub use sections::{
    CoreHeating, Hysteresis, Input, Ird, Provenance, SocMode, SurfaceSoc, Thermal, UsableCapacity,
};
pub use table::{Axes, Table};
