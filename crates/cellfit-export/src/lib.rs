//! Exports of cellfit tables to PyBaMM, thevenin, C, FMI, Modelica and Simscape, and the [`tidy`]
//! form that spreadsheets can edit.
//!
//! [`export`] lays the tables out as the target's files. Where the target cannot hold them, or a
//! size is asked for, it first fits new ones that it can, and prices them on a reference profile.
//!
//! ```
//! use cellfit_export::{Options, Target, export};
//! use cellfit_tables::{Branch, CellInfo, Input, Tables};
//!
//! let cell = CellInfo::new("Example", 2.0, 3.6, [2.5, 4.2]);
//! let slow = vec![Branch::new(0.01, 20.0), Branch::new(0.01, 200.0)];
//! let tables = Tables::new(cell, 3.6.into(), 0.02.into(), Branch::new(0.01, 0.1), slow)?;
//! let source = Input::new("tables.json".into(), "tables".into(), "0".repeat(64));
//!
//! let mut options = Options::default();
//! options.branches = Some(1);
//! let done = export(&tables, &source, Target::C, &options)?;
//!
//! assert!(done.files.iter().any(|file| file.path == "cell.c"));
//! assert!(done.total.iter().all(|cost| cost.rms_mv < 5.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod axis;
mod decimate;
mod error;
mod export;
mod grid;
mod options;
mod quantity;
mod reduce;
mod reference;
mod refit;
mod sections;
mod structure;
mod targets;
mod tested;
#[cfg(test)]
mod testing;
mod text;
pub mod tidy;

pub use error::Error;
pub use export::{Export, File, Size, export, export_with_records, plain_tables};
pub use options::{Options, Target};
pub use reduce::Loss;
pub use reference::Cost;
pub use refit::MeasuredRow;
