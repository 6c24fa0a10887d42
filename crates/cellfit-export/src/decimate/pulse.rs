//! The pulses by which decimated tables are judged.

use cellfit_sim::equations::{State, decay, soc_change};
use cellfit_tables::{Table, Tables};

use crate::Error;
use crate::axis::Point;
use crate::grid;
use crate::quantity::{self, Quantity};

const LENGTHS_S: [f64; 5] = [0.0, 1.0, 10.0, 100.0, 1000.0];
/// C-rates that are tried even where no table has a current axis.
const RATES: [f64; 6] = [-2.0, -1.0, -0.5, 0.0, 0.5, 1.0];
/// Currents that are more C-rates apart than this are also tried halfway.
const WIDE_GAP: f64 = 0.5;

/// A current held from rest.
pub(super) struct Pulse {
    /// Where its end reads the tables.
    end: Point,
    length_s: f64,
    /// The voltage at its end, before any decimation.
    voltage_v: f64,
}

/// The pulses that end at a node of any table, as far as the cell can take them.
pub(super) fn all(tables: &Tables) -> Result<Vec<Pulse>, Error> {
    let cell = &tables.cell;
    let mut axes = grid::union(quantity::all(tables).into_iter().map(|(_, table)| table));
    let rates = RATES.map(|rate| rate * cell.nominal_capacity_ah);
    let nodes = grid::merged([&axes.current_a[..], &rates]);
    let wide =
        nodes.windows(2).filter(|pair| pair[1] - pair[0] > WIDE_GAP * cell.nominal_capacity_ah);
    let halfway: Vec<f64> = wide.map(|pair| pair[0].midpoint(pair[1])).collect();
    axes.current_a = grid::merged([&nodes[..], &halfway]);
    grid::check_size(&axes)?;

    let mut pulses = Vec::new();
    for end in axes.nodes().map(|node| Point::of_node(node, 0.0)) {
        for length_s in LENGTHS_S {
            let mut pulse = Pulse { end, length_s, voltage_v: 0.0 };
            pulse.voltage_v = pulse.simulate(tables);
            let within = (cell.voltage_min_v..=cell.voltage_max_v).contains(&pulse.voltage_v);
            if end.current_a == 0.0 || (within && (0.0..=1.0).contains(&pulse.start_soc(tables))) {
                pulses.push(pulse);
            }
        }
    }
    Ok(pulses)
}

/// For each node of each table, the most that any pulse's voltage moves for one unit of its value.
pub(super) fn weights(tables: &Tables, pulses: &[Pulse]) -> Vec<Vec<f64>> {
    let all = quantity::all(tables);
    // Some tables keep every breakpoint: no pulse would notice the loss of the entropic heat.
    let unseen = |quantity: Quantity| if quantity.is_fitted() { 0.0 } else { f64::MAX };
    let mut weights: Vec<_> =
        all.iter().map(|&(q, table)| vec![unseen(q); table.values().len()]).collect();
    for pulse in pulses {
        let surface = pulse.surface(tables);
        for (&(quantity, table), weights) in all.iter().zip(&mut weights) {
            let (point, weight) = pulse.sensitivity(tables, quantity, surface);
            raise_around(table, point, weight.abs(), weights);
        }
    }
    weights
}

/// Raises the weights of the nodes around `at`: to `weight` at the nearest, less at the others.
fn raise_around(table: &Table, at: Point, weight: f64, weights: &mut [f64]) {
    for (node, share) in table.axes().weights(at.soc, at.temperature_c, at.current_a) {
        weights[node] = weights[node].max(weight * (2.0 * share).min(1.0));
    }
}

/// A lag at the end of a pulse.
#[derive(Default)]
struct Lag {
    state: f64,
    /// Its derivatives with respect to the gain and the time constant.
    per_gain: f64,
    per_tau: f64,
}

impl Pulse {
    fn start_soc(&self, tables: &Tables) -> f64 {
        let Point { soc, current_a, .. } = self.end;
        let usable = tables.usable_capacity.as_ref();
        let soc = usable.map_or(soc, |usable| 1.0 - (1.0 - soc) * self.end.read(&usable.share));
        soc - soc_change(self.length_s, current_a, tables.cell.capacity_ah)
    }

    fn simulate(&self, tables: &Tables) -> f64 {
        let Point { temperature_c, current_a, .. } = self.end;
        let mut state = State::at_rest(tables, self.start_soc(tables));
        state.step(tables, self.length_s, current_a, temperature_c).voltage_v
    }

    /// How far other tables are from the pulse's voltage.
    pub(super) fn error_v(&self, tables: &Tables) -> f64 {
        (self.simulate(tables) - self.voltage_v).abs()
    }

    fn lag(&self, gain: &Table, tau_s: &Table, at: Point) -> Lag {
        let (gain, tau_s, i) = (at.read(gain), at.read(tau_s), at.current_a);
        let left = decay(self.length_s, tau_s);
        Lag {
            state: gain * i * (1.0 - left),
            per_gain: i * (1.0 - left),
            per_tau: -gain * i * left * self.length_s / tau_s.powi(2),
        }
    }

    /// The pulse's end with the surface SOC in place of the mean.
    fn surface(&self, tables: &Tables) -> Point {
        let modes = tables.surface_soc.iter().flat_map(|surface| &surface.modes);
        let offset: f64 =
            modes.map(|mode| self.lag(&mode.soc_per_a, &mode.tau_s, self.end).state).sum();
        Point { soc: self.end.soc + offset, ..self.end }
    }

    /// Where the pulse reads a table.
    pub(super) fn point(&self, tables: &Tables, quantity: Quantity) -> Point {
        self.sensitivity(tables, quantity, self.surface(tables)).0
    }

    /// Where the pulse reads a table, and roughly the volts for one unit of the value there.
    fn sensitivity(&self, tables: &Tables, quantity: Quantity, surface: Point) -> (Point, f64) {
        let branch = |k: usize| {
            let branch = tables.branches().nth(k);
            branch.map(|branch| self.lag(&branch.r_ohm, &branch.tau_s, surface)).unwrap_or_default()
        };
        let mode = |k: usize| {
            let mode = tables.surface_soc.as_ref().and_then(|surface| surface.modes.get(k));
            mode.map(|mode| self.lag(&mode.soc_per_a, &mode.tau_s, self.end)).unwrap_or_default()
        };
        let Point { soc, temperature_c, current_a } = surface;
        let v_per_soc = || grid::secant(&tables.ocv_v, soc, soc, temperature_c);
        match quantity {
            Quantity::Series => (surface, current_a),
            Quantity::Resistance(k) => (surface, branch(k).per_gain),
            Quantity::TimeConstant(k) => (surface, branch(k).per_tau),
            Quantity::ModeGain(k) => (self.end, mode(k).per_gain * v_per_soc()),
            Quantity::ModeTimeConstant(k) => (self.end, mode(k).per_tau * v_per_soc()),
            _ => (surface, 1.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing;

    #[test]
    fn the_circuits_sensitivities_match_finite_differences() {
        let tables = testing::with_surface_soc();
        let mut pulse = Pulse {
            end: Point { soc: 0.31, temperature_c: 12.0, current_a: -3.3 },
            length_s: 10.0,
            voltage_v: 0.0,
        };
        pulse.voltage_v = pulse.simulate(&tables);
        let circuit = tables.named().len();
        for (k, (quantity, table)) in quantity::all(&tables).into_iter().enumerate().take(circuit) {
            let (mut moved, step) = (tables.clone(), 1e-6 * table.values()[0]);
            *quantity::all_mut(&mut moved)[k].1 = table.map(|value| value + step);
            let expected = pulse.sensitivity(&tables, quantity, pulse.surface(&tables)).1.abs();
            let found = pulse.error_v(&moved) / step;
            assert!((found - expected).abs() <= 1e-3 * expected + 1e-8, "{quantity:?}");
        }
    }
}
