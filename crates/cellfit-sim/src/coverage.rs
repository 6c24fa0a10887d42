//! Whether a simulation stays where the tables rest on measurements.

use cellfit_tables::{Probe, Table, Tables};

use crate::Warning;

/// A row is under load above this C-rate; below it the resistances hardly matter.
const LOADED_C_RATE: f64 = 0.1;
/// A smaller share of unmeasured rows is not worth a warning.
const NOTABLE_SHARE: f64 = 0.02;

/// The range of SOC, temperature and current that some rows span.
#[derive(Debug, Clone, Copy)]
struct Span {
    rows: usize,
    ranges: [[f64; 2]; 3],
}

impl Span {
    const EMPTY: Self = Self { rows: 0, ranges: [[f64::INFINITY, f64::NEG_INFINITY]; 3] };

    #[inline]
    fn add(&mut self, point: [f64; 3]) {
        self.rows += 1;
        for ([low, high], value) in self.ranges.iter_mut().zip(point) {
            (*low, *high) = (low.min(value), high.max(value));
        }
    }
}

/// Follows a cell's operating point under load.
#[derive(Debug, Clone)]
pub(crate) struct Coverage<'a> {
    tables: &'a Tables,
    /// The distinct masks of measured nodes.
    masks: Vec<(&'a Table, Probe)>,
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
        Self { tables, masks, loaded: Span::EMPTY, unmeasured: Span::EMPTY }
    }

    /// Counts a row. It is unmeasured if, for some resistance, no node around it was measured.
    #[inline]
    pub(crate) fn add(&mut self, soc: f64, temperature_c: f64, current_a: f64) {
        if current_a.abs() < LOADED_C_RATE * self.tables.cell.nominal_capacity_ah {
            return;
        }
        let point = [soc.clamp(0.0, 1.0), temperature_c, current_a];
        self.loaded.add(point);
        let filled_in = self.masks.iter_mut().any(|(mask, probe)| {
            probe.move_to(soc, temperature_c, current_a);
            mask.read(probe) <= 0.0
        });
        if filled_in {
            self.unmeasured.add(point);
        }
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        let one_c = self.tables.cell.nominal_capacity_ah;
        let axes = [("SOC", "", 0.02), ("temperature", " °C", 3.0), ("current", " A", 0.1 * one_c)];
        let mut warnings = Vec::new();
        for (k, (quantity, unit, margin)) in axes.into_iter().enumerate() {
            let (Some([first, last]), [low, high]) = (self.reach(k), self.loaded.ranges[k]) else {
                continue;
            };
            let ends = [(low < first - margin, low, first), (high > last + margin, high, last)];
            for (_, reached, edge) in ends.into_iter().filter(|end| end.0) {
                warnings.push(Warning::BeyondAxis { quantity, unit, reached, edge });
            }
        }
        let share = self.unmeasured.rows as f64 / self.loaded.rows.max(1) as f64;
        if share >= NOTABLE_SHARE {
            let [soc, temperature_c, current_a] = self.unmeasured.ranges;
            warnings.push(Warning::Unmeasured { share, soc, temperature_c, current_a });
        }
        warnings
    }

    /// How far the resistances' `k`-th axes reach, if they have any.
    fn reach(&self, k: usize) -> Option<[f64; 2]> {
        let tables = self.tables;
        let resistances = tables.branches().map(|branch| &branch.r_ohm).chain([&tables.r_s_ohm]);
        let nodes = resistances.flat_map(|table| table.axes().named()[k].1);
        let [low, high] =
            nodes.map(|&node| [node; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])?;
        // Small currents lie between the smallest one measured and rest.
        Some(if k == 2 { [low.min(0.0), high.max(0.0)] } else { [low, high] })
    }
}
