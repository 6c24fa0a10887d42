//! A life's curves and distributions, drawn aged over new.

use cellfit_fit::ird::{Comparison, CurvePoint, Entry, Track};
use cellfit_lab::extent;

use super::{CHARGE, along, by_bunch, distribution_figure, draw_distribution};
use crate::color::{BLUE, Color, LOW_TO_HIGH, ORANGE};
use crate::figure::Figure;
use crate::page::Page;

/// An overlay shows at most so many discharges, evenly spread.
const MOST_OVERLAID: usize = 8;
/// dQ/dV is drawn at so many voltages,
const VOLTAGE_STEPS: u32 = 200;
/// each the mean over so many of their steps on either side.
const SMOOTHING_STEPS: f64 = 2.0;

/// Some comparable discharges from first to last, each with its colour.
fn picks(track: &Track) -> Vec<(&Entry, Color)> {
    let entries = track.entries().iter().enumerate();
    let comparable =
        |entry: &Entry| entry.marks.is_empty() || std::ptr::eq(entry, track.reference());
    let all: Vec<(usize, &Entry)> = entries.filter(|(_, entry)| comparable(entry)).collect();
    let shown = all.len().min(MOST_OVERLAID);
    let spread = (0..shown).map(|k| all[k * (all.len() - 1) / (shown - 1).max(1)]);
    spread.map(|(k, entry)| (entry, LOW_TO_HIGH.nth(k, track.entries().len()))).collect()
}

fn by_age(figure: Figure, track: &Track) -> Figure {
    figure.color_bar("discharge", LOW_TO_HIGH, [1.0, track.entries().len() as f64])
}

/// Draws `curve` of each pick.
fn overlay(
    figure: Figure,
    track: &Track,
    curve: impl Fn(&Comparison) -> Vec<(f64, f64)>,
) -> Figure {
    let mut figure = by_age(figure, track);
    for (entry, color) in picks(track) {
        for discharge in &entry.fit.discharges {
            figure.line("", color, curve(discharge));
        }
    }
    figure
}

/// The voltage and dQ/dV as they were measured.
pub(super) fn measured(track: &Track) -> [Figure; 2] {
    let incremental = Figure::new("Incremental capacity", "Voltage / V", "−dQ/dV / Ah/V")
        .y_including(0.0)
        .note("Peaks that move down in voltage show resistance; peaks that shrink, lost capacity.");
    [
        overlay(Figure::new("Measured discharges", CHARGE, "Voltage / V"), track, |discharge| {
            along(discharge, |point| point.measured_v).collect()
        }),
        overlay(incremental, track, |discharge| incremental_capacity(&discharge.curve)),
    ]
}

/// The error of each discharge's table file.
pub(super) fn errors(track: &Track) -> [Figure; 1] {
    let figure = Figure::new("Table file minus measured", CHARGE, "Error / mV").wide();
    [overlay(figure, track, |discharge| {
        along(discharge, |point| 1e3 * (point.model_v - point.measured_v)).collect()
    })]
}

/// The charge given for each volt, against the voltage. Each piece of the curve spreads its charge
/// over the voltages that it passes, so a voltage that wavers or recovers does no harm.
fn incremental_capacity(curve: &[CurvePoint]) -> Vec<(f64, f64)> {
    let [low_v, high_v] = extent(curve.iter().map(|point| point.measured_v));
    let step_v = (high_v - low_v) / f64::from(VOLTAGE_STEPS);
    let given_above = |level_v: f64| {
        let piece = |pair: &[CurvePoint]| {
            let [bottom_v, top_v] = extent(pair.iter().map(|point| point.measured_v));
            let above = ((top_v - level_v) / (top_v - bottom_v).max(1e-9)).clamp(0.0, 1.0);
            above * (pair[1].delivered_ah - pair[0].delivered_ah)
        };
        curve.windows(2).map(piece).sum::<f64>()
    };
    let reach_v = SMOOTHING_STEPS * step_v;
    let slope =
        |at_v: f64| (given_above(at_v - reach_v) - given_above(at_v + reach_v)) / (2.0 * reach_v);
    let voltages = (0..=VOLTAGE_STEPS).map(|k| low_v + f64::from(k) * step_v);
    voltages.map(|at_v| (at_v, slope(at_v))).collect()
}

/// The distributions that are determined, or why none is shown.
pub(super) fn distributions(page: &mut Page, track: &Track) {
    let known: Vec<_> =
        picks(track).into_iter().filter(|(entry, _)| entry.fit.determined).collect();
    if known.is_empty() {
        page.text(
            "Left out: the discharges do not determine the single bunches, so the figures would be \
             all uncertainty. A flat OCV, a high current and a logged temperature help.",
        );
        return;
    }
    let ends = [(Some(track.reference()), BLUE), (track.latest(), ORANGE)];
    let ends = ends.into_iter().filter_map(|(entry, color)| Some((entry?, color)));
    let ends: Vec<_> = ends.filter(|(entry, _)| entry.fit.determined).collect();
    let mut pair =
        distribution_figure("Latest against reference", ends.iter().map(|(e, _)| &e.fit))
            .note("Bands are 95 % intervals. A distribution that is not determined is left out.");
    for (entry, color) in &ends {
        draw_distribution(&mut pair, entry.name(), *color, &entry.fit);
    }
    let fits = known.iter().map(|(entry, _)| &entry.fit);
    let mut all = by_age(distribution_figure("From first to last", fits), track);
    for (entry, color) in known {
        all.line("", color, by_bunch(&entry.fit));
    }
    page.figures((!ends.is_empty()).then_some(pair).into_iter().chain([all]));
}
