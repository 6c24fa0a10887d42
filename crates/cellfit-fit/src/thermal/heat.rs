//! A record as heat and temperature, in steps short against any cell's thermal time constant.

use cellfit_lab::bridge_gaps;
use cellfit_sim::Model;
use cellfit_tables::Tables;

use super::{Error, LEAST_RISE_K, Test, rise_k};
use crate::validation::{Start, first_row, is_loaded};

/// Rows are joined until they last this long.
const STEP_S: f64 = 5.0;
/// Only so much of an opening rest is kept: before it the chamber may still be settling.
const OPENING_S: f64 = 600.0;
/// So much rest shows where the temperature settles.
const SETTLING_S: f64 = 1800.0;
/// A sensor is no further than this from the ambient when the cell has settled.
const MOST_OFFSET_K: f64 = 2.0;

/// Some joined rows.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    /// The time at its end.
    pub(super) time_s: f64,
    /// Zero where the model starts afresh from the measured temperature: on the first row, and
    /// after a load that was not logged.
    pub(super) dt_s: f64,
    /// The mean heat.
    pub(super) heat_w: f64,
    /// The mean ambient.
    pub(super) ambient_c: f64,
    /// The temperature at its end.
    pub(super) measured_c: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Heated {
    pub(super) steps: Vec<Step>,
    pub(super) rise_k: f64,
    /// The first temperature above the ambient.
    pub(super) offset_k: f64,
    /// Without long rests, a free offset could stand in for a steady heat. Such a record is taken
    /// to start settled.
    pub(super) offset_is_known: bool,
}

impl Heated {
    pub(super) fn new(tables: &Tables, test: &Test) -> Result<Self, Error> {
        let record = || test.name.clone();
        let bridged =
            bridge_gaps(&test.series).map_err(|cause| Error::Record { record: record(), cause })?;
        let (series, time_s) = (&bridged.series, bridged.series.time_s());
        let measured_c = series.temperature_c().ok_or(Error::NoTemperature { record: record() })?;
        let unloaded = first_row(tables, series);
        let first = time_s.partition_point(|&t| t < time_s[unloaded] - OPENING_S);
        let rise_k = rise_k(&measured_c[first..]);
        if rise_k < LEAST_RISE_K {
            return Err(Error::NoRise { record: record(), rise_k });
        }
        let start = Start::find(tables, series, unloaded, measured_c[unloaded], test.initial_soc);
        let mut tables = tables.clone();
        tables.cell.capacity_ah = test.capacity_ah.unwrap_or(tables.cell.capacity_ah);
        let mut cell = start.cell(&tables);
        let air_c = series.air_c();
        let ambient_c =
            |row: usize| air_c.map_or(test.ambient_c.unwrap_or(measured_c[first]), |air| air[row]);

        let (mut steps, mut rest_s) = (Vec::new(), 0.0);
        let (mut joined_s, mut joules, mut ambient_cs) = (0.0, 0.0, 0.0);
        for row in first..series.rows() {
            let (dt_s, current_a) =
                (time_s[row] - time_s[row.saturating_sub(1).max(first)], series.current_a()[row]);
            let error_v = series.voltage_v()[row] - cell.step(dt_s, current_a, measured_c[row]);
            joined_s += dt_s;
            joules += dt_s * (cell.heat_w() + current_a * error_v);
            ambient_cs += dt_s * ambient_c(row);
            rest_s += if is_loaded(&tables, current_a) { 0.0 } else { dt_s };
            let afresh = row == first || !bridged.logged[row];
            if afresh || joined_s >= STEP_S {
                steps.push(Step {
                    time_s: time_s[row],
                    dt_s: if afresh { 0.0 } else { joined_s },
                    heat_w: if afresh { 0.0 } else { joules / joined_s },
                    ambient_c: if afresh { ambient_c(row) } else { ambient_cs / joined_s },
                    measured_c: measured_c[row],
                });
                (joined_s, joules, ambient_cs) = (0.0, 0.0, 0.0);
            }
        }
        let offset_k = measured_c[first] - ambient_c(first);
        let offset_is_known = rest_s < SETTLING_S && offset_k.abs() <= MOST_OFFSET_K;
        Ok(Self { steps, rise_k, offset_k, offset_is_known })
    }
}
