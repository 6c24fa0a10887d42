//! `cellfit simulate`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cellfit_ingest::{Field, bdf};
use cellfit_lab::Load;
use cellfit_sim::{ModelKind, Runner, Sample};
use cellfit_tables::Tables;

use crate::distributions;
use crate::files::{self, Outputs};
use crate::reading::ReadArgs;
use crate::running::{self, ROOM_C, StepArgs, Stream, TemperatureArgs};
use crate::terminal;

const EXAMPLES: &str = "Examples:
  cellfit simulate out/tables.json drive.csv -o simulated.csv --soc 0.9
  cellfit simulate out/tables.json power.csv -o simulated.parquet --ambient -10 --stop-at-limits
  cellfit simulate out/tables.json drive.csv -o simple.csv --model datasheet
  cellfit simulate aged/tables.json discharge.csv -o bunches.csv --model multibunch --per-bunch";

/// Run a cell through a current or power profile
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The table file
    tables: PathBuf,
    /// Time with current or power, positive on charge, and perhaps the cell's temperature
    profile: PathBuf,
    /// The result, with a row for each of the profile's: CSV, or Parquet if named .parquet
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The initial SOC, as a fraction
    #[arg(long, value_name = "Z", default_value_t = 1.0, value_parser = running::fraction)]
    soc: f64,
    /// The cell model
    #[arg(long, default_value = "tables", value_parser = running::model())]
    model: ModelKind,
    /// Add each bunch's current and SOC, with --model multibunch
    #[arg(long)]
    per_bunch: bool,
    #[command(flatten)]
    given: TemperatureArgs,
    /// The cell's temperature at the start, with --ambient [default: the ambient]
    #[arg(long, value_name = "C", value_parser = running::celsius, allow_negative_numbers = true)]
    #[arg(requires = "ambient", conflicts_with = "temperature")]
    initial_temperature: Option<f64>,
    #[command(flatten)]
    steps: StepArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: &Args) -> Result<()> {
    let tables = files::read_tables(&args.tables)?;
    let profile = args.read.profile(&args.profile)?;
    let mut runner = start(args, &tables).with_context(|| args.tables.display().to_string())?;
    let given_c = args.given.temperature.or(args.given.ambient);

    let mut outputs = Outputs::sparing([&args.tables, &args.profile]);
    let names =
        [bdf::TIME, bdf::CURRENT, bdf::VOLTAGE, bdf::SURFACE_TEMPERATURE, bdf::POWER, "SOC / 1"];
    let per_bunch =
        if args.per_bunch { distributions::bunch_headers(runner.model()) } else { Vec::new() };
    let names = names.into_iter().chain(per_bunch.iter().map(String::as_str));
    let fields: Vec<Field> = names.map(Field::float).collect();
    let mut stream = Stream::create(&mut outputs, &args.output, &fields)?;
    let mut stopped_s = None;
    for row in args.steps.rows(&profile)? {
        let surrounding_c = given_c.or(row.temperature_c).unwrap_or(ROOM_C);
        let Sample { current_a, voltage_v, soc, temperature_c, at_limit, .. } =
            runner.step(row.time_s, row.demand, surrounding_c);
        let values = [row.time_s, current_a, voltage_v, temperature_c, current_a * voltage_v, soc];
        running::ensure_finite(&values, &args.profile, row.time_s)?;
        if args.per_bunch {
            stream.row(&distributions::with_bunches(&values, runner.model()))?;
        } else {
            stream.row(&values)?;
        }
        if at_limit && args.steps.stop_at_limits {
            stopped_s = Some(row.time_s);
            break;
        }
    }
    stream.finish()?;
    outputs.commit()?;

    if given_c.is_none() && profile.temperature_c().is_none() {
        terminal::note(format_args!(
            "note: the cell is held at {ROOM_C} °C; --temperature or --ambient changes that"
        ));
    }
    let varying = match profile.load() {
        Load::Power => Some("the current"),
        _ => args.given.ambient.map(|_| "the heat"),
    };
    varying.and_then(|what| args.steps.coarseness(&profile, what)).iter().for_each(terminal::warn);
    runner.warnings().iter().for_each(terminal::warn);
    if let Some(time_s) = stopped_s {
        terminal::note(format_args!("note: stopped at {time_s} s"));
    }
    Ok(())
}

fn start<'a>(args: &Args, tables: &'a Tables) -> Result<Runner<'a>, cellfit_sim::Error> {
    let runner = Runner::new(args.model.start(tables, args.soc)?, tables);
    match args.given.ambient {
        Some(ambient_c) => runner.self_heating(args.initial_temperature.unwrap_or(ambient_c)),
        None => Ok(runner),
    }
}
