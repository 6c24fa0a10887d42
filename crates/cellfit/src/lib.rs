//! Turns a battery lab's files into a cell model that others can run.
//!
//! Each command of the `cellfit` program is one function here, from typed options to a typed
//! result. Nothing is printed, and nothing is written until a result is asked to
//! [`write`](Outcome::write) itself.
//!
//! ```
//! use cellfit::{Manifest, Outcome, Progress};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let folder = scratch.path();
//! cellfit::demo(folder)?; // a simulated campaign, with its manifest
//! let mut manifest = Manifest::read(folder.join("cell.toml"))?;
//! manifest.tests.retain(|test| test.ambient_c == Some(25.0));
//! manifest.settings.plain = true;
//!
//! let fit = cellfit::fit(&manifest, &Progress::default())?;
//! println!("{fit}");
//! assert!((fit.tables.cell.capacity_ah - 5.1).abs() < 0.1);
//! fit.write(&folder.join("out"))?; // tables.json, summary.json, report.html, ...
//! # assert!(folder.join("out/report.html").exists());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Wherever a job takes a [`Source`], a [`Frame`] in memory serves as well as a file. Long jobs tell
//! an [`Observer`] of their progress, and it can cancel them. Options deserialize from the names of
//! their fields or flags.

mod campaign;
mod discharges;
mod distributions;
mod duty;
mod error;
mod exporting;
mod files;
mod frame;
mod jobs;
mod lab_files;
mod manifest;
mod names;
mod options;
mod outcome;
mod outputs;
mod running;
mod sheets;
mod toml_file;

pub use cellfit_export::{Options as ExportOptions, Target};
pub use cellfit_fit::{Observer, Progress};
pub use cellfit_ingest::{ReadOptions, Source};
pub use cellfit_sim::ModelKind;
pub use cellfit_tables::Tables;

pub use campaign::Exclusion;
pub use distributions::DistributionOptions;
pub use duty::Duty;
pub use error::{Error, ErrorKind, Result};
pub use files::TableFile;
pub use frame::{Frame, Values};
pub use jobs::compare::{CompareOptions, CompareResult, compare};
pub use jobs::demo::demo;
pub use jobs::eis::{EisOptions, EisResult, eis};
pub use jobs::export::{ExportResult, export};
pub use jobs::fit::{FitOptions, FitResult, fit};
pub use jobs::import::{ImportOptions, ImportResult, import};
pub use jobs::init::{InitResult, init};
pub use jobs::inspect::{InspectOptions, InspectResult, inspect};
pub use jobs::ird::{DischargeChoice, IrdOptions, IrdResult, ird};
pub use jobs::limits::{LimitsOptions, LimitsResult, limits};
pub use jobs::pack::{PackFile, PackMethod, PackOptions, PackResult, PackSummary, pack};
pub use jobs::read::{ReadResult, read};
pub use jobs::simulate::{SimulateOptions, SimulateResult, SimulateSummary, simulate};
pub use jobs::track::{TrackOptions, TrackOrder, TrackResult, track};
pub use jobs::validate::{ValidateOptions, ValidateResult, validate};
pub use manifest::{Kind, Manifest, Test, expand_pattern};
pub use outcome::Outcome;
pub use outputs::discard_unfinished;
pub use running::RunOptions;
