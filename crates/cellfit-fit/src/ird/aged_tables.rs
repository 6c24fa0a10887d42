//! The table file of a cell as a fit found it.
//!
//! A few numbers describe how a cell has aged, but do not follow every bend of its discharge. What
//! they leave is put into how the fast resistance varies with SOC: a factor on R_s and R_surf for
//! the table model, and the distribution's `soc_factor` for the multibunch model. One discharge
//! cannot tell a changed OCV from a changed resistance; as a resistance, the change fades with the
//! current and leaves the rest voltages as they were measured.

use cellfit_lab::median;
use cellfit_sim::ModelKind;
use cellfit_sim::multibunch::hf_ohm;
use cellfit_tables::{Axes, Ird, Table, Tables};

use super::profile::{self, Located};
use super::{Discharge, Error, Fit};
use crate::characterize::rounded;

/// About so many nodes carry a factor.
const NODES: usize = 32;
/// A factor stays within these multiples of where it starts.
const LEAST_FACTOR: f64 = 0.2;
const MOST_FACTOR: f64 = 50.0;
const MOST_ROUNDS: usize = 8;
/// Rounds end when one leaves more than this share of the mean square error, or it is this low.
const STALLED: f64 = 0.9;
const CLOSE_ENOUGH_V: f64 = 3e-4;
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
        if self.diffusion_scale != 1.0 {
            let branches = tables.diffusion.iter_mut().map(|branch| &mut branch.r_ohm);
            let modes = tables.surface_soc.iter_mut().flat_map(|surface| &mut surface.modes);
            for table in branches.chain(modes.map(|mode| &mut mode.soc_per_a)) {
                *table = table.map(|value| rounded(self.diffusion_scale * value, DIGITS));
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

/// The discharges that a table file has to follow.
pub(super) struct Targets<'a> {
    pub(super) discharges: &'a [Discharge],
    pub(super) located: &'a [Located],
    pub(super) series_ohm: &'a [f64],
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
        let mut tables = fit.tables(base)?;
        let (r_s_ohm, r_surf_ohm) = (tables.r_s_ohm.clone(), tables.surface.r_ohm.clone());
        let set_fast = |tables: &mut Tables, factor: &Table| -> Result<(), Error> {
            tables.r_s_ohm = times(&r_s_ohm, factor)?;
            tables.surface.r_ohm = times(&r_surf_ohm, factor)?;
            Ok(())
        };
        let typical_ohm = fit.r_hf_ohm[fit.r_hf_ohm.len() / 2].value / fit.r_hf_ohm.len() as f64;
        let table_ohm = hf_ohm(&tables, 25.0, -tables.cell.nominal_capacity_ah);
        let level = if table_ohm > 0.0 { typical_ohm / table_ohm } else { 1.0 };
        let start = profile::table(&nodes, vec![level; nodes.len()])?;
        let whole = self.adjust(&start, |factor| {
            set_fast(&mut tables, factor)?;
            self.errors_v(&tables, ModelKind::Tables)
        })?;
        let socs = self.located.iter().flat_map(|located| &located.socs);
        fit.table_scale = median(socs.map(|&soc| whole.at(soc, 25.0, 0.0))).unwrap_or(level);
        fit.table_factor = whole.map(|factor| factor / fit.table_scale);
        if follows_soc {
            set_fast(&mut tables, &whole)?;
            // The start undoes what the table model's factor does to β.
            let start = whole.map(|factor| whole.at(0.5, 25.0, 0.0) / factor);
            let bunched = self.adjust(&start, |factor| {
                tables.ird.iter_mut().for_each(|ird| ird.soc_factor = Some(factor.clone()));
                self.errors_v(&tables, ModelKind::Multibunch)
            })?;
            fit.soc_factor = Some(bunched.map(|factor| rounded(factor, DIGITS)));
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

    fn mean_square(&self, errors_v: &[f64]) -> f64 {
        let points = self.located.iter().flat_map(|located| &located.points);
        points.zip(errors_v).map(|(point, error_v)| point.share * error_v * error_v).sum()
    }

    /// The factor over SOC for which `run` gives the least errors. A point's voltage depends mostly
    /// on the factor at its own SOC, so raising all nodes at once gives every derivative.
    fn adjust(
        &self,
        start: &Table,
        mut run: impl FnMut(&Table) -> Result<Vec<f64>, Error>,
    ) -> Result<Table, Error> {
        const RAISE: f64 = 0.01;
        let nodes = &start.axes().soc;
        let (mut factor, mut errors_v) = (start.clone(), run(start)?);
        for _ in 0..MOST_ROUNDS {
            let before = self.mean_square(&errors_v);
            if before < CLOSE_ENOUGH_V.powi(2) {
                break;
            }
            let raised_v = run(&factor.map(|value| (1.0 + RAISE) * value))?;
            let slopes_v: Vec<f64> = raised_v
                .iter()
                .zip(&errors_v)
                .map(|(raised, now)| (raised - now) / RAISE)
                .collect();
            let Some(changes) = profile::cancelling(nodes, self.located, &slopes_v, &errors_v)
            else {
                break;
            };
            for stride in [1.0, 0.4, 0.1] {
                let moved = |k: usize| {
                    let (now, first) = (factor.values()[k], start.values()[k]);
                    let asked = now * (1.0 + stride * changes[k]);
                    asked.clamp(LEAST_FACTOR * first, MOST_FACTOR * first)
                };
                let tried = profile::table(nodes, (0..nodes.len()).map(moved).collect())?;
                let tried_v = run(&tried)?;
                if self.mean_square(&tried_v) < before {
                    (factor, errors_v) = (tried, tried_v);
                    break;
                }
            }
            if self.mean_square(&errors_v) > STALLED * before {
                break;
            }
        }
        Ok(factor)
    }
}
