//! A share of the normal equations, for a Jacobian whose rows touch few of many parameters.

use std::cell::RefCell;

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;

use super::Normal;

/// Jᵀr and one triangle of JᵀJ, over some of the parameters.
pub struct Block {
    parameters: Vec<usize>,
    gradient: Vec<f64>,
    /// Column after column, each from its diagonal down; empty while there are no rows.
    lower: Vec<f64>,
}

thread_local! {
    /// Room for a square of products, which so stays in the cache.
    static SQUARE: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

/// Writes the lower triangle of JᵀJ into `square`, from the rows of J laid end to end.
fn multiply(rows: &[f64], width: usize, square: &mut [f64]) {
    let transposed = MatRef::from_column_major_slice(rows, width, rows.len() / width.max(1));
    matmul(
        MatMut::from_column_major_slice_mut(square, width, width),
        BlockStructure::TriangularLower,
        Accum::Replace,
        transposed,
        BlockStructure::Rectangular,
        transposed.transpose(),
        BlockStructure::Rectangular,
        1.0,
        Par::Seq,
    );
}

/// The lower triangle of JᵀJ, from the rows of J laid end to end.
pub(crate) fn gram(rows: &[f64], width: usize) -> DMatrix<f64> {
    let mut square = DMatrix::zeros(width, width);
    multiply(rows, width, square.as_mut_slice());
    square
}

impl Block {
    /// A block without rows, for parameters in rising order.
    pub fn new(parameters: Vec<usize>) -> Self {
        let width = parameters.len();
        Self { parameters, gradient: vec![0.0; width], lower: Vec::new() }
    }

    /// The parameter of each column.
    pub fn parameters(&self) -> &[usize] {
        &self.parameters
    }

    /// Takes in rows of the Jacobian, laid end to end, and the residual of each.
    pub fn add_rows(&mut self, rows: &[f64], residuals: &[f64]) {
        let width = self.parameters.len();
        for (row, residual) in rows.chunks_exact(width.max(1)).zip(residuals) {
            self.gradient.iter_mut().zip(row).for_each(|(sum, slope)| *sum += slope * residual);
        }
        SQUARE.with_borrow_mut(|square| {
            square.resize(square.len().max(width * width), 0.0);
            multiply(rows, width, &mut square[..width * width]);
            let columns = (0..width).map(|b| &square[b * width..][b..width]);
            if self.lower.is_empty() {
                self.lower.reserve_exact(width * (width + 1) / 2);
                columns.for_each(|column| self.lower.extend_from_slice(column));
            } else {
                self.lower.iter_mut().zip(columns.flatten()).for_each(|(sum, more)| *sum += more);
            }
        });
    }

    /// Adds it to the gradient and the lower triangle.
    pub fn add_to(&self, normal: &mut Normal) {
        let (size, width) = (normal.gradient.len(), self.parameters.len());
        let mut lower = &self.lower[..];
        for (b, &j) in self.parameters.iter().enumerate() {
            let Some(own) = lower.split_off(..width - b) else { return };
            normal.gradient[j] += self.gradient[b];
            let column = &mut normal.hessian.as_mut_slice()[j * size..][..size];
            self.parameters[b..].iter().zip(own).for_each(|(&i, value)| column[i] += value);
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::*;

    #[test]
    fn blocks_add_up_to_the_products_of_the_whole_jacobian() {
        const SIZE: usize = 41;
        let residuals = DVector::from_fn(60, |row, _| (row as f64).cos());
        let (mut jacobian, mut normal) = (DMatrix::zeros(60, SIZE), Normal::zeros(SIZE));
        for first in (0..60).step_by(5) {
            let mut block =
                Block::new((0..SIZE).filter(|k| (first + 7 * k) % SIZE < first / 2).collect());
            let mut rows = Vec::new();
            for row in first..first + 5 {
                for &k in block.parameters() {
                    jacobian[(row, k)] = ((row * k) as f64).sin();
                    rows.push(jacobian[(row, k)]);
                }
            }
            block.add_rows(&rows, &residuals.as_slice()[first..first + 5]);
            block.add_to(&mut normal);
        }
        assert!((normal.hessian - jacobian.tr_mul(&jacobian).lower_triangle()).amax() < 1e-12);
        assert!((normal.gradient - jacobian.tr_mul(&residuals)).amax() < 1e-12);
    }
}
