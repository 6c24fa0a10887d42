//! What a fit is worth beside one without some feature.

use super::episode::Episode;
use super::evidence::Curvature;
use super::fitter::{Fitted, Fitter};
use super::model::Effect;
use super::{Evidence, Feature};

/// A fit's evidence, and its errors on every row.
pub(super) struct Account {
    log_evidence: f64,
    curvature: Option<Curvature>,
    errors_v: Vec<f64>,
    /// Each row's loss, as a residual whose half square it is.
    residuals: Vec<f64>,
}

impl Account {
    pub fn of(fitter: &Fitter, fitted: &Fitted) -> Self {
        let (misfit, x) = (fitter.misfit(&fitted.model, &fitted.noise), &fitted.solution.x);
        let curvature = Curvature::of(&misfit, x);
        let complexity = curvature.as_ref().map_or(f64::NAN, Curvature::complexity);
        let errors_v = misfit.errors_v(x).concat();
        let residuals = misfit
            .rows()
            .zip(&errors_v)
            .map(|((row, noise), &error_v)| {
                (2.0 * noise.loss(row, error_v).0).sqrt().copysign(error_v)
            })
            .collect();
        Self { log_evidence: -fitted.solution.cost - complexity, curvature, errors_v, residuals }
    }

    /// The evidence for a feature and the RMS voltage that it moves, from the curvature alone.
    pub fn foreseen(
        &self,
        feature: Feature,
        fitted: &Fitted,
        fitter: &Fitter,
    ) -> Option<(Evidence, f64)> {
        let evidence = self.curvature.as_ref()?.against(&removal(feature, fitted, fitter)?)?;
        // The scatter is the distance between two predictions, in units of the expected errors.
        let rows = fitter.misfit(&fitted.model, &fitted.noise).rows();
        let precision: f64 = rows.map(|(row, noise)| row.weight / noise.of(row).powi(2)).sum();
        Some((evidence, evidence.scatter / precision.sqrt()))
    }

    /// The weighted RMS error.
    pub fn error_v(&self, episodes: &[Episode]) -> f64 {
        weighted_rms(self.errors_v.iter().copied(), episodes)
    }

    /// The weighted RMS distance between the voltages of two fits.
    pub fn apart_v(&self, other: &Self, episodes: &[Episode]) -> f64 {
        let pairs = self.errors_v.iter().zip(&other.errors_v);
        weighted_rms(pairs.map(|(own, other)| own - other), episodes)
    }

    /// Other errors of the same size would move the gain by the distance between the two predictions.
    pub fn against(&self, simpler: &Self) -> Evidence {
        let apart =
            self.residuals.iter().zip(&simpler.residuals).map(|(own, other)| (own - other).powi(2));
        Evidence {
            gain: self.log_evidence - simpler.log_evidence,
            scatter: apart.sum::<f64>().sqrt(),
        }
    }
}

/// Of a value for each row of the episodes.
fn weighted_rms(values: impl Iterator<Item = f64>, episodes: &[Episode]) -> f64 {
    let weights = || episodes.iter().flat_map(|episode| &episode.rows).map(|row| row.weight);
    let squares = weights().zip(values).map(|(weight, value)| weight * value * value);
    (squares.sum::<f64>() / weights().sum::<f64>()).sqrt()
}

/// The changes of parameters that take a feature out, to first order. The voltage is proportional to
/// the size of an effect, which so goes if its logarithm falls by 1.
fn removal(feature: Feature, fitted: &Fitted, fitter: &Fitter) -> Option<Vec<(usize, f64)>> {
    let (model, x) = (&fitted.model, &fitted.solution.x);
    let shrunk = |effect: &Option<Effect>| {
        Some(effect.as_ref()?.size.maps[0].indices().map(|k| (k, -1.0)).collect())
    };
    match feature {
        // Unless a slow test pins the OCV, a surface SOC trades with it in another minimum.
        Feature::SurfaceSoc if !fitter.design.data.episodes.iter().any(Episode::is_slow) => None,
        Feature::SurfaceSoc => shrunk(&model.surface_soc),
        Feature::CoreHeating => shrunk(&model.core),
        Feature::Hysteresis => shrunk(&model.hysteresis),
        Feature::TimeConstants | Feature::RecordCapacity => {
            let simpler = fitter.design.model(&fitted.features_but(feature)).prior;
            Some(model.prior.beyond(&simpler).map(|k| (k, model.prior.typical[k] - x[k])).collect())
        }
        // A usable capacity moves the knee of whole records, so that a fit without it may find a
        // deeper minimum far away.
        Feature::UsableCapacity | Feature::Saturation => None,
    }
}
