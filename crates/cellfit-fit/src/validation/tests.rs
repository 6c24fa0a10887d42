use cellfit_tables::{Axes, Branch, CellInfo, Table};

use super::*;

/// 1 Ah and 0.1 Ω, with an OCV from 3 V to `full_v`.
fn tables(full_v: f64) -> Tables {
    let axes = Axes { soc: vec![0.0, 1.0], ..Axes::default() };
    let ocv_v = Table::new(axes, vec![3.0, full_v]).unwrap();
    let cell = CellInfo::new("Test", 1.0, 4.0, [2.5, 4.2]);
    Tables::new(cell, ocv_v, 0.1.into(), Branch::new(0.0, 1.0), vec![]).unwrap()
}

/// A settling rest that ends at SOC 0.9, then two rows at 1C that read 30 mV low and 40 mV high.
fn record() -> Series {
    let voltage_v = vec![3.5, 3.9, 3.6 - 0.03, 3.4 + 0.04];
    Series::new(vec![0.0, 100.0, 820.0, 1540.0], vec![0.0, 0.0, -1.0, -1.0], voltage_v).unwrap()
}

fn near(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-9, "{found} is not {expected}");
}

#[test]
fn errors_are_scored_from_the_last_row_before_the_load() {
    let found = validate(&tables(4.0), "a", &record(), &Conditions::default()).unwrap();
    near(found.start.initial_soc, 0.9);
    assert_eq!((found.start.initial_soc_from, found.errors.rows), (SocSource::RestVoltage, 3));
    near(found.errors.rms_v, 0.05 / 3_f64.sqrt());
    near(found.errors.max_v, 0.04);
    near(found.errors.bias_v, -0.01 / 3.0);
    near(found.errors.mean_absolute_percent, 100.0 * 0.07 / 3.0 / 4.0);
}

#[test]
fn groups_run_from_warm_to_cold_and_split_by_soc() {
    let at = |set_point_c| {
        let conditions = Conditions { set_point_c: Some(set_point_c), ..Conditions::default() };
        validate(&tables(4.0), "a", &record(), &conditions).unwrap()
    };
    let groups = by_temperature(&[at(0.0), at(25.0), at(0.0)]);
    let heads: Vec<_> = groups.iter().map(|group| (group.temperature_c, group.files)).collect();
    assert_eq!(heads, [(25.0, 1), (0.0, 2)]);
    let [None, None, Some(middle), Some(upper), Some(top)] = groups[1].rms_by_soc_band_v else {
        panic!("{groups:?}");
    };
    [(middle, 0.04), (upper, 0.03), (top, 0.0)].into_iter().for_each(|(a, b)| near(a, b));
}

#[test]
fn a_doubtful_initial_soc_is_called_so() {
    let run = |tables, series| validate(&tables, "a", &series, &Conditions::default()).unwrap();
    let flat = Series::new(vec![0.0], vec![0.0], vec![3.01]).unwrap();
    assert!(run(tables(3.02), flat).warnings[0].contains("flat"));
    let loaded = record().slice(2..4).unwrap();
    assert!(run(tables(4.0), loaded).warnings[0].contains("under load"));
}

#[test]
fn a_record_starts_full_enough_for_the_charge_that_it_gives() {
    let start = |seconds: f64| {
        let series = Series::new(vec![0.0, seconds], vec![0.0, -1.0], vec![3.7, 3.0]).unwrap();
        validate(&tables(4.0), "a", &series, &Conditions::default()).unwrap()
    };
    near(start(2700.0).start.initial_soc, 0.7);
    near(start(3240.0).start.initial_soc, 0.9);
    assert!(start(3240.0).warnings[0].contains("more charge"));
}

#[test]
fn the_hysteresis_state_is_given_or_follows_the_rest_voltage() {
    let mut tables = tables(4.0);
    tables.hysteresis = Some(cellfit_tables::Hysteresis::new(0.02.into(), 50.0));
    let start = |soc, hysteresis| {
        let conditions = Conditions { soc, hysteresis, ..Conditions::default() };
        validate(&tables, "a", &record(), &conditions).unwrap().start
    };
    near(start(Some(0.91), None).initial_hysteresis.unwrap(), -0.5);
    near(start(None, Some(-1.0)).initial_soc, 0.92);
    near(start(Some(1.0), None).initial_hysteresis.unwrap(), 1.0);
}

#[test]
fn a_record_that_opens_under_load_has_moved_for_one_interval() {
    let start = |first_v: f64| {
        let series = Series::new(vec![0.0, 36.0], vec![-1.0; 2], vec![first_v; 2]).unwrap();
        validate(&tables(4.0), "a", &series, &Conditions::default()).unwrap().start.initial_soc
    };
    near(start(3.6), 0.7);
    near(start(3.88), 0.99);
}
