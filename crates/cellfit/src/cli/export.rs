//! `cellfit export`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::{ExportOptions, Outcome, Target};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::terminal;

/// Write a table file for another simulator, or as tidy tables
///
/// Where the target cannot hold the model, or a size is asked for, the tables are refitted. Says
/// how large they are, and what they cost in mV on a reference profile.
#[derive(clap::Args)]
#[command(after_help = "\
Examples, in the folder that `cellfit demo` writes:
  cellfit export fits/demo/tables.json --to pybamm -o pybamm
  cellfit export fits/demo/tables.json --to c --max-values 1000 -o bms
  cellfit export fits/demo/tables.json --to csv --plain --branches 2 --max-values 300 -o textbook
  cellfit export fits/demo/tables.json --to csv --temperature-grid 5,25,45 --current-grid -5 -o sheets")]
pub struct Args {
    /// The table file
    tables: PathBuf,
    /// The simulator or format
    #[arg(long, value_name = "TARGET", ignore_case = true,
          value_parser = PossibleValuesParser::new(Target::names()).try_map(|name| name.parse::<Target>()))]
    to: Target,
    /// The folder to write to
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Refit to at most this many table values
    #[arg(long, value_name = "N")]
    max_values: Option<usize>,
    /// Leave out the extensions; with --branches 1 or 2, give tables over SOC and temperature alone
    #[arg(long)]
    plain: bool,
    /// Keep at most this many RC branches
    #[arg(long, value_name = "N")]
    branches: Option<usize>,
    /// SOC breakpoints, as fractions: 0,0.1,0.5,1
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
    soc_grid: Option<Vec<f64>>,
    /// SOC breakpoints of the OCV alone [default: --soc-grid]
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
    ocv_grid: Option<Vec<f64>>,
    /// Temperature breakpoints in °C; a single one removes the axis
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
    temperature_grid: Option<Vec<f64>>,
    /// Current breakpoints in A, positive on charge; a single one removes the axis
    #[arg(long, value_name = "LIST", value_delimiter = ',', allow_hyphen_values = true)]
    current_grid: Option<Vec<f64>>,
    /// Remove breakpoints for as long as the voltage changes by no more than this many mV
    #[arg(long, value_name = "MV", allow_negative_numbers = true)]
    max_error: Option<f64>,
    /// The prefix of the C files and functions, or an FMU's model identifier [default: cell, and for
    /// an FMU a name made from its tables]
    #[arg(long, value_name = "NAME")]
    identifier: Option<String>,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = ExportOptions::default();
    options.max_values = args.max_values;
    options.plain = args.plain;
    options.identifier = args.identifier;
    options.branches = args.branches;
    options.soc_grid = args.soc_grid;
    options.ocv_grid = args.ocv_grid;
    options.temperature_grid_c = args.temperature_grid;
    options.current_grid_a = args.current_grid;
    options.max_error_mv = args.max_error;
    let result = cellfit::export(&super::reading::table_file(args.tables)?, args.to, &options)?;
    result.warnings().iter().for_each(terminal::warn);
    terminal::write(&result, &args.output)?;
    terminal::print(format_args!("Exported to {}\n{result}", args.output.display()))
}
