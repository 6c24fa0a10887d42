//! Problems of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software" (1981),
//! and of Hock and Schittkowski, "Test examples for nonlinear programming codes" (1981).

use super::*;

const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Residuals whose Jacobian is taken by central differences.
struct Numeric<F>(F);

impl<F: Fn(&[f64]) -> Vec<f64>> Residuals for Numeric<F> {
    fn residuals(&self, x: &[f64]) -> DVector<f64> {
        self.0(x).into()
    }

    fn jacobian(&self, x: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let column = |k: usize| {
            let step = 1e-6 * x[k].abs().max(1e-3);
            let (mut up, mut down) = (x.to_vec(), x.to_vec());
            up[k] += step;
            down[k] -= step;
            (self.residuals(&up) - self.residuals(&down)) / (2.0 * step)
        };
        (self.residuals(x), DMatrix::from_columns(&(0..x.len()).map(column).collect::<Vec<_>>()))
    }
}

fn solve(residuals: impl Fn(&[f64]) -> Vec<f64>, start: &[f64], bounds: &[[f64; 2]]) -> Solution {
    minimize(&Dense(&Numeric(residuals)), start, bounds, &Options::default())
}

fn rosenbrock(x: &[f64]) -> Vec<f64> {
    vec![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]]
}

#[test]
fn rosenbrock_reaches_its_zero() {
    let found = solve(rosenbrock, &[-1.2, 1.0], &[FREE; 2]);
    assert_eq!(found.stop, Stop::Converged);
    assert!(found.x.iter().all(|x| (x - 1.0).abs() < 1e-8), "{found:?}");
}

/// Rosenbrock's residuals, with the first entry of their Jacobian times a factor.
struct Analytic(f64);

impl Residuals for Analytic {
    fn residuals(&self, x: &[f64]) -> DVector<f64> {
        rosenbrock(x).into()
    }

    fn jacobian(&self, x: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let entries = [-20.0 * x[0] * self.0, 10.0, -1.0, 0.0];
        (self.residuals(x), DMatrix::from_row_slice(2, 2, &entries))
    }
}

#[test]
fn the_jacobian_check_passes_the_right_derivatives_and_catches_wrong_ones() {
    assert!(jacobian_error(&Analytic(1.0), &[-1.2, 1.0]) < 1e-8);
    assert!(jacobian_error(&Analytic(1.01), &[-1.2, 1.0]) > 5e-3);
}

#[test]
fn a_solve_that_derivatives_mislead_has_stalled() {
    let found =
        minimize(&Dense(&Analytic(-1.0)), &[-1.2, 1.0], &[FREE, [1.0; 2]], &Options::default());
    assert_eq!((found.stop, found.x), (Stop::Stalled, vec![-1.2, 1.0]));
}

/// A dense problem under linear constraints.
struct Constrained<'a, R>(Dense<'a, R>, Vec<Constraint>);

impl<R: Residuals> Problem for Constrained<'_, R> {
    fn cost(&self, x: &[f64]) -> f64 {
        self.0.cost(x)
    }

    fn linearize(&self, x: &[f64]) -> Normal {
        self.0.linearize(x)
    }

    fn constraints(&self) -> &[Constraint] {
        &self.1
    }
}

#[test]
fn rising_values_pool_where_the_data_fall_and_stop_at_their_bound() {
    let data = [1.0, 3.0, 2.0, 1.0, 5.0, 9.0];
    let misses = Numeric(|x: &[f64]| x.iter().zip(data).map(|(x, y)| x - y).collect());
    let rising = |k| Constraint { terms: vec![(k, -1.0), (k + 1, 1.0)], least: 0.0 };
    let problem = Constrained(Dense(&misses), (0..5).map(rising).collect());
    let bounds = [[0.0, 8.0]; 6];
    let found = minimize(&problem, &[0.0; 6], &bounds, &Options::default());
    let projected =
        nearest_feasible(&problem.linearize(&data), &data, &bounds, &problem.1).unwrap();
    for x in [found.x, projected] {
        let wanted = [1.0, 2.0, 2.0, 2.0, 5.0, 8.0];
        assert!(x.iter().zip(wanted).all(|(x, wanted)| (x - wanted).abs() < 1e-5), "{x:?}");
    }
}

#[test]
fn hock_schittkowski_2_ends_on_its_bound() {
    let found = solve(rosenbrock, &[2.0, 1.0], &[FREE, [1.5, f64::INFINITY]]);
    assert!((2.0 * found.cost - 0.050_426_187_9).abs() < 1e-9, "{found:?}");
    assert_eq!(found.at_bounds, [1]);
}

#[test]
fn bard_reaches_the_published_minimum() {
    let y =
        [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.1, 4.39];
    let bard = |x: &[f64]| {
        let residual =
            |(u, y): (f64, &f64)| y - x[0] - u / ((16.0 - u) * x[1] + u.min(16.0 - u) * x[2]);
        (1..).map(f64::from).zip(&y).map(residual).collect()
    };
    assert!((2.0 * solve(bard, &[1.0; 3], &[FREE; 3]).cost - 8.21487e-3).abs() < 1e-8);
}

#[test]
fn powell_converges_though_its_jacobian_is_singular() {
    let powell = |x: &[f64]| {
        vec![
            x[0] + 10.0 * x[1],
            5f64.sqrt() * (x[2] - x[3]),
            (x[1] - 2.0 * x[2]).powi(2),
            10f64.sqrt() * (x[0] - x[3]).powi(2),
        ]
    };
    assert!(solve(powell, &[3.0, -1.0, 0.0, 1.0], &[FREE; 4]).cost < 1e-20);
}

#[test]
fn brown_is_solved_though_badly_scaled() {
    let brown = |x: &[f64]| vec![x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2.0];
    assert!(solve(brown, &[1.0, 1.0], &[FREE; 2]).cost < 1e-15);
}

#[test]
fn a_linear_problem_meets_the_optimality_conditions_in_a_box() {
    let linear = |x: &[f64]| {
        let row = |i: u8| {
            let terms = (1u8..).zip(x).map(|(j, x)| x * (f64::from(i) * f64::from(j) * 0.07).sin());
            terms.sum::<f64>() - f64::from(i % 5)
        };
        (0..30).map(row).collect()
    };
    let found = solve(linear, &[0.1; 12], &[[0.0, 0.5]; 12]);
    assert!(!found.at_bounds.is_empty());
    let gradient = Dense(&Numeric(linear)).linearize(&found.x).gradient;
    for (x, slope) in found.x.iter().zip(&gradient) {
        assert!(((x - slope).clamp(0.0, 0.5) - x).abs() < 1e-4, "{found:?}");
    }
}

#[test]
fn a_step_from_many_bounds_at_once_meets_the_optimality_conditions() {
    // Strongly coupled parameters, of which many are released together and some must go back.
    for seed in (0..40).map(f64::from) {
        let wave = |i: usize, j: usize| (seed + 0.3 * (i * j) as f64 + 0.05 * (j * j) as f64).sin();
        let root = DMatrix::from_fn(12, 30, wave);
        let gradient = root.tr_mul(&DVector::from_fn(12, |i, _| (seed * i as f64).cos()));
        let normal = Normal { cost: 0.0, gradient, hessian: root.tr_mul(&root) };
        let (damping, room) = (DVector::repeat(30, 1e-6), [[0.0, f64::INFINITY]; 30]);
        let step = box_step::box_step(&normal, &damping, &room, 400).unwrap();
        let slope = &normal.gradient + &normal.hessian * &step + 1e-6 * &step;
        for (step, slope) in step.iter().zip(&slope) {
            assert!(step.min(*slope).abs() < 1e-6, "{seed}: {step} with a slope of {slope}");
        }
    }
}

#[test]
fn equal_bounds_fix_a_parameter() {
    let found = solve(rosenbrock, &[0.0, 0.0], &[[0.5, 0.5], FREE]);
    assert_eq!(found.x[0], 0.5);
    assert!((found.x[1] - 0.25).abs() < 1e-6 && found.at_bounds.is_empty());
}

#[test]
fn a_cost_that_is_not_finite_is_reported() {
    assert_eq!(solve(|x| vec![x[0].ln()], &[-1.0], &[FREE]).stop, Stop::NotFinite);
}
