//! The Cholesky factorisation, by faer, with the triangular solves that the fits need.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::{factor, inverse};
use faer::linalg::matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
use faer::linalg::matmul::triangular::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;

/// The least size at which a second thread is worth waking.
const SHARED_SIZE: usize = 300;

/// The factor L of a symmetric positive definite matrix L·Lᵀ.
pub struct Cholesky {
    lower: DMatrix<f64>,
}

/// A dot product summed in lanes, so that it is vectorised.
#[inline(always)]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// A large matrix is cut in four, so that two threads can share most of the work. The cuts, and so
/// the bytes of the result, do not depend on the number of threads.
fn factor_in_place(matrix: MatMut<f64>) -> Option<()> {
    let size = matrix.nrows();
    if size < SHARED_SIZE {
        let scratch = factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default());
        let mut scratch = MemBuffer::new(scratch);
        let (plain, stack) = (Default::default(), MemStack::new(&mut scratch));
        return factor::cholesky_in_place(matrix, plain, Par::Seq, stack, Default::default())
            .ok()
            .map(drop);
    }
    let (half, quarter) = (size / 2, size / 4);
    let (mut first, _, below, mut last) = matrix.split_at_mut(half, half);
    factor_in_place(first.as_mut())?;
    let (mut high, mut low) = below.split_at_row_mut(quarter);
    let divide = |rows: MatMut<f64>| {
        solve_lower_triangular_in_place(first.as_ref(), rows.transpose_mut(), Par::Seq);
    };
    rayon::join(|| divide(high.as_mut()), || divide(low.as_mut()));
    let (high, low) = (high.as_ref(), low.as_ref());
    let (top, _, corner, bottom) = last.as_mut().split_at_mut(quarter, quarter);
    let subtract = |from: MatMut<f64>, part, a: MatRef<f64>, b: MatRef<f64>| {
        matmul(from, part, Accum::Add, a, Rectangular, b.transpose(), Rectangular, -1.0, Par::Seq);
    };
    rayon::join(
        || subtract(corner, Rectangular, low, high),
        || {
            subtract(top, TriangularLower, high, high);
            subtract(bottom, TriangularLower, low, low);
        },
    );
    factor_in_place(last)
}

impl Cholesky {
    /// Factors a matrix from its lower triangle, or gives `None` if it is not positive definite.
    pub fn new(mut lower: DMatrix<f64>) -> Option<Self> {
        let size = lower.nrows();
        factor_in_place(MatMut::from_column_major_slice_mut(lower.as_mut_slice(), size, size))?;
        (0..size).all(|k| lower[(k, k)] > 0.0).then_some(Self { lower })
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.lower.nrows()
    }

    /// The squares of L's diagonal, whose product is the determinant.
    pub(crate) fn pivots(&self) -> Vec<f64> {
        self.lower.diagonal().iter().map(|entry| entry * entry).collect()
    }

    /// The inverse of the matrix.
    pub(crate) fn inverse(&self) -> DMatrix<f64> {
        let size = self.size();
        let mut found = DMatrix::zeros(size, size);
        inverse::inverse(
            MatMut::from_column_major_slice_mut(found.as_mut_slice(), size, size),
            MatRef::from_column_major_slice(self.lower.as_slice(), size, size),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(inverse::inverse_scratch::<f64>(size, Par::Seq))),
        );
        found.fill_upper_triangle_with_lower_triangle();
        found
    }

    /// Column `j` of L, from its diagonal down.
    fn column(&self, j: usize) -> &[f64] {
        &self.lower.as_slice()[j * self.size()..][j..self.size()]
    }

    /// Replaces b by y with L·y = b, so that yᵀy is bᵀA⁻¹b.
    pub fn whiten(&self, b: &mut [f64]) {
        let start = b.iter().position(|&value| value != 0.0).unwrap_or(b.len());
        for j in start..b.len() {
            let column = self.column(j);
            b[j] /= column[0];
            let known = b[j];
            b[j + 1..].iter_mut().zip(&column[1..]).for_each(|(b, l)| *b -= l * known);
        }
    }

    /// As [`whiten`](Self::whiten) for each column, and much faster for many.
    pub(crate) fn whiten_columns(&self, columns: &mut DMatrix<f64>) {
        let (size, count) = columns.shape();
        solve_lower_triangular_in_place(
            MatRef::from_column_major_slice(self.lower.as_slice(), size, size),
            MatMut::from_column_major_slice_mut(columns.as_mut_slice(), size, count),
            Par::Seq,
        );
    }

    /// Replaces b by the solution of A·x = b.
    pub fn solve(&self, b: &mut [f64]) {
        self.whiten(b);
        self.unwhiten(b);
    }

    /// Replaces y by x with Lᵀx = y.
    pub fn unwhiten(&self, b: &mut [f64]) {
        for j in (0..b.len()).rev() {
            let column = self.column(j);
            b[j] = (b[j] - dot(&column[1..], &b[j + 1..])) / column[0];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_factor_that_threads_share_solves_and_is_the_same_on_one() {
        let size = 2 * SHARED_SIZE + 3;
        let matrix = DMatrix::from_fn(size, size, |i, j| 0.9_f64.powi(i.abs_diff(j) as i32));
        let on = |threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| Cholesky::new(matrix.lower_triangle())).unwrap()
        };
        let (factor, mut found) = (on(3), matrix.column_sum());
        assert_eq!(factor.lower, on(1).lower);
        factor.solve(found.as_mut_slice());
        assert!(found.add_scalar(-1.0).amax() < 1e-10);
        assert!(Cholesky::new(matrix - DMatrix::identity(size, size)).is_none());
    }
}
