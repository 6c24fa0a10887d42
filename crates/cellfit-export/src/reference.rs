//! The reference profile, on which every change to the tables is priced.
//!
//! From SOC 0.95, [`BLOCK`] is repeated down to SOC 0.09; a rest of ten minutes and an hour's
//! charge at C/2 follow. Rows are 1 s apart, and C is the capacity that defines SOC. The cell is
//! held at 25 °C, and at the coldest and warmest temperatures that the tables were measured at.
//! A step ends where the original tables would pass a voltage limit, and so do the blocks if that
//! step is no harder than 1C.

use cellfit_sim::equations::{self, State, decay, relax};
use cellfit_sim::{Cell, Model};
use cellfit_tables::Tables;
use serde::Serialize;

use crate::grid::ROOM_C;
use crate::tested::Tested;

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

/// A model's voltages, one list for each temperature.
#[derive(Debug, Clone)]
pub(crate) struct Trace(Vec<Vec<f64>>);

/// The profile for one cell, at each temperature.
pub(crate) struct Reference(Vec<Profile>);

struct Profile {
    temperature_c: f64,
    currents_a: Vec<f64>,
}

impl Profile {
    fn new(tables: &Tables, temperature_c: f64) -> Self {
        let (mut state, mut currents_a) = (State::at_rest(tables, START_SOC), Vec::new());
        let mut lasts = |(seconds, rate): (usize, f64)| {
            let (cell, current_a) = (&tables.cell, rate * tables.cell.capacity_ah);
            (0..seconds).all(|_| {
                let mut next = state.clone();
                let voltage_v = next.step(tables, DT_S, current_a, temperature_c).voltage_v;
                let passes = (rate < 0.0 && voltage_v < cell.voltage_min_v)
                    || (rate > 0.0 && voltage_v > cell.voltage_max_v);
                if !passes {
                    state = next;
                    currents_a.push(current_a);
                }
                !passes
            })
        };
        for step in [BLOCK; BLOCKS].into_iter().flatten() {
            if !lasts(step) && (-1.0..0.0).contains(&step.1) {
                break;
            }
        }
        ENDING.into_iter().for_each(|step| _ = lasts(step));
        Self { temperature_c, currents_a }
    }
}

impl Reference {
    pub(crate) fn new(tables: &Tables) -> Self {
        Self(temperatures(tables).into_iter().map(|at_c| Profile::new(tables, at_c)).collect())
    }

    /// The voltages under the table model.
    pub(crate) fn run(&self, tables: &Tables) -> Trace {
        self.run_model(&Cell::new(tables, START_SOC))
    }

    /// The voltages under a model at rest at [`START_SOC`].
    pub(crate) fn run_model(&self, start: &(impl Model + Clone)) -> Trace {
        let run = |profile: &Profile| {
            let mut model = start.clone();
            profile.currents_a.iter().map(|&i| model.step(DT_S, i, profile.temperature_c)).collect()
        };
        Trace(self.0.iter().map(run).collect())
    }

    /// The voltages under the equations of PyBaMM and thevenin, for tables that they hold. The core
    /// is warmed by I·(V − OCV − hysteresis) even where that is negative, and thevenin's hysteresis
    /// is a voltage that starts at zero and moves towards ±M.
    pub(crate) fn run_in_target(&self, tables: &Tables) -> Trace {
        let mut circuit = tables.clone();
        let (core, hysteresis) = (circuit.core_heating.take(), circuit.hysteresis.take());
        let run = |profile: &Profile| {
            let mut cell = Cell::new(&circuit, START_SOC);
            let (mut core_k, mut shift_v) = (0.0, 0.0);
            let step = |&current_a: &f64| {
                let temperature_c = profile.temperature_c + core_k;
                let voltage_v = cell.step(DT_S, current_a, temperature_c);
                if let Some(core) = &core {
                    let ocv_v = circuit.ocv_v.at(cell.soc(), temperature_c, current_a);
                    let rise_k = core.r_k_per_w * current_a * (voltage_v - ocv_v);
                    core_k = relax(core_k, rise_k, decay(DT_S, core.tau_s));
                }
                if let Some(section) = &hysteresis {
                    let magnitude_v = section.magnitude_v.at(cell.soc(), temperature_c, current_a);
                    let moved = equations::soc_change(DT_S, current_a, circuit.cell.capacity_ah);
                    let left = decay(moved.abs() * section.rate, 1.0);
                    shift_v = relax(shift_v, magnitude_v * moved.signum(), left);
                }
                voltage_v + shift_v
            };
            profile.currents_a.iter().map(step).collect()
        };
        Trace(self.0.iter().map(run).collect())
    }

    /// The difference between two traces at each temperature.
    pub(crate) fn cost(&self, first: &Trace, second: &Trace) -> Vec<Cost> {
        let cost = |(k, profile): (usize, &Profile)| {
            let errors = first.0[k].iter().zip(&second.0[k]).map(|(a, b)| 1e3 * (a - b).abs());
            let rms_mv = (errors.clone().map(|e| e * e).sum::<f64>() / errors.len() as f64).sqrt();
            Cost {
                temperature_c: profile.temperature_c,
                rms_mv,
                max_mv: errors.fold(0.0, f64::max),
            }
        };
        self.0.iter().enumerate().map(cost).collect()
    }
}

/// 25 °C, and the ends of the measured range where they are more than a few kelvin from it.
fn temperatures(tables: &Tables) -> Vec<f64> {
    const APART_K: f64 = 5.0;
    let tested = Tested::of(tables).temperature_c;
    let (coldest, warmest) = (tested.low.min(ROOM_C).round(), tested.high.max(ROOM_C).round());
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
    fn the_profile_never_takes_the_cell_past_its_limits() {
        let mut tables = testing::plain();
        (tables.cell.voltage_min_v, tables.cell.voltage_max_v) = (3.45, 4.0);
        let reference = Reference::new(&tables);
        for (profile, voltages) in reference.0.iter().zip(reference.run(&tables).0) {
            assert!((2000..10_000).contains(&voltages.len()), "{}", voltages.len());
            let mut rows = profile.currents_a.iter().zip(voltages);
            assert!(rows.all(|(&i, v)| v >= 3.45 && (i <= 0.0 || v <= 4.0)));
        }
    }

    #[test]
    fn a_targets_hysteresis_differs_by_its_start_at_zero() {
        let mut tables = testing::plain();
        tables.hysteresis = Some(cellfit_tables::Hysteresis::new(0.01.into(), 36.0));
        let reference = Reference::new(&tables);
        let theirs = reference.run_in_target(&tables);
        let max_mv = reference.cost(&reference.run(&tables), &theirs)[1].max_mv;
        assert!((max_mv - 10.0 * 0.9 * (-0.01_f64).exp()).abs() < 1e-9, "{max_mv}");
    }
}
