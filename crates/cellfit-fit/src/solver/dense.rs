//! Problems small enough to hold their whole Jacobian.

use nalgebra::{DMatrix, DVector};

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
        let mut hessian = DMatrix::zeros(x.len(), x.len());
        for j in 0..x.len() {
            (0..=j).for_each(|i| hessian[(i, j)] = jacobian.column(i).dot(&jacobian.column(j)));
        }
        hessian.fill_lower_triangle_with_upper_triangle();
        Normal {
            cost: 0.5 * residuals.norm_squared(),
            gradient: jacobian.tr_mul(&residuals),
            hessian,
        }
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
