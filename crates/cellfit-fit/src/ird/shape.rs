//! How a fit's unknowns give the bunches' conductances G_1 ≤ … ≤ G_n (Juston 2020, eqs. 3 and 4).
//!
//! ```text
//! Weibull   1/G_(n+1−i) = θ + λ·(−ln(1 − (i − ½)/n))^(1/k)      unknowns θ, λ and 1/k
//! free      G_i = G_1 + Σ_(j=2..i) ΔG_j                          unknowns G_1 and each ΔG_j
//! ```

use nalgebra::DMatrix;
use statrs::distribution::{ContinuousCDF, Weibull};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Weibull,
    /// A Weibull distribution, scaled so that its conductances have this sum.
    Width {
        total_s: f64,
    },
    Free,
}

impl Shape {
    /// The number of unknowns.
    pub(super) fn size(self, bunches: usize) -> usize {
        match self {
            Self::Weibull | Self::Width { .. } => 3,
            Self::Free => bunches,
        }
    }

    pub(super) fn conductances(self, bunches: usize, x: &[f64]) -> Vec<f64> {
        match self {
            Self::Weibull => quantiles(bunches, x[2]).map(|w| (x[0] + x[1] * w).recip()).collect(),
            Self::Width { total_s } => {
                let plain_s = Self::Weibull.conductances(bunches, x);
                let scale = total_s / plain_s.iter().sum::<f64>();
                plain_s.iter().map(|g| scale * g).collect()
            }
            Self::Free => {
                let mut total = 0.0;
                let add = |step: &f64| {
                    total += step;
                    total
                };
                x[..bunches].iter().map(add).collect()
            }
        }
    }

    /// The derivatives of the conductances, with a column for each unknown.
    pub(super) fn derivatives(self, bunches: usize, x: &[f64]) -> DMatrix<f64> {
        match self {
            Self::Weibull => {
                let quantiles: Vec<f64> = quantiles(bunches, x[2]).collect();
                DMatrix::from_fn(bunches, 3, |i, k| {
                    let w = quantiles[i];
                    -[1.0, w, x[1] * w * w.ln() / x[2]][k] / (x[0] + x[1] * w).powi(2)
                })
            }
            Self::Width { total_s } => {
                let plain_s = Self::Weibull.conductances(bunches, x);
                let (plain, sum_s) =
                    (Self::Weibull.derivatives(bunches, x), plain_s.iter().sum::<f64>());
                DMatrix::from_fn(bunches, 3, |i, k| {
                    total_s / sum_s * (plain[(i, k)] - plain_s[i] / sum_s * plain.column(k).sum())
                })
            }
            Self::Free => DMatrix::from_fn(bunches, bunches, |i, j| f64::from(j <= i)),
        }
    }
}

/// The free unknowns that give these ascending conductances.
pub(super) fn increments(conductance_s: &[f64]) -> Vec<f64> {
    let steps = conductance_s.windows(2).map(|pair| pair[1] - pair[0]);
    conductance_s.iter().copied().take(1).chain(steps).collect()
}

/// Where neighbours differ by half or more: the ascending conductances with the bunch below the
/// widest gap moved to just under its upper side, and with the one above moved to its lower side.
pub(super) fn across_widest_gap(conductance_s: &[f64]) -> Vec<Vec<f64>> {
    let ratio = |above: usize| conductance_s[above] / conductance_s[above - 1];
    let widest = (1..conductance_s.len()).max_by(|&a, &b| ratio(a).total_cmp(&ratio(b)));
    let Some(above) = widest.filter(|&above| ratio(above) >= 1.5) else { return Vec::new() };
    let moves =
        [(above - 1, 0.95 * conductance_s[above]), (above, 1.05 * conductance_s[above - 1])];
    let moved = |(bunch, to_s): (usize, f64)| {
        let mut moved = conductance_s.to_vec();
        moved[bunch] = to_s;
        moved
    };
    moves.map(moved).into()
}

/// The quantiles of a Weibull distribution of scale 1, from the highest down.
fn quantiles(bunches: usize, inverse_shape: f64) -> impl Iterator<Item = f64> {
    let distribution = Weibull::new(inverse_shape.recip(), 1.0).ok();
    let levels = (0..bunches).rev().map(move |i| (i as f64 + 0.5) / bunches as f64);
    levels.map(move |level| distribution.map_or(f64::NAN, |weibull| weibull.inverse_cdf(level)))
}
