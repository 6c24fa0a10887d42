//! Starting values from the data: capacity, OCV, each episode's SOC, and a resistance.

use cellfit_lab::{extent, median};
use cellfit_tables::CellInfo;

use super::curve::Curve;
use super::episode::{Anchor, Episode};
use super::thin::Row;

/// Tests closer than this in temperature share a node.
const SAME_TEST_K: f64 = 4.5;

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
    pub ocv: Curve,
    pub initial_soc: Vec<Guess>,
    /// The test temperatures, rising.
    pub temperatures_c: Vec<f64>,
    /// The resistance that a jump of current meets at each of them.
    pub resistance_ohm: Vec<f64>,
    /// The most negative and most positive current.
    pub currents_a: [f64; 2],
}

impl Start {
    /// The largest current in either direction.
    pub fn peak_a(&self) -> f64 {
        self.currents_a[1].max(-self.currents_a[0])
    }

    /// `episodes` is not empty.
    pub fn new(episodes: &[Episode], cell: &CellInfo, given_ah: Option<f64>) -> Self {
        let temperatures_c = test_temperatures(episodes);
        let resistance_ohm = resistances(episodes, &temperatures_c, cell);
        let rank = |k: &usize| {
            let episode = &episodes[*k];
            let whole = episode.span_ah() > 0.5 * cell.nominal_capacity_ah;
            (whole && episode.is_slow(), whole && !episode.slow_charge, episode.span_ah())
        };
        let order = |a: &usize, b: &usize| {
            rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal)
        };
        let deepest = (0..episodes.len()).max_by(order).unwrap_or(0);
        let guide = &episodes[deepest];

        let from_part = matches!(guide.anchor, Anchor::Known(soc) if soc + guide.charge_ah()[1] / cell.nominal_capacity_ah < 0.95);
        let whole =
            (guide.empties(cell) && !from_part) || guide.span_ah() > cell.nominal_capacity_ah;
        let reference = (whole && given_ah.is_none()).then_some(deepest);
        let capacity_ah =
            given_ah.unwrap_or(if whole { guide.span_ah() } else { cell.nominal_capacity_ah });

        // The guide is taken to be full at its fullest.
        let known_soc = |k: usize| match episodes[k].anchor {
            Anchor::Known(soc) => Some(soc),
            _ => (k == deepest).then(|| 1.0 - guide.charge_ah()[1] / capacity_ah),
        };
        let nearest = |t: f64| {
            temperatures_c
                .partition_point(|&node| node < t - SAME_TEST_K)
                .min(temperatures_c.len() - 1)
        };
        let r_ohm = 2.0 * resistance_ohm[nearest(guide.temperature_c())];
        let ocv = ocv_curve(episodes, deepest, known_soc, capacity_ah, r_ohm);
        let full_v = median(episodes.iter().filter_map(|episode| match episode.anchor {
            Anchor::Resting(voltage_v) if ocv.soc_at(voltage_v) > 0.95 => Some(voltage_v),
            _ => None,
        }))
        .unwrap_or(0.0);
        let initial_soc = (0..episodes.len())
            .map(|k| match known_soc(k) {
                Some(value) => Guess { value, spread: anchored_spread(&episodes[k]) },
                None => place(&episodes[k], &ocv, capacity_ah, full_v),
            })
            .collect();
        let currents = episodes.iter().flat_map(|e| &e.rows).filter(|row| row.weight > 0.0);
        let currents_a = extent(currents.map(|row| row.current_a).chain([0.0]));
        Self {
            reference,
            capacity_ah,
            ocv,
            initial_soc,
            temperatures_c,
            resistance_ohm,
            currents_a,
        }
    }
}

/// The OCV from a slow test; or else from the ends of rests; or else from the loaded voltage.
fn ocv_curve(
    episodes: &[Episode],
    guide: usize,
    known_soc: impl Fn(usize) -> Option<f64>,
    capacity_ah: f64,
    r_ohm: f64,
) -> Curve {
    let points = |k: usize, wanted: fn(&Row) -> bool| {
        let rows = episodes[k].rows.iter().zip(std::iter::repeat(known_soc(k)));
        rows.filter(move |(row, _)| row.weight > 0.0 && wanted(row)).filter_map(
            move |(row, soc)| {
                Some([soc? + row.charge_ah / capacity_ah, row.voltage_v - r_ohm * row.current_a])
            },
        )
    };
    let under_load: Vec<_> = points(guide, |row| !row.resting || row.dt_s == 0.0).collect();
    if episodes[guide].is_slow() && under_load.len() >= 5 {
        return Curve::through(under_load, 1e-4);
    }
    let relaxed: Vec<_> = (0..episodes.len()).flat_map(|k| points(k, |row| row.relaxed)).collect();
    let [low, high] = extent(relaxed.iter().map(|point| point[0]));
    if relaxed.len() >= 5 && high - low > 0.7 * episodes[guide].span_ah() / capacity_ah {
        return Curve::through(relaxed, 0.04);
    }
    Curve::through(points(guide, |_| true).collect(), 0.02)
}

/// How well a known first SOC is known. More room would let SOC drift from what users call full.
fn anchored_spread(episode: &Episode) -> f64 {
    if episode.is_slow() { 0.005 } else { 0.001 }
}

/// The first SOC of an episode that nothing anchors. `full_v` is the usual rest voltage when full.
fn place(episode: &Episode, ocv: &Curve, capacity_ah: f64, full_v: f64) -> Guess {
    let [low, high] = episode.charge_ah().map(|charge_ah| charge_ah / capacity_ah);
    let first = episode.rows.get(1).map_or(0.0, |row| row.charge_ah.abs() / capacity_ah);
    let near = anchored_spread(episode);
    match episode.anchor {
        Anchor::Known(value) => Guess { value, spread: near },
        Anchor::Resting(voltage_v) => match ocv.soc_at(voltage_v) {
            // A cell relaxes after its charge, so one that rests this high was full.
            soc if soc > 0.95 && high < 0.02 => Guess {
                value: 1.0
                    - ((full_v - voltage_v) * 0.05 / (full_v - ocv.at(0.95))).clamp(-0.01, 0.05),
                spread: near,
            },
            // The charge that follows must fit into the cell.
            soc => Guess { value: soc.max(-low).min(1.0 - high), spread: 0.05 },
        },
        Anchor::Loaded if high > -low => Guess { value: 0.0, spread: 0.05 },
        // The load began at some time before the first row, which the file does not tell.
        Anchor::Loaded if -low > 0.3 => Guess { value: 1.0, spread: near.max(2.0 * first) },
        Anchor::Loaded => {
            let last = episode.rows[episode.rows.len() - 1];
            let value = ocv.soc_at(last.voltage_v) - last.charge_ah / capacity_ah;
            Guess { value: value.min(1.0), spread: 0.2 }
        }
    }
}

/// One node for each chamber setting, and one more where self-heating went far above them all.
fn test_temperatures(episodes: &[Episode]) -> Vec<f64> {
    let loaded = || episodes.iter().filter(|episode| !episode.is_slow());
    let mut opening: Vec<f64> = loaded()
        .map(|episode| episode.temperature_c().min(episode.rows[0].temperature_c + 1.0))
        .collect();
    opening.sort_by(f64::total_cmp);
    let mut nodes: Vec<f64> = Vec::new();
    let mut left = &opening[..];
    while let [first, ..] = left {
        let (same, rest) =
            left.split_at(left.partition_point(|t| t - first < 2.0 * SAME_TEST_K - 1.0).max(1));
        let node = same[same.len() / 2].round();
        if nodes.last().is_none_or(|last| node - last >= SAME_TEST_K) {
            nodes.push(node);
        }
        left = rest;
    }
    let [_, hottest_c] = extent(loaded().flat_map(|e| &e.rows).map(|row| row.temperature_c));
    if nodes.last().is_some_and(|last| hottest_c - last > 10.0) {
        nodes.push(hottest_c.round());
    }
    nodes
}

/// The median ΔV/ΔI of the current's jumps near each temperature, or at the nearest that has any.
fn resistances(episodes: &[Episode], temperatures_c: &[f64], cell: &CellInfo) -> Vec<f64> {
    let pairs = episodes.iter().filter(|e| !e.is_slow()).flat_map(|e| e.rows.windows(2));
    let jumps: Vec<(f64, f64)> = pairs
        .filter(|pair| pair[1].jump && pair[0].weight > 0.0 && pair[1].weight > 0.0)
        .filter_map(|pair| {
            let jump_a = pair[1].current_a - pair[0].current_a;
            let r_ohm = (pair[1].voltage_v - pair[0].voltage_v) / jump_a;
            (jump_a.abs() > 0.05 * cell.nominal_capacity_ah && r_ohm > 0.0)
                .then_some((pair[1].temperature_c, r_ohm))
        })
        .collect();
    // Without any jump: a drop of 2 % of the voltage at 1C.
    let usual_ohm = 0.02 * cell.nominal_voltage_v / cell.nominal_capacity_ah;
    let at = |node: &f64| {
        let [nearest_k, _] = extent(jumps.iter().map(|(t, _)| (t - node).abs()));
        let near = jumps.iter().filter(|(t, _)| (t - node).abs() <= nearest_k + SAME_TEST_K);
        median(near.map(|&(_, r_ohm)| r_ohm)).unwrap_or(usual_ohm)
    };
    temperatures_c.iter().map(at).collect()
}
