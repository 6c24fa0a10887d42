//! The reference profile, on which every change to the tables is priced.
//!
//! From SOC 0.95, [`BLOCK`] is repeated down to SOC 0.09; a rest of ten minutes and an hour's
//! charge at C/2 follow. Rows are 1 s apart, and C is the capacity that defines SOC. The cell is
//! held at 25 °C, and at the coldest and warmest temperatures that the tables were measured at.
//! Rows on which the original tables pass the cell's voltage limits are left out.

use std::iter::repeat_n;

use cellfit_sim::equations::{self, decay, relax};
use cellfit_sim::{Cell, Model};
use cellfit_tables::Tables;
use serde::Serialize;

use crate::grid::{self, ROOM_C};

pub(crate) const START_SOC: f64 = 0.95;
/// Seconds and C-rates.
const BLOCK: [(usize, f64); 6] =
    [(60, -1.0), (10, -2.0), (30, 0.0), (10, 1.0), (60, -0.5), (30, 0.0)];
const BLOCKS: usize = 31;
const ENDING: [(usize, f64); 2] = [(600, 0.0), (3600, 0.5)];
const DT_S: f64 = 1.0;

/// How far two models' voltages are apart on the reference profile at one temperature.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Cost {
    /// The temperature that the cell is held at.
    pub temperature_c: f64,
    /// The root mean square of the difference.
    pub rms_mv: f64,
    /// The largest difference.
    pub max_mv: f64,
}

/// How a target writes the extensions that it shares with us. In both forms the hysteresis starts
/// at zero, and the core is warmed by I·(V − OCV − hysteresis) even where that is negative.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Dialect {
    /// The hysteresis state runs from −1 to 1, as ours does.
    UnitHysteresis,
    /// The hysteresis state is a voltage that moves towards ±M.
    VoltHysteresis,
}

/// A model's voltages, one list for each temperature.
#[derive(Debug, Clone)]
pub(crate) struct Trace(Vec<Vec<f64>>);

/// The profile for one cell.
pub(crate) struct Reference {
    currents_a: Vec<f64>,
    temperatures_c: Vec<f64>,
    /// For each temperature, the rows that count.
    rows: Vec<Vec<usize>>,
}

impl Reference {
    pub(crate) fn new(tables: &Tables) -> Self {
        let steps = repeat_n(BLOCK, BLOCKS).flatten().chain(ENDING);
        let rows = |(seconds, rate)| repeat_n(rate * tables.cell.capacity_ah, seconds);
        let currents_a = steps.flat_map(rows).collect();
        let mut reference = Self { currents_a, temperatures_c: temperatures(tables), rows: vec![] };
        let limits = tables.cell.voltage_min_v..=tables.cell.voltage_max_v;
        for voltages in reference.run(tables).0 {
            let all = 0..voltages.len();
            let within: Vec<_> = all.clone().filter(|&k| limits.contains(&voltages[k])).collect();
            reference.rows.push(if within.is_empty() { all.collect() } else { within });
        }
        reference
    }

    /// The voltages under the table model.
    pub(crate) fn run(&self, tables: &Tables) -> Trace {
        self.run_model(&Cell::new(tables, START_SOC))
    }

    /// The voltages under a model at rest at [`START_SOC`].
    pub(crate) fn run_model(&self, start: &(impl Model + Clone)) -> Trace {
        let run = |&temperature_c: &f64| {
            let mut model = start.clone();
            self.currents_a.iter().map(|&i| model.step(DT_S, i, temperature_c)).collect()
        };
        Trace(self.temperatures_c.iter().map(run).collect())
    }

    /// The voltages in a target, for tables that have no surface SOC.
    pub(crate) fn run_dialect(&self, tables: &Tables, dialect: Dialect) -> Trace {
        let mut circuit = tables.clone();
        let (core, hysteresis) = (circuit.core_heating.take(), circuit.hysteresis.take());
        let run = |&surface_c: &f64| {
            let mut cell = Cell::new(&circuit, START_SOC);
            let (mut core_k, mut state) = (0.0, 0.0);
            let step = |&current_a: &f64| {
                let temperature_c = surface_c + core_k;
                let voltage_v = cell.step(DT_S, current_a, temperature_c);
                if let Some(core) = &core {
                    let ocv_v = circuit.ocv_v.at(cell.soc(), temperature_c, current_a);
                    let rise_k = core.r_k_per_w * current_a * (voltage_v - ocv_v);
                    core_k = relax(core_k, rise_k, decay(DT_S, core.tau_s));
                }
                let Some(hysteresis) = &hysteresis else { return voltage_v };
                let magnitude_v = hysteresis.magnitude_v.at(cell.soc(), temperature_c, current_a);
                let (limit, scale) = match dialect {
                    Dialect::UnitHysteresis => (1.0, magnitude_v),
                    Dialect::VoltHysteresis => (magnitude_v, 1.0),
                };
                let moved = equations::soc_change(DT_S, current_a, circuit.cell.capacity_ah);
                let left = decay(moved.abs() * hysteresis.rate, 1.0);
                state = relax(state, limit * moved.signum(), left);
                voltage_v + scale * state
            };
            self.currents_a.iter().map(step).collect()
        };
        Trace(self.temperatures_c.iter().map(run).collect())
    }

    /// The difference between two traces at each temperature.
    pub(crate) fn cost(&self, first: &Trace, second: &Trace) -> Vec<Cost> {
        let cost = |(k, &temperature_c): (usize, &f64)| {
            let rows = &self.rows[k];
            let errors = rows.iter().map(|&row| 1e3 * (first.0[k][row] - second.0[k][row]).abs());
            let rms_mv = (errors.clone().map(|e| e * e).sum::<f64>() / rows.len() as f64).sqrt();
            Cost { temperature_c, rms_mv, max_mv: errors.fold(0.0, f64::max) }
        };
        self.temperatures_c.iter().enumerate().map(cost).collect()
    }

    /// One figure by which to choose among reductions: the sum of the RMS differences.
    pub(crate) fn score(&self, goal: &Trace, tables: &Tables) -> f64 {
        self.cost(goal, &self.run(tables)).iter().map(|cost| cost.rms_mv).sum()
    }
}

/// 25 °C, and the ends of the measured range where they are more than a few kelvin from it.
fn temperatures(tables: &Tables) -> Vec<f64> {
    const APART_K: f64 = 5.0;
    let flagged =
        tables.measured.values().flat_map(|flags| flags.axes().nodes().zip(flags.values()));
    let measured = flagged.filter(|&(node, &flag)| flag >= 0.5 && node[1].is_finite());
    let mut known: Vec<f64> = measured.map(|(node, _)| node[1]).collect();
    if known.is_empty() {
        known = grid::union(tables.named().into_iter().map(|(_, table)| table)).temperature_c;
    }
    let coldest = known.iter().copied().fold(ROOM_C, f64::min).round();
    let warmest = known.iter().copied().fold(ROOM_C, f64::max).round();
    let apart = |temperature_c: f64| (temperature_c - ROOM_C).abs() > APART_K;
    let ends = [coldest, warmest].map(|end| apart(end).then_some(end + 0.0));
    [ends[0], Some(ROOM_C), ends[1]].into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing;

    #[test]
    fn an_added_resistance_costs_its_product_with_the_current() {
        let tables = testing::plain();
        let mut other = tables.clone();
        other.r_s_ohm = tables.r_s_ohm.map(|r| r + 0.001);
        let reference = Reference::new(&tables);
        let cost = reference.cost(&reference.run(&tables), &reference.run(&other));
        assert_eq!(cost.iter().map(|c| c.temperature_c).collect::<Vec<_>>(), [0.0, 25.0, 45.0]);
        let squares: f64 = 31.0 * (60.0 + 10.0 * 4.0 + 10.0 + 60.0 * 0.25) + 3600.0 * 0.25;
        let rms_mv = 2.0 * (squares / 10_400.0).sqrt();
        assert!((cost[1].rms_mv - rms_mv).abs() < 1e-9 && (cost[1].max_mv - 4.0).abs() < 1e-9);
    }

    #[test]
    fn a_targets_hysteresis_differs_by_its_start_at_zero() {
        let mut tables = testing::plain();
        tables.hysteresis = Some(cellfit_tables::Hysteresis::new(0.01.into(), 36.0));
        let reference = Reference::new(&tables);
        for dialect in [Dialect::UnitHysteresis, Dialect::VoltHysteresis] {
            let theirs = reference.run_dialect(&tables, dialect);
            let max_mv = reference.cost(&reference.run(&tables), &theirs)[1].max_mv;
            assert!((max_mv - 10.0 * 0.9 * (-0.01_f64).exp()).abs() < 1e-9, "{max_mv}");
        }
    }
}
