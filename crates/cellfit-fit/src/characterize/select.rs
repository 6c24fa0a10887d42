//! Lets the evidence of the fitted records choose the model's features.
//!
//! Features help each other, so the model starts with all that the data could show, and each in turn
//! is taken out. It stays if the evidence then falls by more than the scatter of that fall: the
//! standard deviation that the errors on the records give it.
//!
//! For a surface SOC, for saturation, and for self-heating that no sensor saw, the burden of proof is
//! the other way round. A typical cell has them, and one that is left out because few records do not
//! show it is missed at higher rates.

use super::episode::Episode;
use super::evidence::Curvature;
use super::fitter::{Fitted, Fitter, REFINING_STEPS};
use super::model::Effect;
use super::prepare::Data;
use super::{Choice, Error, Evidence, Feature};

/// An extension makes the tables harder to take elsewhere, so it must move their voltage this far.
const WORTHWHILE_V: f64 = 0.0005;
/// The logarithm of the odds that a cell has what a typical one has, before its records are seen.
const TYPICAL_ODDS: f64 = 5.0;
/// Hysteresis shows where so large a share of the capacity is moved in each direction.
const BOTH_WAYS: f64 = 0.1;

/// The fit with the features that were kept, and what became of each.
pub(super) fn select(fitter: &Fitter) -> Result<(Fitted, Vec<Choice>), Error> {
    let opens = |&feature: &Feature| settled(feature, fitter).is_none_or(|choice| choice.kept);
    let opening: Vec<Feature> = Feature::ALL.into_iter().filter(opens).collect();
    let mut best = fitter.first(&opening)?;
    let (mut of_best, mut choices) = (None, Vec::new());
    for feature in Feature::ALL {
        if let Some(choice) = settled(feature, fitter) {
            choices.push(choice);
            continue;
        }

        let with = of_best.take().unwrap_or_else(|| Account::of(fitter, &best));
        let trial = fitter.without(feature, &best)?;
        let without = Account::of(fitter, &trial);
        let apart_v = with.apart_v(&without, &fitter.design.data.episodes);
        let choice = judge(
            feature,
            with.against(&without),
            apart_v,
            odds(feature, &best, fitter.design.data),
        );
        (best, of_best) = if choice.kept { (best, Some(with)) } else { (trial, Some(without)) };
        choices.push(choice);
    }
    if best.model.features != opening {
        fitter.progress.stage("Refining", REFINING_STEPS);
        best = fitter.refine(best)?;
    }
    Ok((best, choices))
}

/// A fit's evidence, and its errors on every row.
struct Account {
    log_evidence: f64,
    errors_v: Vec<f64>,
    /// Each row's loss, as a residual whose half square it is.
    residuals: Vec<f64>,
}

impl Account {
    fn of(fitter: &Fitter, fitted: &Fitted) -> Self {
        let (misfit, x) = (fitter.misfit(&fitted.model, &fitted.noise), &fitted.solution.x);
        let complexity = Curvature::of(&misfit, x).map_or(f64::NAN, |found| found.complexity());
        let errors_v = misfit.errors_v(x).concat();
        let episodes = misfit.episodes.iter().zip(misfit.noise);
        let rows =
            episodes.flat_map(|(episode, noise)| episode.rows.iter().map(move |row| (row, noise)));
        let residuals = rows
            .zip(&errors_v)
            .map(|((row, noise), &error_v)| {
                (2.0 * noise.loss(row, error_v).0).sqrt().copysign(error_v)
            })
            .collect();
        Self { log_evidence: -fitted.solution.cost - complexity, errors_v, residuals }
    }

    /// The weighted RMS distance between the voltages of two fits.
    fn apart_v(&self, other: &Self, episodes: &[Episode]) -> f64 {
        let weights = || episodes.iter().flat_map(|episode| &episode.rows).map(|row| row.weight);
        let squares =
            self.errors_v.iter().zip(&other.errors_v).map(|(own, other)| (own - other).powi(2));
        (weights().zip(squares).map(|(weight, square)| weight * square).sum::<f64>()
            / weights().sum::<f64>())
        .sqrt()
    }

    /// Other errors of the same size would move the gain by the distance between the two predictions.
    fn against(&self, simpler: &Self) -> Evidence {
        let apart =
            self.residuals.iter().zip(&simpler.residuals).map(|(own, other)| (own - other).powi(2));
        Evidence {
            gain: self.log_evidence - simpler.log_evidence,
            scatter: apart.sum::<f64>().sqrt(),
        }
    }
}

/// How far the evidence may speak against a feature before it goes, if a typical cell has it. A surface
/// SOC of about the typical size always stays: a fit without it lies in another minimum altogether,
/// which may suit the records as well, but not a faster load. One that the fit has all but removed
/// is no longer typical.
fn odds(feature: Feature, fitted: &Fitted, data: &Data) -> Option<f64> {
    let (model, x) = (&fitted.model, &fitted.solution.x);
    let share_of_typical = |effect: &Effect| {
        let nodes = effect.size.maps[0].indices();
        (nodes.clone().map(|k| x[k] - model.prior.typical[k]).sum::<f64>() / nodes.len() as f64)
            .exp()
    };
    match feature {
        Feature::SurfaceSoc => match model.surface_soc.as_ref().map(share_of_typical)? {
            0.35.. => Some(f64::INFINITY),
            0.1.. => Some(TYPICAL_ODDS),
            _ => None,
        },
        Feature::Saturation => Some(TYPICAL_ODDS),
        Feature::CoreHeating if !data.has_sensor() => Some(TYPICAL_ODDS),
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
        () if odds.is_some_and(|odds| gain > -odds) => {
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
