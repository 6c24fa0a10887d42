//! The axes of the tables: the user's, or else as dense as each table needs for multilinear look-up
//! to follow the smooth model.

use cellfit_tables::Axes;

use super::Settings;
use super::field::{Axis, Grids};
use super::start::Start;

/// The most times that an interval is halved.
const HALVINGS: u32 = 3;
/// The mean error that the middles of one table's intervals may keep.
const TOLERANCE_V: f64 = 0.0005;

/// Rounds to significant digits, so that the file holds no noise.
pub(crate) fn rounded(value: f64, digits: i32) -> f64 {
    if value == 0.0 || !value.is_finite() {
        return value;
    }
    let scale = 10_f64.powi((digits - 1 - value.abs().log10().floor() as i32).clamp(0, 22));
    (value * scale).round() / scale
}

/// The nodes of two axes together, those that differ only by rounding counting once.
pub(super) fn merged(a: &[f64], b: &[f64]) -> Vec<f64> {
    Axes::merged(&a.iter().chain(b).map(|&node| rounded(node, 8)).collect::<Vec<_>>())
}

/// The user's axes, or else the model's own nodes with one more beyond the measurements.
pub(super) fn coarse(grids: &Grids, start: &Start, settings: &Settings) -> Axes {
    let temperature_c = match &start.temperatures_c[..] {
        [_] => Vec::new(),
        nodes => merged(nodes, &grids.reach_c),
    };

    let shares = [0.05, 0.2, 0.5, 1.0, 2.0].into_iter().flat_map(|share| [-share, share]);
    let currents_a: Vec<f64> = shares.map(|share| rounded(share * start.peak_a(), 3)).collect();
    Axes {
        soc: settings.soc_grid.clone().unwrap_or_else(|| grids.of(Axis::Soc).to_vec()),
        temperature_c: settings.temperature_grid_c.clone().unwrap_or(temperature_c),
        current_a: settings.current_grid_a.clone().unwrap_or_else(|| merged(&[0.0], &currents_a)),
    }
}

/// A quantity to tabulate. Nodes are `[soc, temperature_c, current_a]`.
pub(super) struct Quantity<'a> {
    pub value: &'a dyn Fn([f64; 3]) -> f64,
    /// What an error of one unit at a node costs in volts, if the cell can get there at all.
    pub volts_per_unit: &'a dyn Fn([f64; 3]) -> Option<f64>,
}

impl Quantity<'_> {
    /// Axis number `axis` of `coarse`, with its intervals halved until look-up is close enough.
    pub fn refine(&self, coarse: &Axes, axis: usize) -> Vec<f64> {
        let nodes = coarse.named()[axis].1;
        let Some(&first) = nodes.first() else { return Vec::new() };
        let others: Vec<[f64; 3]> = coarse.nodes().filter(|node| node[axis] == first).collect();
        let mut dense = vec![first];
        for ends in nodes.windows(2) {
            self.halve(axis, [ends[0], ends[1]], &others, HALVINGS, &mut dense);
        }
        dense
    }

    /// Adds the nodes after `ends[0]` up to `ends[1]`.
    fn halve(
        &self,
        axis: usize,
        ends: [f64; 2],
        others: &[[f64; 3]],
        halvings: u32,
        dense: &mut Vec<f64>,
    ) {
        let middle = rounded((ends[0] + ends[1]) / 2.0, 8);
        let error_v = |other: &[f64; 3]| {
            let node =
                |value: f64| std::array::from_fn(|k| if k == axis { value } else { other[k] });
            let volts_per_unit = (self.volts_per_unit)(node(middle))?;
            let [low, exact, high] = [ends[0], middle, ends[1]].map(|at| (self.value)(node(at)));
            Some(((low + high) / 2.0 - exact).abs() * volts_per_unit)
        };
        let too_coarse = || {
            others.iter().filter_map(error_v).map(|error_v| error_v - TOLERANCE_V).sum::<f64>()
                > 0.0
        };
        if halvings > 0 && ends[0] < middle && middle < ends[1] && too_coarse() {
            self.halve(axis, [ends[0], middle], others, halvings - 1, dense);
            self.halve(axis, [middle, ends[1]], others, halvings - 1, dense);
        } else {
            dense.push(ends[1]);
        }
    }
}
