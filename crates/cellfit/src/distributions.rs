//! Resistance distributions on the command line: the flags of their fit, and their results.

use std::path::Path;

use anyhow::{Result, bail};
use cellfit_fit::ird::{Fit, Method, SeriesResistance, Settings, Setup};
use cellfit_sim::Model;
use cellfit_tables::{Input, Provenance, Tables};

use crate::tidy::{Csv, Field};

#[derive(Clone, Copy, clap::ValueEnum)]
enum MethodArg {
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
    #[arg(long, value_enum, default_value = "fd-wi")]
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

/// Ends the program as clap does on bad usage.
pub fn bad_usage(cause: impl std::fmt::Display) -> ! {
    clap::Error::raw(clap::error::ErrorKind::ValueValidation, format!("{cause}\n")).exit()
}

/// The value of a flag for the `file`-th of `files` files.
fn for_file<T: Copy>(flag: &str, values: &[T], file: usize, files: usize) -> Option<T> {
    match values {
        [] | [_] => values.first().copied(),
        _ if values.len() == files => Some(values[file]),
        _ => bad_usage(format_args!(
            "{flag} has {} values for {files} files; give one for all, or one for each",
            values.len()
        )),
    }
}

impl FitArgs {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.method = match self.method {
            MethodArg::Wd => Method::Weibull,
            MethodArg::Fd => Method::Free,
            MethodArg::FdWi => Method::FreeFromWeibull,
        };
        (settings.bunches, settings.capacity_ah) = (self.bunches, self.capacity_ah);
        (settings.delta_g_max_s, settings.smoothing) = (self.delta_g_max_s, self.smoothing);
        settings.restraint = self.restraint;
        settings.validate().unwrap_or_else(|cause| bad_usage(cause));
        settings
    }

    /// What the flags say about each of `files` files.
    pub fn setups(&self, files: usize) -> Vec<Setup> {
        let setup = |file| {
            let mut setup = Setup::default();
            setup.soc = for_file("--soc", &self.socs, file, files);
            setup.temperature_c = for_file("--temperature", &self.temperatures_c, file, files);
            let given = for_file("--series-resistance", &self.series_resistances, file, files);
            setup.series_resistance = given.unwrap_or(setup.series_resistance);
            setup.validate().unwrap_or_else(|cause| bad_usage(cause));
            setup
        };
        (0..files).map(setup).collect()
    }
}

/// The text of the table file that `fit` gives, which names `inputs` as its sources.
pub fn table_file(
    base: &Tables,
    fit: &Fit,
    settings: &Settings,
    inputs: Vec<Input>,
) -> Result<String> {
    let mut provenance = Provenance::default();
    provenance.generator = concat!("cellfit ", env!("CARGO_PKG_VERSION")).into();
    provenance.inputs = inputs;
    let mut note = |key: &str, value: String| provenance.settings.insert(key.into(), value);
    note("method", fit.method.name().into());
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
    Ok(tables.to_json()?)
}

/// The provenance entry of the tables that a distribution was fitted against.
pub fn base_input(path: &Path) -> Result<Input> {
    crate::files::input(path, &path.file_name().unwrap_or_default().to_string_lossy(), "tables")
}

/// The columns that [`write_bunches`] puts after the leading ones.
pub const BUNCH_COLUMNS: [&str; 5] =
    ["bunch", "r_hf_ohm", "r_hf_ohm_low", "r_hf_ohm_high", "outlier"];

/// Writes a row for each bunch.
pub fn write_bunches(csv: &mut Csv, leading: &[&dyn Field], fit: &Fit) -> Result<()> {
    (1..).zip(&fit.r_hf_ohm).try_for_each(|(bunch, r): (usize, _)| {
        let outlier = fit.metrics.outliers.bunches.contains(&bunch);
        csv.row(&[leading, &[&bunch, &r.value, &r.low, &r.high, &outlier]].concat())
    })
}

/// The headers of a simulation's columns for each bunch.
pub fn bunch_headers(model: &dyn Model) -> Vec<String> {
    let count = model.bunches().len();
    if count == 0 {
        bad_usage("--per-bunch needs --model multibunch");
    }
    let columns = |quantity| (1..=count).map(move |bunch| format!("Bunch {bunch} {quantity}"));
    columns("Current / A").chain(columns("SOC / 1")).collect()
}

/// A simulation's row, followed by the columns of [`bunch_headers`].
pub fn with_bunches(row: &[f64], model: &dyn Model) -> Vec<f64> {
    let bunches = model.bunches();
    let own =
        bunches.iter().map(|bunch| bunch.current_a).chain(bunches.iter().map(|bunch| bunch.soc));
    row.iter().copied().chain(own).collect()
}
