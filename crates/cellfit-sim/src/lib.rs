//! Cell, multibunch, thermal and pack simulation from cellfit tables.
//!
//! Positive current charges the cell, and a step's current is held since the previous step.
//!
//! ```
//! use cellfit_sim::{Cell, Model};
//! use cellfit_tables::{Branch, CellInfo, Tables};
//!
//! let info = CellInfo::new("Example", 2.0, 3.6, [2.5, 4.2]);
//! let tables = Tables::new(info, 3.6.into(), 0.02.into(), Branch::new(0.01, 0.1), vec![])?;
//! let mut cell = Cell::new(&tables, 1.0);
//! let voltage_v = cell.step(60.0, -2.0, 25.0);
//! assert!((voltage_v - 3.54).abs() < 1e-9);
//! # Ok::<(), cellfit_tables::Error>(())
//! ```

mod cell;
pub mod compare;
mod coverage;
mod datasheet;
mod demand;
pub mod equations;
mod error;
mod kind;
pub mod limits;
mod model;
pub mod multibunch;
pub mod pack;
pub mod protocol;
mod root;
mod runner;
mod thermal;
mod totals;
#[doc(hidden)]
pub mod vector;
mod warning;

pub use cell::Cell;
pub use datasheet::Datasheet;
pub use demand::Demand;
pub use error::Error;
pub use kind::ModelKind;
pub use model::{Equivalent, Model};
pub use runner::{Runner, Sample};
pub use totals::Totals;
pub use warning::{Limit, Passage, Place, Shortfall, Warning};
