//! Which records are kept from the fit, to show how well it predicts.

use super::classify::{Item, Verdict};
use super::survey::Record;
use crate::manifest::Kind;

/// A record of some kind: its place among the items, its temperature and its figures.
type Found<'a> = (usize, i32, &'a Record);

fn of_kind<'a>(items: &[Item<'a>], kind: Kind) -> Vec<Found<'a>> {
    let own = items.iter().enumerate().filter(|(_, item)| item.is(kind));
    let mut found: Vec<_> =
        own.filter_map(|(at, it)| Some((at, it.ambient.celsius, it.entry.record()?))).collect();
    found.sort_by_key(|(_, celsius, _)| *celsius);
    found
}

fn by_temperature<'a, 'b>(found: &'a [Found<'b>]) -> impl Iterator<Item = &'a [Found<'b>]> {
    found.chunk_by(|a, b| a.1 == b.1)
}

/// One discharge at each of the rates, slowest first.
fn rates<'a>(discharges: &[Found<'a>]) -> Vec<Found<'a>> {
    let mut sorted = discharges.to_vec();
    sorted.sort_by(|a, b| a.2.steady_a.total_cmp(&b.2.steady_a));
    sorted.dedup_by(|a, b| a.2.steady_a < 1.2 * b.2.steady_a);
    sorted
}

/// Marks the records that the fit can best spare: drive cycles, else a discharge between two other
/// rates, else a repeated test.
pub fn choose(items: &mut [Item], capacity_ah: f64) {
    let [cycles, discharges, pulses] =
        [Kind::Dynamic, Kind::Discharge, Kind::Pulse].map(|kind| of_kind(items, kind));
    let is_deep = |it: &&Found| it.2.span_ah() > 0.4 * capacity_ah;
    let pulses_suffice = pulses.len() >= 5 || pulses.iter().any(|it| is_deep(&it));
    let rates_suffice = by_temperature(&discharges).any(|own| rates(own).len() >= 2);
    let all_cycles =
        || cycles.iter().map(|it| it.0).filter(|_| pulses_suffice || rates_suffice).collect();
    let middle_rates = || {
        // Pulses show how the resistance changes with the current, so then the slower of two may go.
        let fewest = if pulses_suffice { 2 } else { 3 };
        let rates = by_temperature(&discharges).map(rates).filter(|rates| rates.len() >= fewest);
        rates.map(|rates| rates[(rates.len() - 1) / 2].0).collect()
    };
    let deep_pulses: Vec<Found> = pulses.iter().filter(is_deep).copied().collect();
    let ways: [&dyn Fn() -> Vec<usize>; 5] =
        [&all_cycles, &|| spare_cycles(&cycles), &middle_rates, &|| repeat(&discharges), &|| {
            repeat(&deep_pulses)
        }];
    let held = ways.iter().map(|way| way()).find(|held| !held.is_empty());
    held.into_iter().flatten().for_each(|at| items[at].verdict = Verdict::Use(Kind::Validation));
}

/// Of drive cycles that the fit depends on: a third of those at each temperature, the shortest, or
/// else the one at a temperature between the others.
fn spare_cycles(cycles: &[Found]) -> Vec<usize> {
    let shortest = |own: &[Found]| {
        let mut own = own.to_vec();
        own.sort_by(|a, b| a.2.discharged_ah.total_cmp(&b.2.discharged_ah));
        own.iter().take((own.len() + 1) / 3).map(|it| it.0).collect::<Vec<_>>()
    };
    let held: Vec<usize> = by_temperature(cycles).flat_map(shortest).collect();
    if held.is_empty() && cycles.len() >= 3 { vec![cycles[cycles.len() / 2].0] } else { held }
}

/// The last test that is like an earlier one.
fn repeat(found: &[Found]) -> Vec<usize> {
    let alike = |a: &Found, b: &Found| {
        a.1 == b.1
            && a.2.ends_emptier == b.2.ends_emptier
            && (a.2.steady_a / b.2.steady_a - 1.0).abs() < 0.2
    };
    let last =
        (0..found.len()).rfind(|&at| found[..at].iter().any(|earlier| alike(earlier, &found[at])));
    Vec::from_iter(last.map(|at| found[at].0))
}
