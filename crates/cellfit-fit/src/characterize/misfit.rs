//! The cost of a model against all episodes: a soft-L1 loss on the voltage, plus the prior.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::episode::Episode;
use super::knob;
use super::model::Model;
use super::replay::{Replay, VOLTAGE};
use super::tape::Block;
use crate::solver::{Normal, Problem};

/// The least-squares problem of one model.
#[derive(Clone, Copy)]
pub(super) struct Misfit<'a> {
    pub model: &'a Model,
    pub episodes: &'a [Episode],
    /// The error to expect of each episode; beyond it the loss turns from square to linear.
    pub noise_v: &'a [f64],
    /// The fold that is left out.
    pub held_out: Option<u8>,
}

impl Misfit<'_> {
    /// One episode's cost, and its share of the normal equations if `derivatives`.
    fn episode(&self, index: usize, x: &[f64], derivatives: bool) -> (f64, Vec<Block>) {
        let episode = &self.episodes[index];
        let counts = |row: &super::thin::Row| row.weight > 0.0 && Some(row.fold) != self.held_out;
        if !self.model.follows(episode) || !episode.rows.iter().any(counts) {
            return (0.0, Vec::new());
        }
        let mut replay = Replay::new(self.model, index, x, derivatives);
        let (noise_v, mut cost) = (self.noise_v[index], 0.0);
        let soft = knob("soft", 1.0);
        let curv = knob("curv", 2.0);
        crate::vector::widened(
            #[inline(always)]
            || {
                for row in &episode.rows {
                    let error_v = replay.step(row) - row.voltage_v;
                    if counts(row) {
                        let root = (1.0 + (error_v / noise_v / soft).powi(2)).sqrt();
                        cost += row.weight * (root - 1.0) * soft * soft;
                        if let Some(tape) = &mut replay.tape {
                            let bend = if curv > 0.0 { root.min(curv) } else { 1.0 };
                            tape.record(
                                VOLTAGE,
                                error_v * bend,
                                (row.weight / root / bend).sqrt() / noise_v,
                            );
                        }
                    }
                }
            },
        );
        (cost, replay.tape.map(|tape| tape.finish()).unwrap_or_default())
    }

    /// Each episode's result, in order.
    fn episodes(&self, x: &[f64], derivatives: bool) -> Vec<(f64, Vec<Block>)> {
        let indices = (0..self.episodes.len()).into_par_iter().with_max_len(1);
        indices.map(|index| self.episode(index, x, derivatives)).collect()
    }

    /// For each episode, the weighted sum of squared errors and the sum of the weights, over the
    /// held-out fold or, without one, over all rows.
    pub fn squares(&self, x: &[f64]) -> Vec<[f64; 2]> {
        let sums = |(index, episode): (usize, &Episode)| {
            let mut sums = [0.0; 2];
            let counts = |row: &super::thin::Row| self.held_out.is_none_or(|fold| fold == row.fold);
            if episode.rows.iter().any(counts) {
                let mut replay = Replay::new(self.model, index, x, false);
                for row in &episode.rows {
                    let error_v = replay.step(row) - row.voltage_v;
                    if counts(row) {
                        sums = [sums[0] + row.weight * error_v * error_v, sums[1] + row.weight];
                    }
                }
            }
            sums
        };
        self.episodes.par_iter().enumerate().map(sums).collect()
    }
}

impl Problem for Misfit<'_> {
    fn cost(&self, x: &[f64]) -> f64 {
        self.episodes(x, false).iter().map(|(cost, _)| cost).sum::<f64>() + self.model.prior.cost(x)
    }

    /// Most parameters are logarithms, in which a step of one is large however little the data say.
    /// The voltages have no bounds and enter linearly, so they need no holding back.
    fn stiffness(&self) -> Option<DVector<f64>> {
        let bounds = &self.model.prior.bounds;
        Some(DVector::from_iterator(
            bounds.len(),
            bounds.iter().map(|[low, high]| {
                if !low.is_finite() {
                    knob("stv", 1000.0)
                } else if high - low <= 1.01 {
                    knob("stq", 3000.0)
                } else {
                    1.0
                }
            }),
        ))
    }

    fn linearize(&self, x: &[f64]) -> Normal {
        let size = x.len();
        let mut normal = Normal {
            cost: 0.0,
            gradient: DVector::zeros(size),
            hessian: DMatrix::zeros(size, size),
        };
        for (cost, blocks) in self.episodes(x, true) {
            normal.cost += cost;
            blocks.iter().for_each(|block| block.add_to(&mut normal));
        }
        self.model.prior.add_to(x, &mut normal);
        normal
    }
}
