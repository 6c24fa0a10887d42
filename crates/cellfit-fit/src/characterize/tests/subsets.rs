//! Any sensible subset of tests gives tables, and the others give a reason.

use cellfit_lab::Series;
use cellfit_tables::{Axes, Table, Tables};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::lab::*;
use crate::Progress;
use crate::characterize::{Error, Kind, Record, Settings, fit};

#[test]
fn pulses_alone_at_two_temperatures_predict_a_drive_cycle_between_them() {
    let truth = truth();
    let records = [10.0, 35.0].map(|t| Tester::new(&truth, 1.0, t).hppc().record(Kind::Pulse));
    let tables = fitted(records, &Settings::default()).tables;
    let error_mv = drive_error_mv(&tables, &truth, 20.0);
    assert!(error_mv < 4.0, "{error_mv}");
    let columns = tables.ocv_v.axes().temperature_c.len();
    assert!(tables.ocv_v.values().windows(columns + 1).all(|pair| pair[0] <= pair[columns]));
}

#[test]
fn a_drive_cycle_does_instead_of_pulses() {
    let truth = truth();
    let cycle = Tester::new(&truth, 1.0, 25.0).drive(0.3).record(Kind::Dynamic);
    for records in [vec![cycle.clone(), slow_test(&truth)], vec![cycle]] {
        let outcome = fitted(records, &Settings::default());
        let error_mv = drive_error_mv(&outcome.tables, &truth, 25.0);
        assert!(error_mv < 3.0, "{error_mv}");
        assert!(outcome.warnings[0].contains("follow a typical cell"));
    }
}

#[test]
fn discharges_alone_reproduce_a_rate_between_theirs() {
    let truth = truth();
    let discharge = |rate: f64| {
        Tester::new(&truth, 1.0, 25.0)
            .hold(-rate, 3500.0 / rate)
            .hold(0.0, 600.0)
            .record(Kind::Discharge)
    };
    let tables = fitted([discharge(0.3), discharge(2.0)], &Settings::default()).tables;
    let [found, wanted] = [&tables, &truth]
        .map(|tables| Tester::new(tables, 1.0, 25.0).hold(-1.0, 2000.0).rows.pop().unwrap()[2]);
    assert!((found - wanted).abs() < 0.005, "{found} {wanted}");
}

#[test]
fn one_temperature_and_one_rate_extrapolate_as_a_cell_would() {
    let truth = truth();
    let tables =
        fitted([discharge(&truth, 1.0, 25.0), slow_test(&truth)], &Settings::default()).tables;
    let drop_v = |tables: &Tables, rate: f64, temperature_c: f64| {
        let rows = Tester::new(tables, 0.8, temperature_c).hold(-rate, 600.0 / rate).rows.clone();
        truth.ocv_v.at(0.8 - 1.0 / 6.0, 25.0, 0.0) - rows[rows.len() - 1][2]
    };
    for (rate, temperature_c) in [(3.0, 25.0), (1.0, 45.0), (1.0, 10.0)] {
        let ratio = drop_v(&tables, rate, temperature_c) / drop_v(&truth, rate, temperature_c);
        assert!((0.8..1.25).contains(&ratio), "{ratio} at {rate}C and {temperature_c} °C");
    }
    assert_eq!(tables.measured["r_s_ohm"].at(0.5, 45.0, 0.0), 0.0);
}

#[test]
fn recharges_around_a_discharge_give_the_resistance_on_charge() {
    let truth = truth();
    let mut tester = Tester::new(&truth, 0.3, 25.0);
    tester.until_limit(0.5).top_up().hold(0.0, 3600.0).until_limit(-1.0).hold(0.0, 1800.0);
    tester.until_limit(1.0).top_up();
    let outcome = fitted([tester.record(Kind::Discharge), slow_test(&truth)], &Settings::default());
    let [charge, cycle] = &outcome.records[0].episodes[..] else { panic!("not two episodes") };
    assert!((charge.initial_soc - 0.3).abs() < 0.01 && cycle.initial_soc == 1.0);
    assert!(outcome.verdict.current_a.high > 0.99 * CAPACITY_AH);
    let [found, wanted] = [&outcome.tables, &truth]
        .map(|tables| Tester::new(tables, 0.1, 25.0).hold(0.8, 2000.0).rows.pop().unwrap()[2]);
    assert!((found - wanted).abs() < 0.004, "{found} {wanted}");
}

#[test]
fn a_recharge_at_an_unknown_temperature_is_left_out_with_a_word() {
    let truth = truth();
    let mut tester = Tester::new(&truth, 1.0, 0.0);
    let cycle = tester.until_limit(-1.0).hold(0.0, 600.0).until_limit(0.5).record(Kind::Discharge);
    let outcome = fitted([cycle], &Settings::default());
    assert!(outcome.verdict.current_a.high <= 0.0);
    assert!(outcome.warnings.iter().any(|warning| warning.contains("recharges were not fitted")));
}

#[test]
fn an_excluded_stretch_does_not_reach_the_fit() {
    let truth = truth();
    let fit_with = |glitch_v: f64| {
        let glitch = |t: f64, _, v: f64| v + glitch_v * f64::from((5000.0..9000.0).contains(&t));
        let mut record = distorted(&pulses(&truth, 25.0), glitch);
        record.excluded_s.push(5000.0..9000.0);
        fitted([record, slow_test(&truth)], &Settings::default())
    };
    let outcome = fit_with(0.2);
    assert!(outcome.records[0].episodes[0].rms_error_v < 0.002);
    assert!(drive_error_mv(&outcome.tables, &fit_with(0.0).tables, 25.0) < 0.3);
}

#[test]
fn the_users_ocv_is_kept_and_continued() {
    let truth = truth();
    let axes = Axes { soc: (0..=50).map(|k| f64::from(k) / 50.0).collect(), ..Axes::default() };
    let given = Table::from_fn(axes, |z, t, i| truth.ocv_v.at(z, t, i)).unwrap();
    let mut campaign = campaign([pulses(&truth, 25.0)]);
    campaign.ocv_v = Some(given.clone());
    let tables = fit(&campaign, &Settings::default(), &Progress::default()).unwrap().tables;
    for &soc in &given.axes().soc {
        assert!((tables.ocv_v.at(soc, 25.0, 0.0) - given.at(soc, 25.0, 0.0)).abs() < 1e-12);
    }
    assert!(tables.ocv_v.at(-0.05, 25.0, 0.0) < 3.0 && tables.ocv_v.at(1.05, 25.0, 0.0) > 4.2);
    assert!((tables.cell.capacity_ah / CAPACITY_AH - 1.0).abs() < 0.003);
    assert!(drive_error_mv(&tables, &truth, 25.0) < 2.0);
}

#[test]
fn unsuitable_records_and_settings_are_refused_with_the_cause() {
    let truth = truth();
    let refusal = |records: Vec<Record>, settings: &Settings| {
        fit(&campaign(records), settings, &Progress::default()).unwrap_err()
    };
    let usual = Settings::default();
    let pulses = Tester::new(&truth, 1.0, 25.0).hppc().record(Kind::Pulse);
    assert_eq!(refusal(vec![], &usual), Error::NoLoad);
    assert_eq!(refusal(vec![slow_test(&truth)], &usual), Error::NoLoad);
    for rate in [0.0, -1.0] {
        let steady = Tester::new(&truth, 1.0, 25.0).hold(rate, 3000.0).record(Kind::Pulse);
        assert!(matches!(refusal(vec![steady], &usual), Error::Missing { wanted: "pulses", .. }));
    }
    let series = &pulses.series;
    let milliamps = series.current_a().iter().map(|current_a| 1e3 * current_a).collect();
    let series = Series::new(series.time_s().into(), milliamps, series.voltage_v().into()).unwrap();
    let misread = Record { series, ..pulses.clone() };
    assert!(matches!(
        refusal(vec![misread], &usual),
        Error::Implausible { rating: "nominal capacity", .. }
    ));
    let unsorted = Settings { soc_grid: Some(vec![0.0, 0.6, 0.5]), ..usual };
    assert!(matches!(refusal(vec![pulses], &unsorted), Error::Setting { key: "soc_grid", .. }));
}

#[test]
fn senseless_records_give_valid_tables_or_an_error() {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    let mut tables = 0;
    for _ in 0..150 {
        let mut record = || {
            let (mut time_s, mut current_a, mut voltage_v) = (vec![0.0], vec![0.0], vec![4.0]);
            for _ in 0..random.random_range(1..8) {
                let level_a = [0.0, 0.0, -0.01, -0.3, -5.0, -40.0, 2.0][random.random_range(0..7)];
                let dt_s = [0.0, 0.01, 1.0, 60.0, 3000.0][random.random_range(0..5)];
                for _ in 0..random.random_range(1..6) {
                    time_s.push(time_s[time_s.len() - 1] + dt_s);
                    current_a.push(level_a);
                    voltage_v.push(random.random_range(2.9..4.3));
                }
            }
            let kind = [Kind::Pulse, Kind::Ocv, Kind::Discharge, Kind::Dynamic, Kind::Dynamic]
                [random.random_range(0..5)];
            let mut record =
                Record::new("random", kind, Series::new(time_s, current_a, voltage_v).unwrap());
            record.ambient_c = Some(random.random_range(-20.0..50.0));
            record
        };
        let records = [record(), record()];
        if let Ok(outcome) = fit(&campaign(records), &Settings::default(), &Progress::default()) {
            outcome.tables.to_json().unwrap();
            tables += 1;
        }
    }
    assert!(tables > 5, "{tables}");
}
