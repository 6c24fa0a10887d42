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

use nalgebra::DMatrix;

use super::Evidence;
use super::misfit::Misfit;
use super::prior::{Family, Prior, Strengths};
use super::tuning::TUNING;
use crate::solver::{Cholesky, Normal, Problem};

/// The factors of H and P at a minimum.
pub(super) struct Curvature {
    of_cost: Cholesky,
    of_prior: Cholesky,
}

fn curvature(misfit: &Misfit, x: &[f64]) -> DMatrix<f64> {
    // The steady loads are no data, and hold only on one side.
    Misfit { steady: &[], ..*misfit }.linearize(x).hessian
}

/// Factors a curvature, in which the fixed parameters cannot move.
fn factor(prior: &Prior, mut hessian: DMatrix<f64>) -> Option<Cholesky> {
    (0..hessian.nrows()).filter(|&k| !prior.is_free(k)).for_each(|k| hessian[(k, k)] += 1e12);
    Cholesky::new(hessian)
}

fn log_det(factor: &Cholesky) -> f64 {
    factor.pivots().iter().map(|pivot| pivot.ln()).sum()
}

impl Curvature {
    pub fn of(misfit: &Misfit, x: &[f64]) -> Option<Self> {
        let prior = &misfit.model.prior;
        let of_prior = || {
            let mut alone = Normal::zeros(x.len());
            prior.add_to(x, &mut alone);
            factor(prior, alone.hessian)
        };
        let (of_cost, of_prior) = rayon::join(|| factor(prior, curvature(misfit, x)), of_prior);
        Some(Self { of_cost: of_cost?, of_prior: of_prior? })
    }

    /// What the evidence loses by the freedoms that the data have used up.
    pub fn complexity(&self) -> f64 {
        0.5 * (log_det(&self.of_cost) - log_det(&self.of_prior))
    }

    /// The gain over the same model with some parameters held at a distance, which the penalties are
    /// not to charge for (the Savage-Dickey ratio; Dickey, "The weighted likelihood ratio", 1971).
    pub fn against(&self, changes: &[(usize, f64)]) -> Option<Evidence> {
        let [before, after] = [&self.of_prior, &self.of_cost].map(|whole| {
            let mut whitened = DMatrix::zeros(whole.size(), changes.len());
            changes.iter().enumerate().for_each(|(column, &(k, _))| whitened[(k, column)] = 1.0);
            whole.whiten_columns(&mut whitened);
            let covariance = Cholesky::new(whitened.tr_mul(&whitened))?;
            let mut distance: Vec<f64> = changes.iter().map(|&(_, change)| change).collect();
            covariance.whiten(&mut distance);
            Some((distance.iter().map(|part| part * part).sum::<f64>(), log_det(&covariance)))
        });
        let ((before_square, before_volume), (after_square, after_volume)) = (before?, after?);
        let square = (after_square - before_square).max(0.0);
        let gain = 0.5 * (square + after_volume - before_volume);
        Some(Evidence { gain, scatter: square.sqrt() })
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

/// A·B·A for symmetric matrices, in two halves.
fn sandwich(outer: &DMatrix<f64>, inner: &DMatrix<f64>) -> DMatrix<f64> {
    let (size, half) = (outer.ncols(), outer.ncols() / 2);
    let mut product = DMatrix::zeros(size, size);
    let (mut left, mut right) = product.columns_range_pair_mut(..half, half..);
    rayon::join(
        || outer.mul_to(&(inner * outer.columns_range(..half)), &mut left),
        || outer.mul_to(&(inner * outer.columns_range(half..)), &mut right),
    );
    product
}

/// The inverse of a curvature.
pub(super) struct Covariance(DMatrix<f64>);

impl Covariance {
    pub fn of(factor: &Cholesky) -> Self {
        Self(factor.inverse())
    }

    /// That of the fitted parameters, whose cost did not weigh the errors as they turned out to be:
    /// H⁻¹·G·H⁻¹, where G, the covariance of the cost's gradient, is the curvature of `as_seen`.
    pub fn of_fit(misfit: &Misfit, as_seen: &Misfit, x: &[f64]) -> Option<Self> {
        let (inverse, mut of_gradient) = rayon::join(
            || Some(factor(&misfit.model.prior, curvature(misfit, x))?.inverse()),
            || curvature(as_seen, x),
        );
        of_gradient.fill_upper_triangle_with_lower_triangle();
        inverse.map(|inverse| Self(sandwich(&inverse, &of_gradient)))
    }

    /// The variance of a weighted sum of parameters.
    pub fn variance(&self, terms: &[(usize, f64)]) -> f64 {
        let row = |&(i, a): &(usize, f64)| {
            terms.iter().map(|&(j, b)| a * b * self.0[(j, i)]).sum::<f64>()
        };
        terms.iter().map(row).sum()
    }
}
