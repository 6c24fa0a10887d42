//! Every cell of a pack under the table model.

use rayon::prelude::*;

use super::network::{Network, Rounds};
use super::{Cells, Design, Solved};
use crate::{Cell, Demand, Equivalent, Model};

/// The cells that one thread takes at a time. A smaller pack is not worth waking another for.
const BATCH: usize = 512;

/// A cell as the network sees it.
#[derive(Debug, Clone, Copy)]
struct Tangent {
    at_a: f64,
    line: Equivalent,
}

pub(super) struct Full<'a> {
    cells: Vec<Cell<'a>>,
    tangents: Vec<Tangent>,
}

impl<'a> Full<'a> {
    pub(super) fn new(design: &Design<'a>) -> Self {
        let cells: Vec<Cell> = design.cells().iter().map(|member| member.cell()).collect();
        let line = Equivalent { source_v: 0.0, r_ohm: 0.0 };
        Self { tangents: vec![Tangent { at_a: 0.0, line }; cells.len()], cells }
    }

    pub(super) fn step(
        &mut self,
        dt_s: f64,
        demand: Demand,
        guess_a: f64,
        network: &mut Network,
        state: &mut Cells,
    ) -> Solved {
        let Cells { current_a, soc, voltage_v, temperature_c } = state;
        network.scatter(guess_a, current_a);
        let (mut rounds, mut share) = (Rounds::new(), None);
        let (pack, pack_a) = loop {
            each(&mut self.cells, &mut self.tangents, |k, cell, tangent| {
                let way_a = current_a[k] - tangent.at_a;
                let at_a = share.map_or(current_a[k], |share| tangent.at_a + share * way_a);
                if share.is_none() || (way_a * tangent.line.r_ohm).abs() > 0.1 * Rounds::REACH_V {
                    let line = cell.prepare::<true>(dt_s, at_a, temperature_c[k]);
                    *tangent = Tangent { at_a, line };
                }
            });
            let pack = network.gather(self.tangents.iter().map(|tangent| tangent.line));
            let pack_a = demand.current_a(pack);
            network.scatter(pack_a, current_a);
            let followed = self.tangents.iter().zip(&*current_a);
            let reach_v =
                followed.map(|(t, current_a)| ((current_a - t.at_a) * t.line.r_ohm).abs());
            share = rounds.next(reach_v.fold(0.0, |most, v| if v > most { v } else { most }));
            if share.is_none() {
                break (pack, pack_a);
            }
        };
        each(&mut self.cells, soc, |k, cell, soc| {
            cell.commit(current_a[k]);
            *soc = cell.soc();
        });
        for ((voltage_v, tangent), &current_a) in
            voltage_v.iter_mut().zip(&self.tangents).zip(&*current_a)
        {
            *voltage_v = tangent.line.voltage_v(current_a);
        }
        Solved { pack, current_a: pack_a, settled: rounds.settled() }
    }

    pub(super) fn heat(&mut self, heat_w: &mut [f64]) {
        each(&mut self.cells, heat_w, |_, cell, heat_w| *heat_w = cell.heat_w());
    }
}

/// Calls `work` with each cell's index, the cell and its slot, on several threads in a large pack.
fn each<'a, T: Send>(
    cells: &mut [Cell<'a>],
    slots: &mut [T],
    work: impl Fn(usize, &mut Cell<'a>, &mut T) + Sync,
) {
    let batch = |(batch, (cells, slots)): (usize, (&mut [Cell<'a>], &mut [T]))| {
        for (k, (cell, slot)) in cells.iter_mut().zip(slots).enumerate() {
            work(batch * BATCH + k, cell, slot);
        }
    };
    if cells.len() < 4 * BATCH {
        batch((0, (cells, slots)));
    } else {
        cells.par_chunks_mut(BATCH).zip(slots.par_chunks_mut(BATCH)).enumerate().for_each(batch);
    }
}
