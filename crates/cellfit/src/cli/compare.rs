//! `cellfit compare`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::{CompareOptions, TableFile};

use super::terminal;

const EXAMPLES: &str = "Examples, in the folder that `cellfit demo` writes:
  cellfit compare data/ageing/tables.json fits/demo-ageing/tables.json -o comparison
  cellfit compare fits/demo/tables.json data/ageing/tables.json --temperature 15 --soc 0.2 --duration 30 -o two-cells";

/// Overlay table files, and give their differences in capacity, OCV, resistance and power
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Two or more table files; the others are compared with the first
    #[arg(required = true)]
    tables: Vec<PathBuf>,
    /// The folder for summary.json and report.html
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The SOC at which pulses start, as a fraction [default: 0.5]
    #[arg(long, value_name = "Z")]
    soc: Option<f64>,
    /// The temperature in °C [default: 25]
    #[arg(long, value_name = "C", allow_negative_numbers = true)]
    temperature: Option<f64>,
    /// The length of pulses [default: 10]
    #[arg(long, value_name = "SECONDS")]
    duration: Option<f64>,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = CompareOptions::default();
    (options.soc, options.temperature_c) = (args.soc, args.temperature);
    options.duration_s = args.duration;
    let paths = args.tables.iter().flat_map(|pattern| cellfit::expand_pattern(pattern));
    let files: Vec<TableFile> = paths.map(super::reading::table_file).collect::<Result<_, _>>()?;
    let result = cellfit::compare(&files, &options, &terminal::progress())?;
    terminal::deliver(&result, Some(&args.output))
}
