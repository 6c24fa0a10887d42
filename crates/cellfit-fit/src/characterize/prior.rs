//! The parameters, with the mild penalties that fill in what the data do not reach.

use super::field::{Axis, Field, Grids, Map, Point};
use crate::solver::Normal;

/// How far a map is expected to stray from its starting values: standard deviations, infinite
/// where nothing is expected.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spread {
    /// Of the values themselves.
    pub level: f64,
    /// Of the change from the first row to the last, taken as a random walk.
    pub down: f64,
    /// Of the change of slope from the first row to the last, likewise.
    pub bend_down: f64,
    /// Of the change over 10 K.
    pub along: f64,
    /// Of the change of that change over 10 K.
    pub bend_along: f64,
    /// Of the change over 10 K of the change down the rows.
    pub twist: f64,
    /// The hard limit on either side.
    pub limit: f64,
}

impl Spread {
    pub const fn level(level: f64, limit: f64) -> Self {
        let none = f64::INFINITY;
        Self {
            level,
            down: none,
            bend_down: none,
            along: none,
            bend_along: none,
            twist: none,
            limit,
        }
    }
}

/// Where a node lies for the penalties. Resistances change fastest near empty, so that end of
/// their SOC axis counts for longer.
fn distance(axis: Axis, node: f64) -> f64 {
    match axis {
        Axis::Soc | Axis::CoarseSoc => node - (-node / 0.12).exp(),
        _ => node,
    }
}

/// A linear residual Σ factor·x − target.
#[derive(Debug, Clone)]
struct Penalty {
    terms: Vec<(usize, f64)>,
    target: f64,
}

impl Penalty {
    fn residual(&self, x: &[f64]) -> f64 {
        self.terms.iter().map(|&(k, factor)| factor * x[k]).sum::<f64>() - self.target
    }
}

/// Every parameter's starting value and bounds, and the penalties.
#[derive(Debug, Clone, Default)]
pub(super) struct Prior {
    pub start: Vec<f64>,
    pub bounds: Vec<[f64; 2]>,
    penalties: Vec<Penalty>,
}

impl Prior {
    /// Adds a map that starts at `start(row, column)`.
    pub fn map(
        &mut self,
        grids: &Grids,
        axes: [Axis; 2],
        spread: Spread,
        start: impl Fn(usize, usize) -> f64,
    ) -> Map {
        let [down, along] = axes.map(|axis| grids.of(axis));
        let map = Map { first: self.start.len(), axes, columns: along.len() };
        let nodes = || (0..down.len()).flat_map(|r| (0..along.len()).map(move |c| (r, c)));
        for (row, column) in nodes() {
            let value = start(row, column);
            self.start.push(value);
            self.bounds.push([value - spread.limit, value + spread.limit]);
        }
        // Each penalty is spread over the nodes that share it, so that a finer grid is no stiffer.
        let (rows, columns) = (down.len() as f64, along.len() as f64);
        let down: Vec<f64> = down.iter().map(|&node| distance(axes[0], node)).collect();
        let length = down[down.len() - 1] - down[0];
        let height = |r: usize| {
            if axes[0] == Axis::Current { 1.0 / rows } else { (down[r + 1] - down[r]) / length }
        };
        let width = |c: usize| (along[c + 1] - along[c]) / 10.0;
        for (r, c) in nodes() {
            let at = |dr: usize, dc: usize| map.index(r + dr, c + dc);
            let (below, beside) = (down.len() - 1 - r, along.len() - 1 - c);
            self.hold(&[(at(0, 0), 1.0)], spread.level * (rows * columns).sqrt());
            if below >= 1 {
                self.hold(
                    &[(at(0, 0), -1.0), (at(1, 0), 1.0)],
                    spread.down * (height(r) * columns).sqrt(),
                );
            }
            if beside >= 1 {
                self.hold(
                    &[(at(0, 0), -1.0), (at(0, 1), 1.0)],
                    spread.along * (width(c) * rows).sqrt(),
                );
            }
            if below >= 2 {
                self.bend(
                    [at(0, 0), at(1, 0), at(2, 0)],
                    [height(r), height(r + 1)],
                    spread.bend_down * columns.sqrt(),
                );
            }
            if beside >= 2 {
                self.bend(
                    [at(0, 0), at(0, 1), at(0, 2)],
                    [width(c), width(c + 1)],
                    spread.bend_along * rows.sqrt(),
                );
            }
            if below >= 1 && beside >= 1 {
                let terms = [(at(0, 0), 1.0), (at(0, 1), -1.0), (at(1, 0), -1.0), (at(1, 1), 1.0)];
                self.hold(&terms, spread.twist * (height(r) * width(c)).sqrt());
            }
        }
        map
    }

    /// Adds a map over current that starts at zero, and stays so at rest.
    pub fn over_current(&mut self, grids: &Grids, along: Axis, spread: Spread) -> Map {
        let map = self.map(grids, [Axis::Current, along], spread, |_, _| 0.0);
        let rest = grids.of(Axis::Current).partition_point(|&node| node < 0.0);
        (0..map.columns).for_each(|column| self.bounds[map.index(rest, column)] = [0.0; 2]);
        map
    }

    /// Adds a single parameter.
    pub fn scalar(&mut self, grids: &Grids, value: f64, spread: Spread) -> Map {
        self.map(grids, [Axis::Flat; 2], spread, |_, _| value)
    }

    /// Expects a field to be near `value` at `point`.
    pub fn observe(&mut self, field: &Field, point: &Point, value: f64, spread: f64) {
        let mut terms = Vec::new();
        field.shares(point, |k, share| terms.push((k, share / spread)));
        self.penalties.push(Penalty { terms, target: (value - field.base) / spread });
    }

    /// Expects a sum of parameters to stay near its starting value.
    fn hold(&mut self, terms: &[(usize, f64)], spread: f64) {
        if spread.is_finite() {
            let terms: Vec<_> = terms.iter().map(|&(k, factor)| (k, factor / spread)).collect();
            let target = terms.iter().map(|&(k, factor)| factor * self.start[k]).sum();
            self.penalties.push(Penalty { terms, target });
        }
    }

    fn bend(&mut self, [a, b, c]: [usize; 3], [first, second]: [f64; 2], spread: f64) {
        let terms = [(a, 1.0 / first), (b, -1.0 / first - 1.0 / second), (c, 1.0 / second)];
        self.hold(&terms, spread * ((first + second) / 2.0).sqrt());
    }

    /// How strongly damping holds each parameter back: one over the square of a large step. That is
    /// 1 for a logarithm, but far less for a voltage, which has no bounds, and for a capacity or an
    /// SOC, which have narrow ones. A wild step in those ends in a false minimum.
    pub fn stiffness(&self) -> impl Iterator<Item = f64> {
        self.bounds.iter().map(|[low, high]| match high - low {
            f64::INFINITY => 1000.0,
            ..=1.01 => 3000.0,
            _ => 1.0,
        })
    }

    pub fn cost(&self, x: &[f64]) -> f64 {
        0.5 * self.penalties.iter().map(|penalty| penalty.residual(x).powi(2)).sum::<f64>()
    }

    pub fn add_to(&self, x: &[f64], normal: &mut Normal) {
        for penalty in &self.penalties {
            let residual = penalty.residual(x);
            normal.cost += 0.5 * residual * residual;
            for &(j, b) in &penalty.terms {
                normal.gradient[j] += b * residual;
                penalty.terms.iter().for_each(|&(i, a)| normal.hessian[(i, j)] += a * b);
            }
        }
    }
}
