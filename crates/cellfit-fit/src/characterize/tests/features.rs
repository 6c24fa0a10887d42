//! Cross-validation keeps the features that the cell has, and finds their sizes.

use cellfit_tables::{CoreHeating, Hysteresis, SocMode, SurfaceSoc, Tables};

use super::lab::*;
use crate::characterize::model::SPHERE;
use crate::characterize::{Characterization, Feature, Kind, Record, Settings};

fn discharge(tables: &Tables, rate: f64, temperature_c: f64) -> Record {
    let seconds = 3200.0 / rate * tables.cell.capacity_ah / CAPACITY_AH;
    Tester::new(tables, 1.0, temperature_c)
        .hold(-rate, seconds)
        .hold(0.0, 1200.0)
        .record(Kind::Discharge)
}

fn characterize(truth: &Tables, settings: &Settings) -> Characterization {
    let mut records = vec![slow_test(truth)];
    for temperature_c in [5.0, 25.0] {
        records.push(Tester::new(truth, 1.0, temperature_c).hppc().record(Kind::Pulse));
        records.extend([0.5, 2.0].map(|rate| discharge(truth, rate, temperature_c)));
    }
    fitted(records, settings)
}

fn kept(outcome: &Characterization, feature: Feature) -> bool {
    outcome.choices.iter().any(|choice| choice.feature == feature && choice.kept)
}

fn diffusing() -> Tables {
    let mut truth = truth();
    let mode = |(share, faster): (f64, f64)| {
        SocMode::new((share * 120.0 / 3600.0 / CAPACITY_AH).into(), (faster * 90.0).into())
    };
    truth.surface_soc = Some(SurfaceSoc::new(SPHERE.map(mode).into()));
    truth
}

#[test]
fn surface_soc_is_found_and_beats_the_plain_tables() {
    let truth = diffusing();
    let outcome = characterize(&truth, &Settings::default());
    let modes = &outcome.tables.surface_soc.as_ref().expect("a surface SOC").modes;
    let settled_s: f64 =
        modes.iter().map(|mode| mode.soc_per_a.at(0.5, 25.0, 0.0) * 3600.0 * CAPACITY_AH).sum();
    assert!((settled_s / 120.0 - 1.0).abs() < 0.15, "{settled_s}");
    let plain = outcome.plain.unwrap();
    assert!(
        plain.surface_soc.is_none() && plain.core_heating.is_none() && plain.hysteresis.is_none()
    );
    assert!(
        drive_error_mv(&outcome.tables, &truth, 25.0)
            < drive_error_mv(&plain, &truth, 25.0).min(2.0)
    );
}

#[test]
fn the_settings_overrule_cross_validation() {
    let settings = Settings {
        plain: true,
        features: [(Feature::Saturation, false)].into(),
        ..Settings::default()
    };
    let outcome = characterize(&diffusing(), &settings);
    assert!(outcome.tables.surface_soc.is_none() && outcome.plain.is_none());
    assert!(!kept(&outcome, Feature::Saturation));
}

#[test]
fn hysteresis_is_found_from_the_slow_test() {
    let mut truth = truth();
    truth.hysteresis = Some(Hysteresis::new(0.015.into(), 50.0));
    let outcome = characterize(&truth, &Settings::default());
    let found = outcome.tables.hysteresis.as_ref().expect("hysteresis");
    assert!((found.magnitude_v.at(0.5, 25.0, 0.0) / 0.015 - 1.0).abs() < 0.1, "{found:?}");
    assert!((found.rate / 50.0 - 1.0).abs() < 0.2, "{}", found.rate);
}

#[test]
fn a_warm_core_is_found() {
    let mut truth = truth();
    truth.core_heating = Some(CoreHeating::new(2.0, 80.0));
    let outcome = characterize(&truth, &Settings::default());
    let found = outcome.tables.core_heating.as_ref().expect("core heating");
    assert!((found.r_k_per_w / 2.0 - 1.0).abs() < 0.25, "{found:?}");
}

#[test]
fn a_cell_that_ages_gets_a_capacity_for_each_record() {
    let at = |capacity_ah: f64| {
        let mut tables = truth();
        tables.cell.capacity_ah = capacity_ah;
        tables
    };
    let pulses = Tester::new(&truth(), 1.0, 25.0).hppc().record(Kind::Pulse);
    let records = [
        pulses,
        discharge(&at(5.0), 1.0, 25.0),
        discharge(&at(4.8), 1.0, 25.0),
        slow_test(&truth()),
    ];
    let outcome = fitted(records, &Settings::default());
    assert!(kept(&outcome, Feature::RecordCapacity), "{:?}", outcome.choices);
    let [new_ah, aged_ah] = [1, 2].map(|k| outcome.records[k].episodes[0].capacity_ah);
    assert!((aged_ah / new_ah - 0.96).abs() < 0.003, "{new_ah} {aged_ah}");
}
