//! Which breakpoints a table can best do without.

use cellfit_tables::{Bracket, Table};

use crate::{Error, grid};

/// A breakpoint, by its axis and its index there.
#[derive(Clone, Copy)]
pub(super) struct Removal {
    axis: usize,
    node: usize,
}

/// The order in which a table gives up its breakpoints, cheapest first, until an error times its
/// node's weight would exceed `most_v`.
pub(super) fn plan(table: &Table, weights: Vec<f64>, most_v: f64) -> Vec<Removal> {
    Shrinking::new(table, weights).removals(most_v)
}

/// The table without the given breakpoints.
pub(super) fn without(table: &Table, made: &[Removal]) -> Result<Table, Error> {
    let kept = [0, 1, 2].map(|axis| {
        let stays =
            |&(node, _): &(usize, _)| !made.iter().any(|r| (r.axis, r.node) == (axis, node));
        let nodes = table.axes().named()[axis].1.iter().copied();
        nodes.enumerate().filter(stays).map(|(_, value)| value).collect::<Vec<_>>()
    });
    grid::regrid(table, [0, 1, 2].map(|axis| Some(&kept[axis][..])))
}

/// For each axis, the place in `made` of the latest removal from the gap in which `point` lies.
pub(super) fn around(table: &Table, made: &[Removal], point: [f64; 3]) -> Vec<usize> {
    let latest = |axis: usize| {
        let Bracket { lower, upper, weight } =
            Bracket::find(table.axes().named()[axis].1, point[axis]);
        let place = |node: usize| made.iter().position(|r| (r.axis, r.node) == (axis, node));
        let upper = if weight > 0.0 { upper } else { lower };
        (0..=lower).rev().map_while(place).chain((upper..).map_while(place)).max()
    };
    (0..3).filter_map(latest).collect()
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

    fn removals(mut self, most_v: f64) -> Vec<Removal> {
        let mut plan = Vec::new();
        while let Some((axis, place, _)) = self.cheapest().filter(|c| c.2 <= most_v) {
            let mut changes = Vec::new();
            self.visit(axis, place, |index, value| changes.push((index, value)));
            for (index, value) in changes {
                self.values[index] = value;
            }
            plan.push(Removal { axis, node: self.kept[axis].remove(place) });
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
