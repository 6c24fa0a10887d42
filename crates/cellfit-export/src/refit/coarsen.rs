//! Takes breakpoints away, cheapest first.
//!
//! A node's importance is the mean square voltage that an error there would cause under the loads.
//! A breakpoint costs the importance-weighted square of what look-up would miss without it; an axis
//! of one table, that of the table's spread along it. The move that costs least for each value
//! saved is made, and the neighbours inherit the importance. Resistances and time constants lose
//! their breakpoints together, so that they keep one grid.

use cellfit_tables::{Axes, Table, Tables};
use rayon::prelude::*;

use super::loads::Load;
use super::parameters::Parameters;
use super::sensitivity::Sensitivity;
use crate::axis::{Axis, PerAxis};
use crate::quantity::{self, Quantity};
use crate::{Error, Options, grid};

/// The share of a missing breakpoint's error that is left once its neighbours are fitted again.
const LEFT_AFTER_FIT: f64 = 0.3;
/// The same for a missing axis, whose part other tables take over.
const AXIS_LEFT_AFTER_FIT: f64 = 0.5;
/// Every node counts at least this share of its table's mean importance.
const LEAST_IMPORTANCE: f64 = 0.002;

/// The importance of each parameter, in mV² for an error of 1 in it and its neighbours.
pub(super) fn importance(tables: &Tables, loads: &[Load]) -> Vec<f64> {
    let parameters = Parameters::of(tables);
    let ranges = parameters.ranges().iter().enumerate();
    let owner: Vec<usize> =
        ranges.flat_map(|(k, (_, range))| range.clone().map(move |_| k)).collect();
    let of_load = |load: &Load| {
        let (mut sums, mut totals) = (vec![0.0; owner.len()], vec![0.0; parameters.ranges().len()]);
        let sensitivity = Sensitivity::new(tables, &parameters);
        sensitivity.replay(load, |row, _, derivatives| {
            totals.fill(0.0);
            derivatives.entries().iter().for_each(|&(k, volts)| totals[owner[k]] += volts);
            for &(k, volts) in derivatives.entries() {
                sums[k] += 1e6 * row.weight * (volts * totals[owner[k]]).abs();
            }
        });
        sums
    };
    let mut all = vec![0.0; owner.len()];
    for sums in loads.par_iter().map(of_load).collect::<Vec<_>>() {
        all.iter_mut().zip(sums).for_each(|(all, own)| *all += own);
    }
    all
}

/// When to stop taking breakpoints away.
#[derive(Debug, Clone, Copy)]
pub(super) struct Goal {
    /// Go on at least until no more values than this are left,
    pub(super) most_values: usize,
    /// and then for as long as a value is worth less than this, in mV².
    pub(super) least_worth: f64,
}

/// The tables with fewer breakpoints. Those of the grids in `options` stay.
pub(super) fn coarsen(
    tables: &Tables,
    importance: &[f64],
    goal: Goal,
    options: &Options,
) -> Result<Tables, Error> {
    let parameters = Parameters::of(tables);
    let all = quantity::all(tables);
    let own = |(quantity, range): &(Quantity, std::ops::Range<usize>)| {
        let (_, table) = all.iter().find(|(other, _)| other == quantity)?;
        Some(Coarsening::new(*quantity, table, &importance[range.clone()]))
    };
    let mut parts: Vec<Coarsening> = parameters.ranges().iter().filter_map(own).collect();
    let unfitted = quantity::count_values(tables) - parameters.len();
    loop {
        let values = unfitted + parts.iter().map(|part| part.values.len()).sum::<usize>();
        let excess = values.saturating_sub(goal.most_values);
        // Values saved beyond the goal are no gain.
        let useful = if excess > 0 { excess } else { usize::MAX };
        let moves = moves(&parts, options).into_iter();
        let best = moves.min_by(|a, b| a.worth(useful).total_cmp(&b.worth(useful)));
        let Some(best) = best.filter(|best| excess > 0 || best.worth(useful) < goal.least_worth)
        else {
            break;
        };
        for &k in &best.tables {
            parts[k] = parts[k].without(best.axis, best.node);
        }
    }
    let mut coarse = tables.clone();
    for (quantity, table) in quantity::all_mut(&mut coarse) {
        if let Some(part) = parts.iter().find(|part| part.quantity == quantity) {
            *table =
                Table::new(grid::axes_of(|axis| part.nodes(axis).to_vec()), part.values.clone())?;
        }
    }
    Ok(coarse)
}

/// The removal of a breakpoint from some tables, or without a `node` that of a whole axis.
struct Move {
    tables: Vec<usize>,
    axis: Axis,
    node: Option<usize>,
    cost: f64,
    saved: usize,
}

impl Move {
    fn new(parts: &[Coarsening], tables: &[usize], axis: Axis, node: Option<usize>) -> Self {
        let own = || tables.iter().map(|&k| &parts[k]);
        let saved = |part: &Coarsening| {
            let slice = part.values.len() / part.nodes(axis).len();
            if node.is_some() { slice } else { part.values.len() - slice }
        };
        let (cost, saved) = (own().map(|part| part.cost(axis, node)).sum(), own().map(saved).sum());
        Self { tables: tables.into(), axis, node, cost, saved }
    }

    /// The cost of each value saved, of which no more than `useful` count.
    fn worth(&self, useful: usize) -> f64 {
        self.cost / self.saved.min(useful) as f64
    }
}

fn moves(parts: &[Coarsening], options: &Options) -> Vec<Move> {
    let mut moves = Vec::new();
    for (k, part) in parts.iter().enumerate() {
        for axis in Axis::ALL.into_iter().filter(|&axis| part.nodes(axis).len() > 1) {
            // The OCV keeps its SOC axis.
            if (part.quantity, axis) != (Quantity::Ocv, Axis::Soc) {
                moves.push(Move::new(parts, &[k], axis, None));
            }
            let shares = |&other: &usize| {
                parts[other].family() == part.family() && parts[other].nodes(axis).len() > 1
            };
            let family: Vec<usize> = (0..parts.len()).filter(shares).collect();
            if family[0] == k && options.grids(part.quantity)[axis].is_none() {
                let nodes = part.nodes(axis);
                let free = (1..nodes.len() - 1)
                    .filter(|&n| axis != Axis::Soc || ![0.0, 1.0].contains(&nodes[n]));
                moves.extend(free.map(|node| Move::new(parts, &family, axis, Some(node))));
            }
        }
    }
    moves
}

/// A table while it loses breakpoints.
struct Coarsening {
    quantity: Quantity,
    axes: Axes,
    values: Vec<f64>,
    /// In mV² for an error of one unit of the value.
    importance: Vec<f64>,
    /// For each axis: the cost of each of its breakpoints, and of the whole axis.
    node_costs: PerAxis<Vec<f64>>,
    axis_costs: PerAxis<f64>,
}

impl Coarsening {
    fn new(quantity: Quantity, table: &Table, importance: &[f64]) -> Self {
        let least = LEAST_IMPORTANCE * importance.iter().sum::<f64>() / importance.len() as f64;
        let per_unit = |(importance, &value): (&f64, &f64)| {
            (importance + least + f64::EPSILON) / Parameters::rate(quantity, value).powi(2)
        };
        let importance = importance.iter().zip(table.values()).map(per_unit).collect();
        Self::priced(quantity, table.axes().clone(), table.values().into(), importance)
    }

    fn priced(quantity: Quantity, axes: Axes, values: Vec<f64>, importance: Vec<f64>) -> Self {
        let mut part = Self {
            quantity,
            axes,
            values,
            importance,
            node_costs: PerAxis::default(),
            axis_costs: PerAxis::default(),
        };
        for axis in Axis::ALL {
            let length = part.nodes(axis).len();
            let (mut node_costs, mut axis_cost) = (vec![0.0; length], 0.0);
            for line in part.lines(axis) {
                let (mean, _) = part.mean(&line);
                let square = |k: usize, stand_in: f64| {
                    part.importance[k] * (part.values[k] - stand_in).powi(2)
                };
                axis_cost += line.iter().map(|&k| square(k, mean)).sum::<f64>();
                for node in 1..length.saturating_sub(1) {
                    let (below, above) = (part.values[line[node - 1]], part.values[line[node + 1]]);
                    node_costs[node] +=
                        square(line[node], below + part.share(axis, node) * (above - below));
                }
            }
            (part.node_costs[axis], part.axis_costs[axis]) = (node_costs, axis_cost);
        }
        part
    }

    /// Tables of one family share their breakpoints.
    fn family(&self) -> Quantity {
        match self.quantity {
            Quantity::Resistance(_) | Quantity::TimeConstant(_) => Quantity::Series,
            Quantity::ModeGain(_) | Quantity::ModeTimeConstant(_) => Quantity::ModeGain(0),
            alone => alone,
        }
    }

    fn cost(&self, axis: Axis, node: Option<usize>) -> f64 {
        match node {
            Some(node) => LEFT_AFTER_FIT * self.node_costs[axis][node],
            None => AXIS_LEFT_AFTER_FIT * self.axis_costs[axis],
        }
    }

    fn nodes(&self, axis: Axis) -> &[f64] {
        axis.of(&self.axes)
    }

    /// The indices of the values along `axis`, for each node of the other two.
    fn lines(&self, axis: Axis) -> Vec<Vec<usize>> {
        let (stride, length) = (axis.stride(&self.axes), self.nodes(axis).len().max(1));
        let starts = (0..self.values.len()).filter(|k| (k / stride).is_multiple_of(length));
        starts.map(|start| (0..length).map(|node| start + node * stride).collect()).collect()
    }

    /// The weight that look-up gives the next breakpoint at the place of an inner one.
    fn share(&self, axis: Axis, node: usize) -> f64 {
        let nodes = self.nodes(axis);
        (nodes[node] - nodes[node - 1]) / (nodes[node + 1] - nodes[node - 1])
    }

    /// The best single value for a line, and the line's importance.
    fn mean(&self, line: &[usize]) -> (f64, f64) {
        let total: f64 = line.iter().map(|&k| self.importance[k]).sum();
        (line.iter().map(|&k| self.importance[k] * self.values[k]).sum::<f64>() / total, total)
    }

    fn without(&self, axis: Axis, node: Option<usize>) -> Self {
        let (mut axes, mut values, mut importance) = (
            PerAxis::from_fn(|axis| self.nodes(axis).to_vec()),
            self.values.clone(),
            self.importance.clone(),
        );
        for line in self.lines(axis) {
            if let Some(node) = node {
                let (share, inherited) = (self.share(axis, node), importance[line[node]]);
                importance[line[node - 1]] += (1.0 - share) * inherited;
                importance[line[node + 1]] += share * inherited;
            } else {
                (values[line[0]], importance[line[0]]) = self.mean(&line);
            }
        }
        let (stride, length) = (axis.stride(&self.axes), axes[axis].len());
        let stays = |k: usize| {
            node.map_or((k / stride).is_multiple_of(length), |node| k / stride % length != node)
        };
        let kept = |all: Vec<f64>| (0..all.len()).filter(|&k| stays(k)).map(|k| all[k]).collect();
        match node {
            Some(node) => _ = axes[axis].remove(node),
            None => axes[axis].clear(),
        }
        Self::priced(self.quantity, axes.into(), kept(values), kept(importance))
    }
}
