//! The library as a script uses it: data in memory, one campaign, and cancellation.

use std::sync::atomic::{AtomicUsize, Ordering};

use cellfit::{
    ErrorKind, Frame, Manifest, Observer, Outcome, Progress, ReadOptions, SimulateOptions, Source,
    TableFile, ValidateOptions, Values,
};
use serde_json::{Value, json};

use crate::support::{Scratch, repository};

fn demo(file: &str) -> Source {
    repository("data/demo/25degC").join(file).into()
}

/// A demo file as a frame in memory.
fn held(file: &str, name: &str) -> Source {
    let read = cellfit::read(&[demo(file)], &ReadOptions::default()).unwrap();
    Frame::new(name, read.frame().columns().to_vec()).unwrap().to_source().unwrap()
}

fn frame(columns: &[(&str, &[f64])]) -> Source {
    let columns = columns.iter().map(|&(name, all)| (name.into(), Values::Numbers(all.into())));
    Frame::new("frame", columns.collect()).unwrap().to_source().unwrap()
}

fn manifest(tests: Value, data: &[Source]) -> Manifest {
    let cell = json!({
        "name": "Demo", "nominal_capacity_ah": 5, "nominal_voltage_v": 3.63,
        "voltage_min_v": 2.5, "voltage_max_v": 4.2,
    });
    let keys = json!({ "cell": cell, "fit": { "plain": true }, "test": tests });
    Manifest::from_keys(&keys, data).unwrap()
}

fn tables() -> TableFile {
    TableFile::load(repository("fits/demo/tables.json")).unwrap()
}

#[test]
fn the_order_of_tests_and_copies_of_files_change_nothing() {
    let data = [
        held("discharge_1C.csv", "one"),
        held("discharge_2C.csv", "two"),
        held("discharge_2C.csv", "two again"),
    ];
    let test = |name: &str| json!({ "kind": "discharge", "files": name, "ambient_c": 25 });
    let fit = |names: &[&str]| {
        let tests = names.iter().map(|name| test(name)).collect();
        cellfit::fit(&manifest(tests, &data), &Progress::default()).unwrap()
    };
    let (first, reversed) = (fit(&["one", "two"]), fit(&["two", "one"]));
    assert!(first.tables.to_json().unwrap() == reversed.tables.to_json().unwrap());
    assert_eq!(first.summary(), reversed.summary());

    let copied = fit(&["two again", "one", "two"]);
    assert!(copied.warnings().contains(&"two again is a copy of two, and is left out".into()));
    assert!(
        copied.tables.ocv_v == first.tables.ocv_v && copied.tables.r_s_ohm == first.tables.r_s_ohm
    );
}

#[test]
fn fitted_rows_cannot_validate_under_another_name_or_window() {
    let data = [held("discharge_1C.csv", "one"), held("discharge_1C.csv", "other")];
    let tests = json!([
        { "kind": "discharge", "files": "one" },
        { "kind": "validation", "files": "other", "start_s": 1000 },
    ]);
    let error = cellfit::fit(&manifest(tests, &data), &Progress::default()).unwrap_err();
    let message = error.to_string();
    assert!(
        message.contains("test 2: other") && message.contains("also fitted, as one"),
        "{message}"
    );
}

#[test]
fn a_cancelled_fit_says_so() {
    struct Impatient(AtomicUsize);
    impl Observer for Impatient {
        fn stage(&self, _: &str, _: u64) {}
        fn step(&self) {
            self.0.fetch_add(1, Ordering::Relaxed);
        }
        fn is_cancelled(&self) -> bool {
            self.0.load(Ordering::Relaxed) > 2
        }
    }
    let manifest = manifest(json!([{ "kind": "pulse", "files": "p" }]), &[held("pulses.csv", "p")]);
    let error = cellfit::fit(&manifest, &Progress::to(Impatient(0.into()))).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Cancelled));
}

#[test]
fn a_frame_simulates_to_the_bytes_of_its_file() {
    let scratch = Scratch::new();
    let (options, profile) = (SimulateOptions::default(), held("drive_cycle.csv", "drive"));
    let result = cellfit::simulate(&tables(), &profile, &options, &Progress::default()).unwrap();
    result.write(&scratch.path("library.csv")).unwrap();
    let (tables, file) = (repository("fits/demo/tables.json"), demo("drive_cycle.csv"));
    scratch.ok(&[&"simulate", &tables, &file.path(), &"-o", &"command.csv"]);
    assert!(scratch.read("library.csv") == scratch.read("command.csv"));
}

#[test]
fn simulate_and_validate_take_the_air_column_and_bridge_a_gap_alike() {
    // Half an hour at 1 A is logged; then the counter alone sees 2 A·h leave in a gap of three hours.
    let time_s: Vec<f64> =
        (0..=190).map(|row| f64::from(10 * row + 10_800 * i32::from(row > 180))).collect();
    let current_a: Vec<f64> = (0..=190).map(|row| -f64::from((1..=180).contains(&row))).collect();
    let counter_ah: Vec<f64> =
        (0..=190).map(|row| if row > 180 { -2.5 } else { -f64::from(row) / 360.0 }).collect();
    let mut columns = vec![
        ("Test Time / s", &time_s[..]),
        ("Current / A", &current_a),
        ("Net Capacity / Ah", &counter_ah),
        ("Ambient Temperature / degC", &[5.0; 191]),
    ];
    let (tables, quiet) = (tables(), Progress::default());
    let simulated =
        cellfit::simulate(&tables, &frame(&columns), &SimulateOptions::default(), &quiet);
    let simulated = simulated.unwrap().frame.unwrap();
    let column = |header| simulated.numbers(header).unwrap();
    assert_eq!(column("Test Time / s"), time_s);
    assert_eq!(column("Surface Temperature / degC"), [5.0; 191]);
    assert!((column("SOC / 1")[190] - (1.0 - 2.5 / tables.cell.capacity_ah)).abs() < 1e-9);

    columns.push(("Voltage / V", column("Voltage / V")));
    let mut options = ValidateOptions::default();
    options.soc = Some(1.0);
    let scored = cellfit::validate(&tables, &[frame(&columns)], &options, &quiet).unwrap();
    assert_eq!(scored.records[0].temperature_c, 5.0);
    assert!(scored.records[0].errors.max_v < 1e-9, "{scored}");
}

#[test]
fn simulate_can_start_as_validate_does_and_either_takes_a_hysteresis_state() {
    let mut hysteretic: Value = serde_json::from_str(&tables().to_json().unwrap()).unwrap();
    hysteretic["hysteresis"] = json!({ "magnitude_v": 0.02, "rate": 10 });
    let scratch = Scratch::new();
    scratch.write("t.json", hysteretic.to_string());
    scratch.write("p.csv", "Time / s,Current / A,Voltage / V\n0,0,3.7\n10,0,3.7\n20,-1,3.68\n");
    let first = |flags: &str, header: &str| {
        scratch.line(0, &format!("simulate t.json p.csv -o s.csv {flags}"));
        scratch.column("s.csv", header)[0]
    };
    let rested_v = |state| first(&format!("--soc 0.5 --hysteresis {state}"), "Voltage / V");
    assert!((rested_v(1) - rested_v(-1) - 0.04).abs() < 1e-9);

    scratch.line(0, "validate t.json p.csv --model tables --hysteresis -1 -o out");
    let soc = scratch.column("out/errors.csv", "initial_soc")[0];
    assert_eq!(first("--start-from-voltage --hysteresis -1", "SOC / 1"), soc);
    assert!((scratch.column("s.csv", "Voltage / V")[0] - 3.7).abs() < 1e-6);
    scratch.line(2, "validate t.json p.csv --hysteresis 2");
}

#[test]
fn a_pattern_that_the_shell_left_alone_is_expanded_in_counting_order() {
    let scratch = Scratch::new();
    for name in ["cycle_10.csv", "cycle_2.csv"] {
        scratch.write(name, std::fs::read(demo("discharge_2C.csv").path()).unwrap());
    }
    let tables = repository("fits/demo/tables.json");
    scratch.ok(&[&"validate", &tables, &"cycle_*.csv", &"--model", &"tables", &"-o", &"out"]);
    let records = &scratch.json("out/summary.json")["records"];
    assert_eq!([&records[0]["file"], &records[1]["file"]], ["cycle_2.csv", "cycle_10.csv"]);
    assert!(scratch.fails(&[&"validate", &tables, &"none_*.csv"]).contains("none_*.csv"));
}
