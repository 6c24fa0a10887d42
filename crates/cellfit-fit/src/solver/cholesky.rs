//! A Cholesky factorisation that skips the zeros above each column's first entry, so that nearly
//! banded normal equations cost far less than full ones.

use nalgebra::DMatrix;

/// The factor U of a symmetric positive definite matrix UᵀU.
pub struct Cholesky {
    upper: DMatrix<f64>,
    /// The first row of each column that is not zero.
    first: Vec<usize>,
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

impl Cholesky {
    /// Factors a matrix from its upper triangle, or gives `None` if it is not positive definite.
    pub fn new(mut upper: DMatrix<f64>) -> Option<Self> {
        let size = upper.nrows();
        let first: Vec<usize> =
            (0..size).map(|j| (0..j).find(|&i| upper[(i, j)] != 0.0).unwrap_or(j)).collect();
        let data = upper.as_mut_slice();
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for j in 0..size {
                    let (done, rest) = data.split_at_mut(j * size);
                    let column = &mut rest[..=j];
                    for i in first[j]..j {
                        let (from, other) = (first[i].max(first[j]), &done[i * size..][..=i]);
                        column[i] = (column[i] - dot(&other[from..i], &column[from..i])) / other[i];
                    }
                    let above = &column[first[j]..j];
                    let pivot = column[j] - dot(above, above);
                    if pivot.is_nan() || pivot <= 0.0 {
                        return None;
                    }
                    column[j] = pivot.sqrt();
                }
                Some(())
            },
        )?;
        Some(Self { upper, first })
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
            let from = self.first[j].max(start);
            b[j] = (b[j] - dot(&column[from..j], &b[from..j])) / column[j];
        }
    }

    /// Replaces b by the solution of A·x = b.
    pub fn solve(&self, b: &mut [f64]) {
        self.whiten(b);
        for j in (0..b.len()).rev() {
            let (column, from) = (&self.upper.as_slice()[j * b.len()..], self.first[j]);
            b[j] /= column[j];
            let known = b[j];
            b[from..j].iter_mut().zip(&column[from..j]).for_each(|(b, u)| *b -= u * known);
        }
    }
}
