//! The round breakpoints that a refit chooses its own from.

use cellfit_tables::{Axes, Tables};

use crate::quantity::{self, Quantity};
use crate::structure::Structure;
use crate::tested::{Span, Tested};
use crate::{Options, grid};

const CIRCUIT_SOC: [f64; 16] =
    [0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0];
/// Where the OCV goes on beyond a full or empty cell. A surface SOC reaches the further ones.
const NEAR_ENDS_SOC: [f64; 4] = [-0.05, -0.02, 1.02, 1.05];
const FAR_ENDS_SOC: [f64; 3] = [-0.2, -0.1, 1.1];
/// The most temperatures, and the most currents in each direction.
const MOST_TEMPERATURES: f64 = 16.0;
const MOST_CURRENTS: usize = 6;

/// Every axis that a refitted table may start from.
pub(super) struct Candidates {
    ocv: Axes,
    /// Of the other voltages at rest.
    source: Axes,
    circuit: Axes,
}

impl Candidates {
    /// Only axes on which something in `full` depends are offered. A given grid is taken as it is.
    pub(super) fn new(
        full: &Tables,
        tested: &Tested,
        structure: &Structure,
        options: &Options,
    ) -> Self {
        let used = grid::union(quantity::all(full).into_iter().map(|(_, table)| table));
        let offer = |wanted: bool, given: Option<&Vec<f64>>, round: Vec<f64>| {
            let nodes = given.cloned().unwrap_or(round);
            if wanted && nodes.len() > 1 { nodes } else { Vec::new() }
        };
        let over_soc = !used.soc.is_empty();
        let soc = offer(over_soc, options.soc_grid.as_ref(), CIRCUIT_SOC.into());
        let ocv_grid = options.ocv_grid.as_ref().or(options.soc_grid.as_ref());
        let ocv_soc = offer(over_soc, ocv_grid, ocv_socs(full, structure));
        let temperature_c = offer(
            !used.temperature_c.is_empty(),
            options.temperature_grid_c.as_ref(),
            temperatures_c(tested.temperature_c),
        );
        let current_a = offer(
            structure.circuit_over_current,
            options.current_grid_a.as_ref(),
            currents_a(tested),
        );
        let source_c =
            if structure.source_over_temperature { temperature_c.clone() } else { vec![] };
        let source = Axes { soc: soc.clone(), temperature_c: source_c, current_a: vec![] };
        Self {
            ocv: Axes { soc: ocv_soc, ..source.clone() },
            source,
            circuit: Axes { soc, temperature_c, current_a },
        }
    }

    pub(super) fn of(&self, quantity: Quantity) -> Axes {
        match quantity {
            Quantity::Ocv => self.ocv.clone(),
            Quantity::Series | Quantity::Resistance(_) => self.circuit.clone(),
            _ if quantity.is_source() => self.source.clone(),
            _ => Axes { current_a: Vec::new(), ..self.circuit.clone() },
        }
    }
}

/// Every per cent, and every half near the ends.
fn ocv_socs(full: &Tables, structure: &Structure) -> Vec<f64> {
    let halves = (0..=200).filter(|k| k % 2 == 0 || !(10..190).contains(k));
    let mut nodes: Vec<f64> = halves.map(|k| f64::from(k) / 200.0).collect();
    if structure.beyond_ends {
        nodes.extend(NEAR_ENDS_SOC);
    }
    if structure.holds(crate::sections::Extension::SurfaceSoc) && quantity::mode_count(full) > 0 {
        nodes.extend(FAR_ENDS_SOC);
    }
    Axes::merged(&nodes)
}

/// Multiples of 5 K that cover `span`.
fn temperatures_c(span: Span) -> Vec<f64> {
    /// A span that passes a multiple by less than this does not need the next.
    const SLACK_K: f64 = 1.0;
    let step_k = 5.0 * (span.width() / (5.0 * MOST_TEMPERATURES)).ceil().max(1.0);
    let first = ((span.low + SLACK_K) / step_k).floor() as i32;
    let last = ((span.high - SLACK_K) / step_k).ceil() as i32;
    (first..=last).map(|k| f64::from(k) * step_k).collect()
}

/// Zero, and amperes of the series 1, 2, 5, 10 up to the first that covers the tested ones.
fn currents_a(tested: &Tested) -> Vec<f64> {
    let series = (-6..=6).flat_map(|power| [1, 2, 5].map(|digit| format!("{digit}e{power}")));
    let series: Vec<f64> = series.filter_map(|text| text.parse().ok()).collect();
    let covering =
        |largest_a: f64| series.partition_point(|&a| a < 0.8 * largest_a).min(series.len() - 1);
    let first = covering(tested.discharge_a.max(tested.charge_a)).saturating_sub(MOST_CURRENTS - 1);
    let side = |largest_a: f64| series[first..=covering(largest_a).max(first)].iter().copied();
    let nodes: Vec<f64> =
        side(tested.discharge_a).map(|a| -a).chain(side(tested.charge_a)).chain([0.0]).collect();
    Axes::merged(&nodes)
}
