//! What is scored is what is shipped, and a failure is called one.

use super::lab::*;
use crate::Progress;
use crate::characterize::{Grade, Settings, fit};
use crate::validation::{Conditions, validate};

#[test]
fn a_good_campaign_is_sound_and_its_errors_are_those_of_a_validation() {
    let truth = truth();
    let mut aged = truth.clone();
    aged.cell.capacity_ah *= 0.97;
    let records = [
        pulses(&truth, 25.0),
        discharge(&truth, 1.0, 25.0),
        discharge(&aged, 1.0, 25.0),
        slow_test(&truth),
    ];
    let outcome = fitted(records.clone(), &Settings::default());
    for (record, found) in records.iter().zip(&outcome.records).take(3) {
        let conditions = Conditions { set_point_c: record.ambient_c, ..Conditions::default() };
        let validation = validate(&outcome.tables, "", &record.series, &conditions).unwrap();
        assert!(
            (validation.errors.rms_v - found.episodes[0].rms_error_v).abs() < 1e-9,
            "{}",
            record.name
        );
    }
    let verdict = &outcome.verdict;
    assert_eq!((verdict.grade, verdict.reasons.len()), (Grade::Sound, 0), "{verdict:?}");
    assert!((verdict.current_a.low + 3.0 * CAPACITY_AH).abs() < 1e-6 && verdict.soc.width() > 0.95);
    assert!(verdict.next_steps[0].contains("second temperature"));
}

#[test]
fn a_record_of_another_cell_fails_the_fit_and_is_named() {
    let truth = truth();
    let mut other =
        distorted(&discharge(&truth, 1.0, 25.0), |_, i, v| if i < 0.0 { 0.3 * v + 2.1 } else { v });
    other.name = "other".into();
    let records = [pulses(&truth, 25.0), discharge(&truth, 2.0, 25.0), other, slow_test(&truth)];
    let verdict = fitted(records, &Settings::default()).verdict;
    assert_eq!(verdict.grade, Grade::Failed);
    assert!(
        verdict.reasons[0].contains("other") && verdict.next_steps[0].contains("other"),
        "{verdict:?}"
    );
}

#[test]
fn limits_that_the_rested_cell_contradicts_fail_the_fit() {
    let mut campaign = campaign([pulses(&truth(), 25.0)]);
    campaign.cell.voltage_max_v = 4.0;
    let verdict = fit(&campaign, &Settings::default(), &Progress::default()).unwrap().verdict;
    assert_eq!(verdict.grade, Grade::Failed);
    assert!(verdict.reasons[0].contains("voltage_max_v"), "{verdict:?}");
}

#[test]
fn one_discharge_is_limited_and_asks_for_pulses() {
    let verdict = fitted([discharge(&truth(), 1.0, 25.0)], &Settings::default()).verdict;
    assert_eq!(
        (verdict.grade, verdict.next_steps[0].as_str()),
        (Grade::Limited, "Add a pulse test.")
    );
}
