//! Problems small enough to hold their whole Jacobian.

use cellfit_sim::vector::widened;
use nalgebra::{DMatrix, DVector};

use super::cholesky::dot;
use super::{Normal, Problem};

/// Residuals with an analytic Jacobian.
pub trait Residuals {
    /// The residuals at `x`.
    fn residuals(&self, x: &[f64]) -> DVector<f64>;

    /// The residuals, and their derivatives with a column for each parameter.
    fn jacobian(&self, x: &[f64]) -> (DVector<f64>, DMatrix<f64>);
}

/// The problem of minimising ½·Σr² for some [`Residuals`].
pub struct Dense<'a, R>(pub &'a R);

impl<R: Residuals> Problem for Dense<'_, R> {
    fn cost(&self, x: &[f64]) -> f64 {
        0.5 * self.0.residuals(x).norm_squared()
    }

    fn linearize(&self, x: &[f64]) -> Normal {
        let (residuals, jacobian) = self.0.jacobian(x);
        let mut normal = Normal { cost: 0.5 * residuals.norm_squared(), ..Normal::zeros(x.len()) };
        let columns = || jacobian.as_slice().chunks_exact(residuals.len().max(1)).enumerate();
        widened(
            #[inline(always)]
            || {
                for (j, column) in columns() {
                    normal.gradient[j] = dot(column, residuals.as_slice());
                    for (i, other) in columns().skip(j) {
                        normal.hessian[(i, j)] = dot(other, column);
                    }
                }
            },
        );
        normal
    }
}

/// The largest relative distance between a Jacobian's column and its central difference.
#[cfg(test)]
pub(crate) fn jacobian_error(problem: &impl Residuals, x: &[f64]) -> f64 {
    let (_, jacobian) = problem.jacobian(x);
    let errors = (0..x.len()).map(|k| {
        let step = 1e-6 * x[k].abs().max(1e-3);
        let at = |sign: f64| {
            let mut moved = x.to_vec();
            moved[k] += sign * step;
            problem.residuals(&moved)
        };
        let difference = (at(1.0) - at(-1.0)) / (2.0 * step);
        (&difference - jacobian.column(k)).norm() / difference.norm().max(1e-12)
    });
    errors.max_by(f64::total_cmp).unwrap_or(0.0)
}
