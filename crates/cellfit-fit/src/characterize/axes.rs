//! The axes of the tables: the user's, or else round numbers as dense as each table needs for
//! multilinear look-up to follow the smooth model.

use cellfit_tables::Axes;

use super::Settings;
use super::field::Grids;
use super::start::Start;

/// The most times that an interval is halved.
const HALVINGS: u32 = 3;

/// Rounds to significant digits, so that the file holds no noise.
pub(crate) fn rounded(value: f64, digits: i32) -> f64 {
    if value == 0.0 || !value.is_finite() {
        return value;
    }
    let decimals = (digits - 1 - value.abs().log10().floor() as i32).clamp(-22, 22);
    let scale = 10_f64.powi(decimals.abs());
    if decimals < 0 { (value / scale).round() * scale } else { (value * scale).round() / scale }
}

/// One of a table's axes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Over {
    Soc,
    Temperature,
    Current,
}

/// An operating point of a table.
#[derive(Debug, Clone, Copy)]
pub(super) struct Node {
    pub soc: f64,
    pub temperature_c: f64,
    pub current_a: f64,
}

impl Over {
    pub const ALL: [Self; 3] = [Self::Soc, Self::Temperature, Self::Current];

    pub fn of(self, axes: &mut Axes) -> &mut Vec<f64> {
        match self {
            Self::Soc => &mut axes.soc,
            Self::Temperature => &mut axes.temperature_c,
            Self::Current => &mut axes.current_a,
        }
    }

    fn moved(self, node: Node, to: f64) -> Node {
        match self {
            Self::Soc => Node { soc: to, ..node },
            Self::Temperature => Node { temperature_c: to, ..node },
            Self::Current => Node { current_a: to, ..node },
        }
    }

    /// A round number near the middle of an interval.
    fn middle(self, low: f64, high: f64) -> f64 {
        let middle = (low + high) / 2.0;
        match self {
            Self::Soc => (200.0 * middle).round() / 200.0,
            Self::Temperature => middle.round() + 0.0,
            Self::Current => rounded(middle, 2),
        }
    }
}

/// The user's axes, or else the model's own nodes with one more beyond the measurements.
pub(super) fn coarse(grids: &Grids, start: &Start, settings: &Settings) -> Axes {
    let reach_c = [grids.reach_c.low, grids.reach_c.high];
    // Far beyond small test currents, to what a cell of this size may be asked for.
    let (peak_a, most_a) = (start.current_a.peak(), 8.0 * start.capacity_ah);
    let shares = [0.05, 0.2, 0.5, 1.0, 2.0]
        .into_iter()
        .chain((3.0 * peak_a < most_a).then(|| most_a / peak_a));
    let currents_a: Vec<f64> =
        shares.flat_map(|s| [-s, 0.0, s]).map(|s| rounded(s * peak_a, 2)).collect();
    Axes {
        soc: settings.soc_grid.clone().unwrap_or_else(|| grids.soc.clone()),
        temperature_c: (settings.temperature_grid_c.clone())
            .unwrap_or_else(|| Axes::merged(grids.tested_c.iter().chain(&reach_c))),
        current_a: settings.current_grid_a.clone().unwrap_or_else(|| Axes::merged(&currents_a)),
    }
}

/// A quantity to tabulate.
pub(super) struct Quantity<'a> {
    pub value: &'a dyn Fn(Node) -> f64,
    /// What an error of one unit at a node costs in volts, if the cell can get there at all.
    pub volts_per_unit: &'a dyn Fn(Node) -> Option<f64>,
}

/// A node that may be added to an axis.
#[derive(Debug, Clone, Copy)]
pub(super) struct Split {
    pub over: Over,
    pub at: f64,
    /// The RMS error of look-up there without it; never more than that of a split that it lies in.
    pub error_v: f64,
}

impl Quantity<'_> {
    /// The nodes that halve the intervals of an axis, down to an error of `least_v`.
    pub fn splits(&self, coarse: &Axes, over: Over, least_v: f64) -> Vec<Split> {
        let mut across = coarse.clone();
        let nodes = std::mem::take(over.of(&mut across));
        let node =
            |[soc, temperature_c, current_a]: [f64; 3]| Node { soc, temperature_c, current_a };
        let others: Vec<Node> = across.nodes().map(node).collect();
        let mut open: Vec<_> =
            nodes.windows(2).map(|ends| (ends[0], ends[1], HALVINGS, f64::INFINITY)).collect();
        let mut splits = Vec::new();
        while let Some((low, high, halvings, most_v)) = open.pop() {
            let at = over.middle(low, high);
            if halvings == 0 || at <= low || at >= high {
                continue;
            }
            let error_v = self.error_v(&others, over, low, at, high).min(most_v);
            if error_v > least_v {
                splits.push(Split { over, at, error_v });
                open.extend([(low, at, halvings - 1, error_v), (at, high, halvings - 1, error_v)]);
            }
        }
        splits
    }

    fn error_v(&self, others: &[Node], over: Over, low: f64, at: f64, high: f64) -> f64 {
        let square = |&other: &Node| {
            let volts_per_unit = (self.volts_per_unit)(over.moved(other, at))?;
            let value = |to| (self.value)(over.moved(other, to));
            let (low_value, share) = (value(low), (at - low) / (high - low));
            let looked_up = low_value + share * (value(high) - low_value);
            Some(((looked_up - value(at)) * volts_per_unit).powi(2))
        };
        (others.iter().filter_map(square).sum::<f64>() / others.len() as f64).sqrt()
    }
}
