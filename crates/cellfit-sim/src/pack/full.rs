//! Every cell of a pack under the table model.

use std::array::from_fn;

use rayon::prelude::*;

use super::design::Templates;
use super::network::{Network, Rounds};
use super::{Cells, Design, Member, Solved};
use crate::cell::{Lanes, Stepper, WIDTH};
use crate::vector::widened;
use crate::{Demand, Equivalent, equations};

/// Four cells of the same tables.
type Quad<'a> = Stepper<'a, Lanes>;

/// The quads that are prepared together: enough to overlap, and few enough to stay in the cache.
const BATCH: usize = 6;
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

/// The cells in a quad's lanes.
#[derive(Debug, Clone, Copy)]
struct Seats([u32; WIDTH]);

impl Seats {
    /// Their values, from those of all cells.
    #[inline(always)]
    fn take(&self, values: &[f64]) -> Lanes {
        let [a, b, c, d] = self.0;
        Lanes([values[a as usize], values[b as usize], values[c as usize], values[d as usize]])
    }
}

/// The furthest that any tangent of some quads must be followed.
#[inline(always)]
fn reach_v(tangents: &[[Tangent; WIDTH]], seats: &[Seats], current_a: &[f64]) -> f64 {
    let mut most_v = [0.0; WIDTH];
    for (tangents, seats) in tangents.iter().zip(seats) {
        let current_a = seats.take(current_a).0;
        for k in 0..WIDTH {
            let reach_v = tangents[k].reach_v(current_a[k]);
            most_v[k] = if reach_v > most_v[k] { reach_v } else { most_v[k] };
        }
    }
    most_v.into_iter().fold(0.0, f64::max)
}

#[derive(Clone)]
pub(super) struct Full<'a> {
    /// Neighbouring cells of the same tables, four at a time.
    quads: Vec<Quad<'a>>,
    seats: Vec<Seats>,
    tangents: Vec<[Tangent; WIDTH]>,
    heat_w: Vec<Lanes>,
    /// For each cell, its lane among those of all quads.
    lanes: Vec<usize>,
    soc_per_as: Vec<f64>,
    /// The last step's currents, if the cells have yet to take it. They do when they are next
    /// visited, which spares a large pack one pass through its memory.
    owed_a: Vec<f64>,
}

impl<'a> Full<'a> {
    pub(super) fn new(design: &Design<'a>) -> Self {
        let mut templates = Templates::default();
        let (mut quads, mut seats, mut lanes) = (Vec::new(), Vec::new(), Vec::new());
        for members in design.cells().chunks(BATCH * WIDTH) {
            let alike = members.chunk_by(|a, b| std::ptr::eq(a.tables, b.tables));
            for cells in alike.flat_map(|alike| alike.chunks(WIDTH)) {
                seats.push(Seats(from_fn(|k| (lanes.len() + k.min(cells.len() - 1)) as u32)));
                lanes.extend((0..cells.len()).map(|k| WIDTH * quads.len() + k));
                quads.push(templates.at_rest(cells));
            }
        }
        let line = Equivalent { source_v: 0.0, r_ohm: 0.0 };
        let per_as = |member: &Member| equations::soc_change(1.0, 1.0, member.capacity_ah());
        Self {
            tangents: vec![[Tangent { at_a: 0.0, line }; WIDTH]; quads.len()],
            soc_per_as: design.cells().iter().map(per_as).collect(),
            heat_w: vec![Lanes::default(); quads.len()],
            owed_a: Vec::new(),
            quads,
            seats,
            lanes,
        }
    }

    /// Each cell's tangent.
    #[inline(always)]
    fn lines(&self) -> impl Iterator<Item = Equivalent> {
        let tangents = self.tangents.as_flattened();
        self.lanes.iter().map(|&lane| tangents[lane].line)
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
            let pack = network.gather(self.lines());
            let pack_a = demand.current_a(pack);
            network.scatter(pack_a, &mut state.current_a);
            share = rounds.next(reach_v(&self.tangents, &self.seats, &state.current_a));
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
        for ((voltage_v, line), &i) in voltage_v.iter_mut().zip(self.lines()).zip(&*current_a) {
            *voltage_v = line.voltage_v(i);
        }
        Solved { pack, current_a: pack_a, settled: rounds.settled() }
    }

    /// Takes every tangent at the cell's current in `state`. With a `share`, only batches that are
    /// far from those currents go that share of the way there.
    fn prepare(&mut self, dt_s: f64, share: Option<f64>, state: &Cells) {
        let Self { quads, seats, tangents, owed_a, .. } = self;
        batches(quads, seats, tangents, |quads, seats, tangents| {
            widened(
                #[inline(always)]
                || {
                    catch_up(quads, seats, owed_a);
                    let near_v = 0.1 * Rounds::REACH_V;
                    if share.is_some() && reach_v(tangents, seats, &state.current_a) < near_v {
                        return;
                    }
                    for (quad, seats) in quads.iter_mut().zip(seats) {
                        let mut at_a = seats.take(&state.current_a);
                        if let Some(share) = share {
                            at_a =
                                quad.trial.at.current_a + (at_a - quad.trial.at.current_a) * share;
                        }
                        quad.aim(dt_s, at_a, seats.take(&state.temperature_c));
                    }
                    Quad::prepare(quads);
                    for (quad, tangents) in quads.iter().zip(&mut *tangents) {
                        for (k, tangent) in tangents.iter_mut().enumerate() {
                            *tangent = Tangent {
                                at_a: quad.trial.at.current_a.0[k],
                                line: quad.tangent(k),
                            };
                        }
                    }
                },
            );
        });
        owed_a.clear();
    }

    pub(super) fn heat(&mut self, heat_w: &mut [f64]) {
        batches(&mut self.quads, &self.seats, &mut self.heat_w, |quads, seats, heat_w| {
            catch_up(quads, seats, &self.owed_a);
            quads.iter().zip(heat_w).for_each(|(quad, heat_w)| *heat_w = quad.heat_w());
        });
        self.owed_a.clear();
        for (heat_w, lane) in heat_w.iter_mut().zip(&self.lanes) {
            *heat_w = self.heat_w[lane / WIDTH].0[lane % WIDTH];
        }
    }
}

/// Has some quads take the step that they owe, if any.
#[inline(always)]
fn catch_up(quads: &mut [Quad], seats: &[Seats], owed_a: &[f64]) {
    if !owed_a.is_empty() {
        for (quad, seats) in quads.iter_mut().zip(seats) {
            quad.commit(seats.take(owed_a));
        }
    }
}

/// Calls `work` with each batch's quads, their seats and their slots; in a large pack, on several
/// threads.
fn batches<'a, T: Send>(
    quads: &mut [Quad<'a>],
    seats: &[Seats],
    slots: &mut [T],
    work: impl Fn(&mut [Quad<'a>], &[Seats], &mut [T]) + Sync,
) {
    let work = |(k, (quads, slots)): (usize, (&mut [Quad<'a>], &mut [T]))| {
        work(quads, &seats[k * BATCH..], slots);
    };
    if quads.len() < 2 * LEAST_BATCHES * BATCH {
        quads.chunks_mut(BATCH).zip(slots.chunks_mut(BATCH)).enumerate().for_each(work);
    } else {
        let batches = quads.par_chunks_mut(BATCH).zip(slots.par_chunks_mut(BATCH));
        batches.enumerate().with_min_len(LEAST_BATCHES).for_each(work);
    }
}
