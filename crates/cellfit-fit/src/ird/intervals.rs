//! The covariance of a fit's results.
//!
//! With J the Jacobian, W the weights and Σ the errors' covariance from [`Noise`], the fit holds the
//! information F = H·(JᵀWΣWJ)⁻¹·H, where H = JᵀWJ. Bunches that have met make F singular, although
//! their order confines them. A loose prior P on the steps between bunches stands for that order,
//! and the covariance is (F + P)⁻¹. P widens or narrows intervals only; it never moves a value.
//! The tie between the fast and the slow resistance, which does, is part of it.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::noise::{Noise, Observation, ridged};
use super::objective::{SERIES, with_others};
use super::search::Found;
use super::shape::Shape;
use crate::solver::Cholesky;

/// The prior's standard deviations. Each step of ln G may change by its own size, by this over n,
const OWN_STEP: f64 = 1.5;
/// and together with all other steps by this over n.
const COMMON_STEP: f64 = 3.0;
/// The level of ln G, and every other unknown on its own scale, is all but free.
const FREE: f64 = 3.0;

/// The uncertainty of the results: each ln G in ascending order, then the other unknowns.
pub(super) struct Uncertainty {
    /// The results' derivatives by the free unknowns, with a column for each result.
    results: DMatrix<f64>,
    precision: Cholesky,
    /// Standard errors in half a 95 % interval.
    coverage: f64,
}

impl Uncertainty {
    pub(super) fn new(found: &Found<'_>, conductance_s: &[f64]) -> Option<Self> {
        let results = result_derivatives(found, conductance_s);
        let (points, jacobian, residuals) = observe(found, conductance_s);
        let (jacobian, unknowns) = (&results * jacobian, results.nrows());
        let mut data = jacobian.clone().insert_row(unknowns, 0.0);
        data.row_mut(unknowns).copy_from_slice(&residuals);
        let extension = found.search.context.extension;
        let noise = match extension.is_some_and(|beyond| beyond.has_reference && beyond.simplified)
        {
            true => Noise::against_reference(&points, &residuals),
            false => Noise::estimate(&points, &data)?,
        };

        let mut weighted = jacobian.clone();
        for (mut column, point) in weighted.column_iter_mut().zip(&points) {
            column *= point.weight;
        }
        let scatter = Cholesky::new(ridged(noise.covariance(&points, &weighted)))?;
        let mut root = weighted * jacobian.transpose();
        scatter.whiten_columns(&mut root);
        let prior = &results * prior(found, conductance_s)? * results.transpose();
        let precision = Cholesky::new(ridged(root.tr_mul(&root) + prior))?;
        let freedom = (points.len() - unknowns) as f64;
        let coverage = StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(0.975);
        Some(Self { results, precision, coverage })
    }

    /// Half the 95 % interval of a quantity, from its derivative by each result that it depends on.
    pub(super) fn half_width(&self, slopes: impl IntoIterator<Item = (usize, f64)>) -> f64 {
        let mut gradient = DVector::zeros(self.results.nrows());
        for (result, slope) in slopes {
            gradient.axpy(slope, &self.results.column(result), 1.0);
        }
        self.precision.whiten(gradient.as_mut_slice());
        self.coverage * gradient.norm()
    }
}

/// A row for each unknown that was free. A free distribution's unknowns are here the ln G.
fn result_derivatives(Found { search, best }: &Found<'_>, conductance_s: &[f64]) -> DMatrix<f64> {
    let bunches = conductance_s.len();
    let block = match best.shape {
        Shape::Weibull if bunches >= 3 => {
            let by_unknown = best.shape.derivatives(bunches, &best.unknowns);
            DMatrix::from_fn(3, bunches, |k, i| by_unknown[(i, k)] / conductance_s[i])
        }
        _ => DMatrix::identity(bunches, bunches),
    };
    let held = search.bounds.iter().enumerate().filter(|(_, [low, high])| low == high);
    let held: Vec<usize> = held.map(|(k, _)| block.nrows() + k).collect();
    with_others(&block, search.bounds.len()).remove_rows_at(&held)
}

/// The points under load, their derivatives by the results in a column each, and their residuals.
fn observe(
    Found { search, best }: &Found<'_>,
    conductance_s: &[f64],
) -> (Vec<Observation>, DMatrix<f64>, Vec<f64>) {
    let bunches = conductance_s.len();
    let (height, shared) = (bunches + best.others.len(), bunches + SERIES);
    let (mut points, mut entries, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    for (k, record) in search.records.iter().enumerate() {
        let (residuals, jacobian) =
            record.jacobian(conductance_s, &best.others, best.others[SERIES + k]);
        let mut weight_before = f64::INFINITY;
        for (row, point) in record.points.iter().enumerate().filter(|(_, point)| point.weight > 0.0)
        {
            let gap = 0.5 * (weight_before + point.weight);
            points.push(Observation { weight: point.weight, rows: point.rows, gap });
            errors.push(residuals[row]);
            weight_before = point.weight;
            entries.extend((0..height).map(|result| match result {
                i if i < bunches => jacobian[(i, row)] * conductance_s[i],
                other if other < shared => jacobian[(other, row)],
                series if series == shared + k => jacobian[(shared, row)],
                _ => 0.0,
            }));
        }
    }
    let jacobian = DMatrix::from_vec(height, points.len(), entries);
    (points, jacobian, errors)
}

/// The inverse of the prior's covariance over the results.
fn prior(Found { search, .. }: &Found<'_>, conductance_s: &[f64]) -> Option<DMatrix<f64>> {
    let count = conductance_s.len();
    let (own, common) = (OWN_STEP / count as f64, COMMON_STEP / count as f64);
    // The level first, then each step.
    let covariance = DMatrix::from_fn(count, count, |i, j| match (i, j) {
        (0, 0) => FREE * FREE,
        (0, _) | (_, 0) => 0.0,
        _ if i != j => common * common,
        _ => common * common + own * own + (conductance_s[i] / conductance_s[i - 1]).ln().powi(2),
    });
    let mut root = DMatrix::from_fn(count, count, |i, j| match i {
        0 => (count as f64).recip(),
        _ => f64::from(j == i) - f64::from(j + 1 == i),
    });
    let factor = Cholesky::new(covariance)?;
    factor.whiten_columns(&mut root);
    let mut whole = with_others(&root.tr_mul(&root), search.bounds.len());
    for (k, [low, high]) in search.bounds.iter().enumerate() {
        whole[(count + k, count + k)] =
            if low < high { (FREE * (high - low)).powi(-2) } else { 0.0 };
    }
    if let Some(beyond) = search.context.extension {
        let by_log = |(k, slope): (usize, f64)| (k, slope * conductance_s.get(k).unwrap_or(&1.0));
        let slopes: Vec<_> = beyond.tie.slopes(conductance_s).into_iter().map(by_log).collect();
        for &(j, by_j) in &slopes {
            slopes.iter().for_each(|&(i, by_i)| whole[(i, j)] += by_i * by_j);
        }
    }
    Some(whole)
}
