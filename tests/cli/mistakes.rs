//! End-to-end tests: mistakes in a campaign or a folder, and files in the way of results.

use crate::support::{Scratch, repository};

fn demo(name: &str) -> String {
    std::fs::read_to_string(repository("data/demo").join(name)).unwrap()
}

/// Rows of time, current, voltage and temperature.
fn rows(name: &str) -> Vec<[f64; 4]> {
    let text = demo(name);
    let data = text.lines().filter(|line| line.starts_with(|c: char| c.is_ascii_digit()));
    let row = |line: &str| {
        let mut cells = line.split(',').map(|cell| cell.parse().unwrap());
        [(); 4].map(|()| cells.next().unwrap())
    };
    data.map(row).collect()
}

/// A file with as many columns as the header names.
fn file(header: &str, rows: impl IntoIterator<Item = [f64; 4]>) -> String {
    let width = header.split(',').count();
    let line = |row: [f64; 4]| row.map(|value| value.to_string())[..width].join(",") + "\n";
    format!("{header}\n{}", rows.into_iter().map(line).collect::<String>())
}

const CELL: &str = "[cell]\nname = 'a'\nnominal_capacity_ah = 5\nnominal_voltage_v = 3.6\n\
    voltage_min_v = 2.5\nvoltage_max_v = 4.2\n[fit]\nplain = true\n";
const BARE: &str = "t (s),I (A),U (V)";

/// Fits tests given by kind, set point and content, and gives the warnings.
fn fit(scratch: &Scratch, cell: &str, tests: &[(&str, i32, String)]) -> String {
    let mut manifest = cell.to_owned();
    for (index, (kind, celsius, content)) in tests.iter().enumerate() {
        scratch.write(&format!("{index}.csv"), content);
        manifest +=
            &format!("[[test]]\nkind = '{kind}'\nfiles = '{index}.csv'\nambient_c = {celsius}\n");
    }
    scratch.write("cell.toml", manifest);
    let output = scratch.command(&[&"fit", &"cell.toml", &"-o", &"out"]).output().unwrap();
    String::from_utf8(output.stderr).unwrap()
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "`{part}` is not in: {text}"));
}

#[test]
fn a_campaign_settles_units_and_sensors_that_one_file_cannot() {
    let scratch = Scratch::new();
    let pulses =
        rows("25degC/pulses.csv").into_iter().map(|[t, i, v, c]| [t, i, v, 1.8 * c + 32.0]);
    let slow =
        rows("25degC/slow_discharge.csv").into_iter().map(|[t, i, v, _]| [t, 1e3 * i, v, -40.0]);
    let fast =
        rows("25degC/discharge_1C.csv").into_iter().map(|[t, i, v, _]| [t / 60.0, i, v, 15.0]);
    let spectrum =
        rows("25degC/eis_soc50.csv").into_iter().map(|[f, re, im, _]| [f, 1e3 * re, 1e3 * im, 0.0]);
    let tests = [
        ("pulse", 25, file("t (s),I (A),U (V),Temp", pulses)),
        ("ocv", 25, file("t (s),I,U (V),T (°C)", slow)),
        ("discharge", 25, file("t,I (A),U (V),Ambient (°C)", fast)),
        ("eis", 25, file("f,Zreal,Zimag", spectrum)),
    ];
    let said = fit(&scratch, CELL, &tests);
    assert_says(
        &said,
        &[
            "only in Fahrenheit",
            "in min",
            "stuck at -40",
            "only in mA",
            "in the room",
            "only in mΩ",
        ],
    );
    let tables = scratch.json("out/tables.json");
    assert!((tables["cell"]["capacity_ah"].as_f64().unwrap() - 5.1).abs() < 0.1);
}

#[test]
fn ratings_and_set_points_that_the_data_contradict_are_named() {
    let scratch = Scratch::new();
    let pulses = |folder: &str| file(BARE, rows(&format!("{folder}/pulses.csv")));
    let wrong = CELL.replace("ah = 5", "ah = 50").replace("4.2", "3.65");
    let said =
        fit(&scratch, &wrong, &[("pulse", 25, pulses("25degC")), ("pulse", 45, pulses("5degC"))]);
    assert_says(
        &said,
        &["nominal_capacity_ah is 50", "voltage_max_v is 3.65", "1.csv at 45 °C shows"],
    );
    let said =
        fit(&scratch, CELL, &[("pulse", 25, pulses("25degC")), ("pulse", 5, pulses("5degC"))]);
    assert!(!said.contains("check their") && !said.contains("check the "), "{said}");
    assert_says(&scratch.line(0, "validate out/tables.json 0.csv").1, &["fitted to this file"]);
}

#[test]
fn a_file_that_the_command_did_not_write_is_kept() {
    let scratch = Scratch::new();
    scratch.write("raw.csv", "a measurement");
    scratch.write("a.csv", demo("25degC/discharge_1C.csv"));
    scratch.write("b.csv", demo("25degC/eis_soc50.csv"));
    assert_says(&scratch.line(0, "convert a.csv -o raw.csv").1, &["kept as raw.csv.bak"]);
    assert_eq!(scratch.read("raw.csv.bak"), "a measurement");
    assert_eq!(scratch.line(0, "convert b.csv -o raw.csv").1, "");
    let header = scratch.read("raw.csv").lines().next().unwrap().to_owned();
    assert_says(&header, &["Frequency / Hz", "Test Time / s", "Current / A", "Voltage / V"]);
    scratch.write("raw.csv", "edited");
    scratch.line(0, "convert a.csv -o raw.csv");
    assert_eq!(scratch.read("raw.csv.2.bak"), "edited");

    scratch.line(0, "eis b.csv -o out");
    let report = scratch.read("out/report.html");
    scratch.ok(&[&"validate", &repository("data/ageing/tables.json"), &"a.csv", &"-o", &"out"]);
    assert!(scratch.read("out/report.html.bak") == report);
}

#[test]
#[cfg(unix)]
fn an_interrupted_command_leaves_nothing_behind() {
    let scratch = Scratch::new();
    let profile = (0..1_000_000).map(|row| format!("{row},{}\n", row % 2 * 2 - 1));
    scratch.write("long.csv", "t (s),I (A)\n".to_owned() + &profile.collect::<String>());
    let tables = repository("data/ageing/tables.json");
    let mut command = scratch.command(&[&"simulate", &tables, &"long.csv", &"-o", &"out/run.csv"]);
    let mut child = command.spawn().unwrap();
    let hidden = || {
        let all = std::fs::read_dir(scratch.path("out")).into_iter().flatten().flatten();
        all.filter(|it| it.file_name().to_string_lossy().starts_with(".cellfit-")).count()
    };
    while hidden() == 0 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    let kill = format!("kill -INT {}", child.id());
    if child.try_wait().unwrap().is_none() {
        std::process::Command::new("sh").args(["-c", &kill]).status().unwrap();
    }
    child.wait().unwrap();
    assert_eq!(hidden(), 0);
}

fn init(scratch: &Scratch) -> (toml::Table, String) {
    let (manifest, said) = scratch.line(0, "init lab");
    (manifest.parse().unwrap(), said)
}

fn kinds(manifest: &toml::Table) -> Vec<&str> {
    manifest["test"].as_array().unwrap().iter().map(|test| test["kind"].as_str().unwrap()).collect()
}

#[test]
fn init_joins_numbered_parts_and_says_what_it_skips_and_holds_out() {
    let (scratch, pulses) = (Scratch::new(), rows("25degC/pulses.csv"));
    let seam =
        (1300..).find(|&row| pulses[row - 20..row + 2].iter().all(|it| it[1] == 0.0)).unwrap();
    let anew = pulses[seam..].iter().map(|&[t, i, v, c]| [t - pulses[seam][0], i, v, c]);
    scratch.write("lab/test.001", file(BARE, pulses[..seam].to_vec()));
    scratch.write("lab/test.002", file(BARE, anew));
    scratch.write("lab/notes.txt", "no table");
    scratch.write("lab/eis_soc20.csv", demo("25degC/eis_soc20.csv"));
    scratch.line(0, "eis lab/eis_soc20.csv -o lab");
    let (manifest, said) = init(&scratch);
    assert_eq!(kinds(&manifest), ["pulse", "eis"]);
    assert_eq!(manifest["test"][0]["join"].as_bool(), Some(true));
    assert_eq!(manifest["test"][1]["initial_soc"].to_string(), "[0.2]");
    assert_says(
        &said,
        &["1 skipped", "skipped notes.txt: found no table", "no record is held out"],
    );
}

#[test]
fn init_holds_out_one_of_several_drive_cycles() {
    let scratch = Scratch::new();
    for folder in ["5degC", "25degC", "45degC"] {
        scratch.write(&format!("lab/{folder}.csv"), demo(&format!("{folder}/drive_cycle.csv")));
    }
    let (manifest, _) = init(&scratch);
    assert_eq!(kinds(&manifest), ["dynamic", "dynamic", "validation"]);
    assert_eq!(manifest["test"][2]["ambient_c"].as_integer(), Some(25));
}

#[test]
fn init_takes_a_test_that_stops_half_way_or_charges() {
    let pulses = rows("25degC/pulses.csv");
    let mirrored = pulses.iter().map(|&[t, i, v, c]| [t, -i, 6.7 - v, c]);
    for (rows, guessed) in [(pulses[..1300].to_vec(), true), (mirrored.collect(), false)] {
        let scratch = Scratch::new();
        scratch.write("lab/test.csv", file(BARE, rows));
        let (manifest, said) = init(&scratch);
        assert_eq!((kinds(&manifest), said.contains("are guesses")), (vec!["pulse"], guessed));
        let capacity_ah = manifest["cell"]["nominal_capacity_ah"].as_float().unwrap();
        assert!((4.0..6.0).contains(&capacity_ah), "{capacity_ah}");
    }
}

#[test]
fn eis_searches_subfolders_and_takes_temperatures_from_their_names() {
    let scratch = Scratch::new();
    for folder in ["25degC", "5degC"] {
        scratch.write(
            &format!("lab/{folder}/z.csv"),
            file("f,Z',Z''", rows(&format!("{folder}/eis_soc50.csv"))),
        );
        scratch.write(&format!("lab/{folder}/log.txt"), "no table");
    }
    let said = scratch.line(0, "eis lab -o out").1;
    assert_eq!(said.matches("left out").count(), 1, "{said}");
    let table = scratch.read("out/arrhenius.csv");
    assert!(table.lines().count() > 1, "{table}");
}
