//! What the results of all jobs have in common.

use std::fmt::Display;
use std::path::Path;

use crate::{Frame, Result};

/// A job's result. It displays as the text that the command line prints.
pub trait Outcome: Display {
    /// What was guessed, mended or left out, and reasons to read the result with care.
    fn warnings(&self) -> &[String];

    /// The tables of results, each named as its file is, without the ending.
    fn frames(&self) -> Vec<Frame<'_>> {
        Vec::new()
    }

    /// The content of `summary.json`.
    fn summary(&self) -> Option<serde_json::Value> {
        None
    }

    /// The content of `report.html`.
    fn report(&self) -> Option<String> {
        None
    }

    /// Writes what the command's `-o` writes: all files or none, and never over an input. Gives
    /// what the user should be told about earlier files in their place.
    fn write(&self, path: &Path) -> Result<Vec<String>>;
}
