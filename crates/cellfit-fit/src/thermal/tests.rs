use cellfit_sim::{Demand, ModelKind, Runner};
use cellfit_tables::{Axes, Branch, CellInfo, Table};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Normal};

use super::*;
use crate::solver::{Dense, Problem, jacobian_error};

/// A 40 Ah cell with German's thermal parameters, whose resistance falls as it warms.
fn cell(scale: f64) -> Tables {
    let ocv_v = Table::new(Axes { soc: vec![0.0, 1.0], ..Axes::default() }, vec![3.3, 4.1]);
    let axes = Axes { temperature_c: vec![20.0, 40.0], ..Axes::default() };
    let r_s_ohm = Table::new(axes, vec![1.6e-3 * scale, 1e-3 * scale]);
    let info = CellInfo::new("Simulated", 40.0, 3.7, [2.7, 4.2]);
    let (surface, diffusion) = (Branch::new(5e-4, 0.1), vec![Branch::new(8e-4, 30.0)]);
    let mut tables =
        Tables::new(info, ocv_v.unwrap(), r_s_ohm.unwrap(), surface, diffusion).unwrap();
    tables.thermal = Some(Thermal::new(0.414, 940.0));
    tables
}

/// A simulated test at 25 °C, by a noisy sensor that reads 0.7 K high.
fn simulated(seed: u64, seconds: u32, load: impl Fn(u32) -> f64) -> Test {
    let tables = cell(1.0);
    let model = ModelKind::Tables.start(&tables, 0.5).unwrap();
    let mut runner = Runner::new(model, &tables).self_heating(25.0).unwrap();
    let mut noise = Normal::new(0.0, 0.03).unwrap().sample_iter(ChaCha8Rng::seed_from_u64(seed));
    let rows = (0..=seconds).map(|t| runner.step(t.into(), Demand::Current(load(t)), 25.0));
    let rows: Vec<_> = rows.collect();
    let (current_a, voltage_v) = rows.iter().map(|row| (row.current_a, row.voltage_v)).unzip();
    let read_c = rows.iter().map(|row| row.temperature_c + 0.7 + noise.next().unwrap()).collect();
    let series = Series::new((0..=seconds).map(f64::from).collect(), current_a, voltage_v);
    let series = series.unwrap().with_temperature(read_c).unwrap();
    Test { ambient_c: Some(25.0), ..Test::new("simulated", series) }
}

/// German's ±80 A with a period of 10 s, and then a rest.
fn square_wave(seed: u64) -> Test {
    let load =
        |t| if (101..=2600).contains(&t) { [-80.0, 80.0][(t as usize - 1) / 5 % 2] } else { 0.0 };
    simulated(seed, 4500, load)
}

fn assert_germans(found: &ThermalFit) {
    let Thermal { r_th_k_per_w, c_th_j_per_k, .. } = found.thermal;
    assert!((r_th_k_per_w / 0.414 - 1.0).abs() < 0.02, "{r_th_k_per_w}");
    assert!((c_th_j_per_k / 940.0 - 1.0).abs() < 0.02, "{c_th_j_per_k}");
}

#[test]
fn a_square_wave_gives_germans_parameters_even_from_wrong_resistances() {
    for scale in [1.0, 1.5] {
        let found = fit(&cell(scale), &[square_wave(1)]).unwrap();
        println!("{:?}", found.thermal);
        assert_germans(&found);
        assert!((found.records[0].offset_k - 0.7).abs() < 0.01 && found.rms_error_k < 0.035);
    }
}

#[test]
fn a_discharge_without_a_rest_will_do() {
    let discharge = simulated(2, 800, |t| if t > 0 { -80.0 } else { 0.0 });
    assert_germans(&fit(&cell(1.0), &[discharge]).unwrap());
}

#[test]
fn the_intervals_cover_the_truth() {
    let covers = |seed| {
        let thermal = fit(&cell(1.0), &[square_wave(seed)]).unwrap().thermal;
        let ([a, b], [c, d]) =
            (thermal.r_th_interval_k_per_w.unwrap(), thermal.c_th_interval_j_per_k.unwrap());
        assert!(b / a < 1.02 && d / c < 1.04);
        usize::from((a..b).contains(&0.414)) + usize::from((c..d).contains(&940.0))
    };
    assert!((0..20).map(covers).sum::<usize>() >= 34);
}

#[test]
fn the_jacobian_matches_finite_differences() {
    let records = [1, 2].map(|seed| Heated::new(&cell(1.0), &square_wave(seed)).unwrap());
    let (problem, x) = (Warming(&records), [-0.5, 6.5, 0.3, 0.2, 1.0, -0.4]);
    assert!(jacobian_error(&problem, &x) < 1e-6);
    let (found, wanted) = (problem.linearize(&x), Dense(&problem).linearize(&x));
    assert!((found.gradient - &wanted.gradient).norm() < 1e-10 * wanted.gradient.norm());
    assert!(
        (found.hessian.lower_triangle() - &wanted.hessian).norm() < 1e-10 * wanted.hessian.norm()
    );
}

#[test]
fn a_warming_chamber_is_not_taken_for_self_heating() {
    let mut test = simulated(3, 4000, |t| if t % 1000 == 1 { -4.0 } else { 0.0 });
    let drifting_c = test.series.time_s().iter().map(|t| 25.0 + 3.0 * (t / 500.0).sin()).collect();
    test.series = test.series.with_temperature(drifting_c).unwrap();
    assert_eq!(fit(&cell(1.0), &[test]).unwrap_err(), Error::Undetermined);
    let idle = simulated(4, 100, |_| 0.0);
    assert!(matches!(fit(&cell(1.0), &[idle]), Err(Error::NoRise { .. })));
}
