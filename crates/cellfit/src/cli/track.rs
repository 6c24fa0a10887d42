//! `cellfit track`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;
use cellfit::{TableFile, TrackOptions};

use super::distributions::FitArgs;
use super::reading::{ReadArgs, sources};
use super::terminal;

const EXAMPLES: &str = "\
Examples:
  cellfit track tables.json checkups/*.csv -o ageing
  cellfit track tables.json cycling.mpr --smoothing 1 --no-tables -o ageing
  cellfit track tables.json cell_a.csv cell_b.csv cell_c.csv --reference 2 -o batch";

/// Track capacity and the resistance distribution over many discharges
///
/// Fits every discharge in the files on its own, against the same tables. Writes track.csv,
/// distributions.csv, a table file for each discharge, summary.json and report.html. A file that
/// cannot be fitted is reported and left out.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The table file of this type of cell, as `cellfit fit` writes it
    tables: PathBuf,
    /// Records with one discharge or many, in the order of the cell's life
    #[arg(required = true, value_name = "DISCHARGE")]
    files: Vec<PathBuf>,
    /// The folder for the results
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    fit: FitArgs,
    /// The discharge that the others are compared with, by its number in track.csv
    #[arg(long, value_name = "N", default_value = "1")]
    reference: NonZeroUsize,
    /// Do not write a table file for each discharge
    #[arg(long)]
    no_tables: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = TrackOptions::default();
    (options.fit, options.read) = (args.fit.options(), args.read.options());
    (options.reference, options.no_tables) = (Some(args.reference), args.no_tables);
    let base = TableFile::load(args.tables)?;
    let result = cellfit::track(&base, &sources(&args.files), &options, &terminal::progress())?;
    terminal::deliver(&result, Some(&args.output))
}
