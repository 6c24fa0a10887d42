//! One simulated test and one simulated sweep, which every fixture holds.

use std::io::{Cursor, Write};

use cellfit_lab::{Series, Spectrum};

use crate::assert_close;

#[derive(Clone, Copy)]
pub struct Row {
    pub index: u32,
    pub step: u32,
    /// Time in the test and in the step.
    pub t: f64,
    pub step_t: f64,
    pub i: f64,
    pub v: f64,
    pub c: f64,
    /// Net charge since the test began and since the step began.
    pub ah: f64,
    pub step_ah: f64,
}

/// A rest, a discharge and a charge of four rows each, 90 s apart.
pub fn rows() -> Vec<Row> {
    let mut ah = 0.0;
    let row = |k: u32| {
        let (step, within) = (k / 4, f64::from(k % 4 + u32::from(k >= 4)));
        let i = [0.0, -2.0, 1.0][step as usize];
        ah += i / 40.0;
        let v: f64 = 3.8 + 0.05 * i + 0.4 * ah;
        let (t, c) = (90.0 * f64::from(k), 25.5 + 0.5 * f64::from(k));
        let round = |value: f64| (value * 1e4).round() / 1e4;
        let (v, ah, step_ah) = (round(v), round(ah), round(within * i / 40.0));
        Row { index: k + 1, step: step + 1, t, step_t: 90.0 * within, i, v, c, ah, step_ah }
    };
    (0..12).map(row).collect()
}

pub fn column(value: impl Fn(Row) -> f64) -> Vec<f64> {
    rows().into_iter().map(value).collect()
}

/// A header and a line for each row of the test.
pub fn table(header: &str, line: impl Fn(Row) -> String) -> String {
    rows().into_iter().fold(format!("{header}\n"), |text, row| text + &line(row) + "\n")
}

pub fn plain() -> String {
    let line = |Row { t, i, v, c, .. }| format!("{t:.1},{i:.3},{v:.4},{c:.2}");
    table("Time (s),Current (A),Voltage (V),Temperature (°C)", line)
}

pub fn hms(seconds: f64) -> String {
    let whole = seconds as u32;
    format!("{:02}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60)
}

#[track_caller]
pub fn assert_is_test(series: &Series, name: &str) {
    let elapsed_s: Vec<_> = series.time_s().iter().map(|t| t - series.time_s()[0]).collect();
    assert_close(&elapsed_s, &column(|row| row.t), name);
    assert_close(series.current_a(), &column(|row| row.i), name);
    assert_close(series.voltage_v(), &column(|row| row.v), name);
    series.temperature_c().inspect(|found| assert_close(found, &column(|row| row.c), name));
    series.counter_ah().inspect(|found| assert_close(found, &column(|row| row.ah), name));
}

/// Frequency, Re Z and Im Z of an inductor, a resistor and one arc, from 10 kHz down.
pub fn points() -> Vec<[f64; 3]> {
    let point = |k: i32| {
        let hz = 1e4 / 10_f64.powf(f64::from(k) / 2.0);
        let arc = 0.03 / (1.0 + (0.1 * hz).powi(2));
        [hz, 0.02 + arc, 1e-6 * hz - 0.1 * hz * arc]
    };
    (0..11).map(point).collect()
}

/// A header and a line for each point of the sweep.
pub fn sweep(header: &str, line: impl Fn([f64; 3]) -> String) -> String {
    points().into_iter().fold(header.to_owned(), |text, point| text + &line(point) + "\n")
}

#[track_caller]
pub fn assert_is_sweep(spectrum: &Spectrum, name: &str) {
    let pairs = spectrum.frequency_hz().iter().zip(spectrum.impedance_ohm());
    let found: Vec<_> = pairs.map(|(&hz, z)| [hz, z.re, z.im]).collect();
    assert_close(found.as_flattened(), points().as_flattened(), name);
}

pub fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

pub fn gzip(content: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packed.write_all(content).unwrap();
    packed.finish().unwrap()
}

pub type Members = Vec<(String, Vec<u8>)>;

pub fn zip(members: &Members) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// The members of a workbook with a sheet for each comma-separated text. A cell that starts with
/// `@` is a number in a time format.
pub fn workbook(sheets: &[(&str, &str)]) -> Members {
    const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let cell = |text: &str| match (text.strip_prefix('@'), text.parse::<f64>()) {
        (Some(days), _) => format!("<c s=\"1\"><v>{days}</v></c>"),
        (_, Ok(number)) => format!("<c><v>{number}</v></c>"),
        _ => format!("<c t=\"inlineStr\"><is><t>{text}</t></is></c>"),
    };
    let row = |line: &str| format!("<row>{}</row>", line.split(',').map(cell).collect::<String>());
    let (mut members, mut listed, mut related) = (Vec::new(), String::new(), String::new());
    for (at, (name, text)) in sheets.iter().enumerate() {
        let rows: String = text.lines().map(row).collect();
        let sheet = format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
        members.push((format!("xl/worksheets/{at}.xml"), sheet));
        listed += &format!("<sheet name=\"{name}\" sheetId=\"{at}\" r:id=\"r{at}\"/>");
        related += &format!(
            "<Relationship Id=\"r{at}\" Type=\"{RELATIONS}/worksheet\" Target=\"worksheets/{at}.xml\"/>"
        );
    }
    let root = format!(
        "<Relationship Id=\"r\" Type=\"{RELATIONS}/officeDocument\" Target=\"xl/workbook.xml\"/>"
    );
    let styles = "<cellXfs><xf numFmtId=\"0\"/><xf numFmtId=\"21\"/></cellXfs>";
    members.extend([
        ("_rels/.rels".into(), format!("<Relationships>{root}</Relationships>")),
        (
            "xl/workbook.xml".into(),
            format!("<workbook xmlns:r=\"{RELATIONS}\"><sheets>{listed}</sheets></workbook>"),
        ),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{related}</Relationships>")),
        ("xl/styles.xml".into(), format!("<styleSheet>{styles}</styleSheet>")),
    ]);
    members.into_iter().map(|(name, text)| (name, text.into_bytes())).collect()
}
