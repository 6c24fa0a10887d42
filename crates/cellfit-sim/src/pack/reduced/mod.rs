//! Vendrame's (2022, §4) reduced pack model, in five steps.
//!
//! 1. Read the resistances at the pack's extreme temperatures.
//! 2. Estimate every cell from its temperature ratio and its own OCV: see [`estimate`].
//! 3. Simulate one representative cell of each parallel group in detail.
//! 4. Find the pack's voltage and current from the representatives.
//! 5. Split the current by the estimates, and move every SOC.
//!
//! Steps 3 and 4 are solved together, since the estimates make each representative's current a
//! linear function of the pack's. Where the branches are strings, one whole string represents them.

mod choice;
mod estimate;

pub use choice::Departure;
pub(super) use choice::departures;

use super::design::Templates;
use super::network::{Network, Rounds, Split};
use super::{Cells, Design, Rule, Solved, Topology};
use crate::cell::Stepper;
use crate::vector::widened;
use crate::{Demand, Equivalent};
use estimate::Estimates;

/// In a step no longer than this, every cell's OCV keeps to its tangent at the mean current.
const SHORT_S: f64 = 5.0;

/// Where a cell that is simulated in detail is.
#[derive(Clone)]
struct Representative {
    index: usize,
    group: usize,
    branch: usize,
}

#[derive(Clone)]
pub(super) struct Reduced<'a> {
    estimates: Estimates<'a>,
    representatives: Vec<Representative>,
    detailed: Vec<Stepper<'a>>,
    parallel: usize,
    cells_in_branch: usize,
}

impl<'a> Reduced<'a> {
    pub(super) fn new(design: &Design<'a>, rule: Rule) -> Self {
        let base = choice::commonest_tables(design);
        let mut templates = Templates::default();
        let estimates = Estimates::new(design, base, templates.of(base), rule);
        let (parallel, strings) = (design.parallel(), design.topology() == Topology::Scm);
        let chosen = choice::representatives(design, base);
        let representatives = chosen.iter().map(|&index| {
            let group = if strings { 0 } else { index / parallel };
            Representative { index, group, branch: index % parallel }
        });
        Self {
            estimates,
            representatives: representatives.collect(),
            detailed: chosen
                .iter()
                .map(|&index| templates.at_rest(&design.cells()[index..=index]))
                .collect(),
            parallel,
            cells_in_branch: if strings { design.series() } else { 1 },
        }
    }

    pub(super) fn representatives(&self) -> Vec<usize> {
        self.representatives.iter().map(|representative| representative.index).collect()
    }

    pub(super) fn step(
        &mut self,
        dt_s: f64,
        demand: Demand,
        guess_a: f64,
        network: &mut Network,
        cells: &mut Cells,
    ) -> Solved {
        widened(
            #[inline(always)]
            || {
                let parallel = self.parallel as f64;
                self.estimates.prepare(dt_s, guess_a / parallel, cells);
                network.gather(self.estimates.lines());
                let refined = dt_s <= SHORT_S || self.estimates.refine(guess_a, network, cells);
                let solved = self.solve(dt_s, demand, guess_a, network, &cells.temperature_c);
                network.scatter(solved.current_a, &mut cells.current_a);
                self.estimates.commit(solved.current_a / parallel, cells);
                self.commit_representatives(cells);
                Solved { settled: solved.settled && refined, ..solved }
            },
        )
    }

    /// Steps 3 and 4.
    #[inline(always)]
    fn solve(
        &mut self,
        dt_s: f64,
        demand: Demand,
        guess_a: f64,
        network: &Network,
        temperature_c: &[f64],
    ) -> Solved {
        let (mut trial_a, mut rounds) = (guess_a, Rounds::new());
        let interconnect_ohm = network.branch_ohm / self.cells_in_branch as f64;
        loop {
            for (place, cell) in self.representatives.iter().zip(&mut self.detailed) {
                let Split { rest_a, share } = network.split(place.group, place.branch);
                cell.aim(dt_s, rest_a + share * trial_a, temperature_c[place.index]);
            }
            Stepper::prepare(&mut self.detailed);
            let mut pack = Equivalent { source_v: 0.0, r_ohm: network.pack_ohm };
            for (place, cell) in self.representatives.iter().zip(&self.detailed) {
                let (Split { rest_a, share }, line) =
                    (network.split(place.group, place.branch), cell.tangent(0));
                let r_ohm = line.r_ohm + network.connection_ohm[place.index] + interconnect_ohm;
                pack.source_v += line.source_v + r_ohm * rest_a;
                pack.r_ohm += r_ohm * share;
            }
            let current_a = demand.current_a(pack);
            let mismatch_v = (current_a - trial_a).abs() * pack.r_ohm;
            match rounds.next(mismatch_v / self.representatives.len() as f64) {
                Some(share) => trial_a += share * (current_a - trial_a),
                None => return Solved { pack, current_a, settled: rounds.settled() },
            }
        }
    }

    /// Advances the representatives, and shifts the estimated voltages of the cells beside each
    /// by its estimate's error. Parallel branches then still agree, on the detailed voltage.
    #[inline(always)]
    fn commit_representatives(&mut self, cells: &mut Cells) {
        let rows = cells.voltage_v.chunks_mut(self.parallel);
        for ((place, cell), row) in self.representatives.iter().zip(&mut self.detailed).zip(rows) {
            let error_v = cell.commit(cells.current_a[place.index]) - row[place.branch];
            row.iter_mut().for_each(|voltage_v| *voltage_v += error_v);
        }
    }

    /// Each cell's work against its OCV, less what the representatives' branches store of theirs.
    pub(super) fn heat(&mut self, cells: &Cells, heat_w: &mut [f64]) {
        self.estimates.work(cells, heat_w);
        let stored = self.representatives.iter().zip(&self.detailed);
        let stored = stored.map(|(place, cell)| heat_w[place.index] - cell.heat_w());
        let stored_w = stored.sum::<f64>() / self.representatives.len() as f64;
        heat_w.iter_mut().for_each(|heat_w| *heat_w -= stored_w);
    }
}
