//! `cellfit eis`.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ffi::OsStr;

use crate::support::{Scratch, shared};

/// The impedance of 20 mΩ in series with an RC arc of 0.1 s.
fn impedance(frequency_hz: f64, arc_ohm: f64) -> (f64, f64) {
    let turn = TAU * frequency_hz * 0.1;
    (0.02 + arc_ohm / (1.0 + turn * turn), -arc_ohm * turn / (1.0 + turn * turn))
}

/// A simulated sweep from 1 kHz down, with six points a decade.
fn sweep(points: i32, arc_ohm: f64) -> String {
    let row = |k: i32| {
        let frequency_hz = 10.0_f64.powf(3.0 - f64::from(k) / 6.0);
        let (real, imag) = impedance(frequency_hz, arc_ohm);
        format!("{frequency_hz},{real},{imag}\n")
    };
    let header = "Frequency / Hz,Real Impedance / ohm,Imaginary Impedance / ohm\n";
    header.to_owned() + &(0..points).map(row).collect::<String>()
}

fn rows(scratch: &Scratch, name: &str) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_path(scratch.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], share: f64) {
    let near = found.iter().zip(expected).all(|(a, b)| (a / b - 1.0).abs() <= share);
    assert!(near && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

#[test]
fn a_temperature_series_gives_parameters_peaks_and_an_energy() {
    let scratch = Scratch::new();
    scratch.write("cold.csv", sweep(31, 0.04));
    scratch.write("warm.csv", sweep(31, 0.01));
    scratch.ok(&[
        &"eis",
        &"cold.csv",
        &"warm.csv",
        &"--circuit",
        &"R0-p(R1,C1)",
        &"--temperature",
        &"-5,25",
        &"--soc",
        &"0.5",
        &"-o",
        &"out",
    ]);
    assert_near(&scratch.column("out/spectra.csv", "r_s_ohm"), &[0.02, 0.02], 1e-6);
    assert_near(&scratch.column("out/spectra.csv", "tau_surf_s"), &[0.1, 0.1], 1e-6);
    assert_near(&scratch.column("out/spectra.csv", "C1"), &[2.5, 10.0], 1e-6);
    assert_near(&scratch.column("out/peaks.csv", "r_ohm"), &[0.04, 0.01], 0.02);
    let measured = scratch.column("out/points.csv", "imag_ohm");
    assert_near(&scratch.column("out/points.csv", "fit_imag_ohm"), &measured, 1e-6);
    let energy = 8.314_46 * 4.0_f64.ln() / (1.0 / 268.15 - 1.0 / 298.15);
    assert_near(&scratch.column("out/arrhenius.csv", "energy_j_per_mol")[1..2], &[energy], 1e-4);
    let report = scratch.read("out/report.html");
    for part in ["Nyquist plot", "Bode plot", "Residuals", "Relaxation times", "1000 K / T"] {
        assert!(report.contains(part), "{part}");
    }
}

#[test]
fn aborted_and_foreign_files_are_reported_and_the_batch_goes_on() {
    let scratch = Scratch::new();
    scratch.write("in/<b>good.csv", sweep(31, 0.01));
    scratch.write("in/aborted.csv", sweep(3, 0.01));
    scratch.write("in/notes.txt", "Cell 7 leaked.\n");
    let (_, stderr) = scratch.ok(&[&"eis", &"in", &"-o", &"out"]);
    assert!(stderr.contains("notes.txt is left out") && stderr.contains("aborted"), "{stderr}");
    let statuses: Vec<_> =
        rows(&scratch, "out/spectra.csv").iter().map(|row| row["status"].clone()).collect();
    assert_eq!(statuses, ["ok", "declined", "declined"]);
    let report = scratch.read("out/report.html");
    assert!(report.contains("notes.txt") && !report.contains("<b>good"));

    assert!(scratch.fails(&[&"eis", &"in/notes.txt", &"-o", &"none"]).contains("no spectrum"));
    assert!(!scratch.path("none").exists());
}

#[test]
fn bad_flags_say_what_to_change() {
    let scratch = Scratch::new();
    scratch.write("a.csv", sweep(31, 0.01));
    let output =
        scratch.command(&[&"eis", &"a.csv", &"--circuit", &"R0-p(R1,Q1)"]).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("at character 9"));
    assert!(scratch.fails(&[&"eis", &"a.csv", &"--soc", &"0.2,0.4"]).contains("one for each file"));
    assert!(scratch.fails(&[&"eis", &"a.csv", &"--min-frequency", &"1e6"]).contains("no point"));
    scratch.ok(&[
        &"eis",
        &"a.csv",
        &"--min-frequency",
        &"0.09",
        &"--max-frequency",
        &"101",
        &"-o",
        &"out",
    ]);
    assert_eq!(scratch.column("out/spectra.csv", "points"), [19.0]);
}

#[test]
fn a_sine_record_gives_its_point() {
    let scratch = Scratch::new();
    let (real, imag) = impedance(1.0, 0.01);
    let row = |k: i32| {
        let time_s = 0.02 * f64::from(k);
        let (sin, cos) = (TAU * time_s).sin_cos();
        format!("{time_s},{sin},{}\n", 3.7 + real * sin + imag * cos)
    };
    let samples: String = (0..400).map(row).collect();
    scratch.write("sine.csv", format!("Test Time / s,Current / A,Voltage / V\n{samples}"));
    scratch.ok(&[&"eis", &"sine.csv", &"-o", &"out"]);
    let point =
        ["frequency_hz", "real_ohm", "imag_ohm"].map(|name| scratch.column("out/points.csv", name));
    assert_near(&point.concat(), &[1.0, real, imag], 1e-6);
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn the_measured_multisine_is_a_spectrum_like_any_other() {
    let path = shared("data/cells/multisine/Measured_PMS_50per_25degC.mat");
    let scratch = Scratch::new();
    scratch.ok(&[&"eis", &path, &"-o", &"out"]);
    assert_near(&scratch.column("out/spectra.csv", "period_s"), &[60.0], 1e-6);
    assert!(scratch.column("out/spectra.csv", "residual")[0] < 0.08);
    let [real, uncertainty] =
        ["real_ohm", "uncertainty_ohm"].map(|name| scratch.column("out/points.csv", name));
    assert!(real.len() >= 20 && uncertainty.iter().all(|&u| u > 0.0));
    assert_near(&real, &vec![0.047; real.len()], 0.15);
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn a_measured_series_fits_closely_and_alike_on_any_thread_count() {
    let folder = shared("data/cells/panasonic-18650pf/25degC/EIS");
    let scratch = Scratch::new();
    for threads in ["1", "3"] {
        let mut command =
            scratch.command(&[&"eis", &folder, &"--capacity", &"2.9", &"-o", &threads]);
        assert!(command.env("RAYON_NUM_THREADS", threads).output().unwrap().status.success());
    }
    for name in ["spectra.csv", "points.csv", "drt.csv", "report.html"] {
        assert!(scratch.read(&format!("1/{name}")) == scratch.read(&format!("3/{name}")), "{name}");
    }
    let rows = rows(&scratch, "1/spectra.csv");
    let residuals: Vec<f64> = rows.iter().filter_map(|row| row["residual"].parse().ok()).collect();
    assert_eq!((rows.len(), residuals.len()), (15, 14));
    assert!(residuals.iter().all(|&residual| residual < 0.01), "{residuals:?}");
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn every_instruments_spectrum_is_fitted_or_declined_with_a_reason() {
    let folder = shared("data/formats");
    let expected = std::fs::read_to_string(folder.join("expected.json")).unwrap();
    let expected: Vec<serde_json::Value> = serde_json::from_str(&expected).unwrap();
    let cases = || expected.iter().filter(|case| case["spectra"].is_u64());
    let paths: Vec<_> = cases().map(|case| folder.join(case["file"].as_str().unwrap())).collect();
    let mut args: Vec<&dyn AsRef<OsStr>> = vec![&"eis", &"-o", &"out"];
    args.extend(paths.iter().map(|path| path as &dyn AsRef<OsStr>));
    let scratch = Scratch::new();
    scratch.ok(&args);
    let rows = rows(&scratch, "out/spectra.csv");
    assert_eq!(rows.len() as u64, cases().filter_map(|case| case["spectra"].as_u64()).sum::<u64>());
    for row in rows {
        let close = row["residual"].parse().is_ok_and(|residual: f64| residual < 0.05);
        assert!(close || !row["warnings"].is_empty(), "{row:?}");
    }
}
