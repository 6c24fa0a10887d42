//! Moving tables from one grid to another.

use std::ops::RangeInclusive;

use cellfit_tables::{Axes, Table};

use crate::Error;
use crate::axis::{Axis, PerAxis};

/// 0 °C in kelvin.
pub(crate) const ZERO_C_K: f64 = 273.15;
/// Where a target that has no temperature axis reads a table, and where exported cells start.
pub(crate) const ROOM_C: f64 = 25.0;
/// A temperature above this is taken for kelvin given by mistake.
pub(crate) const HIGHEST_C: f64 = 200.0;
/// A SOC outside this range is taken for per cent given by mistake.
pub(crate) const SOC_RANGE: RangeInclusive<f64> = -1.0..=2.0;

/// The most nodes of a table that an export makes.
const MOST_NODES: usize = 5_000_000;
/// Breakpoints closer than this count as one, since they may coincide in kelvin or in `float`.
const SAME_NODE: f64 = 1e-9;

/// The breakpoints of all the given axes.
pub(crate) fn merged<'a>(axes: impl IntoIterator<Item = &'a [f64]>) -> Vec<f64> {
    let mut nodes = Axes::merged(axes.into_iter().flatten());
    nodes.dedup_by(|later, earlier| *later - *earlier < SAME_NODE);
    nodes
}

/// The smallest grid that holds each of `tables` exactly.
pub(crate) fn union<'a>(tables: impl IntoIterator<Item = &'a Table>) -> Axes {
    let union = Axes::union(tables.into_iter().map(Table::axes));
    axes_of(|axis| merged([axis.of(&union)]))
}

/// Axes from the breakpoints of each. An axis of one node is left out.
pub(crate) fn axes_of(nodes: impl Fn(Axis) -> Vec<f64>) -> Axes {
    PerAxis::from_fn(|axis| Some(nodes(axis)).filter(|nodes| nodes.len() > 1).unwrap_or_default())
        .into()
}

/// As [`Table::from_fn`], with a limit on the size.
pub(crate) fn build(axes: Axes, value: impl FnMut(f64, f64, f64) -> f64) -> Result<Table, Error> {
    check_size(&axes)?;
    Ok(Table::from_fn(axes, value)?)
}

/// Refuses a grid that would exhaust the memory.
pub(crate) fn check_size(axes: &Axes) -> Result<(), Error> {
    let nodes = axes.node_count();
    if nodes > MOST_NODES { Err(Error::GridSize { nodes, most: MOST_NODES }) } else { Ok(()) }
}

/// The table with the given breakpoints in place of those axes that it has. Every axis that ends
/// up with one breakpoint is read there and left out.
pub(crate) fn regrid(table: &Table, grids: PerAxis<Option<&[f64]>>) -> Result<Table, Error> {
    let nodes = PerAxis::from_fn(|axis| {
        let own = axis.of(table.axes());
        grids[axis].filter(|_| own.len() > 1).unwrap_or(own)
    });
    let new = axes_of(|axis| nodes[axis].to_vec());
    if &new == table.axes() {
        return Ok(table.clone());
    }
    let only = |nodes: &[f64], otherwise| if let [node] = nodes { *node } else { otherwise };
    let PerAxis { soc, temperature_c, current_a } = nodes;
    build(new, |z, t, i| table.at(only(soc, z), only(temperature_c, t), only(current_a, i)))
}

/// `axis`, or `otherwise` where a target needs an axis that the table does not have.
pub(crate) fn or_else(axis: &[f64], otherwise: [f64; 2]) -> Vec<f64> {
    if axis.len() < 2 { otherwise.to_vec() } else { axis.to_vec() }
}

/// The axes with at least two breakpoints each.
pub(crate) fn padded(axes: &Axes) -> Axes {
    Axes {
        soc: or_else(&axes.soc, [0.0, 1.0]),
        temperature_c: or_else(&axes.temperature_c, [0.0, 50.0]),
        current_a: or_else(&axes.current_a, [-1.0, 1.0]),
    }
}

/// The OCV's secant between two SOCs, never below zero.
pub(crate) fn secant(ocv_v: &Table, from_soc: f64, to_soc: f64, temperature_c: f64) -> f64 {
    /// Widens every secant on both sides, so that it never has zero length.
    const MARGIN_SOC: f64 = 0.005;
    let (low, high) = (from_soc.min(to_soc) - MARGIN_SOC, from_soc.max(to_soc) + MARGIN_SOC);
    let rise_v = ocv_v.at(high, temperature_c, 0.0) - ocv_v.at(low, temperature_c, 0.0);
    (rise_v / (high - low)).max(0.0)
}

/// Temperatures in kelvin, without the noise of the addition.
pub(crate) fn kelvin(temperatures_c: &[f64]) -> Vec<f64> {
    temperatures_c.iter().map(|t| ((t + ZERO_C_K) * 1e10).round() / 1e10).collect()
}
