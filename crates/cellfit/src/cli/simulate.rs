//! `cellfit simulate`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::{ModelKind, Outcome, SimulateOptions};

use super::reading::ReadArgs;
use super::running::{self, ProtocolArgs, StepArgs, TemperatureArgs};
use super::terminal;

const EXAMPLES: &str = "Examples, in the folder that `cellfit demo` writes:
  cellfit simulate fits/demo/tables.json data/demo/25degC/drive_cycle.csv -o simulated.csv
  cellfit simulate fits/demo/tables.json --soc 0.2 -o cccv.csv \\
      --step \"Charge at C/2 until 4.2 V\" --step \"Hold at 4.2 V until C/50\"
  cellfit simulate fits/demo/tables.json data/demo/25degC/drive_cycle.csv --ambient 0 --stop-at-limits -o cold.parquet
  cellfit simulate fits/demo/tables.json data/demo/25degC/drive_cycle.csv --model datasheet -o simple.csv
  cellfit simulate fits/demo-ageing/tables.json data/ageing/cycle_0000.csv --model multibunch --per-bunch -o bunches.csv";

/// Run a cell through a current or power profile, or a protocol
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The table file
    tables: PathBuf,
    /// Time with current or power, positive on charge, and perhaps the cell's temperature
    #[arg(required_unless_present = "step")]
    profile: Option<PathBuf>,
    /// The result, with a row for each of the profile's: CSV, or Parquet if named .parquet
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The initial SOC, as a fraction
    #[arg(long, value_name = "Z", default_value_t = 1.0)]
    soc: f64,
    /// The initial hysteresis state, from -1 after a discharge to 1 after a charge [default: 2·SOC - 1]
    #[arg(long, value_name = "H", allow_negative_numbers = true)]
    hysteresis: Option<f64>,
    /// Find the initial state from the profile's voltage before its first load, as `validate` does
    #[arg(long, conflicts_with_all = ["soc", "step"])]
    start_from_voltage: bool,
    /// The cell model
    #[arg(long, default_value = "tables", value_parser = running::model())]
    model: ModelKind,
    /// Add each bunch's current and SOC, with --model multibunch
    #[arg(long)]
    per_bunch: bool,
    #[command(flatten)]
    given: TemperatureArgs,
    /// The cell's temperature at the start, with --ambient [default: the ambient]
    #[arg(long, value_name = "C", allow_negative_numbers = true)]
    #[arg(requires = "ambient", conflicts_with = "temperature")]
    initial_temperature: Option<f64>,
    #[command(flatten)]
    protocol: ProtocolArgs,
    #[command(flatten)]
    steps: StepArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = SimulateOptions::default();
    (options.soc, options.model, options.per_bunch) = (args.soc, args.model, args.per_bunch);
    (options.hysteresis, options.start_from_voltage) = (args.hysteresis, args.start_from_voltage);
    options.initial_temperature_c = args.initial_temperature;
    options.run = args.steps.options(&args.given, &args.output);
    options.read = args.read.options();
    let (duty, tables) =
        (args.protocol.duty(args.profile)?, super::reading::table_file(args.tables)?);
    let result = cellfit::simulate(&tables, duty, &options, &terminal::progress())?;
    result.warnings().iter().for_each(terminal::warn);
    result.notes().iter().for_each(terminal::note);
    terminal::print(&result)
}
