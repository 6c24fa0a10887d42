//! The nodes of a grid around a point, found once for all the tables on that grid.

use cellfit_tables::{Axes, Bracket};

use crate::axis::Point;

/// A node, with its weight in look-up and that weight's slope along the SOC.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Corner {
    pub(super) node: usize,
    pub(super) weight: f64,
    pub(super) per_soc: f64,
}

pub(super) struct Corners<'a> {
    pub(super) axes: &'a Axes,
    all: [Corner; 8],
    count: usize,
}

impl<'a> Corners<'a> {
    pub(super) fn new(axes: &'a Axes) -> Self {
        Self { axes, all: Default::default(), count: 0 }
    }

    pub(super) fn all(&self) -> &[Corner] {
        &self.all[..self.count]
    }

    pub(super) fn move_to(&mut self, at: Point) {
        let Axes { soc, temperature_c, current_a } = self.axes;
        let Bracket { lower, upper, weight } = Bracket::find(soc, at.soc);
        let per_soc = if lower < upper { (soc[upper] - soc[lower]).recip() } else { 0.0 };
        self.all[0] = Corner { node: lower, weight: 1.0 - weight, per_soc: -per_soc };
        self.all[1] = Corner { node: upper, weight, per_soc };
        self.count = 1 + upper - lower;
        self.split(temperature_c, at.temperature_c);
        self.split(current_a, at.current_a);
    }

    /// Shares each corner between its two neighbours on the next axis.
    #[inline(always)]
    fn split(&mut self, axis: &[f64], value: f64) {
        if axis.is_empty() {
            return;
        }
        let Bracket { lower, upper, weight: share } = Bracket::find(axis, value);
        for k in 0..self.count {
            let Corner { node, weight, per_soc } = self.all[k];
            let part = |end: usize, share: f64| Corner {
                node: node * axis.len() + end,
                weight: weight * share,
                per_soc: per_soc * share,
            };
            (self.all[k], self.all[self.count + k]) =
                (part(lower, 1.0 - share), part(upper, share));
        }
        self.count *= 1 + usize::from(share > 0.0);
    }
}
