//! How well a model predicts measurements that it was not fitted to.
//!
//! The model runs open loop on the measured current, from the last sample before the first load,
//! and every sample counts alike. Errors are predicted minus measured voltage. Besides their RMS
//! and maximum there is German's (2020) eq. 18: the mean absolute error as a percentage of the
//! nominal voltage. Charge that only the A·h counter saw is put back, and not scored.

mod errors;
mod start;
#[cfg(test)]
mod tests;

use cellfit_lab::{ROOM_C, Series, TemperatureSource, bridge_gaps};
use cellfit_sim::{Demand, ModelKind, Runner, Warning};
use cellfit_tables::Tables;
use serde::Serialize;

use errors::Tally;
pub use errors::{Errors, Group, SOC_BANDS, by_temperature};
pub use start::{SocSource, Start, first_row};
pub(crate) use start::{hysteresis_at_end, is_loaded};

/// A trace keeps three rows out of each of so many stretches.
const STRETCHES: usize = 1200;

/// Where the cell's temperature comes from.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum Temperature {
    /// The record's own, as [`Series::cell_temperature`] finds it.
    #[default]
    Measured,
    /// The cell is held at this value.
    Held(f64),
    /// The thermal model, for a cell that starts at this ambient and stays in it.
    Ambient(f64),
}

/// How to run a record.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub struct Conditions {
    /// The cell model.
    pub model: ModelKind,
    /// The initial SOC, if it is not to be found from the opening voltage.
    pub soc: Option<f64>,
    /// The initial hysteresis state, from −1 after a discharge to 1 after a charge, if it is known.
    pub hysteresis: Option<f64>,
    /// The chamber's set point, by which records are grouped.
    pub set_point_c: Option<f64>,
    /// The cell's temperature.
    pub temperature: Temperature,
}

/// One row of a prediction beside its measurement.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// Test time.
    pub time_s: f64,
    /// The measured voltage.
    pub measured_v: f64,
    /// The model's voltage.
    pub predicted_v: f64,
    /// The measured temperature, or NaN.
    pub measured_c: f64,
    /// The temperature that the model was given or worked out.
    pub model_c: f64,
}

/// One model's errors on one record.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// The record's name.
    pub file: String,
    /// The model.
    pub model: ModelKind,
    /// The set point, or else the cell's first temperature to the nearest 5 K.
    pub temperature_c: f64,
    /// The state that the model started from.
    #[serde(flatten)]
    pub start: Start,
    /// The voltage errors.
    #[serde(flatten)]
    pub errors: Errors,
    /// The RMS error of the thermal model, if it ran and the temperature was measured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub temperature_rms_k: Option<f64>,
    /// Reasons to read these figures with care.
    pub warnings: Vec<String>,
    /// Enough rows to draw the record, with its peaks and largest errors.
    #[serde(skip)]
    pub trace: Vec<Point>,
    #[serde(skip)]
    bands: [Tally; SOC_BANDS],
}

/// Runs a model on the record called `file` and compares the voltages.
pub fn validate(
    tables: &Tables,
    file: &str,
    series: &Series,
    conditions: &Conditions,
) -> Result<Validation, cellfit_sim::Error> {
    let bridged = bridge_gaps(series).ok().filter(|bridged| bridged.gaps > 0);
    let series = bridged.as_ref().map_or(series, |bridged| &bridged.series);
    let first = first_row(tables, series);
    let own = series.cell_temperature(conditions.set_point_c);
    let given_c = |row: usize| match conditions.temperature {
        Temperature::Held(given_c) | Temperature::Ambient(given_c) => given_c,
        Temperature::Measured => own.at(row),
    };
    let start = Start::find_with(
        tables,
        series,
        first,
        given_c(first),
        conditions.soc,
        conditions.hysteresis,
    );
    let model = conditions.model.start_with(tables, start.initial_soc, start.initial_hysteresis)?;
    let mut runner = Runner::new(model, tables);
    let self_heating = matches!(conditions.temperature, Temperature::Ambient(_));
    if self_heating {
        runner = runner.self_heating(given_c(first))?;
    }
    let mut bands = [Tally::default(); SOC_BANDS];
    let predict = |row: usize| {
        let (time_s, measured_v) = (series.time_s()[row], series.voltage_v()[row]);
        let sample = runner.step(time_s, Demand::Current(series.current_a()[row]), given_c(row));
        if bridged.as_ref().is_some_and(|bridged| !bridged.logged[row]) {
            return None;
        }
        bands[errors::band(sample.soc)].add(sample.voltage_v - measured_v);
        let measured_c = series.temperature_c().map_or(f64::NAN, |column| column[row]);
        let (predicted_v, model_c) = (sample.voltage_v, sample.temperature_c);
        Some(Point { time_s, measured_v, predicted_v, measured_c, model_c })
    };
    let points: Vec<Point> = (first..series.rows()).filter_map(predict).collect();
    let squares: f64 = points.iter().map(|p| (p.model_c - p.measured_c).powi(2)).sum();
    let temperature_rms_k = (squares / points.len() as f64).sqrt();
    let temperature_c = match (conditions.set_point_c, conditions.temperature) {
        (Some(set_point_c), _) => set_point_c,
        (None, Temperature::Measured) => (given_c(first) / 5.0).round() * 5.0,
        (None, _) => given_c(first),
    };
    let mut warnings = warnings(series, conditions, &start, &runner);
    warnings.extend(bridged.iter().filter_map(|bridged| bridged.warning()));
    Ok(Validation {
        file: file.to_owned(),
        model: conditions.model,
        // Adding zero turns a rounded −0 into 0.
        temperature_c: temperature_c + 0.0,
        start,
        errors: bands.iter().sum::<Tally>().errors(tables.cell.nominal_voltage_v),
        temperature_rms_k: Some(temperature_rms_k).filter(|rms| self_heating && rms.is_finite()),
        warnings,
        trace: peaks_for_plot(&points),
        bands,
    })
}

fn warnings(
    series: &Series,
    conditions: &Conditions,
    start: &Start,
    runner: &Runner,
) -> Vec<String> {
    let mut warnings: Vec<String> = start.doubt().into_iter().collect();
    let unknown =
        series.cell_temperature(conditions.set_point_c).source() == TemperatureSource::Assumed;
    if unknown && conditions.temperature == Temperature::Measured {
        warnings.push(format!("there is no temperature column, so {ROOM_C} °C is assumed"));
    }
    // A measured record may well run to its limits: only the tables' reach is news.
    let notable = runner.warnings().into_iter().filter(|w| !matches!(w, Warning::Limit(_)));
    warnings.extend(notable.map(|warning| warning.to_string()));
    warnings
}

/// From each stretch, the rows with the lowest voltage, the highest, and the largest error.
fn peaks_for_plot(points: &[Point]) -> Vec<Point> {
    let keys: [fn(&Point) -> f64; 3] =
        [|p| -p.measured_v, |p| p.measured_v, |p| (p.predicted_v - p.measured_v).abs()];
    let mut kept = Vec::new();
    for stretch in points.chunks(points.len().div_ceil(STRETCHES)) {
        let peaks = keys.map(|key| {
            (0..stretch.len()).max_by(|&a, &b| key(&stretch[a]).total_cmp(&key(&stretch[b])))
        });
        kept.extend((0..stretch.len()).filter(|&k| peaks.contains(&Some(k))).map(|k| stretch[k]));
    }
    kept
}
