//! What the commands that run a model share: their flags, a profile's rows, and streamed results.

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cellfit_ingest::{Field, TableFormat, TableWriter};
use cellfit_lab::{Load, Profile};
use cellfit_sim::{Demand, ModelKind};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::files::Outputs;

/// The temperature of a cell about which nothing is said.
pub const ROOM_C: f64 = 25.0;
/// `--max-step` may not make more rows than this.
const MOST_ROWS: f64 = 5e7;

/// Parses an SOC.
pub fn fraction(text: &str) -> Result<f64> {
    let value = text.parse()?;
    ensure!((0.0..=1.0).contains(&value), "an SOC is a fraction from 0 to 1");
    Ok(value)
}

/// Parses a temperature.
pub fn celsius(text: &str) -> Result<f64> {
    let value = text.parse()?;
    ensure!((-100.0..=200.0).contains(&value), "a temperature is in °C, from -100 to 200");
    Ok(value)
}

fn seconds(text: &str) -> Result<f64> {
    let value: f64 = text.parse()?;
    ensure!(value > 0.0, "a step is in seconds, above zero");
    Ok(value)
}

/// Parses a model's name.
pub fn model() -> impl TypedValueParser<Value = ModelKind> {
    let kinds = || ModelKind::ALL.iter().copied();
    PossibleValuesParser::new(kinds().map(ModelKind::name))
        .map(move |name| kinds().find(|kind| kind.name() == name).unwrap_or_default())
}

/// Flags that replace a file's own temperatures.
#[derive(clap::Args)]
pub struct TemperatureArgs {
    /// Hold the temperature at this many °C, whatever the files say
    #[arg(long, value_name = "C", value_parser = celsius, allow_negative_numbers = true)]
    pub temperature: Option<f64>,
    /// Work the temperature out with the thermal model, in air of this many °C
    #[arg(long, value_name = "C", value_parser = celsius, allow_negative_numbers = true)]
    #[arg(conflicts_with = "temperature")]
    pub ambient: Option<f64>,
}

/// Flags that say how to go through a profile.
#[derive(clap::Args)]
pub struct StepArgs {
    /// End with the first row that passes a voltage or SOC limit, or lacks the power asked for
    #[arg(long)]
    pub stop_at_limits: bool,
    /// Cut longer rows into equal steps, each of which is written
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    max_step: Option<f64>,
}

/// One step of a profile.
pub struct Row {
    pub time_s: f64,
    pub demand: Demand,
    pub temperature_c: Option<f64>,
}

impl StepArgs {
    /// The profile's steps. Between its rows, the temperature is interpolated.
    pub fn rows<'a>(&self, profile: &'a Profile) -> Result<impl Iterator<Item = Row> + use<'a>> {
        let (time_s, longest_s) = (profile.time_s(), self.max_step.unwrap_or(f64::INFINITY));
        let count = (time_s[time_s.len() - 1] - time_s[0]) / longest_s;
        ensure!(count <= MOST_ROWS, "--max-step would make {count:.1e} rows; give a longer step");
        let demand = if profile.load() == Load::Power { Demand::Power } else { Demand::Current };
        Ok(profile.values().iter().enumerate().flat_map(move |(row, &value)| {
            let before = row.saturating_sub(1);
            let parts = ((time_s[row] - time_s[before]) / longest_s - 1e-9).ceil().max(1.0);
            (0..parts as usize).rev().map(move |left| {
                let at = |of: &[f64]| of[row] - (of[row] - of[before]) * left as f64 / parts;
                let temperature_c = profile.temperature_c().map(at);
                Row { time_s: at(time_s), demand: demand(value), temperature_c }
            })
        }))
    }

    /// A warning if the steps are too long for `what`, which changes within them.
    pub fn coarseness(&self, profile: &Profile, what: &str) -> Option<String> {
        const COARSE_S: f64 = 90.0;
        let rows = profile.time_s().windows(2).zip(&profile.values()[1..]);
        let loaded = rows.filter(|&(_, &value)| value != 0.0).map(|(pair, _)| pair[1] - pair[0]);
        let longest_s = loaded.fold(0.0, f64::max);
        (longest_s > COARSE_S && self.max_step.is_none()).then(|| {
            format!(
                "rows under load are up to {longest_s:.0} s apart, and {what} is held over each; \
                 add --max-step 1 to follow it"
            )
        })
    }
}

/// A table of numbers on its way to a CSV or Parquet file.
pub struct Stream {
    writer: TableWriter<BufWriter<File>>,
    path: PathBuf,
}

impl Stream {
    /// Stages the file among `outputs`. Its name decides its format.
    pub fn create(outputs: &mut Outputs, path: &Path, fields: &[Field]) -> Result<Self> {
        let writer = TableWriter::new(outputs.create(path)?, TableFormat::from_path(path), fields);
        Ok(Self { writer: writer.with_context(|| unwritable(path))?, path: path.to_owned() })
    }

    pub fn row(&mut self, values: &[f64]) -> Result<()> {
        self.writer.row(values).with_context(|| unwritable(&self.path))
    }

    pub fn finish(self) -> Result<()> {
        self.writer.finish().map(drop).with_context(|| unwritable(&self.path))
    }
}

fn unwritable(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Refuses results that have left the range of numbers.
pub fn ensure_finite(values: &[f64], profile: &Path, time_s: f64) -> Result<()> {
    ensure!(
        values.iter().all(|value| value.is_finite()),
        "{}: at {time_s} s the results overflow; check the units of time and load",
        profile.display()
    );
    Ok(())
}
