//! One quantity over SOC, temperature and current.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::lookup::tangent;
use crate::{Bracket, Error, Probe};

/// The breakpoints of a table. An empty axis is one that the table does not depend on.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Axes {
    /// State of charge, as a fraction.
    pub soc: Vec<f64>,
    /// Temperature.
    pub temperature_c: Vec<f64>,
    /// Current, positive on charge.
    pub current_a: Vec<f64>,
}

impl Axes {
    /// The axes with their keys, in nesting order.
    pub fn named(&self) -> [(&'static str, &[f64]); 3] {
        [("soc", &self.soc), ("temperature_c", &self.temperature_c), ("current_a", &self.current_a)]
    }

    /// One rising axis that has each of `nodes` once.
    pub fn merged<'a>(nodes: impl IntoIterator<Item = &'a f64>) -> Vec<f64> {
        let mut axis: Vec<f64> = nodes.into_iter().copied().collect();
        axis.sort_by(f64::total_cmp);
        axis.dedup();
        axis
    }

    /// The smallest grid that has every node of `grids`, and so holds each of their tables exactly.
    pub fn union<'a>(grids: impl IntoIterator<Item = &'a Self>) -> Self {
        let grids: Vec<&Self> = grids.into_iter().collect();
        Self {
            soc: Self::merged(grids.iter().flat_map(|grid| &grid.soc)),
            temperature_c: Self::merged(grids.iter().flat_map(|grid| &grid.temperature_c)),
            current_a: Self::merged(grids.iter().flat_map(|grid| &grid.current_a)),
        }
    }

    /// How many values a table on these axes has, or `usize::MAX` if it is more than that.
    pub fn node_count(&self) -> usize {
        self.named().iter().fold(1, |count, (_, axis)| axis.len().max(1).saturating_mul(count))
    }

    /// The nodes around a point, by their index in [`Table::values`], with the weights that look-up
    /// gives them. Nodes of no weight are left out.
    pub fn weights(
        &self,
        soc: f64,
        temperature_c: f64,
        current_a: f64,
    ) -> impl Iterator<Item = (usize, f64)> {
        let ends = |axis: &[f64], value| {
            let Bracket { lower, upper, weight } = Bracket::find(axis, value);
            [(lower, 1.0 - weight), (upper, weight)]
        };
        let z = ends(&self.soc, soc);
        let (t, i) = (ends(&self.temperature_c, temperature_c), ends(&self.current_a, current_a));
        let (temperatures, currents) =
            (self.temperature_c.len().max(1), self.current_a.len().max(1));
        let corner = move |k: usize| {
            let (z, t, i) = (z[k >> 2], t[k >> 1 & 1], i[k & 1]);
            ((z.0 * temperatures + t.0) * currents + i.0, z.1 * t.1 * i.1)
        };
        (0..8).map(corner).filter(|&(_, weight)| weight > 0.0)
    }

    /// Every node as `[soc, temperature_c, current_a]`, in the order of [`Table::values`]. An
    /// absent axis reads NaN.
    pub fn nodes(&self) -> impl Iterator<Item = [f64; 3]> {
        let [soc, temperature, current] =
            self.named().map(|(_, axis)| if axis.is_empty() { &[f64::NAN] } else { axis });
        soc.iter().flat_map(move |&z| {
            temperature.iter().flat_map(move |&t| current.iter().map(move |&i| [z, t, i]))
        })
    }
}

/// A quantity on a grid. Look-up is multilinear and holds the edge value outside the axes.
#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    axes: Axes,
    /// A hash of each axis, by which a [`Probe`] knows one that it has searched.
    identities: [u64; 3],
    values: Vec<f64>,
}

impl Table {
    /// A table that depends on nothing.
    pub fn constant(value: f64) -> Self {
        Self { axes: Axes::default(), identities: [identity(&[]); 3], values: vec![value] }
    }

    /// A table from its values, the current varying fastest and the SOC slowest.
    pub fn new(axes: Axes, values: Vec<f64>) -> Result<Self, Error> {
        for (axis, nodes) in axes.named() {
            let faulty = |&k: &usize| !nodes[k].is_finite() || (k > 0 && nodes[k] <= nodes[k - 1]);
            if let Some(k) = (0..nodes.len()).find(faulty) {
                return Err(Error::Axis { axis, entry: k + 1, value: nodes[k] });
            }
        }
        let expected = axes.node_count();
        if values.len() != expected {
            return Err(Error::Shape { expected, found: values.len() });
        }
        let identities = axes.named().map(|(_, axis)| identity(axis));
        Ok(Self { axes, identities, values })
    }

    /// Samples `value(soc, temperature_c, current_a)` at every node. An absent axis reads NaN.
    pub fn from_fn(axes: Axes, mut value: impl FnMut(f64, f64, f64) -> f64) -> Result<Self, Error> {
        let values = axes.nodes().map(|[z, t, i]| value(z, t, i)).collect();
        Self::new(axes, values)
    }

    /// The same grid with `change` applied to every value.
    #[must_use]
    pub fn map(&self, change: impl FnMut(f64) -> f64) -> Self {
        Self {
            axes: self.axes.clone(),
            identities: self.identities,
            values: self.values.iter().copied().map(change).collect(),
        }
    }

    /// The breakpoints.
    pub fn axes(&self) -> &Axes {
        &self.axes
    }

    /// The values, the current varying fastest and the SOC slowest.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The value at one operating point.
    #[inline]
    pub fn at(&self, soc: f64, temperature_c: f64, current_a: f64) -> f64 {
        self.read(&mut Probe::new(soc, temperature_c, current_a))
    }

    /// The value where `probe` stands: the fast way to read several tables at one point.
    #[inline(always)]
    pub fn read(&self, probe: &mut Probe) -> f64 {
        if let [only] = self.values[..] {
            return only;
        }
        let [z, t, i] = self.locate(probe);
        if self.axes.current_a.is_empty() {
            return z.blend(|a| self.along_temperature(a, t, 0));
        }
        i.blend(|c| z.blend(|a| self.along_temperature(a, t, c)))
    }

    /// The value where `probe` stands, and its derivative with respect to the SOC.
    #[inline(always)]
    pub fn read_with_soc_slope(&self, probe: &mut Probe) -> (f64, f64) {
        let [z, t, i] = self.locate(probe);
        if self.axes.current_a.is_empty() {
            return tangent(&self.axes.soc, z, |a| self.along_temperature(a, t, 0));
        }
        tangent(&self.axes.soc, z, |a| i.blend(|c| self.along_temperature(a, t, c)))
    }

    /// The value where `probe` stands, and its derivative with respect to the current.
    #[inline(always)]
    pub fn read_with_current_slope(&self, probe: &mut Probe) -> (f64, f64) {
        if let [only] = self.values[..] {
            return (only, 0.0);
        }
        let [z, t, i] = self.locate(probe);
        tangent(&self.axes.current_a, i, |c| z.blend(|a| self.along_temperature(a, t, c)))
    }

    #[inline(always)]
    fn locate(&self, probe: &mut Probe) -> [Bracket; 3] {
        [
            probe.soc.on(&self.axes.soc, self.identities[0]),
            probe.temperature_c.on(&self.axes.temperature_c, self.identities[1]),
            probe.current_a.on(&self.axes.current_a, self.identities[2]),
        ]
    }

    /// Interpolates over temperature at one node of SOC and one of current.
    #[inline(always)]
    fn along_temperature(&self, soc: usize, temperature: Bracket, current: usize) -> f64 {
        let currents = self.axes.current_a.len().max(1);
        match self.axes.temperature_c.len() {
            0 => self.values[soc * currents + current],
            n => temperature.blend(|b| self.values[(soc * n + b) * currents + current]),
        }
    }
}

impl From<f64> for Table {
    fn from(value: f64) -> Self {
        Self::constant(value)
    }
}

/// A hash of an axis that is never 0.
fn identity(axis: &[f64]) -> u64 {
    let mut hasher = DefaultHasher::new();
    axis.iter().for_each(|node| node.to_bits().hash(&mut hasher));
    hasher.finish() | 1
}
