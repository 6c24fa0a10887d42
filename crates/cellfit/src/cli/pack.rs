//! `cellfit pack`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::{Outcome, PackFile, PackMethod, PackOptions};
use cellfit_ingest::TableFormat;
use cellfit_sim::pack::Rule;

use super::reading::ReadArgs;
use super::running::{ProtocolArgs, StepArgs, TemperatureArgs};
use super::terminal;

const EXAMPLES: &str = "Examples, in the folder that `cellfit demo` writes:
  cellfit pack fits/demo-vtol/pack.toml fits/demo-vtol/mission.csv -o flight
  cellfit pack fits/demo-vtol/pack.toml fits/demo-vtol/mission.csv --method compare -o methods
  cellfit pack fits/demo-vtol/pack.toml --step \"Discharge at 2C until 3 V in any cell\" -o discharge
  cellfit pack fits/demo-vtol/pack.toml fits/demo-vtol/mission.csv --ambient 10 --format parquet -o cold";

/// Run a pack of unequal cells through a current or power profile, or a protocol
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The pack's wiring and cells, as TOML
    pack: PathBuf,
    /// Time with the pack's current or power, positive on charge
    #[arg(required_unless_present = "step")]
    profile: Option<PathBuf>,
    /// The folder for pack.csv, cells.csv, summary.json and report.html
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Which cells are simulated in detail
    #[arg(long, value_enum, default_value_t = MethodArg::Full)]
    method: MethodArg,
    /// How the reduced method estimates the other cells
    #[arg(long, value_enum, default_value_t = RuleArg::Dynamic)]
    rule: RuleArg,
    /// The format of the two tables of results
    #[arg(long, default_value = "csv", value_parser = ["csv", "parquet"])]
    format: String,
    /// Write the cells on every N-th row and the last; 0 writes only the last
    #[arg(long, value_name = "N", default_value_t = 1)]
    cells_every: usize,
    #[command(flatten)]
    given: TemperatureArgs,
    #[command(flatten)]
    protocol: ProtocolArgs,
    #[command(flatten)]
    steps: StepArgs,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodArg {
    /// Every cell
    Full,
    /// One cell of each parallel group
    Reduced,
    /// Both, with their differences and times; the tables of results are the full method's
    Compare,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum RuleArg {
    /// Each cell keeps its own branch voltages
    Dynamic,
    /// One settled resistance that is linear in temperature, as Vendrame published it
    Linear,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = PackOptions::default();
    options.method = match args.method {
        MethodArg::Full => PackMethod::Full,
        MethodArg::Reduced => PackMethod::Reduced,
        MethodArg::Compare => PackMethod::Compare,
    };
    options.rule = match args.rule {
        RuleArg::Dynamic => Rule::Dynamic,
        RuleArg::Linear => Rule::Linear,
    };
    options.format = if args.format == "parquet" { TableFormat::Parquet } else { TableFormat::Csv };
    options.cells_every = args.cells_every;
    options.run = args.steps.options(&args.given, &args.output);
    options.read = args.read.options();
    let (duty, file) = (args.protocol.duty(args.profile)?, PackFile::read(&args.pack)?);
    let result = cellfit::pack(&file, duty, &options, &terminal::progress())?;
    result.warnings().iter().for_each(terminal::warn);
    terminal::print(&result)?;
    terminal::point_to_report(&args.output)
}
