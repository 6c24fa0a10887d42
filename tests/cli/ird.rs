//! `ird`, `track` and `simulate --model multibunch`, on the simulated ageing demo.

use std::path::PathBuf;

use crate::support::{Scratch, repository, shared};

fn demo(name: &str) -> PathBuf {
    repository("data/ageing").join(name)
}

fn numbers(list: &serde_json::Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}

/// The true capacity and resistances behind a demo file.
fn answer(file: &str) -> (f64, Vec<f64>) {
    let text = std::fs::read_to_string(demo("answers.json")).unwrap();
    let answers: serde_json::Value = serde_json::from_str(&text).unwrap();
    (answers[file]["capacity_ah"].as_f64().unwrap(), numbers(&answers[file]["r_hf_ohm"]))
}

fn worst_error(found: &[f64], truth: &[f64]) -> f64 {
    assert_eq!(found.len(), truth.len());
    found.iter().zip(truth).map(|(found, truth)| (found / truth - 1.0).abs()).fold(0.0, f64::max)
}

#[test]
fn a_distribution_is_recovered_and_predicts_other_discharges() {
    let (scratch, other) = (Scratch::new(), demo("new_1C_40degC.csv"));
    let (tables, discharge) = (demo("tables.json"), demo("cycle_0000.csv"));
    let (stdout, stderr) = scratch.ok(&[
        &"ird",
        &tables,
        &discharge,
        &"-o",
        &"out",
        &"--compare-methods",
        &"--bunch-study",
        &"--validate",
        &other,
    ]);
    assert!(
        stderr.is_empty() && stdout.contains("predicted new_1C_40degC.csv: 0."),
        "{stdout}{stderr}"
    );
    let (fitted, (capacity_ah, truth)) =
        (scratch.json("out/tables.json"), answer("cycle_0000.csv"));
    assert!(worst_error(&numbers(&fitted["ird"]["r_hf_ohm"]), &truth) < 0.04);
    assert!((fitted["cell"]["capacity_ah"].as_f64().unwrap() / capacity_ah - 1.0).abs() < 1e-3);
    assert_eq!(fitted["provenance"]["inputs"].as_array().unwrap().len(), 2);
    let summary = scratch.json("out/summary.json");
    assert_eq!(summary["methods"][1]["method"], "fd");
    let error_mv =
        |k: usize| summary["bunch_study"][k]["discharges"][0]["rms_mv"].as_f64().unwrap();
    assert!(error_mv(0) > 5.0 * error_mv(3) && error_mv(3) > error_mv(7) && error_mv(7) < 0.25);
    assert!(scratch.read("out/report.html").contains("Number of bunches"));

    scratch.ok(&[
        &"simulate",
        &"out/tables.json",
        &other,
        &"-o",
        &"sim.csv",
        &"--model",
        &"multibunch",
        &"--per-bunch",
    ]);
    let measured = scratch.column(other.to_str().unwrap(), "Voltage / V");
    let errors = scratch.column("sim.csv", "Voltage / V").into_iter().zip(&measured);
    let square_v2 = errors.map(|(model, measured)| (model - measured).powi(2)).sum::<f64>();
    assert!((square_v2 / measured.len() as f64).sqrt() < 1e-3);
    let at_row = |header: String| scratch.column("sim.csv", &header)[300];
    let total_a: f64 = (1..=20).map(|bunch| at_row(format!("Bunch {bunch} Current / A"))).sum();
    assert!((total_a + 20.0).abs() < 1e-4);
    assert!(at_row("Bunch 1 SOC / 1".into()) < at_row("Bunch 20 SOC / 1".into()) - 0.1);
}

#[test]
fn track_follows_a_life_past_a_bad_file_whatever_the_threads() {
    let scratch = Scratch::new();
    scratch.write("<b>=broken.csv", "not a record");
    let files = ["cycle_0000.csv", "cycle_0800.csv", "cycle_2000.csv"];
    let (tables, [new, middle, old]) = (demo("tables.json"), files.map(demo));
    let run = |threads: &str| {
        let mut command = scratch.command(&[
            &"track",
            &tables,
            &new,
            &"<b>=broken.csv",
            &middle,
            &old,
            &"-o",
            &threads,
        ]);
        let output = command.env("RAYON_NUM_THREADS", threads).output().unwrap();
        assert!(output.status.success());
        assert!(String::from_utf8_lossy(&output.stderr).contains("left out: <b>=broken.csv"));
        [
            "track.csv",
            "distributions.csv",
            "summary.json",
            "report.html",
            "tables/discharge-0003.json",
        ]
        .map(|name| scratch.read(&format!("{threads}/{name}")))
    };
    let results = run("1");
    assert!(results == run("3") && !results[3].contains("<b>=broken"));
    let capacities_ah = files.map(|file| answer(file).0);
    assert!(worst_error(&scratch.column("1/track.csv", "capacity_ah"), &capacities_ah) < 5e-3);
    assert_eq!(scratch.column("1/track.csv", "outliers"), [0.0, 0.0, 1.0]);
    let truths = files.map(|file| answer(file).1).concat();
    assert!(worst_error(&scratch.column("1/distributions.csv", "r_hf_ohm"), &truths) < 0.08);
    assert_eq!(
        scratch.json("1/summary.json")["changes"]["r_equivalent_ohm"]["exceeds_uncertainty"],
        true
    );
    let aged = scratch.json("1/tables/discharge-0003.json");
    assert_eq!(aged["cell"]["capacity_ah"], scratch.column("1/track.csv", "capacity_ah")[2]);

    // A shorter run leaves no table file of the longer one behind, and the same cell has not changed.
    scratch.ok(&[&"track", &tables, &new, &new, &"-o", &"1"]);
    assert!(scratch.path("1/tables/discharge-0002.json").exists());
    assert!(!scratch.path("1/tables/discharge-0003.json").exists());
    assert_eq!(
        scratch.json("1/summary.json")["changes"]["capacity_ah"]["exceeds_uncertainty"],
        false
    );
}

#[test]
fn each_discharge_of_a_cycling_file_is_found() {
    let scratch = Scratch::new();
    let (mut text, mut start_s) =
        ("Time / s,Current / A,Voltage / V,Temperature / degC\n".to_owned(), 0.0);
    for file in ["cycle_0400.csv", "cycle_1200.csv"] {
        let mut end_s = start_s;
        for line in std::fs::read_to_string(demo(file)).unwrap().lines().skip(1) {
            let (time_s, rest) = line.split_once(',').unwrap();
            end_s = start_s + time_s.parse::<f64>().unwrap();
            text += &format!("{end_s},{rest}\n");
        }
        for minute in (1..=57).map(f64::from) {
            text += &format!("{},20,{},25\n", end_s + 60.0 * minute, 3.3 + 0.005 * minute);
        }
        start_s = end_s + 3600.0;
    }
    scratch.write("life.csv", text);
    let tables = demo("tables.json");
    scratch.ok(&[&"track", &tables, &"life.csv", &"-o", &"out", &"--no-tables"]);
    assert_eq!(scratch.column("out/track.csv", "cycle"), [1.0, 2.0]);
    let truth = [answer("cycle_0400.csv").0, answer("cycle_1200.csv").0];
    assert!(worst_error(&scratch.column("out/track.csv", "capacity_ah"), &truth) < 2e-3);

    let (stdout, stderr) = scratch.ok(&[&"ird", &tables, &"life.csv", &"-o", &"one"]);
    assert!(stdout.contains("fitted life.csv #1") && stderr.contains("deepest of 2"));
    let stderr =
        scratch.fails(&[&"ird", &tables, &"life.csv", &"-o", &"one", &"--discharge", &"3"]);
    assert!(stderr.contains("life.csv: there is no discharge 3, only 2"), "{stderr}");
}

#[test]
fn bad_input_is_explained() {
    let (scratch, tables, discharge) =
        (Scratch::new(), demo("tables.json"), demo("cycle_0000.csv"));
    let charge: String =
        (0..99).map(|k| format!("{},20,{}\n", 30 * k, 3.3 + 1e-3 * f64::from(k))).collect();
    scratch.write("charge.csv", format!("Time / s,Current / A,Voltage / V\n{charge}"));
    assert!(
        scratch
            .fails(&[&"ird", &tables, &"charge.csv", &"-o", &"out"])
            .contains("charge.csv: no discharge")
    );
    assert!(
        scratch
            .fails(&[&"track", &tables, &"charge.csv", &"-o", &"out"])
            .contains("no discharge could be")
    );
    let small = scratch.fails(&[&"ird", &tables, &discharge, &"-o", &"out", &"--capacity", &"2"]);
    assert!(small.contains("but the cell holds 2.000 Ah"));
    let plain = scratch.fails(&[
        &"simulate",
        &tables,
        &discharge,
        &"-o",
        &"s.csv",
        &"--model",
        &"multibunch",
    ]);
    assert!(plain.contains("no \"ird\" section"));
    for flag in [
        "--bunches=0",
        "--temperature=5,25",
        "--soc=50",
        "--series-resistance=x",
        "--smoothing=nan",
    ] {
        let output =
            scratch.command(&[&"ird", &tables, &discharge, &"-o", &"out", &flag]).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{flag}");
    }
    assert!(!scratch.path("out").exists());
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn an_independently_simulated_aged_cell_is_recovered() {
    let known = shared("data/known");
    let scratch = Scratch::new();
    scratch.ok(&[
        &"ird",
        &known.join("tables.json"),
        &known.join("aged_2C_15degC.csv"),
        &"-o",
        &"out",
    ]);
    let truth =
        numbers(&scratch.json(known.join("ird_answer.json").to_str().unwrap())["aged"]["r_hf_ohm"]);
    assert!(worst_error(&scratch.column("out/distribution.csv", "r_hf_ohm"), &truth) < 0.08);
}

/// A demo discharge as a tester would export it on the first of `month`, up to its `rows`-th row.
fn dated(file: &str, month: u32, rows: usize) -> String {
    let mut text = "Test_Time(s),Current(A),Voltage(V),Temperature (C),Date_Time\n".to_owned();
    for line in std::fs::read_to_string(demo(file)).unwrap().lines().skip(1).take(rows) {
        let seconds = line.split_once(',').unwrap().0.parse::<f64>().unwrap() as u32;
        text += &format!("{line},2021-{month:02}-01 08:{:02}:{:02}\n", seconds / 60, seconds % 60);
    }
    text
}

#[test]
fn a_life_is_ordered_by_date_and_a_short_discharge_is_not_the_headline() {
    let (scratch, tables) = (Scratch::new(), demo("tables.json"));
    scratch.write("a.csv", dated("cycle_2000.csv", 11, 400));
    scratch.write("b.csv", dated("cycle_1200.csv", 7, 9999));
    scratch.write("c.csv", dated("cycle_0000.csv", 1, 9999));
    let (stdout, _) = scratch.ok(&[
        &"track",
        &tables,
        &"a.csv",
        &"b.csv",
        &"c.csv",
        &"-o",
        &"out",
        &"--order=date",
    ]);
    assert!(stdout.contains("b.csv delivered") && stdout.contains("1 cut short"), "{stdout}");
    let (summary, csv) = (scratch.json("out/summary.json"), scratch.read("out/track.csv"));
    assert!(summary["reference"] == "c.csv" && summary["latest"] == "b.csv");
    assert_eq!(summary["discharges"][2]["marks"][0], "cut_short");
    assert!(csv.lines().nth(2).unwrap().contains("2021-07-01"), "{csv}");
    let column = |name: &str| scratch.column("out/track.csv", name);
    let (given_ah, health) = (column("delivered_ah"), column("state_of_health"));
    assert!((health[1] - given_ah[1] / given_ah[0]).abs() < 1e-6);
    assert!((column("throughput_ah")[2] - given_ah[0] - given_ah[1]).abs() < 1e-3);
    assert!(column("table_model_rms_mv").iter().all(|&mv| mv < 3.0));
    assert!(scratch.read("out/report.html").contains("Time since the first discharge"));

    let (_, stderr) =
        scratch.ok(&[&"track", &tables, &"b.csv", &"c.csv", &"-o", &"given", &"--no-tables"]);
    assert!(stderr.contains("c.csv is older than b.csv"), "{stderr}");
    let undated = demo("cycle_0000.csv");
    let stderr = scratch.fails(&[&"track", &tables, &undated, &"-o", &"none", &"--order=date"]);
    assert!(stderr.contains("has no date"), "{stderr}");
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn a_measured_cell_has_aged_and_its_two_new_discharges_are_alike() {
    let folder = shared("data/cells/panasonic-18650pf/25degC");
    let files = std::fs::read_dir(folder).unwrap().flat_map(|test| test.unwrap().path().read_dir());
    let mut files: Vec<PathBuf> = files.flatten().map(|file| file.unwrap().path()).collect();
    files.retain(|path| {
        ["Dis1C_1.mat", "Dis1C_2.mat"].iter().any(|end| path.to_string_lossy().ends_with(end))
    });
    files.sort_by_key(|path| path.file_name().map(ToOwned::to_owned));
    let [a, b, c, d] = &files[..] else { panic!("{files:?}") };
    let (scratch, tables) = (Scratch::new(), repository("fits/panasonic-18650pf/tables.json"));
    scratch.ok(&[&"track", &tables, a, b, c, d, &"-o", &"life", &"--no-tables"]);
    let change = &scratch.json("life/summary.json")["changes"]["r_equivalent_ohm"];
    assert!(change["difference"]["low"].as_f64().unwrap() > 0.0, "{change}");
    scratch.ok(&[&"track", &tables, a, b, &"-o", &"new", &"--no-tables"]);
    let changes = &scratch.json("new/summary.json")["changes"];
    assert!(changes["capacity_ah"].is_object(), "{changes}");
    for (quantity, change) in changes.as_object().unwrap() {
        assert_ne!(change["exceeds_uncertainty"], true, "{quantity}: {change}");
    }
}
