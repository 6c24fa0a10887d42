//! The stretch of an axis in which a cell's operating point stays for many steps.

use cellfit_tables::Bracket;

/// From one node up to the next, or everything beyond the first or the last.
#[derive(Debug, Clone, Copy)]
pub(super) struct Interval {
    pub(super) low: f64,
    pub(super) high: f64,
    /// The nodes to interpolate between, which beyond the axis are both the edge node.
    pub(super) lower: usize,
    pub(super) upper: usize,
    origin: f64,
    /// One over the width, or zero beyond the axis.
    pub(super) per_unit: f64,
}

impl Interval {
    /// Contains no value.
    pub(super) const EMPTY: Self =
        Self { low: f64::NAN, high: f64::NAN, lower: 0, upper: 0, origin: 0.0, per_unit: 0.0 };

    /// The interval of `nodes` that contains `value`.
    #[cold]
    pub(super) fn around(nodes: &[f64], value: f64) -> Self {
        let Bracket { lower, upper, .. } = Bracket::find(nodes, value);
        let all = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, lower, upper, ..Self::EMPTY };
        match nodes.get(lower) {
            None => all,
            Some(&low) if lower < upper => {
                let high = nodes[upper];
                Self { low, high, origin: low, per_unit: 1.0 / (high - low), ..all }
            }
            Some(&edge) if value < edge => Self { high: edge, ..all },
            Some(&edge) => Self { low: edge, ..all },
        }
    }

    #[inline(always)]
    pub(super) fn contains(&self, value: f64) -> bool {
        (self.low <= value) & (value < self.high)
    }

    /// The share of the upper node at `value`.
    #[inline(always)]
    pub(super) fn weight(&self, value: f64) -> f64 {
        (value - self.origin) * self.per_unit
    }
}
