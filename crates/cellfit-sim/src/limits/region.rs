//! Whether measurements reached an operating point, by the table file's `measured` section.

use std::ops::RangeInclusive;

use cellfit_tables::{Bracket, Table, Tables};

/// A test stands for temperatures this far beyond the end of an axis.
const BEYOND_K: f64 = 5.0;
/// And for currents this many times the last of an axis.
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

    /// Whether, at the nearest SOC and temperature, a load as large as this was measured in the
    /// same direction.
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
    let nearest = |axis: &[f64], value: f64| {
        axis.get(Bracket::find(axis, value).nearest()).copied().unwrap_or(value)
    };
    let ends = |axis: &[f64]| axis.first().copied().zip(axis.last().copied());
    let too_far = ends(&axes.temperature_c)
        .is_some_and(|(low, high)| !(low - BEYOND_K..=high + BEYOND_K).contains(&temperature_c))
        || ends(&axes.current_a).is_some_and(|(low, high)| {
            !(low.min(0.0)..=high.max(0.0)).contains(&(current_a / BEYOND_CURRENT))
        });
    let (soc, temperature_c) =
        (nearest(&axes.soc, soc), nearest(&axes.temperature_c, temperature_c));
    let flagged = |node_a: f64| mask.at(soc, temperature_c, node_a) >= 0.5;
    let nearest_a = nearest(&axes.current_a, current_a);
    let as_large = |node_a: &&f64| **node_a * current_a > 0.0 && node_a.abs() >= nearest_a.abs();
    let loaded = match axes.current_a.len() {
        0 => flagged(current_a),
        _ => axes.current_a.iter().filter(as_large).any(|&node_a| flagged(node_a)),
    };
    loaded && !too_far
}
