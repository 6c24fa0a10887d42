//! Fits the model with a given set of features, and scores it on held-out rows.

use rayon::prelude::*;

use super::episode::Episode;
use super::misfit::Misfit;
use super::model::Model;
use super::weights::FOLDS;
use super::{Error, Feature, knob};
use crate::Progress;
use crate::solver::{Options, Solution, Stop, minimize};

/// The error expected before any fit.
const FIRST_NOISE_V: f64 = 0.01;
/// No tester and no circuit is trusted to be closer than this.
const LEAST_NOISE_V: f64 = 0.0003;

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

pub(super) struct Fitter<'a> {
    /// The model without features.
    pub base: &'a Model,
    pub episodes: &'a [Episode],
    pub progress: &'a Progress,
}

impl Fitter<'_> {
    /// The most steps of a fit that starts from a neighbour's answer.
    pub const TRIAL_STEPS: u64 = 8;

    /// Fits from the starting values. The features are held there until the resistances are
    /// roughly right, or the first wild steps would throw the diffusion time into a poor minimum.
    pub fn first(&self, features: &[Feature]) -> Result<Fitted, Error> {
        self.progress.stage("Fitting", 3 * Self::TRIAL_STEPS);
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
            &Options { damping: knob("damp0", 30.0), ..self.options(knob("freeze", 4.0) as u64) },
        );
        self.refine(self.solve(model, &rough.x, noise_v, knob("it0", 16.0) as u64)?)
    }

    /// Fits the features that `wanted` picks, starting from another fit.
    pub fn vary(&self, from: &Fitted, wanted: impl Fn(Feature) -> bool) -> Result<Fitted, Error> {
        let model = self.model_with(Feature::ALL.into_iter().filter(|&feature| wanted(feature)));
        let start = model.adopt(&from.model, &from.solution.x);
        self.solve(model, &start, from.noise_v.clone(), Self::TRIAL_STEPS)
    }

    /// Fits on, with each episode weighed by the error that it has shown.
    pub fn refine(&self, fitted: Fitted) -> Result<Fitted, Error> {
        let squares = fitted.misfit(self.episodes).squares(&fitted.solution.x);
        let overall_v = self.mean_error_v(&squares);
        let own = knob("own", 0.0);
        let noise = |&[sum, weight]: &[f64; 2]| {
            ((sum / weight).sqrt().powf(own) * overall_v.powf(1.0 - own)).max(LEAST_NOISE_V)
        };
        let noise_v = squares.iter().map(noise).collect();
        self.solve(fitted.model, &fitted.solution.x, noise_v, Self::TRIAL_STEPS)
    }

    /// The error on rows that a refit without them predicts.
    pub fn held_out_error_v(&self, fitted: &Fitted) -> f64 {
        let fold = |fold: u8| {
            let misfit = Misfit { held_out: Some(fold), ..fitted.misfit(self.episodes) };
            let options =
                Options { progress: Progress::default(), ..self.options(knob("itcv", 1.0) as u64) };
            misfit.squares(
                &minimize(&misfit, &fitted.solution.x, &fitted.model.prior.bounds, &options).x,
            )
        };
        let folds: Vec<_> = (0..FOLDS).into_par_iter().map(fold).collect();
        let total =
            |k: usize| [0, 1].map(|part| folds.iter().map(|squares| squares[k][part]).sum());
        self.mean_error_v(&(0..self.episodes.len()).map(total).collect::<Vec<_>>())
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
        let t = std::time::Instant::now();
        let solution = minimize(&misfit, start, &model.prior.bounds, &self.options(steps));
        if knob("v", 0.0) > 0.0 {
            eprintln!(
                "n {} it {} cost {:.2} {:?}",
                start.len(),
                solution.iterations,
                solution.cost,
                t.elapsed()
            );
        }
        if solution.stop == Stop::NotFinite {
            return Err(Error::Diverged);
        }
        Ok(Fitted { model, solution, noise_v })
    }

    fn options(&self, iterations: u64) -> Options {
        let progress = self.progress.clone();
        Options {
            iterations,
            tolerance: knob("tol", 2e-3),
            damping: knob("damp", 1.0),
            least_damping: knob("dmin", 0.3),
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
