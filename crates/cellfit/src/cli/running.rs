//! The flags that the commands which run a model share.

use std::path::Path;

use cellfit::{ModelKind, RunOptions};
use clap::builder::{PossibleValuesParser, TypedValueParser};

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
    #[arg(long, value_name = "C", allow_negative_numbers = true)]
    pub temperature: Option<f64>,
    /// Work the temperature out with the thermal model, in air of this many °C
    #[arg(long, value_name = "C", allow_negative_numbers = true)]
    #[arg(conflicts_with = "temperature")]
    pub ambient: Option<f64>,
}

/// Flags that say how to go through a profile.
#[derive(clap::Args)]
pub struct StepArgs {
    /// End with the first row that passes a voltage or SOC limit, or lacks the power asked for
    #[arg(long)]
    stop_at_limits: bool,
    /// Cut longer rows into equal steps, each of which is written
    #[arg(long, value_name = "SECONDS")]
    max_step: Option<f64>,
}

impl StepArgs {
    /// The options of a run whose rows go straight to `output`.
    pub fn options(&self, given: &TemperatureArgs, output: &Path) -> RunOptions {
        let mut options = RunOptions::default();
        (options.temperature_c, options.ambient_c) = (given.temperature, given.ambient);
        (options.stop_at_limits, options.max_step_s) = (self.stop_at_limits, self.max_step);
        options.stream_to = Some(output.to_owned());
        options
    }
}
