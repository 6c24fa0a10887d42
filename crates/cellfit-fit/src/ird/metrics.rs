//! The numbers that sum a distribution up (Juston 2020, §5.4), and how they change between fits.

use serde::Serialize;
use statrs::statistics::{Data, OrderStatistics};

use super::intervals::Uncertainty;
use super::objective::{CAPACITY, DIFFUSION};

/// No interval reaches further than e to this power times its value.
const WIDEST_LOG: f64 = 7.0;
/// The relative error that the model's own time steps leave in a fitted value.
const NUMERICAL: f64 = 2e-4;
/// An outlier lies this many interquartile ranges of ln R beyond a quartile, as Tukey has it,
const FENCE: f64 = 1.5;
/// with the range taken as at least this.
const LEAST_LOG_RANGE: f64 = 0.1;

/// A value with its 95 % interval.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The fitted value.
    pub value: f64,
    /// The interval's lower end.
    pub low: f64,
    /// Its upper end.
    pub high: f64,
}

impl Estimate {
    /// An interval that is symmetric in the logarithm.
    pub(super) fn relative(value: f64, half_width: f64) -> Self {
        let factor =
            if half_width > 0.0 { half_width.hypot(NUMERICAL).min(WIDEST_LOG).exp() } else { 1.0 };
        Self { value, low: value / factor, high: value * factor }
    }

    /// A symmetric interval, cut off below `least`.
    pub(super) fn absolute(value: f64, half_width: f64, least: f64) -> Self {
        Self { value, low: (value - half_width).max(least), high: value + half_width }
    }

    /// With a further, independent error of this half width in the logarithm. A value that was
    /// given, and so has no interval, stays as it is.
    pub(super) fn widened(self, half_width: f64) -> Self {
        if self.low >= self.high {
            return self;
        }
        let reach = |end: f64| (end / self.value).ln().hypot(half_width).exp();
        Self { low: self.value / reach(self.low), high: self.value * reach(self.high), ..self }
    }

    pub(super) fn scaled(self, factor: f64) -> Self {
        Self { value: factor * self.value, low: factor * self.low, high: factor * self.high }
    }

    /// With an interval that also holds the `other`'s.
    pub(super) fn reaching(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high), ..self }
    }

    /// How this differs from an independent estimate `before`.
    pub fn change_from(&self, before: &Self) -> Change {
        let value = self.value - before.value;
        // Each end combines the two sides that face it (Zou and Donner, 2008).
        let below = (self.value - self.low).hypot(before.high - before.value);
        let above = (self.high - self.value).hypot(before.value - before.low);
        let difference = Self { value, low: value - below, high: value + above };
        Change { difference, exceeds_uncertainty: difference.low > 0.0 || difference.high < 0.0 }
    }
}

/// The difference between two estimates.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The later minus the earlier.
    pub difference: Estimate,
    /// Whether its interval leaves zero out.
    pub exceeds_uncertainty: bool,
}

/// The bunches that stand apart from the rest.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outliers {
    /// Their numbers, counted from 1 at the lowest resistance.
    pub bunches: Vec<usize>,
    /// How many there are. The interval runs from those whose whole interval stands apart to
    /// those whose interval reaches that far.
    pub count: Estimate,
}

/// A distribution in a few numbers. Resistances are at −1C and 25 °C.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Metrics {
    /// The cell's capacity; if it was given, its interval has no width.
    pub capacity_ah: Estimate,
    /// All bunches in parallel: the fast resistance.
    pub r_equivalent_ohm: Estimate,
    /// The slow resistance at 50 % SOC, once settled: the diffusion branches, and the surface SOC's
    /// offset times the OCV's slope. The paper's methods leave it the tables' own, with no interval.
    pub r_diffusion_ohm: Estimate,
    /// The mean of the bunches' resistances.
    pub r_mean_ohm: Estimate,
    /// Their standard deviation.
    pub r_std_ohm: Estimate,
    /// The highest minus the lowest.
    pub heterogeneity_ohm: Estimate,
    /// The highest over the lowest.
    pub heterogeneity_ratio: Estimate,
    /// The bunches that stand apart.
    pub outliers: Outliers,
}

/// The slow resistance, and the part of it that ages with the bunches.
pub(super) struct Slow {
    pub(super) ohm: f64,
    pub(super) quick_ohm: f64,
}

/// Each bunch's resistance in ascending order, from the ascending conductances.
pub(super) fn resistances(conductance_s: &[f64], uncertainty: &Uncertainty) -> Vec<Estimate> {
    let bunch =
        |(i, g): (usize, &f64)| Estimate::relative(g.recip(), uncertainty.half_width([(i, 1.0)]));
    let mut bunches: Vec<Estimate> = conductance_s.iter().enumerate().rev().map(bunch).collect();
    // A bunch lies between its neighbours, so their limits hold for it too.
    for i in 1..bunches.len() {
        let mirrored = bunches.len() - 1 - i;
        bunches[i].low = bunches[i].low.max(bunches[i - 1].low);
        bunches[mirrored].high = bunches[mirrored].high.min(bunches[mirrored + 1].high);
    }
    bunches
}

impl Metrics {
    pub(super) fn new(
        capacity_ah: f64,
        slow: Slow,
        bunches: &[Estimate],
        uncertainty: &Uncertainty,
    ) -> Self {
        let (count, last) = (bunches.len() as f64, bunches.len() - 1);
        let ohms = || bunches.iter().map(|bunch| bunch.value);
        // Results are in ln G and run the other way, which changes only signs and places.
        let width = |by_log_r: &dyn Fn(usize, f64) -> f64| {
            uncertainty.half_width(ohms().enumerate().map(|(i, r)| (last - i, by_log_r(i, r))))
        };
        let ends = |i: usize| f64::from(i == last) - f64::from(i == 0);
        let equivalent = ohms().map(f64::recip).sum::<f64>().recip();
        let mean = ohms().sum::<f64>() / count;
        let (lowest, highest) = (bunches[0].value, bunches[last].value);
        let variance = ohms().map(|r| (r - mean).powi(2)).sum::<f64>() / count;
        let std = if lowest < highest { variance.sqrt() } else { 0.0 };
        let std_width = match std > 0.0 {
            true => width(&|_, r| r * (r - mean) / (count * std)),
            false => 0.5 * width(&|i, r| r * ends(i)),
        };
        let quick = slow.quick_ohm / slow.ohm.max(f64::MIN_POSITIVE);
        let by_quick = ohms().enumerate().map(|(i, r)| (last - i, -quick * equivalent / r));
        let by_slow = by_quick.chain([(last + 1 + DIFFUSION, 1.0 - quick)]);
        let ratio = Estimate::relative(highest / lowest, width(&|i, _| ends(i)));
        Self {
            capacity_ah: Estimate::relative(
                capacity_ah,
                uncertainty.half_width([(last + 1 + CAPACITY, 1.0)]),
            ),
            r_diffusion_ohm: Estimate::relative(slow.ohm, uncertainty.half_width(by_slow)),
            r_equivalent_ohm: Estimate::relative(equivalent, width(&|_, r| equivalent / r)),
            r_mean_ohm: Estimate::relative(mean, width(&|_, r| r / (count * mean))),
            r_std_ohm: Estimate::absolute(std, std_width, 0.0),
            heterogeneity_ohm: Estimate::absolute(
                highest - lowest,
                width(&|i, r| r * ends(i)),
                0.0,
            ),
            heterogeneity_ratio: Estimate { low: ratio.low.max(1.0), ..ratio },
            outliers: Outliers::among(bunches),
        }
    }

    /// Each number with its name in result files.
    pub fn named(&self) -> [(&'static str, Estimate); 7] {
        [
            ("capacity_ah", self.capacity_ah),
            ("r_equivalent_ohm", self.r_equivalent_ohm),
            ("r_mean_ohm", self.r_mean_ohm),
            ("r_std_ohm", self.r_std_ohm),
            ("heterogeneity_ohm", self.heterogeneity_ohm),
            ("heterogeneity_ratio", self.heterogeneity_ratio),
            ("outliers", self.outliers.count),
        ]
    }

    /// [`named`](Self::named), followed by the slow resistance.
    pub fn all(&self) -> impl Iterator<Item = (&'static str, Estimate)> + use<> {
        self.named().into_iter().chain([("r_diffusion_ohm", self.r_diffusion_ohm)])
    }
}

impl Outliers {
    pub(super) fn none() -> Self {
        Self { bunches: Vec::new(), count: Estimate::absolute(0.0, 0.0, 0.0) }
    }

    fn among(bunches: &[Estimate]) -> Self {
        let mut logs = Data::new(bunches.iter().map(|bunch| bunch.value.ln()).collect::<Vec<_>>());
        let reach = FENCE * logs.interquartile_range().max(LEAST_LOG_RANGE);
        let (below, above) =
            ((logs.lower_quartile() - reach).exp(), (logs.upper_quartile() + reach).exp());
        let count =
            |apart: &dyn Fn(&Estimate) -> bool| bunches.iter().filter(|b| apart(b)).count() as f64;
        let apart = |&i: &usize| !(below..=above).contains(&bunches[i - 1].value);
        let numbers: Vec<usize> = (1..=bunches.len()).filter(apart).collect();
        let count = Estimate {
            value: numbers.len() as f64,
            low: count(&|bunch| bunch.high < below || bunch.low > above),
            high: count(&|bunch| bunch.low < below || bunch.high > above),
        };
        Self { bunches: numbers, count }
    }
}
