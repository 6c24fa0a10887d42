//! `cellfit convert`.

use std::io::{self, ErrorKind};
use std::path::PathBuf;

use anyhow::{Context, Result};
use cellfit::Outcome;
use cellfit_ingest::{TableFormat, WriteError};

use super::reading::{ReadArgs, sources};
use super::terminal;

/// Convert a lab file to the Battery Data Format, as CSV or Parquet
#[derive(clap::Args)]
#[command(after_help = "Examples, in the folder that `cellfit demo` writes:
  cellfit convert data/demo/25degC/pulses.csv -o pulses.bdf.parquet
  cellfit convert data/demo/25degC/discharge_*.csv -o joined.bdf.gz
  cellfit convert data/demo/25degC/pulses.csv --end 60")]
pub struct Args {
    /// The file, or the consecutive parts of one test in their order
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// The result: .csv or .bdf, .gz, or .parquet [default: CSV on standard output]
    #[arg(short, long)]
    output: Option<PathBuf>,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> Result<()> {
    let result = cellfit::read(&sources(&args.files), &args.read.options())?;
    result.warnings().iter().for_each(terminal::warn);
    match &args.output {
        Some(path) => terminal::write(&result, path),
        None => match result.frame().write(io::stdout().lock(), TableFormat::Csv) {
            Err(WriteError::Io(error)) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
            other => other.map(drop).context("cannot write to standard output"),
        },
    }
}
