//! `cellfit track`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;
use cellfit::{TrackOptions, TrackOrder};
use cellfit_fit::ird::Axis;

use super::distributions::FitArgs;
use super::reading::{ReadArgs, sources};
use super::terminal;

const EXAMPLES: &str = "\
Examples, in the folder that `cellfit demo` writes:
  cellfit track data/ageing/tables.json data/ageing/cycle_*.csv --cycles 0,400,800,1200,1600,2000 -o life
  cellfit track data/ageing/tables.json data/ageing/cycle_*.csv --reference 2 --no-tables -o trends";

#[derive(Clone, Copy, clap::ValueEnum)]
enum OrderArg {
    /// As they are given
    Given,
    /// By the dates that they hold
    Date,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum AxisArg {
    /// The discharges' numbers in track.csv
    Discharge,
    /// The counts of --cycles
    Cycles,
    /// Days since the first discharge
    Date,
    /// The charge that the cell gave before, in these files
    Throughput,
}

/// Track capacity and resistance over a cell's life
///
/// Fits every discharge in the files against a reference discharge, so that the tables' own
/// misfit cancels. Writes track.csv, distributions.csv, a table file for each discharge,
/// summary.json and report.html. A file that cannot be fitted is reported and left out.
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
    /// The discharge that the others are compared with, by its number in track.csv [default: the
    /// first that is whole and under the usual conditions]
    #[arg(long, value_name = "N")]
    reference: Option<NonZeroUsize>,
    /// The order of the files
    #[arg(long, value_enum, default_value = "given")]
    order: OrderArg,
    /// For each file, the cycles that the cell had behind it at the file's first discharge
    #[arg(long, value_name = "N", value_delimiter = ',')]
    cycles: Vec<f64>,
    /// What the report's trends run over [default: cycles if given, else dates if known]
    #[arg(long, value_enum)]
    over: Option<AxisArg>,
    /// Do not write a table file for each discharge
    #[arg(long)]
    no_tables: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = TrackOptions::default();
    (options.fit, options.read) = (args.fit.options(), args.read.options());
    (options.reference, options.no_tables) = (args.reference, args.no_tables);
    options.cycles = args.cycles;
    options.order = match args.order {
        OrderArg::Given => TrackOrder::Given,
        OrderArg::Date => TrackOrder::Date,
    };
    options.over = args.over.map(|axis| match axis {
        AxisArg::Discharge => Axis::Discharge,
        AxisArg::Cycles => Axis::Cycles,
        AxisArg::Date => Axis::Date,
        AxisArg::Throughput => Axis::Throughput,
    });
    let base = super::reading::table_file(args.tables)?;
    let result = cellfit::track(&base, &sources(&args.files), &options, &terminal::progress())?;
    terminal::deliver(&result, Some(&args.output))
}
