//! What the residuals say about the errors: sensor noise, and a slow drift that stands for
//! whatever the model lacks.
//!
//! ```text
//! cov(e_j, e_k) = σ²·(δ_jk / rows_j + ρ·exp(−|q_j − q_k| / ℓ))
//! ```
//!
//! q is the share of its discharge that a point lies at, and discharges are independent. σ, ρ and
//! ℓ maximise the restricted likelihood (Patterson and Thompson, 1971), which allows for the part
//! of the drift that the fit has absorbed. A Kalman filter makes each evaluation linear in the
//! number of points.

use cellfit_sim::vector::{exponentials, widened};
use nalgebra::{DMatrix, DVector};

use crate::solver::{Cholesky, gram};

/// The ranges of ln ρ and ln ℓ.
const RANGES: [[f64; 2]; 2] = [[-12.0, 12.0], [-6.0, 0.0]];

/// A deviance this far above the least bounds a one-sided 95 % interval.
const PLAUSIBLE: f64 = 2.7;
/// About the share of a discharge over which one bunch shows; a longer drift harms no more.
const BUNCH_SPAN: f64 = 0.1;

/// The parts of a discharge over which the residuals' slow part is taken.
pub(super) const BATCHES: usize = 16;
/// ℓ against a reference,
const REFERENCE_LENGTH: f64 = 0.15;
/// where the drift's variance is this many times what the fit has left of it.
const ABSORBED: f64 = 3.0;

/// One point under load.
#[derive(Debug, Clone, Copy)]
pub(super) struct Observation {
    /// Its weight in the cost.
    pub(super) weight: f64,
    /// The rows that it is the mean of.
    pub(super) rows: f64,
    /// Its distance from the point before; infinite at the start of a discharge.
    pub(super) gap: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Noise {
    /// σ².
    variance: f64,
    /// ρ.
    drift: f64,
    /// ℓ.
    length: f64,
}

impl Noise {
    /// `data` has a column for each point: its derivatives, then its residual. One discharge says
    /// little about a slow drift, so this is the strongest drift that it does not rule out.
    pub(super) fn estimate(points: &[Observation], data: &DMatrix<f64>) -> Option<Self> {
        let mut tried: Vec<(f64, Self)> = Vec::new();
        let least = pattern_search(|[drift, length]| {
            let unit = Self { variance: 1.0, drift: drift.exp(), length: length.exp() };
            let Some((deviance, variance)) = unit.deviance(points, data) else {
                return f64::INFINITY;
            };
            tried.push((deviance, Self { variance, ..unit }));
            deviance
        });
        let plausible = tried.into_iter().filter(|(deviance, _)| *deviance <= least + PLAUSIBLE);
        let power = |noise: &Self| noise.variance * noise.drift * noise.length.min(BUNCH_SPAN);
        let strongest =
            plausible.map(|(_, noise)| noise).max_by(|a, b| power(a).total_cmp(&power(b)));
        Some(strongest?.at_least(points, data))
    }

    /// The noise against a reference discharge. The likelihood cannot rule out a drift so long
    /// that it is an offset, but there an offset is the very change that is measured. So the drift
    /// has a set length, and the size of the residuals' means over short batches.
    pub(super) fn against_reference(points: &[Observation], residuals: &[f64]) -> Self {
        let total: f64 = points.iter().map(|point| point.weight).sum();
        let (mut batches, mut place, mut square) = ([(0.0, 0.0); BATCHES], 0.0, 0.0);
        for (point, residual) in points.iter().zip(residuals) {
            let (share, batch) = (point.weight / total, (place * BATCHES as f64) as usize);
            let (weight, sum) = &mut batches[batch.min(BATCHES - 1)];
            (*weight, *sum) = (*weight + share, *sum + share * residual);
            (place, square) = (place + share, square + share * residual * residual);
        }
        let filled = batches.iter().filter(|(weight, _)| *weight > 0.0);
        let slow: f64 = filled.map(|(weight, sum)| sum * sum / weight).sum();
        let variance = f64::max(square, 1e-20);
        Self { variance, drift: ABSORBED * slow / variance, length: REFERENCE_LENGTH }
    }

    /// The same noise, raised if need be to the size of the residuals themselves.
    fn at_least(self, points: &[Observation], data: &DMatrix<f64>) -> Self {
        let residuals = data.row(data.nrows() - 1);
        let seen: f64 = points.iter().zip(&residuals).map(|(p, r)| p.weight * r * r).sum();
        let expected: f64 = points.iter().map(|p| p.weight * (p.rows.recip() + self.drift)).sum();
        Self { variance: self.variance.max(seen / expected).max(1e-20), ..self }
    }

    /// Minus twice the restricted log-likelihood, and the σ² at which that is least.
    fn deviance(&self, points: &[Observation], data: &DMatrix<f64>) -> Option<(f64, f64)> {
        let (mut whitened, height) = (vec![0.0; data.len()], data.nrows());
        let (mut state, mut state_variance) = (vec![0.0; height], 0.0);
        let mut variances = Vec::with_capacity(points.len());
        widened(
            #[inline(always)]
            || {
                let gaps: Vec<f64> = points.iter().map(|point| point.gap).collect();
                let columns = data.as_slice().chunks(height).zip(whitened.chunks_mut(height));
                let kept = exponentials(&gaps, -self.length.recip(), 0.0);
                for ((point, kept), (column, whitened)) in points.iter().zip(kept).zip(columns) {
                    state_variance = self.drift + kept * kept * (state_variance - self.drift);
                    let variance = state_variance + point.rows.recip();
                    let (gain, scale) = (state_variance / variance, variance.sqrt().recip());
                    for ((value, whitened), state) in column.iter().zip(whitened).zip(&mut state) {
                        let surprise = value - kept * *state;
                        *state = kept * *state + gain * surprise;
                        *whitened = scale * surprise;
                    }
                    state_variance *= 1.0 - gain;
                    variances.push(variance);
                }
            },
        );
        // No product of so few variances can overflow.
        let mut deviance: f64 =
            variances.chunks(16).map(|some| some.iter().product::<f64>().ln()).sum();
        let pivots = Cholesky::new(ridged(gram(&whitened, height)))?.pivots();
        let (left, unknowns) = pivots.split_last()?;
        let freedom = (points.len() - unknowns.len()) as f64;
        deviance += freedom * left.ln() + unknowns.iter().map(|pivot| pivot.ln()).sum::<f64>();
        Some((deviance, left / freedom))
    }

    /// The covariance of Σ e_k·g_k, where g_k is column k of `gradients`.
    pub(super) fn covariance(
        &self,
        points: &[Observation],
        gradients: &DMatrix<f64>,
    ) -> DMatrix<f64> {
        let mut earlier = DVector::zeros(gradients.nrows());
        let mut halves = gradients.clone();
        for (point, mut column) in points.iter().zip(halves.column_iter_mut()) {
            earlier *= (-point.gap / self.length).exp();
            let own = column.clone_owned();
            column *= 0.5 * (point.rows.recip() + self.drift);
            column.axpy(self.drift, &earlier, 1.0);
            earlier += own;
        }
        let half = halves * gradients.transpose();
        (half.transpose() + half) * self.variance
    }
}

/// The least value of `deviance` over ln ρ and ln ℓ, roughly.
fn pattern_search(mut deviance: impl FnMut([f64; 2]) -> f64) -> f64 {
    let starts = [[-12.0, -3.0], [-2.0, -4.5], [-2.0, -1.5], [3.0, -4.5], [3.0, -1.5], [9.0, -1.5]];
    let lower = |best: (f64, [f64; 2]), at| {
        Some((deviance(at), at)).filter(|new| new.0 < best.0).unwrap_or(best)
    };
    let (mut least, mut best) = starts.into_iter().fold((f64::INFINITY, starts[0]), lower);
    for stride in [1.5, 1.5, 0.75, 0.4] {
        // Along the last direction the likelihood has a ridge: ρ/ℓ is known better than either.
        for direction in [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]] {
            for step in [stride, -stride] {
                let to = [0, 1]
                    .map(|k| (best[k] + step * direction[k]).clamp(RANGES[k][0], RANGES[k][1]));
                let value = if to == best { least } else { deviance(to) };
                if value < least {
                    (least, best) = (value, to);
                    break;
                }
            }
        }
    }
    least
}

/// A Gram matrix with its diagonal raised just enough that equal rows can be factored.
pub(super) fn ridged(mut gram: DMatrix<f64>) -> DMatrix<f64> {
    gram.set_diagonal(&gram.diagonal().map(|entry| entry * (1.0 + 1e-11) + 1e-200));
    gram
}
