//! Protocols, `limits`, `compare`, and a fit's pulses, exclusions and OCV file.

use std::fmt::Write;

use crate::support::Scratch;

/// 2 Ah with an OCV from 3 V to 4.2 V in a straight line, behind `r_ohm`.
fn tables(capacity_ah: f64, r_ohm: f64) -> String {
    format!(
        r#"{{"format": "cellfit-tables", "version": 1,
        "cell": {{"name": "Linear", "nominal_capacity_ah": 2, "capacity_ah": {capacity_ah},
                 "nominal_voltage_v": 3.6, "voltage_min_v": 2.5, "voltage_max_v": 4.2}},
        "ocv_v": {{"soc": [0, 1], "values": [3.0, 4.2]}}, "r_s_ohm": {r_ohm},
        "surface": {{"r_ohm": 0, "tau_s": 1}}, "diffusion": []}}"#
    )
}

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("new.json", tables(2.0, 0.05));
    scratch
}

#[track_caller]
fn near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}

#[test]
fn a_protocol_repeats_and_its_result_replays_as_a_profile() {
    let scratch = scratch();
    let steps = "Discharge at 1C until 3.5 V; Charge at 4 W until 4.1 V; Hold at 4.1 V until C/20";
    let (summary, warnings) = scratch.ok(&[
        &"simulate",
        &"new.json",
        &"-o",
        &"a.csv",
        &"--step",
        &steps,
        &"--repeat",
        &"2",
        &"--temperature",
        &"25",
    ]);
    assert!(summary.contains("1800.0") && summary.contains("Hold at 4.1 V"), "{summary}");
    assert_eq!(warnings, "");
    let last = |header| *scratch.column("a.csv", header).last().unwrap();
    assert_eq!([last("Step Count / 1"), last("Cycle Count / 1")], [6.0, 2.0]);
    near(last("Current / A"), 0.1, 1e-8);

    scratch.line(0, "simulate new.json a.csv -o b.csv");
    let [first, again] = ["a.csv", "b.csv"].map(|file| scratch.column(file, "Voltage / V"));
    assert_eq!(first.len(), again.len());
    first.into_iter().zip(again).for_each(|(a, b)| near(a, b, 1e-6));
}

#[test]
fn a_step_that_never_ends_fails_and_writes_nothing() {
    let scratch = scratch();
    let step = "Discharge at 1C until 2 V";
    let error = scratch.fails(&[&"simulate", &"new.json", &"-o", &"a.csv", &"--step", &step]);
    assert!(error.contains("can never end") && !scratch.path("a.csv").exists(), "{error}");
    scratch.line(2, "simulate new.json -o a.csv");
    scratch.line(2, "simulate new.json -o a.csv --step Rest");
}

#[test]
fn a_pack_holds_its_own_voltage_and_ends_on_its_first_cell() {
    let scratch = scratch();
    let cells = "soc = [[0.9, 0.9, 0.9], [0.8, 0.8, 0.8]]";
    scratch.write(
        "pack.toml",
        format!("tables = 'new.json'\nseries = 2\nparallel = 3\n[cells]\n{cells}"),
    );
    let steps = "Discharge at 1C until 3.5 V in any cell; Hold at 7.5 V until C/10";
    for method in ["full", "reduced"] {
        scratch.ok(&[
            &"pack",
            &"pack.toml",
            &"-o",
            &"out",
            &"--step",
            &steps,
            &"--method",
            &method,
        ]);
        let steps = &scratch.json("out/summary.json")["steps"];
        let figure = |step: usize, key: &str| steps[step][key].as_f64().unwrap();
        near(figure(0, "duration_s"), 0.3 * 3600.0, 1e-3);
        near(figure(0, "end_current_a"), -6.0, 1e-9);
        near(figure(1, "end_current_a"), 0.6, 1e-6);
        near(*scratch.column("out/pack.csv", "Voltage / V").last().unwrap(), 7.5, 1e-6);
    }
}

#[test]
fn limits_follow_ohms_law_and_the_flags() {
    let scratch = scratch();
    let flags = "--soc 0.5 --duration 6 --temperature -10 --min-voltage 3 --max-charge-current 4";
    scratch.line(0, &format!("limits new.json -o out {flags}"));
    let current_a = scratch.column("out/limits.csv", "current_a");
    near(current_a[0], -0.6 / 0.051, 1e-4);
    assert_eq!(current_a[1], 4.0);
    assert!(scratch.read("out/limits.csv").contains("0.5,-10,6,charge,4,"));
    near(scratch.column("out/dcir.csv", "r_ohm")[0], 0.051, 1e-9);
    near(scratch.column("out/rates.csv", "capacity_ah")[3], 2.0 * (1.0 - 0.1 / 1.2), 1e-6);
    scratch.line(2, "limits new.json -o out --soc 50");
}

#[test]
fn compare_gives_the_differences_from_the_first() {
    let scratch = scratch();
    scratch.write("aged.json", tables(1.6, 0.06));
    let (text, _) = scratch.line(0, "compare new.json aged.json -o out");
    assert!(text.contains("aged.json") && text.contains("-20.0 %"), "{text}");
    let aged = &scratch.json("out/summary.json")["cells"][1];
    near(
        aged["difference"]["dcir_ohm"].as_f64().unwrap(),
        0.01 + 12.0 / 5760.0 - 12.0 / 7200.0,
        1e-9,
    );
    scratch.line(2, "compare new.json -o out");
}

/// Ten times a pulse of 10 s and a step of 5 min, each with its rest, on the linear cell. The fifth
/// load reads 200 mV low.
fn pulse_test(extra: &str, test_keys: &str) -> Scratch {
    let mut text = "Test Time / s,Current / A,Voltage / V\n0,0,4.2\n10,0,4.2\n".to_owned();
    let (mut time_s, mut soc) = (10, 1.0);
    for (load, duration_s) in (1..).zip([10, 300].repeat(10)) {
        for (current_a, rows, dt_s) in [(-2.0, duration_s, 1), (0.0, 10, 1), (0.0, 40, 30)] {
            for _ in 0..rows {
                (time_s, soc) = (time_s + dt_s, soc + current_a * f64::from(dt_s) / 7200.0);
                let r_ohm = if load == 5 { 0.15 } else { 0.05 };
                writeln!(text, "{time_s},{current_a},{:.6}", 3.0 + 1.2 * soc + r_ohm * current_a)
                    .unwrap();
            }
        }
    }
    let scratch = Scratch::new();
    scratch.write("pulses.csv", text);
    scratch.write(
        "cell.toml",
        format!(
            "[cell]\nname = 'Linear'\nnominal_capacity_ah = 2\nnominal_voltage_v = 3.6\n\
             voltage_min_v = 3\nvoltage_max_v = 4.2\n{extra}\n[fit]\nplain = true\n\
             [[test]]\nkind = 'pulse'\nfiles = 'pulses.csv'\nambient_c = 25\n{test_keys}"
        ),
    );
    scratch
}

#[test]
fn a_fit_lists_its_pulses_and_leaves_out_an_excluded_one() {
    let scratch = pulse_test("", "exclude = [{ pulse = 5 }]");
    let (text, _) = scratch.line(0, "fit cell.toml -o out");
    assert!(text.contains("Next steps") && text.contains("No unseen record"), "{text}");
    let [r_ohm, error_v] =
        ["r_10s_ohm", "rms_error_v"].map(|it| scratch.column("out/pulses.csv", it));
    assert_eq!(r_ohm.len(), 20);
    for (pulse, (r_ohm, error_v)) in (1..).zip(r_ohm.into_iter().zip(error_v)) {
        near(r_ohm, if pulse == 5 { 0.15 } else { 0.05 } + 12.0 / 7200.0, 1e-5);
        near(error_v, if pulse == 5 { 0.2 } else { 0.0 }, 0.01);
    }
    assert!(scratch.read("out/pulses.csv").contains(",5,false\n"));
}

#[test]
fn a_fit_keeps_a_given_ocv() {
    let scratch = pulse_test("ocv_file = 'ocv.csv'", "exclude = [{ from_s = 5470, to_s = 5490 }]");
    scratch.write("ocv.csv", "SOC / %;Voltage / V\n100;4,2\n50;3,605\n0;3\n");
    scratch.line(0, "fit cell.toml -o out");
    let tables = cellfit_tables::Tables::from_json(&scratch.read("out/tables.json")).unwrap();
    near(tables.ocv_v.at(0.5, 25.0, 0.0), 3.605, 1e-5);
    near(tables.ocv_v.at(0.25, 25.0, 0.0), 3.3025, 1e-5);
    assert!(tables.provenance.unwrap().inputs.iter().any(|input| input.file == "ocv.csv"));
}

#[test]
fn exclusions_and_ocv_files_that_make_no_sense_are_refused() {
    for (keys, cause) in [
        ("exclude = [{ pulse = 21 }]", "has no pulse 21"),
        ("exclude = [{ from_s = 1e6 }]", "nothing to exclude"),
        ("exclude = [{ pulse = 1, to_s = 5 }]", "either"),
        ("exclude = [{ file = 'other.csv', pulse = 1 }]", "pulses.csv"),
    ] {
        let error = pulse_test("", keys).line(1, "fit cell.toml -o out").1;
        assert!(error.contains(cause) && error.contains("cell.toml"), "{error}");
    }
    let scratch = pulse_test("ocv_file = 'ocv.csv'", "");
    for (text, cause) in [
        ("soc,ocv_v\n0,3000\n0.5,3600\n1,4200\n", "in volts"),
        ("soc,ocv_v\n0,4.2\n0.5,3.6\n1,3\n", "depth of discharge"),
        ("soc,ocv_v\n0,3\n0.5,3.6\n0.5,3.7\n1,4.2\n", "each SOC once"),
        ("x,y\n0,3\n0.5,3.6\n1,4.2\n", "needs a column"),
    ] {
        scratch.write("ocv.csv", text);
        let error = scratch.line(1, "fit cell.toml -o out").1;
        assert!(error.contains(cause) && error.contains("ocv.csv"), "{error}");
    }
}
