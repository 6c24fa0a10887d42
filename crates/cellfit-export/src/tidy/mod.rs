//! The tidy form of a table file: one sheet a table, one row a node, and nothing but numbers.
//!
//! A table's sheet has its axes (`soc`, `temperature_c`, `current_a`), a column named after the
//! table, and, where they are known, `measured`, `low_95` and `high_95`. The sheet `cell` has one
//! row with the ratings and every other single number.
//!
//! ```
//! use cellfit_export::tidy::{from_sheets, to_sheets};
//! use cellfit_tables::{Branch, CellInfo, Tables};
//!
//! let cell = CellInfo::new("Example", 2.0, 3.6, [2.5, 4.2]);
//! let tables = Tables::new(cell, 3.6.into(), 0.02.into(), Branch::new(0.01, 0.1), vec![])?;
//! assert_eq!(from_sheets("Example", &to_sheets(&tables), None)?, tables);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod assemble;
mod error;
mod header;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub use assemble::from_sheets;
pub use error::{Error, Fault};
pub use header::is_known;
pub use write::to_sheets;

/// One tidy table.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Sheet {
    /// The file's name: without an ending when written, as messages should give it when read.
    pub name: String,
    /// Each column's header and numbers, of which NaN is an empty entry.
    pub columns: Vec<(String, Vec<f64>)>,
}

impl Sheet {
    /// A sheet from columns of equal length.
    pub fn new(name: impl Into<String>, columns: Vec<(String, Vec<f64>)>) -> Self {
        Self { name: name.into(), columns }
    }
}

const MEASURED: &str = "measured";
const BOUNDS: [&str; 2] = ["low_95", "high_95"];
const BUNCH: &str = "bunch";
const BUNCH_RESISTANCE: &str = "r_hf_ohm";

/// These let a reader notice a sheet that is missing, or left over from earlier results.
const COUNTS: [&str; 3] = ["diffusion_branches", "surface_soc_modes", "ird_bunches"];
const R_TH_BOUNDS: [&str; 2] = ["r_th_low_95_k_per_w", "r_th_high_95_k_per_w"];
const C_TH_BOUNDS: [&str; 2] = ["c_th_low_95_j_per_k", "c_th_high_95_j_per_k"];

/// The half-width of a 95 % interval in standard errors.
const Z_95: f64 = 1.959_963_984_540_054;
