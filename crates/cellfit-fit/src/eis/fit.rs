//! A fitted circuit, with the standard error of everything derived from it.
//!
//! The covariance of the coordinates is s²·(JᵀJ)⁻¹·(1 + ρ)/(1 − ρ), where s² is the residual
//! variance and ρ the correlation between the residuals of neighbouring points. The last factor
//! is 1 for noise, and widens the errors when the circuit misses the spectrum systematically.

use std::f64::consts::TAU;

use cellfit_lab::Spectrum;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use statrs::distribution::{ContinuousCDF, Normal};

use super::circuit::{Circuit, spans};
use super::error::Error;
use super::model::{Misfit, impedance, values};
use super::resistances::{self, Resistances};
use super::search::Search;
use super::space::Freedom;
use super::sweep::Sweep;
use crate::solver::{Cholesky, Residuals, Solution, Stop};

/// The standard error of a coordinate on which the data are silent; it keeps JᵀJ invertible.
const SILENT: f64 = 1e3;
/// The least residual variance, so that exact data do not determine an element without effect.
const LEAST_VARIANCE: f64 = 1e-14;

/// A fitted value and how far to trust it.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The best value.
    pub value: f64,
    /// Its standard error, in the same unit.
    pub standard_error: f64,
    /// Whether the data determine it: its 95 % interval excludes zero, and no limit of the search
    /// holds it.
    pub determined: bool,
}

impl Estimate {
    pub(super) fn new(value: f64, standard_error: f64) -> Self {
        let reach = Normal::standard().inverse_cdf(0.975) * standard_error;
        Self { value, standard_error, determined: reach < value.abs() }
    }
}

/// One parameter of a fitted circuit.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name in impedance.py, such as `R1` or `CPE1_0`.
    pub name: String,
    /// Its unit, or `1` for an exponent.
    pub unit: &'static str,
    /// Its value.
    pub estimate: Estimate,
}

/// A circuit fitted to a spectrum. Arcs of the same kind are numbered from the fastest.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CircuitFit {
    /// The circuit.
    pub circuit: Circuit,
    /// Its parameters, in the order in which the circuit is written.
    pub parameters: Vec<Parameter>,
    /// The root mean square of |Z_fit − Z| / |Z|.
    pub residual: f64,
    /// Why the solver stopped.
    pub stop: Stop,
    /// The series and surface resistances, if the circuit has an arc.
    pub resistances: Option<Resistances>,
    /// The variance of a residual, as it enters the standard errors.
    pub(super) variance: f64,
    pub(super) x: Vec<f64>,
}

/// What a fit knows about functions of its coordinates.
pub(super) struct Uncertainty<'a> {
    pub(super) x: &'a [f64],
    /// The factor of the inverse covariance.
    precision: Option<Cholesky>,
    variance: f64,
    pinned: Vec<bool>,
}

impl<'a> Uncertainty<'a> {
    fn new(misfit: &Misfit, x: &'a [f64], pinned: Vec<bool>) -> Self {
        let (residuals, jacobian) = misfit.jacobian(x);
        let (rows, squares) = (residuals.len(), residuals.norm_squared());
        let lagged = residuals.rows(0, rows - 2).dot(&residuals.rows(2, rows - 2));
        let correlation = if squares > 0.0 { (lagged / squares).clamp(0.0, 0.9) } else { 0.0 };
        let variance =
            squares / (rows - x.len()) as f64 * (1.0 + correlation) / (1.0 - correlation);
        let variance = variance.max(LEAST_VARIANCE);
        let mut precision: DMatrix<f64> = jacobian.tr_mul(&jacobian) / variance;
        for k in 0..x.len() {
            precision[(k, k)] += SILENT.powi(-2) + 1e-14 * precision[(k, k)];
        }
        Self { x, precision: Cholesky::new(precision), variance, pinned }
    }

    /// Estimates of the quantities that `derive` makes of the coordinates.
    pub(super) fn estimates(&self, derive: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Estimate> {
        const STEP: f64 = 1e-5;
        let slope = |k: usize| {
            let at = |step: f64| {
                let mut moved = self.x.to_vec();
                moved[k] += step;
                DVector::from_vec(derive(&moved))
            };
            (at(STEP) - at(-STEP)) / (2.0 * STEP)
        };
        let slopes: Vec<DVector<f64>> = (0..self.x.len()).map(slope).collect();
        let estimate = |(index, value): (usize, f64)| {
            let mut gradient: Vec<f64> = slopes.iter().map(|slopes| slopes[index]).collect();
            let mut by_pinned = gradient.iter().zip(&self.pinned).filter(|(_, pinned)| **pinned);
            let held = by_pinned.any(|(slope, _)| slope.abs() > 0.9 * value.abs());
            let error = self.precision.as_ref().map_or(SILENT * value.abs(), |precision| {
                precision.whiten(&mut gradient);
                DVector::from_vec(gradient).norm()
            });
            let estimate = Estimate::new(value, error);
            Estimate { determined: estimate.determined && !held, ..estimate }
        };
        derive(self.x).into_iter().enumerate().map(estimate).collect()
    }
}

/// Exchanges the coordinates of like blocks so that their time constants rise.
fn sort_arcs(circuit: &Circuit, x: &mut [f64]) {
    let blocks: Vec<_> = spans(&circuit.blocks).collect();
    for (index, (node, first)) in blocks.iter().enumerate() {
        for (_, later) in blocks[index + 1..].iter().filter(|(other, _)| other.is_like(node)) {
            // Like blocks without an arc, such as two `Wo`, go by their last coordinate.
            let time = |x: &[f64]| resistances::time_constant(node, x).unwrap_or(x[x.len() - 1]);
            if time(&x[later.clone()]) < time(&x[first.clone()]) {
                first.clone().zip(later.clone()).for_each(|(a, b)| x.swap(a, b));
            }
        }
    }
}

impl CircuitFit {
    pub(super) fn new(search: &Search, found: Solution) -> Self {
        let Misfit { circuit, sweep } = search.misfit;
        let Solution { mut x, cost, stop, .. } = found;
        sort_arcs(circuit, &mut x);
        let uncertainty = Uncertainty::new(&search.misfit, &x, search.pinned(&x));
        let estimates = uncertainty.estimates(|x| values(&circuit.blocks, x));
        let residual = (2.0 * cost / sweep.len() as f64).sqrt();
        let labelled = circuit.labels().into_iter().zip(estimates);
        Self {
            circuit: circuit.clone(),
            parameters: labelled
                .map(|((name, unit), estimate)| Parameter { name, unit, estimate })
                .collect(),
            residual,
            stop,
            resistances: Resistances::of(circuit, sweep, &uncertainty, residual),
            variance: uncertainty.variance,
            x,
        }
    }

    /// The fitted circuit's impedance at each frequency.
    pub fn impedance_ohm(&self, frequency_hz: &[f64]) -> Vec<Complex64> {
        let ln_omega: Vec<f64> = frequency_hz.iter().map(|f| (TAU * f).ln()).collect();
        impedance(&self.circuit.blocks, &self.x, &ln_omega)
    }
}

/// The fewest frequencies that leave a residual from which to judge so many parameters.
pub(super) fn points_needed(parameters: usize) -> usize {
    parameters / 2 + 2
}

/// Fits a given circuit, with starts taken from the data.
pub fn fit_circuit(spectrum: &Spectrum, circuit: &Circuit) -> Result<CircuitFit, Error> {
    let sweep = Sweep::new(spectrum, points_needed(circuit.size()))?;
    let search = Search::new(circuit, &sweep, Freedom::Wide);
    let solution = search.finish(&search.improve(search.start()).x);
    Ok(CircuitFit::new(&search, solution))
}
