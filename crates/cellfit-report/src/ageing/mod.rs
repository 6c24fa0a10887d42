//! The reports of one resistance distribution and of many, and what they share.

mod distribution;
mod track;

use cellfit_fit::ird::{Comparison, CurvePoint, Estimate, Fit};
use cellfit_lab::{extent, median};

pub use distribution::ird_report;
pub use track::track_report;

use crate::color::Color;
use crate::figure::Figure;
use crate::text::{fixed, significant};

const CHARGE: &str = "Charge given / Ah";

/// How one of a fit's summary numbers is shown.
struct Quantity {
    title: &'static str,
    unit: &'static str,
    /// The shown unit in each SI unit.
    scale: f64,
}

/// In the order of `Metrics::named`.
const QUANTITIES: [Quantity; 7] = [
    Quantity { title: "Capacity", unit: "Ah", scale: 1.0 },
    Quantity { title: "Equivalent resistance", unit: "mΩ", scale: 1e3 },
    Quantity { title: "Mean of the bunches", unit: "mΩ", scale: 1e3 },
    Quantity { title: "Standard deviation", unit: "mΩ", scale: 1e3 },
    Quantity { title: "Highest minus lowest", unit: "mΩ", scale: 1e3 },
    Quantity { title: "Highest over lowest", unit: "", scale: 1.0 },
    Quantity { title: "Outlier bunches", unit: "", scale: 1.0 },
];

impl Quantity {
    fn label(&self) -> String {
        if self.unit.is_empty() {
            self.title.into()
        } else {
            format!("{} / {}", self.title, self.unit)
        }
    }

    fn value(&self, value: f64) -> String {
        number(self.scale * value)
    }

    fn interval(&self, estimate: &Estimate) -> String {
        format!("{} to {}", self.value(estimate.low), self.value(estimate.high))
    }
}

fn number(value: f64) -> String {
    if value.fract() == 0.0 { fixed(value, 0) } else { significant(value, 4) }
}

/// Each bunch's number, with `pick` of its resistance in mΩ.
fn by_bunch<T>(fit: &Fit, pick: impl Fn(f64, [f64; 3]) -> T) -> impl Iterator<Item = T> {
    (1..).zip(&fit.r_hf_ohm).map(move |(number, r): (u32, _)| {
        pick(number.into(), [r.value, r.low, r.high].map(|ohm| 1e3 * ohm))
    })
}

/// An empty figure of resistance against bunch, with room for the values of `fits` but not for
/// every wide interval.
fn distribution_figure<'a>(title: &str, fits: impl IntoIterator<Item = &'a Fit>) -> Figure {
    let values: Vec<f64> = fits.into_iter().flat_map(|fit| by_bunch(fit, |_, r| r[0])).collect();
    let [low, high] = extent(values.iter().copied());
    let figure = Figure::new(title, "Bunch", "Resistance at −1C and 25 °C / mΩ");
    match median(values) {
        Some(middle) if high > 6.0 * middle => figure.log_y().y_within(low / 3.0, 3.0 * high),
        _ => figure.y_including(0.0).y_within(0.0, 1.5 * high),
    }
}

fn draw_distribution(figure: &mut Figure, label: &str, color: Color, fit: &Fit) {
    figure.band("", color, by_bunch(fit, |x, [_, low, high]| (x, low, high)));
    figure.line("", color, by_bunch(fit, |x, r| (x, r[0])));
    figure.dots(label, color, by_bunch(fit, |x, r| (x, r[0])));
}

fn along(
    comparison: &Comparison,
    value: impl Fn(&CurvePoint) -> f64,
) -> impl Iterator<Item = (f64, f64)> {
    comparison.curve.iter().map(move |point| (point.delivered_ah, value(point)))
}
