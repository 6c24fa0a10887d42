//! Whether a simulation stays where the tables rest on measurements.

use cellfit_tables::{Axes, Probe, Table, Tables};

use crate::Warning;
use crate::cell::OperatingPoint;

/// A row is under load above this C-rate; below it the resistances hardly matter.
const LOADED_C_RATE: f64 = 0.1;
/// A smaller share of unmeasured rows is not worth a warning.
const NOTABLE_SHARE: f64 = 0.02;
/// A row counts as the last that was checked within these distances; the current's is a share.
const NEAR: OperatingPoint = OperatingPoint { soc: 0.002, temperature_c: 0.3, current_a: 0.03 };

/// The least and the greatest of some values.
#[derive(Debug, Clone, Copy)]
struct Extent {
    low: f64,
    high: f64,
}

impl Extent {
    const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    #[inline]
    fn with(self, value: f64) -> Self {
        Self { low: self.low.min(value), high: self.high.max(value) }
    }
}

/// The range of SOC, temperature and current that some rows span.
#[derive(Debug, Clone, Copy)]
struct Span {
    rows: usize,
    soc: Extent,
    temperature_c: Extent,
    current_a: Extent,
}

impl Span {
    const EMPTY: Self = Self {
        rows: 0,
        soc: Extent::EMPTY,
        temperature_c: Extent::EMPTY,
        current_a: Extent::EMPTY,
    };

    #[inline]
    fn add(&mut self, at: OperatingPoint) {
        *self = Self {
            rows: self.rows + 1,
            soc: self.soc.with(at.soc),
            temperature_c: self.temperature_c.with(at.temperature_c),
            current_a: self.current_a.with(at.current_a),
        };
    }
}

/// Follows a cell's operating point under load.
#[derive(Debug, Clone)]
pub(crate) struct Coverage<'a> {
    tables: &'a Tables,
    /// The distinct masks of measured nodes.
    masks: Vec<(&'a Table, Probe)>,
    /// Where they were last read, and whether that place was unmeasured.
    checked: Option<OperatingPoint>,
    filled_in: bool,
    loaded: Span,
    unmeasured: Span,
}

impl<'a> Coverage<'a> {
    pub(crate) fn new(tables: &'a Tables) -> Self {
        let mut masks: Vec<(&Table, Probe)> = Vec::new();
        for (name, mask) in &tables.measured {
            if name.starts_with("r_") && masks.iter().all(|(known, _)| *known != mask) {
                masks.push((mask, Probe::new(0.0, 0.0, 0.0)));
            }
        }
        Self {
            tables,
            masks,
            checked: None,
            filled_in: false,
            loaded: Span::EMPTY,
            unmeasured: Span::EMPTY,
        }
    }

    /// Counts a row. It is unmeasured if, for some resistance, no node around it was measured.
    #[inline]
    pub(crate) fn add(&mut self, soc: f64, temperature_c: f64, current_a: f64) {
        if current_a.abs() < LOADED_C_RATE * self.tables.cell.nominal_capacity_ah {
            return;
        }
        let point = OperatingPoint { soc: soc.clamp(0.0, 1.0), temperature_c, current_a };
        self.loaded.add(point);
        let near = |at: OperatingPoint| {
            (at.soc - point.soc).abs() < NEAR.soc
                && (at.temperature_c - temperature_c).abs() < NEAR.temperature_c
                && (at.current_a - current_a).abs() < NEAR.current_a * current_a.abs()
        };
        if !self.checked.is_some_and(near) {
            self.checked = Some(point);
            self.filled_in = self.masks.iter_mut().any(|(mask, probe)| {
                probe.move_to(soc, temperature_c, current_a);
                mask.read(probe) <= 0.0
            });
        }
        if self.filled_in {
            self.unmeasured.add(point);
        }
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        let one_c = self.tables.cell.nominal_capacity_ah;
        let Span { soc, temperature_c, current_a, .. } = self.loaded;
        // Small currents lie between the smallest one measured and rest.
        let currents_a = self.reach(|axes| &axes.current_a).map(|reach| reach.with(0.0));
        let axes = [
            ("SOC", "", 0.02, soc, self.reach(|axes| &axes.soc)),
            ("temperature", " °C", 3.0, temperature_c, self.reach(|axes| &axes.temperature_c)),
            ("current", " A", 0.1 * one_c, current_a, currents_a),
        ];
        let mut warnings = Vec::new();
        for (quantity, unit, margin, Extent { low, high }, reach) in axes {
            let Some(Extent { low: first, high: last }) = reach else { continue };
            let ends = [(low < first - margin, low, first), (high > last + margin, high, last)];
            for (_, reached, edge) in ends.into_iter().filter(|end| end.0) {
                warnings.push(Warning::BeyondAxis { quantity, unit, reached, edge });
            }
        }
        let share = self.unmeasured.rows as f64 / self.loaded.rows.max(1) as f64;
        if share >= NOTABLE_SHARE {
            let Span { soc, temperature_c, current_a, .. } = self.unmeasured;
            let [soc, temperature_c, current_a] =
                [soc, temperature_c, current_a].map(|it| [it.low, it.high]);
            warnings.push(Warning::Unmeasured { share, soc, temperature_c, current_a });
        }
        warnings
    }

    /// How far one of the resistances' axes reaches, if they have it.
    fn reach(&self, axis: fn(&Axes) -> &[f64]) -> Option<Extent> {
        let tables = self.tables;
        let resistances = tables.branches().map(|branch| &branch.r_ohm).chain([&tables.r_s_ohm]);
        let nodes = resistances.flat_map(|table| axis(table.axes()));
        Some(nodes.copied().fold(Extent::EMPTY, Extent::with)).filter(|it| it.low <= it.high)
    }
}
