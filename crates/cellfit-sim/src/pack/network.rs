//! Kirchhoff's laws for one step (Plett), in volts, amperes and ohms.
//!
//! A pack is groups in series, a group is branches in parallel, and a branch is a voltage E_b
//! behind a conductance G_b: one cell of a parallel cell module, or a whole series cell module.
//!
//! ```text
//! R = 1 / Σ G_b        E = R·Σ G_b·E_b        I_b = G_b·(R·I + E − E_b)
//! ```
//!
//! The second term of I_b rebalances the cells, with or without a pack current I.

use super::{Design, Topology};
use crate::Equivalent;

/// Keeps the conductance of an ideal cell finite.
const LEAST_OHM: f64 = 1e-7;

#[derive(Debug, Clone, Copy)]
struct Branch {
    source_v: f64,
    siemens: f64,
}

/// The wiring, with the cells as they were last gathered.
#[derive(Debug, Clone)]
pub(super) struct Network {
    topology: Topology,
    parallel: usize,
    pub(super) connection_ohm: Vec<f64>,
    /// The interconnects in each branch.
    pub(super) branch_ohm: f64,
    /// The interconnects that carry the pack's current.
    pub(super) pack_ohm: f64,
    branches: Vec<Branch>,
    pub(super) groups: Vec<Equivalent>,
}

impl Network {
    /// A network that splits the current evenly until cells are gathered.
    pub(super) fn new(design: &Design) -> Self {
        let (topology, parallel) = (design.topology(), design.parallel());
        let interconnects_ohm = design.series() as f64 * design.interconnect_ohm;
        let (groups, branch_ohm, pack_ohm) = match topology {
            Topology::Pcm => (design.series(), 0.0, interconnects_ohm),
            Topology::Scm => (1, interconnects_ohm, 0.0),
        };
        Self {
            topology,
            parallel,
            connection_ohm: design.cells().iter().map(|member| member.connection_ohm).collect(),
            branch_ohm,
            pack_ohm,
            branches: vec![Branch { source_v: 0.0, siemens: 1.0 }; groups * parallel],
            groups: vec![Equivalent { source_v: 0.0, r_ohm: 1.0 / parallel as f64 }; groups],
        }
    }

    /// Takes in every cell, and gives the pack as seen from its terminals.
    #[inline(always)]
    pub(super) fn gather(&mut self, cells: impl Iterator<Item = Equivalent>) -> Equivalent {
        let wired =
            cells.zip(&self.connection_ohm).map(|(cell, r)| (cell.source_v, cell.r_ohm + r));
        let branch = |source_v, r_ohm: f64| Branch {
            source_v,
            siemens: 1.0 / if r_ohm > LEAST_OHM { r_ohm } else { LEAST_OHM },
        };
        if self.topology == Topology::Pcm {
            for (slot, (source_v, r_ohm)) in self.branches.iter_mut().zip(wired) {
                *slot = branch(source_v, r_ohm);
            }
        } else {
            let mut strings = vec![(0.0, self.branch_ohm); self.parallel];
            for (string, (source_v, r_ohm)) in (0..self.parallel).cycle().zip(wired) {
                strings[string] = (strings[string].0 + source_v, strings[string].1 + r_ohm);
            }
            for (slot, (source_v, r_ohm)) in self.branches.iter_mut().zip(strings) {
                *slot = branch(source_v, r_ohm);
            }
        }
        let mut pack = Equivalent { source_v: 0.0, r_ohm: self.pack_ohm };
        for (group, branches) in self.groups.iter_mut().zip(self.branches.chunks(self.parallel)) {
            // Voltages count from the first branch's, so that equal cells exchange exactly nothing.
            let first_v = branches[0].source_v;
            let (siemens, excess_a) = branches.iter().fold((0.0, 0.0), |(siemens, amps), b| {
                (siemens + b.siemens, amps + b.siemens * (b.source_v - first_v))
            });
            let r_ohm = 1.0 / siemens;
            *group = Equivalent { source_v: first_v + r_ohm * excess_a, r_ohm };
            pack.source_v += group.source_v;
            pack.r_ohm += r_ohm;
        }
        pack
    }

    /// Splits a pack current over the cells.
    #[inline(always)]
    pub(super) fn scatter(&self, pack_a: f64, current_a: &mut [f64]) {
        let rows = self.branches.chunks(self.parallel).zip(current_a.chunks_mut(self.parallel));
        for (group, (branches, currents)) in self.groups.iter().zip(rows) {
            let drop_v = group.r_ohm * pack_a;
            for (branch, current_a) in branches.iter().zip(currents) {
                *current_a = branch.siemens * (drop_v + (group.source_v - branch.source_v));
            }
        }
        let (strings, rest) = current_a.split_at_mut(self.branches.len());
        rest.chunks_mut(self.parallel).for_each(|row| row.copy_from_slice(strings));
    }

    /// A branch's current as a line over the pack's.
    #[inline(always)]
    pub(super) fn split(&self, group: usize, branch: usize) -> Split {
        let Branch { source_v, siemens } = self.branches[group * self.parallel + branch];
        let group = self.groups[group];
        Split { rest_a: siemens * (group.source_v - source_v), share: siemens * group.r_ohm }
    }
}

/// A branch's current when the pack rests, and its share of the pack's current.
pub(super) struct Split {
    pub(super) rest_a: f64,
    pub(super) share: f64,
}

/// Steers Newton's method on the cells' currents: each round replaces every cell by its tangent
/// at a trial current, and solves the network.
pub(super) struct Rounds {
    count: usize,
    share: f64,
    mismatch_v: f64,
}

impl Rounds {
    /// A tangent is followed this far without reading the tables again. Its error is of second
    /// order, some microvolts.
    pub(super) const REACH_V: f64 = 5e-4;
    const MOST: usize = 100;

    pub(super) fn new() -> Self {
        Self { count: 0, share: 1.0, mismatch_v: f64::INFINITY }
    }

    /// Given the furthest that a tangent was followed: the share of the way to the solution by
    /// which to move the trial currents, or `None` to stop.
    pub(super) fn next(&mut self, mismatch_v: f64) -> Option<f64> {
        // At the knees of the OCV, whole steps can jump to and fro for ever.
        let progress = mismatch_v < (1.0 - 0.25 * self.share) * self.mismatch_v;
        self.share =
            if progress { (1.3 * self.share).min(1.0) } else { (0.5 * self.share).max(1e-3) };
        (self.count, self.mismatch_v) = (self.count + 1, mismatch_v);
        (!self.settled() && self.count < Self::MOST).then_some(self.share)
    }

    pub(super) fn settled(&self) -> bool {
        self.mismatch_v <= Self::REACH_V
    }
}
