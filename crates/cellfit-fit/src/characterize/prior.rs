//! The parameters, with the penalties that fill in what the data do not reach.

use std::ops::Range;

use super::field::{Axis, Field, Grids, Map, Point};
use crate::solver::{Constraint, Normal};

/// How far a map is expected to stray from its typical values: standard deviations, infinite where
/// nothing is expected.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spread {
    /// Of the values themselves.
    pub level: f64,
    /// Of the change from the first row to the last, taken as a random walk.
    pub down: f64,
    /// Of the change of slope from the first row to the last, likewise.
    pub bend_down: f64,
    /// Of the change over 10 K, taken as a random walk.
    pub along: f64,
    /// Of the mean change over 10 K from the first column to the last.
    pub slope: f64,
    /// Of the change of that change over 10 K.
    pub bend_along: f64,
    /// Of the change over 10 K of the change down the rows.
    pub twist: f64,
    /// The hard limit on either side.
    pub limit: f64,
    /// The change that the solver takes for a large step.
    pub step: f64,
}

impl Spread {
    /// The spread of a logarithm that nothing ties to its neighbours.
    pub const fn level(level: f64, limit: f64) -> Self {
        let none = f64::INFINITY;
        Self {
            level,
            down: none,
            bend_down: none,
            along: none,
            slope: none,
            bend_along: none,
            twist: none,
            limit,
            step: 1.0,
        }
    }

    /// The spread of a SOC or a capacity, in which a wild step would end in a false minimum.
    pub const fn of_charge(level: f64, limit: f64) -> Self {
        Self { step: 0.02, ..Self::level(level, limit) }
    }
}

/// A family of penalties, whose strength the evidence sets as one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    OverSoc,
    OverTemperature,
    OverCurrent,
    Ocv,
}

impl Family {
    pub const ALL: [Self; 4] = [Self::OverSoc, Self::OverTemperature, Self::OverCurrent, Self::Ocv];
}

/// A factor on the squared penalties of each [`Family`].
pub(super) type Strengths = [f64; Family::ALL.len()];

/// Where a node lies for the penalties. Resistances and the OCV change fastest near both ends, so
/// those stretches count for longer.
fn distance(axis: Axis, node: f64) -> f64 {
    match axis {
        Axis::Soc | Axis::CoarseSoc => {
            node - (-node / 0.12).exp() + 0.4 * ((node - 1.0) / 0.06).exp()
        }
        Axis::OcvSoc => node + 0.1 * ((node / 0.03).atan() + ((node - 1.0) / 0.01).atan()),
        _ => node,
    }
}

/// A linear residual Σ factor·x − target.
#[derive(Debug, Clone)]
pub(super) struct Penalty {
    pub terms: Vec<(usize, f64)>,
    target: f64,
    pub family: Option<Family>,
}

impl Penalty {
    pub fn residual(&self, x: &[f64]) -> f64 {
        self.terms.iter().map(|&(k, factor)| factor * x[k]).sum::<f64>() - self.target
    }
}

/// What a map stands for, and which one of several it is.
pub(super) type Name = (&'static str, usize);

/// Every parameter's typical value and bounds, the penalties, and the constraints.
#[derive(Debug, Clone)]
pub(super) struct Prior {
    pub typical: Vec<f64>,
    pub bounds: Vec<[f64; 2]>,
    /// How strongly damping holds each parameter back.
    pub stiffness: Vec<f64>,
    pub constraints: Vec<Constraint>,
    pub penalties: Vec<Penalty>,
    pub strengths: Strengths,
    maps: Vec<(Name, Range<usize>)>,
}

impl Prior {
    pub fn new() -> Self {
        Self {
            typical: Vec::new(),
            bounds: Vec::new(),
            stiffness: Vec::new(),
            constraints: Vec::new(),
            penalties: Vec::new(),
            strengths: [1.0; Family::ALL.len()],
            maps: Vec::new(),
        }
    }

    /// Adds a map whose typical value at each pair of nodes is `typical(down, along)`.
    pub fn map(
        &mut self,
        name: Name,
        grids: &Grids,
        (down, along): (Axis, Axis),
        spread: Spread,
        typical: impl Fn(f64, f64) -> f64,
    ) -> Map {
        let (rows, columns) = (grids.of(down), grids.of(along));
        let map = Map {
            first: self.typical.len(),
            down,
            along,
            rows: rows.len(),
            columns: columns.len(),
        };
        for (&row, &column) in columns.iter().flat_map(|c| rows.iter().map(move |r| (r, c))) {
            let value = typical(row, column);
            self.typical.push(value);
            self.bounds.push([value - spread.limit, value + spread.limit]);
            self.stiffness.push(spread.step.powi(-2));
        }
        self.maps.push((name, map.indices()));
        self.smooth(&map, grids, spread);
        map
    }

    /// Adds a map's penalties. Each is spread over the nodes that share it, so that a finer grid is
    /// no stiffer.
    fn smooth(&mut self, map: &Map, grids: &Grids, spread: Spread) {
        let (rows, columns) = (map.rows as f64, map.columns as f64);
        let down: Vec<f64> = grids.of(map.down).iter().map(|&z| distance(map.down, z)).collect();
        let (along, length) = (grids.of(map.along), down[down.len() - 1] - down[0]);
        let over_current = map.down == Axis::Current || map.along == Axis::Direction;
        let height = |r: usize| match map.down {
            Axis::Current => 1.0 / rows,
            _ => (down[r + 1] - down[r]) / length,
        };
        let width = |c: usize| (along[c + 1] - along[c]) / 10.0;
        let shape = Some(match map.down {
            _ if over_current => Family::OverCurrent,
            Axis::OcvSoc => Family::Ocv,
            _ => Family::OverSoc,
        });
        let warming = if over_current { shape } else { Some(Family::OverTemperature) };
        for (r, c) in (0..map.rows).flat_map(|r| (0..map.columns).map(move |c| (r, c))) {
            let at = |dr: usize, dc: usize| map.index(r + dr, c + dc);
            let (below, beside) = (map.rows - 1 - r, map.columns - 1 - c);
            self.hold(&[(at(0, 0), 1.0)], spread.level * (rows * columns).sqrt(), None);
            if below >= 1 {
                let spread = spread.down * (height(r) * columns).sqrt();
                self.hold(&[(at(0, 0), -1.0), (at(1, 0), 1.0)], spread, shape);
            }
            if below >= 2 {
                let nodes = [at(0, 0), at(1, 0), at(2, 0)];
                self.bend(
                    nodes,
                    height(r),
                    height(r + 1),
                    spread.bend_down * columns.sqrt(),
                    shape,
                );
            }
            if beside >= 1 {
                let spread = spread.along * (width(c) * rows).sqrt();
                self.hold(&[(at(0, 0), -1.0), (at(0, 1), 1.0)], spread, None);
            }
            if beside >= 1 && c == 0 {
                let spread = spread.slope * (along[beside] - along[0]) / 10.0 * rows.sqrt();
                self.hold(&[(at(0, 0), -1.0), (at(0, beside), 1.0)], spread, None);
            }
            if beside >= 2 {
                let nodes = [at(0, 0), at(0, 1), at(0, 2)];
                self.bend(nodes, width(c), width(c + 1), spread.bend_along * rows.sqrt(), warming);
            }
            if below >= 1 && beside >= 1 {
                let terms = [(at(0, 0), 1.0), (at(0, 1), -1.0), (at(1, 0), -1.0), (at(1, 1), 1.0)];
                self.hold(&terms, spread.twist * (height(r) * width(c)).sqrt(), warming);
            }
        }
    }

    /// Adds a map over current that is typically zero, and always so at rest.
    pub fn over_current(&mut self, name: Name, grids: &Grids, along: Axis, spread: Spread) -> Map {
        let map = self.map(name, grids, (Axis::Current, along), spread, |_, _| 0.0);
        let rest = grids.current_a.partition_point(|&node| node < 0.0);
        (0..map.columns).for_each(|column| self.bounds[map.index(rest, column)] = [0.0; 2]);
        map
    }

    /// Adds a single parameter.
    pub fn scalar(&mut self, name: Name, grids: &Grids, typical: f64, spread: Spread) -> Map {
        self.map(name, grids, (Axis::Flat, Axis::Flat), spread, |_, _| typical)
    }

    /// Expects a field to be near `value` at `point`.
    pub fn observe(&mut self, field: &Field, point: &Point, value: f64, spread: f64) {
        let (terms, target) = (field.terms(point, 1.0 / spread), (value - field.base) / spread);
        self.penalties.push(Penalty { terms, target, family: None });
    }

    /// Expects a sum of parameters to stay near its typical value.
    pub fn hold(&mut self, terms: &[(usize, f64)], spread: f64, family: Option<Family>) {
        if spread.is_finite() {
            let terms: Vec<_> = terms.iter().map(|&(k, factor)| (k, factor / spread)).collect();
            let target = terms.iter().map(|&(k, factor)| factor * self.typical[k]).sum();
            self.penalties.push(Penalty { terms, target, family });
        }
    }

    fn bend(
        &mut self,
        nodes: [usize; 3],
        first: f64,
        second: f64,
        spread: f64,
        family: Option<Family>,
    ) {
        let factors = [1.0 / first, -1.0 / first - 1.0 / second, 1.0 / second];
        let terms: Vec<_> = nodes.into_iter().zip(factors).collect();
        self.hold(&terms, spread * ((first + second) / 2.0).sqrt(), family);
    }

    /// Parameters that take from `x`, of another prior, every map that the two share.
    pub fn adopt(&self, other: &Self, x: &[f64]) -> Vec<f64> {
        let mut adopted = self.typical.clone();
        for (name, own) in &self.maps {
            if let Some((_, theirs)) = other.maps.iter().find(|(other, _)| other == name) {
                adopted[own.clone()].copy_from_slice(&x[theirs.clone()]);
            }
        }
        adopted
    }

    /// The free parameters whose maps another prior lacks.
    pub fn beyond(&self, other: &Self) -> impl Iterator<Item = usize> {
        let own = self.maps.iter().filter(|(name, _)| other.maps.iter().all(|(it, _)| it != name));
        own.flat_map(|(_, indices)| indices.clone()).filter(|&k| self.is_free(k))
    }

    pub fn is_free(&self, parameter: usize) -> bool {
        self.bounds[parameter][0] < self.bounds[parameter][1]
    }

    /// The factor on a penalty's square.
    pub fn strength(&self, penalty: &Penalty) -> f64 {
        penalty.family.map_or(1.0, |family| self.strengths[family as usize])
    }

    pub fn cost(&self, x: &[f64]) -> f64 {
        0.5 * self.penalties.iter().map(|p| self.strength(p) * p.residual(x).powi(2)).sum::<f64>()
    }

    pub fn add_to(&self, x: &[f64], normal: &mut Normal) {
        for penalty in &self.penalties {
            let (residual, strength) = (penalty.residual(x), self.strength(penalty));
            normal.cost += 0.5 * strength * residual * residual;
            for &(j, factor) in &penalty.terms {
                let b = strength * factor;
                normal.gradient[j] += b * residual;
                penalty
                    .terms
                    .iter()
                    .filter(|&&(i, _)| i >= j)
                    .for_each(|&(i, a)| normal.hessian[(i, j)] += a * b);
            }
        }
    }
}
