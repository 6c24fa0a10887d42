//! `simulate` and `validate`.

use crate::support::{Scratch, shared};

const VOLTAGE: &str = "Voltage / V";

/// A datasheet model as a user would write it: 2 Ah, 3 V to 4 V, 50 mΩ.
pub const TABLES: &str = r#"{"format": "cellfit-tables", "version": 1,
  "cell": {"name": "<By hand>", "nominal_capacity_ah": 2, "capacity_ah": 2,
           "nominal_voltage_v": 3.6, "voltage_min_v": 3.2, "voltage_max_v": 4.2},
  "ocv_v": {"soc": [0, 1], "values": [3, 4]}, "r_s_ohm": 0.05,
  "surface": {"r_ohm": 0, "tau_s": 1}, "diffusion": [],
  "thermal": {"r_th_k_per_w": 10, "c_th_j_per_k": 60}}"#;

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (a, b) in found.iter().zip(expected) {
        assert!((a - b).abs() <= tolerance, "{a} is not {b}");
    }
}

fn scratch(profile: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t.json", TABLES);
    scratch.write("p.csv", profile);
    scratch
}

/// Simulates into o.csv, and gives the messages.
fn simulate(scratch: &Scratch, options: &str) -> String {
    let line = format!("simulate t.json p.csv -o o.csv {options}");
    scratch.line(0, &line).1
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn the_known_cell_is_matched() {
    let known = shared("data/known");
    let (scratch, profile) = (Scratch::new(), known.join("cell_profile.csv"));
    scratch.ok(&[&"simulate", &known.join("tables.json"), &profile, &"-o", &"o.csv", &"--soc=0.9"]);
    let answer = scratch.column(profile.to_str().unwrap(), VOLTAGE);
    assert_near(&scratch.column("o.csv", VOLTAGE), &answer, 1e-4);
}

#[test]
fn a_profile_is_replayed_to_its_end_unless_told_to_stop() {
    let scratch = scratch("Time / s,Current / A\n0,0\n1800,-2\n2880,-2\n3240,-2\n");
    assert!(simulate(&scratch, "").contains("lower voltage limit at 2880.0 s"));
    assert_near(&scratch.column("o.csv", VOLTAGE), &[4.0, 3.4, 3.1, 3.0], 1e-9);
    simulate(&scratch, "--stop-at-limits --max-step 100");
    let voltage_v = scratch.column("o.csv", VOLTAGE);
    assert!(matches!(voltage_v[..], [.., before, last] if before >= 3.2 && last < 3.2));
}

#[test]
fn power_is_met_or_its_shortfall_is_named() {
    let scratch = scratch("Time / s,Power / W\n0,0\n1,-20\n2,5\n3,-500\n");
    let said = simulate(&scratch, "--soc 0.8");
    assert!(said.contains("cannot be delivered on 1 row, first at 3.0 s"), "{said}");
    assert_near(&scratch.column("o.csv", "Power / W")[..3], &[0.0, -20.0, 5.0], 1e-7);
}

#[test]
fn the_temperature_comes_from_the_column_a_flag_or_the_thermal_model() {
    let scratch = scratch("Time / s,Current / A,Temperature / degC\n0,0,7\n600,-2,8\n");
    let warmed_c = -10.0 + 2.0 * (1.0 - f64::exp(-1.0));
    let cases =
        [("", [7.0, 8.0]), ("--temperature -5", [-5.0; 2]), ("--ambient -10", [-10.0, warmed_c])];
    for (options, expected_c) in cases {
        simulate(&scratch, options);
        assert_near(&scratch.column("o.csv", "Surface Temperature / degC"), &expected_c, 1e-9);
    }
}

#[test]
fn bad_input_leaves_the_earlier_result_whole() {
    let scratch = scratch("Time / s,Current / A\n0,0\n1,-2\n");
    scratch.write("o.csv", "earlier");
    scratch
        .write("cold.json", TABLES.replace(r#"{"r_th_k_per_w": 10, "c_th_j_per_k": 60}"#, "null"));
    let said = scratch.line(1, "simulate cold.json p.csv -o o.csv --ambient 25").1;
    assert!(said.contains("cold.json") && said.contains("no \"thermal\" section"), "{said}");
    assert!(scratch.line(1, "simulate t.json p.csv -o p.csv").1.contains("is an input"));
    assert!(scratch.line(2, "simulate t.json p.csv -o o.csv --soc 90").1.contains("fraction"));
    assert_eq!(scratch.read("o.csv"), "earlier");
}

#[test]
fn validate_finds_the_soc_and_compares_the_models() {
    let scratch = scratch("Time / s,Current / A,Voltage / V\n0,0,3.8\n360,-2,3.59\n720,-2,3.49\n");
    scratch.write("d.json", TABLES.replace("0.05", "0.055"));
    let (json, _) = scratch.line(0, "validate t.json p.csv --datasheet d.json -o out --json");
    let summary: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(summary, scratch.json("out/summary.json"));
    assert_eq!(summary["by_temperature"][1]["model"], "datasheet");
    let column = |name| scratch.column("out/errors.csv", name);
    assert_near(&column("initial_soc"), &[0.8, 0.8], 1e-9);
    assert_near(&column("max_v"), &[0.01, 0.0], 1e-9);
    assert_near(&column("mean_absolute_percent"), &[2.0 / 3.0 / 3.6, 0.0], 1e-9);
    assert!(scratch.read("out/report.html").contains("&lt;By hand&gt;"));
}
