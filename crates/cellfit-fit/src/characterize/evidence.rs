//! The evidence for a model: how likely it makes the data, averaged over all that its prior allows.
//!
//! In Laplace's approximation, with H the curvature of the cost and P that of the penalties alone,
//!
//! ```text
//! ln evidence = −cost − ½·ln det H + ½·ln det P
//! ```
//!
//! so a freedom pays for itself only if the data determine it and fit better for it. The strength λ
//! of a family of penalties r has the most evidence where λ·Σr² equals the number of parameters that
//! the data have taken from it (MacKay, "Bayesian interpolation", 1992).

use nalgebra::{DMatrix, DVector};

use super::misfit::Misfit;
use super::prior::{Family, Prior, Strengths};
use super::tuning::TUNING;
use crate::solver::{Cholesky, Normal, Problem};

/// The factors of H and P at a minimum.
pub(super) struct Curvature {
    pub of_cost: Cholesky,
    of_prior: Cholesky,
}

impl Curvature {
    pub fn of(misfit: &Misfit, x: &[f64]) -> Option<Self> {
        let prior = &misfit.model.prior;
        let factor = |mut hessian: DMatrix<f64>| {
            (0..x.len()).filter(|&k| !prior.is_free(k)).for_each(|k| hessian[(k, k)] += 1e12);
            Cholesky::new(hessian)
        };
        let mut alone = Normal::zeros(x.len());
        prior.add_to(x, &mut alone);
        // The steady loads are no data, and hold only on one side.
        let all = Misfit { steady: &[], ..*misfit }.linearize(x);
        Some(Self { of_cost: factor(all.hessian)?, of_prior: factor(alone.hessian)? })
    }

    /// What the evidence loses by the freedoms that the data have used up.
    pub fn complexity(&self) -> f64 {
        let log_det = |factor: &Cholesky| factor.pivots().iter().map(|p| p.ln()).sum::<f64>();
        0.5 * (log_det(&self.of_cost) - log_det(&self.of_prior))
    }

    /// The strengths with the most evidence. They lean towards 1, or few data would set them by luck.
    pub fn strengths(&self, prior: &Prior, x: &[f64]) -> Strengths {
        let (before, after) =
            rayon::join(|| Covariance::of(&self.of_prior), || Covariance::of(&self.of_cost));
        Family::ALL.map(|family| {
            let (mut determined, mut squares) = (0.0, 0.0);
            for penalty in prior.penalties.iter().filter(|penalty| penalty.family == Some(family)) {
                let narrowed = before.variance(&penalty.terms) - after.variance(&penalty.terms);
                determined += prior.strength(penalty) * narrowed;
                squares += penalty.residual(x).powi(2);
            }
            (determined.max(0.0) + TUNING.spread_weight) / (squares + TUNING.spread_weight)
        })
    }
}

/// The inverse of a curvature.
pub(super) struct Covariance(DMatrix<f64>);

impl Covariance {
    pub fn of(factor: &Cholesky) -> Self {
        let size = factor.size();
        let mut whitened = DMatrix::from_diagonal(&DVector::repeat(size, 1.0));
        whitened.as_mut_slice().chunks_exact_mut(size).for_each(|unit| factor.whiten(unit));
        Self(whitened.transpose() * whitened)
    }

    /// The variance of a weighted sum of parameters.
    pub fn variance(&self, terms: &[(usize, f64)]) -> f64 {
        let row = |&(i, a): &(usize, f64)| {
            terms.iter().map(|&(j, b)| a * b * self.0[(j, i)]).sum::<f64>()
        };
        terms.iter().map(row).sum()
    }
}
