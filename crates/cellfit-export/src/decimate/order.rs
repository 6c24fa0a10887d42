//! Which breakpoints a table can best do without.

use cellfit_tables::{Bracket, Table};

use crate::axis::{Axis, PerAxis, Point};
use crate::{Error, grid};

/// A breakpoint, by its axis and its index there.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Removal {
    axis: Axis,
    node: usize,
}

/// The order in which a table gives up its breakpoints, cheapest first, until an error times its
/// node's weight would exceed `most_v`.
pub(super) fn plan(table: &Table, weights: Vec<f64>, most_v: f64) -> Vec<Removal> {
    Shrinking::new(table, weights).removals(most_v)
}

/// The table without the given breakpoints.
pub(super) fn without(table: &Table, made: &[Removal]) -> Result<Table, Error> {
    let kept: PerAxis<Vec<f64>> = PerAxis::from_fn(|axis| {
        let stays = |&(node, _): &(usize, _)| !made.contains(&Removal { axis, node });
        axis.of(table.axes()).iter().enumerate().filter(stays).map(|(_, &value)| value).collect()
    });
    grid::regrid(table, PerAxis::from_fn(|axis| Some(&kept[axis][..])))
}

/// For each axis, the place in `made` of the latest removal from the gap in which `point` lies.
pub(super) fn around(table: &Table, made: &[Removal], point: Point) -> Vec<usize> {
    let latest = |axis: Axis| {
        let Bracket { lower, upper, weight } = Bracket::find(axis.of(table.axes()), point[axis]);
        let place = |node: usize| made.iter().position(|&made| made == Removal { axis, node });
        let upper = if weight > 0.0 { upper } else { lower };
        (0..=lower).rev().map_while(place).chain((upper..).map_while(place)).max()
    };
    Axis::ALL.into_iter().filter_map(latest).collect()
}

/// A breakpoint that could go, by its place among those that remain on its axis.
struct Candidate {
    axis: Axis,
    place: usize,
    error_v: f64,
}

/// A table while it loses breakpoints.
struct Shrinking<'a> {
    table: &'a Table,
    weights: Vec<f64>,
    /// The indices of the breakpoints that remain on each axis.
    kept: PerAxis<Vec<usize>>,
    /// What the remaining breakpoints give at every original node.
    values: Vec<f64>,
}

impl<'a> Shrinking<'a> {
    fn new(table: &'a Table, weights: Vec<f64>) -> Self {
        let kept = PerAxis::from_fn(|axis| (0..axis.of(table.axes()).len()).collect());
        Self { table, weights, kept, values: table.values().to_vec() }
    }

    fn removals(mut self, most_v: f64) -> Vec<Removal> {
        let mut plan = Vec::new();
        while let Some(Candidate { axis, place, .. }) =
            self.cheapest().filter(|it| it.error_v <= most_v)
        {
            let mut changes = Vec::new();
            self.visit(axis, place, |index, value| changes.push((index, value)));
            for (index, value) in changes {
                self.values[index] = value;
            }
            plan.push(Removal { axis, node: self.kept[axis].remove(place) });
        }
        plan
    }

    fn cheapest(&self) -> Option<Candidate> {
        let axes = Axis::ALL.into_iter().filter(|&axis| self.kept[axis].len() > 1);
        let places = axes.flat_map(|axis| (0..self.kept[axis].len()).map(move |k| (axis, k)));
        let priced = places.map(|(axis, place)| {
            let mut error_v = 0.0_f64;
            self.visit(axis, place, |index, value| {
                error_v =
                    error_v.max(self.weights[index] * (value - self.table.values()[index]).abs());
            });
            Candidate { axis, place, error_v }
        });
        priced.min_by(|a, b| a.error_v.total_cmp(&b.error_v))
    }

    /// Calls `each` with every value that a breakpoint's removal would change.
    fn visit(&self, axis: Axis, place: usize, mut each: impl FnMut(usize, f64)) {
        let (nodes, kept) = (axis.of(self.table.axes()), &self.kept[axis]);
        let stride = axis.stride(self.table.axes());
        let (below, above) = (place.checked_sub(1).map(|k| kept[k]), kept.get(place + 1).copied());
        // Beyond the last breakpoint its value is held.
        let (Some(low), Some(high)) = (below.or(above), above.or(below)) else { return };
        for node in below.map_or(0, |k| k + 1)..above.unwrap_or(nodes.len()) {
            let span = nodes[high] - nodes[low];
            let weight = if low == high { 0.0 } else { (nodes[node] - nodes[low]) / span };
            for block in (0..self.values.len()).step_by(stride * nodes.len()) {
                for start in block..block + stride {
                    let [from, to] = [low, high].map(|end| self.values[start + end * stride]);
                    each(start + node * stride, from + weight * (to - from));
                }
            }
        }
    }
}
