//! How much each row counts.
//!
//! A test counts by its kind and by the SOC that it covers, not by its logging rate. What limits a fit
//! is how well the model suits the cell, and running a test again says nothing new about that, so
//! repeats share the weight of one.

use super::decimate::Row;
use super::episode::Episode;
use super::tuning::TUNING;
use super::{Kind, Span};

/// So many rows make a whole test even at one SOC.
const WHOLE_ROWS: f64 = 1500.0;
/// The opening row stands for the whole rest before it.
const OPENING_ROWS: f64 = 5.0;
/// The share of a changing load's worth that goes by charge moved.
const SUSTAINED: f64 = 0.7;
/// The C-rate above which a pulse counts for less.
const USUAL_RATE: f64 = 4.0;
/// The differences at which two tests cease to be repeats: in temperature, in the logarithm of the
/// current, in charge moved as a share of the capacity, and in first voltage as a logarithm.
const OTHER_K: f64 = 4.0;
const OTHER_CURRENT: f64 = 0.2;
const OTHER_CHARGE: f64 = 0.2;
const OTHER_VOLTAGE: f64 = 0.015;

/// Weighs the rows, and gives the episodes of each test that was repeated under load.
pub(super) fn weigh(episodes: &mut [Episode], size_ah: f64) -> Vec<Vec<usize>> {
    let tests: Vec<Test> = episodes.iter().map(|episode| Test::of(episode, size_ah)).collect();
    for (episode, test) in episodes.iter_mut().zip(&tests) {
        let copies: f64 = tests.iter().map(|other| test.likeness(other)).sum();
        // The share of the worth that goes by charge moved keeps the few rows of a sustained load
        // from being drowned by the many of short ones.
        let (worth, by_charge) = match episode.kind {
            Kind::Pulse => (1.0, TUNING.pulse_by_charge),
            Kind::Dynamic => (TUNING.dynamic_worth, SUSTAINED),
            Kind::Discharge => (TUNING.discharge_worth, 0.0),
            Kind::Ocv => (TUNING.slow_worth, 0.0),
        };
        if episode.kind == Kind::Pulse {
            episode.rows.iter_mut().for_each(|row| row.weight *= relevance(row, size_ah));
        }
        episode.rows[0].conditioning = episode.rows[1].conditioning;
        episode.rows[0].weight *= OPENING_ROWS;
        let (around, own) = episode.rows.iter_mut().partition(|row| row.conditioning);
        share_out(own, worth / copies, by_charge, size_ah);
        share_out(around, TUNING.conditioning_worth / copies, SUSTAINED, size_ah);
    }
    let mut repeats: Vec<Vec<usize>> = Vec::new();
    for k in (0..tests.len()).filter(|&k| !(episodes[k].is_slow() || tests[k].conditioning)) {
        match repeats.iter_mut().find(|group| tests[group[0]].likeness(&tests[k]) > 0.5) {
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
    let settled = (row.since_s / (row.since_s + 0.3)).max(0.003);
    let rate = row.current_a / (USUAL_RATE * size_ah);
    settled / (1.0 + row.since_s / 1000.0) / (1.0 + rate * rate)
}

/// What tells one test from another.
struct Test {
    kind: Kind,
    conditioning: bool,
    /// Each in units of the difference that makes another test.
    traits: [f64; 5],
}

impl Test {
    fn of(episode: &Episode, size_ah: f64) -> Self {
        let rows = episode.test_rows();
        let moved = |row: &Row| (row.current_a * row.dt_s).abs();
        let typical_a = rows.clone().map(|row| moved(row) * row.current_a.abs()).sum::<f64>()
            / rows.clone().map(moved).sum::<f64>();
        let charge_ah = Span::of(rows.map(|row| row.charge_ah));
        let traits = [
            episode.temperature_c() / OTHER_K,
            typical_a.max(f64::MIN_POSITIVE).ln() / OTHER_CURRENT,
            charge_ah.low / size_ah / OTHER_CHARGE,
            charge_ah.high / size_ah / OTHER_CHARGE,
            episode.rows[0].voltage_v.max(f64::MIN_POSITIVE).ln() / OTHER_VOLTAGE,
        ];
        Self { kind: episode.kind, conditioning: episode.is_conditioning(), traits }
    }

    /// From 1 for the same test to 0 for another, without a threshold for small changes to cross.
    fn likeness(&self, other: &Self) -> f64 {
        let distance: f64 =
            self.traits.iter().zip(other.traits).map(|(a, b)| (a - b).powi(2)).sum();
        let comparable = self.conditioning == other.conditioning
            && (self.conditioning || self.kind == other.kind);
        if comparable { (-distance * distance).exp() } else { 0.0 }
    }
}
