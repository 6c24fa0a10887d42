//! The tables keep to physics, also where the data do not.

use cellfit_sim::{Cell, Model as _};
use cellfit_tables::{Axes, Table, Tables};

use super::lab::*;
use crate::characterize::{Kind, Record, Settings};

/// The voltages under a steady load at 25 °C.
fn steady(tables: &Tables, rate: f64, soc: f64, hours: f64) -> Vec<f64> {
    let mut cell = Cell::new(tables, soc);
    (0..600).map(|_| cell.step(6.0 * hours, rate * tables.cell.capacity_ah, 25.0)).collect()
}

fn assert_physical(records: impl Into<Vec<Record>>) -> Tables {
    let tables = fitted(records, &Settings::default()).tables;
    let socs = || (0..=200).map(|k| f64::from(k) / 200.0);
    let temperatures_c = || (-20..=70).step_by(5).map(f64::from);
    for t in temperatures_c() {
        let ocv_v: Vec<f64> = socs().map(|z| tables.ocv_v.at(z, t, 0.0)).collect();
        assert!(ocv_v.is_sorted(), "the OCV falls at {t} °C");
        assert!(
            ocv_v[0] > 3.0 - 1e-4 && ocv_v[200] < 4.2 + 1e-4,
            "the OCV passes a limit at {t} °C"
        );
    }
    for z in socs() {
        let shift_v = tables.ocv_v.at(z, 70.0, 0.0) - tables.ocv_v.at(z, -20.0, 0.0);
        assert!(shift_v.abs() < 0.1, "the OCV shifts by {shift_v} V at {z}");
        for t in temperatures_c() {
            assert!(
                tables.r_s_ohm.at(z, t + 20.0, 0.0) < 1.04 * tables.r_s_ohm.at(z, t, 0.0),
                "{z}, {t} °C"
            );
        }
        for branch in tables.branches() {
            assert!(
                branch.r_ohm.at(z, 25.0, 0.0) < 21.0 * branch.r_ohm.at(0.5, 25.0, 0.0),
                "soars at {z}"
            );
        }
    }
    assert!(steady(&tables, 0.02, 0.95, 5.0)[599] > 4.2, "a charge never ends");
    assert!(steady(&tables, -0.02, 0.05, 5.0)[599] < 3.0, "a discharge never ends");
    let mut lowest_v = f64::INFINITY;
    for voltage_v in steady(&tables, -1.0, 1.0, 1.0).into_iter().take_while(|&v| v > 3.0) {
        lowest_v = lowest_v.min(voltage_v);
        assert!(voltage_v - lowest_v < 0.003, "the voltage rises from {lowest_v} to {voltage_v}");
    }
    let values = tables.named().iter().map(|(_, table)| table.values().len()).sum::<usize>();
    assert!(values <= 20_000, "{values}");
    tables
}

#[test]
fn one_discharge_gives_an_ocv_near_the_true_one() {
    let truth = truth();
    let tables = assert_physical([discharge(&truth, 1.0, 25.0)]);
    for soc in [0.3, 0.6, 0.9] {
        let error_v = tables.ocv_v.at(soc, 25.0, 0.0) - truth.ocv_v.at(soc, 25.0, 0.0);
        assert!(error_v.abs() < 0.03, "{error_v} at {soc}");
    }
}

#[test]
fn the_jump_that_ends_a_discharge_is_not_taken_for_the_cells_resistance() {
    let mut truth = truth();
    let axes = Axes { soc: vec![0.0, 0.05, 0.15], ..Axes::default() };
    truth.surface.r_ohm = Table::new(axes, vec![0.1, 0.04, 0.006]).unwrap();
    let mut tester = Tester::new(&truth, 1.0, 25.0);
    tester.until_limit(-1.0).hold(0.0, 300.0);
    // The log opens under load, so that is its only jump.
    tester.rows.retain(|row| row[0] > 10.5);
    let tables = assert_physical([tester.record(Kind::Discharge)]);
    let error_v = tables.ocv_v.at(0.5, 25.0, 0.0) - truth.ocv_v.at(0.5, 25.0, 0.0);
    assert!(error_v.abs() < 0.07, "{error_v}");
}

#[test]
fn a_flat_cell_whose_discharge_dips_gets_no_dip() {
    let mut truth = truth();
    let flat = |z: f64, _, _| {
        3.7 + 0.03 * z - 0.7 * (-25.0 * z).exp() + 0.4 * (80.0 * (z.min(1.01) - 1.0)).exp()
    };
    truth.ocv_v = Table::from_fn(truth.ocv_v.axes().clone(), flat).unwrap();
    let dip = |t: f64, _, v: f64| v - 0.04 * (-((t - 1800.0) / 300.0).powi(2)).exp();
    assert_physical([distorted(&discharge(&truth, 1.0, 25.0), dip), slow_test(&truth)]);
}

#[test]
fn a_warm_test_with_a_loose_contact_and_an_offset_bends_no_law() {
    let truth = truth();
    let loose = distorted(&pulses(&truth, 45.0), |_, i, v| v + 0.01 * i - 0.15);
    assert_physical([pulses(&truth, 25.0), loose, slow_test(&truth)]);
}

#[test]
fn a_resistance_that_soars_when_empty_is_held_back() {
    let mut truth = truth();
    let axes = Axes { soc: vec![0.0, 0.1, 0.2], ..Axes::default() };
    truth.diffusion[0].r_ohm = Table::new(axes, vec![3.0, 0.1, 0.007]).unwrap();
    assert_physical([
        discharge(&truth, 0.2, 25.0),
        discharge(&truth, 1.0, 25.0),
        slow_test(&truth),
    ]);
}
