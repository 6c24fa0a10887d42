//! What a fit found, how far to trust it, and the table file of the cell as it now is.

use cellfit_lab::median;
use cellfit_sim::Cell;
use cellfit_tables::{Ird, Tables};
use serde::Serialize;

use super::beta::{Domain, level_between};
use super::comparison::errors_v;
use super::intervals::Uncertainty;
use super::metrics::resistances;
use super::objective::{BETA, CAPACITY, SERIES};
use super::search::Found;
use super::shape::Shape;
use super::{
    BetaCorrection, Comparison, Discharge, Error, Estimate, Method, Metrics, Settings, Warning,
};
use crate::characterize::rounded;
use crate::solver::Stop;

/// The distribution counts as determined if half its bunches are known within this factor.
const DETERMINED_FACTOR: f64 = 1.2;
/// A bunch with this many times the median resistance is all but idle.
const IDLE_RATIO: f64 = 20.0;
/// The error that Juston et al. reach on discharges that were not fitted.
const POOR_FIT_MV: f64 = 25.0;
/// The range of [`Fit::table_scale`].
const SCALES: [f64; 2] = [0.02, 50.0];

/// The parameters of a Weibull distribution of the resistances.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Weibull {
    /// θ, the least resistance.
    pub location_ohm: f64,
    /// λ.
    pub scale_ohm: f64,
    /// k.
    pub shape: f64,
}

/// How the search went.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Solve {
    /// Why its last stage stopped.
    pub stop: Stop,
    /// The iterations of all stages.
    pub iterations: u64,
    /// The limit on the steps between conductances, in a free fit.
    pub delta_g_max_s: Option<f64>,
    /// The weight of the penalty on kinks.
    pub smoothing: f64,
}

/// A fitted distribution.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// How it was found.
    pub method: Method,
    /// Whether the discharges determine its shape.
    pub determined: bool,
    /// Its summary.
    #[serde(flatten)]
    pub metrics: Metrics,
    /// Each bunch's resistance at −1C and 25 °C, ascending.
    pub r_hf_ohm: Vec<Estimate>,
    /// Its parameters, with the Weibull method.
    pub weibull: Option<Weibull>,
    /// What was fitted of β.
    pub beta: BetaCorrection,
    /// The factor on R_s and R_surf with which the table model follows the discharges best.
    pub table_scale: f64,
    /// The model beside each discharge that was fitted.
    pub discharges: Vec<Comparison>,
    /// How the search went.
    pub solve: Solve,
    /// Reasons to doubt the result.
    pub warnings: Vec<Warning>,
    #[serde(skip)]
    domain: Domain,
}

impl Fit {
    pub(super) fn new(
        base: &Tables,
        discharges: &[Discharge],
        settings: &Settings,
        found: &Found<'_>,
    ) -> Result<Self, Error> {
        let (Found { search, best }, count) = (found, settings.bunches);
        let conductance_s = best.shape.conductances(count, &best.unknowns);
        let uncertainty = Uncertainty::new(found, &conductance_s).ok_or(Error::NotFinite)?;
        let r_hf_ohm = resistances(&conductance_s, &uncertainty);
        let other = |k: usize| {
            let half_width = uncertainty.half_width([(count + k, 1.0)]);
            Estimate::absolute(best.others[k], half_width, search.bounds[k][0])
        };
        let if_fitted = |k: usize| (search.bounds[k][0] < search.bounds[k][1]).then(|| other(k));
        let capacity_ah = settings.capacity_ah.unwrap_or(best.others[CAPACITY].exp());
        let (x, free) = (&best.unknowns, best.shape == Shape::Free);
        let mut fit = Self {
            method: settings.method,
            determined: typical_factor(&r_hf_ohm) <= DETERMINED_FACTOR,
            metrics: Metrics::new(capacity_ah, &r_hf_ohm, &uncertainty),
            r_hf_ohm,
            weibull: (!free).then(|| Weibull {
                location_ohm: x[0],
                scale_ohm: x[1],
                shape: x[2].recip(),
            }),
            beta: BetaCorrection {
                current_exponent: if_fitted(BETA),
                activation_energy_kj_per_mol: if_fitted(BETA + 1),
            },
            table_scale: 1.0,
            discharges: Vec::new(),
            solve: Solve {
                stop: best.stop,
                iterations: search.iterations,
                delta_g_max_s: free.then_some(search.limits_s[1]),
                smoothing: if free { settings.smoothing } else { 0.0 },
            },
            warnings: discharges.iter().flat_map(|discharge| discharge.warnings.clone()).collect(),
            domain: search.domain,
        };
        fit.table_scale = table_scale(&fit.tables(base)?, discharges, &best.others[SERIES..]);
        let tables = fit.tables(base)?;
        for (k, discharge) in discharges.iter().enumerate() {
            fit.discharges.push(Comparison::new(&tables, discharge, Some(other(SERIES + k)))?);
        }
        fit.warn_of_distribution();
        fit.warn_of_search(found);
        fit.warn_of_discharges(&tables);
        Ok(fit)
    }

    /// The table file of this cell, from the `base` that the fit was given. It holds the
    /// distribution and the capacity, and R_s and R_surf times the correction to β and
    /// [`table_scale`](Self::table_scale). That factor cancels in β, so the file serves the
    /// multibunch model and the table model alike.
    pub fn tables(&self, base: &Tables) -> Result<Tables, Error> {
        let beta = [self.beta.current_exponent, self.beta.activation_energy_kj_per_mol];
        let coefficients = beta.map(|fitted| fitted.map_or(0.0, |estimate| estimate.value));
        let mut tables = base.clone();
        for table in [&mut tables.r_s_ohm, &mut tables.surface.r_ohm] {
            *table = self.domain.corrected(table, coefficients)?;
        }
        scale(&mut tables, self.table_scale);
        tables.cell.capacity_ah = self.metrics.capacity_ah.value;
        tables.ird = Some(Ird::new(self.r_hf_ohm.iter().map(|bunch| bunch.value).collect()));
        Ok(tables)
    }

    /// The RMS error over the discharges that were fitted.
    pub fn rms_mv(&self) -> f64 {
        let squares = self.discharges.iter().map(|discharge| discharge.rms_mv.powi(2));
        (squares.sum::<f64>() / self.discharges.len() as f64).sqrt()
    }

    fn warn_of_distribution(&mut self) {
        let bunches = &self.r_hf_ohm;
        let loose = bunches.iter().filter(|bunch| factor(bunch) > 2.0).count();
        if !self.determined {
            self.warnings.push(Warning::Undetermined { factor: typical_factor(bunches) });
        } else if loose > 0 {
            self.warnings.push(Warning::LooseBunches { count: loose });
        }
        let idle_ohm = IDLE_RATIO * bunches[(bunches.len() - 1) / 2].value;
        let count = bunches.iter().filter(|bunch| bunch.value > idle_ohm).count();
        if count > 0 {
            self.warnings
                .push(Warning::IdleBunches { count, capacity_ah: self.metrics.capacity_ah.value });
        }
    }

    fn warn_of_search(&mut self, Found { search, best }: &Found<'_>) {
        if best.stop != Stop::Converged {
            self.warnings.push(Warning::Unfinished);
        }
        if let Some(limit_s) = self.solve.delta_g_max_s {
            let count = best.unknowns[1..].iter().filter(|&&step_s| step_s >= limit_s).count();
            self.warnings.extend((count > 0).then_some(Warning::StepsAtLimit { count, limit_s }));
        }
        let names = ["the capacity", "β's dependence on current", "β's dependence on temperature"];
        for ((name, bounds), value) in names.into_iter().zip(&search.bounds).zip(&best.others) {
            if bounds[0] < bounds[1] && bounds.contains(value) {
                self.warnings.push(Warning::AtBound { name });
            }
        }
    }

    fn warn_of_discharges(&mut self, tables: &Tables) {
        for Comparison { name, rms_mv, temperature_c, current_a, .. } in &self.discharges {
            if *rms_mv > POOR_FIT_MV {
                self.warnings.push(Warning::PoorFit { name: name.clone(), rms_mv: *rms_mv });
            }
            let nearer_c = temperature_c - 10.0_f64.copysign(temperature_c - 25.0);
            if (temperature_c - 25.0).abs() > 10.0
                && level_between(tables, [*temperature_c, *current_a], [nearer_c, *current_a])
            {
                let (name, temperature_c) = (name.clone(), *temperature_c);
                self.warnings.push(Warning::OutsideTables { name, temperature_c });
            }
        }
    }
}

/// The factor within which a positive value is known.
fn factor(estimate: &Estimate) -> f64 {
    (estimate.high / estimate.low).sqrt()
}

fn typical_factor(bunches: &[Estimate]) -> f64 {
    median(bunches.iter().map(factor)).unwrap_or(1.0)
}

fn scale(tables: &mut Tables, factor: f64) {
    for table in [&mut tables.r_s_ohm, &mut tables.surface.r_ohm] {
        *table = table.map(|ohm| rounded(factor * ohm, 7));
    }
}

/// The factor on R_s and R_surf that leaves the table model as often above the measured voltage as
/// below it. Unlike least squares, this is not swayed by the steep end of a discharge.
fn table_scale(tables: &Tables, discharges: &[Discharge], series_ohm: &[f64]) -> f64 {
    let (mut raised, mut factor) = (tables.clone(), 1.0);
    // The voltage is linear in the factor, unless the cell heats its own core.
    for _ in 0..if tables.core_heating.is_some() { 2 } else { 1 } {
        let present = raised.clone();
        scale(&mut raised, 1.1);
        let mut asked = Vec::new();
        for (discharge, ohm) in discharges.iter().zip(series_ohm) {
            let [now, then] =
                [&present, &raised].map(|t| errors_v(Cell::new(t, discharge.soc), discharge));
            let rows = discharge.samples.iter().zip(now.iter().zip(then));
            let own =
                rows.map(|(row, (now, then))| 0.1 * (now + ohm * row.current_a) / (now - then));
            asked.extend(median(own.filter(|change| change.is_finite())));
        }
        let change = asked.iter().sum::<f64>() / asked.len().max(1) as f64;
        let next = (factor * (1.0 + change)).clamp(SCALES[0], SCALES[1]);
        scale(&mut raised, next / (1.1 * factor));
        factor = next;
    }
    factor
}
