//! Potentiostats' text files in which the spectrum is one section among others.

use std::io::Cursor;

use memchr::memmem;

use super::Reader;
use crate::error::Cause;
use crate::options::ReadOptions;
use crate::sheet::Sheet;
use crate::text::{self, parse_number};

pub(super) fn recognise(start: &[u8]) -> Option<Reader> {
    let has = |mark: &str| memmem::find(start, mark.as_bytes()).is_some();
    let first = start.trim_ascii_start();
    if first.starts_with(b"EXPLAIN") {
        Some(gamry)
    } else if first.starts_with(b"VERSION8") {
        Some(|bytes, _| autolab(&bytes))
    } else if has("primary_data")
        || has("Method=Impedance")
        || has("Corrosion=") && has("Solarcell=")
        || first.starts_with(b"IDF") && has("=")
    {
        Some(|bytes, _| ivium(&bytes))
    } else {
        None
    }
}

/// The lines that are not blank, trimmed.
fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes
        .split(|byte| b"\r\n".contains(byte))
        .map(<[u8]>::trim_ascii)
        .filter(|line| !line.is_empty())
}

/// Gamry `.DTA`: the table after `ZCURVE`, or else a DC experiment's after `CURVE`. Every other
/// line is blanked, so that messages give the file's line numbers.
fn gamry(mut bytes: Vec<u8>, options: &ReadOptions) -> Result<Sheet, Cause> {
    let has = |mark: &[u8]| lines(&bytes).any(|line| line.starts_with(mark));
    let mark: &[u8] = if has(b"ZCURVE") { b"ZCURVE" } else { b"CURVE" };
    let separator = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    let mut inside = false;
    for line in bytes.split_mut(|&byte| byte == separator) {
        let is_tag = line.first().is_some_and(u8::is_ascii_alphabetic);
        inside = if is_tag { line.starts_with(mark) } else { inside };
        if is_tag || !inside {
            line.fill(b' ');
        }
    }
    let start = bytes.iter().position(|byte| !byte.is_ascii_whitespace());
    let start = start.ok_or_else(|| Cause::damaged("Gamry", "it has no ZCURVE or CURVE table"))?;
    let start = memchr::memrchr(separator, &bytes[..start]).unwrap_or(0);
    let breaks =
        memchr::memchr_iter(separator, &bytes[..start]).map(|_| separator).collect::<Vec<_>>();
    bytes.splice(..start, breaks);
    let mut sheet = text::open(Box::new(Cursor::new(bytes)), options)?;
    sheet.account.format = "Gamry";
    sheet.habits.known_signs = true;
    Ok(sheet)
}

/// A sheet of points that are frequency, Re Z and Im Z.
fn spectrum(format: &'static str, points: &[[f64; 3]], declared: f64) -> Sheet {
    let column = |index: usize| points.iter().map(|point| point[index]).collect();
    let names = ["Frequency (Hz)", "Z' (Ω)", "Z'' (Ω)"];
    let mut sheet = Sheet::decoded(format, names.into_iter().zip((0..3).map(column)));
    if (points.len() as f64) < declared {
        let found = points.len();
        sheet
            .account
            .warnings
            .push(format!("the file is cut off after {found} of {declared} points"));
    }
    sheet
}

/// The text up to its last line end, since a number after that may have lost digits.
fn whole_lines(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memrchr2(b'\r', b'\n', bytes).unwrap_or(0)]
}

/// Autolab FRA `.dfr`: a count, then nine numbers a point, one a line, starting f, Z′, −Z″.
fn autolab(bytes: &[u8]) -> Result<Sheet, Cause> {
    const FORMAT: &str = "Autolab FRA";
    let numbers: Vec<f64> =
        lines(whole_lines(bytes)).skip(1).map_while(|line| parse_number(line, None)).collect();
    let [declared, _, values @ ..] = &numbers[..] else {
        return Err(Cause::damaged(FORMAT, "it has no count of points"));
    };
    let point =
        |values: &[f64]| values.first_chunk().map(|&[hz, re, minus_im]| [hz, re, -minus_im]);
    let points: Vec<_> = values.chunks(9).take(*declared as usize).filter_map(point).collect();
    Ok(spectrum(FORMAT, &points, *declared))
}

/// Ivium `.idf` and `.ids`: after each `primary_data`, two counts and rows of Z′, Z″, f.
fn ivium(bytes: &[u8]) -> Result<Sheet, Cause> {
    const FORMAT: &str = "Ivium";
    let (mut points, mut declared) = (Vec::new(), 0.0);
    let mut method: &[u8] = b"Impedance";
    let mut lines = lines(whole_lines(bytes)).peekable();
    while let Some(line) = lines.next() {
        method = line.strip_prefix(b"Method=").unwrap_or(method);
        if !line.ends_with(b"primary_data") || !method.eq_ignore_ascii_case(b"Impedance") {
            continue;
        }
        let count = lines.nth(1).and_then(|line| parse_number(line, None));
        let count = count.ok_or_else(|| Cause::damaged(FORMAT, "it has no count of points"))?;
        declared += count;
        for _ in 0..count as usize {
            let point = lines.peek().and_then(|line| {
                let mut cells = line.split(u8::is_ascii_whitespace).filter(|cell| !cell.is_empty());
                let mut number = || parse_number(cells.next()?, None);
                let (re, im) = (number()?, number()?);
                Some([number()?, re, im])
            });
            let Some(point) = point else { break };
            points.push(point);
            lines.next();
        }
    }
    if points.is_empty() && !method.eq_ignore_ascii_case(b"Impedance") {
        return Err(Cause::unsupported(
            "an Ivium method other than impedance",
            "export it as text",
        ));
    }
    Ok(spectrum(FORMAT, &points, declared))
}
