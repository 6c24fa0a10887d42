//! `cellfit inspect`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::InspectOptions;

use super::reading::ReadArgs;
use super::terminal;

/// Show what is read from a lab file, and how
#[derive(clap::Args)]
#[command(after_help = "Examples, in the folder that `cellfit demo` writes:
  cellfit inspect data/demo/25degC/pulses.csv
  cellfit inspect data/demo/25degC/eis_soc50.csv --json
  cellfit inspect data/demo/25degC/pulses.csv --column time=1,current=2,voltage=3 --unit current=A
  cellfit inspect fits/demo-vtol/sensors.csv --table")]
pub struct Args {
    /// A cycler's or potentiostat's file, a workbook or a table
    file: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// List the columns as the file has them, without looking for a measurement
    #[arg(long)]
    table: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = InspectOptions::default();
    (options.table, options.read) = (args.table, args.read.options());
    let result = cellfit::inspect(&args.file.into(), &options)?;
    if args.json { terminal::deliver_json(&result, None) } else { terminal::deliver(&result, None) }
}
