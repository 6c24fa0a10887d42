//! The pulses by which thinned tables are judged.

use cellfit_sim::equations::{decay, soc_change};
use cellfit_sim::{Cell, Model};
use cellfit_tables::{Bracket, Table, Tables};

use crate::Error;
use crate::grid::{self, ROOM_C};
use crate::quantity::{self, Quantity};
use crate::reduce::fold::slope_v;

const LENGTHS_S: [f64; 5] = [0.0, 1.0, 10.0, 100.0, 1000.0];
/// C-rates that are tried even where no table has a current axis.
const RATES: [f64; 6] = [-2.0, -1.0, -0.5, 0.0, 0.5, 1.0];
/// Currents that are more C-rates apart than this are also tried halfway.
const WIDE_GAP: f64 = 0.5;

/// A current held from rest.
pub(super) struct Pulse {
    /// The SOC at its end, the temperature and the current.
    end: [f64; 3],
    length_s: f64,
    /// The voltage at its end, before any thinning.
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
    for [z, t, i] in axes.nodes() {
        let end = [if z.is_nan() { 0.5 } else { z }, if t.is_nan() { ROOM_C } else { t }, i];
        for length_s in LENGTHS_S {
            let mut pulse = Pulse { end, length_s, voltage_v: 0.0 };
            pulse.voltage_v = pulse.simulate(tables);
            let within = (cell.voltage_min_v..=cell.voltage_max_v).contains(&pulse.voltage_v);
            if i == 0.0 || (within && (0.0..=1.0).contains(&pulse.start_soc(tables))) {
                pulses.push(pulse);
            }
        }
    }
    Ok(pulses)
}

/// For each node of each table, the most that any pulse's voltage moves for one unit of its value.
pub(super) fn weights(tables: &Tables, pulses: &[Pulse]) -> Vec<Vec<f64>> {
    let all = quantity::all(tables);
    // The entropic heat changes no voltage, so no pulse would notice its loss.
    let unseen = |quantity| if quantity == Quantity::Entropic { f64::MAX } else { 0.0 };
    let mut weights: Vec<_> =
        all.iter().map(|&(q, table)| vec![unseen(q); table.values().len()]).collect();
    for pulse in pulses {
        let surface = pulse.surface(tables);
        for (&(quantity, table), weights) in all.iter().zip(&mut weights) {
            let (point, weight) = pulse.sensitivity(tables, quantity, surface);
            spread(table, point, weight.abs(), weights);
        }
    }
    weights
}

/// Raises the weights of the nodes around `point`: to `weight` at the nearest, less at the others.
fn spread(table: &Table, point: [f64; 3], weight: f64, weights: &mut [f64]) {
    let axes = table.axes().named().map(|(_, axis)| axis);
    let [z, t, i] = [0, 1, 2].map(|k| {
        let Bracket { lower, upper, weight } = Bracket::find(axes[k], point[k]);
        let shares = [(lower, 1.0 - weight), (upper, weight)].into_iter();
        shares.filter(|&(_, share)| share > 0.0).map(|(node, share)| (node, (2.0 * share).min(1.0)))
    });
    for (a, first) in z {
        for (b, second) in t.clone() {
            for (c, third) in i.clone() {
                let node = &mut weights[(a * axes[1].len().max(1) + b) * axes[2].len().max(1) + c];
                *node = node.max(weight * first * second * third);
            }
        }
    }
}

impl Pulse {
    fn start_soc(&self, tables: &Tables) -> f64 {
        self.end[0] - soc_change(self.length_s, self.end[2], tables.cell.capacity_ah)
    }

    fn simulate(&self, tables: &Tables) -> f64 {
        Cell::new(tables, self.start_soc(tables)).step(self.length_s, self.end[2], self.end[1])
    }

    /// How far other tables are from the pulse's voltage.
    pub(super) fn error_v(&self, tables: &Tables) -> f64 {
        (self.simulate(tables) - self.voltage_v).abs()
    }

    /// A lag's final state, and its derivatives with respect to the gain and the time constant.
    fn lag(&self, gain: &Table, tau_s: &Table, [z, t, i]: [f64; 3]) -> [f64; 3] {
        let (gain, tau_s) = (gain.at(z, t, i), tau_s.at(z, t, i));
        let left = decay(self.length_s, tau_s);
        [
            gain * i * (1.0 - left),
            i * (1.0 - left),
            -gain * i * left * self.length_s / tau_s.powi(2),
        ]
    }

    /// The pulse's end with the surface SOC in place of the mean.
    fn surface(&self, tables: &Tables) -> [f64; 3] {
        let modes = tables.surface_soc.iter().flat_map(|surface| &surface.modes);
        let offset: f64 =
            modes.map(|mode| self.lag(&mode.soc_per_a, &mode.tau_s, self.end)[0]).sum();
        [self.end[0] + offset, self.end[1], self.end[2]]
    }

    /// Where the pulse reads a table.
    pub(super) fn point(&self, tables: &Tables, quantity: Quantity) -> [f64; 3] {
        self.sensitivity(tables, quantity, self.surface(tables)).0
    }

    /// Where the pulse reads a table, and roughly the volts for one unit of the value there.
    fn sensitivity(
        &self,
        tables: &Tables,
        quantity: Quantity,
        surface: [f64; 3],
    ) -> ([f64; 3], f64) {
        let branch = |k: usize| {
            let branch = tables.branches().nth(k);
            branch.map_or([0.0; 3], |branch| self.lag(&branch.r_ohm, &branch.tau_s, surface))
        };
        let mode = |k: usize| {
            let mode = tables.surface_soc.as_ref().and_then(|surface| surface.modes.get(k));
            let lag =
                mode.map_or([0.0; 3], |mode| self.lag(&mode.soc_per_a, &mode.tau_s, self.end));
            lag.map(|soc| soc * slope_v(&tables.ocv_v, [surface[0]; 2], surface[1]))
        };
        match quantity {
            Quantity::Ocv | Quantity::Hysteresis | Quantity::Entropic => (surface, 1.0),
            Quantity::Series => (surface, surface[2]),
            Quantity::Resistance(k) => (surface, branch(k)[1]),
            Quantity::TimeConstant(k) => (surface, branch(k)[2]),
            Quantity::ModeGain(k) => (self.end, mode(k)[1]),
            Quantity::ModeTimeConstant(k) => (self.end, mode(k)[2]),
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
        let mut pulse = Pulse { end: [0.31, 12.0, -3.3], length_s: 10.0, voltage_v: 0.0 };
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
