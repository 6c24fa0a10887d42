//! Single points that are far from what all the others imply, as at the mains frequency or after a
//! change of range.
//!
//! Leaving point k out of the linear Kramers-Kronig fit lowers its sum of squares by
//! d = rᵀ(I − H)⁻¹r, where r is the point's residual and H its 2 × 2 block of the hat matrix. The
//! point with the largest d goes, and so on a few times. The outliers are all points up to the last
//! whose d stands out from what is left (Rosner's generalized ESD test, Technometrics 25, 165,
//! 1983), so that they cannot hide one another.

use cellfit_lab::Spectrum;
use nalgebra::{DMatrix, DVector, Matrix2, Vector2};

use super::kramers_kronig::design;
use super::sweep::Sweep;
use crate::solver::Cholesky;

/// One point in so many may be an outlier, and no more than `MOST` in all.
const POINTS_FOR_EACH: usize = 12;
const MOST: usize = 6;
/// An outlier is off by so many standard deviations of the others, and by this share of |Z|.
const DEVIATIONS: f64 = 8.0;
const LEAST_SHARE: f64 = 0.015;

/// The point whose removal helps most, by how much, and the sum of squares that is then left.
fn worst(design: &DMatrix<f64>, target: &DVector<f64>) -> Option<(usize, f64, f64)> {
    let ridge = DMatrix::identity(design.ncols(), design.ncols()) * 1e-12;
    let factor = Cholesky::new(design.tr_mul(design) + ridge)?;
    let mut sizes = design.tr_mul(target);
    factor.solve(sizes.as_mut_slice());
    let residuals = target - design * sizes;
    let mut whitened = design.transpose();
    whitened.as_mut_slice().chunks_mut(design.ncols()).for_each(|row| factor.whiten(row));
    let gain = |point: usize| {
        let rows = whitened.columns(2 * point, 2);
        let hat = Matrix2::from_fn(|i, j| rows.column(i).dot(&rows.column(j)));
        let own = Vector2::new(residuals[2 * point], residuals[2 * point + 1]);
        Some((point, own.dot(&((Matrix2::identity() - hat).try_inverse()? * own))))
    };
    let (point, gain) =
        (0..target.len() / 2).filter_map(gain).max_by(|a, b| a.1.total_cmp(&b.1))?;
    Some((point, gain, residuals.norm_squared() - gain))
}

/// The indices of a spectrum's outliers, rising.
pub(super) fn find(spectrum: &Spectrum) -> Vec<usize> {
    let Ok(sweep) = Sweep::new(spectrum, POINTS_FOR_EACH) else { return Vec::new() };
    let (mut design, mut target) = (design(&sweep), sweep.weighted(&sweep.z));
    let (mut removed, mut count) = (Vec::new(), 0);
    for _ in 0..(sweep.len() / POINTS_FOR_EACH).min(MOST) {
        let Some((point, gain, left)) = worst(&design, &target) else { break };
        if gain < LEAST_SHARE.powi(2) {
            break;
        }
        removed.push(sweep.order[point]);
        let freedom = (2 * (sweep.len() - removed.len())).saturating_sub(design.ncols());
        if freedom >= POINTS_FOR_EACH / 2 && gain > DEVIATIONS.powi(2) * left / freedom as f64 {
            count = removed.len();
        }
        design.rows_mut(2 * point, 2).fill(0.0);
        target.rows_mut(2 * point, 2).fill(0.0);
    }
    removed.truncate(count);
    // Several in the lowest decade are a cell that drifts, which the Kramers-Kronig test reports.
    let frequency_hz = spectrum.frequency_hz();
    let is_slow = |at: &usize| frequency_hz[*at] < 10.0 * frequency_hz[sweep.order[0]];
    if removed.iter().filter(|at| is_slow(at)).count() > 1 {
        removed.retain(|at| !is_slow(at));
    }
    removed.sort_unstable();
    removed
}

/// The points of a spectrum but those with these indices.
pub(super) fn without(spectrum: &Spectrum, outliers: &[usize]) -> Spectrum {
    let kept = || (0..spectrum.frequency_hz().len()).filter(|at| !outliers.contains(at));
    let (real, imag): (Vec<f64>, Vec<f64>) =
        kept().map(|at| spectrum.impedance_ohm()[at]).map(|z| (z.re, z.im)).unzip();
    let frequency_hz = kept().map(|at| spectrum.frequency_hz()[at]).collect();
    Spectrum::new(frequency_hz, &real, &imag).unwrap_or_else(|_| spectrum.clone())
}
