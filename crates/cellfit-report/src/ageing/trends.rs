//! How a life's measured and fitted values run over its cycles, days or throughput.

use cellfit_fit::ird::{Axis, Comparison, Entry, Track};
use cellfit_lab::{extent, median};

use super::{CELL, Quantity, RESISTANCES, SPREAD};
use crate::color::{BLUE, GREY, ORANGE, category};
use crate::figure::Figure;
use crate::page::Page;

/// A trend of more discharges than this has a band in place of error bars.
pub(super) const MOST_ERROR_BARS: usize = 40;
/// An interval within this share of its value says something even where nothing changes.
const NARROW: f64 = 0.25;

/// One value of a trend, with the ends of its interval.
#[derive(Clone, Copy)]
struct Value {
    middle: f64,
    low: f64,
    high: f64,
}

impl From<f64> for Value {
    fn from(middle: f64) -> Self {
        Self { middle, low: middle, high: middle }
    }
}

/// A track laid out along an axis.
struct Layout<'a> {
    track: &'a Track,
    label: &'static str,
    /// The entries of each cell, with their places.
    cells: Vec<Vec<(f64, &'a Entry)>>,
}

pub(super) fn trends(page: &mut Page, track: &Track, axis: Axis) {
    let layout = Layout::over(track, axis).unwrap_or_else(|| Layout::by_number(track));
    page.section("Measured trends").text(
        "These need no model. The state of health is the charge delivered, as a share of the \
         reference's. The dashed line is the reference, and rings are marked discharges.",
    );
    measured(page, &layout);
    let others = [Axis::Discharge, Axis::Cycles, Axis::Date, Axis::Throughput].into_iter();
    let others =
        others.filter(|&other| other != axis).filter_map(|other| Layout::over(track, other));
    page.group("State of health over the other axes", |page| {
        page.figures(others.map(|other| other.health()));
    });
    page.section("Fitted trends").text(format!("Bars and bands are 95 % intervals. {RESISTANCES}"));
    fitted(page, &layout);
}

fn measured(page: &mut Page, layout: &Layout<'_>) {
    let plain = |title: &str, label: &str, of: fn(&Comparison) -> Option<f64>| {
        let value = |entry: &Entry| entry.fit.discharges.first().and_then(of).map(Value::from);
        let mut entries = layout.track.entries().iter();
        entries.any(|entry| value(entry).is_some()).then(|| layout.figure(title, label, value))
    };
    let first_step = plain("Resistance at the first step", "Resistance / mΩ", |d| {
        Some(1e3 * d.r_first_step_ohm?)
    });
    let without_rest = first_step.is_none();
    let figures = [
        Some(layout.health()),
        plain("Energy delivered", "Energy / Wh", |d| Some(d.delivered_wh)),
        plain("Mean voltage", "Voltage / V", |d| Some(d.delivered_wh / d.delivered_ah)),
        first_step
            .map(|figure| figure.note("It also moves with the time to the first logged row.")),
    ];
    page.figures(figures.into_iter().flatten());
    if without_rest {
        page.text(
            "The resistance at the first step is left out: no rest was logged before the load.",
        );
    }
}

fn fitted(page: &mut Page, layout: &Layout<'_>) {
    let entries = layout.track.entries();
    let determined =
        2 * entries.iter().filter(|entry| entry.fit.determined).count() >= entries.len();
    // A Weibull width shows in the first of the spread's quantities, and the rest only repeat it.
    let spread = &SPREAD[..if determined { SPREAD.len() } else { 1 }];
    let (mut figures, mut vague) = (Vec::new(), Vec::new());
    for shown in CELL.iter().chain(spread).filter(|shown| shown.was_fitted(layout.track)) {
        let value = |entry: &Entry| shown.of_entry(entry);
        let values: Vec<Value> = entries.iter().filter(|e| e.marks.is_empty()).map(value).collect();
        if is_all_band(&values) {
            vague.push(shown.title.to_lowercase());
        } else {
            figures.push(layout.figure(shown.title, &shown.label(), |entry| Some(value(entry))));
        }
    }
    let unexplained = |entry: &Entry| Some(entry.fit.discharges.first()?.unexplained_mv.into());
    let left = layout.figure("What the fitted values leave unexplained", "RMS / mV", unexplained);
    page.figures(figures.into_iter().chain([left.y_including(0.0)]));
    if !vague.is_empty() {
        page.text(format!(
            "Left out, since a typical interval is wider than all that the value changes: {}.",
            vague.join("; ")
        ));
    }
}

impl Quantity {
    fn of_entry(&self, entry: &Entry) -> Value {
        let (own, scale) = (self.estimate(&entry.fit), self.scale);
        Value { middle: scale * own.value, low: scale * own.low, high: scale * own.high }
    }
}

fn is_all_band(values: &[Value]) -> bool {
    let [lowest, highest] = extent(values.iter().map(|value| value.middle));
    let width = median(values.iter().map(|value| value.high - value.low));
    width.is_some_and(|width| width > (highest - lowest).max(NARROW * highest))
}

impl<'a> Layout<'a> {
    fn over(track: &'a Track, axis: Axis) -> Option<Self> {
        let label = match axis {
            Axis::Cycles => "Cycles",
            Axis::Date => "Time since the first discharge / days",
            Axis::Throughput => "Charge given before, in these files / Ah",
            _ => return Some(Self::by_number(track)),
        };
        let mut placed: Vec<_> = track.places(axis)?.into_iter().zip(track.entries()).collect();
        placed.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(Self { track, label, cells: vec![placed] })
    }

    /// Files of several discharges each are several cells, and are drawn over each other, if each
    /// starts nearer to where the last one started than to where that ended.
    fn by_number(track: &'a Track) -> Self {
        let entries = track.entries();
        let files: Vec<&[Entry]> =
            entries.chunk_by(|a, b| a.file == b.file && a.cycle < b.cycle).collect();
        let starts_anew = |pair: &[&[Entry]]| {
            let distance = |old: &Entry| (pair[1][0].delivered_ah() - old.delivered_ah()).abs();
            distance(&pair[0][0]) < distance(&pair[0][pair[0].len() - 1])
        };
        let apart = files.iter().all(|file| file.len() > 1) && files.windows(2).all(starts_anew);
        let numbered = |cell: &'a [Entry]| (1_u32..).map(f64::from).zip(cell).collect();
        let cells = if apart { files } else { vec![entries] };
        Self { track, label: "Discharge", cells: cells.into_iter().map(numbered).collect() }
    }

    fn health(&self) -> Figure {
        let percent = |entry: &Entry| Some((100.0 * self.track.state_of_health(entry)).into());
        self.figure("State of health", "Charge delivered / %", percent)
    }

    /// The y axis has room for the values and a typical interval, but not for every wide one.
    fn figure(&self, title: &str, label: &str, value: impl Fn(&Entry) -> Option<Value>) -> Figure {
        let all: Vec<Value> = self.track.entries().iter().filter_map(&value).collect();
        let [lowest, highest] = extent(all.iter().map(|value| value.middle));
        let width = median(all.iter().map(|value| value.high - value.low)).unwrap_or(0.0);
        let margin = (0.5 * (highest - lowest)).max(2.0 * width);
        let mut figure = Figure::new(title, self.label, label);
        if margin > 0.0 {
            figure = figure.y_within((lowest - margin).max(lowest.min(0.0)), highest + margin);
        }
        if let Some(reference) = value(self.track.reference()) {
            figure.level("", GREY, reference.middle);
        }
        for (k, cell) in self.cells.iter().enumerate() {
            let rows = |marked: bool| {
                let alike = cell.iter().filter(move |(_, entry)| entry.marks.is_empty() != marked);
                alike.filter_map(|(x, entry)| Some((*x, value(entry)?)))
            };
            let points = |marked: bool| rows(marked).map(|(x, own)| (x, own.middle));
            let extents =
                rows(false).filter(|(_, v)| v.low < v.high).map(|(x, v)| (x, v.low, v.high));
            let (name, color) = if self.cells.len() > 1 {
                (cell[0].1.file.as_str(), category(k))
            } else {
                ("", BLUE)
            };
            if cell.len() > MOST_ERROR_BARS {
                figure.band("", color, extents).line(name, color, points(false));
            } else {
                figure.error_bars(color, extents).dots(name, color, points(false));
            }
            figure.rings("marked", ORANGE, points(true));
        }
        figure
    }
}
