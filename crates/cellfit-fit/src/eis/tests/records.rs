use cellfit_lab::Series;
use cellfit_sim::{Cell, Model};
use cellfit_tables::Tables;

use super::*;
use crate::eis::{Error, Measurement, table_impedance_ohm};

fn slow_cell(s: Complex64) -> Complex64 {
    0.02 + arc(s, 0.015, 0.5, 0.9) + warburg(s, 0.002)
}

/// Sines of 1 A each at random phases, with noise on both channels and a curved drift.
fn multisine(hertz: &[f64], times: impl Iterator<Item = f64>, noise: f64) -> Series {
    let mut dice = Dice::new(20);
    let lines: Vec<_> = hertz.iter().map(|&f| (j_omega(f), dice.within(0.0, TAU))).collect();
    let (mut time_s, mut current_a, mut voltage_v) = (Vec::new(), Vec::new(), Vec::new());
    for t in times {
        let waves = || lines.iter().map(|&(s, phase)| (s, Complex64::cis(s.im * t + phase)));
        let response: f64 = waves().map(|(s, wave)| (slow_cell(s) * wave).re).sum();
        time_s.push(t);
        current_a
            .push(waves().map(|(_, wave)| wave.re).sum::<f64>() + 20.0 * noise * dice.normal());
        voltage_v.push(3.7 + response - 3e-4 * t + 2e-7 * t * t + noise * dice.normal());
    }
    Series::new(time_s, current_a, voltage_v).unwrap()
}

fn tenths(rows: u32) -> impl Iterator<Item = f64> {
    (0..rows).map(|k| 0.1 * f64::from(k))
}

/// Asserts the frequencies and impedances, and gives each error over its stated uncertainty.
#[track_caller]
fn assert_recovers(series: &Series, hertz: &[f64]) -> Vec<f64> {
    let Measurement { spectrum, periods, .. } = Measurement::from_record("", series).unwrap();
    assert_eq!(spectrum.frequency_hz().len(), hertz.len(), "{spectrum:?} {periods:?}");
    let uncertainty_ohm = periods.unwrap().uncertainty_ohm;
    let score = |(k, &f): (usize, &f64)| {
        assert_near(spectrum.frequency_hz()[k], f, 1e-3);
        let truth = slow_cell(j_omega(f));
        let error = (spectrum.impedance_ohm()[k] - truth).norm();
        assert!(error < 0.01 * truth.norm(), "{f} Hz is off by {}", error / truth.norm());
        error / uncertainty_ohm[k]
    };
    hertz.iter().enumerate().map(score).collect()
}

fn odd_lines(period_s: f64) -> Vec<f64> {
    [1, 3, 5, 7, 11, 17, 23, 31, 43, 59, 79, 101, 131].map(|k| f64::from(k) / period_s).to_vec()
}

#[test]
fn a_noisy_drifting_multisine_gives_its_impedance_within_one_percent() {
    let hertz = odd_lines(60.0);
    let scores = assert_recovers(&multisine(&hertz, tenths(4800), 2e-3), &hertz);
    let mean_square = scores.iter().map(|score| score * score).sum::<f64>() / scores.len() as f64;
    assert_near(mean_square.sqrt(), 1.0, 0.4);
}

#[test]
fn periods_need_be_neither_many_nor_whole_samples_nor_evenly_logged() {
    let hertz = odd_lines(60.0);
    assert_recovers(&multisine(&hertz, tenths(1200), 1e-4), &hertz);
    let kept = tenths(3000).enumerate().filter(|(k, _)| k % 701 != 700).map(|(_, t)| t);
    assert_recovers(&multisine(&hertz, kept, 1e-4), &hertz);
    let hertz = odd_lines(61.237);
    assert_recovers(&multisine(&hertz, tenths(3333), 1e-4), &hertz);
}

#[test]
fn distortion_that_repeats_in_every_period_enters_the_uncertainty() {
    let hertz = odd_lines(60.0);
    let clean = multisine(&hertz, tenths(3000), 0.0);
    let bent = clean.voltage_v().iter().zip(clean.current_a()).map(|(v, i)| v + 1e-4 * i * i);
    let series = Series::new(clean.time_s().to_vec(), clean.current_a().to_vec(), bent.collect());
    let found = Measurement::from_record("", &series.unwrap()).unwrap();
    assert!(found.periods.unwrap().uncertainty_ohm.iter().all(|&u| u > 2e-5));
}

#[test]
fn a_sine_gives_one_point() {
    for frequency_hz in [0.05, 0.37, 0.7, 2.0] {
        let series = multisine(&[frequency_hz], tenths(1000), 2e-4);
        assert_recovers(&series, &[frequency_hz]);
    }
}

/// The record of 20 mΩ and an RC arc of 10 mΩ and 3 s, logged every 10 ms.
fn driven(current_a: Vec<f64>) -> Series {
    let step = |arc_v: &mut f64, i: &f64| {
        *arc_v = 0.01 * i + (*arc_v - 0.01 * i) * (-0.01_f64 / 3.0).exp();
        Some(3.7 + 0.02 * i + *arc_v)
    };
    let voltage_v = current_a.iter().scan(0.0, step).collect();
    Series::new((0..current_a.len()).map(|k| 0.01 * k as f64).collect(), current_a, voltage_v)
        .unwrap()
}

fn pulses(amplitude_a: f64) -> Vec<f64> {
    [vec![amplitude_a; 500], vec![-amplitude_a; 500]].concat().repeat(8)
}

#[test]
fn pulses_are_found_among_other_steps() {
    let steps = [vec![0.0; 3000], vec![-4.0; 9000], vec![0.0; 1234], pulses(2.0), vec![0.0; 5000]];
    let found = Measurement::from_record("", &driven(steps.concat())).unwrap();
    assert_near(found.periods.unwrap().period_s, 10.0, 1e-6);
    assert!(found.spectrum.frequency_hz().len() > 20);
    let points = found.spectrum.frequency_hz().iter().zip(found.spectrum.impedance_ohm());
    for (k, (&f, z)) in points.enumerate() {
        assert_near(f, 0.1 * (2 * k + 1) as f64, 1e-6);
        assert!((z / (0.02 + arc(j_omega(f), 0.01, 3.0, 1.0)) - 1.0).norm() < 0.003, "{f}: {z}");
    }
}

#[test]
fn records_that_hold_no_impedance_are_declined_with_the_cause() {
    let cause = |series: Series| Measurement::from_record("", &series).unwrap_err();
    let mut dice = Dice::new(21);
    for current_a in
        [vec![1.0], vec![0.0; 2], vec![-1.0; 999], (0..999).map(|_| dice.normal()).collect()]
    {
        assert_eq!(cause(driven(current_a)), Error::NotPeriodic);
    }
    assert!(matches!(cause(driven(pulses(30.0))), Error::Cycling { .. }));
    let good = driven(pulses(1.0));
    let with =
        |current_a, voltage_v| Series::new(good.time_s().to_vec(), current_a, voltage_v).unwrap();
    assert_eq!(cause(with(pulses(-1.0), good.voltage_v().to_vec())), Error::CurrentSign);
    assert_eq!(cause(with(pulses(1.0), vec![3.5; good.rows()])), Error::NoResponse);
}

#[test]
fn the_tables_impedance_is_what_their_simulation_shows() {
    let tables = Tables::from_json(
        r#"{"format": "cellfit-tables", "version": 1,
            "cell": {"name": "simulated", "nominal_capacity_ah": 2, "capacity_ah": 2,
                     "nominal_voltage_v": 3.6, "voltage_min_v": 2.5, "voltage_max_v": 4.2},
            "ocv_v": {"soc": [0, 1], "values": [3.0, 4.2]}, "r_s_ohm": 0.02,
            "surface": {"r_ohm": 0.01, "tau_s": 2}, "diffusion": [{"r_ohm": 0.02, "tau_s": 20}],
            "surface_soc": {"modes": [{"soc_per_a": 0.02, "tau_s": 8}]},
            "hysteresis": {"magnitude_v": 0.02, "rate": 50}}"#,
    )
    .unwrap();
    let time_s: Vec<f64> = (0..24_000).map(|k| 0.025 * f64::from(k)).collect();
    let wave = |t: &f64| [0.01, 0.03, 0.11].iter().map(|f| 0.01 * (TAU * f * t).cos()).sum();
    let current_a: Vec<f64> = time_s.iter().map(wave).collect();
    let mut cell = Cell::new(&tables, 0.5);
    let voltage_v = current_a.iter().map(|&i| cell.step(0.025, i, 25.0)).collect();
    let series = Series::new(time_s, current_a, voltage_v).unwrap();
    let spectrum = Measurement::from_record("", &series).unwrap().spectrum;
    let expected = table_impedance_ohm(&tables, 0.5, 25.0, spectrum.frequency_hz());
    assert_eq!(expected.len(), 3);
    for (found, expected) in spectrum.impedance_ohm().iter().zip(expected) {
        assert!((found / expected - 1.0).norm() < 0.005, "{found} is not {expected}");
    }
}
