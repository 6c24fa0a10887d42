//! The SOC of pulse snippets and spectra, from labels in their names.

use std::path::Path;

use super::classify::{Item, Verdict};
use super::survey::Content;
use crate::names;

/// A record that moves less than this share of the capacity stays at the SOC of its label.
const SNIPPET: f64 = 0.1;

/// Gives the items their labels' SOC, unless the voltages contradict the labels' order.
pub fn apply(items: &mut [Item], folder: &Path, capacity_ah: f64) {
    let label = |item: &Item| {
        let stays = match &item.entry.content {
            Ok(Content::Record(record)) => record.span_ah() < SNIPPET * capacity_ah,
            Ok(Content::Spectra { spectra, .. }) => *spectra == 1,
            Err(_) => false,
        };
        let below = item.entry.path.strip_prefix(folder).ok()?;
        names::soc_label(item.entry.part(), below)
            .filter(|_| stays && matches!(item.verdict, Verdict::Use(_)))
    };
    let labels: Vec<Option<f64>> = items.iter().map(label).collect();
    let mut known: Vec<f64> = labels.iter().flatten().copied().collect();
    known.sort_by(f64::total_cmp);
    known.dedup();
    // Fractions, per cent, or most of the tenths; other small numbers may only count the tests.
    let full = match known.last() {
        Some(most) if *most <= 1.0 && known.iter().any(|it| it.fract() != 0.0) => 1.0,
        Some(most) if *most >= 20.0 && known.iter().all(|it| it % 2.5 == 0.0) => 100.0,
        Some(most) if (9.0..=10.0).contains(most) && known.len() >= 9 => 10.0,
        _ => return,
    };
    let opening = items
        .iter()
        .zip(&labels)
        .filter_map(|(it, label)| Some(((*label)?, it.entry.ends?[0].voltage_v)));
    let opening: Vec<(f64, f64)> = opening.collect();
    let falls =
        |low: &(f64, f64)| opening.iter().any(|high| high.0 > low.0 && high.1 < low.1 - 0.05);
    if 4 * opening.iter().filter(|it| falls(it)).count() <= opening.len() {
        items
            .iter_mut()
            .zip(labels)
            .for_each(|(item, label)| item.soc = label.map(|label| label / full));
    }
}
