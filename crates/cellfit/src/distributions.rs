//! What `ird` and `track` share: the options of a resistance distribution's fit, and its results.

use cellfit_fit::ird::{Fit, Method, SeriesResistance, Settings, Setup};
use cellfit_tables::{Input, Provenance, Tables};
use serde::{Deserialize, Deserializer, de};
use serde_json::Value;

use crate::frame::{Field, Frame};
use crate::{Error, Result, options};

/// How a resistance distribution is fitted. Each list has no value, one for all files, or one for
/// each.
#[derive(Debug, Clone, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct DistributionOptions {
    /// How the distribution is searched for.
    #[serde(deserialize_with = "method")]
    pub method: Method,
    /// The number of bunches.
    pub bunches: usize,
    /// The cell's capacity; fitted by default.
    #[serde(alias = "capacity")]
    pub capacity_ah: Option<f64>,
    /// The largest step between neighbouring conductances; by default 3 times a bunch's mean.
    #[serde(alias = "delta_g_max")]
    pub delta_g_max_s: Option<f64>,
    /// Smooths a free distribution's staircase: 1 is mild, 30 is strong.
    pub smoothing: f64,
    /// Holds bunches that the discharge hardly sees near the others; 0 is plain least squares.
    pub restraint: f64,
    /// The cell's temperature, in place of the file's.
    #[serde(alias = "temperature", deserialize_with = "options::several")]
    pub temperature_c: Vec<f64>,
    /// The SOC at the start; by default 1, unless the rest voltage is clearly lower.
    #[serde(deserialize_with = "options::several")]
    pub soc: Vec<f64>,
    /// A resistance outside the cell, such as a holder's.
    #[serde(deserialize_with = "series_resistances")]
    pub series_resistance: Vec<SeriesResistance>,
}

impl Default for DistributionOptions {
    fn default() -> Self {
        let Settings { method, bunches, capacity_ah, delta_g_max_s, smoothing, restraint, .. } =
            Settings::auto();
        let (temperature_c, soc, series_resistance) = Default::default();
        Self {
            method,
            bunches,
            capacity_ah,
            delta_g_max_s,
            smoothing,
            restraint,
            temperature_c,
            soc,
            series_resistance,
        }
    }
}

fn method<'de, D: Deserializer<'de>>(from: D) -> Result<Method, D::Error> {
    let methods = [
        ("auto", Method::Auto),
        ("wd", Method::Weibull),
        ("fd", Method::Free),
        ("fd-wi", Method::FreeFromWeibull),
    ];
    options::choose(&String::deserialize(from)?, &methods)
}

fn series_resistances<'de, D: Deserializer<'de>>(
    from: D,
) -> Result<Vec<SeriesResistance>, D::Error> {
    let one = |value: &Value| match value.as_f64() {
        Some(ohm) => Ok(SeriesResistance::Known(ohm)),
        None if value == "fit" => Ok(SeriesResistance::Fitted),
        None => Err(de::Error::custom("expected a number of ohms or `fit`")),
    };
    options::several::<_, Value>(from)?.iter().map(one).collect()
}

/// The value of a flag for the `file`-th of `files` files.
fn for_file<T: Copy>(flag: &str, values: &[T], file: usize, files: usize) -> Result<Option<T>> {
    match values {
        [] | [_] => Ok(values.first().copied()),
        _ if values.len() == files => Ok(Some(values[file])),
        _ => Err(Error::option(format_args!(
            "{flag} has {} values for {files} files; give one for all, or one for each",
            values.len()
        ))),
    }
}

impl DistributionOptions {
    pub(crate) fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.method = self.method;
        (settings.bunches, settings.capacity_ah) = (self.bunches, self.capacity_ah);
        (settings.delta_g_max_s, settings.smoothing) = (self.delta_g_max_s, self.smoothing);
        settings.restraint = self.restraint;
        settings.validate().map_err(Error::option)?;
        Ok(settings)
    }

    /// What the options say about each of `files` files.
    pub(crate) fn setups(&self, files: usize) -> Result<Vec<Setup>> {
        let setup = |file| {
            let mut setup = Setup::default();
            setup.soc = for_file("--soc", &self.soc, file, files)?;
            setup.temperature_c = for_file("--temperature", &self.temperature_c, file, files)?;
            let given = for_file("--series-resistance", &self.series_resistance, file, files)?;
            setup.series_resistance = given.unwrap_or(setup.series_resistance);
            setup.validate().map_err(Error::option)?;
            Ok(setup)
        };
        (0..files).map(setup).collect()
    }
}

/// The tables that `fit` gives, which name `inputs` as their sources.
pub fn tables(base: &Tables, fit: &Fit, settings: &Settings, inputs: Vec<Input>) -> Result<Tables> {
    let mut provenance = Provenance::default();
    provenance.generator = concat!("cellfit ", env!("CARGO_PKG_VERSION")).into();
    provenance.inputs = inputs;
    let mut note = |key: &str, value: String| provenance.settings.insert(key.into(), value);
    note("method", fit.method.name().into());
    note("description", fit.description.name().into());
    note("diffusion_scale", fit.diffusion_scale.to_string());
    note("capacity", if settings.capacity_ah.is_some() { "given" } else { "fitted" }.into());
    note("smoothing", fit.solve.smoothing.to_string());
    note("restraint", settings.restraint.to_string());
    note("table_scale", fit.table_scale.to_string());
    for (number, discharge) in (1..).zip(&fit.discharges) {
        let (soc, ohm) = (discharge.initial_soc, discharge.series_resistance_ohm.value);
        let start = format!("start_s={} soc={soc}", discharge.start_s);
        note(&format!("discharge {number:02}"), format!("{start} series_resistance_ohm={ohm}"));
    }
    let mut tables = fit.tables(base)?;
    tables.provenance = Some(provenance);
    Ok(tables)
}

/// The columns that [`add_bunches`] puts after the leading ones.
pub const BUNCH_COLUMNS: [&str; 5] =
    ["bunch", "r_hf_ohm", "r_hf_ohm_low", "r_hf_ohm_high", "outlier"];

/// Adds a row for each bunch.
pub fn add_bunches(frame: &mut Frame, leading: &[&dyn Field], fit: &Fit) {
    for (bunch, r) in (1_usize..).zip(&fit.r_hf_ohm) {
        let outlier = fit.metrics.outliers.bunches.contains(&bunch);
        frame.row(&[leading, &[&bunch, &r.value, &r.low, &r.high, &outlier]].concat());
    }
}
