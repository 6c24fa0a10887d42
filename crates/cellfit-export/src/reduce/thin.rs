//! Fewer breakpoints within a stated error.
//!
//! Each table gives up, one by one, the breakpoint whose absence would change the voltage least by
//! a linear estimate. The estimate only sets the order. How far to go is settled by simulation:
//! the voltage must stay within the error for pulses of [`PULSES_S`] from rest that end at each
//! node of the original grids, as far as they keep within the cell's voltage limits.

use cellfit_sim::{Cell, Model, equations};
use cellfit_tables::{Table, Tables};

use super::fold::slope_v;
use crate::Error;
use crate::grid::{self, ROOM_C};
use crate::quantity::{self, Quantity};

const PULSES_S: [f64; 4] = [0.0, 1.0, 10.0, 100.0];
/// C-rates that are checked even where no table has a current axis.
const RATES: [f64; 4] = [-2.0, -1.0, 0.0, 1.0];
/// Each attempt allows a table this share of the estimated error of the attempt before.
const TIGHTER: f64 = 0.8;
const ATTEMPTS: i32 = 30;

/// The tables with as few breakpoints as keep within `error_v` and are `accepted`.
pub(super) fn thin(
    tables: &Tables,
    error_v: f64,
    accepted: impl Fn(&Tables) -> bool,
) -> Result<Tables, Error> {
    let loosest_v = 2.0 * error_v;
    let plan = |(quantity, table): (Quantity, &Table)| {
        let weights = table.axes().nodes().map(|node| sensitivity(tables, quantity, node));
        Shrinking::new(table, weights.collect()).removals(loosest_v)
    };
    let plans: Vec<_> = quantity::all(tables).into_iter().map(plan).collect();
    let pulses = pulses(tables)?;
    for attempt in 0..ATTEMPTS {
        let mut thinned = tables.clone();
        for ((_, table), plan) in quantity::all_mut(&mut thinned).into_iter().zip(&plans) {
            *table = without(table, plan, loosest_v * TIGHTER.powi(attempt))?;
        }
        let close = |(pulse, v): &(Pulse, f64)| (pulse.voltage_v(&thinned) - v).abs() <= error_v;
        if accepted(&thinned) && pulses.iter().all(close) {
            return Ok(thinned);
        }
    }
    Ok(tables.clone())
}

/// A current held from rest.
struct Pulse {
    start_soc: f64,
    temperature_c: f64,
    current_a: f64,
    length_s: f64,
}

impl Pulse {
    fn voltage_v(&self, tables: &Tables) -> f64 {
        Cell::new(tables, self.start_soc).step(self.length_s, self.current_a, self.temperature_c)
    }
}

/// Every pulse that the cell can take, with its voltage.
fn pulses(tables: &Tables) -> Result<Vec<(Pulse, f64)>, Error> {
    let cell = &tables.cell;
    let mut axes = grid::union(quantity::all(tables).into_iter().map(|(_, table)| table));
    let rates = RATES.map(|rate| rate * cell.nominal_capacity_ah);
    axes.current_a = grid::merged([&axes.current_a[..], &rates]);
    grid::check_size(&axes)?;
    let pulses = axes.nodes().flat_map(|node| {
        let [soc, temperature_c, current_a] = typical(tables, node);
        PULSES_S.map(|length_s| {
            let start_soc = soc - equations::soc_change(length_s, current_a, cell.capacity_ah);
            Pulse { start_soc, temperature_c, current_a, length_s }
        })
    });
    let possible = pulses.filter(|pulse| (0.0..=1.0).contains(&pulse.start_soc)).map(|pulse| {
        let voltage_v = pulse.voltage_v(tables);
        (pulse, voltage_v)
    });
    let limits = cell.voltage_min_v..=cell.voltage_max_v;
    Ok(possible.filter(|(pulse, v)| pulse.current_a == 0.0 || limits.contains(v)).collect())
}

/// The node with a usual value for each axis that its table does not have.
fn typical(tables: &Tables, node: [f64; 3]) -> [f64; 3] {
    let usual = [0.5, ROOM_C, RATES[0] * tables.cell.nominal_capacity_ah];
    [0, 1, 2].map(|k| if node[k].is_nan() { usual[k] } else { node[k] })
}

/// Roughly the volts by which the cell's voltage moves for one unit of a table's value.
fn sensitivity(tables: &Tables, quantity: Quantity, node: [f64; 3]) -> f64 {
    let [z, t, i] = typical(tables, node);
    let at = |table: &Table| table.at(z, t, i);
    let cell = &tables.cell;
    let headroom_v =
        (at(&tables.ocv_v) - cell.voltage_min_v).max(cell.voltage_max_v - at(&tables.ocv_v));
    let current_a =
        i.abs().max(0.25 * cell.nominal_capacity_ah).min(headroom_v / at(&tables.r_s_ohm));
    // A step response changes by at most 1/e of its height for each unit of ln τ.
    let per_second = |height: &Table, tau_s: &Table| at(height) / (std::f64::consts::E * at(tau_s));
    let mode = |k: usize| tables.surface_soc.as_ref().and_then(|surface| surface.modes.get(k));
    let slope_v = || slope_v(&tables.ocv_v, [z, z], t);
    match quantity {
        Quantity::Ocv | Quantity::Hysteresis => 1.0,
        // It changes no voltage, so the check would not notice its loss.
        Quantity::Entropic => f64::MAX,
        Quantity::Series | Quantity::Resistance(_) => current_a,
        Quantity::TimeConstant(k) => {
            let branch = tables.branches().nth(k);
            current_a * branch.map_or(0.0, |branch| per_second(&branch.r_ohm, &branch.tau_s))
        }
        Quantity::ModeGain(_) => current_a * slope_v(),
        Quantity::ModeTimeConstant(k) => {
            let per_second = mode(k).map_or(0.0, |mode| per_second(&mode.soc_per_a, &mode.tau_s));
            current_a * slope_v() * per_second
        }
    }
}

/// A breakpoint's removal, with the estimated error that it leaves.
#[derive(Clone, Copy)]
struct Removal {
    axis: usize,
    node: usize,
    error_v: f64,
}

/// The table after the first removals of `plan`, up to an estimated `error_v`.
fn without(table: &Table, plan: &[Removal], error_v: f64) -> Result<Table, Error> {
    let made = &plan[..plan.iter().take_while(|removal| removal.error_v <= error_v).count()];
    let kept = [0, 1, 2].map(|axis| {
        let stays =
            |&(node, _): &(usize, _)| !made.iter().any(|r| (r.axis, r.node) == (axis, node));
        let nodes = table.axes().named()[axis].1.iter().copied();
        nodes.enumerate().filter(stays).map(|(_, value)| value).collect::<Vec<_>>()
    });
    grid::regrid(table, [0, 1, 2].map(|axis| Some(&kept[axis][..])))
}

/// A table while it loses breakpoints.
struct Shrinking<'a> {
    table: &'a Table,
    weights: Vec<f64>,
    /// The indices of the breakpoints that remain on each axis.
    kept: [Vec<usize>; 3],
    /// What the remaining breakpoints give at every original node.
    values: Vec<f64>,
}

impl<'a> Shrinking<'a> {
    fn new(table: &'a Table, weights: Vec<f64>) -> Self {
        let kept = table.axes().named().map(|(_, axis)| (0..axis.len()).collect());
        Self { table, weights, kept, values: table.values().to_vec() }
    }

    /// The removals, cheapest first, until the next would exceed `most_v`.
    fn removals(mut self, most_v: f64) -> Vec<Removal> {
        let mut plan = Vec::new();
        while let Some((axis, place, error_v)) = self.cheapest().filter(|c| c.2 <= most_v) {
            let mut changes = Vec::new();
            self.visit(axis, place, |index, value| changes.push((index, value)));
            for (index, value) in changes {
                self.values[index] = value;
            }
            plan.push(Removal { axis, node: self.kept[axis].remove(place), error_v });
        }
        plan
    }

    /// The axis, the place among its remaining breakpoints, and the error.
    fn cheapest(&self) -> Option<(usize, usize, f64)> {
        let axes = (0..3).filter(|&axis| self.kept[axis].len() > 1);
        let places = axes.flat_map(|axis| (0..self.kept[axis].len()).map(move |k| (axis, k)));
        let priced = places.map(|(axis, place)| {
            let mut error_v = 0.0_f64;
            self.visit(axis, place, |index, value| {
                error_v =
                    error_v.max(self.weights[index] * (value - self.table.values()[index]).abs());
            });
            (axis, place, error_v)
        });
        priced.min_by(|a, b| a.2.total_cmp(&b.2))
    }

    /// Calls `each` with every value that a breakpoint's removal would change.
    fn visit(&self, axis: usize, place: usize, mut each: impl FnMut(usize, f64)) {
        let axes = self.table.axes().named().map(|(_, nodes)| nodes);
        let (nodes, kept) = (axes[axis], &self.kept[axis]);
        let stride: usize = axes[axis + 1..].iter().map(|inner| inner.len().max(1)).product();
        let (below, above) = (place.checked_sub(1).map(|k| kept[k]), kept.get(place + 1).copied());
        // Beyond the last breakpoint its value is held.
        let (Some(low), Some(high)) = (below.or(above), above.or(below)) else { return };
        for node in below.map_or(0, |k| k + 1)..above.unwrap_or(nodes.len()) {
            let span = nodes[high] - nodes[low];
            let weight = if low == high { 0.0 } else { (nodes[node] - nodes[low]) / span };
            for block in (0..self.values.len()).step_by(stride * nodes.len()) {
                for start in block..block + stride {
                    let ends = [low, high].map(|end| self.values[start + end * stride]);
                    each(start + node * stride, ends[0] + weight * (ends[1] - ends[0]));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use cellfit_tables::Axes;

    use super::*;
    use crate::testing::{self, evenly};

    #[test]
    fn only_the_corners_of_a_piecewise_linear_table_remain() {
        let mut tables = testing::plain();
        let axes = Axes {
            soc: evenly(0.0, 1.0, 9),
            temperature_c: evenly(0.0, 40.0, 5),
            current_a: vec![-2.0, 0.0, 2.0],
        };
        let value = |z: f64, t: f64, _| 0.02 + 0.02 * (z - 0.25).abs() + 1e-3 * (30.0 - t).max(0.0);
        tables.r_s_ohm = Table::from_fn(axes, value).unwrap();
        let thinned = thin(&tables, 1e-6, |_| true).unwrap();
        let corners =
            Axes { soc: vec![0.0, 0.25, 1.0], temperature_c: vec![0.0, 30.0], current_a: vec![] };
        assert_eq!(thinned.r_s_ohm.axes(), &corners);
    }

    #[test]
    fn the_error_holds_between_nodes_on_a_profile_that_was_not_checked() {
        let tables = testing::with_surface_soc();
        let thinned = thin(&tables, 0.005, |_| true).unwrap();
        assert!(quantity::count_values(&thinned) * 4 < quantity::count_values(&tables));
        let mut cells = [&tables, &thinned].map(|tables| Cell::new(tables, 0.97));
        for second in 0..3000 {
            let (time_s, temperature_c) = (f64::from(second), 3.0 + 0.012 * f64::from(second));
            let current_a = -2.0 + 2.7 * (time_s / 17.0).sin();
            let [full, thin] =
                cells.each_mut().map(|cell| cell.step(1.0, current_a, temperature_c));
            assert!((full - thin).abs() < 0.005, "at {second} s");
        }
    }
}
