//! Fewer RC branches.
//!
//! One branch at a time is shared out between its faster and its slower neighbour, the series
//! resistance being the fastest. A branch that takes up the share w of another becomes, at every
//! node,
//!
//! ```text
//! R′ = R + w·R_other        ln τ′ = (R·ln τ + w·R_other·ln τ_other) / R′
//! ```
//!
//! so the settled resistance never changes. Each time, every branch and each of [`SHARES`] is
//! tried, and the best is kept.

use cellfit_tables::{Branch, Table, Tables};

use super::{best, forget_circuit};
use crate::Error;
use crate::grid::{self, ROOM_C};

/// The shares of a removed branch that may go to its faster neighbour.
const SHARES: [f64; 3] = [0.0, 0.5, 1.0];

/// The branches that have a resistance somewhere.
pub(crate) fn live(tables: &Tables) -> impl Iterator<Item = &Branch> {
    tables.branches().filter(|branch| branch.r_ohm.values().iter().any(|&r| r > 0.0))
}

/// The tables with at most `most` live branches, chosen for a low `score`.
pub(super) fn reduce(
    tables: &Tables,
    most: usize,
    score: impl Fn(&Tables) -> f64,
) -> Result<Tables, Error> {
    let mut tables = tables.clone();
    forget_circuit(&mut tables);
    let mut branches: Vec<Branch> = live(&tables).cloned().collect();
    let discharge_a = -tables.cell.nominal_capacity_ah;
    let typical_s = |branch: &Branch| branch.tau_s.at(0.5, ROOM_C, discharge_a);
    branches.sort_by(|a, b| typical_s(a).total_cmp(&typical_s(b)));
    let count = branches.len();
    set_branches(&mut tables, branches);
    for count in (most + 1..=count).rev() {
        let moves = (0..count).flat_map(|k| SHARES.map(|share| (k, share)));
        let candidates =
            moves.filter(|&(k, share)| k + 1 < count || share == 1.0).map(|(k, share)| {
                let candidate = remove(&tables, k, share)?;
                let score = score(&candidate);
                Ok((candidate, score))
            });
        if let Some(better) = best(candidates)? {
            tables = better;
        }
    }
    Ok(tables)
}

/// A table file always has a surface branch, so one of no resistance stands for none.
pub(crate) fn no_branch() -> Branch {
    Branch::new(0.0, 1.0)
}

fn set_branches(tables: &mut Tables, branches: Vec<Branch>) {
    let mut branches = branches.into_iter();
    tables.surface = branches.next().unwrap_or_else(no_branch);
    tables.diffusion = branches.collect();
}

/// Removes branch `k`, of which `faster` goes to the neighbour before and the rest to the next.
fn remove(tables: &Tables, k: usize, faster: f64) -> Result<Tables, Error> {
    let mut tables = tables.clone();
    let mut branches: Vec<Branch> = tables.branches().cloned().collect();
    let removed = branches.remove(k);
    if faster < 1.0 {
        branches[k] = merge(&branches[k], &removed, 1.0 - faster)?;
    }
    if faster > 0.0 && k == 0 {
        tables.r_s_ohm = add(&tables.r_s_ohm, &removed.r_ohm, faster)?;
    } else if faster > 0.0 {
        branches[k - 1] = merge(&branches[k - 1], &removed, faster)?;
    }
    set_branches(&mut tables, branches);
    Ok(tables)
}

fn add(table: &Table, other: &Table, share: f64) -> Result<Table, Error> {
    let axes = grid::union([table, other]);
    grid::build(axes, |z, t, i| table.at(z, t, i) + share * other.at(z, t, i))
}

fn merge(branch: &Branch, other: &Branch, share: f64) -> Result<Branch, Error> {
    let axes = grid::union([&branch.r_ohm, &branch.tau_s, &other.r_ohm, &other.tau_s]);
    let tau_s = grid::build(axes, |z, t, i| {
        let (own, added) = (branch.r_ohm.at(z, t, i), share * other.r_ohm.at(z, t, i));
        let weight = if added > 0.0 { added / (own + added) } else { 0.0 };
        let tau_s = branch.tau_s.at(z, t, i);
        tau_s * (other.tau_s.at(z, t, i) / tau_s).powf(weight)
    })?;
    Ok(Branch::new(add(&branch.r_ohm, &other.r_ohm, share)?, tau_s))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::Reference;
    use crate::testing;

    fn reduced(tables: &Tables, most: usize) -> (Tables, f64) {
        let reference = Reference::new(tables);
        let goal = reference.run(tables);
        let fewer = reduce(tables, most, |tables| reference.score(&goal, tables)).unwrap();
        let score = reference.score(&goal, &fewer);
        (fewer, score)
    }

    #[test]
    fn the_settled_resistance_stays_and_the_error_grows_as_branches_go() {
        let tables = testing::plain();
        let settled = |tables: &Tables| {
            let resistances = tables.branches().map(|b| &b.r_ohm).chain([&tables.r_s_ohm]);
            resistances.map(|r| r.at(0.13, 7.0, -3.3)).sum::<f64>()
        };
        let mut last = 0.0;
        for most in (0..4).rev() {
            let (fewer, score) = reduced(&tables, most);
            assert_eq!(live(&fewer).count(), most);
            assert!((settled(&fewer) - settled(&tables)).abs() < 1e-14);
            assert!(score > last, "{most}: {score}");
            last = score;
        }
    }

    #[test]
    fn branches_with_one_time_constant_merge_without_loss() {
        let mut tables = testing::plain();
        tables.diffusion[0].tau_s = 300.0.into();
        assert!(reduced(&tables, 3).1 < 1e-9);
    }
}
