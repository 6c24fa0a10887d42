//! A fitted circuit, with the standard error of everything derived from it.

use std::f64::consts::TAU;

use cellfit_lab::Spectrum;
use num_complex::Complex64;

use super::circuit::{Circuit, spans};
use super::error::Error;
use super::estimate::{Estimate, Uncertainty};
use super::model::{Misfit, impedance, values};
use super::resistances::{self, Resistances};
use super::search::Search;
use super::space::Freedom;
use super::sweep::Sweep;
use crate::solver::{Solution, Stop};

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
        let uncertainty = Uncertainty::new(&search.misfit, &x, search.at_bound(&x));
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
