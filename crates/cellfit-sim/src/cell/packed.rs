//! Several tables read as one, a table in each lane.
//!
//! Multilinear look-up is unchanged by adding nodes. So tables can be sampled onto the union of
//! their axes and stored node by node, and then one search and one interpolation read them all.

use cellfit_tables::{Axes, Bracket, Probe, Table};

use super::interval::Interval;
use super::lanes::{Lanes, WIDTH};
use super::{OperatingPoint, Tangent};

/// A grid of more nodes than this is not packed.
const MOST_NODES: usize = 1 << 19;

/// One of something for each axis.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PerAxis<T> {
    soc: T,
    temperature: T,
    current: T,
}

/// Where a value lies on an axis.
#[derive(Clone, Copy)]
struct Position {
    lower: usize,
    upper: usize,
    weight: f64,
    per_unit: f64,
}

/// An operating point, and where it lies on a grid.
pub(super) struct GridPoint {
    at: OperatingPoint,
    on: PerAxis<Position>,
}

/// The intervals in which the last point lay, where the next is sought first.
pub(super) type LastIntervals = PerAxis<u32>;

/// The union of some tables' axes. Without axes, its tables are read one by one.
#[derive(Debug)]
pub(super) struct Grid {
    axes: Option<Axes>,
    intervals: PerAxis<Vec<Interval>>,
}

impl Grid {
    pub(super) fn new(tables: &[&Table], packed: bool) -> Self {
        let axes = Axes::union(tables.iter().filter(|_| packed).map(|table| table.axes()));
        let intervals = PerAxis {
            soc: intervals(&axes.soc),
            temperature: intervals(&axes.temperature_c),
            current: intervals(&axes.current_a),
        };
        Self { axes: (packed && axes.node_count() <= MOST_NODES).then_some(axes), intervals }
    }

    #[inline(always)]
    pub(super) fn locate(&self, at: OperatingPoint, last: &mut LastIntervals) -> GridPoint {
        let PerAxis { soc, temperature, current } = &self.intervals;
        let on = PerAxis {
            soc: position(soc, at.soc, &mut last.soc),
            temperature: position(temperature, at.temperature_c, &mut last.temperature),
            current: position(current, at.current_a, &mut last.current),
        };
        GridPoint { at, on }
    }
}

fn intervals(nodes: &[f64]) -> Vec<Interval> {
    [f64::NEG_INFINITY].iter().chain(nodes).map(|&low| Interval::around(nodes, low)).collect()
}

#[inline(always)]
fn position(intervals: &[Interval], value: f64, last: &mut u32) -> Position {
    if let [_] = intervals {
        return Position { lower: 0, upper: 0, weight: 0.0, per_unit: 0.0 };
    }
    let interval = match intervals.get(*last as usize) {
        Some(interval) if interval.contains(value) => interval,
        _ => {
            let index = intervals[1..].partition_point(|interval| interval.low <= value);
            *last = index as u32;
            &intervals[index]
        }
    };
    let Interval { lower, upper, per_unit, .. } = *interval;
    Position { lower, upper, weight: interval.weight(value), per_unit }
}

/// Tables on one grid, in blocks of lanes. A lane without a table reads zero.
#[derive(Debug)]
pub(super) struct PackedTables<'a> {
    tables: Vec<Option<&'a Table>>,
    /// How far apart neighbouring nodes are in `packed`; zero along an axis that no table has.
    strides: PerAxis<usize>,
    packed: Vec<Lanes>,
}

impl<'a> PackedTables<'a> {
    pub(super) fn new(tables: Vec<Option<&'a Table>>, grid: &Grid) -> Self {
        let Some(shared) = &grid.axes else {
            return Self { tables, strides: PerAxis::default(), packed: Vec::new() };
        };
        let own = Axes::union(tables.iter().flatten().map(|table| table.axes()));
        let used =
            |own: &[f64], shared: &[f64]| if own.is_empty() { vec![] } else { shared.into() };
        let axes = Axes {
            soc: used(&own.soc, &shared.soc),
            temperature_c: used(&own.temperature_c, &shared.temperature_c),
            current_a: used(&own.current_a, &shared.current_a),
        };
        let blocks = tables.len().div_ceil(WIDTH);
        let mut length = blocks;
        let mut stride = |nodes: &[f64]| {
            let stride = if nodes.len() > 1 { length } else { 0 };
            length *= nodes.len().max(1);
            stride
        };
        let (current, temperature) = (stride(&axes.current_a), stride(&axes.temperature_c));
        let strides = PerAxis { soc: stride(&axes.soc), temperature, current };
        let mut packed = vec![Lanes::default(); length];
        for (lane, table) in tables.iter().enumerate().filter_map(|(k, table)| Some((k, (*table)?)))
        {
            let slots =
                packed.chunks_mut(blocks).map(|node| &mut node[lane / WIDTH].0[lane % WIDTH]);
            sample(table, &axes, slots);
        }
        Self { tables, strides, packed }
    }

    pub(super) fn lanes(&self) -> usize {
        self.tables.len()
    }

    /// One block's values at a point of the grid, and their slopes along the current.
    #[inline(always)]
    pub(super) fn read(&self, point: &GridPoint, block: usize) -> Tangent<Lanes> {
        if self.packed.is_empty() {
            return self.read_one_by_one(point.at, block);
        }
        let (on, stride) = (&point.on.current, self.strides.current);
        let low = self.plane(point, block + on.lower * stride);
        if stride == 0 {
            return Tangent { value: low, slope: Lanes::default() };
        }
        let rise = self.plane(point, block + on.upper * stride) - low;
        Tangent { value: low + rise * on.weight, slope: rise * on.per_unit }
    }

    /// Interpolates over the SOC and the temperature.
    #[inline(always)]
    fn plane(&self, point: &GridPoint, offset: usize) -> Lanes {
        let (on, stride) = (&point.on.soc, self.strides.soc);
        let low = self.line(point, offset + on.lower * stride);
        if stride == 0 {
            return low;
        }
        low + (self.line(point, offset + on.upper * stride) - low) * on.weight
    }

    /// Interpolates over the temperature.
    #[inline(always)]
    fn line(&self, point: &GridPoint, offset: usize) -> Lanes {
        let (on, stride) = (&point.on.temperature, self.strides.temperature);
        let low = self.packed[offset + on.lower * stride];
        low + (self.packed[offset + on.upper * stride] - low) * on.weight
    }

    #[cold]
    fn read_one_by_one(&self, at: OperatingPoint, block: usize) -> Tangent<Lanes> {
        let probe = &mut Probe::new(at.soc, at.temperature_c, at.current_a);
        let mut read = Tangent::<Lanes>::default();
        for (lane, table) in self.tables[block * WIDTH..].iter().take(WIDTH).enumerate() {
            if let Some(table) = table {
                (read.value.0[lane], read.slope.0[lane]) = table.read_with_current_slope(probe);
            }
        }
        read
    }
}

/// Fills `slots` with a table's values at the nodes of `axes`.
fn sample<'s>(table: &Table, axes: &Axes, mut slots: impl Iterator<Item = &'s mut f64>) {
    let (own, values) = (table.axes(), table.values());
    let brackets = |own: &[f64], nodes: &[f64]| match nodes {
        [] => vec![Bracket::default()],
        nodes => nodes.iter().map(|&node| Bracket::find(own, node)).collect(),
    };
    let temperatures = brackets(&own.temperature_c, &axes.temperature_c);
    let currents = brackets(&own.current_a, &axes.current_a);
    let (height, width) = (own.temperature_c.len().max(1), own.current_a.len().max(1));
    let mut line = vec![0.0; width];
    for z in brackets(&own.soc, &axes.soc) {
        for t in &temperatures {
            for (c, value) in line.iter_mut().enumerate() {
                *value = z.blend(|a| t.blend(|b| values[(a * height + b) * width + c]));
            }
            currents.iter().zip(&mut slots).for_each(|(i, slot)| *slot = i.blend(|c| line[c]));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_tables_read_as_look_up_does_whatever_their_axes() {
        let table = |soc: &[f64], temperature_c: &[f64], current_a: &[f64]| {
            let [soc, temperature_c, current_a] = [soc, temperature_c, current_a].map(Vec::from);
            let mut count = 0.0_f64;
            let value = |_, _, _| {
                count += 1.0;
                count.sin()
            };
            Table::from_fn(Axes { soc, temperature_c, current_a }, value).unwrap()
        };
        let tables = [
            table(&[0.0, 0.4, 1.0], &[0.0, 25.0], &[-5.0, 0.0, 2.0]),
            table(&[0.1, 0.9], &[], &[-1.0, 1.0]),
            table(&[], &[10.0], &[]),
            table(&[0.0, 0.4, 1.0], &[0.0, 25.0], &[]),
            table(&[], &[-5.0, 5.0, 40.0], &[]),
        ];
        for chosen in 1..1 << tables.len() {
            let some: Vec<&Table> =
                (0..5).filter(|k| chosen >> k & 1 == 1).map(|k| &tables[k]).collect();
            let [(grid, packed), (_, direct)] = [true, false].map(|packed| {
                let grid = Grid::new(&some, packed);
                let tables = PackedTables::new(some.iter().copied().map(Some).collect(), &grid);
                (grid, tables)
            });
            let mut last = LastIntervals::default();
            for x in (1..200).map(f64::from) {
                let at = OperatingPoint {
                    soc: 0.5 + 0.6 * x.sin(),
                    temperature_c: 15.0 + 30.0 * (0.1 * x).cos(),
                    current_a: 7.0 * (1.7 * x).sin(),
                };
                let (point, block) = (grid.locate(at, &mut last), (some.len() - 1) / WIDTH);
                let all =
                    |tables: &PackedTables| [tables.read(&point, block), tables.read(&point, 0)];
                for (a, b) in all(&packed).into_iter().zip(all(&direct)) {
                    let errors = [(a.value - b.value).0, (a.slope - b.slope).0];
                    assert!(
                        errors.as_flattened().iter().all(|e| e.abs() < 1e-12),
                        "{chosen} {at:?}"
                    );
                }
            }
        }
    }
}
