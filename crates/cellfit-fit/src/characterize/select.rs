//! Lets the evidence of the fitted records choose the model's features.
//!
//! Features help each other, so the model starts with all that the data could show, and each in turn
//! is taken out. It stays if the evidence then falls by more than the scatter of that fall: the
//! standard deviation that the errors on the records give it. The fall is first judged from the
//! curvature of the cost, and only where that leaves doubt from a fit without the feature.
//!
//! For a surface SOC, and for self-heating, the burden of proof is the other way round. A typical
//! cell has them, and one that is left out because few records do not show it is missed at higher rates.

use super::account::Account;
use super::episode::Episode;
use super::fitter::{Fitted, Fitter, REFINING_STEPS};
use super::model::Effect;
use super::tuning::TUNING;
use super::{Choice, Error, Evidence, Feature};

/// An extension makes the tables harder to take elsewhere, so it must move their voltage this far.
const WORTHWHILE_V: f64 = 0.0005;
/// A minimum that is lower by this much is another.
const DEEPER: f64 = 5.0;
/// The curvature alone keeps a feature that passes by this factor.
const CLEAR: f64 = 2.0;
/// Hysteresis shows where so large a share of the capacity is moved in each direction.
const BOTH_WAYS: f64 = 0.1;

/// The fit with the features that were kept, and what became of each. Of a large campaign, only the
/// last steps see every row.
pub(super) fn select(whole: &Fitter) -> Result<(Fitted, Vec<Choice>), Error> {
    let rough = whole.rough();
    let fitter = rough.as_ref().unwrap_or(whole);
    let opens = |&feature: &Feature| settled(feature, fitter).is_none_or(|choice| choice.kept);
    let opening: Vec<Feature> = Feature::ALL.into_iter().filter(opens).collect();
    let mut best = fitter.first(&opening)?;
    let (mut of_best, mut choices, mut moved) = (None, Vec::new(), false);
    for feature in Feature::ALL {
        if let Some(choice) = settled(feature, fitter) {
            choices.push(choice);
            continue;
        }
        let with = of_best.get_or_insert_with(|| Account::of(fitter, &best));
        let foreseen = with.foreseen(feature, &best, fitter);
        if let Some(choice) = foreseen.and_then(|(it, apart_v)| beyond_doubt(feature, it, apart_v))
        {
            choices.push(choice);
            continue;
        }
        let trial = fitter.without(feature, &best)?;
        // No feature can make the best fit worse, so the fit with it had stopped in a poor minimum.
        if trial.solution.cost < best.solution.cost - DEEPER {
            best = fitter.with(&best.model.features, &trial)?;
            (*with, moved) = (Account::of(fitter, &best), true);
        }
        let without = Account::of(fitter, &trial);
        let episodes = &fitter.episodes;
        let apart_v = with.apart_v(&without, episodes);
        let odds = odds(feature, &best, without.error_v(episodes));
        let choice = judge(feature, with.against(&without), apart_v, odds);
        if !choice.kept {
            (best, of_best, moved) = (trial, Some(without), true);
        }
        choices.push(choice);
    }
    if moved || rough.is_some() {
        fitter.progress.stage("Refining", REFINING_STEPS);
        best = if moved { whole.refine(best)? } else { whole.with(&best.model.features, &best)? };
    }
    Ok((best, choices))
}

/// Keeps a feature for which the curvature of the cost alone speaks clearly enough.
fn beyond_doubt(feature: Feature, evidence: Evidence, apart_v: f64) -> Option<Choice> {
    let clear = evidence.gain > CLEAR * evidence.scatter && apart_v > CLEAR * WORTHWHILE_V;
    clear.then(|| judge(feature, evidence, apart_v, None))
}

/// How far beyond its scatter the evidence may speak against a feature before it goes, if a typical
/// cell has it. A surface SOC of about the typical size stays as long as the fit without it, whose RMS
/// error is `simpler_v`, leaves something unexplained: that fit lies in another minimum, which may suit
/// the records better but not a faster load. One that the fit has all but removed is no longer typical.
fn odds(feature: Feature, fitted: &Fitted, simpler_v: f64) -> Option<f64> {
    let (model, x) = (&fitted.model, &fitted.solution.x);
    let share_of_typical = |effect: &Effect| {
        let nodes = effect.size.maps[0].indices();
        (nodes.clone().map(|k| x[k] - model.prior.typical[k]).sum::<f64>() / nodes.len() as f64)
            .exp()
    };
    match feature {
        Feature::SurfaceSoc => match share_of_typical(model.surface_soc.as_ref()?) {
            share if share < TUNING.surface_soc_untypical => None,
            share if share < TUNING.surface_soc_stays || simpler_v < TUNING.exact_v => {
                Some(TUNING.typical_odds)
            }
            _ => Some(f64::INFINITY),
        },
        Feature::CoreHeating => Some(TUNING.typical_odds),
        _ => None,
    }
}

/// `apart_v` is how far the feature moves the fitted voltages.
fn judge(feature: Feature, evidence: Evidence, apart_v: f64, odds: Option<f64>) -> Choice {
    let Evidence { gain, scatter } = evidence;
    let found = format!("a gain of {gain:.1} ± {scatter:.1} in log evidence");
    let (kept, reason) = match () {
        () if gain.is_nan() => (odds.is_some(), "The evidence could not be worked out.".into()),
        () if gain > scatter && feature.is_extension() && apart_v < WORTHWHILE_V => {
            (false, format!("It moves the voltage by only {:.1} mV RMS.", 1e3 * apart_v))
        }
        () if gain > scatter => (true, format!("The records speak for it, with {found}.")),
        () if odds.is_some_and(|odds| gain > -odds - scatter) => {
            (true, format!("It stays because a typical cell has it. The records give it {found}."))
        }
        () if gain > -scatter && odds.is_none() => {
            (false, format!("The records leave it open, with {found}."))
        }
        () => (false, format!("The records speak against it, with {found}.")),
    };
    let evidence = Some(evidence).filter(|_| gain.is_finite());
    Choice { feature, kept, held_out_error_v: None, evidence, reason }
}

/// The choice on a feature that needs no evidence.
fn settled(feature: Feature, fitter: &Fitter) -> Option<Choice> {
    let settings = fitter.design.settings;
    let (kept, reason) = match (settings.features.get(&feature), lack(feature, fitter)) {
        (Some(false), _) => (false, "The settings leave it out.".into()),
        (Some(true), None) => (true, "The settings ask for it.".into()),
        (Some(true), Some(lack)) => {
            (false, format!("The settings ask for it, but no data determine it: it needs {lack}."))
        }
        _ if settings.plain && feature.is_extension() => {
            (false, "The settings ask for plain tables.".into())
        }
        (None, Some(lack)) => (false, format!("It needs {lack}.")),
        (None, None) if feature == Feature::Saturation => (
            true,
            "A typical cell has it, and the fit finds the current at which it sets in.".into(),
        ),
        (None, None) => return None,
    };
    Some(Choice { feature, kept, held_out_error_v: None, evidence: None, reason })
}

/// What a feature needs, if the campaign lacks it.
fn lack(feature: Feature, fitter: &Fitter) -> Option<&'static str> {
    let (data, start) = (fitter.design.data, fitter.design.start);
    // The most charge that an episode moves in one direction, net of what it moves in the other.
    let moves = |sign: f64| {
        let furthest = |episode: &Episode| {
            let mut least_ah = f64::INFINITY;
            episode.fitted_rows().any(|row| {
                least_ah = least_ah.min(sign * row.charge_ah);
                sign * row.charge_ah - least_ah > BOTH_WAYS * data.size_ah
            })
        };
        data.episodes.iter().any(furthest)
    };
    match feature {
        Feature::RecordCapacity if data.repeats.is_empty() => Some("repeats of a test"),
        Feature::UsableCapacity if start.temperatures_c.len() < 2 => {
            Some("tests at two temperatures")
        }
        Feature::Hysteresis if !(moves(1.0) && moves(-1.0)) => {
            Some("both a charge and a discharge")
        }
        _ => None,
    }
}
