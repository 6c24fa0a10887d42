//! `cellfit validate`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::{ModelKind, ValidateOptions};

use super::reading::{ReadArgs, sources};
use super::running::{self, TemperatureArgs};
use super::terminal;

const EXAMPLES: &str = "Examples, in the folder that `cellfit demo` writes:
  cellfit validate fits/demo/tables.json data/demo/*/drive_cycle.csv -o check
  cellfit validate fits/demo/tables.json data/demo/25degC/drive_cycle.csv --soc 1 --ambient 25 --json";

/// Score tables against measurements, with the models side by side
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The table file
    tables: PathBuf,
    /// Measured records of time, current and voltage
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder for errors.csv, summary.json and report.html
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// The initial SOC, as a fraction [default: from the voltage before the first load]
    #[arg(long, value_name = "Z")]
    soc: Option<f64>,
    /// The initial hysteresis state, from -1 after a discharge to 1 after a charge [default: from the record's start]
    #[arg(long, value_name = "H", allow_negative_numbers = true)]
    hysteresis: Option<f64>,
    /// The models to score
    #[arg(long = "model", value_name = "MODEL", value_delimiter = ',')]
    #[arg(default_value = "tables,datasheet", value_parser = running::model())]
    models: Vec<ModelKind>,
    /// Another table file to take the datasheet model from, such as one written by hand
    #[arg(long, value_name = "FILE")]
    datasheet: Option<PathBuf>,
    #[command(flatten)]
    given: TemperatureArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> Result<()> {
    let tables = super::reading::table_file(args.tables)?;
    let mut options = ValidateOptions::default();
    (options.soc, options.models) = (args.soc, args.models);
    options.hysteresis = args.hysteresis;
    options.datasheet = args.datasheet.map(super::reading::table_file).transpose()?;
    (options.temperature_c, options.ambient_c) = (args.given.temperature, args.given.ambient);
    options.read = args.read.options();
    let result =
        cellfit::validate(&tables, &sources(&args.files), &options, &terminal::progress())?;
    let deliver = if args.json { terminal::deliver_json } else { terminal::deliver };
    deliver(&result, args.output.as_deref())
}
