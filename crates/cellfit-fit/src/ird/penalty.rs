//! What a distribution costs by itself, beside its error. With y_i = ln G_i,
//!
//! ```text
//! smoothing    Σ s²·(√(1 + (y_(i−1) − 2·y_i + y_(i+1))²/s²) − 1)
//! restraint    ½·Σ ((y_i − mean y) / r)⁴
//! ```
//!
//! A kink beyond s costs in proportion to its size, not its square, so smoothing leaves a real
//! outlier standing. The restraint is weighed in units of chance: it is nothing against a precise
//! discharge, and decides only for bunches that the discharge hardly sees.

use crate::solver::Normal;

/// s.
const SOFT_KINK: f64 = 0.03;
/// r: a bunch e^r times from the others costs as much as one degree of freedom.
const REACH: f64 = 1.5;

/// The weights of the two terms, in V².
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Penalty {
    pub(super) smoothing: f64,
    pub(super) restraint: f64,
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
    pub(super) fn cost(&self, conductance_s: &[f64]) -> f64 {
        let bent: f64 =
            kinks(conductance_s).map(|(_, root)| SOFT_KINK.powi(2) * (root - 1.0)).sum();
        let apart: f64 = distances(conductance_s).iter().map(|d| 0.5 * d.powi(4)).sum();
        self.smoothing * bent + self.restraint * apart
    }

    /// Adds the penalty to normal equations whose first unknowns are the conductances.
    pub(super) fn add_to(&self, normal: &mut Normal, conductance_s: &[f64]) {
        normal.cost += self.cost(conductance_s);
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
