//! `cellfit ird`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::{DischargeChoice, IrdOptions};

use super::distributions::FitArgs;
use super::reading::{ReadArgs, sources};
use super::terminal;

const EXAMPLES: &str = "\
Examples, in the folder that `cellfit demo` writes:
  cellfit ird data/ageing/tables.json data/ageing/cycle_0000.csv --validate data/ageing/new_*.csv -o new
  cellfit ird data/ageing/tables.json data/ageing/new_*.csv -o two-temperatures
  cellfit ird data/ageing/tables.json data/ageing/cycle_2000.csv --series-resistance fit --smoothing 1 -o aged
  cellfit ird data/ageing/tables.json data/ageing/cycle_0000.csv --compare-methods --bunch-study -o study";

/// Find a cell's internal resistance distribution from a discharge
///
/// Writes tables.json with the distribution, distribution.csv, summary.json and report.html. A
/// cold, fast discharge from full to the lower voltage limit says most.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The table file of this type of cell, as `cellfit fit` writes it
    tables: PathBuf,
    /// Records that hold a discharge of one cell; all are fitted together
    #[arg(required = true, value_name = "DISCHARGE")]
    files: Vec<PathBuf>,
    /// The folder for the results
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    fit: FitArgs,
    /// Which discharge of a record with several to fit: deepest, all, or a number from 1
    #[arg(long = "discharge", value_name = "WHICH", default_value = "deepest")]
    choice: DischargeChoice,
    /// Keep the tables' dependence on current and temperature, whatever the discharges show
    #[arg(long)]
    keep_beta: bool,
    /// Records to predict without fitting them; in lists of values for each file they come last
    #[arg(long, value_name = "FILE", num_args = 1..)]
    validate: Vec<PathBuf>,
    /// Also fit with WD, FD and FD-WI, and compare them
    #[arg(long)]
    compare_methods: bool,
    /// Also fit with 1 to 40 bunches, and show the error against their number
    #[arg(long)]
    bunch_study: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = IrdOptions::default();
    (options.fit, options.read) = (args.fit.options(), args.read.options());
    (options.discharge, options.keep_beta) = (args.choice, args.keep_beta);
    options.validate = sources(&args.validate);
    (options.compare_methods, options.bunch_study) = (args.compare_methods, args.bunch_study);
    let base = super::reading::table_file(args.tables)?;
    let result = cellfit::ird(&base, &sources(&args.files), &options, &terminal::progress())?;
    terminal::deliver(&result, Some(&args.output))
}
