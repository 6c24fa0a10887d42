//! `pack`.

use std::fmt::Write;

use crate::simulate::{TABLES, assert_near};
use crate::support::{Scratch, repository, shared};

fn scratch(pack: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t.json", TABLES);
    scratch.write("pack.toml", format!("tables = \"t.json\"\n{pack}"));
    let rows: String = (0..=60).map(|k| format!("{},-4\n", 60 * k)).collect();
    scratch.write("p.csv", format!("Time / s,Current / A\n{rows}"));
    scratch
}

/// Runs the pack into `out`, and gives the messages.
fn pack(scratch: &Scratch, code: i32, options: &str) -> String {
    scratch.line(code, &format!("pack pack.toml p.csv -o out {options}")).1
}

fn rms(found: impl Iterator<Item = f64>, expected: &[f64]) -> f64 {
    let squares: f64 = found.zip(expected).map(|(a, b)| (a - b).powi(2)).sum();
    (squares / expected.len() as f64).sqrt()
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn the_known_pack_is_matched() {
    let known = shared("data/known");
    let scratch = Scratch::new();
    scratch.ok(&[
        &"pack",
        &known.join("pack.toml"),
        &known.join("pack_profile.csv"),
        &"-o",
        &"out",
    ]);
    let answer = |name| scratch.column(known.join("pack_answer.csv").to_str().unwrap(), name);
    assert_near(&scratch.column("out/pack.csv", "Voltage / V"), &answer("voltage_v"), 5e-4);
    let fifth = scratch.column("out/cells.csv", "current_a").into_iter().skip(4).step_by(6);
    assert!(rms(fifth, &answer("current_2_2_a")) < 0.03);
}

#[test]
fn an_aged_cell_limits_the_pack_and_is_named() {
    let scratch = scratch(
        "topology = \"scm\"\nseries = 3\nparallel = 2\n\
         [[cell]]\nseries = 2\nparallel = 1\ntables = \"aged.json\"",
    );
    scratch.write("aged.json", TABLES.replace("\"capacity_ah\": 2", "\"capacity_ah\": 1.5"));
    let said = pack(&scratch, 0, "--stop-at-limits --method compare");
    assert!(said.contains("cell at series 2, parallel 1 passes its lower voltage limit"), "{said}");
    assert!(said.contains("assumes one table file") && said.contains("assumes parallel cell"));
    let summary = scratch.json("out/summary.json");
    assert_eq!(summary["limits"][0]["time_s"], summary["stopped_at_s"]);
    assert!(scratch.json("out/timing.json")["reduced_s"].as_f64().unwrap() > 0.0);
    assert!(scratch.read("out/report.html").contains("&lt;By hand&gt;"));
}

#[test]
fn a_seed_gives_the_same_bytes_and_cells_can_be_thinned() {
    let keys = "series = 2\nparallel = 2\n[cells]\ncapacity_scale = { mean = 1, sd = 0.05 }";
    let run = |seed: u8| {
        let scratch = scratch(&format!("seed = {seed}\n{keys}"));
        pack(&scratch, 0, "--cells-every 25 --method compare");
        let times_s = scratch.column("out/cells.csv", "time_s").into_iter().step_by(4);
        assert_eq!(times_s.collect::<Vec<_>>(), [0.0, 1500.0, 3000.0, 3600.0]);
        ["cells.csv", "summary.json", "report.html"]
            .map(|name| scratch.read(&format!("out/{name}")))
    };
    assert!(run(1) == run(1) && run(1) != run(2));
}

#[test]
fn results_stream_to_parquet() {
    let scratch = scratch("parallel = 2");
    pack(&scratch, 0, "--format parquet");
    for name in ["out/pack.parquet", "out/cells.parquet"] {
        assert!(std::fs::read(scratch.path(name)).unwrap().ends_with(b"PAR1"));
    }
}

#[test]
fn cells_heat_themselves_in_their_own_air() {
    let scratch =
        scratch("series = 2\n[cells]\nambient_c = [[10], [20]]\nr_th_scale = [[1], [0.5]]");
    pack(&scratch, 0, "--cells-every 0");
    let expected_c = [18.0 - 8.0 * f64::exp(-6.0), 24.0 - 4.0 * f64::exp(-12.0)];
    assert_near(&scratch.column("out/cells.csv", "temperature_c"), &expected_c, 1e-9);
}

#[test]
fn sensor_ratios_are_fixed_or_refreshed() {
    for (refresh, last_c) in [("", [30.0, 32.0, 34.0]), ("refresh_s = 60", [34.0, 32.0, 30.0])] {
        let scratch = scratch(&format!(
            "parallel = 3\n[sensors]\nfile = \"s.csv\"\n{refresh}\npositions = {{ a = [1, 1], b = [3, 1] }}"
        ));
        scratch.write("s.csv", "time_s,a,b\n0,20,20\n1800,20,30\n3600,34,30\n");
        pack(&scratch, 0, "--cells-every 0");
        assert_near(&scratch.column("out/cells.csv", "temperature_c"), &last_c, 1e-9);
    }
}

#[test]
fn faults_in_a_pack_file_are_explained() {
    let cases = [
        ("serie = 2", "line 2: unknown key `serie`; did you mean `series`?"),
        ("series = 0", "must make from 1 to"),
        ("series = 2\n[cells]\nsoc = [[1, 1]]", "line 4: soc has 1 rows; give 2 rows"),
        ("parallel = 2\n[cells]\nsoc = [1, 1]", "line 4: a matrix is a list of numbers for each"),
        ("[cells]\nsoc = 90", "soc is 90 for the cell at series 1, parallel 1"),
        ("[cells]\nsoc = { mean = 0.5, std = 0.1 }", "did you mean `sd`?"),
        ("[[cell]]\nseries = 2\nparallel = 1", "line 2: there is no cell at series 2"),
        ("[sensors]\npositions = { hot = [1, 1] }", "hot"),
    ];
    for (keys, message) in cases {
        let scratch = scratch(keys);
        let said = pack(&scratch, 1, "");
        assert!(said.contains("pack.toml") && said.contains(message), "{said}");
        assert!(!scratch.path("out/pack.csv").exists());
    }
}

#[test]
fn the_vtol_example_is_reduced_as_well_as_in_the_paper() {
    let (scratch, folder) = (Scratch::new(), repository("fits/demo-vtol"));
    let (pack, mission) = (folder.join("pack.toml"), folder.join("mission.csv"));
    scratch.ok(&[&"pack", &pack, &mission, &"-o", &"out", &"--method=compare", &"--cells-every=0"]);
    let summary = scratch.json("out/summary.json");
    let percent =
        |of: &str| summary["reduced_minus_full"][of]["rms_percent_of_spread"].as_f64().unwrap();
    assert!(percent("cell_current_a") < 4.0 && percent("cell_soc") < 2.0, "{summary}");
    assert_eq!(summary["limits"], serde_json::json!([]));
}

/// Two measured cells in parallel, each as the OCV and the resistance that its authors give,
/// starting from the SOC of the rest voltage.
#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn a_measured_pair_shares_its_current_as_predicted() {
    let pair = shared("data/cells/parallel-pair");
    let scratch = Scratch::new();
    let column = |file: &str, name| scratch.column(pair.join(file).to_str().unwrap(), name);
    for (cell, capacity_ah) in [("151805", 1.83), ("152098", 1.93)] {
        let file = format!("params_cell{cell}.csv");
        let soc: Vec<f64> = column(&file, "soc").iter().map(|percent| percent / 100.0).collect();
        let mut tables: serde_json::Value = serde_json::from_str(TABLES).unwrap();
        tables["cell"]["capacity_ah"] = capacity_ah.into();
        tables["ocv_v"] = serde_json::json!({"soc": soc, "values": column(&file, "ocv")});
        tables["r_s_ohm"] = serde_json::json!({"soc": soc, "values": column(&file, "dcr")});
        scratch.write(&format!("{cell}.json"), tables.to_string());
    }
    let rested_soc = |cell: &str, voltage_v: f64| {
        let [ocv_v, percent] =
            ["ocv", "soc"].map(|name| column(&format!("params_cell{cell}.csv"), name));
        percent[ocv_v.partition_point(|&v| v < voltage_v)] / 100.0
    };
    for (file, rows, limit_a) in
        [("expt_c_over_4.csv", 4148..6028, 0.040), ("expt_c_over_10.csv", 6676..11752, 0.025)]
    {
        let [time_s, first_a, second_a] =
            ["test_time_s", "current_1", "current_2"].map(|name| column(file, name));
        let rest_v = column(file, "voltage_v")[rows.start - 1];
        let soc = ["151805", "152098"].map(|cell| rested_soc(cell, rest_v));
        let second = "[[cell]]\nseries = 1\nparallel = 2\ntables = \"152098.json\"";
        let keys = format!("tables = \"151805.json\"\nparallel = 2\n[cells]\nsoc = [{soc:?}]");
        scratch.write("pack.toml", format!("{keys}\n{second}"));
        let mut profile = String::from("Time / s,Current / A\n");
        for row in rows.clone() {
            writeln!(profile, "{},{}", time_s[row], first_a[row] + second_a[row]).unwrap();
        }
        scratch.write("p.csv", profile);
        pack(&scratch, 0, "");
        let found_a = scratch.column("out/cells.csv", "current_a").into_iter().step_by(2);
        let error_a = rms(found_a, &first_a[rows]);
        println!("{file}: {:.1} mA RMS", 1e3 * error_a);
        assert!(error_a < limit_a);
    }
}
