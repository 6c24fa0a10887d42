//! The flags of a resistance distribution's fit, which `ird` and `track` share.

use anyhow::{Result, bail};
use cellfit::DistributionOptions;
use cellfit_fit::ird::{Method, SeriesResistance, Settings};

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodArg {
    /// As much of a distribution as the discharge determines, and the slow resistance
    Auto,
    /// The quantiles of a Weibull distribution
    Wd,
    /// Free values, from a uniform start
    Fd,
    /// Free values, from the Weibull result
    FdWi,
}

/// The flags of a distribution's fit.
#[derive(clap::Args)]
pub struct FitArgs {
    /// How the distribution is searched for
    #[arg(long, value_enum, default_value = "auto")]
    method: MethodArg,
    /// The number of bunches
    #[arg(long, value_name = "N", default_value_t = Settings::default().bunches)]
    bunches: usize,
    /// The cell's capacity [default: fitted]
    #[arg(long = "capacity", value_name = "AH")]
    capacity_ah: Option<f64>,
    /// The largest step between neighbouring conductances [default: 3 times a bunch's mean]
    #[arg(long = "delta-g-max", value_name = "SIEMENS")]
    delta_g_max_s: Option<f64>,
    /// Smooth a free distribution's staircase: 1 is mild, 30 is strong
    #[arg(long, value_name = "WEIGHT", default_value_t = Settings::default().smoothing)]
    smoothing: f64,
    /// Hold bunches that the discharge hardly sees near the others; 0 is plain least squares
    #[arg(long, value_name = "WEIGHT", default_value_t = Settings::default().restraint)]
    restraint: f64,
    /// The cell's temperature, for all files or for each: 25 or 5,25 [default: the file's]
    #[arg(
        long = "temperature",
        value_name = "C",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    temperatures_c: Vec<f64>,
    /// The SOC at the start, for all files or for each [default: 1, unless the rest voltage is
    /// clearly lower]
    #[arg(long = "soc", value_name = "Z", value_delimiter = ',')]
    socs: Vec<f64>,
    /// A resistance outside the cell, such as a holder's, for all files or for each: ohms, or `fit`
    #[arg(long = "series-resistance", value_name = "OHM|fit", value_delimiter = ',', value_parser = series)]
    series_resistances: Vec<SeriesResistance>,
}

fn series(text: &str) -> Result<SeriesResistance> {
    match (text, text.parse()) {
        ("fit", _) => Ok(SeriesResistance::Fitted),
        (_, Ok(ohm)) => Ok(SeriesResistance::Known(ohm)),
        _ => bail!("expected a number of ohms or `fit`"),
    }
}

impl FitArgs {
    pub fn options(self) -> DistributionOptions {
        let mut options = DistributionOptions::default();
        options.method = match self.method {
            MethodArg::Auto => Method::Auto,
            MethodArg::Wd => Method::Weibull,
            MethodArg::Fd => Method::Free,
            MethodArg::FdWi => Method::FreeFromWeibull,
        };
        (options.bunches, options.capacity_ah) = (self.bunches, self.capacity_ah);
        options.delta_g_max_s = self.delta_g_max_s;
        (options.smoothing, options.restraint) = (self.smoothing, self.restraint);
        (options.temperature_c, options.soc) = (self.temperatures_c, self.socs);
        options.series_resistance = self.series_resistances;
        options
    }
}
