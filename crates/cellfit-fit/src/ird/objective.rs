//! The least-squares problem: its unknowns, its cost and its normal equations.

use std::borrow::Cow;

use cellfit_sim::multibunch::{Health, Replay, Sample, Trial};
use cellfit_tables::{Table, Tables};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::beta::Domain;
use super::diffusion::{self, quick_branches, table_ohm};
use super::noise::BATCHES;
use super::penalty::{Penalty, Tie};
use super::points::Point;
use super::shape::Shape;
use crate::solver::{Block, Normal, Problem};

/// The places of the unknowns that follow those of the distribution: ln Q, the two coefficients of
/// β, the logarithm of the diffusion factor, then each record's series resistance.
pub(super) const CAPACITY: usize = 0;
pub(super) const BETA: usize = 1;
pub(super) const DIFFUSION: usize = 3;
pub(super) const SERIES: usize = 4;

/// The step of a difference quotient, in a logarithm.
const NUDGE: f64 = 1e-6;

/// What a fit does beyond the paper, apart from ageing the diffusion.
#[derive(Debug, Clone, Copy)]
pub(super) struct Extension<'a> {
    /// Whether the tables are read at the cell's SOC.
    pub(super) follows_soc: bool,
    /// Whether the description is less than free bunches. The opening of a discharge then weighs
    /// more than its end, and the quick diffusion branches age with the bunches.
    pub(super) simplified: bool,
    /// Whether the discharges are measured against a reference.
    pub(super) has_reference: bool,
    /// The sum of the conductances, if a Weibull fit is to find only their width.
    pub(super) held_total_s: Option<f64>,
    /// A resistance over SOC that is added to the model.
    pub(super) misfit_ohm: Option<&'a Table>,
    pub(super) tie: Tie,
}

/// What all records of a fit share.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) tables: &'a Tables,
    pub(super) domain: Domain,
    pub(super) extension: Option<Extension<'a>>,
}

impl Context<'_> {
    /// Whether some diffusion branches age with the bunches.
    pub(super) fn ties_quick_branches(&self) -> bool {
        self.extension.is_some_and(|beyond| beyond.simplified)
            && quick_branches(self.tables).any(|quick| quick)
    }

    /// The cell whose bunches together conduct `total_s`, with these other unknowns.
    pub(super) fn health(&self, total_s: f64, others: &[f64]) -> Health {
        let slow = others[DIFFUSION].exp();
        let fast = || (total_s * table_ohm(self.tables)).recip();
        let quick = if self.ties_quick_branches() { fast() } else { slow };
        diffusion::health(self.tables, others[CAPACITY].exp(), quick, slow)
    }
}

/// One discharge, ready to be simulated.
#[derive(Clone)]
pub(super) struct Record<'a> {
    context: Context<'a>,
    pub(super) points: Vec<Point>,
    replay: Replay,
}

/// The rows as the cell saw them, behind a series resistance.
fn at_cell(points: &[Point], series_ohm: f64) -> impl Iterator<Item = Sample> {
    points.iter().map(move |Point { sample, .. }| Sample {
        voltage_v: sample.voltage_v - series_ohm * sample.current_a,
        ..*sample
    })
}

impl<'a> Record<'a> {
    /// `capacity_ah` and `series_ohm` are the best values known so far.
    pub(super) fn new(
        context: Context<'a>,
        points: Vec<Point>,
        soc: f64,
        capacity_ah: f64,
        series_ohm: f64,
    ) -> Self {
        let (samples, terms) = (at_cell(&points, series_ohm), |i, t| context.domain.terms(i, t));
        let replay = Replay::new(context.tables, soc, capacity_ah, samples, terms);
        Self { context, points, replay }
    }

    fn read_again(&self, health: Health, series_ohm: f64) -> Replay {
        let Context { tables, domain, .. } = &self.context;
        let samples = at_cell(&self.points, series_ohm);
        self.replay.with_health(tables, health, samples, |i, t| domain.terms(i, t))
    }

    /// Beyond the paper, what is read from the tables depends on the unknowns.
    fn replay(&self, total_s: f64, others: &[f64], series_ohm: f64) -> Cow<'_, Replay> {
        let Some(beyond) = self.context.extension else { return Cow::Borrowed(&self.replay) };
        let mut health = self.context.health(total_s, others);
        health.follows_soc = beyond.follows_soc;
        Cow::Owned(self.read_again(health, series_ohm))
    }

    /// Where the table model reads its tables at each point.
    pub(super) fn surface_socs(&self, mut health: Health, series_ohm: f64) -> Vec<f64> {
        health.follows_soc = true;
        self.read_again(health, series_ohm).surface_socs().collect()
    }

    /// The model's voltage minus the measured one, at each point.
    pub(super) fn residuals(
        &self,
        conductance_s: &[f64],
        others: &[f64],
        series_ohm: f64,
    ) -> Vec<f64> {
        let replay = self.replay(conductance_s.iter().sum(), others, series_ohm);
        self.residuals_of(&replay, &trial(conductance_s, others), series_ohm)
    }

    fn residuals_of(&self, replay: &Replay, trial: &Trial<'_>, series_ohm: f64) -> Vec<f64> {
        let mut voltages_v = Vec::with_capacity(self.points.len());
        replay.voltages(trial, |voltage_v| voltages_v.push(voltage_v));
        self.less_measured(voltages_v, replay, series_ohm)
    }

    /// The residuals, and a column for each with its derivatives by the conductances and the other
    /// unknowns, of whose series resistances only the record's own stands.
    pub(super) fn jacobian(
        &self,
        conductance_s: &[f64],
        others: &[f64],
        series_ohm: f64,
    ) -> (Vec<f64>, DMatrix<f64>) {
        let (bunches, width) = (conductance_s.len(), self.points.len());
        let (height, total_s) = (bunches + SERIES + 1, conductance_s.iter().sum::<f64>());
        let replay = self.replay(total_s, others, series_ohm);
        let (mut voltages_v, mut entries) = (Vec::new(), Vec::with_capacity(height * width));
        replay.sensitivities(&trial(conductance_s, others), |voltage_v, derivatives| {
            entries.extend_from_slice(derivatives);
            entries.extend([0.0, self.points[voltages_v.len()].sample.current_a]);
            voltages_v.push(voltage_v);
        });
        let residuals = self.less_measured(voltages_v, &replay, series_ohm);
        let mut jacobian = DMatrix::from_vec(height, width, entries);
        // These two move where the tables are read, which the replay's own derivatives hold fixed.
        for unknown in
            [CAPACITY, DIFFUSION].into_iter().filter(|_| self.context.extension.is_some())
        {
            let mut moved = others.to_vec();
            moved[unknown] += NUDGE;
            for (k, then) in self.residuals(conductance_s, &moved, series_ohm).iter().enumerate() {
                jacobian[(bunches + unknown, k)] = (then - residuals[k]) / NUDGE;
            }
        }
        if self.context.ties_quick_branches() {
            let replay = self.replay((1.0 + NUDGE) * total_s, others, series_ohm);
            let nudged = self.residuals_of(&replay, &trial(conductance_s, others), series_ohm);
            for (k, then) in nudged.iter().enumerate() {
                let slope = (then - residuals[k]) / (NUDGE * total_s);
                (0..bunches).for_each(|i| jacobian[(i, k)] += slope);
            }
        }
        (residuals, jacobian)
    }

    fn less_measured(
        &self,
        mut voltages_v: Vec<f64>,
        replay: &Replay,
        series_ohm: f64,
    ) -> Vec<f64> {
        let misfit_ohm = self.context.extension.and_then(|beyond| beyond.misfit_ohm);
        let points = self.points.iter().zip(replay.surface_socs());
        for (voltage_v, (Point { sample, .. }, soc)) in voltages_v.iter_mut().zip(points) {
            let added_ohm = series_ohm + misfit_ohm.map_or(0.0, |table| table.at(soc, 25.0, 0.0));
            *voltage_v += added_ohm * sample.current_a - sample.voltage_v;
        }
        voltages_v
    }

    /// The record's cost and its share of the normal equations, where its series resistance is the
    /// `index`-th.
    fn share(&self, conductance_s: &[f64], others: &[f64], index: usize) -> (f64, Block) {
        let (mut residuals, mut jacobian) =
            self.jacobian(conductance_s, others, others[SERIES + index]);
        let (cost, height) = (0.5 * self.mean_square(&residuals), jacobian.nrows());
        let rows = jacobian.as_mut_slice().chunks_exact_mut(height).zip(&mut residuals);
        for ((row, residual), point) in rows.zip(&self.points) {
            let scale = point.weight.sqrt();
            row.iter_mut().for_each(|slope| *slope *= scale);
            *residual *= scale;
        }
        let mut block = Block::new((0..height - 1).chain([height - 1 + index]).collect());
        block.add_rows(jacobian.as_slice(), &residuals);
        (cost, block)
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

fn trial<'a>(conductance_s: &'a [f64], others: &[f64]) -> Trial<'a> {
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

/// One record's part of the [`Errors`].
struct Part {
    mean_square: f64,
    unit: f64,
    /// What `unit` would be if the errors were independent.
    independent: f64,
}

/// Half the sum of the records' mean square errors, plus the penalty.
pub(super) struct Objective<'a> {
    pub(super) records: &'a [Record<'a>],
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
        let own = |(record, &ohm): (&Record<'_>, &f64)| {
            let residuals = record.residuals(&conductance_s, others, ohm);
            let mean_square = record.mean_square(&residuals);
            let independent = mean_square / record.points.len() as f64;
            Part { mean_square, unit: record.unit_cost(&residuals), independent }
        };
        let parts: Vec<Part> = self.records.par_iter().zip(&others[SERIES..]).map(own).collect();
        let total = |of: fn(&Part) -> f64| parts.iter().map(of).sum::<f64>();
        Errors {
            mean_square: total(|part| part.mean_square),
            unit: total(|part| part.unit) / parts.len() as f64,
            only_noise: total(|part| part.unit) < 1.5 * total(|part| part.independent),
        }
    }

    /// The normal equations with the conductances themselves as unknowns.
    fn by_conductance(&self, conductance_s: &[f64], others: &[f64]) -> Normal {
        let records = self.records.par_iter().enumerate();
        let shares: Vec<_> =
            records.map(|(k, record)| record.share(conductance_s, others, k)).collect();
        let mut total = Normal::zeros(self.bunches + others.len());
        for (cost, block) in shares {
            total.cost += cost;
            block.add_to(&mut total);
        }
        total.hessian.fill_upper_triangle_with_lower_triangle();
        self.penalty.add_to(&mut total, conductance_s, others);
        total
    }
}

impl Problem for Objective<'_> {
    fn cost(&self, x: &[f64]) -> f64 {
        let (conductance_s, others) = self.split(x);
        0.5 * self.errors(x).mean_square + self.penalty.cost(&conductance_s, others)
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
