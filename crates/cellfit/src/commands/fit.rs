//! `cellfit fit`.

mod exports;
mod load;
mod results;
mod summary;
mod thermal;

use std::path::PathBuf;

use anyhow::{Context, Result};
use cellfit_fit::Progress;
use cellfit_fit::characterize::{self, Feature, Settings};
use cellfit_fit::validation::{Conditions, Validation, validate};
use cellfit_tables::Tables;
use rayon::prelude::*;
use serde::Deserialize;
use serde::de::{IntoDeserializer, value};

use crate::files::Outputs;
use crate::manifest::Manifest;
use crate::terminal;
use load::{Loaded, Measured};

const EXAMPLES: &str = "Examples:
  cellfit fit cell.toml -o out
  cellfit fit cell.toml -o out --plain --diffusion-branches 1
  cellfit fit cell.toml -o out --soc-grid 0,0.1,0.5,0.9,1 --without hysteresis

`cellfit init` writes a manifest for a folder of lab files, and `cellfit demo` gives an example.";

/// Fit look-up tables to the lab files of a manifest, and report how far to trust them
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The manifest, which lists the cell's ratings and its tests
    manifest: PathBuf,
    /// The folder for tables.json, tables/*.csv, summary.json and report.html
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
    /// Keep a refinement whatever cross-validation says, such as surface_soc or hysteresis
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
    fn apply(&self, settings: &mut Settings) {
        fn replace<T: Clone>(setting: &mut Option<T>, flag: &Option<T>) {
            *setting = flag.clone().or(setting.take());
        }
        settings.plain |= self.plain;
        replace(&mut settings.diffusion_branches, &self.diffusion_branches);
        replace(&mut settings.capacity_ah, &self.capacity);
        replace(&mut settings.soc_grid, &self.soc_grid);
        replace(&mut settings.temperature_grid_c, &self.temperature_grid);
        replace(&mut settings.current_grid_a, &self.current_grid);
        settings.features.extend(self.with.iter().map(|&feature| (feature, true)));
        settings.features.extend(self.without.iter().map(|&feature| (feature, false)));
    }
}

pub fn run(args: &Args) -> Result<()> {
    let mut manifest = Manifest::read(&args.manifest)?;
    args.overrides.apply(&mut manifest.settings);
    let progress = terminal::progress();
    let Loaded { campaign, thermal, unseen, inputs, warnings } = load::load(&manifest, &progress)?;

    let mut fit = characterize::fit(&campaign, &manifest.settings, &progress)
        .with_context(|| format!("cannot fit {}", args.manifest.display()))?;
    fit.warnings.splice(0..0, warnings);
    fit.thermal = thermal::add(&mut fit, &campaign, thermal)?;
    let provenance = results::provenance(&manifest, inputs)?;
    for tables in [&mut fit.tables].into_iter().chain(&mut fit.plain) {
        tables.provenance = Some(provenance.clone());
    }
    let validations = predict(&fit.tables, unseen, &progress)?;

    progress.stage("Writing the report", 1);
    let files = manifest.tests.iter().flat_map(|test| &test.files);
    let mut outputs = Outputs::sparing(files.chain([&args.manifest]));
    results::stage(&mut outputs, &args.output, &campaign, &fit, &validations)?;
    let exported = exports::stage(&mut outputs, &args.output, &fit, &manifest.exports)?;
    outputs.commit()?;
    drop(progress);

    fit.warnings.iter().for_each(terminal::warn);
    summary::cautions(&validations).iter().for_each(terminal::warn);
    exported.iter().try_for_each(terminal::print)?;
    terminal::print(summary::text(&fit, &validations, &args.output))
}

/// Scores the tables on the records that the fit has not seen.
fn predict(tables: &Tables, unseen: Vec<Measured>, progress: &Progress) -> Result<Vec<Validation>> {
    progress.stage("Validating", unseen.len() as u64);
    let score = |record: Measured| {
        let mut conditions = Conditions::default();
        (conditions.soc, conditions.set_point_c) = (record.initial_soc, record.ambient_c);
        let scored = validate(tables, &record.name, &record.series, &conditions);
        progress.step();
        let mut validation = scored.with_context(|| format!("cannot validate {}", record.name))?;
        validation.warnings.splice(0..0, record.warnings);
        Ok(validation)
    };
    unseen.into_par_iter().map(score).collect::<Vec<_>>().into_iter().collect()
}
