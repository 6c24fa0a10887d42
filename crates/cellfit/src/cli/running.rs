//! The flags that the commands which run a model share.

use std::path::{Path, PathBuf};

use cellfit::{Duty, ModelKind, RunOptions};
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

/// Flags that give a protocol in place of a profile.
#[derive(clap::Args)]
pub struct ProtocolArgs {
    /// A step in place of a profile, such as "Charge at C/2 until 4.2 V", "Hold at 4.2 V until
    /// C/50", "Discharge at 5 W for 1 hour or until 3 V" or "Rest for 10 minutes"; give one for each
    #[arg(long, value_name = "SENTENCE", conflicts_with = "profile")]
    step: Vec<String>,
    /// Run all the steps so many times
    #[arg(long, value_name = "N", requires = "step", conflicts_with = "profile")]
    repeat: Option<usize>,
}

impl ProtocolArgs {
    pub fn duty(&self, profile: Option<PathBuf>) -> cellfit::Result<Duty> {
        match profile {
            Some(path) => Ok(Duty::Profile(path.into())),
            None => Duty::steps(&self.step, self.repeat.unwrap_or(1)),
        }
    }
}

/// Flags that say how to go through a profile.
#[derive(clap::Args)]
pub struct StepArgs {
    /// End with the first row that passes a voltage or SOC limit, or lacks the power asked for
    #[arg(long)]
    stop_at_limits: bool,
    /// Cut longer rows into equal steps, each of which is written; with --step, the time between rows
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
