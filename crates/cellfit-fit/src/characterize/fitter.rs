//! Fits the model with a given set of features.

use std::borrow::Cow;

use super::decimate::thin;
use super::design::Design;
use super::episode::Episode;
use super::evidence::Curvature;
use super::misfit::{Misfit, Noise};
use super::model::Model;
use super::physics::SteadyLoad;
use super::tuning::TUNING;
use super::{Error, Feature, Kind};
use crate::Progress;
use crate::solver::{Normal, Options, Solution, Stop, minimize, nearest_feasible};

/// The error of a typical fit, and so that expected before any.
const FIRST_NOISE_V: f64 = 0.01;
/// No tester and no circuit is trusted to be closer than this.
const LEAST_NOISE_V: f64 = 0.0003;
const FIRST_STEPS: u64 = 10;
pub(super) const REFINING_STEPS: u64 = 12;
/// The most pairs of steps of a fit without a feature.
const TRIAL_ROUNDS: u64 = 6;
/// A rough fitter keeps at least about so many rows, and joins at most so many into one.
const ROUGH_ROWS: usize = 2000;
const MOST_JOINED: usize = 3;

/// A model with its fitted parameters.
#[derive(Clone)]
pub(super) struct Fitted {
    pub model: Model,
    pub solution: Solution,
    /// The error expected of each episode.
    pub noise: Vec<Noise>,
}

impl Fitted {
    pub fn features_but(&self, feature: Feature) -> Vec<Feature> {
        self.model.features.iter().copied().filter(|&other| other != feature).collect()
    }
}

pub(super) struct Fitter<'a> {
    pub design: &'a Design<'a>,
    pub progress: &'a Progress,
    /// The campaign's, with all their rows or fewer.
    pub episodes: Cow<'a, [Episode]>,
    steady: Vec<SteadyLoad>,
}

impl<'a> Fitter<'a> {
    pub fn new(design: &'a Design<'a>, progress: &'a Progress) -> Self {
        let steady = SteadyLoad::all(design.cell, design.start.capacity_ah, design.start.usual_c);
        Self { design, progress, episodes: Cow::Borrowed(&design.data.episodes), steady }
    }

    pub fn misfit(&'a self, model: &'a Model, noise: &'a [Noise]) -> Misfit<'a> {
        Misfit { model, episodes: &self.episodes, noise, steady: &self.steady }
    }

    /// A fitter that sees fewer rows, if the campaign has many and a third of them can go.
    pub fn rough(&self) -> Option<Self> {
        let rows = |episodes: &[Episode]| episodes.iter().map(|it| it.rows.len()).sum::<usize>();
        let most = (rows(&self.episodes) / ROUGH_ROWS).clamp(1, MOST_JOINED);
        let thinned = |episode: &Episode| {
            // A relaxation needs more than one row for each decade of time, and all of them where
            // no lasting load shows what is slow.
            let most = match episode.kind {
                Kind::Pulse if self.design.data.is_sustained_near(episode.temperature_c()) => {
                    most.min(2)
                }
                Kind::Pulse => 1,
                _ => most,
            };
            Episode { rows: thin(&episode.rows, most), ..episode.clone() }
        };
        let episodes: Cow<[Episode]> = self.episodes.iter().map(thinned).collect();
        (3 * rows(&episodes) < 2 * rows(&self.episodes))
            .then(|| Self { episodes, ..Self::new(self.design, self.progress) })
    }

    /// Fits from the typical cell. The penalties are far stronger at first, so that the few parameters
    /// that move the whole knee of a discharge settle before single nodes can patch it.
    pub fn first(&self, features: &[Feature]) -> Result<Fitted, Error> {
        self.progress.stage("Fitting", FIRST_STEPS + 2 * REFINING_STEPS);
        let mut model = self.design.model(features);
        model.prior.strengths.fill(TUNING.first_strength);
        let noise = Noise { test_v: FIRST_NOISE_V, conditioning_v: FIRST_NOISE_V };
        let noise = vec![noise; self.episodes.len()];
        let start = feasible(&model, &model.prior.typical)?;
        let options = Options {
            damping: 100.0,
            tolerance: TUNING.first_tolerance,
            ..self.options(FIRST_STEPS)
        };
        let mut fitted = self.solve(model, &start, noise, &options)?;
        fitted.model.prior.strengths.fill(1.0);
        let noise = self.shown_noise(&fitted);
        fitted =
            self.solve(fitted.model, &fitted.solution.x, noise, &self.options(REFINING_STEPS))?;
        self.refine(fitted)
    }

    /// Fits without a feature, starting from a fit with it, for as long as it may still catch up.
    pub fn without(&self, feature: Feature, from: &Fitted) -> Result<Fitted, Error> {
        self.progress.stage(&format!("Testing {}", feature.name()), 2 * TRIAL_ROUNDS);
        let (model, start) = self.changed(&from.features_but(feature), from);
        let mut trial = self.solve(model, &start, from.noise.clone(), &self.options(2))?;
        for _ in 1..TRIAL_ROUNDS {
            if trial.solution.stop != Stop::IterationLimit {
                break;
            }
            let before = trial.solution.cost;
            trial = self.solve(trial.model, &trial.solution.x, trial.noise, &self.options(2))?;
            if before - trial.solution.cost < 0.4 * (trial.solution.cost - from.solution.cost) {
                break;
            }
        }
        Ok(trial)
    }

    /// Fits with these features, starting from a fit with others.
    pub fn with(&self, features: &[Feature], from: &Fitted) -> Result<Fitted, Error> {
        let (model, start) = self.changed(features, from);
        self.solve(model, &start, from.noise.clone(), &self.options(REFINING_STEPS))
    }

    /// A model with other features, and for it the parameters of a fit.
    fn changed(&self, features: &[Feature], from: &Fitted) -> (Model, Vec<f64>) {
        let mut model = self.design.model(features);
        model.prior.strengths = from.model.prior.strengths;
        let start = model.prior.adopt(&from.model.prior, &from.solution.x);
        (model, start)
    }

    /// Fits on, with each episode weighed by the error that it has shown, and the penalties as strong
    /// as the evidence wants them.
    pub fn refine(&self, fitted: Fitted) -> Result<Fitted, Error> {
        let noise = self.shown_noise(&fitted);
        let Fitted { mut model, solution, .. } = fitted;
        if let Some(curvature) = Curvature::of(&self.misfit(&model, &noise), &solution.x) {
            model.prior.strengths = curvature.strengths(&model.prior, &solution.x);
        }
        self.solve(model, &solution.x, noise, &self.options(REFINING_STEPS))
    }

    /// Between each episode's own RMS error and the mean of those under load.
    fn shown_noise(&self, fitted: &Fitted) -> Vec<Noise> {
        let errors_v = &self.misfit(&fitted.model, &fitted.noise).errors_v(&fitted.solution.x);
        let episodes = || self.episodes.iter().zip(errors_v);
        let shown = |(episode, errors_v): (&Episode, &Vec<f64>), conditioning: bool| {
            let rows =
                episode.rows.iter().zip(errors_v).filter(|(r, _)| r.conditioning == conditioning);
            let squares: f64 =
                rows.clone().map(|(row, error_v)| row.weight * error_v * error_v).sum();
            let weight: f64 = rows.map(|(row, _)| row.weight).sum();
            ((squares / weight.max(f64::MIN_POSITIVE)).sqrt(), weight)
        };
        let loaded =
            || episodes().filter(|(episode, _)| !episode.is_slow()).map(|e| shown(e, false));
        let overall_v = loaded().map(|(rms_v, weight)| rms_v * weight).sum::<f64>()
            / loaded().map(|(_, weight)| weight).sum::<f64>();
        let blend = |(own_v, _): (f64, f64)| {
            let shown_v = own_v.powf(TUNING.own_noise) * overall_v.powf(1.0 - TUNING.own_noise);
            (shown_v * (FIRST_NOISE_V / shown_v.max(1e-9)).powf(TUNING.typical_noise))
                .max(LEAST_NOISE_V)
        };
        let noise =
            |e| Noise { test_v: blend(shown(e, false)), conditioning_v: blend(shown(e, true)) };
        episodes().map(noise).collect()
    }

    fn solve(
        &self,
        model: Model,
        start: &[f64],
        noise: Vec<Noise>,
        options: &Options,
    ) -> Result<Fitted, Error> {
        let misfit = self.misfit(&model, &noise);
        let solution = minimize(&misfit, start, &model.prior.bounds, options);
        if solution.stop == Stop::NotFinite {
            return Err(Error::Diverged);
        }
        Ok(Fitted { model, solution, noise })
    }

    fn options(&self, iterations: u64) -> Options {
        Options {
            iterations,
            tolerance: TUNING.tolerance,
            damping: TUNING.damping,
            least_damping: 0.1 * TUNING.damping,
            progress: self.progress.clone(),
            ..Options::default()
        }
    }
}

/// The parameters nearest to `x` that meet the constraints.
fn feasible(model: &Model, x: &[f64]) -> Result<Vec<f64>, Error> {
    let prior = &model.prior;
    let mut normal = Normal::zeros(x.len());
    normal.hessian.set_diagonal(&prior.stiffness.clone().into());
    nearest_feasible(&normal, x, &prior.bounds, &prior.constraints).ok_or(Error::Diverged)
}
