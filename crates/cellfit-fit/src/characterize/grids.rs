//! Where the smooth model has its nodes.

use cellfit_tables::Axes;

use super::field::{Grids, arrhenius_k};
use super::physics::{EMPTY_SOC, FULL_SOC, OCV_REACH};
use super::start::Start;
use super::{Settings, Span};

const SOC_NODES: [f64; 14] =
    [0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0];
const COARSE_SOC_NODES: [f64; 5] = [0.0, 0.15, 0.35, 0.7, 1.0];
/// How far the OCV's nodes may miss the starting curve between them.
const OCV_TOLERANCE_V: f64 = 0.002;
/// Self-heating this far above the warmest test earns a node, and a single test gets one there.
const WARMER_K: f64 = 10.0;
/// How far below the coldest test, and above the warmest, the tables follow Arrhenius' law.
const REACH_K: Span = Span { low: 15.0, high: 25.0 };

pub(super) fn choose(start: &Start, settings: &Settings) -> Grids {
    let temperatures_c = temperatures_c(start);
    let temperature: Vec<f64> = temperatures_c.iter().copied().map(arrhenius_k).collect();
    let tested_c = Span::of(start.temperatures_c.iter().copied());
    let Span { low: low_a, high: high_a } = start.current_a;
    let side = |peak_a: f64, other_a: f64| {
        let measured = peak_a.abs() > 0.02 * other_a.abs();
        [0.2, 0.5, 1.0].map(|share| if measured { share * peak_a } else { 0.0 })
    };
    let own_soc =
        settings.soc_grid.clone().filter(|grid| (2..=2 * SOC_NODES.len()).contains(&grid.len()));
    let soc = own_soc.unwrap_or(SOC_NODES.into());
    Grids {
        ocv_soc: ocv_nodes(start),
        soc,
        coarse_soc: COARSE_SOC_NODES.into(),
        arrhenius: vec![temperature[0], temperature[temperature.len() - 1]],
        temperature,
        tested_c: temperatures_c,
        current_a: Axes::merged(
            side(low_a, high_a).iter().chain(&side(high_a, low_a)).chain(&[0.0]),
        ),
        direction_a: vec![-0.05 * start.capacity_ah, 0.05 * start.capacity_ah],
        reach_c: Span {
            low: 5.0 * ((tested_c.low - REACH_K.low) / 5.0).round(),
            high: 5.0
                * ((tested_c.high + REACH_K.high).max(start.loaded_c.high + WARMER_K) / 5.0)
                    .round(),
        },
    }
}

fn temperatures_c(start: &Start) -> Vec<f64> {
    let mut nodes = start.temperatures_c.clone();
    let warmer_c = nodes[nodes.len() - 1] + WARMER_K;
    if nodes.len() == 1 || start.loaded_c.high > warmer_c {
        nodes.push(start.loaded_c.high.round().max(warmer_c));
    }
    nodes
}

/// A node every 2.5 %, more where the starting curve bends, and a few beyond both ends.
fn ocv_nodes(start: &Start) -> Vec<f64> {
    let ends = [OCV_REACH.low, -0.1, EMPTY_SOC, -0.025, -0.01, 0.0125, 0.9875, 0.99375];
    let beyond = [1.005, 1.01, FULL_SOC, 1.05, OCV_REACH.high];
    let evenly: Vec<f64> = (0..=40).map(|k| f64::from(k) / 40.0).collect();
    let mut nodes = Axes::merged(evenly.iter().chain(&ends).chain(&beyond));
    for _ in 0..3 {
        let inner = nodes.windows(2).filter(|pair| pair[0] >= 0.0 && pair[1] <= 1.0);
        let bent = inner.filter_map(|pair| {
            let middle = (5e5 * (pair[0] + pair[1])).round() / 1e6;
            let chord_v = (start.ocv.at(pair[0]) + start.ocv.at(pair[1])) / 2.0;
            ((chord_v - start.ocv.at(middle)).abs() > OCV_TOLERANCE_V).then_some(middle)
        });
        nodes.extend(bent.collect::<Vec<_>>());
        nodes.sort_by(f64::total_cmp);
    }
    nodes
}
