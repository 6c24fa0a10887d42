//! Where a record's prediction starts, and from which SOC.

use cellfit_lab::Series;
use cellfit_sim::{Cell, Model};
use cellfit_tables::Tables;
use serde::Serialize;

/// A smaller current is a rest.
const REST_C_RATE: f64 = 1.0 / 150.0;
/// How far an opening voltage may be from the tables' OCV.
const VOLTAGE_DOUBT_V: f64 = 0.005;
/// If that moves the SOC over a wider range than this, the voltage does not tell the SOC.
const SOC_DOUBT: f64 = 0.08;

/// How an initial SOC was found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SocSource {
    /// The user gave it.
    Given,
    /// From the voltage at the end of the opening rest.
    RestVoltage,
    /// From a rest voltage on a flat part of the OCV curve.
    FlatRestVoltage,
    /// From the first voltage of a record that opens under load.
    LoadedVoltage,
}

/// The state from which a record is predicted.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Start {
    /// The SOC.
    pub initial_soc: f64,
    /// How it was found.
    pub initial_soc_from: SocSource,
}

pub(crate) fn is_loaded(tables: &Tables, current_a: f64) -> bool {
    current_a.abs() > REST_C_RATE * tables.cell.nominal_capacity_ah
}

/// The last row before the first load.
pub fn first_row(tables: &Tables, series: &Series) -> usize {
    let loaded = series.current_a().iter().position(|&current_a| is_loaded(tables, current_a));
    loaded.map_or(0, |row| row.saturating_sub(1))
}

impl Start {
    /// The `given` SOC, or else the one at which the model has the voltage of `row`, or
    /// past the end that of the last row.
    pub fn find(
        tables: &Tables,
        series: &Series,
        row: usize,
        temperature_c: f64,
        given: Option<f64>,
    ) -> Self {
        if let Some(initial_soc) = given {
            return Self { initial_soc, initial_soc_from: SocSource::Given };
        }
        let row = row.min(series.rows() - 1);
        let (time_s, current_a) = (series.time_s(), series.current_a()[row]);
        let loaded = is_loaded(tables, current_a);
        // A load that is already on is taken to have lasted one logging interval.
        let dt_s = time_s.get(row + 1).filter(|_| loaded).map_or(0.0, |next| next - time_s[row]);
        let soc_at = |offset_v: f64| {
            let (mut low, mut high) = (0.0, 1.0);
            for _ in 0..55 {
                let soc = 0.5 * (low + high);
                let voltage_v = Cell::new(tables, soc).step(dt_s, current_a, temperature_c);
                *if voltage_v < series.voltage_v()[row] + offset_v {
                    &mut low
                } else {
                    &mut high
                } = soc;
            }
            high
        };
        let initial_soc_from = if loaded {
            SocSource::LoadedVoltage
        } else if soc_at(VOLTAGE_DOUBT_V) - soc_at(-VOLTAGE_DOUBT_V) > SOC_DOUBT {
            SocSource::FlatRestVoltage
        } else {
            SocSource::RestVoltage
        };
        Self { initial_soc: soc_at(0.0), initial_soc_from }
    }

    /// Why the SOC may be wrong.
    pub fn doubt(&self) -> Option<String> {
        let cause = match self.initial_soc_from {
            SocSource::Given | SocSource::RestVoltage => return None,
            SocSource::FlatRestVoltage => "the OCV curve is flat at the opening voltage",
            SocSource::LoadedVoltage => "the record opens under load",
        };
        Some(format!(
            "{cause}, so the initial SOC of {:.3} is a rough estimate; give it if you know it",
            self.initial_soc
        ))
    }
}
