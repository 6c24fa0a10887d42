//! The table file of a cell as a fit found it.
//!
//! A few numbers describe how a cell has aged, but do not follow every bend of its discharge. What
//! they leave is put into how the fast resistance varies with SOC: a factor on R_s and R_surf for
//! the table model, and the distribution's `soc_factor` for the multibunch model. One discharge
//! cannot tell a changed OCV from a changed resistance; as a resistance, the change fades with the
//! current and leaves the rest voltages as they were measured.

use std::cell::RefCell;

use cellfit_lab::median;
use cellfit_sim::ModelKind;
use cellfit_sim::multibunch::hf_ohm;
use cellfit_tables::{Axes, Bracket, Ird, Table, Tables};
use nalgebra::{DMatrix, DVector};

use super::points::Point;
use super::profile::{self, Located};
use super::{Discharge, Error, Fit};
use crate::characterize::rounded;
use crate::solver::{self, Dense, Options, Residuals};

/// About so many nodes carry a factor.
const NODES: usize = 32;
/// A factor stays within these multiples of where it starts.
const LEAST_FACTOR: f64 = 0.2;
const MOST_FACTOR: f64 = 50.0;
const MOST_ITERATIONS: u64 = 15;
/// The search ends when a step gains less than this share of the cost.
const TOLERANCE: f64 = 0.05;
/// A step by a factor of e between neighbouring nodes costs as much as this RMS error.
const SMOOTHING_V: f64 = 1e-4;
/// No one factor follows several discharges, and their quarrel would drive it to its bounds. There
/// such a step costs this share of the error that is to be taken up.
const JOINT_SMOOTHING: f64 = 0.3;
/// A point's voltage is taken to depend on the factor at so many nodes: the two around it, and
/// those that the discharge passed just before.
const REACH: usize = 4;
/// A factor that is to cancel another has a node wherever that has grown by this ratio.
const FINE_RATIO: f64 = 1.15;
const DIGITS: i32 = 7;

impl Fit {
    /// The table file of this cell, from the `base` that the fit was given. It holds the
    /// distribution, the capacity and the aged diffusion. R_s and R_surf carry the correction to β,
    /// [`table_scale`](Self::table_scale) and a factor over SOC, so that the file serves the
    /// multibunch model and the table model alike.
    pub fn tables(&self, base: &Tables) -> Result<Tables, Error> {
        let mut tables = base.clone();
        let factor = self.table_factor.map(|factor| self.table_scale * factor);
        for table in [&mut tables.r_s_ohm, &mut tables.surface.r_ohm] {
            *table = times(&self.domain.corrected(table, &self.beta)?, &factor)?;
        }
        let branches = tables.diffusion.iter_mut().map(|branch| &mut branch.r_ohm);
        let modes = tables.surface_soc.iter_mut().flat_map(|surface| &mut surface.modes);
        let gains = modes.map(|mode| (&mut mode.soc_per_a, &self.diffusion_scale));
        for (table, &scale) in branches.zip(&self.branch_scales).chain(gains) {
            if scale != 1.0 {
                *table = table.map(|value| rounded(scale * value, DIGITS));
            }
        }
        tables.cell.capacity_ah = self.metrics.capacity_ah.value;
        let mut ird = Ird::new(self.r_hf_ohm.iter().map(|bunch| bunch.value).collect());
        ird.soc_factor.clone_from(&self.soc_factor);
        tables.ird = Some(ird);
        Ok(tables)
    }
}

/// `table` times a factor over SOC. β is referred to 50 % SOC, so that stays exact as a node.
fn times(table: &Table, factor: &Table) -> Result<Table, Error> {
    let mut axes = table.axes().clone();
    if !factor.axes().soc.is_empty() {
        axes.soc = Axes::merged(axes.soc.iter().chain(&factor.axes().soc).chain(&[0.5]));
    }
    let product = |z, t, i| rounded(table.at(z, t, i) * factor.at(z, t, i), DIGITS);
    Ok(Table::from_fn(axes, product)?)
}

/// The `soc_factor` with which β varies by `wanted`, although R_HF carries the factor `present`.
fn in_place_of(wanted: &Table, present: &Table) -> Result<Table, Error> {
    let (nodes, values) = (&present.axes().soc, present.values());
    let mut soc = nodes.clone();
    for (z, f) in nodes.windows(2).zip(values.windows(2)) {
        let pieces = ((f[1] / f[0]).ln().abs() / FINE_RATIO.ln()).ceil();
        let between = (1..pieces as u32).map(|k| f[0] * (f[1] / f[0]).powf(f64::from(k) / pieces));
        soc.extend(
            between.map(|at| rounded(z[0] + (z[1] - z[0]) * (at - f[0]) / (f[1] - f[0]), DIGITS)),
        );
    }
    let at = |table: &Table, soc: f64| table.at(soc, 25.0, 0.0);
    let value = |z, _, _| rounded(at(wanted, z) * at(present, 0.5) / at(present, z), DIGITS);
    Ok(Table::from_fn(Axes { soc: Axes::merged(&soc), ..Axes::default() }, value)?)
}

/// The discharges that a table file has to follow.
pub(super) struct Targets<'a> {
    pub(super) discharges: &'a [Discharge],
    pub(super) located: &'a [Located],
    pub(super) series_ohm: &'a [f64],
    /// The RMS error that the fitted numbers leave.
    pub(super) unexplained_v: f64,
}

impl Targets<'_> {
    /// Gives `fit` the factors over SOC with which the table model follows the discharges, and
    /// the multibunch model too if that is to read its tables at the cell's SOC.
    pub(super) fn follow(
        &self,
        fit: &mut Fit,
        base: &Tables,
        follows_soc: bool,
    ) -> Result<(), Error> {
        let nodes = profile::nodes(self.located, NODES);
        let tables = fit.tables(base)?;
        let (r_s_ohm, r_surf_ohm) = (tables.r_s_ohm.clone(), tables.surface.r_ohm.clone());
        let set_fast = |tables: &mut Tables, factor: &Table| -> Result<(), Error> {
            tables.r_s_ohm = times(&r_s_ohm, factor)?;
            tables.surface.r_ohm = times(&r_surf_ohm, factor)?;
            Ok(())
        };
        let typical_ohm = fit.r_hf_ohm[fit.r_hf_ohm.len() / 2].value / fit.r_hf_ohm.len() as f64;
        let table_ohm = hf_ohm(&tables, 25.0, -tables.cell.nominal_capacity_ah);
        let level = if table_ohm > 0.0 { typical_ohm / table_ohm } else { 1.0 };
        let tables = RefCell::new(tables);
        let whole = self.adjust(&nodes, |factor| {
            let mut tables = tables.borrow_mut();
            set_fast(&mut tables, &factor.map(|factor| level * factor))?;
            self.errors_v(&tables, ModelKind::Tables)
        })?;
        let whole = whole.map(|factor| level * factor);
        let socs = self.located.iter().flat_map(|located| &located.socs);
        fit.table_scale = median(socs.map(|&soc| whole.at(soc, 25.0, 0.0))).unwrap_or(level);
        fit.table_factor = whole.map(|factor| factor / fit.table_scale);
        if follows_soc {
            set_fast(&mut tables.borrow_mut(), &whole)?;
            let bunched = self.adjust(&nodes, |factor| {
                let (mut tables, own) = (tables.borrow_mut(), in_place_of(factor, &whole)?);
                tables.ird.iter_mut().for_each(|ird| ird.soc_factor = Some(own.clone()));
                self.errors_v(&tables, ModelKind::Multibunch)
            })?;
            fit.soc_factor = Some(in_place_of(&bunched, &whole)?);
        }
        Ok(())
    }

    /// The model's voltage minus the measured one, at each point of each discharge.
    fn errors_v(&self, tables: &Tables, kind: ModelKind) -> Result<Vec<f64>, Error> {
        let mut errors_v = Vec::new();
        for (k, discharge) in self.discharges.iter().enumerate() {
            let mut model = kind.start(tables, discharge.soc)?;
            errors_v.extend(self.located[k].points.iter().map(|point| {
                let row = &point.sample;
                let voltage_v = model.step(row.dt_s, row.current_a, row.temperature_c);
                voltage_v + self.series_ohm[k] * row.current_a - row.voltage_v
            }));
        }
        Ok(errors_v)
    }

    /// The factor over SOC, starting from 1, for which `run` gives the least errors.
    fn adjust(
        &self,
        nodes: &[f64],
        run: impl Fn(&Table) -> Result<Vec<f64>, Error>,
    ) -> Result<Table, Error> {
        let points = self.located.iter().flat_map(|own| own.points.iter().zip(&own.socs));
        let row = |(point, &soc): (&Point, &f64)| Row {
            weight: point.share.sqrt(),
            node: Bracket::find(nodes, soc).lower,
        };
        let share = if self.discharges.len() > 1 { JOINT_SMOOTHING } else { 0.0 };
        let smoothing_v = SMOOTHING_V.max(share * self.unexplained_v);
        let problem = Following { nodes, smoothing_v, rows: points.map(row).collect(), run };
        let options =
            Options { iterations: MOST_ITERATIONS, tolerance: TOLERANCE, ..Options::default() };
        let (start, bounds) =
            (vec![1.0; nodes.len()], vec![[LEAST_FACTOR, MOST_FACTOR]; nodes.len()]);
        profile::table(nodes, solver::minimize(&Dense(&problem), &start, &bounds, &options).x)
    }
}

/// One point's place in the search for a factor over SOC.
struct Row {
    weight: f64,
    /// The node at or below its SOC.
    node: usize,
}

/// That search: the weighted errors, then a residual for each step between nodes.
struct Following<'a, F> {
    nodes: &'a [f64],
    smoothing_v: f64,
    rows: Vec<Row>,
    run: F,
}

impl<F: Fn(&Table) -> Result<Vec<f64>, Error>> Residuals for Following<'_, F> {
    fn residuals(&self, x: &[f64]) -> DVector<f64> {
        let errors_v = profile::table(self.nodes, x.into()).and_then(|factor| (self.run)(&factor));
        let errors_v = errors_v.unwrap_or_else(|_| vec![f64::NAN; self.rows.len()]);
        let weighted = self.rows.iter().zip(errors_v).map(|(row, error_v)| row.weight * error_v);
        let steps = x.windows(2).map(|pair| self.smoothing_v * (pair[1] / pair[0]).ln());
        DVector::from_vec(weighted.chain(steps).collect())
    }

    /// Nodes that lie [`REACH`] apart act on different points, so one run raises them all.
    fn jacobian(&self, x: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        const RAISE: f64 = 0.01;
        let residuals = self.residuals(x);
        let mut jacobian = DMatrix::zeros(residuals.len(), x.len());
        for first in 0..REACH.min(x.len()) {
            let mut raised = x.to_vec();
            raised[first..].iter_mut().step_by(REACH).for_each(|factor| *factor *= 1.0 + RAISE);
            let then = self.residuals(&raised);
            for (k, row) in self.rows.iter().enumerate() {
                let mut within = row.node..x.len().min(row.node + REACH);
                if let Some(node) = within.find(|node| node % REACH == first) {
                    jacobian[(k, node)] = (then[k] - residuals[k]) / (RAISE * x[node]);
                }
            }
        }
        for upper in 1..x.len() {
            jacobian[(self.rows.len() + upper - 1, upper)] = self.smoothing_v / x[upper];
            jacobian[(self.rows.len() + upper - 1, upper - 1)] = -self.smoothing_v / x[upper - 1];
        }
        (residuals, jacobian)
    }
}
