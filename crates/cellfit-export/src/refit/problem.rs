//! The least-squares problem of a refit on fixed breakpoints, in mV².
//!
//! ```text
//! cost = ½·(mean square voltage error + E·(ROUGHNESS·Σ(Δd)² + DEPARTURE·Σd²))
//! ```
//!
//! d is a parameter less its first guess, and Δ the difference between neighbouring nodes. E is
//! the mean square error at the start: what a structure cannot follow must not bend its tables. A
//! node that no load reaches keeps the guess's shape, at its neighbours' level. An OCV that falls
//! with the SOC costs [`FALLING`].

use cellfit_fit::solver::{self, Block, Normal, Problem};
use cellfit_tables::{Axes, Tables};
use nalgebra::DVector;
use rayon::prelude::*;

use super::guess::TYPICAL_RATE;
use super::loads::{self, Load};
use super::parameters::Parameters;
use super::sensitivity::{Derivatives, Sensitivity};
use crate::axis::{Axis, Point};
use crate::quantity::{self, Quantity};

const ROUGHNESS: f64 = 0.0008;
const DEPARTURE: f64 = 0.0001;
/// How much stiffer time constants are, since a slow one can trade with its resistance.
const TIMING: f64 = 3.0;
/// E is taken to be no less than this, in mV².
const LEAST_ERROR: f64 = 1e-3;
const FALLING: f64 = 1e3;
const MV_PER_V: f64 = 1e3;
/// The rows whose products are formed at once.
const BLOCK_ROWS: usize = 32;
/// The loads are summed in this many parts, whatever the number of threads.
const PARTS: usize = 4;

/// A penalty on the difference between two parameters.
struct Link {
    lower: usize,
    upper: usize,
    weight: f64,
}

/// The values of some tables, against the loads.
pub(super) struct Refit<'a> {
    tables: &'a Tables,
    loads: &'a [Load],
    parameters: Parameters,
    guess: Vec<f64>,
    /// The weight of each parameter's departure from the guess.
    departure: Vec<f64>,
    neighbours: Vec<Link>,
    /// Neighbours along the OCV's SOC axis.
    rising: Vec<Link>,
}

impl<'a> Refit<'a> {
    /// `guess` has the same tables as `tables`, on any breakpoints.
    pub(super) fn new(tables: &'a Tables, guess: &Tables, loads: &'a [Load]) -> Self {
        let parameters = Parameters::of(tables);
        let error = mean_square(tables, loads).max(LEAST_ERROR);
        let typical_a = TYPICAL_RATE * tables.cell.capacity_ah;
        let (mut start, mut departure, mut neighbours, mut rising) =
            (vec![], vec![], vec![], vec![]);
        for ((quantity, table), (_, guess)) in
            quantity::all(tables).into_iter().zip(quantity::all(guess))
        {
            let Some(first) = parameters.first_of(quantity) else { continue };
            let timing =
                matches!(quantity, Quantity::TimeConstant(_) | Quantity::ModeTimeConstant(_));
            let stiffness = if timing { TIMING * error } else { error };
            let guessed =
                |node| Parameters::encode(quantity, Point::of_node(node, typical_a).read(guess));
            start.extend(table.axes().nodes().map(guessed));
            departure.resize(start.len(), DEPARTURE * stiffness);
            for axis in Axis::ALL {
                neighbours.extend(links(table.axes(), axis, first, ROUGHNESS * stiffness));
            }
            if quantity == Quantity::Ocv {
                rising.extend(links(table.axes(), Axis::Soc, first, FALLING));
            }
        }
        Self { tables, loads, parameters, guess: start, departure, neighbours, rising }
    }

    /// The tables after at most so many steps.
    pub(super) fn solve(&self, iterations: u64) -> Tables {
        let mut options = solver::Options::default();
        (options.iterations, options.tolerance, options.damping) = (iterations, 0.01, 1.0);
        let start = self.parameters.read(self.tables);
        let bounds = vec![[f64::NEG_INFINITY, f64::INFINITY]; start.len()];
        self.parameters.write(self.tables, &solver::minimize(self, &start, &bounds, &options).x)
    }

    /// The penalties' cost. `add` hears of each square: its parameters with their signs, its
    /// weight and its residual.
    fn penalties(&self, x: &[f64], mut add: impl FnMut(&[(usize, f64)], f64, f64)) -> f64 {
        let mut cost = 0.0;
        let mut square = |terms: &[(usize, f64)], weight: f64, residual: f64| {
            cost += 0.5 * weight * residual * residual;
            add(terms, weight, residual);
        };
        let departure = |k: usize| x[k] - self.guess[k];
        (0..x.len()).for_each(|k| square(&[(k, 1.0)], self.departure[k], departure(k)));
        for &Link { lower, upper, weight } in &self.neighbours {
            square(&[(upper, 1.0), (lower, -1.0)], weight, departure(upper) - departure(lower));
        }
        for &Link { lower, upper, weight } in self.rising.iter().filter(|l| x[l.upper] < x[l.lower])
        {
            square(&[(upper, 1.0), (lower, -1.0)], weight, x[upper] - x[lower]);
        }
        cost
    }

    /// The normal equations of every [`PARTS`]th load, from the `part`th.
    fn linearize_part(&self, tables: &Tables, part: usize) -> Normal {
        let size = self.parameters.len();
        let mut normal = Normal::zeros(size);
        let mut rows =
            Rows { touched: vec![false; size], entries: Vec::new(), residuals: Vec::new() };
        for load in self.loads.iter().skip(part).step_by(PARTS) {
            Sensitivity::new(tables, &self.parameters).replay(
                load,
                |row, voltage_v, derivatives| {
                    let scale = MV_PER_V * row.weight.sqrt();
                    let residual = scale * (voltage_v - row.voltage_v);
                    normal.cost += 0.5 * residual * residual;
                    rows.add(derivatives, scale, residual);
                    if rows.residuals.len() == BLOCK_ROWS {
                        rows.flush(&mut normal);
                    }
                },
            );
            rows.flush(&mut normal);
        }
        normal
    }
}

/// Each pair of neighbours along one axis, in a table whose parameters start at `first`.
fn links(axes: &Axes, axis: Axis, first: usize, weight: f64) -> impl Iterator<Item = Link> {
    let (length, stride) = (axis.of(axes).len().max(1), axis.stride(axes));
    let inner = (0..axes.node_count()).filter(move |k| k / stride % length + 1 < length);
    inner.map(move |k| Link { lower: first + k, upper: first + k + stride, weight })
}

/// Some rows of the Jacobian, in the columns that they touch.
struct Rows {
    /// For each parameter, whether any row has a derivative by it.
    touched: Vec<bool>,
    /// The row, parameter and value of each derivative.
    entries: Vec<(usize, usize, f64)>,
    residuals: Vec<f64>,
}

impl Rows {
    fn add(&mut self, derivatives: &Derivatives, scale: f64, residual: f64) {
        let row = self.residuals.len();
        self.entries.extend(derivatives.entries().iter().map(|&(k, it)| (row, k, scale * it)));
        derivatives.entries().iter().for_each(|&(k, _)| self.touched[k] = true);
        self.residuals.push(residual);
    }

    fn flush(&mut self, normal: &mut Normal) {
        let parameters: Vec<usize> = (0..self.touched.len()).filter(|&k| self.touched[k]).collect();
        let (width, mut columns) = (parameters.len(), vec![0; self.touched.len()]);
        parameters.iter().enumerate().for_each(|(column, &k)| columns[k] = column);
        let mut jacobian = vec![0.0; width * self.residuals.len()];
        self.entries.drain(..).for_each(|(row, k, it)| jacobian[row * width + columns[k]] = it);
        let mut block = Block::new(parameters);
        block.add_rows(&jacobian, &self.residuals);
        block.add_to(normal);
        self.touched.fill(false);
        self.residuals.clear();
    }
}

/// The weighted mean square of the voltage error, in mV².
pub(super) fn mean_square(tables: &Tables, loads: &[Load]) -> f64 {
    let of_load = |load: &Load| {
        let errors = load.iter().zip(loads::errors_v(tables, load));
        let errors = errors.map(|(row, error_v)| (row.weight, MV_PER_V * error_v));
        errors.filter(|(weight, _)| *weight > 0.0).map(|(weight, mv)| weight * mv * mv).sum::<f64>()
    };
    loads.par_iter().map(of_load).collect::<Vec<_>>().into_iter().sum()
}

impl Problem for Refit<'_> {
    fn cost(&self, x: &[f64]) -> f64 {
        let tables = self.parameters.write(self.tables, x);
        0.5 * mean_square(&tables, self.loads) + self.penalties(x, |_, _, _| ())
    }

    fn linearize(&self, x: &[f64]) -> Normal {
        let tables = self.parameters.write(self.tables, x);
        let mut parts: Vec<Normal> =
            (0..PARTS).into_par_iter().map(|part| self.linearize_part(&tables, part)).collect();
        let mut normal = parts.remove(0);
        for part in parts {
            normal.cost += part.cost;
            normal.gradient += part.gradient;
            normal.hessian += part.hessian;
        }
        let Normal { gradient, hessian, .. } = &mut normal;
        normal.cost += self.penalties(x, |terms, weight, residual| {
            for &(i, sign) in terms {
                gradient[i] += weight * sign * residual;
                terms.iter().for_each(|&(j, other)| hessian[(i, j)] += weight * sign * other);
            }
        });
        normal
    }

    /// The parameters are in like units, so damping holds them back alike.
    fn stiffness(&self) -> Option<DVector<f64>> {
        Some(DVector::from_element(self.parameters.len(), 0.1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tested::Tested;
    use crate::testing;

    #[test]
    fn the_gradient_and_the_curvature_match_finite_differences_with_every_extension() {
        let mut truth = testing::random(3);
        truth.core_heating = None;
        let loads = &loads::all(&truth, &Tested::of(&truth), 0.0, &[], false)[..3];
        let problem = Refit::new(&truth, &truth, loads);
        let exact = problem.parameters.read(&truth);
        let wave = |k: usize| (2.3 * k as f64).sin();
        let along = |from: &[f64], by: f64| -> Vec<f64> {
            from.iter().enumerate().map(|(k, x)| x + by * wave(k)).collect()
        };
        let off = along(&exact, 0.05);
        let Normal { cost, gradient, .. } = problem.linearize(&off);
        assert!((cost / problem.cost(&off) - 1.0).abs() < 1e-9);
        for (quantity, range) in problem.parameters.ranges() {
            let moved = |by: f64| {
                let mut x = off.clone();
                range.clone().for_each(|k| x[k] += by * wave(k));
                problem.cost(&x)
            };
            let expected = (moved(1e-6) - moved(-1e-6)) / 2e-6;
            let found: f64 = range.clone().map(|k| gradient[k] * wave(k)).sum();
            assert!(
                (found - expected).abs() < 2e-3 * expected.abs() + 1e-4,
                "{quantity:?}: {found} {expected}"
            );
        }
        // At the truth nothing is left over, so JᵀJ is the whole curvature.
        let direction = DVector::from_fn(exact.len(), |k, _| wave(k));
        let found = direction.dot(&problem.linearize(&exact).curved(&direction));
        let expected = 2.0 * problem.cost(&along(&exact, 1e-5)) / 1e-10;
        assert!((found / expected - 1.0).abs() < 2e-3, "{found} {expected}");
    }
}
