//! How much each row counts.
//!
//! A test counts by its kind and by the SOC that it covers, not by its logging rate. What limits a fit
//! is how well the model suits the cell, and running a test again says nothing new about that, so
//! repeats share the weight of one.

use cellfit_lab::median;

use super::decimate::Row;
use super::episode::Episode;
use super::tuning::TUNING;
use super::{Kind, Span};

/// So many rows make a whole test even at one SOC.
const WHOLE_ROWS: f64 = 1500.0;
/// The opening row stands for the whole rest before it.
const OPENING_ROWS: f64 = 5.0;
/// The differences at which two tests cease to be repeats: in temperature, in the logarithm of the
/// current, in charge moved as a share of the capacity, and in first voltage as a logarithm.
const OTHER_K: f64 = 4.0;
const OTHER_CURRENT: f64 = 0.2;
const OTHER_CHARGE: f64 = 0.2;
const OTHER_VOLTAGE: f64 = 0.015;

/// Weighs the rows, and gives the episodes of each test that was repeated under load.
pub(super) fn weigh(episodes: &mut [Episode], size_ah: f64) -> Vec<Vec<usize>> {
    let tests_of =
        |conditioning| episodes.iter().map(|e| Test::of(e, conditioning, size_ah)).collect();
    let (tests, recharges): (Vec<_>, Vec<_>) = (tests_of(false), tests_of(true));
    let copies = |all: &[Option<Test>], k: usize| {
        let likeness = |other: &Test| all[k].as_ref().map_or(0.0, |own| own.likeness(other));
        all.iter().flatten().map(likeness).sum::<f64>().max(1.0)
    };
    for (k, episode) in episodes.iter_mut().enumerate() {
        // The share of the worth that goes by charge moved keeps the few rows of a sustained load
        // from being drowned by the many of short ones.
        let (worth, by_charge) = match episode.kind {
            Kind::Pulse => (1.0, TUNING.pulse_by_charge),
            Kind::Dynamic => (TUNING.dynamic_worth, TUNING.dynamic_by_charge),
            Kind::Discharge => (TUNING.discharge_worth, 0.0),
            Kind::Ocv => (TUNING.slow_worth, 0.0),
        };
        if episode.kind == Kind::Pulse {
            episode.rows.iter_mut().for_each(|row| row.weight *= relevance(row, size_ah));
        }
        episode.rows[0].conditioning = episode.rows[1].conditioning;
        episode.rows[0].weight *= OPENING_ROWS;
        episode.repeats = copies(&tests, k);
        let (around, own) = episode.rows.iter_mut().partition(|row| row.conditioning);
        share_out(own, worth / episode.repeats, by_charge, size_ah);
        share_out(
            around,
            TUNING.conditioning_worth / copies(&recharges, k),
            TUNING.dynamic_by_charge,
            size_ah,
        );
    }
    let mut repeats: Vec<Vec<usize>> = Vec::new();
    for (k, test) in tests.iter().enumerate().filter(|(k, _)| !episodes[*k].is_slow()) {
        let Some(test) = test else { continue };
        let same = |first: &Test| first.likeness(test) > 0.5;
        match repeats.iter_mut().find(|group| tests[group[0]].as_ref().is_some_and(same)) {
            Some(group) => group.push(k),
            None => repeats.push(vec![k]),
        }
    }
    repeats.retain(|group| group.len() > 1);
    repeats
}

/// Scales the rows' weights so that they add up to a test of this `worth`.
fn share_out(rows: Vec<&mut Row>, worth: f64, by_charge: f64, size_ah: f64) {
    let moved = |row: &Row| (row.current_a * row.dt_s).abs();
    let count: f64 = rows.iter().map(|row| row.weight).sum();
    let all_moved: f64 = rows.iter().map(|row| row.weight * moved(row)).sum();
    let covered = Span::of(rows.iter().map(|row| row.charge_ah)).width() / size_ah;
    let total = TUNING.observations * worth * covered.max(count / WHOLE_ROWS).min(1.0);
    for row in rows.into_iter().filter(|row| row.weight > 0.0) {
        row.weight *= total
            * ((1.0 - by_charge) / count
                + by_charge * moved(row) / all_moved.max(f64::MIN_POSITIVE));
    }
}

/// How much a pulse test's row says about real loads. The first rows after a jump show the
/// tester's filters as much as the cell; the far end of a rest shows drift; and at high rates the
/// circuit's own error outgrows the noise.
fn relevance(row: &Row, size_ah: f64) -> f64 {
    let settled = (row.since_s / (row.since_s + TUNING.settling_s)).max(0.003);
    let rate = row.current_a / (TUNING.usual_rate * size_ah);
    settled / (1.0 + row.since_s / 1000.0) / (1.0 + rate * rate)
}

/// What tells one test from another.
struct Test {
    /// `None` for conditioning.
    kind: Option<Kind>,
    /// Each in units of the difference that makes another test.
    traits: Vec<f64>,
}

impl Test {
    /// The episode's test or its conditioning, if it has any. Recharges differ only in temperature and
    /// current: how deep they go follows from the test before them.
    fn of(episode: &Episode, conditioning: bool, size_ah: f64) -> Option<Self> {
        let rows = episode.rows.iter().filter(|row| row.conditioning == conditioning);
        let loaded = rows.clone().filter(|row| !row.resting);
        let temperature_c = median(loaded.clone().map(|row| row.temperature_c))?;
        let current_a = typical_a(loaded).max(f64::MIN_POSITIVE);
        let mut traits = vec![temperature_c / OTHER_K, current_a.ln() / OTHER_CURRENT];
        if !conditioning {
            let charge_ah = Span::of(rows.map(|row| row.charge_ah));
            traits.extend([charge_ah.low, charge_ah.high].map(|ah| ah / size_ah / OTHER_CHARGE));
            traits.push(episode.rows[0].voltage_v.max(f64::MIN_POSITIVE).ln() / OTHER_VOLTAGE);
        }
        Some(Self { kind: Some(episode.kind).filter(|_| !conditioning), traits })
    }

    /// From 1 for the same test to 0 for another, without a threshold for small changes to cross.
    fn likeness(&self, other: &Self) -> f64 {
        let distance: f64 =
            self.traits.iter().zip(&other.traits).map(|(a, b)| (a - b).powi(2)).sum();
        if self.kind == other.kind { (-distance * distance).exp() } else { 0.0 }
    }
}

/// The current at which some rows move their typical ampere-hour.
fn typical_a<'a>(rows: impl Iterator<Item = &'a Row> + Clone) -> f64 {
    let moved = |row: &Row| (row.current_a * row.dt_s).abs();
    let weighted: f64 = rows.clone().map(|row| moved(row) * row.current_a.abs()).sum();
    weighted / rows.map(moved).sum::<f64>().max(f64::MIN_POSITIVE)
}
