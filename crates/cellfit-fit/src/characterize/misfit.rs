//! The cost of a model: a soft-L1 loss on the voltage of every episode, the prior, and a penalty on
//! any turn of the voltage under a steady load. That penalty has no slope until the voltage turns, so
//! the solver is also told how far each step may go before it would.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use nalgebra::DVector;
use rayon::prelude::*;

use super::decimate::Row;
use super::episode::Episode;
use super::model::Model;
use super::physics::SteadyLoad;
use super::replay::{FURTHEST, GAINED, Replay, VOLTAGE};
use super::tuning::TUNING;
use crate::solver::{Block, Constraint, Normal, Problem};

/// The turn that a step may add, so that walls which face each other leave it room.
const LEEWAY_V: f64 = 2e-5;

/// The error to expect of an episode.
#[derive(Debug, Clone, Copy)]
pub(super) struct Noise {
    pub test_v: f64,
    pub conditioning_v: f64,
}

impl Noise {
    #[inline(always)]
    pub fn of(&self, row: &Row) -> f64 {
        if row.conditioning { self.conditioning_v } else { self.test_v }
    }

    /// A row's cost, and √(1 + e²) for its error e in units of that at which the loss turns linear.
    #[inline(always)]
    pub fn loss(&self, row: &Row, error_v: f64) -> (f64, f64) {
        let root = (1.0 + (error_v / (TUNING.outlier * self.of(row))).powi(2)).sqrt();
        (row.weight * TUNING.outlier.powi(2) * (root - 1.0), root)
    }

    /// The slope of a row's cost by its error, for an error in units of the expected one.
    pub fn pull(&self, row: &Row, error_v: f64) -> f64 {
        row.weight * error_v / (self.of(row) * self.loss(row, error_v).1)
    }
}

/// The least-squares problem of one model.
#[derive(Clone, Copy)]
pub(super) struct Misfit<'a> {
    pub model: &'a Model,
    pub episodes: &'a [Episode],
    pub noise: &'a [Noise],
    pub steady: &'a [SteadyLoad],
}

/// One load's cost, and its share of the normal equations if that was asked for.
struct Share {
    cost: f64,
    blocks: Vec<Block>,
    walls: Vec<Constraint>,
}

impl<'a> Misfit<'a> {
    /// Every episode's rows, each with the error to expect.
    pub fn rows(self) -> impl Iterator<Item = (&'a Row, &'a Noise)> {
        let episodes = self.episodes.iter().zip(self.noise);
        episodes.flat_map(|(episode, noise)| episode.rows.iter().map(move |row| (row, noise)))
    }

    fn episode(&self, index: usize, x: &[f64], derivatives: bool) -> Share {
        let mut replay = Replay::new(self.model, &self.model.initial[index], x, derivatives);
        let (noise, mut cost) = (self.noise[index], 0.0);
        for row in &self.episodes[index].rows {
            let error_v = replay.step(row) - row.voltage_v;
            if row.weight > 0.0 {
                let (loss, root) = noise.loss(row, error_v);
                cost += loss;
                if let Some(slopes) = &mut replay.slopes {
                    // Outliers curve the loss less than their weight says; owning to some of
                    // that lengthens the steps and leaves the gradient as it is.
                    let bend = root.min(TUNING.outlier_stride);
                    let scale = (row.weight / root / bend).sqrt() / noise.of(row);
                    slopes.record(VOLTAGE, error_v * bend, scale);
                }
            }
        }
        let blocks = replay.slopes.map(|slopes| slopes.finish()).unwrap_or_default();
        Share { cost, blocks, walls: Vec::new() }
    }

    fn steady_load(&self, load: &SteadyLoad, x: &[f64], derivatives: bool) -> Share {
        let initial = load.initial(self.model);
        let mut replay = Replay::new(self.model, &initial, x, derivatives);
        let (mut furthest_v, mut cost, mut walls) = (f64::NAN, 0.0, Vec::new());
        for row in &load.rows {
            let voltage_v = replay.step(row);
            let gained_v = load.sign * (voltage_v - furthest_v);
            // It fades out at the limit, so that the cost has no step there.
            let within = (load.sign * (load.limit_v - voltage_v) / 0.05 + 1.0).clamp(0.0, 1.0);
            let (turned, scale) = (gained_v < 0.0, within / TUNING.turn_v);
            if turned {
                cost += 0.5 * (scale * gained_v).powi(2);
            } else {
                furthest_v = voltage_v;
            }
            let Some(slopes) = &mut replay.slopes else { continue };
            if within > 0.0 && gained_v.is_finite() {
                slopes.combine(GAINED, 0.0, [(VOLTAGE, load.sign), (FURTHEST, -load.sign)]);
                // The next step may use up what was gained, and may not deepen a turn.
                let mut wall = Constraint { terms: slopes.terms(GAINED), least: 0.0 };
                wall.least = wall.margin(|k| x[k]) - gained_v.max(0.0) - LEEWAY_V;
                walls.push(wall);
                if turned {
                    slopes.record(GAINED, gained_v, scale);
                }
            }
            if !turned {
                slopes.copy(FURTHEST, VOLTAGE);
            }
        }
        let blocks = replay.slopes.map(|slopes| slopes.finish()).unwrap_or_default();
        Share { cost, blocks, walls }
    }

    /// Gives `take` the share of each episode and steady load. They come in one order whatever the
    /// number of threads, and as soon as they can, so that few are in memory together.
    fn shares(&self, x: &[f64], derivatives: bool, take: impl FnMut(Share) + Send) {
        let mut order: Vec<usize> = (0..self.episodes.len() + self.steady.len()).collect();
        order.sort_by_key(|&index| Reverse(self.episodes.get(index).map(|it| it.rows.len())));
        let queue = Mutex::new((take, 0, BTreeMap::new()));
        order.into_iter().enumerate().par_bridge().for_each(|(turn, index)| {
            let share = match index.checked_sub(self.episodes.len()) {
                None => self.episode(index, x, derivatives),
                Some(load) => self.steady_load(&self.steady[load], x, derivatives),
            };
            let (take, next, waiting) = &mut *queue.lock().unwrap_or_else(PoisonError::into_inner);
            waiting.insert(turn, share);
            while let Some(share) = waiting.remove(next) {
                take(share);
                *next += 1;
            }
        });
    }

    /// The model's error on each row of each episode.
    pub fn errors_v(&self, x: &[f64]) -> Vec<Vec<f64>> {
        let errors = |(episode, initial): (&Episode, _)| {
            let mut replay = Replay::new(self.model, initial, x, false);
            episode.rows.iter().map(|row| replay.step(row) - row.voltage_v).collect()
        };
        self.episodes.par_iter().zip(&self.model.initial).map(errors).collect()
    }
}

impl Problem for Misfit<'_> {
    fn cost(&self, x: &[f64]) -> f64 {
        let mut cost = 0.0;
        self.shares(x, false, |share| cost += share.cost);
        cost + self.model.prior.cost(x)
    }

    fn linearize(&self, x: &[f64]) -> Normal {
        self.linearize_with_walls(x).0
    }

    fn linearize_with_walls(&self, x: &[f64]) -> (Normal, Vec<Constraint>) {
        let (mut normal, mut walls) = (Normal::zeros(x.len()), Vec::new());
        self.shares(x, true, |share| {
            normal.cost += share.cost;
            share.blocks.iter().for_each(|block| block.add_to(&mut normal));
            walls.extend(share.walls);
        });
        self.model.prior.add_to(x, &mut normal);
        (normal, walls)
    }

    fn stiffness(&self) -> Option<DVector<f64>> {
        Some(DVector::from_column_slice(&self.model.prior.stiffness))
    }

    fn constraints(&self) -> &[Constraint] {
        &self.model.prior.constraints
    }
}
