//! Plots and self-contained HTML reports of cellfit results.
//!
//! Each report is one function that gives a whole page, with no script and no outside file.

#![allow(dead_code)]

mod ageing;
mod color;
mod figure;
mod fit;
mod pack;
mod page;
mod text;
mod validation;

pub use ageing::{ird_report, track_report};
pub use fit::fit_report;
pub use pack::{PackRun, pack_report};
pub use validation::validation_report;
