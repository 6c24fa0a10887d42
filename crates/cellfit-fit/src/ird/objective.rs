//! The least-squares problem: its unknowns, its cost and its normal equations.

use cellfit_sim::multibunch::{Replay, Sample, Trial};
use cellfit_tables::Tables;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::beta::Domain;
use super::penalty::Penalty;
use super::points::Point;
use super::shape::Shape;
use crate::solver::{Normal, Problem};

/// The places of the unknowns that follow those of the distribution: ln Q, the two coefficients of
/// β, then each record's series resistance.
pub(super) const CAPACITY: usize = 0;
pub(super) const BETA: usize = 1;
pub(super) const SERIES: usize = 3;

/// The parts of a discharge over which [`Record::unit_cost`] takes the residuals' means.
const BATCHES: usize = 16;

/// One discharge, ready to be simulated.
#[derive(Clone)]
pub(super) struct Record {
    pub(super) points: Vec<Point>,
    replay: Replay,
}

impl Record {
    /// `capacity_ah` and `series_ohm` are the best values known so far.
    pub(super) fn new(
        tables: &Tables,
        points: Vec<Point>,
        domain: &Domain,
        [soc, capacity_ah, series_ohm]: [f64; 3],
    ) -> Self {
        let samples = points.iter().map(|Point { sample, .. }| Sample {
            voltage_v: sample.voltage_v - series_ohm * sample.current_a,
            ..*sample
        });
        let replay = Replay::new(tables, soc, capacity_ah, samples, |i, t| domain.terms(i, t));
        Self { points, replay }
    }

    /// The model's voltage minus the measured one, at each point.
    pub(super) fn residuals(&self, trial: &Trial<'_>, series_ohm: f64) -> Vec<f64> {
        let mut residuals = Vec::with_capacity(self.points.len());
        self.replay.voltages(trial, |voltage_v| {
            residuals.push(self.residual(residuals.len(), voltage_v, series_ohm));
        });
        residuals
    }

    /// The residuals, and a column for each with its derivatives by the conductances, ln Q, the
    /// coefficients of β and the record's series resistance.
    pub(super) fn jacobian(&self, trial: &Trial<'_>, series_ohm: f64) -> (Vec<f64>, DMatrix<f64>) {
        let (height, width) = (trial.conductance_s.len() + SERIES + 1, self.points.len());
        let (mut residuals, mut entries) = (Vec::new(), Vec::with_capacity(height * width));
        self.replay.sensitivities(trial, |voltage_v, derivatives| {
            entries.extend_from_slice(derivatives);
            entries.push(self.points[residuals.len()].sample.current_a);
            residuals.push(self.residual(residuals.len(), voltage_v, series_ohm));
        });
        (residuals, DMatrix::from_vec(height, width, entries))
    }

    fn residual(&self, point: usize, voltage_v: f64, series_ohm: f64) -> f64 {
        let sample = &self.points[point].sample;
        voltage_v + series_ohm * sample.current_a - sample.voltage_v
    }

    fn normal(&self, trial: &Trial<'_>, series_ohm: f64) -> Normal {
        let (residuals, jacobian) = self.jacobian(trial, series_ohm);
        let mut weighted = jacobian.clone();
        for (mut column, point) in weighted.column_iter_mut().zip(&self.points) {
            column *= point.weight;
        }
        Normal {
            cost: 0.5 * self.mean_square(&residuals),
            gradient: &weighted * DVector::from_vec(residuals),
            hessian: weighted * jacobian.transpose(),
        }
    }

    /// The mean square error that one degree of freedom is worth, from the means of long batches.
    /// For independent errors that is their variance over their number; for slow ones, far more.
    fn unit_cost(&self, residuals: &[f64]) -> f64 {
        let (mut sums, mut place) = ([0.0; BATCHES], 0.0);
        for (point, residual) in self.points.iter().zip(residuals) {
            sums[((place * BATCHES as f64) as usize).min(BATCHES - 1)] += point.weight * residual;
            place += point.weight;
        }
        sums.iter().map(|sum| sum * sum).sum()
    }

    fn mean_square(&self, residuals: &[f64]) -> f64 {
        self.points.iter().zip(residuals).map(|(point, r)| point.weight * r * r).sum()
    }
}

pub(super) fn trial<'a>(conductance_s: &'a [f64], others: &[f64]) -> Trial<'a> {
    let beta_coefficients = [others[BETA], others[BETA + 1]];
    Trial { conductance_s, capacity_ah: others[CAPACITY].exp(), beta_coefficients }
}

/// How far the model is from the records, in V².
#[derive(Debug, Clone, Copy)]
pub(super) struct Errors {
    /// The sum of the records' mean square errors.
    pub(super) mean_square: f64,
    /// The change in that sum which one degree of freedom would make by chance.
    pub(super) unit: f64,
    /// Whether the errors hold no more slow part than independent noise would.
    pub(super) only_noise: bool,
}

/// Half the sum of the records' mean square errors, plus the penalty.
pub(super) struct Objective<'a> {
    pub(super) records: &'a [Record],
    pub(super) shape: Shape,
    pub(super) bunches: usize,
    pub(super) penalty: Penalty,
}

impl Objective<'_> {
    /// The conductances, and the unknowns that follow the distribution's.
    fn split<'x>(&self, x: &'x [f64]) -> (Vec<f64>, &'x [f64]) {
        (self.shape.conductances(self.bunches, x), &x[self.shape.size(self.bunches)..])
    }

    /// The errors at `x`.
    pub(super) fn errors(&self, x: &[f64]) -> Errors {
        let (conductance_s, others) = self.split(x);
        let trial = trial(&conductance_s, others);
        let own = |(record, &ohm): (&Record, &f64)| {
            let residuals = record.residuals(&trial, ohm);
            let (square, rows) = (record.mean_square(&residuals), record.points.len() as f64);
            [square, record.unit_cost(&residuals), square / rows]
        };
        let parts: Vec<_> = self.records.par_iter().zip(&others[SERIES..]).map(own).collect();
        let [mean_square, units, independent] =
            [0, 1, 2].map(|k| parts.iter().map(|part| part[k]).sum::<f64>());
        Errors {
            mean_square,
            unit: units / parts.len() as f64,
            only_noise: units < 1.5 * independent,
        }
    }

    /// The normal equations with the conductances themselves as unknowns.
    fn by_conductance(&self, conductance_s: &[f64], others: &[f64]) -> Normal {
        let (trial, size) = (trial(conductance_s, others), self.bunches + others.len());
        let records = self.records.par_iter().zip(&others[SERIES..]);
        let parts: Vec<Normal> = records.map(|(record, &ohm)| record.normal(&trial, ohm)).collect();
        let mut total = Normal {
            cost: 0.0,
            gradient: DVector::zeros(size),
            hessian: DMatrix::zeros(size, size),
        };
        let shared = self.bunches + SERIES;
        for (record, part) in parts.iter().enumerate() {
            let place = |k: usize| if k < shared { k } else { shared + record };
            total.cost += part.cost;
            for j in 0..=shared {
                total.gradient[place(j)] += part.gradient[j];
                (0..=shared)
                    .for_each(|i| total.hessian[(place(i), place(j))] += part.hessian[(i, j)]);
            }
        }
        self.penalty.add_to(&mut total, conductance_s);
        total
    }
}

impl Problem for Objective<'_> {
    fn cost(&self, x: &[f64]) -> f64 {
        0.5 * self.errors(x).mean_square + self.penalty.cost(&self.split(x).0)
    }

    fn linearize(&self, x: &[f64]) -> Normal {
        let (conductance_s, others) = self.split(x);
        let Normal { cost, gradient, hessian } = self.by_conductance(&conductance_s, others);
        let chain = with_others(&self.shape.derivatives(self.bunches, x), others.len());
        Normal {
            cost,
            gradient: chain.tr_mul(&gradient),
            hessian: chain.transpose() * hessian * chain,
        }
    }
}

/// `block`, followed on the diagonal by an identity matrix of size `others`.
pub(super) fn with_others(block: &DMatrix<f64>, others: usize) -> DMatrix<f64> {
    let mut whole = block.clone().resize(block.nrows() + others, block.ncols() + others, 0.0);
    whole.view_mut(block.shape(), (others, others)).fill_with_identity();
    whole
}
