//! What a distribution costs by itself, beside its error. With y_i = ln G_i,
//!
//! ```text
//! smoothing    Σ s²·(√(1 + (y_(i−1) − 2·y_i + y_(i+1))²/s²) − 1)
//! restraint    ½·Σ ((y_i − mean y) / r)⁴
//! tie          ½·((ln(diffusion factor · Σ G_i) − balance) / width)²
//! ```
//!
//! A kink beyond s costs in proportion to its size, not its square, so smoothing leaves a real
//! outlier standing. The restraint is weighed in units of chance: it is nothing against a precise
//! discharge, and decides only for bunches that the discharge hardly sees. So is the tie, by
//! which the fast and the slow resistance age together as far as the discharge cannot part them.

use super::objective::DIFFUSION;
use crate::solver::Normal;

/// s.
const SOFT_KINK: f64 = 0.03;
/// r: a bunch e^r times from the others costs as much as one degree of freedom.
const REACH: f64 = 1.5;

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

/// The weights of the terms, in V².
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Penalty {
    pub(super) smoothing: f64,
    pub(super) restraint: f64,
    pub(super) tie: Option<(f64, Tie)>,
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
        self.smoothing * bent + self.restraint * apart + self.tie.map_or(0.0, tied)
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
