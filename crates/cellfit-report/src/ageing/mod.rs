//! The reports of one resistance distribution and of many, and what they share.

mod curves;
mod distribution;
mod track;
mod trends;

use cellfit_fit::ird::{Comparison, CurvePoint, Estimate, Fit, Metrics};
use cellfit_lab::{extent, median};

pub use distribution::ird_report;
pub use track::{track_report, track_report_over};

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
    of: fn(&Metrics) -> Estimate,
}

const CAPACITY: Quantity = Quantity::new("Capacity", "Ah", 1.0, |m| m.capacity_ah);
const FAST: Quantity = Quantity::milliohms("Fast resistance", |m| m.r_equivalent_ohm);
const SLOW: Quantity = Quantity::milliohms("Slow resistance", |m| m.r_diffusion_ohm);
const RATIO: Quantity = Quantity::new("Highest over lowest", "", 1.0, |m| m.heterogeneity_ratio);
/// What every fit has.
const CELL: [Quantity; 3] = [CAPACITY, FAST, SLOW];
/// What only a distribution has.
const SPREAD: [Quantity; 5] = [
    RATIO,
    Quantity::milliohms("Mean of the bunches", |m| m.r_mean_ohm),
    Quantity::milliohms("Standard deviation", |m| m.r_std_ohm),
    Quantity::milliohms("Highest minus lowest", |m| m.heterogeneity_ohm),
    Quantity::new("Outlier bunches", "", 1.0, |m| m.outliers.count),
];

const RESISTANCES: &str = "The fast resistance is all bunches in parallel, and the slow one is \
    diffusion once it has settled. Both are at 50 % SOC, −1C and 25 °C. Without free bunches, \
    whatever settles within a minute ages with the fast resistance.";

impl Quantity {
    const fn new(
        title: &'static str,
        unit: &'static str,
        scale: f64,
        of: fn(&Metrics) -> Estimate,
    ) -> Self {
        Self { title, unit, scale, of }
    }

    const fn milliohms(title: &'static str, of: fn(&Metrics) -> Estimate) -> Self {
        Self::new(title, "mΩ", 1e3, of)
    }

    fn estimate(&self, fit: &Fit) -> Estimate {
        (self.of)(&fit.metrics)
    }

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

/// Each bunch's number and its resistance in mΩ.
fn by_bunch(fit: &Fit) -> impl Iterator<Item = (f64, f64)> {
    (1_u32..).zip(&fit.r_hf_ohm).map(|(number, r)| (number.into(), 1e3 * r.value))
}

/// An empty figure of resistance against bunch, with room for the values of `fits` but not for
/// every wide interval.
fn distribution_figure<'a>(title: &str, fits: impl IntoIterator<Item = &'a Fit>) -> Figure {
    let values: Vec<f64> = fits.into_iter().flat_map(by_bunch).map(|(_, mohm)| mohm).collect();
    let [low, high] = extent(values.iter().copied());
    let figure = Figure::new(title, "Bunch", "Resistance at −1C and 25 °C / mΩ");
    match median(values) {
        Some(middle) if high > 6.0 * middle => figure.log_y().y_within(low / 3.0, 3.0 * high),
        _ => figure.y_including(0.0).y_within(0.0, 1.5 * high),
    }
}

fn draw_distribution(figure: &mut Figure, label: &str, color: Color, fit: &Fit) {
    let ends = by_bunch(fit).zip(&fit.r_hf_ohm).map(|((x, _), r)| (x, 1e3 * r.low, 1e3 * r.high));
    figure.band("", color, ends);
    figure.line("", color, by_bunch(fit));
    figure.dots(label, color, by_bunch(fit));
}

fn along(
    comparison: &Comparison,
    value: impl Fn(&CurvePoint) -> f64,
) -> impl Iterator<Item = (f64, f64)> {
    comparison.curve.iter().map(move |point| (point.delivered_ah, value(point)))
}
