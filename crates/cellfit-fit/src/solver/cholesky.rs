//! A blocked Cholesky factorisation, which leaves most of its work to matrix products.

use nalgebra::DMatrix;

/// The rows factored between two matrix products.
const PANEL: usize = 32;

/// The factor U of a symmetric positive definite matrix UᵀU.
pub struct Cholesky {
    upper: DMatrix<f64>,
}

/// A dot product summed in fixed lanes, so that its bits do not depend on the processor.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut total: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    if !a_lanes.is_empty() {
        let mut sums = [0.0; 16];
        for (a, b) in a_lanes.iter().zip(b_lanes) {
            (0..16).for_each(|lane| sums[lane] += a[lane] * b[lane]);
        }
        let quarter: [f64; 4] =
            std::array::from_fn(|k| (sums[k] + sums[k + 8]) + (sums[k + 4] + sums[k + 12]));
        total += (quarter[0] + quarter[2]) + (quarter[1] + quarter[3]);
    }
    total
}

/// Factors rows of `length` entries, from which all earlier rows have been taken away.
#[inline(always)]
fn factor_panel(mut rows: &mut [f64], length: usize) -> Option<()> {
    for k in 0..rows.len() / length {
        let row;
        (row, rows) = rows.split_at_mut(length);
        if row[k].is_nan() || row[k] <= 0.0 {
            return None;
        }
        let scale = 1.0 / row[k].sqrt();
        row[k..].iter_mut().for_each(|value| *value *= scale);
        for (j, later) in (k + 1..).zip(rows.chunks_exact_mut(length)) {
            later[j..]
                .iter_mut()
                .zip(&row[j..])
                .for_each(|(later, value)| *later -= row[j] * value);
        }
    }
    Some(())
}

impl Cholesky {
    /// Factors a matrix from its upper triangle, or gives `None` if it is not positive definite.
    pub fn new(mut upper: DMatrix<f64>) -> Option<Self> {
        let size = upper.nrows();
        for top in (0..size).step_by(PANEL) {
            let height = PANEL.min(size - top);
            // The panel's rows, each laid out as a column so that it can be swept at once.
            let mut panel = upper.view((top, top), (height, size - top)).transpose();
            if top > 0 {
                let done = upper.view((0, top), (top, size - top));
                panel -= (done.columns(0, height).transpose() * done).transpose();
            }
            crate::vector::widened(
                #[inline(always)]
                || factor_panel(panel.as_mut_slice(), size - top),
            )?;
            upper.view_mut((top, top), (height, size - top)).tr_copy_from(&panel);
        }
        Some(Self { upper })
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.upper.nrows()
    }

    /// The squares of U's diagonal, whose product is the determinant.
    pub(crate) fn pivots(&self) -> Vec<f64> {
        self.upper.diagonal().iter().map(|entry| entry * entry).collect()
    }

    /// Replaces b by y with Uᵀy = b, so that yᵀy is bᵀA⁻¹b.
    pub fn whiten(&self, b: &mut [f64]) {
        let start = b.iter().position(|&value| value != 0.0).unwrap_or(b.len());
        for j in start..b.len() {
            let column = &self.upper.as_slice()[j * b.len()..];
            b[j] = (b[j] - dot(&column[start..j], &b[start..j])) / column[j];
        }
    }

    /// Replaces b by the solution of A·x = b.
    pub fn solve(&self, b: &mut [f64]) {
        self.whiten(b);
        self.unwhiten(b);
    }

    /// Replaces y by x with U·x = y.
    pub fn unwhiten(&self, b: &mut [f64]) {
        for j in (0..b.len()).rev() {
            let column = &self.upper.as_slice()[j * b.len()..];
            b[j] /= column[j];
            let known = b[j];
            b[..j].iter_mut().zip(column).for_each(|(b, u)| *b -= u * known);
        }
    }
}
