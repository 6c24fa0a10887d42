//! Fits of simulated discharges, whose answers are known.

mod life;
mod misfit;

use cellfit_lab::Series;
use cellfit_sim::multibunch::Multibunch;
use cellfit_sim::{Cell, Model};
use cellfit_tables::{
    Axes, Branch, CellInfo, CoreHeating, Hysteresis, Ird, SocMode, SurfaceSoc, Table, Tables,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::beta::Domain;
use super::objective::{Context, Extension, Objective, Record};
use super::shape::{Shape, increments};
use super::*;
use crate::solver::Problem;

fn over_soc(value: impl Fn(f64) -> f64) -> Table {
    let soc = (0..=200).map(|k| f64::from(k) / 200.0).collect();
    Table::from_fn(Axes { soc, ..Axes::default() }, |z, _, _| value(z)).unwrap()
}

/// A 2 A·h cell with an LFP's plateau, whose tables know nothing of current or temperature.
fn base() -> Tables {
    let ocv = over_soc(|z| {
        let ends = 0.15 * (120.0 * (z - 1.0)).exp() - 0.9 * (-50.0 * z).exp();
        3.26 + 0.04 * z + 0.02 * (30.0 * (z - 0.75)).tanh() + ends
    });
    let info = CellInfo::new("", 2.0, 3.2, [2.5, 3.65]);
    Tables::new(info, ocv, 0.015.into(), Branch::new(0.015, 0.05), vec![Branch::new(0.015, 40.0)])
        .unwrap()
}

fn weibull(bunches: usize) -> Vec<f64> {
    let scale = bunches as f64;
    let conductance_s = Shape::Weibull.conductances(bunches, &[0.018 * scale, 0.026 * scale, 0.55]);
    conductance_s.iter().rev().map(|g| g.recip()).collect()
}

fn aged(base: &Tables, capacity_ah: f64, r_hf_ohm: &[f64]) -> Tables {
    let mut tables = base.clone();
    (tables.cell.capacity_ah, tables.ird) = (capacity_ah, Some(Ird::new(r_hf_ohm.into())));
    tables
}

#[derive(Clone, Copy)]
struct Test {
    soc: f64,
    current_a: f64,
    temperature_c: f64,
    dt_s: f64,
    holder_ohm: f64,
    noise_v: f64,
    /// The size of an error that wanders over a minute or so.
    drift_v: f64,
    seed: u64,
}

const TEST: Test = Test {
    soc: 1.0,
    current_a: -4.0,
    temperature_c: 25.0,
    dt_s: 2.0,
    holder_ohm: 0.0,
    noise_v: 1e-4,
    drift_v: 0.0,
    seed: 1,
};

impl Test {
    /// Three rows of rest, then the discharge to 2.5 V, as time, current and voltage.
    fn rows(&self, cell: &Tables) -> Vec<[f64; 3]> {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        let mut normal = || random.sample::<f64, _>(StandardNormal);
        let mut model = Multibunch::new(cell, self.soc).unwrap();
        let (kept, mut drift, mut rows) = ((-self.dt_s / 60.0).exp(), normal(), Vec::new());
        loop {
            let current_a = if rows.len() < 3 { 0.0 } else { self.current_a };
            let voltage_v = model.step(self.dt_s, current_a, self.temperature_c);
            if voltage_v < 2.5 {
                return rows;
            }
            drift = kept * drift + (1.0 - kept * kept).sqrt() * normal();
            let added_v =
                self.holder_ohm * current_a + self.noise_v * normal() + self.drift_v * drift;
            rows.push([rows.len() as f64 * self.dt_s, current_a, voltage_v + added_v]);
        }
    }

    fn run(&self, cell: &Tables) -> Discharge {
        let mut setup = Setup { temperature_c: Some(self.temperature_c), ..Setup::default() };
        if self.holder_ohm > 0.0 {
            setup.series_resistance = SeriesResistance::Fitted;
        }
        discharges("test", &series(&self.rows(cell)), cell, &setup).unwrap().remove(0)
    }
}

fn series(rows: &[[f64; 3]]) -> Series {
    let [time_s, current_a, voltage_v] = [0, 1, 2].map(|k| rows.iter().map(|row| row[k]).collect());
    Series::new(time_s, current_a, voltage_v).unwrap()
}

fn fitted(base: &Tables, discharges: &[Discharge], settings: Settings) -> Fit {
    fit(base, discharges, &settings, &Progress::default()).unwrap()
}

fn worst_error(fit: &Fit, truth: &[f64]) -> f64 {
    let errors =
        fit.r_hf_ohm.iter().zip(truth).map(|(found, truth)| (found.value / truth - 1.0).abs());
    errors.fold(0.0, f64::max)
}

#[test]
fn the_gradient_matches_finite_differences() {
    let mut base = base();
    base.diffusion.push(Branch::new(0.005, 5.0));
    let cell = aged(&base, 1.9, &weibull(6));
    let both = [TEST.run(&cell), Test { current_a: -2.0, temperature_c: 5.0, ..TEST }.run(&cell)];
    let domain = Domain::new(&base, &both);
    let (misfit_ohm, tie) = (over_soc(|z| 0.004 * z), penalty::Tie { balance: 3.0, width: 0.2 });
    let beyond = Extension {
        follows_soc: true,
        simplified: true,
        has_reference: true,
        held_total_s: None,
        misfit_ohm: Some(&misfit_ohm),
        tie,
    };
    let free = increments(&[2.0, 3.1, 3.5, 4.4, 5.0, 7.0]);
    for (shape, unknowns, extension) in [
        (Shape::Weibull, vec![0.1, 0.2, 0.6], None),
        (Shape::Width { total_s: 25.0 }, vec![0.1, 0.2, 0.6], None),
        (Shape::Free, free.clone(), None),
        (Shape::Free, free, Some(beyond)),
    ] {
        let context = Context { tables: &base, domain, extension };
        let records =
            both.each_ref().map(|d| Record::new(context, points::points(d), 1.0, 1.9, 0.0));
        let likely = penalty::Likely { capacity_ah: 1.9, lacking: Default::default() };
        let (tie, likely) = (Some((1e-3, tie)), Some((1e-5, likely)));
        let penalty = penalty::Penalty { smoothing: 1e-3, restraint: 1e-3, tie, likely };
        let objective = Objective { records: &records, shape, bunches: 6, penalty };
        let x = [unknowns, vec![0.66, 0.1, 5.0, 0.3, 0.002, 0.004]].concat();
        let normal = objective.linearize(&x);
        assert!((normal.cost / objective.cost(&x) - 1.0).abs() < 1e-12);
        for k in 0..x.len() {
            let [up, down] = [1e-7, -1e-7].map(|step| {
                let mut moved = x.clone();
                moved[k] += step;
                objective.cost(&moved)
            });
            let error = (up - down) / 2e-7 / normal.gradient[k] - 1.0;
            assert!(error.abs() < 2e-4, "{shape:?} {k}: {error}");
        }
    }
}

#[test]
fn every_method_recovers_a_weibull_distribution_and_the_capacity() {
    let (base, truth) = (base(), weibull(20));
    let discharge = [TEST.run(&aged(&base, 1.8, &truth))];
    for method in [Method::Weibull, Method::Free, Method::FreeFromWeibull] {
        let fit = fitted(&base, &discharge, Settings { method, ..Settings::default() });
        assert!(worst_error(&fit, &truth) < 0.03, "{method:?}: {}", worst_error(&fit, &truth));
        assert!((fit.metrics.capacity_ah.value / 1.8 - 1.0).abs() < 1e-3);
        assert!(fit.rms_mv() < 0.12 && fit.determined && fit.warnings.is_empty(), "{fit:?}");
        assert!(fit.solve.iterations < 60, "{method:?} took {}", fit.solve.iterations);
        assert!(fit.metrics.outliers.bunches.is_empty());
        assert_eq!(
            fit.weibull.is_some_and(|w| (w.shape * 0.55 - 1.0).abs() < 0.02),
            method == Method::Weibull
        );
    }
}

#[test]
fn a_free_fit_finds_an_outlier_and_two_populations() {
    let base = base();
    let mut outlier = weibull(20);
    outlier[19] *= 2.2;
    let groups = (0..20).map(|i| if i < 12 { 0.5 } else { 0.9 } * (1.0 + 0.025 * f64::from(i)));
    let far = (0..20).map(|i| if i < 13 { 0.5 } else { 1.07 } * (1.0 + 0.031 * f64::from(i)));
    for (truth, outliers) in
        [(outlier, vec![20]), (groups.collect(), vec![]), (far.collect(), vec![])]
    {
        let fit = fitted(&base, &[TEST.run(&aged(&base, 2.0, &truth))], Settings::default());
        assert!(worst_error(&fit, &truth) < 0.1, "{}", worst_error(&fit, &truth));
        assert!(fit.rms_mv() < 0.12 && (fit.metrics.capacity_ah.value - 2.0).abs() < 0.02);
        assert_eq!(fit.metrics.outliers.bunches, outliers);
    }
}

#[test]
fn intervals_cover_the_truth_nineteen_times_in_twenty() {
    const DRAWS: u64 = 100;
    let (base, truth) = (base(), weibull(20));
    let cell = aged(&base, 1.9, &truth);
    let equivalent_ohm = truth.iter().map(|r| r.recip()).sum::<f64>().recip();
    let holds = |estimate: &Estimate, truth: f64| {
        f64::from((estimate.low..=estimate.high).contains(&truth))
    };
    for (noise_v, drift_v) in [(2e-4, 0.0), (2e-4, 2e-4)] {
        let draw = |seed| {
            let discharge = Test { noise_v, drift_v, seed, ..TEST }.run(&cell);
            let Fit { r_hf_ohm, metrics, .. } = fitted(&base, &[discharge], Settings::default());
            let bunches = r_hf_ohm.iter().zip(&truth).map(|(bunch, &truth)| holds(bunch, truth));
            let summary = holds(&metrics.capacity_ah, 1.9)
                + holds(&metrics.r_equivalent_ohm, equivalent_ohm)
                + holds(&metrics.r_mean_ohm, truth.iter().sum::<f64>() / 20.0)
                + holds(&metrics.heterogeneity_ratio, truth[19] / truth[0]);
            [bunches.sum::<f64>() / 20.0, summary / 4.0]
        };
        let draws: Vec<[f64; 2]> = (0..DRAWS).into_par_iter().map(draw).collect();
        let covered = [0, 1].map(|k| draws.iter().map(|draw| draw[k]).sum::<f64>() / DRAWS as f64);
        println!("noise {noise_v} V, drift {drift_v} V: bunches and summaries covered {covered:?}");
        assert!(covered.iter().all(|share| (0.90..=0.99).contains(share)), "{covered:?}");
    }
}

#[test]
fn a_sloped_ocv_is_said_not_to_determine_the_distribution() {
    let mut base = base();
    base.ocv_v = over_soc(|z| 2.55 + 1.1 * z);
    let test = Test { current_a: -1.0, drift_v: 1e-3, dt_s: 10.0, ..TEST };
    let fit = fitted(&base, &[test.run(&aged(&base, 2.0, &weibull(20)))], Settings::default());
    assert!(matches!(fit.warnings[..], [Warning::Undetermined { .. }, ..]), "{:?}", fit.warnings);
    assert!(!fit.determined && (fit.metrics.capacity_ah.value - 2.0).abs() < 0.02);
}

#[test]
fn smoothing_removes_the_staircase_of_a_noisy_fit() {
    let (base, truth) = (base(), weibull(20));
    let discharge = [Test { drift_v: 1e-3, ..TEST }.run(&aged(&base, 2.0, &truth))];
    let roughness = |fit: &Fit| -> f64 {
        let bend = |r: &[Estimate]| (r[0].value * r[2].value / r[1].value.powi(2)).ln().abs();
        fit.r_hf_ohm.windows(3).map(bend).sum()
    };
    let [rough, smooth] = [0.0, 3.0]
        .map(|smoothing| fitted(&base, &discharge, Settings { smoothing, ..Settings::default() }));
    assert!(roughness(&smooth) < 0.5 * roughness(&rough));
    assert!(worst_error(&smooth, &truth) < worst_error(&rough, &truth));
    assert!(smooth.rms_mv() < 1.2 * rough.rms_mv());
}

#[test]
fn a_step_limit_binds_and_is_reported() {
    let base = base();
    let discharge = [TEST.run(&aged(&base, 2.0, &weibull(10)))];
    let fit = fitted(
        &base,
        &discharge,
        Settings { bunches: 10, delta_g_max_s: Some(0.3), ..Settings::default() },
    );
    assert!(fit.r_hf_ohm.windows(2).all(|r| r[0].value.recip() - r[1].value.recip() < 0.3 + 1e-12));
    assert!(fit.warnings.iter().any(|warning| matches!(warning, Warning::StepsAtLimit { .. })));
}

#[test]
fn a_joint_fit_finds_beta_and_writes_it_into_the_tables() {
    let (base, truth) = (base(), weibull(10));
    let mut cell = aged(&base, 1.9, &truth);
    let axes = Axes {
        soc: vec![],
        temperature_c: vec![5.0, 15.0, 25.0],
        current_a: vec![-4.0, -2.0, -1.0],
    };
    let beta = |t: f64, i: f64| {
        (-i / 2.0).powf(-0.3) * (3000.0 * (1.0 / (t + 273.15) - 1.0 / 298.15)).exp()
    };
    cell.r_s_ohm = Table::from_fn(axes, |_, t, i| 0.015 * beta(t, i)).unwrap();
    cell.surface.r_ohm = cell.r_s_ohm.clone();
    let run = |current_a, temperature_c| Test { current_a, temperature_c, ..TEST }.run(&cell);
    let settings = Settings { bunches: 10, ..Settings::default() };
    let extras = Extras { validation: vec![run(-2.0, 15.0)], ..Extras::default() };
    let joint = [run(-4.0, 25.0), run(-1.0, 25.0), run(-4.0, 5.0)];
    let found = study(&base, &joint, &settings, &extras, &Progress::default()).unwrap();
    let BetaCorrection { current_exponent, activation_energy_kj_per_mol } = found.fit.beta;
    assert!((current_exponent.unwrap().value - 0.3).abs() < 0.003);
    assert!((activation_energy_kj_per_mol.unwrap().value - 24.94).abs() < 0.2);
    assert!(worst_error(&found.fit, &truth) < 0.02);
    assert!(found.validation[0].multibunch.rms_mv < 0.3);
    assert!(found.validation[0].one_bunch.rms_mv > 5.0);
    // Tables that do have the dependence are left as they are.
    assert_eq!(fitted(&cell, &joint, settings).beta, BetaCorrection::default());
}

#[test]
fn a_holder_stays_out_of_the_distribution() {
    let (base, truth) = (base(), weibull(10));
    let cell = aged(&base, 2.0, &truth);
    let held = [0.05, 0.08].map(|holder_ohm| Test { holder_ohm, ..TEST }.run(&cell));
    let fit = fitted(&base, &held, Settings { bunches: 10, ..Settings::default() });
    for (found, truth) in fit.discharges.iter().zip([0.05, 0.08]) {
        assert!((found.series_resistance_ohm.value - truth).abs() < 5e-4);
    }
    assert!(worst_error(&fit, &truth) < 0.03);

    // The size of the tables' own R_HF must not matter.
    let mut faint = base.clone();
    (faint.r_s_ohm, faint.surface.r_ohm) = (2e-4.into(), 2e-4.into());
    assert!(
        worst_error(
            &fitted(&faint, &held, Settings { bunches: 10, ..Settings::default() }),
            &truth
        ) < 0.03
    );
}

#[test]
fn the_aged_table_file_serves_both_models_with_every_section() {
    let mut base = base();
    base.surface_soc = Some(SurfaceSoc::new(vec![SocMode::new(0.005.into(), 100.0.into())]));
    base.core_heating = Some(CoreHeating::new(8.0, 200.0));
    base.hysteresis = Some(Hysteresis::new(0.01.into(), 20.0));
    let axes = Axes { temperature_c: vec![0.0, 50.0], ..Axes::default() };
    base.r_s_ohm = Table::new(axes, vec![0.025, 0.005]).unwrap();
    // Four equal bunches make a homogeneous cell with 1.5 times the tables' R_HF.
    let cell = aged(&base, 1.7, &[0.18; 4]);
    let fit = fitted(&base, &[TEST.run(&cell)], Settings { bunches: 4, ..Settings::default() });
    assert!((fit.table_scale - 1.5).abs() < 0.005, "{}", fit.table_scale);
    assert!(
        fit.rms_mv() < 0.2 && fit.discharges[0].table_model_rms_mv < 0.5,
        "{:?}",
        fit.discharges[0].rms_mv
    );
    let tables = fit.tables(&base).unwrap();
    let expected_v = Multibunch::new(&cell, 0.5).unwrap().step(1.0, 2.0, 10.0);
    assert!((Cell::new(&tables, 0.5).step(1.0, 2.0, 10.0) - expected_v).abs() < 1e-3);
}

#[test]
fn discharges_are_found_in_a_cycling_record_with_their_starting_soc() {
    let mut base = base();
    base.ocv_v = over_soc(|z| 2.45 + 1.2 * z);
    let cell = aged(&base, 2.0, &weibull(3));
    let mut rows: Vec<[f64; 3]> = Vec::new();
    // The second charge is not logged.
    for (soc, charge_rows) in [(0.6, 900), (1.0, 0), (1.0, 900)] {
        let start_s = rows.last().map_or(0.0, |row| row[0] + 5000.0);
        rows.extend(Test { soc, ..TEST }.rows(&cell).iter().map(|&[t, i, v]| [start_s + t, i, v]));
        for k in 0..charge_rows {
            rows.push([rows[rows.len() - 1][0] + 4.0, 2.0, 2.7 + f64::from(k) / 1000.0]);
        }
    }
    let found = discharges("life", &series(&rows), &base, &Setup::default()).unwrap();
    assert_eq!(
        found.iter().map(Discharge::name).collect::<Vec<_>>(),
        ["life #1", "life #2", "life #3"]
    );
    assert!((found[0].soc - 0.6).abs() < 0.002 && found[1].soc > 0.999);
    assert!(matches!(
        found[0].warnings[..],
        [Warning::NotFull { .. }, Warning::NoTemperature { .. }]
    ));
    assert!((found[1].delivered_ah() - found[2].delivered_ah()).abs() < 1e-9);

    let charging: Vec<_> = rows.iter().map(|&[t, i, v]| [t, i.abs(), v]).collect();
    let refused = discharges("life", &series(&charging), &base, &Setup::default());
    assert!(matches!(refused, Err(Error::NoDischarge { .. })));
}

#[test]
fn faulty_readings_neither_cut_a_discharge_nor_move_its_start() {
    let base = base();
    let mut rows = TEST.rows(&aged(&base, 2.0, &weibull(3)));
    let true_v = std::mem::replace(&mut rows[400][2], 0.0);
    rows[2][2] = 3.25;
    let setup = Setup { temperature_c: Some(25.0), ..Setup::default() };
    let [found] = &discharges("", &series(&rows), &base, &setup).unwrap()[..] else {
        panic!("cut in two")
    };
    assert!(
        matches!(found.warnings[..], [Warning::Spikes { count: 1, .. }]),
        "{:?}",
        found.warnings
    );
    assert!((found.samples[397].voltage_v - true_v).abs() < 1e-3);
}

#[test]
fn the_logging_rate_changes_neither_the_answer_nor_the_work() {
    let (base, truth) = (base(), weibull(8));
    let cell = aged(&base, 2.0, &truth);
    for dt_s in [0.1, 30.0] {
        let discharge = Test { dt_s, noise_v: 1e-5, ..TEST }.run(&cell);
        assert!(points::points(&discharge).len() < 800);
        let fit = fitted(&base, &[discharge], Settings { bunches: 8, ..Settings::default() });
        assert!(worst_error(&fit, &truth) < 0.01, "{dt_s} s: {}", worst_error(&fit, &truth));
    }
}

#[test]
fn impossible_requests_are_refused() {
    let base = base();
    let discharge = [Test { dt_s: 60.0, ..TEST }.run(&aged(&base, 2.0, &weibull(5)))];
    let refusal = |given: &[Discharge], settings| {
        fit(&base, given, &settings, &Progress::default()).unwrap_err()
    };
    let default = Settings::default;
    assert!(matches!(
        refusal(&discharge, Settings { bunches: 0, ..default() }),
        Error::Setting { .. }
    ));
    assert!(matches!(
        refusal(&discharge, Settings { bunches: 40, ..default() }),
        Error::TooFewRows { .. }
    ));
    assert!(matches!(
        refusal(&discharge, Settings { capacity_ah: Some(1.0), ..default() }),
        Error::TooDeep { .. }
    ));
    assert!(matches!(refusal(&[], default()), Error::TooFewRows { .. }));
}
