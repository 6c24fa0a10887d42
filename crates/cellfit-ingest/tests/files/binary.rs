//! Binary formats and workbooks.

use cellfit_ingest::{Data, Source, iso_date};

use crate::encoded::*;
use crate::fixtures::{self, column, points, workbook, zip};
use crate::{assert_has, assert_reads, options, read, refusal, series, spectra};

#[test]
fn every_binary_format_gives_the_same_measurement() {
    for (index, (format, bytes, has_temperature)) in files().into_iter().enumerate() {
        let reading = assert_reads(&format!("{format} (file {index})"), bytes);
        assert_eq!(reading.format, format);
        if let Data::Series(series) = reading.data {
            assert_eq!(series.temperature_c().is_some(), has_temperature, "file {index}");
            assert_eq!(series.ambient_c(), None, "file {index}");
        }
    }
}

#[test]
fn one_of_several_variables_is_read_with_a_warning_or_by_name() {
    let file =
        mat(&structure("OCV", &[("script1", measurement("")), ("script2", measurement(""))]));
    let first = series(&file, "");
    assert_eq!(
        (first.part.unwrap(), first.other_parts),
        ("OCV.script1".into(), vec!["OCV.script2".into()])
    );
    assert_has(&first.warnings[0], "--variable");
    let second = series(&file, "variable = 'script2'");
    assert_eq!((second.part.unwrap().as_str(), second.warnings.len()), ("OCV.script2", 0));
    assert_has(&refusal(&file, "variable = 'script3'"), "choose from `OCV.script1`, `OCV.script2`");
}

fn vectors(names: [&'static str; 3], columns: [Vec<f64>; 3]) -> Vec<(&'static str, Vec<u8>)> {
    names.into_iter().zip(columns).map(|(name, values)| (name, matrix("", &[values]))).collect()
}

fn test_columns() -> [Vec<f64>; 3] {
    [column(|row| row.t), column(|row| row.i), column(|row| row.v)]
}

fn sweep_columns() -> [Vec<f64>; 3] {
    [0, 1, 2].map(|index| points().iter().map(|point| point[index]).collect())
}

#[test]
fn every_cycle_of_an_array_of_structs_is_read_with_its_date_and_air() {
    let cycle = |day: f64, data: &[(&str, Vec<u8>)]| {
        let date = matrix("", &[vec![2008.0, 4.0, day, 15.0, 25.0, 41.5]]);
        [matrix("", &[vec![24.0]]), date, structure("", data)].concat()
    };
    let measured = vectors(["Time", "Current_measured", "Voltage_measured"], test_columns());
    let impedance = vectors(["Sense_current", "Battery_current", "Current_ratio"], sweep_columns());
    let names =
        ["ambient_temperature", "time", "data"].map(|name| record(32, &[(0, name.as_bytes())]));
    let head = [vec![5, 0, 4, 0, 32, 0, 0, 0], element(1, &names.concat())].concat();
    let cycles = [head, cycle(2.0, &measured), cycle(3.0, &impedance), cycle(4.0, &measured)];
    let file = mat(&structure("B5", &[("cycle", array(2, [1, 3], "", &cycles.concat()))]));
    let found = Source::in_memory("life", file).read_all_series(&options("")).unwrap();
    let labels = found
        .iter()
        .map(|it| format!("{} {}", it.part.as_ref().unwrap(), iso_date(it.start_unix_s.unwrap())));
    assert!(
        labels.eq(["B5.cycle(1).data 2008-04-02 15:25:41", "B5.cycle(3).data 2008-04-04 15:25:41"])
    );
    for reading in found {
        fixtures::assert_is_test(&reading.data, "");
        assert_eq!((reading.data.ambient_c().unwrap()[11], reading.warnings.len()), (24.0, 0));
    }
}

#[test]
fn a_struct_may_hold_tables_of_several_lengths_or_a_matrix_beside_its_time() {
    let [mut t, mut i, mut v] = test_columns();
    let mut fields = vectors(["t_ch", "I_ch", "U_ch"], test_columns());
    fields.extend(vectors(["Freq", "Zreal", "Zimag"], sweep_columns()));
    let beside =
        mat(&[matrix("time", &[t.clone()]), matrix("x", &[v.clone(), i.clone()])].concat());
    fixtures::assert_is_test(&series(beside, "").data, "a matrix");
    [&mut t, &mut i, &mut v].into_iter().for_each(|column| column.push(column[11]));
    fields.extend(vectors(["t_dis", "I_dis", "U_dis"], [t, i, v]));
    let file = mat(&structure("cell", &fields));
    assert_has(&series(&file, "").warnings[0], "but not `cell.*_ch`");
    for settings in
        ["variable = 'cell.*_ch'", "columns = {time = 't_ch', current = 'I_ch', voltage = 'U_ch'}"]
    {
        let reading = series(&file, settings);
        fixtures::assert_is_test(&reading.data, settings);
        assert_eq!(reading.warnings, [""; 0]);
    }
    fixtures::assert_is_sweep(&spectra(&file, "").data[0], "");
}

#[test]
fn a_workbooks_impedance_sheet_is_read_beside_its_records() {
    let sweep = fixtures::sweep("Frequency,Zreal,Zimg\n", |[f, re, im]| format!("{f},{re},{im}"));
    let file = zip(&workbook(&[("Channel_1", &fixtures::plain()), ("ACIM_chan_1", &sweep)]));
    assert_eq!(assert_reads("records", &file).other_parts, ["ACIM_chan_1"]);
    fixtures::assert_is_sweep(&spectra(&file, "").data[0], "");
}

#[test]
fn an_old_nda_has_its_sensors_in_a_second_block_and_an_unknown_range_is_refused() {
    let whole = nda_classic();
    let block = |mark: u8| -> Vec<u8> {
        whole[200..].chunks(86).filter(|slot| slot[0] == mark).flatten().copied().collect()
    };
    let pointers = [200.0, 1032.0, 1232.0, 1032.0].map(int);
    let head = record(200, &[(0, b"NEWARE20240101\x16"), (64, pointers.as_flattened())]);
    let reading = series([head, block(0x55), block(0x65)].concat(), "");
    assert_eq!(reading.data.temperature_c().unwrap(), column(|row| row.c));
    let mut unknown = whole.clone();
    unknown[278..282].copy_from_slice(&int(-1e6));
    assert_has(&refusal(unknown, ""), "range of -1000000 or below is not supported");
}

/// The file is simulated, and written by pyarrow with `use_deprecated_int96_timestamps`.
#[test]
fn parquet_times_of_96_bits_are_read() {
    let found = series(include_bytes!("int96.parquet"), "");
    assert_eq!(found.data.time_s(), [0.0, 1.5, 86_400.0]);
    assert_eq!(iso_date(found.start_unix_s.unwrap()), "2024-02-29 12:00:00");
}

#[test]
fn a_bare_matrix_is_read_by_column_numbers() {
    let file = mat(&matrix("x", &[column(|row| row.v), column(|row| row.t), column(|row| row.i)]));
    assert_has(&refusal(&file, ""), "--column");
    fixtures::assert_is_test(
        &series(&file, "columns = {voltage = 1, time = 2, current = 3}").data,
        "",
    );
}

#[test]
fn sheets_of_different_channels_are_not_joined() {
    let text = fixtures::plain();
    let file = zip(&workbook(&[("Channel_1", &text), ("Channel_2", &text)]));
    assert_has(&series(&file, "").warnings[0], "but not `Channel_2`");
    assert_eq!(series(&file, "sheet = 'channel_2'").part.unwrap(), "Channel_2");
    assert_has(&refusal(&text, "sheet = 'Channel_2'"), "has no sheets");
}

#[test]
fn unsupported_variants_are_named_with_the_way_round() {
    assert_has(
        &refusal(record(600, &[(0, b"MATLAB 7.3 MAT-file")]), ""),
        "v7.3 (HDF5) is not supported; in MATLAB",
    );
    assert_has(&refusal(mat(&array(17, [1, 1], "table", &[])), ""), "table2struct");
    assert_has(
        &refusal(gcpl(11, [998, 999]), ""),
        "unknown columns [998, 999] is not supported; in EC-Lab",
    );
    assert_has(&refusal(record(99, &[(0, b"NEWARE20240101\x08")]), ""), ".nda version 8");
    assert_has(&refusal(b"\0\x01\0\0Standard Jet DB", ""), "Arbin's .res");
}

#[test]
fn a_binary_file_cut_off_gives_its_whole_records() {
    for file in [gcpl(11, [5, 70]), bts9(3), bts9(19)] {
        let reading = series(&file[..file.len() - 10], "");
        assert_eq!(reading.data.rows(), 11);
        assert_has(&reading.warnings[0], "cut off");
    }
}

#[test]
fn limits_refuse_deep_nesting_and_bombs() {
    let nested =
        |depth| (0..depth).fold(measurement("x"), |inner, _| structure("x", &[("x", inner)]));
    assert!(read(mat(&nested(20)), "").is_ok());
    assert_has(&refusal(mat(&nested(40)), ""), "limit of 32 levels");
    let zeros = vec![0; 65 << 20];
    let lines = fixtures::gzip(format!("{:16383}\n", "").repeat(64).as_bytes()).repeat(65);
    let text = [fixtures::gzip(fixtures::plain().as_bytes()), lines].concat();
    for bomb in [mat(&compressed(&zeros)), zip(&vec![("data.ndc".into(), zeros)]), text] {
        assert_has(&refusal(bomb, ""), "250 times the file's size");
    }
}
