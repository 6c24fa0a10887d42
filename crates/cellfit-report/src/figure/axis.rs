//! An axis: its range and its ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::text::{fixed, short, significant};

/// What was asked of an axis.
#[derive(Default)]
pub(super) struct Scale {
    pub(super) label: String,
    pub(super) log: bool,
    pub(super) including: Vec<f64>,
    pub(super) within: Option<[f64; 2]>,
    /// The names of a heat map's rows or columns, which stand at 0, 1, 2, …
    pub(super) names: Vec<String>,
}

impl Scale {
    pub(super) fn new(label: &str) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    /// A value's place along the axis; NaN if it has none.
    pub(super) fn place(&self, value: f64) -> f64 {
        let place = if self.log { value.log10() } else { value };
        if place.abs() < 1e100 { place } else { f64::NAN }
    }

    /// The places shown for `values`, with a `margin` as a share of their extent.
    pub(super) fn range(&self, values: impl Iterator<Item = f64>, margin: f64) -> Option<[f64; 2]> {
        if !self.names.is_empty() {
            return Some([-0.5, self.names.len() as f64 - 0.5]);
        }
        let mut range = extent(values.map(|value| self.place(value)))?;
        range = extent(self.including.iter().map(|&value| self.place(value)).chain(range))?;
        if let Some([low, high]) = self.within {
            range = range.map(|place| place.max(self.place(low)).min(self.place(high)));
        }
        let [low, high] = range;
        let size = low.abs().max(high.abs());
        let room = match high - low {
            _ if size < 1e-100 => 1.0,
            width if width < 1e-9 * size => 0.05 * size,
            width => margin * width,
        };
        Some([low - room, high + room])
    }

    /// The axis over `range`, with about `count` ticks.
    pub(super) fn axis(&self, range: [f64; 2], count: usize) -> Axis {
        let ticks = if !self.names.is_empty() {
            let every = self.names.len().div_ceil(2 * count);
            self.names
                .iter()
                .enumerate()
                .step_by(every)
                .map(|(k, n)| (k as f64, n.clone()))
                .collect()
        } else if self.log {
            log_ticks(range, count)
        } else {
            linear_ticks(range, count)
        };
        Axis { range, ticks }
    }
}

/// The least and the greatest of the finite values.
pub(super) fn extent(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    let [low, high] = cellfit_lab::extent(values.filter(|value| value.is_finite()));
    (low <= high).then_some([low, high])
}

/// Multiples of 1, 2 or 5 times a power of ten.
fn linear_ticks([low, high]: [f64; 2], count: usize) -> Vec<(f64, String)> {
    let least = (high - low) / (count + 1) as f64;
    let decade = 10_f64.powf(least.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * decade);
    let step = steps.find(|&step| step >= least).unwrap_or(10.0 * decade);
    let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
    let label = |value| match decimals > 7 || step > 1e6 {
        true => significant(value, 3),
        false => fixed(value, decimals),
    };
    let places = (0..=count + 1).map(|k| ((low / step).ceil() + k as f64) * step);
    places.filter(|&place| place <= high).map(|place| (place, label(place))).collect()
}

/// Powers of ten, with more ticks between them when there are few.
fn log_ticks([low, high]: [f64; 2], count: usize) -> Vec<(f64, String)> {
    if high - low < 0.8 {
        let ticks = linear_ticks([low, high].map(|place| 10_f64.powf(place)), count - 1);
        let placed = ticks.into_iter().map(|(value, label)| (value.log10(), label));
        return placed.filter(|(place, _)| place.is_finite()).collect();
    }
    let factors: &[f64] = if high - low < 0.4 * count as f64 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let every = ((high - low) / (count + 2) as f64).ceil() as i32;
    let decades = (low.floor() as i32..=high.ceil() as i32).filter(|decade| decade % every == 0);
    let values = decades.flat_map(|decade| factors.iter().map(move |f| f * 10_f64.powi(decade)));
    let shown = values.filter(|value| (low..=high).contains(&value.log10()));
    shown.map(|value| (value.log10(), short(value))).collect()
}

/// A linear axis of places, as plotters draws it.
#[derive(Clone)]
pub(super) struct Axis {
    range: [f64; 2],
    ticks: Vec<(f64, String)>,
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (place - self.range[0]) / (self.range[1] - self.range[0]);
        from + (share.clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = self.ticks.iter().map(|(place, _)| *place);
        if hint.weight().allow_light_points() { Vec::new() } else { ticks.collect() }
    }

    fn range(&self) -> Range<f64> {
        self.range[0]..self.range[1]
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, place: &f64) -> String {
        let tick = self.ticks.iter().find(|(tick, _)| tick == place);
        tick.map(|(_, label)| label.clone()).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(ticks: Vec<(f64, String)>) -> String {
        ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(labels(linear_ticks([-0.12, 0.31], 5)), "−0.1 0.0 0.1 0.2 0.3");
        assert_eq!(labels(log_ticks([-2.1, 3.1], 6)), "0.01 0.1 1 10 100 1000");
        assert_eq!(labels(log_ticks([0.9, 2.1], 6)), "10 20 50 100");
    }
}
