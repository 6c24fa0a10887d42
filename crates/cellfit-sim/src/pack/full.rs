//! Every cell of a pack under the table model.

use rayon::prelude::*;

use super::design::Templates;
use super::network::{Network, Rounds};
use super::{Cells, Design, Member, Solved};
use crate::vector::widened;
use crate::{Cell, Demand, Equivalent, Model, equations};

/// The cells that are prepared together: enough to overlap, and few enough to stay in the cache.
const BATCH: usize = 24;
/// The batches that a thread takes at least. A smaller pack is not worth waking another for.
const LEAST_BATCHES: usize = 32;

/// A cell as the network sees it.
#[derive(Debug, Clone, Copy)]
struct Tangent {
    at_a: f64,
    line: Equivalent,
}

impl Tangent {
    /// How far the line must be followed to reach a current.
    #[inline(always)]
    fn reach_v(&self, current_a: f64) -> f64 {
        ((current_a - self.at_a) * self.line.r_ohm).abs()
    }
}

/// The furthest that any tangent must be followed.
#[inline(always)]
fn reach_v(tangents: &[Tangent], current_a: &[f64]) -> f64 {
    let reaches = tangents.iter().zip(current_a).map(|(tangent, &i)| tangent.reach_v(i));
    reaches.fold(0.0, |most, reach_v| if reach_v > most { reach_v } else { most })
}

#[derive(Clone)]
pub(super) struct Full<'a> {
    cells: Vec<Cell<'a>>,
    tangents: Vec<Tangent>,
    soc_per_as: Vec<f64>,
    /// The last step's currents, if the cells have yet to take it. They do when they are next
    /// visited, which spares a large pack one pass through its memory.
    owed_a: Vec<f64>,
}

impl<'a> Full<'a> {
    pub(super) fn new(design: &Design<'a>) -> Self {
        let mut templates = Templates::default();
        let cells: Vec<Cell> = design.cells().iter().map(|member| templates.cell(member)).collect();
        let line = Equivalent { source_v: 0.0, r_ohm: 0.0 };
        let per_as = |member: &Member| equations::soc_change(1.0, 1.0, member.capacity_ah());
        Self {
            tangents: vec![Tangent { at_a: 0.0, line }; cells.len()],
            soc_per_as: design.cells().iter().map(per_as).collect(),
            owed_a: Vec::new(),
            cells,
        }
    }

    pub(super) fn step(
        &mut self,
        dt_s: f64,
        demand: Demand,
        guess_a: f64,
        network: &mut Network,
        state: &mut Cells,
    ) -> Solved {
        network.scatter(guess_a, &mut state.current_a);
        let (mut rounds, mut share) = (Rounds::new(), None);
        let (pack, pack_a) = loop {
            self.prepare(dt_s, share, state);
            let pack = network.gather(self.tangents.iter().map(|tangent| tangent.line));
            let pack_a = demand.current_a(pack);
            network.scatter(pack_a, &mut state.current_a);
            share = rounds.next(reach_v(&self.tangents, &state.current_a));
            if share.is_none() {
                break (pack, pack_a);
            }
        };
        let Cells { current_a, soc, voltage_v, .. } = state;
        self.owed_a.extend_from_slice(current_a);
        for ((soc, soc_per_as), current_a) in soc.iter_mut().zip(&self.soc_per_as).zip(&*current_a)
        {
            *soc += soc_per_as * dt_s * current_a;
        }
        for ((voltage_v, tangent), &i) in voltage_v.iter_mut().zip(&self.tangents).zip(&*current_a)
        {
            *voltage_v = tangent.line.voltage_v(i);
        }
        Solved { pack, current_a: pack_a, settled: rounds.settled() }
    }

    /// Takes every tangent at the cell's current in `state`. With a `share`, only batches that are
    /// far from those currents go that share of the way there.
    fn prepare(&mut self, dt_s: f64, share: Option<f64>, state: &Cells) {
        batches(&mut self.cells, &mut self.tangents, |first, cells, tangents| {
            let (current_a, temperature_c) =
                (&state.current_a[first..], &state.temperature_c[first..]);
            widened(
                #[inline(always)]
                || catch_up(cells, &self.owed_a, first),
            );
            if share.is_some() && reach_v(tangents, current_a) < 0.1 * Rounds::REACH_V {
                return;
            }
            for ((cell, &to_a), &cell_c) in cells.iter_mut().zip(current_a).zip(temperature_c) {
                let at_a =
                    share.map_or(to_a, |share| cell.trial_a() + share * (to_a - cell.trial_a()));
                cell.aim(dt_s, at_a, cell_c);
            }
            Cell::prepare(cells);
            for (cell, tangent) in cells.iter().zip(tangents) {
                *tangent = Tangent { at_a: cell.trial_a(), line: cell.tangent() };
            }
        });
        self.owed_a.clear();
    }

    pub(super) fn heat(&mut self, heat_w: &mut [f64]) {
        batches(&mut self.cells, heat_w, |first, cells, heat_w| {
            catch_up(cells, &self.owed_a, first);
            cells.iter().zip(heat_w).for_each(|(cell, heat_w)| *heat_w = cell.heat_w());
        });
        self.owed_a.clear();
    }
}

/// Has a batch that begins at `first` take the step that it owes, if any.
#[inline(always)]
fn catch_up(cells: &mut [Cell], owed_a: &[f64], first: usize) {
    for (cell, &current_a) in cells.iter_mut().zip(owed_a.get(first..).unwrap_or_default()) {
        cell.commit(current_a);
    }
}

/// Calls `work` with each batch's first index, its cells and their slots; in a large pack, on
/// several threads.
fn batches<'a, T: Send>(
    cells: &mut [Cell<'a>],
    slots: &mut [T],
    work: impl Fn(usize, &mut [Cell<'a>], &mut [T]) + Sync,
) {
    let work =
        |(k, (cells, slots)): (usize, (&mut [Cell<'a>], &mut [T]))| work(k * BATCH, cells, slots);
    if cells.len() < 2 * LEAST_BATCHES * BATCH {
        cells.chunks_mut(BATCH).zip(slots.chunks_mut(BATCH)).enumerate().for_each(work);
    } else {
        let batches = cells.par_chunks_mut(BATCH).zip(slots.par_chunks_mut(BATCH));
        batches.enumerate().with_min_len(LEAST_BATCHES).for_each(work);
    }
}
