//! The report of a cell's life, or of several cells.

use cellfit_fit::ird::{Axis, Change, Description, Entry, Estimate, Track};

use super::trends::{MOST_ERROR_BARS, trends};
use super::{CAPACITY, CELL, FAST, Quantity, RATIO, RESISTANCES, SLOW, SPREAD, curves};
use crate::page::{Page, Tone};
use crate::text::{fixed, significant};

/// The report of a track against the tables of `cell`. `skipped` says what could not be fitted.
pub fn track_report(cell: &str, track: &Track, skipped: &[String]) -> String {
    track_report_over(cell, track, skipped, track.best_axis())
}

/// [`track_report`] with its trends over `axis`, if every discharge has a place on that.
pub fn track_report_over(cell: &str, track: &Track, skipped: &[String], axis: Axis) -> String {
    let (entries, reference) = (track.entries(), track.reference());
    let mut page = Page::new(cell, format!("Ageing, compared with {}", reference.name()));
    page.headline("Discharges", entries.len().to_string());
    if let Some(latest) = track.latest() {
        headlines(&mut page, track, latest);
    }
    page.warnings(skipped).warnings(track.warnings());
    let tone = if track.latest().is_some() { Tone::Good } else { Tone::Careful };
    page.verdict(tone, "What changed", &track.findings(), &[]);
    page.section("Curves").figures(curves::measured(track));
    trends(&mut page, track, axis);
    page.section("Distributions");
    curves::distributions(&mut page, track);
    if let Some(latest) = track.latest() {
        changes(&mut page, track, latest);
    }
    method(&mut page, track);
    page.section("Discharges");
    if entries.len() > MOST_ERROR_BARS {
        page.group("Every discharge", |page| listing(page, track));
    } else {
        listing(&mut page, track);
    }
    page.finish()
}

impl Quantity {
    fn change(&self, track: &Track, entry: &Entry) -> Change {
        self.estimate(&entry.fit).change_from(&self.estimate(&track.reference().fit))
    }

    /// Whether it was fitted, and not given or left as in the tables.
    pub(super) fn was_fitted(&self, track: &Track) -> bool {
        let mut estimates = track.entries().iter().map(|entry| self.estimate(&entry.fit));
        estimates.any(|estimate| estimate.low < estimate.high)
    }
}

fn percent(change: &Change, before: &Estimate) -> String {
    let share = 100.0 * change.difference.value / before.value;
    if share.is_finite() {
        format!("{}{} %", if share >= 0.05 { "+" } else { "" }, fixed(share, 1))
    } else {
        fixed(share, 1)
    }
}

fn headlines(page: &mut Page, track: &Track, latest: &Entry) {
    page.headline(
        "State of health",
        format!("{} %", fixed(100.0 * track.state_of_health(latest), 1)),
    );
    for shown in CELL.iter().filter(|shown| shown.was_fitted(track)) {
        let change = shown.change(track, latest);
        let value = match change.exceeds_uncertainty {
            true => percent(&change, &shown.estimate(&track.reference().fit)),
            false => "no clear change".into(),
        };
        page.headline(shown.title, value);
    }
}

/// Whether the change exceeds its uncertainty, and since when it has in every comparable discharge.
fn verdict(shown: &Quantity, track: &Track, latest: &Entry) -> String {
    if !shown.change(track, latest).exceeds_uncertainty {
        return "no".into();
    }
    let comparable = track.entries().iter().enumerate().filter(|(_, entry)| entry.marks.is_empty());
    let lasting = comparable.rev().take_while(|(_, e)| shown.change(track, e).exceeds_uncertainty);
    lasting.last().map_or("yes".into(), |(k, _)| format!("yes, from discharge {} on", k + 1))
}

fn changes(page: &mut Page, track: &Track, latest: &Entry) {
    let reference = track.reference();
    let row = |shown: &Quantity| {
        let (before, change) = (shown.estimate(&reference.fit), shown.change(track, latest));
        [
            shown.label(),
            shown.value(before.value),
            shown.value(shown.estimate(&latest.fit).value),
            percent(&change, &before),
            shown.interval(&change.difference),
            verdict(shown, track, latest),
        ]
    };
    page.section("Changes").text(format!(
        "From {} to {}. A change exceeds its uncertainty when the 95 % interval of the difference \
         leaves zero out. {RESISTANCES}",
        reference.name(),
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
    let determined = reference.fit.determined && latest.fit.determined;
    let fitted = CELL.iter().filter(|shown| shown.was_fitted(track));
    page.table(&headers, fitted.chain(SPREAD.iter().filter(|_| determined)).map(row));
}

fn method(page: &mut Page, track: &Track) {
    let count = |kind: Description| {
        let count = track.entries().iter().filter(|entry| entry.fit.description == kind).count();
        (count > 0).then(|| format!("{count} by {}", kind.words()))
    };
    let kinds = [Description::Uniform, Description::Weibull, Description::Free];
    let counts: Vec<String> = kinds.into_iter().filter_map(count).collect();
    page.section("Fits").text(format!("The discharges are described: {}.", counts.join(", ")));
    match track.cancelled_misfit_mv() {
        Some(misfit_mv) => page.text(format!(
            "The model misses the reference by {} mV RMS. That misfit is taken out of every \
             discharge, so values and intervals describe the cell against its reference, and share \
             whatever error the reference's own values have.",
            significant(misfit_mv, 2)
        )),
        None => page.text(
            "Each discharge is fitted on its own, so the tables' misfit is in every value and \
             interval. `--method auto` takes it out.",
        ),
    };
    if let Some(repeats) = track.repeatability() {
        let [capacity, fast, slow] =
            [repeats.capacity, repeats.fast_resistance, repeats.slow_resistance]
                .map(|half_width| significant(100.0 * half_width, 2));
        let source = match repeats.measured {
            true => "as measured between neighbouring discharges",
            false => "as assumed where there are too few discharges to measure it",
        };
        page.text(format!(
            "Intervals include how well a discharge repeats, {source}: ±{capacity} % in capacity, \
             ±{fast} % in the fast resistance and ±{slow} % in the slow one."
        ));
    }
    page.figures(curves::errors(track));
}

fn listing(page: &mut Page, track: &Track) {
    let headers = [
        "No.",
        "Discharge",
        "Given / Ah",
        "Health / %",
        "Capacity / Ah",
        "Fast / mΩ",
        "Slow / mΩ",
        "Ratio",
        "RMS / mV",
        "Bunches",
        "Marks",
    ];
    let row = |(k, entry): (usize, &Entry)| {
        let mut cells = vec![
            (k + 1).to_string(),
            entry.name().into(),
            significant(entry.delivered_ah(), 4),
            fixed(100.0 * track.state_of_health(entry), 1),
        ];
        cells.extend([CAPACITY, FAST, SLOW, RATIO].map(|shown| {
            let change = shown.change(track, entry);
            let arrow = match (change.exceeds_uncertainty, change.difference.value > 0.0) {
                (false, _) => "",
                (true, true) => "▲ ",
                (true, false) => "▼ ",
            };
            format!("{arrow}{}", shown.value(shown.estimate(&entry.fit).value))
        }));
        let marks: Vec<&str> = entry.marks.iter().map(|mark| mark.words()).collect();
        let description = entry.fit.description.name().into();
        cells.extend([significant(entry.fit.rms_mv(), 2), description, marks.join(", ")]);
        cells
    };
    page.text("▲ and ▼ mark a rise or fall from the reference that exceeds its uncertainty.");
    page.table(&headers, track.entries().iter().enumerate().map(row));
}
