//! End-to-end tests: fit, its manifest, demo and completions.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Scratch, repository, shared};

const CELL: &str = "[cell]
name = 'Demo'
nominal_capacity_ah = 5
nominal_voltage_v = 3.63
voltage_min_v = 2.5
voltage_max_v = 4.2
";

/// Settings with no refinement to choose, for tests that are not about accuracy.
const QUICK: &str = "[fit]
plain = true
features = { time_constants = false, saturation = false, record_capacity = false }
";

fn demo(file: &str) -> String {
    fs::read_to_string(repository("data/demo/25degC").join(file)).unwrap()
}

fn test(kind: &str, files: &str) -> String {
    format!("[[test]]\nkind = '{kind}'\nfiles = ['{files}']\nambient_c = 25\n")
}

/// A folder with the demo's 25 °C pulses, and their manifest followed by `more`.
fn small(more: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("pulses.csv", demo("pulses.csv"));
    scratch.write("cell.toml", [CELL, QUICK, &test("pulse", "pulses.csv"), more].concat());
    scratch
}

fn fit(scratch: &Scratch, out: &str) -> (String, String) {
    scratch.ok(&[&"fit", &"cell.toml", &"-o", &out])
}

/// Every file below a folder, by its relative path.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut all = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            all.extend(contents(&entry.path()).into_iter().map(|(p, bytes)| (name.join(p), bytes)));
        } else {
            all.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    all
}

#[test]
fn the_demo_predicts_its_drive_cycles_and_gives_the_same_bytes_anywhere() {
    let scratch = Scratch::new();
    scratch.ok(&[&"demo", &"demo [1]"]);
    let manifests = [scratch.path("demo [1]/cell.toml"), repository("fits/demo/cell.toml")];
    for (threads, manifest) in ["1", "2"].into_iter().zip(manifests) {
        let mut command = scratch.command(&[&"fit", &manifest, &"-o", &threads]);
        assert!(command.env("RAYON_NUM_THREADS", threads).output().unwrap().status.success());
    }
    assert!(contents(&scratch.path("1")) == contents(&scratch.path("2")));

    let summary = scratch.json("1/summary.json");
    let groups = summary["validation_by_temperature"].as_array().unwrap();
    assert_eq!(groups.len(), 3);
    assert!(groups.iter().all(|group| group["rms_v"].as_f64().unwrap() < 0.012), "{groups:?}");
    assert!((summary["cell"]["capacity_ah"].as_f64().unwrap() - 5.1).abs() < 0.05);

    let tables = scratch.json("1/tables.json");
    let first = &tables["provenance"]["inputs"][0];
    assert_eq!(first["file"], "25degC/pulses.csv");
    assert_eq!(first["sha256"].as_str().unwrap().len(), 64);
    let extended = ["surface_soc", "core_heating", "hysteresis", "usable_capacity"]
        .map(|k| tables.get(k).is_some());
    assert_eq!(scratch.path("1/tables-plain.json").exists(), extended.contains(&true));

    let column = |header| scratch.column("1/tables/r_surf_ohm.csv", header);
    let [low, value, high] = ["low_95", "r_surf_ohm", "high_95"].map(column);
    assert!((0..value.len()).all(|k| 0.0 < low[k] && low[k] < value[k] && value[k] < high[k]));
    assert!(column("measured").contains(&0.0) && column("measured").contains(&1.0));

    let report = scratch.read("1/report.html");
    for part in
        ["Steps found", "OCV at 25 °C", "R_s", "τ_surf", "R_diff1", "Nyquist", "surface SOC"]
    {
        assert!(report.contains(part), "{part}");
    }
    // As letters within a word, "NaN" may occur in the packed points of a plot.
    assert!(!report.split(|c: char| !c.is_ascii_alphanumeric()).any(|word| word == "NaN"));
    assert!(!report.contains("src=") && !report.contains("No data"));
}

#[test]
fn validation_files_leave_the_tables_untouched() {
    let (with, without) = (small(&test("validation", "later/*.csv")), small(""));
    with.write("later/drive.csv", demo("drive_cycle.csv"));
    assert!(fit(&with, "out").0.contains("unseen"));
    fit(&without, "out");
    assert!(with.read("out/tables.json") == without.read("out/tables.json"));
    assert!(without.read("out/report.html").contains("not tested"));
}

#[test]
fn a_record_split_over_files_without_headers_fits_as_the_whole() {
    let scratch = small("");
    fit(&scratch, "whole");
    let text = demo("pulses.csv");
    let rows: Vec<&str> = text.lines().skip(1).collect();
    for (k, part) in (8..).zip(rows.chunks(rows.len() / 3 + 1)) {
        scratch.write(&format!("my parts/part{k}.txt"), part.join("\n") + "\n");
    }
    let keys = "join = true\ncolumns = { time = 1, current = 2, voltage = 3, temperature = 4 }\n";
    scratch.write("cell.toml", [CELL, QUICK, &test("pulse", "my parts/part*"), keys].concat());
    fit(&scratch, "joined");
    assert!(contents(&scratch.path("joined/tables")) == contents(&scratch.path("whole/tables")));
}

#[test]
fn flags_override_the_manifest_and_no_earlier_table_is_left_behind() {
    let scratch = small("");
    scratch.ok(&[&"fit", &"cell.toml", &"-o", &"out", &"--with", &"surface-soc"]);
    let earlier = ["out/tables-plain.json", "out/tables/r_diff2_ohm.csv"].map(|f| scratch.path(f));
    assert!(earlier.iter().all(|path| path.exists()));
    scratch.write("out/tables/mine.csv", "kept");

    let flags = ["--diffusion-branches=1", "--soc-grid=0,0.5,1", "--current-grid", "-5,5"];
    scratch.ok(&[&"fit", &"cell.toml", &"-o", &"out", &flags[0], &flags[1], &flags[2], &flags[3]]);
    let tables = scratch.json("out/tables.json");
    assert_eq!(tables["diffusion"].as_array().unwrap().len(), 1);
    assert_eq!(tables["surface"]["r_ohm"]["soc"].as_array().unwrap().len(), 3);
    assert_eq!(tables["surface"]["r_ohm"]["current_a"][0], -5.0);
    assert_eq!(tables["provenance"]["settings"]["diffusion_branches"], "1");
    assert!(earlier.iter().all(|path| !path.exists()));
    assert_eq!(scratch.read("out/tables/mine.csv"), "kept");
}

#[test]
fn spectra_take_their_soc_from_the_manifest_and_a_stray_file_is_reported() {
    let scratch = small(&(test("eis", "eis/*") + "initial_soc = [0.25, 0.75]\n"));
    scratch.write("eis/a.csv", demo("eis_soc20.csv"));
    scratch.write("eis/b.csv", demo("eis_soc80.csv"));
    scratch.write("eis/log.csv", demo("discharge_2C.csv"));
    assert!(fit(&scratch, "out").1.contains("eis/log.csv is left out"));
    let spectra = &scratch.json("out/summary.json")["spectra"];
    assert_eq!([&spectra[0]["soc"], &spectra[1]["soc"]], [0.25, 0.75]);
}

#[test]
#[cfg(unix)]
fn names_stay_text() {
    let scratch = Scratch::new();
    scratch.write("<img onerror=x>.csv", demo("pulses.csv"));
    let cell = CELL.replace("Demo", "=1+1 <script>");
    scratch.write("cell.toml", [&cell, QUICK, &test("pulse", "*.csv")].concat());
    fit(&scratch, "out");
    let report = scratch.read("out/report.html");
    assert!(report.contains("&lt;img onerror") && report.contains("&lt;script&gt;"));
    assert!(!report.contains("<img") && report.matches("<script").count() == 1);
    assert!(!scratch.read("out/tables/cell.csv").contains('='));
    assert_eq!(scratch.read("out/tables/name.txt"), "=1+1 <script>\n");
}

#[test]
fn bad_input_is_named_and_leaves_earlier_results_whole() {
    let scratch = small("");
    fit(&scratch, "out");
    let earlier = contents(&scratch.path("out"));
    let rest = (0..200).map(|second| format!("{second},0,3.7\n")).collect::<String>();
    scratch.write("rest.csv", format!("Time / s,Current / A,Voltage / V\n{rest}"));
    scratch.write("empty.csv", "");
    let good = [CELL, &test("pulse", "pulses.csv")].concat();
    let changed = |from: &str, to: &str| good.replace(from, to);
    let added = |more: &str| format!("{good}{more}");
    let cases = [
        (
            changed("pulses.csv", "pulse.csv"),
            &["line 9", "pulse.csv", "nearest is \"pulses.csv\""][..],
        ),
        (changed("pulses.csv", "*.mat"), &["line 9", "no file matches \"*.mat\""]),
        (changed("pulses.csv", "out"), &["no plain file"]),
        (changed("['pulses.csv']", "[]"), &["line 9", "empty"]),
        (changed("pulses.csv", "empty.csv"), &["empty.csv", "is empty"]),
        (changed("pulses.csv", "rest.csv"), &["rest.csv", "no pulse"]),
        (changed("'pulse'", "'eis'"), &["pulses.csv", "frequency"]),
        (changed("'pulse'", "'validation'"), &["add a test of kind pulse"]),
        (changed("'pulse'", "'pluse'"), &["line 8", "did you mean `pulse`"]),
        (changed("ambient_c", "ambient"), &["line 10", "did you mean `ambient_c`"]),
        (changed("= 25", "= 298.15"), &["line 10", "°C"]),
        (changed("= 25", "= 'warm'"), &["line 10", "a number"]),
        (changed("nominal_capacity_ah", "capacity"), &["line 3", "mean `nominal_capacity_ah`"]),
        (changed("voltage_min_v = 2.5\n", ""), &["`voltage_min_v` is missing"]),
        (changed("= 4.2", "= 2.0"), &["voltage_max_v", "above voltage_min_v"]),
        (changed("[[test]]", "[test]"), &["line 7", "[[test]]"]),
        (changed("[[test]]", "[[tests]]"), &["line 7", "did you mean `test`"]),
        (changed("'pulses.csv'", r#""C:\Users\a.csv""#), &["line 9", "write paths with /"]),
        (CELL.into(), &["has no test"]),
        (added("shet = 'a'"), &["line 11", "did you mean `sheet`"]),
        (added("initial_soc = 80"), &["line 11", "fraction"]),
        (added("initial_soc = [1, 0.5]"), &["2 values for 1"]),
        (added("[fit]\nbranches = 1"), &["line 12", "did you mean `diffusion_branches`"]),
        (added("[fit]\nsoc_grid = [0, 0.6, 0.4, 1]"), &["soc_grid"]),
        (added(&test("validation", "p*.csv")), &["pulses.csv", "also fitted"]),
    ];
    for (manifest, expected) in cases {
        scratch.write("cell.toml", &manifest);
        let message = scratch.fails(&[&"fit", &"cell.toml", &"-o", &"out"]);
        for part in ["cell.toml"].iter().chain(expected) {
            assert!(message.contains(part), "no {part:?} in {message}for\n{manifest}");
        }
    }
    assert!(scratch.fails(&[&"fit", &"absent.toml", &"-o", &"out"]).contains("absent.toml"));
    assert!(scratch.fails(&[&"fit", &".", &"-o", &"out"]).contains("cellfit init"));
    assert!(contents(&scratch.path("out")) == earlier);
}

#[test]
fn a_result_that_cannot_be_written_stops_all_of_them() {
    let scratch = small("");
    scratch.write("out/tables.json", "earlier");
    scratch.write("out/report.html/in the way", "");
    let before = contents(&scratch.path("out"));
    assert!(scratch.fails(&[&"fit", &"cell.toml", &"-o", &"out"]).contains("report.html"));
    assert!(contents(&scratch.path("out")) == before);
}

#[test]
fn a_table_file_with_an_unsorted_axis_or_of_a_newer_version_is_refused() {
    let scratch = small("");
    fit(&scratch, "out");
    let (mut unsorted, mut newer) =
        (scratch.json("out/tables.json"), scratch.json("out/tables.json"));
    unsorted["ocv_v"]["soc"].as_array_mut().unwrap().swap(1, 2);
    newer["version"] = 2.into();
    for (tables, expected) in [(unsorted, "ocv_v"), (newer, "version 2")] {
        scratch.write("bad.json", tables.to_string());
        scratch.write("run.csv", "earlier");
        let message = scratch.fails(&[&"simulate", &"bad.json", &"pulses.csv", &"-o", &"run.csv"]);
        assert!(message.contains("bad.json") && message.contains(expected), "{message}");
        assert_eq!(scratch.read("run.csv"), "earlier");
    }
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn the_nissan_leaf_pulses_fit_within_a_few_millivolts() {
    let raw = shared("data/cells/nissan-leaf");
    let scratch = Scratch::new();
    let manifest = fs::read_to_string(repository("fits/nissan-leaf/cell.toml")).unwrap();
    let folder = raw.display().to_string().replace('\\', "/");
    scratch.write("cell.toml", manifest.replace("\"raw/", &format!("\"{folder}/")));
    fit(&scratch, "out");
    let summary = scratch.json("out/summary.json");
    assert!((29.0..33.0).contains(&summary["cell"]["capacity_ah"].as_f64().unwrap()));
    let records = summary["records"].as_array().unwrap();
    assert_eq!(records.len(), 3);
    for record in records {
        let pulse_test = record["episodes"].as_array().unwrap().last().unwrap();
        assert!(pulse_test["rms_error_v"].as_f64().unwrap() < 0.005, "{record}");
    }
}

#[test]
fn demo_spares_a_file_that_was_changed() {
    let scratch = Scratch::new();
    scratch.ok(&[&"demo", &"."]);
    scratch.ok(&[&"demo", &"."]);
    scratch.write("cell.toml", "mine");
    assert!(scratch.fails(&[&"demo", &"."]).contains("cell.toml"));
    assert_eq!(scratch.read("cell.toml"), "mine");
}

#[test]
fn completions_know_the_options() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(Scratch::new().ok(&[&"completions", &shell]).0.contains("diffusion-branches"));
    }
}
