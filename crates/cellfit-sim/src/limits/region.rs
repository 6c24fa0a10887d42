//! Whether measurements reached an operating point, by the table file's `measured` section.

use std::ops::RangeInclusive;

use cellfit_tables::{Bracket, Table, Tables};

/// A test stands for temperatures this far from its own.
const BEYOND_K: f64 = 5.0;
/// And for currents up to this many times its own.
const BEYOND_CURRENT: f64 = 1.1;
/// Round temperatures are offered this far outside the measured nodes.
const ROUNDING_K: f64 = 3.0;

/// Where every resistance of a cell rests on measurements.
pub(super) struct MeasuredRegion<'a> {
    tables: &'a Tables,
    masks: Vec<&'a Table>,
}

impl<'a> MeasuredRegion<'a> {
    pub(super) fn new(tables: &'a Tables) -> Self {
        let resistances = tables.measured.iter().filter(|(name, _)| name.starts_with("r_"));
        let mut masks: Vec<&Table> = resistances.map(|(_, mask)| mask).collect();
        masks.dedup();
        Self { tables, masks }
    }

    pub(super) fn is_known(&self) -> bool {
        !self.masks.is_empty()
    }

    /// Whether, at the nearest SOC, a load as large as this was measured in the same direction: close
    /// to this temperature, or on both sides of it.
    pub(super) fn contains(&self, soc: f64, temperature_c: f64, current_a: f64) -> bool {
        self.is_known()
            && self.masks.iter().all(|mask| reached(mask, soc, temperature_c, current_a))
    }

    /// The temperatures that were measured, or else those of the tables' axes, if they have any.
    pub(super) fn temperatures_c(&self) -> Option<RangeInclusive<f64>> {
        let flagged = self.masks.iter().flat_map(|mask| mask.axes().nodes().zip(mask.values()));
        let flagged = flagged.filter(|(_, flag)| **flag > 0.0).map(|([_, celsius, _], _)| celsius);
        let mut nodes: Vec<f64> = flagged.filter(|celsius| celsius.is_finite()).collect();
        if nodes.is_empty() {
            let named = self.tables.named();
            nodes.extend(named.iter().flat_map(|(_, table)| &table.axes().temperature_c));
        }
        let low = nodes.iter().copied().reduce(f64::min)?;
        Some(low - ROUNDING_K..=nodes.into_iter().fold(low, f64::max) + ROUNDING_K)
    }
}

fn reached(mask: &Table, soc: f64, temperature_c: f64, current_a: f64) -> bool {
    let axes = mask.axes();
    let soc = axes.soc.get(Bracket::find(&axes.soc, soc).nearest()).copied().unwrap_or(soc);
    let as_large = |node_a: &&f64| {
        **node_a * current_a > 0.0 && BEYOND_CURRENT * node_a.abs() >= current_a.abs()
    };
    let loaded = |node_c: f64| match axes.current_a.len() {
        0 => mask.at(soc, node_c, current_a) >= 0.5,
        _ => axes
            .current_a
            .iter()
            .filter(as_large)
            .any(|&node_a| mask.at(soc, node_c, node_a) >= 0.5),
    };
    if axes.temperature_c.is_empty() {
        return loaded(temperature_c);
    }
    let around = Bracket::find(&axes.temperature_c, temperature_c);
    let [below_c, above_c] = [around.lower, around.upper].map(|node| axes.temperature_c[node]);
    let close = |node_c: f64| (node_c - temperature_c).abs() <= BEYOND_K && loaded(node_c);
    close(below_c) || close(above_c) || (below_c < above_c && loaded(below_c) && loaded(above_c))
}
