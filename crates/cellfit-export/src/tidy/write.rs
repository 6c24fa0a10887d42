//! From a table file to sheets.

use cellfit_tables::{Table, Tables};

use super::{BUNCHES, HIGH, LOW, MEASURED, Sheet, Values, Z_95};
use crate::quantity;

/// The sheet `cell`, one sheet for each table, and the sheet `ird` if there is a distribution.
pub fn to_sheets(tables: &Tables) -> Vec<Sheet> {
    let mut sheets = vec![cell_sheet(tables)];
    for (quantity, table) in quantity::all(tables) {
        sheets.push(table_sheet(tables, &quantity.name(), table));
    }
    if let Some(ird) = &tables.ird {
        let bunch = numbers("bunch", (1..=ird.r_hf_ohm.len()).map(|k| k as f64));
        sheets.push(Sheet::new("ird", vec![bunch, numbers(BUNCHES, ird.r_hf_ohm.clone())]));
    }
    sheets
}

fn numbers(name: &str, values: impl IntoIterator<Item = f64>) -> (String, Values) {
    (name.into(), Values::Numbers(values.into_iter().collect()))
}

fn cell_sheet(tables: &Tables) -> Sheet {
    let name = ("name".into(), Values::Text(vec![tables.cell.name.clone()]));
    let settings = settings(tables).into_iter().map(|(key, value)| numbers(key, [value]));
    Sheet::new("cell", std::iter::once(name).chain(settings).collect())
}

/// The single numbers of a table file. The counts let a reader notice a sheet that is missing,
/// or left over from earlier results in the same folder.
pub(super) fn settings(tables: &Tables) -> Vec<(&'static str, f64)> {
    let cell = &tables.cell;
    let mut settings = vec![
        ("nominal_capacity_ah", cell.nominal_capacity_ah),
        ("capacity_ah", cell.capacity_ah),
        ("nominal_voltage_v", cell.nominal_voltage_v),
        ("voltage_min_v", cell.voltage_min_v),
        ("voltage_max_v", cell.voltage_max_v),
        ("diffusion_branches", tables.diffusion.len() as f64),
        ("surface_soc_modes", tables.surface_soc.as_ref().map_or(0, |s| s.modes.len()) as f64),
        ("ird_bunches", tables.ird.as_ref().map_or(0, |ird| ird.r_hf_ohm.len()) as f64),
    ];
    if let Some(core) = &tables.core_heating {
        settings.extend([("core_r_k_per_w", core.r_k_per_w), ("core_tau_s", core.tau_s)]);
    }
    if let Some(hysteresis) = &tables.hysteresis {
        settings.push(("hysteresis_rate", hysteresis.rate));
    }
    if let Some(thermal) = &tables.thermal {
        settings.push(("r_th_k_per_w", thermal.r_th_k_per_w));
        settings.push(("c_th_j_per_k", thermal.c_th_j_per_k));
    }
    settings
}

fn table_sheet(tables: &Tables, name: &str, table: &Table) -> Sheet {
    let nodes: Vec<_> = table.axes().nodes().collect();
    let mut columns = Vec::new();
    for (k, (key, axis)) in table.axes().named().into_iter().enumerate() {
        if !axis.is_empty() {
            columns.push(numbers(key, nodes.iter().map(|node| node[k])));
        }
    }
    columns.push(numbers(name, table.values().iter().copied()));
    if let Some(flags) = tables.measured.get(name) {
        let flag = |&[z, t, i]: &[f64; 3]| f64::from(flags.at(z, t, i) >= 0.5);
        columns.push(numbers(MEASURED, nodes.iter().map(flag)));
    }
    if let Some(errors) = tables.uncertainty.get(name) {
        for (key, width) in [(LOW, -Z_95), (HIGH, Z_95)] {
            let bound = |(&[z, t, i], value): (&[f64; 3], &f64)| {
                rounded(value * (width * errors.at(z, t, i).min(MOST_LOG_ERROR)).exp())
            };
            columns.push(numbers(key, nodes.iter().zip(table.values()).map(bound)));
        }
    }
    Sheet::new(name, columns)
}

/// Keeps the bounds of an undetermined value finite.
const MOST_LOG_ERROR: f64 = 10.0;

/// Seven significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.6e}").parse().unwrap_or(value)
}
