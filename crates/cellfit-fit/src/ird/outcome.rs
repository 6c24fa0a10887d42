//! What a fit found, and how far to trust it.

use cellfit_lab::median;
use cellfit_sim::multibunch::{Health, hf_ohm};
use cellfit_tables::{Table, Tables};
use serde::Serialize;

use super::aged_tables::Targets;
use super::beta::{Domain, alike};
use super::diffusion::{self, diffusion_ohm};
use super::intervals::Uncertainty;
use super::metrics::{Slow, resistances};
use super::objective::{BETA, CAPACITY, SERIES};
use super::profile::Located;
use super::search::{Found, least_capacity_ah};
use super::shape::Shape;
use super::{
    BetaCorrection, Comparison, Description, Discharge, Error, Estimate, Method, Metrics, Outliers,
    Warning,
};
use crate::solver::Stop;

/// The distribution counts as determined if half its bunches are known within this factor.
const DETERMINED_FACTOR: f64 = 1.2;
/// A bunch with this many times the median resistance is all but idle.
const IDLE_RATIO: f64 = 20.0;
/// The error that Juston et al. reach on discharges that were not fitted.
const POOR_FIT_MV: f64 = 25.0;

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
    /// How much of a distribution it holds.
    pub description: Description,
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
    /// The factor on the slow diffusion branches and the gains of the surface SOC.
    pub diffusion_scale: f64,
    /// The median over SOC of the factor on R_s and R_surf with which the table model follows
    /// the discharges best.
    pub table_scale: f64,
    /// The model beside each discharge that was fitted.
    pub discharges: Vec<Comparison>,
    /// How the search went.
    pub solve: Solve,
    /// Reasons to doubt the result.
    pub warnings: Vec<Warning>,
    #[serde(skip)]
    pub(super) domain: Domain,
    /// That factor over SOC, divided by `table_scale`.
    #[serde(skip)]
    pub(super) table_factor: Table,
    #[serde(skip)]
    pub(super) soc_factor: Option<Table>,
    /// The factor on each diffusion branch.
    #[serde(skip)]
    pub(super) branch_scales: Vec<f64>,
}

/// A fit with its intervals, before it has a table file.
pub(super) struct Candidate {
    pub(super) fit: Fit,
    pub(super) follows_soc: bool,
    /// Each discharge's points, the model's voltage less the measured one there, and its series
    /// resistance.
    pub(super) located: Vec<Located>,
    pub(super) residuals_v: Vec<Vec<f64>>,
    series_ohm: Vec<Estimate>,
    /// The sum of the discharges' mean square errors, with the weights that were fitted by.
    pub(super) cost: f64,
    /// The same over the charge moved.
    pub(super) mean_square: f64,
    pub(super) only_noise: bool,
}

fn mean_square(located: &Located, residuals_v: &[f64]) -> f64 {
    located.points.iter().zip(residuals_v).map(|(point, r)| point.share * r * r).sum()
}

impl Candidate {
    pub(super) fn new(found: &Found<'_>) -> Result<Self, Error> {
        let Found { search, best } = found;
        let conductance_s = best.shape.conductances(search.settings.bunches, &best.unknowns);
        let uncertainty = Uncertainty::new(found, &conductance_s).ok_or(Error::NotFinite)?;
        let health = search.context.health(conductance_s.iter().sum(), &best.others);
        let (mut located, mut residuals_v, mut series_ohm) = (Vec::new(), Vec::new(), Vec::new());
        for (k, record) in search.records.iter().enumerate() {
            let ohm = other(found, &uncertainty, SERIES + k);
            let socs = record.surface_socs(health.clone(), ohm.value);
            located.push(Located { points: record.points.clone(), socs });
            residuals_v.push(record.residuals(&conductance_s, &best.others, ohm.value));
            series_ohm.push(ohm);
        }
        Ok(Self {
            fit: Fit::new(found, &conductance_s, health, &uncertainty),
            follows_soc: search.context.extension.is_some_and(|beyond| beyond.follows_soc),
            cost: best.errors.mean_square,
            mean_square: located.iter().zip(&residuals_v).map(|(l, r)| mean_square(l, r)).sum(),
            only_noise: best.errors.only_noise,
            located,
            residuals_v,
            series_ohm,
        })
    }

    /// A single bunch as so many equal ones. No width has shown, but that of a `rejected` Weibull
    /// fit is not ruled out, so the intervals of the bunches and of their spread reach to it.
    pub(super) fn spread_over(mut self, bunches: usize, rejected: Option<&Self>) -> Self {
        let Fit { r_hf_ohm, metrics, .. } = &mut self.fit;
        *r_hf_ohm = vec![r_hf_ohm[0].scaled(bunches as f64); bunches];
        metrics.r_mean_ohm = r_hf_ohm[0];
        if let Some(Self { fit: wide, .. }) = rejected {
            let spread = [
                (&mut metrics.r_mean_ohm, &wide.metrics.r_mean_ohm),
                (&mut metrics.r_std_ohm, &wide.metrics.r_std_ohm),
                (&mut metrics.heterogeneity_ohm, &wide.metrics.heterogeneity_ohm),
                (&mut metrics.heterogeneity_ratio, &wide.metrics.heterogeneity_ratio),
            ];
            for (own, wide) in r_hf_ohm.iter_mut().zip(&wide.r_hf_ohm).chain(spread) {
                *own = own.reaching(*wide);
            }
        }
        self
    }

    /// Makes the table file, and compares that with each discharge.
    pub(super) fn finish(self, base: &Tables, discharges: &[Discharge]) -> Result<Fit, Error> {
        let Self { mut fit, located, residuals_v, follows_soc, .. } = self;
        let series_ohm: Vec<f64> = self.series_ohm.iter().map(|ohm| ohm.value).collect();
        let unexplained_v = (self.mean_square / discharges.len() as f64).sqrt();
        let targets =
            Targets { discharges, located: &located, series_ohm: &series_ohm, unexplained_v };
        targets.follow(&mut fit, base, follows_soc)?;
        let tables = fit.tables(base)?;
        for (k, discharge) in discharges.iter().enumerate() {
            let mut comparison = Comparison::new(&tables, discharge, Some(self.series_ohm[k]))?;
            comparison.unexplained_mv = 1e3 * mean_square(&located[k], &residuals_v[k]).sqrt();
            fit.discharges.push(comparison);
        }
        fit.warn_of_discharges(&tables);
        Ok(fit)
    }
}

/// The `k`-th of the unknowns that follow the distribution's.
fn other(Found { search, best }: &Found<'_>, uncertainty: &Uncertainty, k: usize) -> Estimate {
    let half_width = uncertainty.half_width([(search.settings.bunches + k, 1.0)]);
    Estimate::absolute(best.others[k], half_width, search.bounds[k][0])
}

impl Fit {
    fn new(
        found: &Found<'_>,
        conductance_s: &[f64],
        health: Health,
        uncertainty: &Uncertainty,
    ) -> Self {
        let Found { search, best } = found;
        let (settings, x) = (&search.settings, &best.unknowns);
        let description = match (settings.method, best.shape) {
            (Method::Auto, _) => Description::Uniform,
            (_, Shape::Weibull | Shape::Width { .. }) => Description::Weibull,
            (_, Shape::Free) => Description::Free,
        };
        let free = description == Description::Free;
        let simplified = search.context.extension.is_some() && !free;
        let r_hf_ohm = resistances(conductance_s, uncertainty);
        let if_fitted = |k: usize| {
            (search.bounds[k][0] < search.bounds[k][1]).then(|| other(found, uncertainty, k))
        };
        let fitted_ah = best.others[CAPACITY].exp().max(least_capacity_ah(search.discharges));
        let tables = search.context.tables;
        let own_ohm =
            diffusion_ohm(tables, &diffusion::health(tables, fitted_ah, 0.0, health.mode_scale));
        let ohm = diffusion_ohm(tables, &health);
        let quick_ohm = if search.context.ties_quick_branches() { ohm - own_ohm } else { 0.0 };
        let capacity_ah = settings.capacity_ah.unwrap_or(fitted_ah);
        let mut fit = Self {
            method: settings.method,
            description,
            determined: !simplified && typical_factor(&r_hf_ohm) <= DETERMINED_FACTOR,
            metrics: Metrics::new(capacity_ah, Slow { ohm, quick_ohm }, &r_hf_ohm, uncertainty),
            r_hf_ohm,
            weibull: (best.shape == Shape::Weibull).then(|| Weibull {
                location_ohm: x[0],
                scale_ohm: x[1],
                shape: x[2].recip(),
            }),
            beta: BetaCorrection {
                current_exponent: if_fitted(BETA),
                activation_energy_kj_per_mol: if_fitted(BETA + 1),
            },
            diffusion_scale: health.mode_scale,
            table_scale: 1.0,
            discharges: Vec::new(),
            solve: Solve {
                stop: best.stop,
                iterations: search.iterations,
                delta_g_max_s: free.then_some(search.delta_g_max_s),
                smoothing: if free { settings.smoothing } else { 0.0 },
            },
            warnings: search.discharges.iter().flat_map(|d| d.warnings.clone()).collect(),
            domain: search.context.domain,
            table_factor: Table::constant(1.0),
            soc_factor: None,
            branch_scales: health.branch_scales,
        };
        if let Some(beyond) = search.context.extension.filter(|beyond| beyond.has_reference) {
            // The quick branches were aged with the bunches, but may have aged with the slow ones.
            let fast = fit.metrics.r_equivalent_ohm;
            let parting = (fit.diffusion_scale / fast.value).ln() - beyond.tie.balance;
            let doubt = parting.abs() * quick_ohm / (quick_ohm + fast.value);
            fit.metrics.r_equivalent_ohm = fast.widened(doubt);
        }
        if simplified {
            fit.metrics.outliers = Outliers::none();
            fit.warnings.push(Warning::Simplified { description });
        } else {
            fit.warn_of_distribution();
        }
        fit.warn_of_search(found);
        fit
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
        if matches!(best.stop, Stop::IterationLimit | Stop::NotFinite) {
            self.warnings.push(Warning::Unfinished);
        }
        if let Some(limit_s) = self.solve.delta_g_max_s {
            let count = best.unknowns[1..].iter().filter(|&&step_s| step_s >= limit_s).count();
            self.warnings.extend((count > 0).then_some(Warning::StepsAtLimit { count, limit_s }));
        }
        let names = [
            "the capacity",
            "β's dependence on current",
            "β's dependence on temperature",
            "the slow resistance",
        ];
        for (k, name) in names.into_iter().enumerate() {
            let ([low, high], value) = (search.bounds[k], best.others[k]);
            // The least capacity is the charge delivered, which is a measurement.
            if low < high && (value >= high || (value <= low && k != CAPACITY)) {
                self.warnings.push(Warning::AtBound { name });
            }
        }
    }

    fn warn_of_discharges(&mut self, tables: &Tables) {
        for own in &self.discharges {
            let Comparison { name, rms_mv, temperature_c, current_a, .. } = own;
            if *rms_mv > POOR_FIT_MV {
                self.warnings.push(Warning::PoorFit { name: name.clone(), rms_mv: *rms_mv });
            } else if self.soc_factor.is_some() && own.unexplained_mv > POOR_FIT_MV {
                self.warnings
                    .push(Warning::Unexplained { name: name.clone(), rms_mv: own.unexplained_mv });
            }
            let nearer_c = temperature_c - 10.0_f64.copysign(temperature_c - 25.0);
            if (temperature_c - 25.0).abs() > 10.0
                && alike(
                    hf_ohm(tables, *temperature_c, *current_a),
                    hf_ohm(tables, nearer_c, *current_a),
                )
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
