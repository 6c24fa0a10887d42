//! Bounded nonlinear least squares, for every fit in this crate.
//!
//! It minimises a cost ½·Σr² (or a robust form of it) by Levenberg-Marquardt steps with Nielsen's
//! damping rule. Each step minimises the damped quadratic model inside a box, and within any linear
//! constraints that the problem has.

mod block;
mod box_step;
mod cholesky;
mod constrained_step;
mod dense;
mod levenberg;
#[cfg(test)]
mod tests;

use argmin::core::Executor;
use argmin::core::observers::ObserverMode;
use cellfit_sim::vector::widened;
use nalgebra::{DMatrix, DVector};

pub use block::Block;
pub(crate) use block::gram;
pub use cholesky::Cholesky;
pub use constrained_step::{Constraint, nearest_feasible};
#[cfg(test)]
pub(crate) use dense::jacobian_error;
pub use dense::{Dense, Residuals};

use crate::progress::{Iterations, Progress};

/// The Gauss-Newton model of a cost at one point.
#[derive(Clone)]
pub struct Normal {
    /// The cost.
    pub cost: f64,
    /// Jᵀr.
    pub gradient: DVector<f64>,
    /// JᵀJ. Only its lower triangle is read.
    pub hessian: DMatrix<f64>,
}

impl Normal {
    /// The model of a cost that is zero everywhere.
    pub fn zeros(size: usize) -> Self {
        Self { cost: 0.0, gradient: DVector::zeros(size), hessian: DMatrix::zeros(size, size) }
    }

    /// JᵀJ times a vector.
    pub fn curved(&self, step: &DVector<f64>) -> DVector<f64> {
        let (size, mut product) = (step.len(), vec![0.0; step.len()]);
        let (lower, step) = (self.hessian.as_slice(), step.as_slice());
        widened(
            #[inline(always)]
            || {
                for j in 0..size {
                    let (column, own) = (&lower[j * size..][j..size], step[j]);
                    product[j] += cholesky::dot(column, &step[j..]);
                    let below = product[j + 1..].iter_mut().zip(&column[1..]);
                    below.for_each(|(sum, entry)| *sum += entry * own);
                }
            },
        );
        product.into()
    }
}

/// A least-squares problem that forms its own normal equations. See [`Dense`] for small ones.
pub trait Problem {
    /// The cost at `x`; a value that is not finite rejects the point.
    fn cost(&self, x: &[f64]) -> f64;

    /// The cost and its derivatives at `x`.
    fn linearize(&self, x: &[f64]) -> Normal;

    /// How strongly damping holds each parameter back; by default, by the diagonal of JᵀJ.
    fn stiffness(&self) -> Option<DVector<f64>> {
        None
    }

    /// As [`linearize`](Self::linearize), with constraints that hold for the next step alone: the
    /// tangents of walls in the cost, which its derivatives at `x` do not show. `x` must meet them.
    fn linearize_with_walls(&self, x: &[f64]) -> (Normal, Vec<Constraint>) {
        (self.linearize(x), Vec::new())
    }

    /// Linear constraints besides the bounds. The start must meet them: see [`nearest_feasible`].
    fn constraints(&self) -> &[Constraint] {
        &[]
    }
}

/// Why a fit stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stop {
    /// No step lowers the cost by more than the tolerance.
    Converged,
    /// The cost was still falling at the last iteration allowed.
    IterationLimit,
    /// The cost or its derivatives were not finite.
    NotFinite,
    /// The derivatives promise a lower cost, but no step found one: the cost has a kink here, or is
    /// lost in rounding.
    Stalled,
}

/// When to stop, and whom to tell.
#[derive(Clone)]
pub struct Options {
    /// The most steps to take.
    pub iterations: u64,
    /// Stop when a step lowers the cost by less than this share.
    pub tolerance: f64,
    /// The first damping, relative to [`Problem::stiffness`].
    pub damping: f64,
    /// The damping never falls below this.
    pub least_damping: f64,
    /// The most linear solves that one step may spend on finding which bounds hold.
    pub bound_passes: usize,
    /// Hears of each step.
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            iterations: 200,
            tolerance: 1e-10,
            damping: 1e-3,
            least_damping: 1e-15,
            bound_passes: 20,
            progress: Progress::default(),
        }
    }
}

/// Where a fit ended.
#[derive(Debug, Clone)]
pub struct Solution {
    /// The best point.
    pub x: Vec<f64>,
    /// Its cost.
    pub cost: f64,
    /// Steps taken.
    pub iterations: u64,
    /// Why no more were.
    pub stop: Stop,
    /// The parameters that ended on a bound.
    pub at_bounds: Vec<usize>,
}

/// Minimises from `start`, which is first moved into `bounds`: a `[lower, upper]` pair for each
/// parameter. Bounds may be infinite, and equal ones fix a parameter.
pub fn minimize(
    problem: &impl Problem,
    start: &[f64],
    bounds: &[[f64; 2]],
    options: &Options,
) -> Solution {
    let inside = start.iter().zip(bounds).map(|(x, [low, high])| x.max(*low).min(*high));
    let start: Vec<f64> = inside.collect();
    let solver = levenberg::Levenberg::new(bounds, options);
    let run = Executor::new(problem, solver)
        .configure(|state| {
            state.param(DVector::from_column_slice(&start)).max_iters(options.iterations)
        })
        .add_observer(Iterations(options.progress.clone()), ObserverMode::Always)
        .ctrlc(false)
        .run();
    let (x, cost, iterations, stop) = match run {
        Ok(run) => (
            run.state.param.map_or(start, |x| x.data.into()),
            run.state.cost,
            run.state.iter,
            run.solver.stop.unwrap_or(Stop::IterationLimit),
        ),
        Err(_) => (start, f64::NAN, 0, Stop::NotFinite),
    };
    let on_bound = |&k: &usize| bounds[k][0] < bounds[k][1] && bounds[k].contains(&x[k]);
    let at_bounds = (0..x.len()).filter(on_bound).collect();
    Solution { x, cost, iterations, stop, at_bounds }
}
