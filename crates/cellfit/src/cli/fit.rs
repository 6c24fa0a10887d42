//! `cellfit fit`.

use std::path::PathBuf;

use anyhow::Result;
use cellfit::{FitOptions, Manifest, Outcome};
use cellfit_fit::characterize::Feature;
use serde::Deserialize;
use serde::de::{IntoDeserializer, value};

use super::terminal;

const EXAMPLES: &str = "Examples, in the folder that `cellfit demo` writes:
  cellfit fit cell.toml -o out
  cellfit fit cell.toml --plain --diffusion-branches 1 -o plain
  cellfit fit cell.toml --soc-grid 0,0.1,0.5,0.9,1 --without hysteresis -o coarse

`cellfit init` writes a manifest for a folder of lab files.";

/// Fit look-up tables to the lab files of a manifest, and report how far to trust them
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The manifest, which lists the cell's ratings and its tests
    manifest: PathBuf,
    /// The folder for tables.json, tables/*.csv, pulses.csv, summary.json and report.html
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Settings, which override the manifest's [fit] section")]
struct Overrides {
    /// Fit only resistors and capacitors, without the table file's extensions
    #[arg(long)]
    plain: bool,
    /// The number of diffusion branches, from 1 to 5
    #[arg(long, value_name = "N")]
    diffusion_branches: Option<usize>,
    /// The capacity that defines SOC [default: from the data]
    #[arg(long, value_name = "AH")]
    capacity: Option<f64>,
    /// The tables' SOC nodes, as fractions
    #[arg(long, value_name = "Z,Z,…", value_delimiter = ',')]
    soc_grid: Option<Vec<f64>>,
    /// The tables' temperature nodes in °C
    #[arg(long, value_name = "C,C,…", value_delimiter = ',', allow_hyphen_values = true)]
    temperature_grid: Option<Vec<f64>>,
    /// The tables' current nodes in amperes, positive on charge
    #[arg(long, value_name = "A,A,…", value_delimiter = ',', allow_hyphen_values = true)]
    current_grid: Option<Vec<f64>>,
    /// Keep a refinement whatever the evidence says, such as surface_soc or hysteresis
    #[arg(long, value_name = "FEATURE", value_delimiter = ',', value_parser = feature)]
    with: Vec<Feature>,
    /// Leave a refinement out
    #[arg(long, value_name = "FEATURE", value_delimiter = ',', value_parser = feature)]
    without: Vec<Feature>,
}

fn feature(name: &str) -> Result<Feature, value::Error> {
    Feature::deserialize(name.replace('-', "_").into_deserializer())
}

impl Overrides {
    fn options(self) -> FitOptions {
        let mut options = FitOptions::default();
        options.plain = self.plain;
        options.diffusion_branches = self.diffusion_branches;
        options.capacity_ah = self.capacity;
        options.soc_grid = self.soc_grid;
        options.temperature_grid_c = self.temperature_grid;
        options.current_grid_a = self.current_grid;
        (options.with, options.without) = (self.with, self.without);
        options
    }
}

pub fn run(args: Args) -> Result<()> {
    let mut manifest = Manifest::read(&args.manifest)?;
    args.overrides.options().apply(&mut manifest.settings);
    let result = cellfit::fit(&manifest, &terminal::progress())?;
    let notices = result.write(&args.output)?;
    terminal::print(&result)?;
    result.warnings().iter().for_each(terminal::warn);
    notices.iter().for_each(terminal::note);
    terminal::point_to_report(&args.output)
}
