use cellfit_tables::{
    Axes, Branch, CellInfo, CoreHeating, Hysteresis, Ird, SocMode, SurfaceSoc, Table, Tables,
    UsableCapacity,
};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::Cell;

fn over(soc: &[f64], temperature_c: &[f64], value: impl Fn(f64, f64) -> f64) -> Table {
    let axes = Axes { soc: soc.into(), temperature_c: temperature_c.into(), current_a: vec![] };
    Table::from_fn(axes, |z, t, _| value(z, t)).unwrap()
}

/// A 2 A·h cell with a plateau and steep ends, whose R_HF is 20 mΩ at 25 °C.
fn flat_cell(r_hf_ohm: Vec<f64>) -> Tables {
    let socs: Vec<f64> = (0..=200).map(|k| f64::from(k) / 200.0).collect();
    let ocv = over(&socs, &[0.0, 50.0], |z, t| {
        3.25 + 0.08 * z - (-40.0 * z).exp() + 0.2 * (100.0 * (z - 1.0)).exp() + 2e-4 * t * z
    });
    let r_s = over(&[], &[0.0, 25.0, 50.0], |_, t| 0.02 - 2e-4 * t);
    let info = CellInfo::new("", 2.0, 3.2, [2.5, 3.65]);
    let diffusion = vec![Branch::new(0.004, 8.0), Branch::new(0.008, 150.0)];
    let mut tables = Tables::new(info, ocv, r_s, Branch::new(0.005, 1e-3), diffusion).unwrap();
    tables.ird = Some(Ird::new(r_hf_ohm));
    tables
}

fn extended(mut tables: Tables) -> Tables {
    tables.surface_soc = Some(SurfaceSoc::new(vec![SocMode::new(0.004.into(), 60.0.into())]));
    tables.core_heating = Some(CoreHeating::new(4.0, 100.0));
    tables.hysteresis =
        Some(Hysteresis::new(over(&[0.1, 0.77], &[], |z, _| 0.02 - 0.01 * z), 30.0));
    tables
}

fn spread(count: u32) -> Vec<f64> {
    (0..count)
        .map(|i| 0.01 * f64::from(count) * (1.0 + 3.0 * f64::from(i) / f64::from(count)))
        .collect()
}

#[test]
fn equal_bunches_are_the_table_model_with_every_section() {
    let tables = extended(flat_cell(vec![0.14; 7]));
    let (mut bunched, mut whole) =
        (Multibunch::new(&tables, 0.9).unwrap(), Cell::new(&tables, 0.9));
    for k in 0..1500 {
        let current_a = [-4.0, -6.0, 0.0, 2.0][k / 50 % 4];
        let temperature_c = 10.0 + 0.02 * k as f64;
        let expected = whole.step(1.0, current_a, temperature_c);
        let promised = bunched.equivalent(1.0, current_a, temperature_c).voltage_v(current_a);
        assert_eq!(bunched.step(1.0, current_a, temperature_c), promised);
        assert!((promised - expected).abs() < 1e-9, "row {k}");
        assert!((bunched.heat_w() - whole.heat_w()).abs() < 1e-9);
    }
    assert!((bunched.soc() - whole.soc()).abs() < 1e-12);
}

/// A table over every axis, whose values lie at random from `least` to twice that.
fn random_table(random: &mut ChaCha8Rng, least: f64) -> Table {
    let (soc, temperature_c) = (vec![0.0, 0.3, 0.5, 0.8, 1.0], vec![0.0, 25.0, 50.0]);
    let axes = Axes { soc, temperature_c, current_a: vec![-6.0, -2.0, 3.0] };
    Table::from_fn(axes, |_, _, _| least * random.random_range(1.0..2.0)).unwrap()
}

#[test]
fn one_bunch_is_the_table_model_at_random_parameters_with_every_extension() {
    for seed in 0..8 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut tables = extended(flat_cell(vec![]));
        let mut table = |least: f64| random_table(random, least);
        tables.r_s_ohm = table(0.01);
        // The multibunch model gives the surface branch no lag.
        tables.surface = Branch::new(table(0.005), 1e-3);
        tables.diffusion = [5.0, 90.0].map(|tau_s| Branch::new(table(0.004), table(tau_s))).into();
        let modes = [8.0, 200.0].map(|tau_s| SocMode::new(table(0.002), table(tau_s)));
        tables.surface_soc = Some(SurfaceSoc::new(modes.into()));
        tables.usable_capacity =
            Some(UsableCapacity::new(over(&[], &[0.0, 50.0], |_, t| 0.9 + 3e-3 * t)));
        let mut ird = Ird::new(vec![hf_ohm(&tables, 25.0, -2.0)]);
        ird.soc_factor = Some(1.0.into());
        tables.ird = Some(ird);
        let mut bunched = Multibunch::new(&tables, 0.85).unwrap();
        let (mut whole, mut current_a) = (Cell::new(&tables, 0.85), 0.0);
        for k in 0..1200 {
            if k % 40 == 0 {
                current_a = random.random_range(-6.0..2.0);
            }
            let (dt_s, temperature_c) = (random.random_range(0.2..2.0), 5.0 + 0.03 * f64::from(k));
            let expected_v = whole.step(dt_s, current_a, temperature_c);
            let error_v = bunched.step(dt_s, current_a, temperature_c) - expected_v;
            assert!(error_v.abs() < 1e-9, "seed {seed}, row {k}: {error_v} V");
            assert!((bunched.heat_w() - whole.heat_w()).abs() < 1e-9, "seed {seed}, row {k}");
        }
    }
}

#[test]
fn a_usable_share_is_a_smaller_cell() {
    let (mut cold, mut small) = (flat_cell(spread(5)), flat_cell(spread(5)));
    cold.usable_capacity = Some(UsableCapacity::new(0.8.into()));
    small.cell.capacity_ah = 1.6;
    let [mut cold, mut small] = [&cold, &small].map(|t| Multibunch::new(t, 1.0).unwrap());
    for _ in 0..280 {
        assert!((cold.step(5.0, -4.0, 25.0) - small.step(5.0, -4.0, 25.0)).abs() < 1e-9);
    }
}

#[test]
fn two_bunches_on_a_straight_ocv_follow_the_closed_form() {
    let (r_ohm, slope_v, current_a) = ([0.03, 0.09], 0.8, -2.0);
    let mut tables = flat_cell(r_ohm.into());
    tables.ocv_v = over(&[0.0, 1.0], &[], |z, _| 3.2 + slope_v * z);
    tables.diffusion.clear();
    let mut cell = Multibunch::new(&tables, 1.0).unwrap();
    // The first bunch starts with three quarters of the current and settles to a half.
    let tau_s = (r_ohm[0] + r_ohm[1]) * 3600.0 / (2.0 * slope_v);
    for k in 1..=600 {
        cell.step(1.0, current_a, 25.0);
        let expected = current_a * (0.5 + 0.25 * (-f64::from(k) / tau_s).exp());
        assert!((cell.bunches()[0].current_a - expected).abs() < 1e-5, "second {k}");
    }
}

#[test]
fn rows_of_a_tenth_of_a_second_and_of_a_minute_agree() {
    let tables = flat_cell(spread(20));
    for (current_a, minutes) in [(-4.0, 29), (-0.5, 238)] {
        let [mut fine, mut coarse] = [(); 2].map(|()| Multibunch::new(&tables, 1.0).unwrap());
        for minute in 0..minutes + 10 {
            let current_a = if minute < minutes { current_a } else { 0.0 };
            let expected = (0..600).fold(0.0, |_, _| fine.step(0.1, current_a, 25.0));
            let error_v = coarse.step(60.0, current_a, 25.0) - expected;
            let allowed_v = if minute < minutes { 1e-3 } else { 2e-3 };
            assert!(error_v.abs() < allowed_v, "{error_v} V in minute {minute} at {current_a} A");
            assert!(
                (coarse.bunches().iter().map(|b| b.current_a).sum::<f64>() - current_a).abs()
                    < 1e-9
            );
            assert!(
                (coarse.bunches().iter().map(|b| b.soc).sum::<f64>() / 20.0 - coarse.soc()).abs()
                    < 1e-9
            );
        }
    }
}

#[test]
fn bunches_level_out_in_a_long_rest() {
    let tables = flat_cell(spread(5));
    let mut cell = Multibunch::new(&tables, 1.0).unwrap();
    cell.step(1200.0, -4.0, 25.0);
    assert!(cell.bunches()[4].soc - cell.bunches()[0].soc > 0.2);
    let voltage_v = cell.step(1e6, 0.0, 25.0);
    assert!(cell.bunches().iter().all(|b| (b.soc - 1.0 / 3.0).abs() < 1e-6));
    assert!((voltage_v - tables.ocv_v.at(1.0 / 3.0, 25.0, 0.0)).abs() < 1e-6);
}

fn samples() -> impl Iterator<Item = Sample> {
    (0..170).map(|k| Sample {
        dt_s: 10.0,
        current_a: if k % 60 == 50 { -1.0 } else { -4.0 },
        temperature_c: 10.0 + 0.2 * f64::from(k),
        voltage_v: 3.1,
    })
}

#[test]
fn a_replay_is_the_model() {
    let mut tables = extended(flat_cell(spread(6)));
    tables.core_heating = None;
    let conductance_s: Vec<f64> = spread(6).iter().map(|r| r.recip()).collect();
    let trial =
        Trial { conductance_s: &conductance_s, capacity_ah: 2.0, beta_coefficients: [0.0; 2] };
    let (mut cell, mut rows) = (Multibunch::new(&tables, 1.0).unwrap(), samples());
    Replay::new(&tables, 1.0, 2.0, samples(), |_, _| [1.0; 2]).voltages(&trial, |voltage_v| {
        let row = rows.next().unwrap();
        assert!((cell.step(row.dt_s, row.current_a, row.temperature_c) - voltage_v).abs() < 1e-12);
    });
    assert!(rows.next().is_none());
}

#[test]
fn sensitivities_match_finite_differences() {
    let mut tables = extended(flat_cell(spread(7)));
    tables.usable_capacity =
        Some(UsableCapacity::new(over(&[], &[0.0, 50.0], |_, t| 0.96 + 1e-3 * t)));
    let replay = Replay::new(&tables, 1.0, 2.0, samples(), |i, t| [i / 4.0, t / 25.0]);
    fn trial(x: &[f64]) -> Trial<'_> {
        Trial { conductance_s: &x[..7], capacity_ah: x[7].exp(), beta_coefficients: [x[8], x[9]] }
    }
    let x: Vec<f64> = spread(7).iter().map(|r| r.recip()).chain([0.7, 0.2, -0.1]).collect();
    let mut exact = Vec::new();
    replay.sensitivities(&trial(&x), |_, derivatives| exact.push(derivatives.to_vec()));
    for k in 0..x.len() {
        let [up, down] = [1e-7, -1e-7].map(|step| {
            let (mut moved, mut voltages) = (x.clone(), Vec::new());
            moved[k] += step;
            replay.voltages(&trial(&moved), |voltage_v| voltages.push(voltage_v));
            voltages
        });
        let largest = exact.iter().map(|row| row[k].abs()).fold(0.0, f64::max);
        for (row, exact) in exact.iter().enumerate() {
            let difference = (up[row] - down[row]) / 2e-7;
            assert!((difference - exact[k]).abs() < 1e-4 * largest, "parameter {k}, row {row}");
        }
    }
}
