//! `cellfit export`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use cellfit_export::{Options, Target};
use cellfit_tables::Tables;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::files::{self, Outputs};
use crate::{exporting, terminal};

/// Write a table file for another simulator, or as tidy tables
///
/// Says what the target cannot hold, and what that costs in mV on a reference profile.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  cellfit export out/tables.json --to pybamm -o pybamm
  cellfit export out/tables.json --to c --branches 2 --max-error 5 -o bms
  cellfit export out/tables.json --to csv --temperature-grid 0,25,40 --current-grid -2.9 -o sheets")]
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
}

pub fn run(args: &Args) -> Result<()> {
    let mut options = Options::default();
    options.branches = args.branches;
    options.soc_grid = args.soc_grid.clone();
    options.ocv_grid = args.ocv_grid.clone();
    options.temperature_grid_c = args.temperature_grid.clone();
    options.current_grid_a = args.current_grid.clone();
    options.max_error_mv = args.max_error;

    let tables = files::read_tables(&args.tables)?;
    let name = args.tables.file_name().unwrap_or_default().to_string_lossy();
    let source = files::input(&args.tables, &name, "tables")?;
    let mut outputs = Outputs::sparing([&args.tables]);
    let export =
        exporting::stage(&mut outputs, &args.output, (&tables, &source), args.to, &options)?;
    outputs.commit()?;

    terminal::print(exporting::account(&export, &args.output))?;
    if export.files.iter().any(|file| file.path == "load_full_cell.py") {
        terminal::print(
            "load_full_cell.py extends PyBaMM's model to hold the table file unchanged.",
        )?;
    }
    let plain = args.tables.with_file_name("tables-plain.json");
    if extensions(&export.tables) != extensions(&tables) && is_twin(&plain, &tables) {
        terminal::print(format_args!(
            "{} was fitted without extensions and may suit this target better: export it too, \
             and compare the two exported-tables.json with `cellfit validate`.",
            plain.display()
        ))?;
    }
    Ok(())
}

/// Whether the table file at `path` comes from the same fit as `tables`.
fn is_twin(path: &Path, tables: &Tables) -> bool {
    let same = |other: Tables| other.provenance.is_some() && other.provenance == tables.provenance;
    files::read_tables(path).is_ok_and(same)
}

fn extensions(tables: &Tables) -> [bool; 3] {
    [tables.surface_soc.is_some(), tables.core_heating.is_some(), tables.hysteresis.is_some()]
}
