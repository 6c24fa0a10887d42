//! What a distribution costs by itself, beside its error. With y_i = ln G_i,
//!
//! ```text
//! smoothing    Σ s²·(√(1 + (y_(i−1) − 2·y_i + y_(i+1))²/s²) − 1)
//! restraint    ½·Σ ((y_i − mean y) / r)⁴
//! tie          ½·((ln(diffusion factor · Σ G_i) − balance) / width)²
//! departures   ½·(max(ln Q − ln Q_likely, 0) / c)² + ½·(p / s_p)² + ½·(E / s_E)²
//! ```
//!
//! A kink beyond s costs in proportion to its size, not its square, so smoothing leaves a real
//! outlier standing. The restraint is weighed in units of chance: it is nothing against a precise
//! discharge, and decides only for bunches that the discharge hardly sees. So is the tie, by
//! which the fast and the slow resistance age together as far as the discharge cannot part them.
//! So are the departures from the tables. Slow bunches in a larger cell imitate nearly any misfit,
//! as does a wild correction to β, and both then predict other discharges worse than no fit at all.

use super::beta::Dependence;
use super::objective::{BETA, CAPACITY, DIFFUSION};
use crate::solver::Normal;

/// s.
const SOFT_KINK: f64 = 0.03;
/// r: a bunch e^r times from the others costs as much as one degree of freedom.
const REACH: f64 = 1.5;
/// c, s_p and s_E. They are narrow because a misfit is far more alike from row to row than chance.
const CAPACITY_SPREAD: f64 = 0.005;
const EXPONENT_SPREAD: f64 = 0.04;
const ENERGY_SPREAD_KJ_PER_MOL: f64 = 2.5;

/// What is expected of the slow resistance beside the fast one.
#[derive(Debug, Clone, Copy)]
pub(super) struct Tie {
    /// The expected ln(diffusion factor / equivalent resistance).
    pub(super) balance: f64,
    /// Its standard deviation.
    pub(super) width: f64,
}

impl Tie {
    /// The distance from the expected balance, in standard deviations.
    fn distance(&self, conductance_s: &[f64], others: &[f64]) -> f64 {
        (others[DIFFUSION] + conductance_s.iter().sum::<f64>().ln() - self.balance) / self.width
    }

    /// Its derivatives by the conductances and the other unknowns, each with its place.
    pub(super) fn slopes(&self, conductance_s: &[f64]) -> Vec<(usize, f64)> {
        let (count, total_s) = (conductance_s.len(), conductance_s.iter().sum::<f64>());
        let fast = (0..count).map(|i| (i, (self.width * total_s).recip()));
        fast.chain([(count + DIFFUSION, self.width.recip())]).collect()
    }
}

/// What the tables say of the unknowns beside the distribution.
#[derive(Debug, Clone, Copy)]
pub(super) struct Likely {
    /// Q_likely: their capacity, or the charge delivered if that is more.
    pub(super) capacity_ah: f64,
    /// What they lack, and so say nothing about.
    pub(super) lacking: Dependence,
}

/// How far an unknown is from what is likely.
struct Departure {
    /// Among the unknowns that follow the distribution's.
    place: usize,
    distance: f64,
    spread: f64,
}

impl Likely {
    fn departures(&self, others: &[f64]) -> impl Iterator<Item = Departure> {
        let surplus = others[CAPACITY] - self.capacity_ah.ln();
        let all = [
            (surplus > 0.0, CAPACITY, surplus, CAPACITY_SPREAD),
            (!self.lacking.current, BETA, others[BETA], EXPONENT_SPREAD),
            (!self.lacking.temperature, BETA + 1, others[BETA + 1], ENERGY_SPREAD_KJ_PER_MOL),
        ];
        all.into_iter().filter_map(|(counts, place, distance, spread)| {
            counts.then_some(Departure { place, distance, spread })
        })
    }
}

/// The weights of the terms, in V².
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Penalty {
    pub(super) smoothing: f64,
    pub(super) restraint: f64,
    pub(super) tie: Option<(f64, Tie)>,
    pub(super) likely: Option<(f64, Likely)>,
}

/// Each second difference of ln G, and the root in its cost.
fn kinks(conductance_s: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    let kinks = conductance_s.windows(3).map(|g| (g[0] * g[2] / (g[1] * g[1])).ln());
    kinks.map(|kink| (kink, (1.0 + (kink / SOFT_KINK).powi(2)).sqrt()))
}

/// Each ln G's distance from their mean, over r.
fn distances(conductance_s: &[f64]) -> Vec<f64> {
    let mean = conductance_s.iter().map(|g| g.ln()).sum::<f64>() / conductance_s.len() as f64;
    conductance_s.iter().map(|g| (g.ln() - mean) / REACH).collect()
}

impl Penalty {
    pub(super) fn cost(&self, conductance_s: &[f64], others: &[f64]) -> f64 {
        let bent: f64 =
            kinks(conductance_s).map(|(_, root)| SOFT_KINK.powi(2) * (root - 1.0)).sum();
        let apart: f64 = distances(conductance_s).iter().map(|d| 0.5 * d.powi(4)).sum();
        let tied =
            |(weight, tie): (f64, Tie)| 0.5 * weight * tie.distance(conductance_s, others).powi(2);
        let departed = |(weight, likely): (f64, Likely)| -> f64 {
            likely
                .departures(others)
                .map(|it| 0.5 * weight * (it.distance / it.spread).powi(2))
                .sum()
        };
        self.smoothing * bent
            + self.restraint * apart
            + self.tie.map_or(0.0, tied)
            + self.likely.map_or(0.0, departed)
    }

    /// Adds the penalty to normal equations whose first unknowns are the conductances.
    pub(super) fn add_to(&self, normal: &mut Normal, conductance_s: &[f64], others: &[f64]) {
        normal.cost += self.cost(conductance_s, others);
        if let Some((weight, tie)) = self.tie {
            let (distance, slopes) =
                (tie.distance(conductance_s, others), tie.slopes(conductance_s));
            for &(j, by_j) in &slopes {
                normal.gradient[j] += weight * distance * by_j;
                slopes.iter().for_each(|&(i, by_i)| normal.hessian[(i, j)] += weight * by_i * by_j);
            }
        }
        if let Some((weight, likely)) = self.likely {
            for Departure { place, distance, spread } in likely.departures(others) {
                let (k, stiffness) = (conductance_s.len() + place, weight / spread.powi(2));
                normal.gradient[k] += stiffness * distance;
                normal.hessian[(k, k)] += stiffness;
            }
        }
        for (first, (kink, root)) in kinks(conductance_s).enumerate() {
            let slope = |k: usize| [1.0, -2.0, 1.0][k] / conductance_s[first + k];
            let weight = self.smoothing / root;
            for j in 0..3 {
                normal.gradient[first + j] += weight * kink * slope(j);
                (0..3).for_each(|i| {
                    normal.hessian[(first + i, first + j)] += weight * slope(i) * slope(j)
                });
            }
        }
        let (distances, count) = (distances(conductance_s), conductance_s.len() as f64);
        let [squares, cubes] =
            [2, 3].map(|power| distances.iter().map(|d| d.powi(power)).sum::<f64>() / count);
        for (j, (d_j, g_j)) in distances.iter().zip(conductance_s).enumerate() {
            normal.gradient[j] += 2.0 * self.restraint * (d_j.powi(3) - cubes) / (REACH * g_j);
            for (i, (d_i, g_i)) in distances.iter().zip(conductance_s).enumerate() {
                let bend =
                    f64::from(i == j) * d_j * d_j + (squares - d_i * d_i - d_j * d_j) / count;
                normal.hessian[(i, j)] += 6.0 * self.restraint * bend / (REACH * REACH * g_i * g_j);
            }
        }
    }
}
