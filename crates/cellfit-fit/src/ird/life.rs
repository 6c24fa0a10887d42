//! Fits every discharge of a life against its reference.

use cellfit_lab::median;
use cellfit_tables::Tables;
use rayon::prelude::*;

use super::describe::Baseline;
use super::marks::{Mark, marks};
use super::search::admit;
use super::{
    Discharge, Entry, Error, Method, Metrics, Repeatability, Settings, Track, Warning, fit,
};
use crate::Progress;

/// So many comparable discharges show how well one repeats the last.
const ENOUGH_REPEATS: usize = 8;
/// What is assumed of fewer, for the capacity and for the resistances.
const TYPICAL_CAPACITY: f64 = 0.015;
const TYPICAL_RESISTANCE: f64 = 0.07;
/// Half a 95 % interval, in median sizes of a normal error.
const COVERAGE: f64 = 1.96 / 0.6745;

/// What came of a life's discharges.
#[derive(Debug)]
#[non_exhaustive]
pub struct Life {
    /// Those that could be fitted, unless there are none.
    pub track: Option<Track>,
    /// The others by name, each with the cause.
    pub left_out: Vec<(String, Error)>,
}

/// Fits each of `discharges`, which stand in the order of the cell's life. The reference is the
/// first that has no [`Mark`], or the `chosen` one, counted from 0 among those that can be fitted.
///
/// With [`Method::Auto`] every value is measured against the reference, so that the tables' misfit
/// cancels. The paper's methods fit each discharge on its own.
pub fn track(
    tables: &Tables,
    discharges: Vec<Discharge>,
    chosen: Option<usize>,
    settings: &Settings,
    progress: &Progress,
) -> Result<Life, Error> {
    settings.validate()?;
    let (mut life, mut left_out) = (Vec::new(), Vec::new());
    for mut discharge in discharges {
        discharge.start_as_usual();
        match admit(tables, std::slice::from_ref(&discharge), settings) {
            Ok(()) => life.push(discharge),
            Err(error) => left_out.push((discharge.name, error)),
        }
    }
    if life.is_empty() {
        return Ok(Life { track: None, left_out });
    }
    if let Some(index) = chosen.filter(|&index| index >= life.len()) {
        return Err(Error::NoSuchReference { number: index + 1, count: life.len() });
    }
    let marks = marks(tables, &life, chosen);
    let least_marked = (0..life.len()).min_by_key(|&k| marks[k].len());
    let reference = chosen.or(least_marked).unwrap_or(0);
    for (discharge, marks) in life.iter_mut().zip(&marks) {
        if marks.contains(&Mark::NotFull) {
            discharge.start_as_shown();
        }
    }
    let baseline = (settings.method == Method::Auto)
        .then(|| Baseline::of_reference(tables, &life[reference], settings))
        .transpose()?;

    progress.stage("discharges", life.len() as u64);
    let fit_one = |discharge: &Discharge| {
        let (own, quiet) = (std::slice::from_ref(discharge), &Progress::default());
        if progress.is_cancelled() {
            return Err(Error::Cancelled);
        }
        let fit = match &baseline {
            Some(baseline) => baseline.describe(tables, own, settings, quiet),
            None => fit(tables, own, settings, quiet),
        };
        progress.step();
        fit
    };
    let fits: Vec<_> = life.par_iter().map(fit_one).collect();
    let (mut entries, mut place) = (Vec::new(), 0);
    for (k, ((discharge, marks), fit)) in life.into_iter().zip(marks).zip(fits).enumerate() {
        place = if k == reference { entries.len() } else { place };
        match fit {
            Ok(fit) => {
                let entry = Entry::new(discharge.record, discharge.number, fit);
                entries.push(Entry { marks, age: discharge.age, ..entry });
            }
            Err(error) if k == reference => return Err(error),
            Err(error) => left_out.push((discharge.name, error)),
        }
    }
    let mut track = Track::new(entries, place);
    if let (Some(track), Some(baseline)) = (&mut track, baseline) {
        track.settle(baseline.misfit_mv);
    }
    Ok(Life { track, left_out })
}

impl Track {
    /// Widens the intervals by what one discharge cannot show: how well it would repeat.
    fn settle(&mut self, misfit_mv: f64) {
        let repeatability = Repeatability::of(&self.entries);
        for Entry { fit, .. } in &mut self.entries {
            let metrics = &mut fit.metrics;
            metrics.capacity_ah = metrics.capacity_ah.widened(repeatability.capacity);
            metrics.r_diffusion_ohm =
                metrics.r_diffusion_ohm.widened(repeatability.slow_resistance);
            for ohm in [&mut metrics.r_equivalent_ohm, &mut metrics.r_mean_ohm] {
                *ohm = ohm.widened(repeatability.fast_resistance);
            }
            // Each entry says what describes it, and a life seldom determines a distribution.
            fit.warnings.retain(|warning| !matches!(warning, Warning::Simplified { .. }));
        }
        (self.cancelled_misfit_mv, self.repeatability) = (Some(misfit_mv), Some(repeatability));
    }
}

impl Repeatability {
    /// From each comparable discharge's distance to the mean of its two neighbours, which a steady
    /// trend leaves at zero.
    fn of(entries: &[Entry]) -> Self {
        let comparable: Vec<&Entry> = entries.iter().filter(|e| e.marks.is_empty()).collect();
        let measured = comparable.len() >= ENOUGH_REPEATS;
        let scatter = |typical: f64, value: fn(&Metrics) -> f64| {
            let logs: Vec<f64> = comparable.iter().map(|e| value(&e.fit.metrics).ln()).collect();
            let bends = logs.windows(3).map(|y| (y[0] - 2.0 * y[1] + y[2]).abs() / 6.0_f64.sqrt());
            let bend = median(bends.filter(|bend| bend.is_finite())).filter(|_| measured);
            bend.map_or(typical, |bend| COVERAGE * bend)
        };
        Self {
            capacity: scatter(TYPICAL_CAPACITY, |metrics| metrics.capacity_ah.value),
            fast_resistance: scatter(TYPICAL_RESISTANCE, |metrics| metrics.r_equivalent_ohm.value),
            slow_resistance: scatter(TYPICAL_RESISTANCE, |metrics| metrics.r_diffusion_ohm.value),
            measured,
        }
    }
}
