//! The files in and below a folder that may be measurements.

use std::fs;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::error::Context;
use crate::outputs::{Ledger, REPORT};

/// What stands beside a report and could pass for a measurement, in a folder without a ledger.
const RESULTS: [&str; 10] = [
    "points.csv",
    "spectra.csv",
    "parameters.csv",
    "drt.csv",
    "peaks.csv",
    "pack.csv",
    "cells.csv",
    "track.csv",
    "tables",
    "export",
];

/// The files in order. Documents, hidden files and cellfit's own results are passed over, and links
/// to folders are not followed.
pub fn below(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = fs::read_dir(folder).and_then(|all| all.map(|it| Ok(it?.path())).collect());
    let mut paths: Vec<PathBuf> =
        listed.with_context(|| format!("cannot list {}", folder.display()))?;
    paths.sort();
    let ledger = Ledger::of(folder);
    let older_results =
        folder.join(REPORT).exists() && ledger.writer(&folder.join(REPORT)).is_none();
    let is_result = |path: &Path| {
        older_results && RESULTS.iter().any(|name| path.ends_with(name))
            || ledger
                .writer(path)
                .is_some_and(|job| !["convert", "demo", "simulate"].contains(&job))
    };
    let mut files = Vec::new();
    for path in paths.into_iter().filter(|path| !is_paperwork(path) && !is_result(path)) {
        if path.is_file() {
            files.push(path);
        } else if path.is_dir() && !path.is_symlink() {
            files.extend(below(&path)?);
        }
    }
    Ok(files)
}

/// Hidden files, a spreadsheet's lock files, manifests and documents.
fn is_paperwork(path: &Path) -> bool {
    const ENDS: [&str; 10] =
        [".toml", ".json", ".bak", ".md", ".html", ".pdf", ".png", ".jpg", ".py", ".m"];
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    [".", "~$", "license", "readme"].iter().any(|start| name.starts_with(start))
        || path.is_file() && ENDS.iter().any(|end| name.ends_with(end))
}
