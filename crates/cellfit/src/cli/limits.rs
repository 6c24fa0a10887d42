//! `cellfit limits`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::LimitsOptions;

use super::terminal;

const EXAMPLES: &str = "Examples, in the folder that `cellfit demo` writes:
  cellfit limits fits/demo/tables.json -o limits
  cellfit limits fits/demo/tables.json --duration 1,18 --temperature 5,25 --max-current 20 -o within-20A
  cellfit limits fits/demo/tables.json --min-voltage 3 --max-voltage 4.15 -o narrow";

/// Find current and power limits, DC resistance, and capacity and energy over rate
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The table file
    tables: PathBuf,
    /// The folder for limits.csv, dcir.csv, rates.csv, summary.json and report.html
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The lengths of pulses in seconds [default: 2,10,30]
    #[arg(long, alias = "durations", value_name = "S,S,…", value_delimiter = ',')]
    duration: Vec<f64>,
    /// The SOCs at which pulses start, as fractions [default: every 0.05]
    #[arg(long, value_name = "Z,Z,…", value_delimiter = ',')]
    soc: Vec<f64>,
    /// The temperatures in °C [default: round ones over the measured range]
    #[arg(long, alias = "temperatures", value_name = "C,C,…", value_delimiter = ',')]
    #[arg(allow_hyphen_values = true)]
    temperature: Vec<f64>,
    /// The largest magnitude of current, in both directions
    #[arg(long, value_name = "A")]
    max_current: Option<f64>,
    /// The largest charge current, if that is another
    #[arg(long, value_name = "A")]
    max_charge_current: Option<f64>,
    /// The lower voltage limit [default: the cell's]
    #[arg(long, value_name = "V")]
    min_voltage: Option<f64>,
    /// The upper voltage limit [default: the cell's]
    #[arg(long, value_name = "V")]
    max_voltage: Option<f64>,
    /// The C-rate at which the DC resistance is taken [default: 1]
    #[arg(long, value_name = "RATE")]
    dcir_rate: Option<f64>,
    /// The C-rates of whole discharges [default: 0.1,0.2,0.5,1,2,3,5]
    #[arg(long, alias = "rates", value_name = "RATE,…", value_delimiter = ',')]
    rate: Vec<f64>,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = LimitsOptions::default();
    (options.soc, options.temperature_c) = (args.soc, args.temperature);
    (options.duration_s, options.rate) = (args.duration, args.rate);
    (options.min_voltage_v, options.max_voltage_v) = (args.min_voltage, args.max_voltage);
    options.max_current_a = args.max_current;
    options.max_charge_current_a = args.max_charge_current;
    options.dcir_rate = args.dcir_rate;
    let result = cellfit::limits(
        &super::reading::table_file(args.tables)?,
        &options,
        &terminal::progress(),
    )?;
    terminal::deliver(&result, Some(&args.output))
}
