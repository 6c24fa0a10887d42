//! Lets cross-validation on the training records choose the model's features.
//!
//! Features help each other, so the model starts with all of them and each in turn must show that
//! held-out rows are predicted worse without it. Hysteresis brings rows of its own, the slow
//! charges, so it is added last and must show a gain.

use super::fitter::{Fitted, Fitter};
use super::{Choice, Error, Feature, Settings};

/// The order in which features are tried for removal.
const REMOVALS: [Feature; 5] = [
    Feature::RecordCapacity,
    Feature::CoreHeating,
    Feature::SurfaceSoc,
    Feature::Saturation,
    Feature::TimeConstants,
];

/// How far a feature must lower the held-out error to earn its place. An extension must do more,
/// since it makes the tables harder to take elsewhere.
fn required_gain_v(feature: Feature, without_v: f64) -> f64 {
    match feature {
        // It is scored on the slow charges too, which no model without it has seen.
        Feature::Hysteresis => 0.25 * without_v,
        _ if feature.is_extension() => (0.01 * without_v).max(1e-4),
        _ => 0.0,
    }
}

/// What the selection ended with.
pub(super) struct Selected {
    pub best: Fitted,
    /// The same without any extension, if `best` has one.
    pub plain: Option<Fitted>,
    pub choices: Vec<Choice>,
}

pub(super) fn select(fitter: &Fitter, settings: &Settings) -> Result<Selected, Error> {
    let settled = |feature| settled(feature, fitter, settings);
    let opens = |&feature: &Feature| {
        settled(feature).map_or(feature != Feature::Hysteresis, |choice| choice.kept)
    };
    let mut best = fitter.first(&Feature::ALL.into_iter().filter(opens).collect::<Vec<_>>())?;
    let mut known = None;
    let mut choices = Vec::new();
    for feature in REMOVALS.into_iter().chain([Feature::Hysteresis]) {
        if let Some(choice) = settled(feature) {
            choices.push(choice);
            continue;
        }
        fitter.progress.stage(&format!("Testing {}", feature.name()), Fitter::STEPS);
        let present = best.model.has(feature);
        let trial = || {
            let trial = fitter.vary(&best, |other| best.model.has(other) != (other == feature))?;
            Ok::<_, Error>((fitter.held_out(&trial), trial))
        };
        let (of_best, trial) =
            rayon::join(|| known.take().unwrap_or_else(|| fitter.held_out(&best)), trial);
        let (of_trial, trial) = trial?;
        let pair = if present { [&of_trial, &of_best] } else { [&of_best, &of_trial] };
        let choice = judge(
            feature,
            pair.map(|errors| errors.error_v(fitter.episodes, feature == Feature::Hysteresis)),
        );
        known = Some(of_best);
        if choice.kept != present {
            (best, known) = (trial, Some(of_trial));
        }
        choices.push(choice);
    }
    fitter.progress.stage("Refining", 2 * Fitter::STEPS);
    let extended =
        Feature::ALL.into_iter().any(|feature| feature.is_extension() && best.model.has(feature));
    let plain = || {
        fitter.refine(
            fitter.vary(&best, |feature| !feature.is_extension() && best.model.has(feature))?,
        )
    };
    let (plain, refined) =
        rayon::join(|| extended.then(plain).transpose(), || fitter.refine(best.clone()));
    Ok(Selected { best: refined?, plain: plain?, choices })
}

/// The choice on a feature that needs no cross-validation.
fn settled(feature: Feature, fitter: &Fitter, settings: &Settings) -> Option<Choice> {
    let episodes = fitter.episodes;
    let slow = |charge: bool| episodes.iter().any(|e| e.is_slow() && e.slow_charge == charge);
    let (kept, reason) = match (settings.features.get(&feature), feature) {
        (Some(true), _) => (true, "The settings ask for it."),
        (Some(false), _) => (false, "The settings leave it out."),
        _ if settings.plain && feature.is_extension() => {
            (false, "The settings ask for plain tables.")
        }
        (_, Feature::RecordCapacity)
            if fitter.base.peers(episodes).iter().all(|peers| peers.len() < 2) =>
        {
            (false, "No two records under load share a temperature.")
        }
        // Unchecked at the knee, a surface SOC can fall off the end of the OCV far too early.
        (_, Feature::SurfaceSoc) if !episodes.iter().any(|e| e.finds_knee(fitter.cell)) => {
            (false, "It needs a load that takes the cell to its lower voltage limit.")
        }
        (_, Feature::CoreHeating) if fitter.base.grids.is_isothermal() => {
            (false, "It needs tests at two temperatures.")
        }
        (_, Feature::Hysteresis) if !(slow(true) && slow(false)) => {
            (false, "It needs a slow discharge and a slow charge.")
        }
        _ => return None,
    };
    Some(Choice { feature, kept, held_out_error_v: None, reason: reason.into() })
}

fn judge(feature: Feature, errors_v @ [without_v, with_v]: [f64; 2]) -> Choice {
    let kept = without_v - with_v > required_gain_v(feature, without_v);
    let percent = 100.0 * (1.0 - with_v / without_v);
    let reason = match (kept, with_v < without_v) {
        (true, _) => format!("It lowers the error on held-out training data by {percent:.1} %."),
        (false, true) => {
            format!(
                "It lowers the error on held-out training data by {percent:.1} %, which is too little."
            )
        }
        (false, false) => {
            format!("It raises the error on held-out training data by {:.1} %.", -percent)
        }
    };
    Choice { feature, kept, held_out_error_v: Some(errors_v), reason }
}
