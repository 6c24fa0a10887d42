//! Plots and self-contained HTML reports of cellfit results.
//!
//! Each report is one function that gives a whole page, which needs no other file and no network.
//!
//! ```
//! use cellfit_fit::validation::{Conditions, validate};
//! use cellfit_lab::Series;
//! use cellfit_tables::{Branch, CellInfo, Tables};
//!
//! let cell = CellInfo::new("Example", 2.0, 3.6, [2.5, 4.2]);
//! let tables = Tables::new(cell, 3.6.into(), 0.02.into(), Branch::new(0.01, 0.1), vec![])?;
//! let measured = Series::new(vec![0.0, 60.0], vec![0.0, -2.0], vec![3.6, 3.55])?;
//! let errors = validate(&tables, "pulse.csv", &measured, &Conditions::default())?;
//!
//! let html = cellfit_report::validation_report(&tables, &[errors]);
//! assert!(html.contains("<svg"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod ageing;
mod budget;
mod color;
mod compare;
mod eis;
mod figure;
mod fit;
mod limits;
mod pack;
mod page;
mod text;
mod validation;

pub use ageing::{ird_report, track_report, track_report_over};
pub use compare::compare_report;
pub use eis::eis_report;
pub use fit::{fit_report, fit_report_with_pulses};
pub use limits::limits_report;
pub use pack::{PackRun, pack_report};
pub use validation::validation_report;
