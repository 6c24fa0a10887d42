//! From a table file to sheets.

use cellfit_tables::{Table, Tables};

use super::{
    BOUNDS, BUNCH, BUNCH_RESISTANCE, C_TH_BOUNDS, COUNTS, MEASURED, R_TH_BOUNDS, Sheet, Z_95,
};
use crate::quantity;

/// Keeps the bounds of an undetermined value finite.
const MOST_LOG_ERROR: f64 = 10.0;

/// The sheet `cell`, one sheet for each table, and the sheet `ird` if there is a distribution.
pub fn to_sheets(tables: &Tables) -> Vec<Sheet> {
    let counts = COUNTS.into_iter().zip(counts(tables).map(|count| count as f64));
    let numbers = settings(tables).into_iter().chain(counts);
    let mut sheets = vec![Sheet::new("cell", numbers.map(|(key, v)| column(key, [v])).collect())];
    for (quantity, table) in quantity::all(tables) {
        sheets.push(table_sheet(tables, &quantity.name(), table));
    }
    if let Some(ird) = &tables.ird {
        let bunch = column(BUNCH, (1..=ird.r_hf_ohm.len()).map(|k| k as f64));
        sheets.push(Sheet::new("ird", vec![bunch, column(BUNCH_RESISTANCE, ird.r_hf_ohm.clone())]));
    }
    sheets
}

fn column(name: &str, values: impl IntoIterator<Item = f64>) -> (String, Vec<f64>) {
    (name.into(), values.into_iter().collect())
}

/// The values of [`COUNTS`].
pub(super) fn counts(tables: &Tables) -> [usize; 3] {
    let bunches = tables.ird.as_ref().map_or(0, |ird| ird.r_hf_ohm.len());
    [tables.diffusion.len(), quantity::mode_count(tables), bunches]
}

/// The single numbers of a table file, with the intervals of the thermal model.
pub(super) fn settings(tables: &Tables) -> Vec<(&'static str, f64)> {
    let mut settings = quantity::scalars(tables);
    if let Some(thermal) = &tables.thermal {
        let intervals = [thermal.r_th_interval_k_per_w, thermal.c_th_interval_j_per_k];
        for (keys, interval) in [R_TH_BOUNDS, C_TH_BOUNDS].into_iter().zip(intervals) {
            settings.extend(keys.into_iter().zip(interval.into_iter().flatten()));
        }
    }
    settings
}

fn table_sheet(tables: &Tables, name: &str, table: &Table) -> Sheet {
    let nodes: Vec<_> = table.axes().nodes().collect();
    let mut columns = Vec::new();
    for (k, (key, axis)) in table.axes().named().into_iter().enumerate() {
        if !axis.is_empty() {
            columns.push(column(key, nodes.iter().map(|node| node[k])));
        }
    }
    columns.push(column(name, table.values().iter().copied()));
    if let Some(flags) = tables.measured.get(name) {
        let flag = |&[z, t, i]: &[f64; 3]| f64::from(flags.at(z, t, i) >= 0.5);
        columns.push(column(MEASURED, nodes.iter().map(flag)));
    }
    if let Some(errors) = tables.uncertainty.get(name) {
        for (key, width) in BOUNDS.into_iter().zip([-Z_95, Z_95]) {
            let bound = |(&[z, t, i], value): (&[f64; 3], &f64)| {
                rounded(value * (width * errors.at(z, t, i).min(MOST_LOG_ERROR)).exp())
            };
            columns.push(column(key, nodes.iter().zip(table.values()).map(bound)));
        }
    }
    Sheet::new(name, columns)
}

/// Seven significant digits.
pub(super) fn rounded(value: f64) -> f64 {
    format!("{value:.6e}").parse().unwrap_or(value)
}
