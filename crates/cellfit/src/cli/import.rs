//! `cellfit import`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::{ImportOptions, Outcome, TableFile};
use cellfit_ingest::Decimal;

use super::reading::sources;
use super::terminal;

/// Make a table file from tidy tables, edited in a spreadsheet or measured elsewhere
///
/// Each file has a row for every node, with the columns soc, temperature_c and current_a as far as
/// its tables depend on them, and a column for each table: ocv_v, r_s_ohm, r_surf_ohm, tau_surf_s,
/// r_diff1_ohm, tau_diff1_s and so on. `cellfit export --to csv` writes such files.
#[derive(clap::Args)]
#[command(after_help = "\
Examples, in the folder that `cellfit demo` writes:
  cellfit export fits/demo/tables.json --to csv -o sheets
  cellfit import sheets -o edited.json
  cellfit import sheets/ocv_v.csv --base fits/demo/tables.json -o new-ocv.json")]
pub struct Args {
    /// Files, or folders whose .csv, .tsv, .parquet and .xlsx files are all read
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The table file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// A table file that supplies whatever the files lack
    #[arg(long, value_name = "TABLES")]
    base: Option<PathBuf>,
    /// The cell's name [default: from name.txt beside the files, or from --base]
    #[arg(long)]
    name: Option<String>,
    /// The decimal mark: point or comma [default: by the numbers]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The sheet of a workbook
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = ImportOptions::default();
    options.base = args.base.map(TableFile::load).transpose()?;
    options.name = args.name;
    options.default_name = args.output.file_stem().unwrap_or_default().to_string_lossy().into();
    (options.read.decimal, options.read.sheet) = (args.decimal, args.sheet);
    let result = cellfit::import(&sources(&args.paths), &options)?;
    result.warnings().iter().for_each(terminal::warn);
    terminal::write(&result, &args.output)?;
    terminal::print(format_args!("Wrote {} with these tables:\n{result}", args.output.display()))
}
