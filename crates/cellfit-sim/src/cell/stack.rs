//! Several tables read as one, a table in each lane.
//!
//! Multilinear look-up is unchanged by adding nodes. So tables can be sampled onto the union of
//! their axes and stored node by node, and then one search and one interpolation read them all.

use cellfit_tables::{Axes, Probe, Table};

use super::lanes::{Lanes, WIDTH};

/// A grid of more nodes than this is not packed.
const MOST_NODES: usize = 1 << 19;

/// The stretch of an axis between two nodes, or beyond its first or last.
#[derive(Debug, Clone, Copy)]
struct Span {
    low: f64,
    high: f64,
    origin: f64,
    per_unit: f64,
    nodes: [usize; 2],
}

/// Where a value lies on an axis.
#[derive(Clone, Copy)]
struct Spot {
    nodes: [usize; 2],
    weight: f64,
    per_unit: f64,
}

/// An operating point, as `[soc, temperature_c, current_a]` and on a grid.
pub(super) struct Point {
    values: [f64; 3],
    spots: [Spot; 3],
}

/// The spans in which the last point lay, where the next is sought first.
pub(super) type Hints = [u32; 3];

/// The union of some tables' axes. Without axes, its stacks read their tables one by one.
#[derive(Debug)]
pub(super) struct Grid {
    axes: Option<Axes>,
    spans: [Vec<Span>; 3],
}

impl Grid {
    pub(super) fn new(tables: &[&Table], packed: bool) -> Self {
        let union = |k: usize| {
            let all = tables.iter().filter(|_| packed).flat_map(|table| table.axes().named()[k].1);
            let mut nodes: Vec<f64> = all.copied().collect();
            nodes.sort_by(f64::total_cmp);
            nodes.dedup();
            nodes
        };
        let axes = Axes { soc: union(0), temperature_c: union(1), current_a: union(2) };
        let nodes = axes.named().iter().fold(1, |n, axis| axis.1.len().max(1).saturating_mul(n));
        let spans = axes.named().map(|(_, nodes)| spans(nodes));
        Self { axes: (packed && nodes <= MOST_NODES).then_some(axes), spans }
    }

    #[inline(always)]
    pub(super) fn locate(&self, values: [f64; 3], hints: &mut Hints) -> Point {
        let [soc, temperature, current] = hints;
        let spots = [
            spot(&self.spans[0], values[0], soc),
            spot(&self.spans[1], values[1], temperature),
            spot(&self.spans[2], values[2], current),
        ];
        Point { values, spots }
    }
}

fn spans(nodes: &[f64]) -> Vec<Span> {
    let span = |k: usize| {
        let low = k.checked_sub(1).map_or(f64::NEG_INFINITY, |k| nodes[k]);
        let high = nodes.get(k).copied().unwrap_or(f64::INFINITY);
        let (lower, inside) = (k.saturating_sub(1), 0 < k && k < nodes.len());
        let (origin, per_unit) = if inside { (low, 1.0 / (high - low)) } else { (0.0, 0.0) };
        Span { low, high, origin, per_unit, nodes: [lower, lower + usize::from(inside)] }
    };
    (0..=nodes.len()).map(span).collect()
}

#[inline(always)]
fn spot(spans: &[Span], value: f64, hint: &mut u32) -> Spot {
    if let [only] = spans {
        return Spot { nodes: only.nodes, weight: 0.0, per_unit: 0.0 };
    }
    let span = match spans.get(*hint as usize) {
        Some(span) if span.low <= value && value < span.high => span,
        _ => {
            let index = spans[1..].partition_point(|span| span.low <= value);
            *hint = index as u32;
            &spans[index]
        }
    };
    Spot {
        nodes: span.nodes,
        weight: (value - span.origin) * span.per_unit,
        per_unit: span.per_unit,
    }
}

/// Tables on one grid, in blocks of lanes. A lane without a table reads zero.
#[derive(Debug)]
pub(super) struct Stack<'a> {
    tables: Vec<Option<&'a Table>>,
    /// How far apart neighbouring nodes are in `packed`; zero along an axis that no table has.
    strides: [usize; 3],
    packed: Vec<Lanes>,
}

impl<'a> Stack<'a> {
    pub(super) fn new(tables: Vec<Option<&'a Table>>, grid: &Grid) -> Self {
        let Some(axes) = &grid.axes else {
            return Self { tables, strides: [0; 3], packed: Vec::new() };
        };
        let own = |k: usize| {
            let used = tables.iter().flatten().any(|table| !table.axes().named()[k].1.is_empty());
            if used { axes.named()[k].1.to_vec() } else { Vec::new() }
        };
        let axes = Axes { soc: own(0), temperature_c: own(1), current_a: own(2) };
        let blocks = tables.len().div_ceil(WIDTH);
        let (mut strides, mut length) = ([0; 3], blocks);
        for (stride, (_, nodes)) in strides.iter_mut().zip(axes.named()).rev() {
            *stride = if nodes.len() > 1 { length } else { 0 };
            length *= nodes.len().max(1);
        }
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

    /// One block's values at a point of this stack's grid, and their slopes along the current.
    #[inline(always)]
    pub(super) fn read(&self, point: &Point, block: usize) -> (Lanes, Lanes) {
        if self.packed.is_empty() {
            return self.read_one_by_one(point.values, block);
        }
        let (spot, stride) = (&point.spots[2], self.strides[2]);
        let low = self.plane(point, block + spot.nodes[0] * stride);
        if stride == 0 {
            return (low, Lanes::default());
        }
        let rise = self.plane(point, block + spot.nodes[1] * stride) - low;
        (low + rise * spot.weight, rise * spot.per_unit)
    }

    /// Interpolates over the SOC and the temperature.
    #[inline(always)]
    fn plane(&self, point: &Point, offset: usize) -> Lanes {
        let (spot, stride) = (&point.spots[0], self.strides[0]);
        let low = self.line(point, offset + spot.nodes[0] * stride);
        if stride == 0 {
            return low;
        }
        low + (self.line(point, offset + spot.nodes[1] * stride) - low) * spot.weight
    }

    /// Interpolates over the temperature.
    #[inline(always)]
    fn line(&self, point: &Point, offset: usize) -> Lanes {
        let (spot, stride) = (&point.spots[1], self.strides[1]);
        let low = self.packed[offset + spot.nodes[0] * stride];
        low + (self.packed[offset + spot.nodes[1] * stride] - low) * spot.weight
    }

    #[cold]
    fn read_one_by_one(&self, [z, t, i]: [f64; 3], block: usize) -> (Lanes, Lanes) {
        let (probe, mut read) = (&mut Probe::new(z, t, i), <(Lanes, Lanes)>::default());
        for (lane, table) in self.tables[block * WIDTH..].iter().take(WIDTH).enumerate() {
            if let Some(table) = table {
                (read.0.0[lane], read.1.0[lane]) = table.read_with_current_slope(probe);
            }
        }
        read
    }
}

/// Fills `slots` with a table's values at the nodes of `axes`.
fn sample<'s>(table: &Table, axes: &Axes, slots: impl Iterator<Item = &'s mut f64>) {
    let own = table.axes();
    if own.soc == axes.soc && own.temperature_c == axes.temperature_c {
        // The usual case needs no search: the same nodes, perhaps for every current alike.
        let same = own.current_a == axes.current_a;
        if same || own.current_a.is_empty() {
            let repeats = if same { 1 } else { axes.current_a.len() };
            let values =
                table.values().iter().flat_map(|value| std::iter::repeat_n(value, repeats));
            slots.zip(values).for_each(|(slot, value)| *slot = *value);
            return;
        }
    }
    let probe = &mut Probe::new(0.0, 0.0, 0.0);
    for (slot, [z, t, i]) in slots.zip(axes.nodes()) {
        probe.move_to(z, t, i);
        *slot = table.read(probe);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stack_reads_as_its_tables_do_whatever_their_axes() {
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
                let stack = Stack::new(some.iter().copied().map(Some).collect(), &grid);
                (grid, stack)
            });
            let mut hints = Hints::default();
            for x in (1..200).map(f64::from) {
                let values =
                    [0.5 + 0.6 * x.sin(), 15.0 + 30.0 * (0.1 * x).cos(), 7.0 * (1.7 * x).sin()];
                let (point, block) = (grid.locate(values, &mut hints), (some.len() - 1) / WIDTH);
                let all = |stack: &Stack| [stack.read(&point, block), stack.read(&point, 0)];
                for (a, b) in all(&packed).into_iter().zip(all(&direct)) {
                    let errors = [(a.0 - b.0).0, (a.1 - b.1).0];
                    assert!(
                        errors.as_flattened().iter().all(|e| e.abs() < 1e-12),
                        "{chosen} {values:?}"
                    );
                }
            }
        }
    }
}
