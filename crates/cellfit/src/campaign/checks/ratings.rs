//! Charge and voltage against the cell's ratings.

use std::ops::Range;

use cellfit_ingest::{Quantity, Reading};
use cellfit_lab::{Series, extent, median};
use cellfit_tables::CellInfo;

use super::{Change, Finding};
use crate::campaign::Measured;
use crate::manifest::{Kind, Test};
use crate::names;

/// The charge of a full discharge, as a share of the nominal capacity.
const FULL: Range<f64> = 0.4..1.5;
/// A record that sweeps this share of the voltage window goes from end to end.
const SWEEP: f64 = 0.6;

/// The span of a record's charge, by its counter if it has one.
fn depth_ah(series: &Series) -> f64 {
    let [low, high] = match series.counter_ah() {
        Some(counter_ah) => extent(counter_ah.iter().copied()),
        None => extent(series.integrated_charge_ah()),
    };
    high - low
}

/// Whether a record fills or empties the cell. A hard pulse in the cold sweeps the window too, but
/// the voltage comes back.
fn is_full(series: &Series, kind: Kind, cell: &CellInfo) -> bool {
    let (voltage_v, window_v) = (series.voltage_v(), cell.voltage_max_v - cell.voltage_min_v);
    let [low_v, high_v] = extent(voltage_v.iter().copied());
    let stays = (voltage_v[0] - voltage_v[series.rows() - 1]).abs() > 0.2 * window_v;
    high_v - low_v > SWEEP * window_v && (stays || matches!(kind, Kind::Ocv | Kind::Discharge))
}

/// A time or a current without a unit is in the one that gives a charge which the cell can hold.
pub fn units(reading: &Reading<Series>, test: &Test, cell: &CellInfo) -> Option<Finding> {
    const TIMES: [(&str, f64); 5] =
        [("s", 1.0), ("ms", 1e-3), ("min", 60.0), ("h", 3600.0), ("d", 86_400.0)];
    const CURRENTS: [(&str, f64); 2] = [("A", 1.0), ("mA", 1e-3)];
    let series = &reading.data;
    let share = depth_ah(series) / cell.nominal_capacity_ah;
    let full = is_full(series, test.kind, cell);
    if share < 30.0 && (share > 1.0 / 30.0 || !full) {
        return None;
    }
    let plausible = if full { FULL } else { 0.03..FULL.end };
    let [low_a, high_a] = extent(series.current_a().iter().copied());
    let peak_rate = low_a.abs().max(high_a.abs()) / cell.nominal_capacity_ah;
    let settle = |quantity: Quantity, units: &[(&'static str, f64)]| {
        let column =
            reading.columns.iter().find(|it| it.quantity == quantity && !it.unit_stated)?;
        let (_, used) = units.iter().find(|(symbol, _)| *symbol == column.unit)?;
        let (unit, _) =
            units.iter().find(|(_, size)| plausible.contains(&(share * size / used)))?;
        Some((quantity, *unit))
    };
    // Even a test at C/200 seems to run at 5C if its current is in mA.
    let current = settle(Quantity::Current, &CURRENTS).filter(|_| peak_rate > 5.0);
    let (quantity, unit) =
        current.or_else(|| settle(Quantity::Time, &TIMES).filter(|_| peak_rate < 30.0))?;
    Some(Finding::Misread {
        fault: format!(
            "the {quantity} has no unit, and the charge agrees with the cell's capacity only in {unit}"
        ),
        remedy: "it is read so",
        change: Change::Unit(quantity, unit),
    })
}

/// Full discharges against the nominal capacity, and against each other.
pub fn capacity(records: &[Measured], cell: &CellInfo) -> Vec<String> {
    let nominal_ah = cell.nominal_capacity_ah;
    let full = records.iter().filter(|it| is_full(&it.data, it.test.kind, cell));
    let full: Vec<(&str, f64)> = full.map(|it| (&it.name[..], depth_ah(&it.data))).collect();
    let distance = |depth_ah: &f64| (depth_ah / nominal_ah).ln().abs();
    let nearest = full.iter().map(|it| it.1).min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let Some(nearest_ah) = nearest else { return Vec::new() };
    if !FULL.contains(&(nearest_ah / nominal_ah)) {
        return vec![format!(
            "nominal_capacity_ah is {nominal_ah}, but a test from one voltage limit to the other moves \
             {nearest_ah:.4} A·h; check the rating, which is in A·h and defines 1C, and the units of \
             time and current"
        )];
    }
    // In the cold and at a high rate a cell gives much less, but never so little as this.
    let odd = full.iter().filter(|(_, depth_ah)| !(0.03..2.5).contains(&(depth_ah / nominal_ah)));
    let warning = |(name, depth_ah): &(&str, f64)| {
        format!(
            "{name} moves {depth_ah:.4} A·h between the voltage limits, where other tests move \
             {nearest_ah:.3}; check the units of its time and current (`units`), and that it is of this cell"
        )
    };
    odd.map(warning).collect()
}

/// A cell may pass its limits in a pulse, but it does not stay beyond them, and a full charge comes
/// near the upper one.
pub fn voltage_limits(records: &[Measured], cell: &CellInfo) -> Vec<String> {
    const SHARE_OF_ROWS: f64 = 0.03;
    let (low_v, high_v) = (cell.voltage_min_v, cell.voltage_max_v);
    let margin_v = 0.025 * high_v;
    let beyond = |key: &str, limit_v: f64, sign: f64| {
        let outside = |voltage_v: &&f64| sign * (**voltage_v - limit_v) > margin_v;
        let stays = |it: &&Measured| {
            it.data.voltage_v().iter().filter(outside).count() as f64
                > SHARE_OF_ROWS * it.data.rows() as f64
        };
        let found: Vec<&Measured> = records.iter().filter(stays).collect();
        let usual_v =
            median(found.iter().flat_map(|it| it.data.voltage_v()).filter(outside).copied())?;
        let names: Vec<&str> = found.iter().map(|it| &it.name[..]).collect();
        Some(format!(
            "{key} is {limit_v}, but the cell stays around {usual_v:.2} V in {}; check the limit and \
             the voltage's unit",
            names::first_few(&names)
        ))
    };
    let [_, top_v] = extent(records.iter().flat_map(|it| it.data.voltage_v()).copied());
    let emptied = records.iter().any(|it| depth_ah(&it.data) > 0.9 * cell.nominal_capacity_ah);
    let unreached = (emptied && top_v < 0.9 * high_v).then(|| {
        format!("voltage_max_v is {high_v}, but the full cell never passes {top_v:.2} V; check the limit")
    });
    let all =
        [beyond("voltage_max_v", high_v, 1.0), beyond("voltage_min_v", low_v, -1.0), unreached];
    all.into_iter().flatten().collect()
}
