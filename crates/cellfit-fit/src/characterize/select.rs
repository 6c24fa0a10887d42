//! Fits the model, and lets cross-validation on the training records choose its features.

use super::episode::Episode;
use super::misfit::Misfit;
use super::model::Model;
use super::weights::FOLDS;
use super::{Choice, Error, Feature, Settings, knob};
use crate::Progress;
use crate::solver::{Options, Solution, Stop, minimize};

/// The features in the order tried; those that plain tables can hold come first.
const ORDER: [Feature; 6] = [
    Feature::TimeConstants,
    Feature::RecordCapacity,
    Feature::Saturation,
    Feature::SurfaceSoc,
    Feature::CoreHeating,
    Feature::Hysteresis,
];
/// The share by which a feature must lower the held-out error to earn its place.
const GAIN: f64 = 0.02;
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

/// What the selection ended with.
pub(super) struct Selected {
    pub best: Fitted,
    /// The best without any extension, if `best` has one.
    pub plain: Option<Fitted>,
    pub choices: Vec<Choice>,
}

pub(super) struct Selector<'a> {
    pub episodes: &'a [Episode],
    pub settings: &'a Settings,
    pub progress: &'a Progress,
}

impl Selector<'_> {
    pub fn run(&self, model: Model) -> Result<Selected, Error> {
        let noise_v = vec![0.01; self.episodes.len()];
        let mut best = self.solve("Fitting", model, &[], noise_v, knob("it0", 10.0) as u64)?;
        best = self.refine(best)?;
        let mut best_error_v = None;
        let (mut plain, mut choices) = (None, Vec::new());
        for feature in ORDER {
            let forced = self.forced(feature);
            let mut choice =
                Choice { feature, kept: false, held_out_error_v: None, reason: String::new() };
            if let Some((kept, reason)) = forced {
                (choice.kept, choice.reason) = (kept, reason.into());
            }
            if forced.is_none_or(|(kept, _)| kept) {
                let model = best.model.with(feature, self.episodes);
                let stage = format!("Trying {}", feature.name());
                let trial = self.solve(
                    &stage,
                    model,
                    &best.solution.x,
                    best.noise_v.clone(),
                    knob("it1", 8.0) as u64,
                )?;
                let mut trial_error_v = None;
                if forced.is_none() {
                    let without_v =
                        *best_error_v.get_or_insert_with(|| self.held_out_error_v(&best));
                    let with_v = *trial_error_v.insert(self.held_out_error_v(&trial));
                    choice.kept = with_v < (1.0 - GAIN) * without_v;
                    choice.held_out_error_v = Some([without_v, with_v]);
                    choice.reason = verdict(choice.kept, without_v, with_v);
                }
                if choice.kept {
                    let before = std::mem::replace(&mut best, trial);
                    best_error_v = trial_error_v;
                    if feature.is_extension() {
                        plain.get_or_insert(before);
                    }
                }
            }
            choices.push(choice);
        }
        let plain = plain.map(|plain| self.refine(plain)).transpose()?;
        Ok(Selected { best: self.refine(self.refine(best)?)?, plain, choices })
    }

    /// Whether a feature is settled without cross-validation, and why.
    fn forced(&self, feature: Feature) -> Option<(bool, &'static str)> {
        let loaded = self.episodes.iter().filter(|episode| !episode.is_slow()).count();
        let both_ways = [true, false]
            .map(|charge| self.episodes.iter().any(|e| e.is_slow() && e.slow_charge == charge));
        match (self.settings.features.get(&feature), feature) {
            (Some(true), _) => Some((true, "the settings ask for it")),
            (Some(false), _) => Some((false, "the settings leave it out")),
            _ if self.settings.plain && feature.is_extension() => {
                Some((false, "the settings ask for plain tables"))
            }
            (_, Feature::RecordCapacity) if loaded < 2 => {
                Some((false, "there is only one record under load"))
            }
            (_, Feature::Hysteresis) if both_ways != [true; 2] => {
                Some((false, "it needs a slow discharge and a slow charge"))
            }
            _ => None,
        }
    }

    /// Fits a model whose first parameters start at `known`.
    fn solve(
        &self,
        stage: &str,
        model: Model,
        known: &[f64],
        noise_v: Vec<f64>,
        iterations: u64,
    ) -> Result<Fitted, Error> {
        self.progress.stage(stage, iterations);
        let start = [known, &model.prior.start[known.len()..]].concat();
        let misfit =
            Misfit { model: &model, episodes: self.episodes, noise_v: &noise_v, held_out: None };
        let options = Options { progress: self.progress.clone(), ..options(iterations) };
        let t = std::time::Instant::now();
        let solution = minimize(&misfit, &start, &model.prior.bounds, &options);
        if knob("v", 0.0) > 0.0 {
            eprintln!(
                "{stage}: n {} it {} cost {:.2} {:?}",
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

    /// Fits on, with each episode weighed by the error that it has shown.
    fn refine(&self, fitted: Fitted) -> Result<Fitted, Error> {
        let squares = fitted.misfit(self.episodes).squares(&fitted.solution.x);
        let overall_v = self.mean_error_v(&squares);
        let own = knob("own", 0.0);
        let noise = |&[sum, weight]: &[f64; 2]| {
            (knob("noise", 1.0) * (sum / weight).sqrt().powf(own) * overall_v.powf(1.0 - own))
                .max(LEAST_NOISE_V)
        };
        let noise_v = squares.iter().map(noise).collect();
        self.solve("Refining", fitted.model, &fitted.solution.x, noise_v, knob("it2", 8.0) as u64)
    }

    /// The error on rows that a refit without them predicts.
    fn held_out_error_v(&self, fitted: &Fitted) -> f64 {
        let mut squares = vec![[0.0; 2]; self.episodes.len()];
        for fold in 0..FOLDS {
            let misfit = Misfit { held_out: Some(fold), ..fitted.misfit(self.episodes) };
            let refit = minimize(
                &misfit,
                &fitted.solution.x,
                &fitted.model.prior.bounds,
                &options(knob("itcv", 2.0) as u64),
            );
            for (total, part) in squares.iter_mut().zip(misfit.squares(&refit.x)) {
                *total = [total[0] + part[0], total[1] + part[1]];
            }
        }
        self.mean_error_v(&squares)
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

fn options(iterations: u64) -> Options {
    Options {
        iterations,
        tolerance: knob("tol", 2e-3),
        damping: knob("damp", 1e-4),
        bound_passes: 2,
        ..Options::default()
    }
}

fn verdict(kept: bool, without_v: f64, with_v: f64) -> String {
    let change = format!("from {:.1} to {:.1} mV", 1e3 * without_v, 1e3 * with_v);
    if kept {
        format!("it lowers the error on held-out training data {change}")
    } else {
        format!(
            "it takes the error on held-out training data {change}, short of the {:.0} % gain required",
            100.0 * GAIN
        )
    }
}
