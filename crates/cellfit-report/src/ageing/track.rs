//! The report of distributions over a cell's life, or of several cells.

use cellfit_fit::ird::{Change, Entry, Estimate, Track};
use cellfit_lab::extent;

use super::{CHARGE, QUANTITIES, along, by_bunch, distribution_figure, draw_distribution};
use crate::color::{BLUE, GREY, LOW_TO_HIGH, ORANGE, category};
use crate::figure::Figure;
use crate::page::Page;
use crate::text::{fixed, significant};

/// An overlay shows at most so many discharges, evenly spread.
const MOST_OVERLAID: usize = 12;
/// A trend of more discharges than this has a band in place of error bars.
const MOST_ERROR_BARS: usize = 40;

/// The report of a track against the tables of `cell`. `skipped` says what could not be fitted.
pub fn track_report(cell: &str, track: &Track, skipped: &[String]) -> String {
    let (entries, reference) = (track.entries(), track.reference());
    let subtitle = format!("Internal resistance distributions, compared with {}", reference.name());
    let mut page = Page::new(cell, subtitle);
    page.headline("Discharges", entries.len().to_string());
    page.warnings(skipped).warnings(track.warnings());
    if let Some(latest) = track.latest() {
        changes(&mut page, track, latest);
    }
    page.section("Distributions").figures(overlays(track));
    page.section("Trends")
        .text("Bars and bands are 95 % intervals; the dashed line is the reference.");
    page.figures((0..QUANTITIES.len()).map(|k| trend(track, k)).chain([errors(entries)]));
    page.section("Discharges");
    if entries.len() > MOST_ERROR_BARS {
        page.group("Every discharge", |page| listing(page, track));
    } else {
        listing(&mut page, track);
    }
    page.finish()
}

fn percent(change: &Change, before: &Estimate) -> String {
    let share = 100.0 * change.difference.value / before.value;
    if share.is_finite() {
        format!("{}{} %", if share >= 0.05 { "+" } else { "" }, fixed(share, 1))
    } else {
        fixed(share, 1)
    }
}

fn changes(page: &mut Page, track: &Track, latest: &Entry) {
    let (before, now) = (track.reference().fit.metrics.named(), latest.fit.metrics.named());
    let mut rows = Vec::new();
    for (k, (shown, (_, change))) in QUANTITIES.iter().zip(track.changes(latest)).enumerate() {
        let exceeds =
            |entry: &Entry| track.changes(entry).nth(k).is_some_and(|c| c.1.exceeds_uncertainty);
        let lasting = track.entries().iter().rev().take_while(|entry| exceeds(entry)).count();
        let verdict = match (change.exceeds_uncertainty, lasting) {
            (false, _) => "no".into(),
            (true, 0) => "yes".into(),
            (true, _) => format!("yes, from discharge {} on", track.entries().len() - lasting + 1),
        };
        let relative = percent(&change, &before[k].1);
        if k < 2 {
            let doubt = if change.exceeds_uncertainty { "" } else { " (uncertain)" };
            page.headline(shown.title, format!("{relative}{doubt}"));
        }
        let [before, now] = [before[k].1.value, now[k].1.value].map(|value| shown.value(value));
        rows.push([
            shown.label(),
            before,
            now,
            relative,
            shown.interval(&change.difference),
            verdict,
        ]);
    }
    page.section("Changes").text(format!(
        "From {} to {}. A change exceeds its uncertainty when the 95 % interval of the difference \
         leaves zero out.",
        track.reference().name(),
        latest.name()
    ));
    let headers = [
        "Quantity",
        "Reference",
        "Latest",
        "Change",
        "Interval of the difference",
        "Exceeds its uncertainty",
    ];
    page.table(&headers, rows);
}

fn overlays(track: &Track) -> Vec<Figure> {
    let (entries, reference) = (track.entries(), track.reference());
    let ends = [Some(reference), track.latest()].into_iter().flatten();
    let mut pair =
        distribution_figure("Latest against reference", ends.clone().map(|entry| &entry.fit))
            .note("Bands are 95 % intervals.");
    for (entry, color) in ends.zip([BLUE, ORANGE]) {
        draw_distribution(&mut pair, entry.name(), color, &entry.fit);
    }
    let (shown, last) = (entries.len().min(MOST_OVERLAID), entries.len() - 1);
    let picks = || (0..shown).map(|k| k * last / (shown - 1).max(1)).map(|k| (k, &entries[k]));
    let by_age =
        |figure: Figure| figure.color_bar("discharge", LOW_TO_HIGH, [1.0, entries.len() as f64]);
    let mut all =
        by_age(distribution_figure("From first to last", picks().map(|(_, entry)| &entry.fit)));
    let mut voltage = by_age(Figure::new("Measured discharges", CHARGE, "Voltage / V"));
    let mut error = by_age(Figure::new("Model minus measured", CHARGE, "Error / mV"));
    for (k, Entry { fit, .. }) in picks() {
        let color = LOW_TO_HIGH.nth(k, entries.len());
        all.line("", color, by_bunch(fit, |x, r| (x, r[0])));
        for discharge in &fit.discharges {
            voltage.line("", color, along(discharge, |point| point.measured_v));
            error.line(
                "",
                color,
                along(discharge, |point| 1e3 * (point.model_v - point.measured_v)),
            );
        }
    }
    vec![pair, all, voltage, error]
}

/// Draws one estimate of each entry. Several files of several discharges each are taken for
/// several cells, and drawn over each other.
fn draw_trend(figure: &mut Figure, entries: &[Entry], values: impl Fn(&Entry) -> [f64; 3]) {
    let files: Vec<&[Entry]> =
        entries.chunk_by(|a, b| a.file == b.file && a.cycle < b.cycle).collect();
    let apart = files.len() > 1 && files.iter().all(|file| file.len() > 1);
    for (k, series) in if apart { files } else { vec![entries] }.into_iter().enumerate() {
        let (label, color) = (if apart { series[0].file.as_str() } else { "" }, category(k));
        let place = |n: usize, entry: &Entry| if apart { entry.cycle } else { n + 1 } as f64;
        let rows = || series.iter().enumerate().map(|(n, entry)| (place(n, entry), values(entry)));
        let extents = rows().filter(|(_, v)| v[1] < v[2]).map(|(x, [_, low, high])| (x, low, high));
        if series.len() > MOST_ERROR_BARS {
            figure.band("", color, extents).line(label, color, rows().map(|(x, v)| (x, v[0])));
        } else {
            figure.error_bars(color, extents).dots(label, color, rows().map(|(x, v)| (x, v[0])));
        }
    }
}

fn trend(track: &Track, k: usize) -> Figure {
    let shown = &QUANTITIES[k];
    let values = |entry: &Entry| {
        let estimate = entry.fit.metrics.named()[k].1;
        [estimate.value, estimate.low, estimate.high].map(|value| shown.scale * value)
    };
    let [_, highest] = extent(track.entries().iter().map(|entry| values(entry)[0]));
    let mut figure = Figure::new(shown.title, "Discharge", &shown.label())
        .y_within(0.0, if highest > 0.0 { 3.0 * highest } else { 3.0 });
    figure.level("", GREY, values(track.reference())[0]);
    draw_trend(&mut figure, track.entries(), values);
    figure
}

fn errors(entries: &[Entry]) -> Figure {
    let mut figure =
        Figure::new("Error of each fit", "Discharge", "RMS error / mV").y_including(0.0);
    draw_trend(&mut figure, entries, |entry| [entry.fit.rms_mv(); 3]);
    figure
}

fn listing(page: &mut Page, track: &Track) {
    let headers = [
        "No.",
        "Discharge",
        "Q / Ah",
        "R_eq / mΩ",
        "Mean / mΩ",
        "SD / mΩ",
        "Range / mΩ",
        "Ratio",
        "Outliers",
        "RMS / mV",
        "Determined",
    ];
    let row = |(k, entry): (usize, &Entry)| {
        let mut cells = vec![(k + 1).to_string(), entry.name().into()];
        let values = QUANTITIES.iter().zip(entry.fit.metrics.named()).zip(track.changes(entry));
        cells.extend(values.map(|((shown, (_, estimate)), (_, change))| {
            let mark = match (change.exceeds_uncertainty, change.difference.value > 0.0) {
                (false, _) => "",
                (true, true) => "▲ ",
                (true, false) => "▼ ",
            };
            format!("{mark}{}", shown.value(estimate.value))
        }));
        let determined = if entry.fit.determined { "yes" } else { "no" };
        cells.extend([significant(entry.fit.rms_mv(), 2), determined.into()]);
        cells
    };
    page.text("▲ and ▼ mark a rise or fall from the reference that exceeds its uncertainty.");
    page.table(&headers, track.entries().iter().enumerate().map(row));
}
