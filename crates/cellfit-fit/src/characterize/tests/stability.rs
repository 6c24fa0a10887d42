//! What should not matter does not.

use super::lab::*;
use crate::Progress;
use crate::characterize::{Record, Settings, fit};

/// Tests that disagree a little, as measured ones do, so that their weights matter.
fn records() -> Vec<Record> {
    let truth = truth();
    let discharge = distorted(&discharge(&truth, 1.0, 25.0), |_, i, v| v + 0.002 * i);
    vec![pulses(&truth, 25.0), discharge, slow_test(&truth)]
}

#[test]
fn the_order_of_tests_changes_no_digit() {
    let reversed: Vec<Record> = records().into_iter().rev().collect();
    let [usual, other] = [records(), reversed].map(|records| fitted(records, &Settings::default()));
    assert_eq!(usual.tables, other.tables);
    assert_eq!(usual.records[0].name, other.records[2].name);
}

#[test]
fn copies_and_repeats_share_the_weight_of_one() {
    let usual = fitted(records(), &Settings::default()).tables;
    let mut more = records();
    let again =
        |k: u32| distorted(&records()[1], move |t, _, v| v + 3e-4 * (f64::from(k) * t).sin());
    more.extend((0..5).map(again));
    let change_mv = drive_error_mv(&fitted(more, &Settings::default()).tables, &usual, 25.0);
    assert!(change_mv < 1.5, "{change_mv}");
}

#[test]
fn repeats_of_a_slow_test_draw_the_capacity_no_further_than_one() {
    let mut newer = truth();
    newer.cell.capacity_ah *= 1.04;
    let capacity_ah = |repeats: u32| {
        let again = |k: u32| {
            distorted(&slow_test(&newer), move |t, _, v| v + 3e-4 * (f64::from(k) * t).sin())
        };
        let records = (0..repeats).map(again).chain([discharge(&truth(), 1.0, 25.0)]);
        fitted(records.collect::<Vec<_>>(), &Settings::default()).tables.cell.capacity_ah
    };
    let (one, ten) = (capacity_ah(1), capacity_ah(10));
    assert!((ten / one - 1.0).abs() < 0.002, "{one} {ten}");
}

#[test]
fn a_rating_a_few_percent_off_changes_no_table() {
    let with_rating = |share: f64| {
        let mut campaign = campaign(records());
        campaign.cell.nominal_capacity_ah *= share;
        fit(&campaign, &Settings::default(), &Progress::default()).unwrap().tables
    };
    assert_eq!(with_rating(0.93).named(), with_rating(1.07).named());
}

#[test]
fn tests_seven_kelvins_apart_are_two_temperatures() {
    let truth = truth();
    let tables = fitted([pulses(&truth, 25.0), pulses(&truth, 32.0)], &Settings::default()).tables;
    for temperature_c in [25.0, 32.0] {
        assert_eq!(tables.measured["r_s_ohm"].at(0.5, temperature_c, 0.0), 1.0);
        let error_mv = drive_error_mv(&tables, &truth, temperature_c);
        assert!(error_mv < 4.0, "{error_mv} at {temperature_c} °C");
    }
}
