//! The cost of a model against all episodes: a soft-L1 loss on the voltage, plus the prior.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::episode::Episode;
use super::model::Model;
use super::replay::{Replay, VOLTAGE};
use super::tape::Block;
use super::thin::Row;
use crate::solver::{Normal, Problem};

/// The episodes replayed side by side, whose blocks are in memory together.
const BATCH: usize = 12;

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
        let counts = |row: &Row| row.weight > 0.0 && Some(row.fold) != self.held_out;
        if !self.model.follows(episode) || !episode.rows.iter().any(counts) {
            return (0.0, Vec::new());
        }
        let mut replay = Replay::new(self.model, index, x, derivatives);
        let (noise_v, mut cost) = (self.noise_v[index], 0.0);
        crate::vector::widened(
            #[inline(always)]
            || {
                for row in &episode.rows {
                    let error_v = replay.step(row) - row.voltage_v;
                    if counts(row) {
                        let root = (1.0 + (error_v / noise_v).powi(2)).sqrt();
                        cost += row.weight * (root - 1.0);
                        if let Some(tape) = &mut replay.tape {
                            // Outliers curve the loss less than their weight says; owning to some of that
                            // lengthens the steps and leaves the gradient as it is.
                            let bend = root.min(2.0);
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
    fn episodes(&self, x: &[f64], derivatives: bool) -> impl Iterator<Item = (f64, Vec<Block>)> {
        let count = self.episodes.len();
        (0..count).step_by(BATCH).flat_map(move |first| {
            let indices = (first..count.min(first + BATCH)).into_par_iter().with_max_len(1);
            indices.map(|index| self.episode(index, x, derivatives)).collect::<Vec<_>>()
        })
    }

    /// For each episode, the weighted sum of `loss` and the sum of the weights, over the held-out
    /// fold or, without one, over all rows.
    pub fn sums(&self, x: &[f64], loss: fn(f64) -> f64) -> Vec<[f64; 2]> {
        let sums = |(index, episode): (usize, &Episode)| {
            let mut sums = [0.0; 2];
            let counts = |row: &Row| self.held_out.is_none_or(|fold| fold == row.fold);
            if episode.rows.iter().any(counts) {
                let mut replay = Replay::new(self.model, index, x, false);
                for row in &episode.rows {
                    let error_v = replay.step(row) - row.voltage_v;
                    if counts(row) {
                        sums = [sums[0] + row.weight * loss(error_v), sums[1] + row.weight];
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
        self.episodes(x, false).map(|(cost, _)| cost).sum::<f64>() + self.model.prior.cost(x)
    }

    fn stiffness(&self) -> Option<DVector<f64>> {
        Some(DVector::from_vec(self.model.prior.stiffness().collect()))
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
