//! End-to-end tests: `inspect`, `convert`, `init` and the flags for reading.

use std::path::Path;

use serde_json::Value;

use crate::support::{Scratch, repository, shared};

const BARE: &str = "0;0;4,2\n1;-500;4,1\n2;-500;4,0\n";
const NAMED: &str = "Test Time / s,Current / A,Voltage / V\n0,0,4.2\n60,-0.5,4.1\n120,-0.5,4\n";

fn inspect(scratch: &Scratch, file: &Path) -> Value {
    serde_json::from_str(&scratch.ok(&[&"inspect", &file, &"--json"]).0).unwrap()
}

#[test]
fn flags_make_a_file_without_a_header_readable() {
    let scratch = Scratch::new();
    scratch.write("bare.txt", BARE);
    let refusal = scratch.fails(&[&"convert", &"bare.txt"]);
    assert!(refusal.contains("bare.txt: the 3 columns have no names"), "{refusal}");
    let (columns, units) = ("--column=time=1,current=2,voltage=3", "--unit=time=min,current=mA");
    assert_eq!(scratch.ok(&[&"convert", &"bare.txt", &columns, &units]).0, NAMED);
}

#[test]
fn inspect_shows_the_columns_and_warns_of_a_flip() {
    let scratch = Scratch::new();
    scratch.write("a.csv", NAMED.replace("-0.5", "0.5"));
    let (shown, warned) = scratch.ok(&[&"inspect", &"a.csv"]);
    assert!(
        shown.contains("-0.5 to 0 A") && shown.contains("Current / A: current in A"),
        "{shown}"
    );
    assert!(warned.starts_with("warning: a.csv: the current's sign is flipped"), "{warned}");
    assert!(scratch.ok(&[&"inspect", &"a.csv", &"--table"]).0.contains("Current / A: 0 to 0.5"));
}

#[test]
fn every_output_of_convert_reads_back_the_same() {
    let scratch = Scratch::new();
    for source in ["discharge_2C.csv", "eis_soc50.csv"] {
        let source = repository("data/demo/25degC").join(source);
        let direct = scratch.ok(&[&"convert", &source]).0;
        for name in ["out.bdf.csv", "out.bdf.gz", "out.bdf.parquet"] {
            scratch.ok(&[&"convert", &source, &"-o", &name]);
            assert!(scratch.ok(&[&"convert", &name]).0 == direct, "{name}");
        }
    }
}

#[test]
fn convert_joins_parts_and_spares_its_inputs() {
    let scratch = Scratch::new();
    scratch.write("a.csv", NAMED);
    scratch.write("b.csv", NAMED.replace(",4", ",3"));
    scratch.ok(&[&"convert", &"a.csv", &"b.csv", &"-o", &"ab.csv", &"--start", &"60"]);
    assert_eq!(scratch.column("ab.csv", "Test Time / s"), [60.0, 120.0, 120.0, 180.0, 240.0]);
    assert!(scratch.fails(&[&"convert", &"a.csv", &"-o", &"a.csv"]).contains("is an input"));
    assert!(scratch.fails(&[&"convert", &"a.csv", &"-o", &"a.xlsx"]).contains(".parquet"));
    assert_eq!(scratch.read("a.csv"), NAMED);
}

/// The kind and ambient temperature of each file that a manifest uses.
fn tests_of(manifest: &str) -> Vec<(String, String, i64)> {
    let manifest: toml::Table = manifest.parse().unwrap();
    let mut found = Vec::new();
    for test in manifest["test"].as_array().unwrap() {
        for file in test["files"].as_array().unwrap() {
            let [file, kind] = [file, &test["kind"]].map(|text| text.as_str().unwrap().to_owned());
            found.push((file, kind, test["ambient_c"].as_integer().unwrap()));
        }
    }
    found.sort();
    found
}

#[test]
fn init_classifies_by_content_and_its_manifest_fits() {
    let scratch = Scratch::new();
    let demo = |name: &str| std::fs::read(repository("data/demo/5degC").join(name)).unwrap();
    let sources = ["discharge_1C", "drive_cycle", "eis_soc50", "pulses", "pulses"];
    for (index, source) in sources.iter().enumerate() {
        scratch.write(&format!("lab [1]/{index}.txt"), demo(&format!("{source}.csv")));
    }
    scratch.write("lab [1]/rest.csv", "t,I,V\n0,0,3.7\n1,0,3.7\n");
    scratch.write("cell.toml", "# edited by hand");
    scratch.ok(&[&"init", &"lab [1]", &"-o", &"cell.toml"]);

    let manifest = scratch.read("cell.toml");
    let found = tests_of(&manifest);
    let kinds: Vec<_> = found.iter().map(|(_, kind, _)| kind).collect();
    assert_eq!(kinds, ["discharge", "validation", "eis", "pulse"]);
    assert_eq!(found[3], ("lab [1]/3.txt".into(), "pulse".into(), 5));
    for part in
        ["4.txt: it repeats 3.txt", "rest.csv: the cell only rests", "voltage_min_v = 2.5\n"]
    {
        assert!(manifest.contains(part), "{manifest}");
    }
    assert_eq!(scratch.read("cell.toml.bak"), "# edited by hand");
    scratch.ok(&[&"fit", &"cell.toml", &"-o", &"out"]);
    let capacity_ah = scratch.json("out/tables.json")["cell"]["capacity_ah"].as_f64().unwrap();
    assert!((4.7..5.3).contains(&capacity_ah), "{capacity_ah}");
}

#[test]
fn init_says_why_a_folder_is_of_no_use() {
    let scratch = Scratch::new();
    scratch.write("lab/bare.txt", BARE);
    let refusal = scratch.fails(&[&"init", &"lab", &"-o", &"cell.toml"]);
    assert!(refusal.contains("--column") && !scratch.path("cell.toml").exists(), "{refusal}");
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn init_leaves_out_the_aged_discharges_of_a_measured_cell() {
    let folder = shared("data/cells/panasonic-18650pf");
    let found = tests_of(&Scratch::new().ok(&[&"init", &folder]).0);
    let count = |wanted: &str| found.iter().filter(|(_, kind, _)| kind == wanted).count();
    assert_eq!(["pulse", "ocv", "discharge", "validation"].map(count), [5, 1, 2, 15]);
}

#[test]
#[cfg_attr(not(shared_data), ignore = "needs ../shared")]
fn instrument_files_give_their_known_answers() {
    let folder = shared("data/formats");
    let answers = std::fs::read_to_string(folder.join("expected.json")).unwrap();
    let scratch = Scratch::new();
    for case in serde_json::from_str::<Vec<Value>>(&answers).unwrap() {
        let found = inspect(&scratch, &folder.join(case["file"].as_str().unwrap()));
        assert_eq!(found["kind"], case["kind"], "{}", case["file"]);
        for (key, value) in case.as_object().unwrap() {
            let Some(expected) = value.as_f64() else { continue };
            let error = (found[key].as_f64().unwrap_or(0.0) - expected).abs();
            assert!(error <= 1e-4 * expected.abs() + 1e-9, "{}: {key}", case["file"]);
        }
    }
}
