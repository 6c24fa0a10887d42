//! The minimum of a damped quadratic model under linear inequalities, by its dual.
//!
//! With H + D = L·Lᵀ and y = Lᵀs, the step is the point nearest to y₀ = −L⁻¹g in the half-spaces
//! wⱼᵀy ≥ rⱼ, where wⱼ = L⁻¹aⱼ. That point is y₀ + Σ λⱼwⱼ with λ ≥ 0, and λ minimises a quadratic
//! of its own. Only constraints that a step has broken enter it, so one factorisation serves
//! (Goldfarb and Idnani, "A numerically stable dual method for solving strictly convex quadratic
//! programs", 1983).

use nalgebra::{DMatrix, DVector};

use super::box_step::box_step;
use super::{Cholesky, Normal};

/// How far a constraint may be missed, in its own unit.
const SLACK: f64 = 1e-7;
/// The most times that broken constraints are gathered.
const ROUNDS: usize = 30;
/// Keeps the dual solvable where constraints repeat each other.
const RIDGE: f64 = 1e-11;
/// The most linear solves for one dual.
const DUAL_PASSES: usize = 400;

/// Σ factor·x ≥ `least`.
#[derive(Debug, Clone)]
pub struct Constraint {
    /// Each parameter's index and factor.
    pub terms: Vec<(usize, f64)>,
    /// The least that the sum may be.
    pub least: f64,
}

impl Constraint {
    /// How far the sum is above its least.
    pub fn margin(&self, x: impl Fn(usize) -> f64) -> f64 {
        self.terms.iter().map(|&(k, factor)| factor * x(k)).sum::<f64>() - self.least
    }
}

/// The point within the bounds and constraints at which a quadratic model about `x` is least.
pub fn nearest_feasible(
    normal: &Normal,
    x: &[f64],
    bounds: &[[f64; 2]],
    constraints: &[Constraint],
) -> Option<Vec<f64>> {
    let constraints: Vec<&Constraint> = constraints.iter().collect();
    let step = constrained_step(normal, &DVector::zeros(x.len()), x, bounds, &constraints)?;
    Some((0..x.len()).map(|k| (x[k] + step[k]).clamp(bounds[k][0], bounds[k][1])).collect())
}

/// The step from `x` that minimises gᵀs + ½·sᵀ(H + diag(damping))·s within the bounds and
/// constraints. `None` means that the damped matrix is singular, or that no such step was found.
pub(super) fn constrained_step(
    normal: &Normal,
    damping: &DVector<f64>,
    x: &[f64],
    bounds: &[[f64; 2]],
    constraints: &[&Constraint],
) -> Option<DVector<f64>> {
    let size = x.len();
    let is_free = |k: usize| bounds[k][0] < bounds[k][1];
    let (mut matrix, mut unconstrained) = (normal.hessian.clone(), -&normal.gradient);
    for k in 0..size {
        if !is_free(k) {
            matrix.row_mut(k).fill(0.0);
            matrix.column_mut(k).fill(0.0);
            (matrix[(k, k)], unconstrained[k]) = (1.0, 0.0);
        }
        matrix[(k, k)] += damping[k];
    }
    let factor = Cholesky::new(matrix)?;
    factor.whiten(unconstrained.as_mut_slice());

    let sides = |k: usize| {
        let [low, high] = bounds[k];
        [(1.0, low), (-1.0, -high)]
            .map(|(sign, least)| Constraint { terms: vec![(k, sign)], least })
    };
    let sides: Vec<Constraint> = (0..size).filter(|&k| is_free(k)).flat_map(sides).collect();
    let mut waiting: Vec<&Constraint> = constraints.iter().copied().chain(&sides).collect();
    let mut dual = Dual::default();
    let mut step = unconstrained.clone();
    for _ in 0..ROUNDS {
        factor.unwhiten(step.as_mut_slice());
        let broken = |c: &mut &Constraint| c.margin(|k| x[k] + step[k]) < -SLACK;
        let broken: Vec<&Constraint> = waiting.extract_if(.., broken).collect();
        if broken.is_empty() {
            let kept = |c: &&Constraint| c.margin(|k| x[k] + step[k]) >= -100.0 * SLACK;
            return constraints.iter().all(kept).then_some(step);
        }
        let mut directions = DMatrix::zeros(size, broken.len());
        for (constraint, mut direction) in broken.iter().zip(directions.column_iter_mut()) {
            let free = constraint.terms.iter().filter(|(k, _)| is_free(*k));
            free.for_each(|&(k, factor)| direction[k] += factor);
        }
        factor.whiten_columns(&mut directions);
        for (constraint, direction) in broken.iter().zip(directions.column_iter()) {
            let margin = constraint.margin(|k| x[k]) + direction.dot(&unconstrained);
            dual.add(direction.into(), margin);
        }
        step = &unconstrained + dual.push(size)?;
    }
    None
}

/// The constraints that have been broken, whitened and scaled to length one.
#[derive(Default)]
struct Dual {
    directions: Vec<DVector<f64>>,
    /// Their margins at the unconstrained minimum.
    margins: Vec<f64>,
    /// Each direction's products with those up to itself.
    products: Vec<Vec<f64>>,
    multipliers: Vec<f64>,
}

impl Dual {
    fn add(&mut self, direction: DVector<f64>, margin: f64) {
        let length = direction.norm();
        if length > 0.0 {
            let direction = direction / length;
            let products = self.directions.iter().map(|other| other.dot(&direction));
            self.products.push(products.chain([1.0 + RIDGE]).collect());
            self.directions.push(direction);
            self.margins.push(margin / length);
            self.multipliers.push(0.0);
        }
    }

    /// Σ λⱼwⱼ at the dual's minimum, searched from the last one.
    fn push(&mut self, size: usize) -> Option<DVector<f64>> {
        let count = self.directions.len();
        let hessian = DMatrix::from_fn(count, count, |i, j| self.products[i.max(j)][i.min(j)]);
        let gradient = DVector::from_column_slice(&self.margins)
            + &hessian * DVector::from_column_slice(&self.multipliers);
        let room: Vec<[f64; 2]> = self.multipliers.iter().map(|m| [-m, f64::INFINITY]).collect();
        let normal = Normal { cost: 0.0, gradient, hessian };
        let change = box_step(&normal, &DVector::zeros(count), &room, DUAL_PASSES)?;
        let mut push = DVector::zeros(size);
        for (k, multiplier) in self.multipliers.iter_mut().enumerate() {
            *multiplier += change[k];
            push.axpy(*multiplier, &self.directions[k], 1.0);
        }
        Some(push)
    }
}
