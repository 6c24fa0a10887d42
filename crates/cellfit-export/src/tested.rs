//! The temperatures and currents that a cell was tested at, as far as its table file tells.

use cellfit_tables::{Axes, Tables};

use crate::grid::ROOM_C;
use crate::quantity;

/// A closed range.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Span {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Span {
    /// From the least to the greatest of `values`, if there are any.
    pub(crate) fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let points = values.into_iter().filter(|v| v.is_finite()).map(|v| Self { low: v, high: v });
        points.reduce(|a, b| Self { low: a.low.min(b.low), high: a.high.max(b.high) })
    }

    pub(crate) fn width(self) -> f64 {
        self.high - self.low
    }

    pub(crate) fn clamp(self, value: f64) -> f64 {
        value.clamp(self.low, self.high)
    }
}

/// The range over which an export should be true to the table file.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Tested {
    pub(crate) temperature_c: Span,
    /// The largest currents, as magnitudes.
    pub(crate) discharge_a: f64,
    pub(crate) charge_a: f64,
}

impl Tested {
    /// From the nodes that are flagged as measured, or else from the tables' axes. Any cell is
    /// taken to see 1C both ways, and to regenerate at half its largest discharge current.
    pub(crate) fn of(tables: &Tables) -> Self {
        /// The C-rate for tables that say nothing of currents.
        const USUAL_RATE: f64 = 3.0;
        /// Axes that reach beyond this C-rate are taken to stand for "any current".
        const HIGHEST_RATE: f64 = 30.0;
        let flags =
            tables.measured.values().flat_map(|mask| mask.axes().nodes().zip(mask.values()));
        let measured: Vec<_> =
            flags.filter(|(_, flag)| **flag >= 0.5).map(|(node, _)| node).collect();
        let axes = Axes::union(quantity::all(tables).into_iter().map(|(_, table)| table.axes()));
        let temperature_c =
            Span::of(measured.iter().map(|&[_, t, _]| t)).or(Span::of(axes.temperature_c));
        let current_a = Span::of(measured.iter().map(|&[_, _, i]| i)).or(Span::of(axes.current_a));

        let one_c = tables.cell.capacity_ah;
        let bounded = |current_a: f64| current_a.clamp(one_c, HIGHEST_RATE * one_c);
        let discharge_a = bounded(current_a.map_or(USUAL_RATE * one_c, |span| -span.low));
        Self {
            temperature_c: temperature_c.unwrap_or(Span { low: ROOM_C, high: ROOM_C }),
            discharge_a,
            charge_a: bounded(current_a.map_or(0.0, |span| span.high).max(0.5 * discharge_a)),
        }
    }
}
