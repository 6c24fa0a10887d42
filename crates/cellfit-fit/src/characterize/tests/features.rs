//! The evidence keeps the features that the cell has, and finds their sizes.

use cellfit_lab::Series;
use cellfit_tables::{
    Axes, CoreHeating, Hysteresis, SocMode, SurfaceSoc, Table, Tables, UsableCapacity,
};

use super::lab::*;
use crate::characterize::model::{Mode, SPHERE};
use crate::characterize::{Characterization, Feature, Kind, Settings};

fn characterize(truth: &Tables, settings: &Settings) -> Characterization {
    let mut records = vec![slow_test(truth)];
    for temperature_c in [5.0, 25.0] {
        records.push(pulses(truth, temperature_c));
        records.extend([0.5, 2.0].map(|rate| discharge(truth, rate, temperature_c)));
    }
    fitted(records, settings)
}

fn diffusing() -> Tables {
    let mut truth = truth();
    let mode = |Mode { share, time }| {
        SocMode::new((share * 120.0 / 3600.0 / CAPACITY_AH).into(), (time * 90.0).into())
    };
    truth.surface_soc = Some(SurfaceSoc::new(SPHERE.map(mode).into()));
    truth
}

#[test]
fn surface_soc_is_found() {
    let truth = diffusing();
    let outcome = characterize(&truth, &Settings::default());
    let modes = &outcome.tables.surface_soc.as_ref().expect("a surface SOC").modes;
    let settled_s: f64 =
        modes.iter().map(|mode| mode.soc_per_a.at(0.5, 25.0, 0.0) * 3600.0 * CAPACITY_AH).sum();
    assert!((settled_s / 120.0 - 1.0).abs() < 0.15, "{settled_s}");
    let error_mv = drive_error_mv(&outcome.tables, &truth, 25.0);
    assert!(error_mv < 2.0, "{error_mv}");
    assert!(!kept(&outcome, Feature::Hysteresis) && !kept(&outcome, Feature::UsableCapacity));
}

#[test]
fn the_settings_overrule_the_evidence() {
    let settings = Settings {
        plain: true,
        features: [(Feature::Saturation, false)].into(),
        ..Settings::default()
    };
    let outcome = characterize(&diffusing(), &settings);
    assert!(outcome.tables.surface_soc.is_none());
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
fn a_slow_charge_that_the_tester_miscounts_is_no_hysteresis() {
    let (truth, mut slow) = (truth(), slow_test(&truth()));
    let counted_a = slow.series.current_a().iter().map(|a| if *a > 0.0 { 0.88 * a } else { *a });
    let (time_s, voltage_v) = (slow.series.time_s().into(), slow.series.voltage_v().into());
    slow.series = Series::new(time_s, counted_a.collect(), voltage_v).unwrap();
    let records = [slow, pulses(&truth, 25.0), discharge(&truth, 1.0, 25.0)];
    let outcome = fitted(records, &Settings::default());
    assert!(!kept(&outcome, Feature::Hysteresis));
    let charged_ah = outcome.records[0].episodes[1].capacity_ah;
    assert!((charged_ah / (0.88 * CAPACITY_AH) - 1.0).abs() < 0.002, "{charged_ah}");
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

#[test]
fn discharges_at_other_rates_get_no_capacities_of_their_own() {
    let records = [0.5, 1.0, 2.0].map(|rate| discharge(&diffusing(), rate, 25.0));
    let features = [(Feature::RecordCapacity, true), (Feature::SurfaceSoc, false)].into();
    let outcome = fitted(records, &Settings { features, ..Settings::default() });
    let choice = outcome.choices.iter().find(|c| c.feature == Feature::RecordCapacity).unwrap();
    assert!(!choice.kept && choice.reason.contains("no data determine it"), "{choice:?}");
    for record in &outcome.records {
        assert!((record.episodes[0].capacity_ah - outcome.tables.cell.capacity_ah).abs() < 1e-4);
    }
}

#[test]
fn hysteresis_is_found_from_a_gitt_in_both_directions() {
    let mut truth = truth();
    truth.hysteresis = Some(Hysteresis::new(0.015.into(), 50.0));
    let gitt = |soc, rate| Tester::new(&truth, soc, 25.0).gitt(rate).record(Kind::Pulse);
    let outcome = fitted([gitt(1.0, -0.5), gitt(0.0, 0.5)], &Settings::default());
    let found = outcome.tables.hysteresis.as_ref().expect("hysteresis");
    assert!((found.magnitude_v.at(0.5, 25.0, 0.0) / 0.015 - 1.0).abs() < 0.15, "{found:?}");
}

#[test]
fn less_charge_in_the_cold_is_a_usable_capacity_and_no_shift_of_the_ocv() {
    let mut truth = truth();
    let axes = Axes { temperature_c: vec![5.0, 25.0], ..Axes::default() };
    truth.usable_capacity = Some(UsableCapacity::new(Table::new(axes, vec![0.92, 1.0]).unwrap()));
    let outcome = characterize(&truth, &Settings::default());
    let share = &outcome.tables.usable_capacity.as_ref().expect("a usable capacity").share;
    assert!((share.at(0.5, 5.0, 0.0) - 0.92).abs() < 0.005, "{share:?}");
    let shift_v = outcome.tables.ocv_v.at(0.1, 25.0, 0.0) - outcome.tables.ocv_v.at(0.1, 5.0, 0.0);
    assert!(shift_v.abs() < 0.005, "{shift_v}");
    assert!(outcome.warnings.iter().any(|warning| warning.contains("8 % less charge")));
}
