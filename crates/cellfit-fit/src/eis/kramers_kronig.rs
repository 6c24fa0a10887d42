//! The linear Kramers-Kronig test (Boukamp, J. Electrochem. Soc. 142, 1885, 1995).
//!
//! ```text
//! Z(ω) = R + jωL + 1/(jωC) + Σ R_k / (1 + jωτ_k)
//! ```
//!
//! With fixed τ_k and coefficients of either sign, this linear fit can follow the spectrum of any
//! linear system that does not change while it is measured. What it cannot follow is drift,
//! nonlinearity or noise. The noise is estimated from the residuals' roughness, so that a noisy
//! spectrum does not fail for that alone.

use std::f64::consts::{LN_2, LN_10};

use cellfit_lab::{Spectrum, median};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::error::Error;
use super::sweep::Sweep;
use crate::solver::Cholesky;

/// Enough to follow an ideal RC arc at any time constant to well within the limit.
const ELEMENTS_PER_DECADE: f64 = 3.0;
/// The limit on a residual for exact data, and for the noisiest.
const LIMITS: [f64; 2] = [0.01, 0.05];
/// Between those, the limit is so many standard deviations of the noise.
const NOISE_MULTIPLE: f64 = 4.5;
const LEAST_POINTS: usize = 8;

/// The outcome of a Kramers-Kronig test.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct KramersKronig {
    /// (Z − Z_test) / |Z| at each point, in the spectrum's order.
    pub residuals: Vec<Complex64>,
    /// A point fails if the real or the imaginary part of its residual is larger than this.
    pub limit: f64,
}

impl KramersKronig {
    /// Whether each point passes, in the spectrum's order.
    pub fn passes(&self) -> impl Iterator<Item = bool> {
        self.residuals.iter().map(|residual| residual.re.abs().max(residual.im.abs()) <= self.limit)
    }

    /// The number of points that fail.
    pub fn failures(&self) -> usize {
        self.passes().filter(|passes| !passes).count()
    }

    /// The root mean square of the residuals' moduli.
    pub fn residual(&self) -> f64 {
        let squares: f64 = self.residuals.iter().map(Complex64::norm_sqr).sum();
        (squares / self.residuals.len() as f64).sqrt()
    }
}

/// The columns of the linear fit, each of length 1.
pub(super) fn design(sweep: &Sweep) -> DMatrix<f64> {
    let [fastest, slowest] = sweep.ln_tau_range();
    let (from, width) = (fastest - LN_2, slowest - fastest + 2.0 * LN_2);
    let wanted = (width / LN_10 * ELEMENTS_PER_DECADE).ceil() as usize + 1;
    let count = wanted.min(sweep.distinct - 1);
    let arcs = (0..count).map(|k| sweep.relaxation(from + width * k as f64 / (count - 1) as f64));
    let columns: Vec<_> = sweep.lumped().into_iter().chain(arcs).map(|c| c.normalize()).collect();
    DMatrix::from_columns(&columns)
}

/// The residuals of the least-squares fit in which each row is multiplied by its weight.
fn residuals(design: &DMatrix<f64>, target: &DVector<f64>, weights: &DVector<f64>) -> DVector<f64> {
    let mut weighted = design.clone();
    weighted.column_iter_mut().for_each(|mut column| column.component_mul_assign(weights));
    let ridge = DMatrix::identity(design.ncols(), design.ncols()) * 1e-12;
    let Some(factor) = Cholesky::new(weighted.tr_mul(&weighted) + ridge) else {
        return target.clone();
    };
    let mut sizes = weighted.tr_mul(&target.component_mul(weights));
    factor.solve(sizes.as_mut_slice());
    target - design * sizes
}

/// The standard deviation of the noise in one part of the residuals, from the differences between
/// neighbouring points, which smooth drift hardly touches.
fn noise(residuals: &DVector<f64>) -> f64 {
    const MEDIAN_OF_ABSOLUTE_NORMAL: f64 = 0.6745;
    let bends = residuals.as_slice().windows(5).map(|r| (r[0] - 2.0 * r[2] + r[4]).abs());
    median(bends).unwrap_or(0.0) / (MEDIAN_OF_ABSOLUTE_NORMAL * 6.0_f64.sqrt())
}

/// Tests whether a spectrum could come from a linear cell that held still during the sweep.
pub fn kramers_kronig(spectrum: &Spectrum) -> Result<KramersKronig, Error> {
    let sweep = Sweep::new(spectrum, LEAST_POINTS)?;
    let (design, target) = (design(&sweep), sweep.weighted(&sweep.z));
    let mut left = residuals(&design, &target, &DVector::repeat(target.len(), 1.0));
    let limit = (NOISE_MULTIPLE * noise(&left)).clamp(LIMITS[0], LIMITS[1]);
    // Points that fail lose their pull, or they would make their neighbours fail too.
    for _ in 0..8 {
        if left.amax() <= limit {
            break;
        }
        left = residuals(&design, &target, &left.map(|r| 1.0 / (r / limit).hypot(1.0)));
    }
    let mut residuals = vec![Complex64::ZERO; sweep.len()];
    for (&index, &[re, im]) in sweep.order.iter().zip(left.as_slice().as_chunks().0) {
        residuals[index] = Complex64::new(re, im);
    }
    Ok(KramersKronig { residuals, limit })
}
