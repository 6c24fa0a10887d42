//! Fitted values with their standard errors.
//!
//! The covariance of the coordinates is s²·(JᵀJ)⁻¹·(1 + ρ)/(1 − ρ), where s² is the residual
//! variance and ρ the correlation between the residuals of neighbouring points. The last factor
//! is 1 for noise, and widens the errors when the circuit misses the spectrum systematically.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, Normal};

use super::model::Misfit;
use crate::solver::{Cholesky, Residuals};

/// The standard error of a coordinate that the data do not determine; it keeps JᵀJ invertible.
const PRIOR_STANDARD_ERROR: f64 = 1e3;
/// The least residual variance, so that exact data do not determine an element without effect.
const LEAST_VARIANCE: f64 = 1e-14;

/// A fitted value and how far to trust it.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The best value.
    pub value: f64,
    /// Its standard error, in the same unit.
    pub standard_error: f64,
    /// Whether the data determine it: its 95 % interval excludes zero, and no limit of the search
    /// holds it.
    pub determined: bool,
}

impl Estimate {
    pub(super) fn new(value: f64, standard_error: f64) -> Self {
        let reach = Normal::standard().inverse_cdf(0.975) * standard_error;
        Self { value, standard_error, determined: reach < value.abs() }
    }
}

/// What a fit knows about functions of its coordinates.
pub(super) struct Uncertainty<'a> {
    pub(super) x: &'a [f64],
    /// The factor of the inverse covariance.
    precision: Option<Cholesky>,
    pub(super) variance: f64,
    at_bound: Vec<bool>,
}

impl<'a> Uncertainty<'a> {
    pub(super) fn new(misfit: &Misfit, x: &'a [f64], at_bound: Vec<bool>) -> Self {
        let (residuals, jacobian) = misfit.jacobian(x);
        let (rows, squares) = (residuals.len(), residuals.norm_squared());
        let lagged = residuals.rows(0, rows - 2).dot(&residuals.rows(2, rows - 2));
        let correlation = if squares > 0.0 { (lagged / squares).clamp(0.0, 0.9) } else { 0.0 };
        let variance =
            squares / (rows - x.len()) as f64 * (1.0 + correlation) / (1.0 - correlation);
        let variance = variance.max(LEAST_VARIANCE);
        let mut precision: DMatrix<f64> = jacobian.tr_mul(&jacobian) / variance;
        for k in 0..x.len() {
            precision[(k, k)] += PRIOR_STANDARD_ERROR.powi(-2) + 1e-14 * precision[(k, k)];
        }
        Self { x, precision: Cholesky::new(precision), variance, at_bound }
    }

    /// Estimates of the quantities that `derive` makes of the coordinates.
    pub(super) fn estimates(&self, derive: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Estimate> {
        const STEP: f64 = 1e-5;
        let slope = |k: usize| {
            let at = |step: f64| {
                let mut moved = self.x.to_vec();
                moved[k] += step;
                DVector::from_vec(derive(&moved))
            };
            (at(STEP) - at(-STEP)) / (2.0 * STEP)
        };
        let slopes: Vec<DVector<f64>> = (0..self.x.len()).map(slope).collect();
        let estimate = |(index, value): (usize, f64)| {
            let mut gradient: Vec<f64> = slopes.iter().map(|slopes| slopes[index]).collect();
            let mut by_bounded =
                gradient.iter().zip(&self.at_bound).filter(|(_, at_bound)| **at_bound);
            let held = by_bounded.any(|(slope, _)| slope.abs() > 0.9 * value.abs());
            let error =
                self.precision.as_ref().map_or(PRIOR_STANDARD_ERROR * value.abs(), |precision| {
                    precision.whiten(&mut gradient);
                    DVector::from_vec(gradient).norm()
                });
            let estimate = Estimate::new(value, error);
            Estimate { determined: estimate.determined && !held, ..estimate }
        };
        derive(self.x).into_iter().enumerate().map(estimate).collect()
    }
}
