//! A model's voltage beside a measured discharge, on every row.

use cellfit_lab::median;
use cellfit_sim::multibunch::Multibunch;
use cellfit_sim::{Cell, Model};
use cellfit_tables::Tables;
use serde::Serialize;

use super::{Discharge, Error, Estimate, SeriesResistance};

/// A curve keeps about so many points for its length, and as many again for its steep parts.
const CURVE_POINTS: f64 = 150.0;

/// One row of a [`Comparison`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The charge given since the discharge began.
    pub delivered_ah: f64,
    /// The measured voltage.
    pub measured_v: f64,
    /// The model's, with the series resistance.
    pub model_v: f64,
    /// The temperature that the model was given.
    pub temperature_c: f64,
}

/// How well the multibunch model follows one discharge. Means are over the charge moved.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The discharge.
    pub name: String,
    /// When it began, in its record's time.
    pub start_s: f64,
    /// The SOC at which it began.
    pub initial_soc: f64,
    /// The charge that it gave.
    pub delivered_ah: f64,
    /// The energy that it gave.
    pub delivered_wh: f64,
    /// The fall of the voltage from rest to its first row, for each ampere. `None` if no rest was
    /// logged just before.
    pub r_first_step_ohm: Option<f64>,
    /// The time from the row before the load to its first.
    pub first_step_s: f64,
    /// Its mean current.
    pub current_a: f64,
    /// Its mean temperature.
    pub temperature_c: f64,
    /// The resistance outside the cell.
    pub series_resistance_ohm: Estimate,
    /// The RMS error.
    pub rms_mv: f64,
    /// The RMS error that the fitted numbers leave, before a factor over SOC takes it up. In a
    /// track this is what they do not explain of the change from the reference.
    pub unexplained_mv: f64,
    /// The largest error.
    pub max_mv: f64,
    /// The RMS error of the table model, with the same table file.
    pub table_model_rms_mv: f64,
    /// Enough rows to draw.
    #[serde(skip)]
    pub curve: Vec<CurvePoint>,
}

/// The model's voltage minus the measured one on each row, without any series resistance.
fn errors_v(mut model: impl Model, discharge: &Discharge) -> Vec<f64> {
    let rows = discharge.samples.iter();
    rows.map(|row| model.step(row.dt_s, row.current_a, row.temperature_c) - row.voltage_v).collect()
}

impl Comparison {
    /// Runs `tables` on a discharge. A series resistance that is neither `fitted_ohm` nor known is
    /// the median of what each row asks for, and has no interval.
    pub(super) fn new(
        tables: &Tables,
        discharge: &Discharge,
        fitted_ohm: Option<Estimate>,
    ) -> Result<Self, Error> {
        let mut bunched_v = errors_v(Multibunch::new(tables, discharge.soc)?, discharge);
        let mut whole_v = errors_v(Cell::new(tables, discharge.soc), discharge);
        let rows = &discharge.samples;
        let series_resistance_ohm = fitted_ohm.unwrap_or_else(|| {
            let asked = rows.iter().zip(&bunched_v).map(|(row, error_v)| -error_v / row.current_a);
            let ohm = match discharge.series_resistance {
                SeriesResistance::Known(ohm) => ohm,
                SeriesResistance::Fitted => {
                    median(asked.filter(|ohm| ohm.is_finite())).unwrap_or(0.0)
                }
            };
            Estimate::absolute(ohm.max(0.0), 0.0, 0.0)
        });
        for errors_v in [&mut bunched_v, &mut whole_v] {
            for (k, error_v) in errors_v.iter_mut().enumerate() {
                let held_v = *error_v + series_resistance_ohm.value * rows[k].current_a;
                *error_v = if discharge.logged[k] { held_v } else { 0.0 };
            }
        }
        let rms_mv = |errors_v: &[f64]| 1e3 * discharge.mean(|k, _| errors_v[k].powi(2)).sqrt();
        Ok(Self {
            name: discharge.name.clone(),
            start_s: discharge.start_s,
            initial_soc: discharge.soc,
            delivered_ah: discharge.delivered_ah(),
            delivered_wh: discharge.delivered_wh(),
            r_first_step_ohm: discharge.r_first_step_ohm(),
            first_step_s: rows[0].dt_s,
            current_a: discharge.current_a(),
            temperature_c: discharge.temperature_c(),
            series_resistance_ohm,
            rms_mv: rms_mv(&bunched_v),
            unexplained_mv: rms_mv(&bunched_v),
            max_mv: 1e3 * bunched_v.iter().fold(0.0, |most, error_v| error_v.abs().max(most)),
            table_model_rms_mv: rms_mv(&whole_v),
            curve: curve(discharge, &bunched_v),
        })
    }
}

fn curve(discharge: &Discharge, errors_v: &[f64]) -> Vec<CurvePoint> {
    let stride_ah = discharge.delivered_ah() / CURVE_POINTS;
    let [low_v, high_v] = cellfit_lab::extent(discharge.samples.iter().map(|row| row.voltage_v));
    let stride_v = (high_v - low_v) / CURVE_POINTS;
    let (mut curve, mut delivered_ah) = (Vec::<CurvePoint>::new(), 0.0);
    for (k, (row, error_v)) in discharge.samples.iter().zip(errors_v).enumerate() {
        delivered_ah -= row.current_a * row.dt_s / 3600.0;
        let far = |last: &CurvePoint| {
            (delivered_ah - last.delivered_ah).abs() > stride_ah
                || (row.voltage_v - last.measured_v).abs() > stride_v
        };
        if discharge.logged[k] && (k + 1 == errors_v.len() || curve.last().is_none_or(far)) {
            let (measured_v, temperature_c) = (row.voltage_v, row.temperature_c);
            curve.push(CurvePoint {
                delivered_ah,
                measured_v,
                model_v: measured_v + error_v,
                temperature_c,
            });
        }
    }
    curve
}
