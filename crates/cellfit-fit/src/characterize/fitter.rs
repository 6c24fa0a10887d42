//! Fits the model with a given set of features, and scores it on held-out rows.

use cellfit_tables::CellInfo;
use rayon::prelude::*;

use super::episode::Episode;
use super::misfit::Misfit;
use super::model::Model;
use super::weights::FOLDS;
use super::{Error, Feature};
use crate::Progress;
use crate::solver::{Options, Solution, Stop, minimize};

/// The error expected before any fit.
const FIRST_NOISE_V: f64 = 0.01;
/// No tester and no circuit is trusted to be closer than this.
const LEAST_NOISE_V: f64 = 0.0003;

/// How far an episode's expected error follows its own rather than the campaign's.
const OWN_NOISE: f64 = 0.5;
const ROUGH_STEPS: u64 = 4;
const REFINING_STEPS: u64 = 8;

/// A model with its fitted parameters.
#[derive(Clone)]
pub(super) struct Fitted {
    pub model: Model,
    pub solution: Solution,
    /// The error expected of each episode.
    pub noise_v: Vec<f64>,
}

impl Fitted {
    pub fn misfit<'a>(&'a self, episodes: &'a [Episode]) -> Misfit<'a> {
        Misfit { model: &self.model, episodes, noise_v: &self.noise_v, held_out: None }
    }
}

/// For each episode, the weighted sum of its absolute held-out errors and the sum of the weights.
#[derive(Clone)]
pub(super) struct HeldOut(Vec<[f64; 2]>);

impl HeldOut {
    /// The mean absolute error of the episodes under load, and of the slow tests too if `with_slow`.
    /// Squares would leave the verdict to the few rows at the end of a discharge.
    pub fn error_v(&self, episodes: &[Episode], with_slow: bool) -> f64 {
        let counted = || self.0.iter().zip(episodes).filter(|(_, e)| with_slow || !e.is_slow());
        counted().map(|(sums, _)| sums[0]).sum::<f64>()
            / counted().map(|(sums, _)| sums[1]).sum::<f64>()
    }
}

pub(super) struct Fitter<'a> {
    /// The model without features.
    pub base: &'a Model,
    pub cell: &'a CellInfo,
    pub episodes: &'a [Episode],
    pub progress: &'a Progress,
}

impl Fitter<'_> {
    /// The most steps of a fit with a new set of features.
    pub const STEPS: u64 = 16;

    /// Fits from the starting values. The features are held there until the resistances are
    /// roughly right, or the first wild steps would throw the diffusion time into a poor minimum.
    pub fn first(&self, features: &[Feature]) -> Result<Fitted, Error> {
        self.progress.stage("Fitting", ROUGH_STEPS + Self::STEPS + REFINING_STEPS);
        let model = self.model_with(features.iter().copied());
        let noise_v = vec![FIRST_NOISE_V; self.episodes.len()];
        let (start, mut bounds) = (&model.prior.start, model.prior.bounds.clone());
        (self.base.prior.start.len()..start.len()).for_each(|k| bounds[k] = [start[k]; 2]);
        let misfit =
            Misfit { model: &model, episodes: self.episodes, noise_v: &noise_v, held_out: None };
        let rough = minimize(
            &misfit,
            start,
            &bounds,
            &Options { damping: 30.0, ..self.options(ROUGH_STEPS) },
        );
        self.refine(self.solve(model, &rough.x, noise_v, Self::STEPS)?)
    }

    /// Fits the features that `wanted` picks, starting from another fit.
    pub fn vary(&self, from: &Fitted, wanted: impl Fn(Feature) -> bool) -> Result<Fitted, Error> {
        let model = self.model_with(Feature::ALL.into_iter().filter(|&feature| wanted(feature)));
        let start = model.adopt(&from.model, &from.solution.x);
        self.solve(model, &start, from.noise_v.clone(), Self::STEPS)
    }

    /// Fits on, with each episode weighed by the error that it has shown.
    pub fn refine(&self, fitted: Fitted) -> Result<Fitted, Error> {
        let squares =
            fitted.misfit(self.episodes).sums(&fitted.solution.x, |error_v| error_v * error_v);
        let overall_v = self.mean_error_v(&squares);

        let noise = |&[sum, weight]: &[f64; 2]| {
            ((sum / weight).sqrt().powf(OWN_NOISE) * overall_v.powf(1.0 - OWN_NOISE))
                .max(LEAST_NOISE_V)
        };
        let noise_v = squares.iter().map(noise).collect();
        self.solve(fitted.model, &fitted.solution.x, noise_v, REFINING_STEPS)
    }

    /// The errors on rows that a refit without them predicts. Each refit is one Gauss-Newton step from
    /// the fit to all rows.
    pub fn held_out(&self, fitted: &Fitted) -> HeldOut {
        let fold = |fold: u8| {
            let misfit = Misfit { held_out: Some(fold), ..fitted.misfit(self.episodes) };
            let options = Options { progress: Progress::default(), ..self.options(1) };
            misfit.sums(
                &minimize(&misfit, &fitted.solution.x, &fitted.model.prior.bounds, &options).x,
                f64::abs,
            )
        };
        let folds: Vec<_> = (0..FOLDS).into_par_iter().map(fold).collect();
        let total = |k: usize| [0, 1].map(|part| folds.iter().map(|sums| sums[k][part]).sum());
        HeldOut((0..self.episodes.len()).map(total).collect())
    }

    fn model_with(&self, features: impl Iterator<Item = Feature>) -> Model {
        features.fold(self.base.clone(), |model, feature| model.with(feature, self.episodes))
    }

    fn solve(
        &self,
        model: Model,
        start: &[f64],
        noise_v: Vec<f64>,
        steps: u64,
    ) -> Result<Fitted, Error> {
        let misfit =
            Misfit { model: &model, episodes: self.episodes, noise_v: &noise_v, held_out: None };
        let solution = minimize(&misfit, start, &model.prior.bounds, &self.options(steps));
        if solution.stop == Stop::NotFinite {
            return Err(Error::Diverged);
        }
        Ok(Fitted { model, solution, noise_v })
    }

    fn options(&self, iterations: u64) -> Options {
        let progress = self.progress.clone();
        Options {
            iterations,
            tolerance: 1.5e-3,
            damping: 1.0,
            least_damping: 0.3,
            bound_passes: 2,
            progress,
        }
    }

    /// The weighted mean of the RMS errors of the episodes under load.
    fn mean_error_v(&self, squares: &[[f64; 2]]) -> f64 {
        let loaded = || {
            squares.iter().zip(self.episodes).filter(|(_, e)| !e.is_slow()).map(|(sums, _)| sums)
        };
        let weight: f64 = loaded().map(|[_, weight]| weight).sum();
        loaded().map(|[sum, weight]| (sum * weight).sqrt()).sum::<f64>() / weight
    }
}
