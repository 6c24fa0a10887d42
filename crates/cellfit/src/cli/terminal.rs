//! What the user sees: results on stdout; warnings and progress on stderr.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result};
use cellfit::{Observer, Outcome, Progress};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Text from files must not steer the terminal.
fn printable(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}")
}

/// Prints a result and a line end. A reader that has gone away is no error.
pub fn print(text: impl Display) -> Result<()> {
    match writeln!(io::stdout().lock(), "{}", printable(text)) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write to standard output"),
    }
}

/// Prints a line to stderr, if that is still possible.
pub fn note(text: impl Display) {
    let _ = writeln!(io::stderr().lock(), "{}", printable(text));
}

/// Prints a warning.
pub fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}

/// Writes a result's files, and says what became of earlier ones.
pub fn write(result: &dyn Outcome, path: &Path) -> Result<()> {
    result.write(path)?.iter().for_each(note);
    Ok(())
}

/// Shows a result's warnings, writes its folder if one is given, and prints it.
pub fn deliver(result: &dyn Outcome, folder: Option<&Path>) -> Result<()> {
    result.warnings().iter().for_each(warn);
    folder.map_or(Ok(()), |folder| write(result, folder))?;
    print(result)?;
    folder.map_or(Ok(()), point_to_report)
}

/// As [`deliver`], printing only the summary as JSON.
pub fn deliver_json(result: &dyn Outcome, folder: Option<&Path>) -> Result<()> {
    result.warnings().iter().for_each(warn);
    folder.map_or(Ok(()), |folder| write(result, folder))?;
    print(serde_json::to_string_pretty(&result.summary())?)
}

pub fn point_to_report(folder: &Path) -> Result<()> {
    print(format_args!("Report: {}", folder.join("report.html").display()))
}

struct Bar(ProgressBar);

impl Observer for Bar {
    fn stage(&self, name: &str, steps: u64) {
        self.0.set_message(name.to_owned());
        self.0.set_length(steps);
        self.0.set_position(0);
    }

    fn step(&self) {
        self.0.inc(1);
    }
}

/// A progress bar that shows only on a terminal, and is cleared when its last clone is dropped.
pub fn progress() -> Progress {
    let style = ProgressStyle::with_template("{msg:32} {wide_bar} {pos}/{len} {elapsed}");
    let bar = ProgressBar::no_length().with_finish(ProgressFinish::AndClear);
    Progress::to(Bar(bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))))
}
