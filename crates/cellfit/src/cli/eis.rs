//! `cellfit eis`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::{EisOptions, Outcome};
use cellfit_fit::eis::Circuit;

use super::reading::{ReadArgs, sources};
use super::terminal;

const EXAMPLES: &str = "Examples, in the folder that `cellfit demo` writes:
  cellfit eis data/demo/25degC/eis_*.csv --soc 0.2,0.5,0.8 -o spectra
  cellfit eis data/demo/*/eis_*.csv --same-circuit -o series
  cellfit eis data/demo/25degC/eis_soc50.csv --circuit 'R0-p(R1,CPE1)-p(R2-Wo1,CPE2)'";

/// Test, deconvolve and fit impedance spectra, with no starting values
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Spectra, time records of a periodic current, or folders, which are searched to any depth
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The folder for spectra.csv, points.csv, the other tables and report.html
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// The circuit, of R, C, L, La, CPE, W, Wo and Ws in series (-) and p(,) [default: chosen for each spectrum]
    #[arg(long)]
    circuit: Option<Circuit>,
    /// Choose one circuit for all spectra, so that its parameters can be compared
    #[arg(long, conflicts_with = "circuit")]
    same_circuit: bool,
    /// The SOC, as a fraction: one for all, one for each file or one for each spectrum
    #[arg(long, value_name = "Z,...", value_delimiter = ',')]
    soc: Vec<f64>,
    /// Work the SOC out from this capacity and the files' A·h counter, which is 0 when full
    #[arg(long, value_name = "AH", conflicts_with = "soc")]
    capacity: Option<f64>,
    /// The temperature in °C, whatever the files say: one for all, for each file or each spectrum
    #[arg(long, value_name = "C,...", value_delimiter = ',')]
    #[arg(allow_hyphen_values = true)]
    temperature: Vec<f64>,
    /// Leave out points below this frequency
    #[arg(long, value_name = "HZ")]
    min_frequency: Option<f64>,
    /// Leave out points above this frequency
    #[arg(long, value_name = "HZ")]
    max_frequency: Option<f64>,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args) -> Result<()> {
    let mut options = EisOptions::default();
    (options.circuit, options.same_circuit) = (args.circuit, args.same_circuit);
    (options.soc, options.capacity_ah) = (args.soc, args.capacity);
    options.temperature_c = args.temperature;
    options.min_frequency_hz = args.min_frequency;
    options.max_frequency_hz = args.max_frequency;
    options.read = args.read.options();
    let result = cellfit::eis(&sources(&args.files), &options, &terminal::progress())?;
    match &args.output {
        Some(folder) => terminal::write(&result, folder).and_then(|()| terminal::print(&result))?,
        None => terminal::print(format_args!("{result:#}"))?,
    }
    result.warnings().iter().for_each(terminal::warn);
    args.output.as_deref().map_or(Ok(()), terminal::point_to_report)
}
