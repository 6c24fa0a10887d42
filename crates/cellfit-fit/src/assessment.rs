//! A fit's verdict, completed by its errors on records that it has not seen.

use cellfit_lab::median;
use serde::Serialize;

use crate::characterize::{Characterization, Grade, Kind, Span, Verdict};
use crate::validation::Validation;

/// Tables are not called sound if their typical unseen error is above this share of the nominal
/// voltage.
const SOUND_SHARE: f64 = 0.015;
const MOST_STEPS: usize = 3;

/// The errors on validation records, each record counting once.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Unseen {
    /// How many records.
    pub records: usize,
    /// The median of their RMS errors.
    pub typical_rms_v: f64,
    /// The largest of them.
    pub worst_rms_v: f64,
    /// The record that has it.
    pub worst_file: String,
}

impl Unseen {
    /// `None` without records.
    pub fn of<'a>(validations: impl Iterator<Item = &'a Validation> + Clone) -> Option<Self> {
        let worst = validations.clone().max_by(|a, b| a.errors.rms_v.total_cmp(&b.errors.rms_v))?;
        Some(Self {
            records: validations.clone().count(),
            typical_rms_v: median(validations.map(|validation| validation.errors.rms_v))?,
            worst_rms_v: worst.errors.rms_v,
            worst_file: worst.file.clone(),
        })
    }
}

/// What a reader of a fit is told first.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Assessment {
    /// The fit's own verdict, with what validation adds to it.
    #[serde(flatten)]
    pub verdict: Verdict,
    /// The median RMS error of the fitted stretches. Slow tests do not count, here or in the worst:
    /// their capacity is their own, so the tables may miss their steep ends.
    pub typical_fitted_rms_v: f64,
    /// The largest of those errors.
    pub worst_fitted_rms_v: f64,
    /// The errors on validation records, if there are any.
    pub unseen: Option<Unseen>,
}

impl Assessment {
    /// The verdict on `fit`, whose tables made `validations`.
    pub fn new(fit: &Characterization, validations: &[Validation]) -> Self {
        let (mut verdict, unseen) = (fit.verdict.clone(), Unseen::of(validations.iter()));
        match &unseen {
            None => verdict.next_steps.push(
                "Add a drive cycle as a test of kind `validation`: nothing else shows how well the \
                 tables predict a load that they were not fitted to."
                    .into(),
            ),
            Some(unseen) if unseen.typical_rms_v > SOUND_SHARE * fit.tables.cell.nominal_voltage_v => {
                verdict.grade = verdict.grade.max(Grade::Limited);
                verdict.reasons.push(format!(
                    "Unseen records are typically missed by {:.0} mV RMS, over {} % of the nominal \
                     voltage.",
                    1e3 * unseen.typical_rms_v,
                    100.0 * SOUND_SHARE
                ));
                verdict.next_steps.push(format!(
                    "Check the `initial_soc` of {}, and fit a load like it as a test of kind \
                     `dynamic`.",
                    unseen.worst_file
                ));
            }
            Some(_) => {}
        }
        verdict.next_steps.truncate(MOST_STEPS);
        let loads = fit.records.iter().filter(|record| record.kind != Kind::Ocv);
        let errors_v = loads.flat_map(|record| &record.episodes).map(|episode| episode.rms_error_v);
        Self {
            verdict,
            typical_fitted_rms_v: median(errors_v.clone()).unwrap_or(f64::NAN),
            worst_fitted_rms_v: errors_v.fold(f64::NAN, f64::max),
            unseen,
        }
    }

    /// The grade, and what it means for a user.
    pub fn title(&self) -> &'static str {
        match self.verdict.grade {
            Grade::Sound => "Sound: these tables can be used where they were measured",
            Grade::Limited => "Limited: use these tables with care",
            Grade::Failed => "Failed: do not use these tables",
        }
    }

    /// The reasons for the grade, then the measured region and the unseen errors, as sentences.
    pub fn findings(&self) -> Vec<String> {
        let Verdict { reasons, soc, temperature_c, current_a, .. } = &self.verdict;
        let region = format!(
            "Measured at {} % SOC, cell temperatures of {} °C, and currents of {} A.",
            between(soc, 100.0, 0),
            between(temperature_c, 1.0, 0),
            between(current_a, 1.0, if current_a.high - current_a.low < 2.0 { 3 } else { 1 })
        );
        let errors = match &self.unseen {
            None => "No unseen record was tested.".into(),
            Some(Unseen { records: 1, worst_rms_v, worst_file, .. }) => {
                format!(
                    "The one unseen record is missed by {:.1} mV RMS ({worst_file}).",
                    1e3 * worst_rms_v
                )
            }
            Some(Unseen { records, typical_rms_v, worst_rms_v, worst_file }) => format!(
                "On {records} unseen records the error is typically {:.1} mV RMS, and at worst {:.1} \
                 ({worst_file}).",
                1e3 * typical_rms_v,
                1e3 * worst_rms_v
            ),
        };
        reasons.iter().cloned().chain([region, errors]).collect()
    }
}

/// `low to high`, or one of them if they read alike.
fn between(span: &Span, scale: f64, decimals: usize) -> String {
    let unit = 10_f64.powi(decimals as i32);
    // Adding zero turns a rounded −0 into 0.
    let [low, high] = [span.low, span.high].map(|end| (scale * end * unit).round() / unit + 0.0);
    if low == high { low.to_string() } else { format!("{low} to {high}") }
}
