//! End-to-end tests: export and import. tests/simulators runs the exports in their simulators.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use cellfit_tables::Tables;
use serde_json::{Value, json};

use crate::support::{Scratch, repository};

const TARGETS: [&str; 9] =
    ["pybamm", "thevenin", "c", "fmu", "modelica", "simscape", "simscape-table", "csv", "parquet"];

/// An invented cell with every section.
fn cell() -> Value {
    let resistance = |r: f64| {
        json!({"soc": [0.1, 0.9], "temperature_c": [0, 25, 40], "current_a": [-4, 2],
               "values": [[[3.0 * r, 4.0 * r], [1.5 * r, 2.0 * r], [r, 1.2 * r]],
                          [[2.0 * r, 3.0 * r], [r, 1.5 * r], [0.7 * r, r]]]})
    };
    json!({
        "format": "cellfit-tables", "version": 1,
        "cell": {"name": "Invented", "nominal_capacity_ah": 2, "capacity_ah": 1.9,
                 "nominal_voltage_v": 3.6, "voltage_min_v": 2.5, "voltage_max_v": 4.3},
        "ocv_v": {"soc": [0, 0.1, 0.5, 1], "temperature_c": [0, 40],
                  "values": [[3.0, 3.02], [3.4, 3.41], [3.7, 3.7], [4.2, 4.19]]},
        "r_s_ohm": {"temperature_c": [0, 40], "values": [0.03, 0.02]},
        "surface": {"r_ohm": resistance(0.01), "tau_s": 0.2},
        "diffusion": [{"r_ohm": resistance(0.004), "tau_s": 8},
                      {"r_ohm": 0.01, "tau_s": {"soc": [0, 1], "values": [150, 90]}}],
        "surface_soc": {"modes": [{"soc_per_a": 0.01, "tau_s": 300}]},
        "usable_capacity": {"share": {"temperature_c": [0, 25], "values": [0.95, 1]}},
        "core_heating": {"r_k_per_w": 2, "tau_s": 40},
        "hysteresis": {"magnitude_v": {"soc": [0, 1], "values": [0.02, 0.005]}, "rate": 30},
        "thermal": {"r_th_k_per_w": 12, "c_th_j_per_k": 45, "entropic_v_per_k": 0.0001},
        "ird": {"r_hf_ohm": [0.06, 0.07, 0.11]},
        "measured": {"r_s_ohm": {"temperature_c": [0, 40], "values": [1, 1]}},
    })
}

fn scratch_with(tables: &Value) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("tables.json", tables.to_string());
    scratch
}

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

fn arguments<'a>(words: &'a [&'a str]) -> Vec<&'a dyn AsRef<OsStr>> {
    words.iter().map(|word| word as &dyn AsRef<OsStr>).collect()
}

fn ok(scratch: &Scratch, line: &str) -> String {
    scratch.ok(&arguments(&words(line))).0
}

fn fails(scratch: &Scratch, line: &str) -> String {
    scratch.fails(&arguments(&words(line)))
}

/// Every file below a folder, by its path from there, but for the ledger of the job that wrote it.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = PathBuf::from(path.file_name().unwrap());
        if path.is_dir() {
            files.extend(contents(&path).into_iter().map(|(file, bytes)| (name.join(file), bytes)));
        } else if !name.ends_with(".cellfit") {
            files.insert(name, std::fs::read(path).unwrap());
        }
    }
    files
}

/// A table file without its provenance.
fn model(scratch: &Scratch, name: &str) -> Tables {
    let mut tables = Tables::from_json(&scratch.read(name)).unwrap();
    tables.provenance = None;
    tables
}

fn changes(scratch: &Scratch, folder: &str) -> Vec<String> {
    let record = scratch.json(&format!("{folder}/export.json"));
    let losses = record["losses"].as_array().unwrap();
    losses.iter().map(|loss| loss["change"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn every_target_gives_the_same_bytes_in_any_folder_and_names_its_source() {
    let (first, second) = (scratch_with(&cell()), scratch_with(&cell()));
    for target in TARGETS {
        ok(&first, &format!("export tables.json --to {target} -o {target} --max-values 90"));
        let line =
            format!("export ./tables.json --to {target} -o elsewhere/{target} --max-values 90");
        let again =
            second.command(&arguments(&words(&line))).env("RAYON_NUM_THREADS", "3").output();
        assert!(again.unwrap().status.success());
        let again = contents(&second.path("elsewhere").join(target));
        assert!(contents(&first.path(target)) == again, "{target}");
    }
    let checksum = first.json("c/export.json")["source"]["sha256"].as_str().unwrap().to_owned();
    assert_eq!(checksum.len(), 64);
    let texts = "c/cell.c c/cell.h pybamm/parameters.json pybamm/load_cell.py thevenin/cell.yaml \
                 modelica/CellfitCell.mo modelica/tables.txt simscape/set_cell_block.m csv/export.json";
    for name in words(texts) {
        assert!(first.read(name).contains(&checksum), "{name}");
    }
}

#[test]
fn each_target_lists_what_it_cannot_hold() {
    let scratch = scratch_with(&cell());
    let expected: [(&str, &[&str]); 5] = [
        ("csv", &[]),
        ("c", &["distribution"]),
        ("pybamm", &["distribution", "hysteresis, OCV over temperature", "core heating in"]),
        ("thevenin", &["distribution", "entropic", "current axis", "hysteresis in the target's"]),
        ("simscape", &["distribution", "entropic", "surface SOC, usable capacity, core heating"]),
    ];
    for (target, phrases) in expected {
        let said = ok(&scratch, &format!("export tables.json --to {target} -o {target}"));
        let changes = changes(&scratch, target);
        assert_eq!(changes.len(), phrases.len(), "{changes:?}");
        for (change, phrase) in changes.iter().zip(phrases) {
            assert!(change.contains(phrase) && said.contains(change), "{target}: {change}");
        }
    }
    assert_eq!(scratch.json("c/export.json")["total"][1]["max_mv"], 0.0);
    let rms_mv = scratch.json("pybamm/export.json")["total"][1]["rms_mv"].as_f64().unwrap();
    assert!((0.5..10.0).contains(&rms_mv), "{rms_mv}");
}

#[test]
fn a_budget_changes_only_tables_that_exceed_it_and_the_size_is_stated() {
    let mut tables = cell();
    tables.as_object_mut().unwrap().remove("ird");
    let scratch = scratch_with(&tables);
    let said = ok(&scratch, "export tables.json --to c -o whole --max-values 46");
    assert_eq!(model(&scratch, "whole/exported-tables.json"), model(&scratch, "tables.json"));
    // The distinct axes have 17 nodes.
    assert!(said.contains("46 values, 3 RC branches; 252 bytes in float, 504 in double"), "{said}");
    let said = ok(&scratch, "export tables.json --to c -o less --max-values 45");
    assert!(said.contains("refitted to"), "{said}");
    assert!(scratch.json("less/export.json")["size"]["values"].as_u64() <= Some(45));
}

#[test]
fn given_breakpoints_replace_axes_and_a_single_one_removes_its_axis() {
    let scratch = scratch_with(&cell());
    ok(
        &scratch,
        "export tables.json --to c -o c --soc-grid 0,0.3,1 --ocv-grid 0,0.1,1 \
         --temperature-grid -10,20 --current-grid -1 --branches 3",
    );
    let (before, after) =
        (model(&scratch, "tables.json"), model(&scratch, "c/exported-tables.json"));
    assert_eq!(after.ocv_v.axes().soc, [0.0, 0.1, 1.0]);
    let axes = after.surface.r_ohm.axes().named().map(|(_, axis)| axis);
    assert_eq!(axes, [&[0.0, 0.3, 1.0][..], &[-10.0, 20.0], &[]]);
    assert_eq!(after.surface.r_ohm.at(0.3, 20.0, 9.0), before.surface.r_ohm.at(0.3, 20.0, -1.0));
    assert!(after.r_s_ohm.axes().soc.is_empty());
}

#[test]
fn removing_breakpoints_keeps_within_the_stated_error() {
    let mut tables = cell();
    let soc: Vec<f64> = (0..=200).map(|k| f64::from(k) / 200.0).collect();
    let values: Vec<f64> = soc.iter().map(|z| 3.5 + 0.6 * z - 0.4 * (-15.0 * z).exp()).collect();
    tables["ocv_v"] = json!({"soc": soc, "values": values});
    let scratch = scratch_with(&tables);
    ok(&scratch, "export tables.json --to c -o c --max-error 2");
    let fewer = model(&scratch, "c/exported-tables.json").ocv_v;
    assert!(fewer.values().len() < 25, "{}", fewer.values().len());
    assert!(soc.iter().zip(values).all(|(&z, v)| (fewer.at(z, 25.0, 0.0) - v).abs() <= 0.002));
    let record = scratch.json("c/export.json");
    assert!(record["total"].as_array().unwrap().iter().all(|c| c["max_mv"].as_f64() <= Some(2.0)));
}

#[test]
fn bad_options_are_refused_and_nothing_is_written() {
    let scratch = scratch_with(&cell());
    for (option, expected) in [
        ("--soc-grid 0,50,100", "not per cent"),
        ("--soc-grid 0.5,0.5", "rise strictly"),
        ("--temperature-grid 273,298", "not kelvin"),
        ("--current-grid nan", "amperes"),
        ("--max-error -1", "above zero"),
        ("--max-values 3", "too few"),
        ("--max-values 6", "too few"),
        ("--identifier 9lives", "starting with a letter"),
    ] {
        let said = fails(&scratch, &format!("export tables.json --to c -o out {option}"));
        assert!(said.contains(expected), "{said}");
    }
    assert!(!scratch.path("out").exists());
}

#[test]
fn names_reach_generated_code_only_as_inert_text() {
    let name = "=1+1 \"\"\" ' */ --> <a b=\"&\"> \\\n%{ #1 ??/\r@TABLES@ marker";
    let mut tables = cell();
    tables["cell"]["name"] = name.into();
    let scratch = Scratch::new();
    scratch.write("it's#%;.json", tables.to_string());
    let inert = "Cell _1+1 ___ _ __ --_ _a b_____ ____ _1 _____TABLES_ marker";
    for target in TARGETS {
        ok(&scratch, &format!("export it's#%;.json --to {target} -o {target} --max-values 90"));
        assert_eq!(scratch.json(&format!("{target}/export.json"))["cell"], name);
        for (path, bytes) in contents(&scratch.path(target)) {
            let data = ["export.json", "exported-tables.json", "full-tables.json", "name.txt"];
            let text = String::from_utf8_lossy(&bytes).replace(inert, "");
            let clean = !text.contains("marker") && !text.contains("it's");
            assert!(clean || data.iter().any(|name| path.ends_with(name)), "{}", path.display());
        }
    }
}

#[test]
fn an_fmu_without_a_compiler_holds_its_sources_and_says_so() {
    let scratch = scratch_with(&cell());
    let words = words("export tables.json --to fmu -o fmu --identifier rear");
    let output =
        scratch.command(&arguments(&words)).env("CC", "no-such-compiler").output().unwrap();
    assert!(output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("no C compiler was found"));
    let archive = std::fs::read(scratch.path("fmu/cell.fmu")).unwrap();
    let archive = String::from_utf8_lossy(&archive);
    assert!(archive.contains("sources/rear.c") && !archive.contains("binaries/"));
}

#[test]
fn tidy_tables_come_back_unchanged() {
    let mut tables = cell();
    tables["cell"]["name"] = "=A1, \"Zelle ä\"\n2".into();
    let scratch = scratch_with(&tables);
    for target in ["csv", "parquet"] {
        ok(&scratch, &format!("export tables.json --to {target} -o {target}"));
        ok(&scratch, &format!("import {target} -o back.json"));
        assert_eq!(model(&scratch, "back.json"), model(&scratch, "tables.json"), "{target}");
    }
    assert_eq!(
        scratch.read("csv/r_s_ohm.csv"),
        "temperature_c,r_s_ohm,measured\n0,0.03,1\n40,0.02,1\n"
    );
}

#[test]
fn a_smaller_export_leaves_nothing_of_a_larger_one() {
    let scratch = scratch_with(&cell());
    ok(&scratch, "export tables.json --to csv -o csv");
    scratch.write("csv/notes.md", "mine");
    ok(&scratch, "export tables.json --to csv -o csv --branches 1");
    ok(&scratch, "import csv -o back.json");
    assert!(model(&scratch, "back.json").diffusion.is_empty());
    assert_eq!(scratch.read("csv/notes.md"), "mine");
}

#[test]
fn a_sheet_saved_by_a_spreadsheet_replaces_its_table_in_the_base() {
    let scratch = scratch_with(&cell());
    let sheet = "\u{feff}SOC (%);R0 (mΩ);Note\r\n80;21,5;new\r\n20;30,25;\r\n;;\r\n";
    scratch.write("series.csv", sheet);
    scratch.write("constant.csv", "tau1 (ms)\r\n12,5\r\n");
    ok(&scratch, "import series.csv constant.csv --base tables.json -o new.json");
    let (old, new) = (model(&scratch, "tables.json"), model(&scratch, "new.json"));
    assert_eq!(new.r_s_ohm.axes().soc, [0.2, 0.8]);
    assert_eq!(new.r_s_ohm.values(), [0.03025, 0.0215]);
    assert_eq!(new.surface.tau_s.values(), [0.0125]);
    assert!(new.measured.is_empty());
    assert_eq!((new.cell, new.ocv_v, new.thermal), (old.cell, old.ocv_v, old.thermal));
}

#[test]
fn faulty_sheets_are_refused_with_file_and_place() {
    let scratch = scratch_with(&cell());
    for (sheet, expected) in [
        ("soc,r_s_ohm\n0,0.1\n1,n/a?\n", "line 3"),
        ("tau_diff2_s\n1,250\n", "--decimal"),
        ("soc,r_s_ohm\n0,0.1\n1,-0.1\n", "row 2 below the header has -0.1"),
        ("soc,temperature_c,r_s_ohm\n0,0,1\n0,9,1\n1,0,1\n", "soc = 1, temperature_c = 9"),
    ] {
        scratch.write("a.csv", sheet);
        let said = fails(&scratch, "import a.csv --base tables.json -o new.json");
        assert!(said.contains("a.csv") && said.contains(expected), "{said}");
    }
    scratch.write("a.csv", "soc,r_s_ohm\n0,0.1\n1,0.2\n");
    assert!(fails(&scratch, "import a.csv -o new.json").contains("`ocv_v`"));
    assert!(fails(&scratch, "import a.csv --base tables.json -o tables.json").contains("an input"));
    assert!(!scratch.path("new.json").exists());
}

fn manifest(exports: &str) -> String {
    let demo = std::fs::read_to_string(repository("fits/demo/cell.toml")).unwrap();
    let ratings = &demo[..demo.find("[[test]]").unwrap()];
    let pulses = repository("data/demo/25degC/pulses.csv").display().to_string();
    format!(
        "{ratings}[[test]]\nkind = \"pulse\"\nfiles = ['{pulses}']\nambient_c = 25\n\n{exports}"
    )
}

#[test]
fn fit_writes_the_manifests_exports_with_their_errors_on_unseen_records() {
    let scratch = Scratch::new();
    let unseen = repository("data/demo/25degC/drive_cycle.csv").display().to_string();
    let entries = format!(
        "[[test]]\nkind = 'validation'\nfiles = ['{unseen}']\nambient_c = 25\n\n[[export]]\nto = 'modelica'\n\n\
         [[export]]\nto = 'c'\nfolder = 'bms'\nplain = true\nbranches = 1\nmax_values = 60\n"
    );
    scratch.write("cell.toml", manifest(&entries));
    let said = ok(&scratch, "fit cell.toml -o out --plain --diffusion-branches 1");
    ok(&scratch, "export out/tables.json --to modelica -o modelica");
    assert!(contents(&scratch.path("out/export/modelica")) == contents(&scratch.path("modelica")));
    let size = &scratch.json("out/export/bms/export.json")["size"];
    assert!(size["values"].as_u64() <= Some(60) && size["branches"] == 1, "{size}");
    scratch.ok(&[&"validate", &"out/export/bms/exported-tables.json", &unseen, &"-o", &"check"]);
    let rms_v = scratch.json("check/summary.json")["records"][0]["rms_v"].as_f64().unwrap();
    assert!(said.contains(&format!("validation records: {:.1} mV", 1e3 * rms_v)), "{rms_v} {said}");
    ok(&scratch, "import out/tables -o back.json");
    let (back, fitted) = (model(&scratch, "back.json"), model(&scratch, "out/tables.json"));
    assert!(back.named() == fitted.named() && back.cell == fitted.cell);
}

#[test]
fn a_faulty_export_in_the_manifest_stops_the_fit_before_it_starts() {
    let scratch = Scratch::new();
    for (exports, expected) in [
        ("[[export]]\nto = \"spice\"", "choose one of pybamm"),
        ("[[export]]\nto = \"c\"\nbranchs = 2", "did you mean `branches`"),
        ("[[export]]\nto = \"c\"\nsoc_grid = [0, 100]", "not per cent"),
        ("[[export]]\nto = \"c\"\nfolder = \"../c\"", "one name"),
        ("[[export]]\nto = \"c\"\n[[export]]\nto = \"c\"", "give one a `folder`"),
        ("[export]\nto = \"c\"", "two brackets"),
    ] {
        scratch.write("cell.toml", manifest(exports));
        let said = fails(&scratch, "fit cell.toml -o out");
        assert!(said.contains("cell.toml, line") && said.contains(expected), "{said}");
    }
}
