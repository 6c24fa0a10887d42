//! What the data suggest before any fit: capacity, OCV, each episode's SOC, and a resistance.

use cellfit_lab::{ROOM_C, median};
use cellfit_tables::{CellInfo, Table};

use super::Span;
use super::curve::Curve;
use super::decimate::Row;
use super::episode::{Anchor, Episode};
use super::typical;

/// Tests closer than this in temperature share a node.
const SAME_TEST_K: f64 = 4.5;
/// How well a SOC that is given is known, unless it is 1: users mean other things by empty or half.
const GIVEN_SOC: f64 = 0.005;
const FULL_SOC: f64 = 0.001;

/// A value with its standard deviation.
#[derive(Debug, Clone, Copy)]
pub(super) struct Guess {
    pub value: f64,
    pub spread: f64,
}

/// What the data suggest before any fit.
pub(super) struct Start {
    /// The episode whose depth defines SOC, if one went from full to the lower voltage limit.
    pub reference: Option<usize>,
    pub capacity_ah: f64,
    /// How far the halves of the deepest slow test differ in charge, as a logarithm. A tester that
    /// counts one direction so much too high would otherwise seem to show hysteresis.
    pub miscount: f64,
    pub ocv: Curve,
    pub initial_soc: Vec<Guess>,
    /// The temperatures at which tests began, rising.
    pub temperatures_c: Vec<f64>,
    /// The one nearest to room temperature.
    pub usual_c: f64,
    /// The temperatures that loads reached.
    pub loaded_c: Span,
    /// The currents, and zero.
    pub current_a: Span,
    /// The resistance to a step of a second or so, in a typical cell at 25 °C that has the same steps.
    pub resistance_ohm: f64,
}

impl Start {
    /// `episodes` has one that is not slow. The capacity and the OCV may be given.
    pub fn new(
        episodes: &[Episode],
        cell: &CellInfo,
        given_ah: Option<f64>,
        given_ocv: Option<&Table>,
    ) -> Self {
        let temperatures_c = test_temperatures(episodes);
        let from_room = |a: &f64, b: &f64| (a - ROOM_C).abs().total_cmp(&(b - ROOM_C).abs());
        let usual_c = temperatures_c.iter().copied().min_by(from_room).unwrap_or(ROOM_C);
        let resistance_ohm = resistance_ohm(episodes, cell);
        let deepest = deepest(episodes, cell);
        let guide = &episodes[deepest];

        let top = |soc: f64| soc + guide.charge_ah().high / cell.nominal_capacity_ah;
        let from_part = matches!(guide.anchor, Anchor::Given(soc) if soc > 0.05 && top(soc) < 0.95);
        let whole =
            (guide.empties(cell) && !from_part) || guide.span_ah() > cell.nominal_capacity_ah;
        let reference = (whole && given_ah.is_none() && given_ocv.is_none()).then_some(deepest);
        let capacity_ah =
            given_ah.unwrap_or(if whole { guide.span_ah() } else { cell.nominal_capacity_ah });

        // The guide is taken to be full at its fullest.
        let known_soc = |k: usize| match episodes[k].anchor {
            Anchor::Given(soc) => Some(soc),
            Anchor::Full => Some(1.0),
            _ => (k == deepest && given_ocv.is_none())
                .then(|| 1.0 - guide.charge_ah().high / capacity_ah),
        };
        let ocv = match given_ocv {
            Some(table) => Curve::of(table, usual_c),
            None => ocv_curve(episodes, deepest, known_soc, capacity_ah, resistance_ohm),
        };
        let full_v = median(episodes.iter().filter_map(|episode| match episode.anchor {
            Anchor::Resting(voltage_v) if ocv.soc_at(voltage_v) > 0.95 => Some(voltage_v),
            _ => None,
        }));
        let full_v = full_v.filter(|_| given_ocv.is_none());
        let initial_soc = (0..episodes.len())
            .map(|k| match known_soc(k) {
                Some(value) => Guess { value, spread: known_spread(&episodes[k], value) },
                None => place(&episodes[k], &ocv, capacity_ah, full_v),
            })
            .collect();
        let loaded = episodes.iter().filter(|e| !e.is_slow()).flat_map(Episode::fitted_rows);
        Self {
            reference,
            capacity_ah,
            miscount: miscount(episodes, guide),
            ocv,
            initial_soc,
            loaded_c: Span::of(
                loaded.filter(|r| !r.resting).map(|r| r.temperature_c).chain([usual_c]),
            ),
            current_a: Span::of(
                episodes.iter().flat_map(Episode::fitted_rows).map(|r| r.current_a).chain([0.0]),
            ),
            temperatures_c,
            usual_c,
            resistance_ohm,
        }
    }
}

/// The episode that best shows the whole OCV: a slow one, a discharge, the widest.
fn deepest(episodes: &[Episode], cell: &CellInfo) -> usize {
    let rank = |k: &usize| {
        let episode = &episodes[*k];
        let whole = episode.span_ah() > 0.5 * cell.nominal_capacity_ah;
        let width = episode.span_ah().to_bits();
        (whole && episode.is_slow(), whole && !episode.is_charge(), width)
    };
    (0..episodes.len()).max_by_key(rank).unwrap_or(0)
}

/// Only a charge that follows the discharge is known to begin where that ended.
fn miscount(episodes: &[Episode], guide: &Episode) -> f64 {
    let follows = |e: &&Episode| e.record == guide.record && e.logged.start > guide.logged.start;
    let charges = episodes.iter().filter(follows).filter(|e| e.is_slow() && e.is_charge());
    charges.map(|e| (e.span_ah() / guide.span_ah()).ln().abs()).reduce(f64::min).unwrap_or(0.0)
}

/// The OCV from a slow test; or else from the ends of rests; or else from the loaded voltage.
fn ocv_curve(
    episodes: &[Episode],
    guide: usize,
    known_soc: impl Fn(usize) -> Option<f64>,
    capacity_ah: f64,
    resistance_ohm: f64,
) -> Curve {
    let points = |k: usize, wanted: fn(&Row) -> bool| {
        let rows = episodes[k].fitted_rows().zip(std::iter::repeat(known_soc(k)));
        rows.filter(move |(row, _)| wanted(row)).filter_map(move |(row, soc)| {
            let r_ohm = resistance_ohm * typical::step_response(row.since_s, row.temperature_c);
            Some((soc? + row.charge_ah / capacity_ah, row.voltage_v - r_ohm * row.current_a))
        })
    };
    let under_load: Vec<_> = points(guide, |row| !row.resting || row.dt_s == 0.0).collect();
    if episodes[guide].is_slow() && under_load.len() >= 5 {
        return Curve::through(under_load, 1e-4);
    }
    let relaxed: Vec<_> = (0..episodes.len()).flat_map(|k| points(k, |row| row.relaxed)).collect();
    let mut levels: Vec<f64> = relaxed.iter().map(|(soc, _)| (10.0 * soc).round()).collect();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    let covered = Span::of(relaxed.iter().map(|(soc, _)| *soc)).width();
    if levels.len() >= 5 && covered > 0.7 * episodes[guide].span_ah() / capacity_ah {
        return Curve::through(relaxed, 0.015);
    }
    let of_test: Vec<_> = points(guide, |row| !row.conditioning).collect();
    Curve::through(
        if of_test.len() < 5 { points(guide, |_| true).collect() } else { of_test },
        0.01,
    )
}

/// How well a known first SOC is known. More room would let SOC drift from what users call full.
fn known_spread(episode: &Episode, soc: f64) -> f64 {
    if episode.is_slow() || soc < 0.99 { GIVEN_SOC } else { FULL_SOC }
}

/// The first SOC of an episode that nothing anchors. `full_v` is the usual rest voltage when full.
fn place(episode: &Episode, ocv: &Curve, capacity_ah: f64, full_v: Option<f64>) -> Guess {
    let charge_ah = episode.charge_ah();
    let (low, high) = (charge_ah.low / capacity_ah, charge_ah.high / capacity_ah);
    let first = episode.rows.get(1).map_or(0.0, |row| row.charge_ah.abs() / capacity_ah);
    let near = known_spread(episode, 1.0);
    match (episode.anchor, full_v) {
        // A cell relaxes after its charge, so one that rests this high was full.
        (Anchor::Resting(voltage_v), Some(full_v))
            if ocv.soc_at(voltage_v) > 0.95 && high < 0.03 =>
        {
            let soc = ocv.soc_at(voltage_v.min(full_v)).min(0.99);
            let slope_v = ((ocv.at(1.0) - ocv.at(soc)) / (1.0 - soc)).max(0.1);
            Guess { value: 1.0 - ((full_v - voltage_v) / slope_v).clamp(-0.01, 0.05), spread: near }
        }
        _ if episode.fills && high > 0.03 => Guess { value: 1.0 - high, spread: 0.02 },
        // The charge that follows must fit into the cell.
        (Anchor::Resting(voltage_v), _) => {
            Guess { value: ocv.soc_at(voltage_v).max(-low).min(1.0 - high), spread: 0.05 }
        }
        _ if high > -low && high > 0.7 => Guess { value: 0.0, spread: 0.05 },
        // The load began at some time before the first row, which the file does not tell.
        _ if -low > 0.3 && high < 0.03 => Guess { value: 1.0, spread: near.max(2.0 * first) },
        _ => {
            let last = episode.rows[episode.rows.len() - 1];
            let value = ocv.soc_at(last.voltage_v) - last.charge_ah / capacity_ah;
            Guess { value: value.max(-low).min(1.0 - high), spread: 0.2 }
        }
    }
}

/// One temperature for each chamber setting: the set point, if the cell was near it.
fn test_temperatures(episodes: &[Episode]) -> Vec<f64> {
    let opening = |episode: &Episode| {
        let first_c = episode.test_rows().next().map_or(ROOM_C, |row| row.temperature_c);
        let opening_c = episode.temperature_c().min(first_c + 1.0);
        episode
            .set_point_c
            .filter(|set_c| (set_c - opening_c).abs() < SAME_TEST_K)
            .unwrap_or(opening_c)
    };
    let tests = episodes.iter().filter(|e| e.is_under_load());
    let mut opening: Vec<f64> = tests.map(opening).collect();
    opening.sort_by(f64::total_cmp);
    let mut nodes: Vec<f64> = Vec::new();
    let mut left = &opening[..];
    while let [first, ..] = left {
        let (same, rest) = left.split_at(left.partition_point(|t| t - first < SAME_TEST_K).max(1));
        // Adding zero turns a rounded −0 into 0.
        let node = same[same.len() / 2].round() + 0.0;
        if nodes.last().is_none_or(|last| node - last >= SAME_TEST_K) {
            nodes.push(node);
        }
        left = rest;
    }
    nodes
}

/// The typical ΔV/ΔI of the current's jumps, each brought to 25 °C and a second as in a typical cell.
/// The jump that ends a discharge does not count: an empty cell has several times its usual resistance.
fn resistance_ohm(episodes: &[Episode], cell: &CellInfo) -> f64 {
    let knee_v = cell.voltage_min_v + 0.15 * (cell.voltage_max_v - cell.voltage_min_v);
    let of_episode = |episode: &Episode| {
        let jumps = episode.rows.windows(2).filter(|pair| pair[1].jump && pair[1].weight > 0.0);
        let jumps = jumps.filter(|pair| pair[0].weight > 0.0 && pair[0].voltage_v > knee_v);
        median(jumps.filter_map(|pair| {
            let jump_a = pair[1].current_a - pair[0].current_a;
            let r_ohm = (pair[1].voltage_v - pair[0].voltage_v) / jump_a;
            (jump_a.abs() > 0.05 * episode.span_ah().max(0.5 * cell.nominal_capacity_ah)
                && r_ohm > 0.0)
                .then(|| r_ohm / typical::step_response(pair[1].dt_s, pair[1].temperature_c))
        }))
    };
    let (mut sum, mut weights) = (0.0, 0.0);
    for episode in episodes.iter().filter(|episode| !episode.is_slow()) {
        if let Some(r_ohm) = of_episode(episode) {
            let weight: f64 = episode.rows.iter().map(|row| row.weight).sum();
            (sum, weights) = (sum + weight * r_ohm.ln(), weights + weight);
        }
    }
    // Without any jump: a drop of 2 % of the voltage at 1C.
    if weights > 0.0 {
        (sum / weights).exp()
    } else {
        0.02 * cell.nominal_voltage_v / cell.nominal_capacity_ah
    }
}
