//! Which cells represent a pack, and whether any can.

use std::fmt;
use std::ptr;

use cellfit_tables::Tables;

use crate::pack::{Design, Member, Rule, Spreads, Topology, range};

/// The tables of most cells, if there are such.
pub(super) fn commonest_tables<'a>(design: &Design<'a>) -> &'a Tables {
    // Boyer and Moore's majority vote.
    let (mut leader, mut lead) = (design.cells()[0].tables, 0_usize);
    for member in design.cells() {
        if lead == 0 {
            leader = member.tables;
        }
        lead = if ptr::eq(member.tables, leader) { lead + 1 } else { lead - 1 };
    }
    leader
}

/// A cell's settled resistance at half charge and 1C, with its connection.
fn resistance_ohm(member: &Member) -> f64 {
    let one_c = member.tables.cell.nominal_capacity_ah;
    let own_ohm = super::estimate::settled_ohm(member.tables, 0.5, member.temperature_c, -one_c);
    member.resistance_scale * own_ohm + member.connection_ohm
}

/// One cell for each series position. In each group they form the branch of median resistance
/// among those whose cells have the `base` tables, since its estimate errs least.
pub(super) fn representatives(design: &Design, base: &Tables) -> Vec<usize> {
    let parallel = design.parallel();
    let rows_in_group = if design.topology() == Topology::Scm { design.series() } else { 1 };
    let mut chosen = Vec::new();
    for group in design.cells().chunks(rows_in_group * parallel) {
        let branch = |p: usize| group.iter().skip(p).step_by(parallel);
        let strangers = |p| branch(p).filter(|member| !ptr::eq(member.tables, base)).count();
        let fewest = (0..parallel).map(strangers).min();
        let usual = (0..parallel).filter(|&p| Some(strangers(p)) == fewest);
        let mut ranked: Vec<(f64, usize)> =
            usual.map(|p| (branch(p).map(resistance_ohm).sum(), p)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let median = ranked[ranked.len() / 2].1;
        for _ in 0..rows_in_group {
            chosen.push(chosen.len() * parallel + median);
        }
    }
    chosen
}

/// A way in which a pack is outside what the reduced method assumes.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Departure {
    /// No cells are in parallel.
    SingleString,
    /// The pack is made of series cell modules.
    Strings,
    /// The cells have different tables.
    MixedTables,
    /// The largest capacity or resistance scale is so many times the smallest.
    UnequalCells(f64),
    /// The temperatures are so far apart.
    TemperatureSpread(f64),
    /// The SOCs are so far apart.
    SocSpread(f64),
}

/// How a pack that reached these spreads is outside what `rule` assumes.
pub(in crate::pack) fn departures(
    design: &Design,
    rule: Rule,
    spreads: &Spreads,
) -> Vec<Departure> {
    if design.parallel() == 1 {
        return vec![Departure::SingleString];
    }
    let cells = design.cells();
    let ratio = |scale: fn(&Member) -> f64| {
        let [low, high] = range(&cells.iter().map(scale).collect::<Vec<_>>());
        high / low
    };
    let ratio = ratio(|cell| cell.capacity_scale).max(ratio(|cell| cell.resistance_scale));
    let (most_ratio, most_k) = if rule == Rule::Linear { (1.05, 15.0) } else { (1.3, 25.0) };
    let checks = [
        (design.topology() == Topology::Scm && design.series() > 1, Departure::Strings),
        (cells.iter().any(|cell| !ptr::eq(cell.tables, cells[0].tables)), Departure::MixedTables),
        (ratio > most_ratio, Departure::UnequalCells(ratio)),
        (spreads.temperature_k > most_k, Departure::TemperatureSpread(spreads.temperature_k)),
        (spreads.soc > 0.15, Departure::SocSpread(spreads.soc)),
    ];
    checks.into_iter().filter_map(|(departs, departure)| departs.then_some(departure)).collect()
}

impl fmt::Display for Departure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("the reduced method assumes ")?;
        match self {
            Self::SingleString => {
                f.write_str("cells in parallel; in one string it simulates every cell, to no gain")
            }
            Self::Strings => f.write_str(
                "parallel cell modules; among series cell modules it simulates one string in detail",
            ),
            Self::MixedTables => f.write_str(
                "one table file; a cell with another keeps its own OCV and capacity, but its \
                 resistances become one multiple of the common ones",
            ),
            Self::UnequalCells(ratio) => write!(
                f,
                "cells that differ mainly in temperature and connection, but capacities or \
                 resistances differ by a factor of {ratio:.2}"
            ),
            Self::TemperatureSpread(spread_k) => write!(
                f,
                "a narrow range of temperature to interpolate over, but cells differ by \
                 {spread_k:.0} K"
            ),
            Self::SocSpread(spread) => write!(
                f,
                "that resistances can be read at one SOC for all cells, but SOCs differ by \
                 {spread:.2}"
            ),
        }
    }
}
