//! The tidy form of a table file: one sheet a table, one row a node.
//!
//! A table's sheet has its axes (`soc`, `temperature_c`, `current_a`), a column named after the
//! table, and, where they are known, `measured`, `low_95` and `high_95`. The sheet `cell` has one
//! row with the ratings and every other single number.

mod sheet;
mod write;

pub use sheet::{Sheet, Values};
pub use write::to_sheets;

const MEASURED: &str = "measured";
const LOW: &str = "low_95";
const HIGH: &str = "high_95";
const BUNCHES: &str = "r_hf_ohm";

/// The half-width of a 95 % interval in standard errors.
const Z_95: f64 = 1.959_963_984_540_054;
