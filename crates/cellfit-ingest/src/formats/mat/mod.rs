//! MATLAB files of level 5 (saved with `-v6` or `-v7`).
//!
//! A table is a struct with vectors of one length, at any depth; the file's own vectors of one
//! length; or a matrix.

mod elements;

use std::borrow::Cow;
use std::io::Read;

use elements::{Array, COMPRESSED, Content, Element, Elements, MATRIX};

use crate::error::{Cause, listed};
use crate::limits::{self, Limit};
use crate::options::ReadOptions;
use crate::sheet::{self, Sheet};

const FORMAT: &str = "MAT v5";
const HEADER_BYTES: usize = 128;
/// A matrix with more columns than this, and more rows, is no table of channels.
const MOST_CHANNELS: usize = 64;

pub(super) fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"MATLAB 5")
        || start.starts_with(b"MATLAB 7")
        || matches!(start.get(124..HEADER_BYTES), Some(b"\0\x01IM" | b"\x01\0MI"))
}

/// A column that has not been converted yet.
struct Channel<'a> {
    name: String,
    numbers: Element<'a>,
    first: usize,
    stride: usize,
}

struct Record<'a> {
    path: String,
    rows: usize,
    channels: Vec<Channel<'a>>,
}

impl Record<'_> {
    fn names(&self) -> Vec<&str> {
        self.channels.iter().map(|channel| channel.name.as_str()).collect()
    }

    fn sheet(&self) -> Sheet {
        let column = |channel: &Channel| {
            let picked = (0..self.rows).map(|row| channel.first + row * channel.stride);
            Some((channel.name.clone(), channel.numbers.numbers(picked)?))
        };
        Sheet::decoded(FORMAT, self.channels.iter().filter_map(column))
    }
}

#[derive(Default)]
struct Search<'a> {
    records: Vec<Record<'a>>,
    has_objects: bool,
}

impl<'a> Search<'a> {
    fn add(&mut self, path: &str, rows: usize, channels: Vec<Channel<'a>>) -> Result<(), Cause> {
        limits::COLUMNS.check(channels.len() as u64)?;
        if channels.len() > 1 {
            self.records.push(Record { path: path.into(), rows, channels });
        }
        limits::RECORDS.check(self.records.len() as u64)
    }

    /// Looks at a struct's fields, or at the file's variables.
    fn fields(&mut self, path: &str, fields: Vec<Array<'a>>, depth: u64) -> Result<(), Cause> {
        let is_vector = |it: &&Array| {
            matches!(it.content, Content::Numbers { .. })
                && it.count > 1
                && (it.rows == 1 || it.rows == it.count)
        };
        let mut lengths: Vec<usize> = fields.iter().filter(is_vector).map(|it| it.count).collect();
        lengths.sort_unstable();
        let rows =
            lengths.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).map_or(0, |same| same[0]);
        let mut channels = Vec::new();
        for field in fields.iter().filter(is_vector).filter(|field| field.count == rows) {
            let channel = |name, numbers| Channel { name, numbers, first: 0, stride: 1 };
            match field.content {
                Content::Numbers { real, imag: None } => {
                    channels.push(channel(field.name.clone(), real))
                }
                Content::Numbers { real, imag: Some(imag) } => channels.extend([
                    channel(format!("Re({})", field.name), real),
                    channel(format!("Im({})", field.name), imag),
                ]),
                _ => {}
            }
        }
        self.add(path, rows, channels)?;
        for field in fields {
            let path =
                if path.is_empty() { field.name.clone() } else { format!("{path}.{}", field.name) };
            self.array(&path, field, depth + 1)?;
        }
        Ok(())
    }

    fn array(&mut self, path: &str, array: Array<'a>, depth: u64) -> Result<(), Cause> {
        limits::NESTING.check(depth)?;
        match array.content {
            Content::Numbers { real, imag: None } if array.count > 0 => {
                let (rows, columns) = (array.rows, array.count / array.rows);
                let (width, step, stride) =
                    if rows >= columns { (columns, rows, 1) } else { (rows, 1, rows) };
                let channel =
                    |at| Channel { name: String::new(), numbers: real, first: at * step, stride };
                if width <= MOST_CHANNELS {
                    self.add(path, rows.max(columns), (0..width).map(channel).collect())?;
                }
            }
            Content::Struct { names, mut values } => {
                limits::COLUMNS.check(names.len() as u64)?;
                for entry in 1..=array.count {
                    if values.clone().next().is_none() || names.len() == 0 {
                        break;
                    }
                    let named = |(name, value): (&[u8], Element<'a>)| {
                        Some(Array { name: elements::text(name), ..value.array()? })
                    };
                    let fields = names.clone().zip(values.by_ref()).filter_map(named).collect();
                    let path =
                        if array.count == 1 { path.into() } else { format!("{path}({entry})") };
                    self.fields(&path, fields, depth)?;
                }
            }
            Content::Cells(cells) => {
                for (index, cell) in cells.enumerate() {
                    // A column of time stamps is a long list of texts.
                    match cell.array() {
                        Some(Array { content: Content::Other, .. }) if array.count > 1000 => break,
                        Some(cell) => {
                            self.array(&format!("{path}{{{}}}", index + 1), cell, depth + 1)?
                        }
                        None => {}
                    }
                }
            }
            Content::Object => self.has_objects = true,
            _ => {}
        }
        Ok(())
    }
}

type Variable<'a> = Cow<'a, [u8]>;

/// The bytes of each variable, unpacked, and whether the file is cut off after them.
fn variables(bytes: &[u8], big_endian: bool) -> Result<(Vec<Variable<'_>>, bool), Cause> {
    let mut left = Limit::unpacked(bytes.len() as u64);
    let mut elements = Elements { rest: &bytes[HEADER_BYTES..], big_endian };
    let mut found = Vec::new();
    loop {
        limits::COLUMNS.check(found.len() as u64)?;
        let before = elements.rest;
        match elements.next() {
            Some(Element { kind: COMPRESSED, data, .. }) => {
                let mut unpacked = Vec::new();
                let read =
                    left.guard(flate2::bufread::ZlibDecoder::new(data)).read_to_end(&mut unpacked);
                left.spend(read.map_err(|error| Cause::unpacking(FORMAT, error))? as u64)?;
                found.push(unpacked.into());
            }
            Some(Element { kind: MATRIX, .. }) => {
                found.push(before[..before.len() - elements.rest.len()].into())
            }
            _ => return Ok((found, before.iter().any(|&byte| byte != 0))),
        }
    }
}

pub(super) fn open(bytes: &[u8], options: &ReadOptions) -> Result<Sheet, Cause> {
    if bytes.starts_with(b"MATLAB 7.3") {
        return Err(Cause::unsupported(
            "MAT v7.3 (HDF5)",
            "in MATLAB, save it again with `save -v7`",
        ));
    }
    let big_endian = match bytes.get(126..HEADER_BYTES) {
        Some(b"IM") => false,
        Some(b"MI") => true,
        _ => return Err(Cause::damaged(FORMAT, "its header has no byte order")),
    };
    let (variables, cut) = variables(bytes, big_endian)?;
    let arrays = variables.iter().filter_map(|rest| Elements { rest, big_endian }.next()?.array());
    let mut search = Search::default();
    search.fields("", arrays.filter(|array| !array.name.is_empty()).collect(), 0)?;
    match choose(&search.records, options) {
        Err(_) if cut => Err(Cause::damaged(FORMAT, "a variable is incomplete")),
        Err(Cause::NoTable) if search.has_objects => Err(Cause::unsupported(
            "a MATLAB table, timetable or other object",
            "save it as a struct with `table2struct(t, 'ToScalar', true)`, or use `writetable`",
        )),
        Ok(mut sheet) if cut => {
            sheet.account.warnings.push("the file is cut off; its whole variables are read".into());
            Ok(sheet)
        }
        other => other,
    }
}

/// The record that the user names, or else the first measurement. A name may leave out the start
/// or the end of a path.
fn choose(records: &[Record], options: &ReadOptions) -> Result<Sheet, Cause> {
    let is_measurement = |record: &&Record| {
        sheet::is_measurement(&record.names(), options) || record.names() == ["", "", ""]
    };
    let mut measurements: Vec<&Record> = records.iter().filter(is_measurement).collect();
    // Named channels come before bare matrices, which may be anything.
    measurements.sort_by_key(|record| record.channels[0].name.is_empty());
    if measurements.is_empty() {
        measurements = records.iter().collect();
    }
    let mut matching = measurements.clone();
    if let Some(asked) = options.variable.as_deref().filter(|_| !records.is_empty()) {
        let dotted =
            |path: &str| format!(".{}.", path.trim().to_lowercase().replace(['(', '{'], ".("));
        matching = records.iter().filter(|record| record.path == asked).collect();
        if matching.is_empty() {
            matching =
                records.iter().filter(|it| dotted(&it.path).contains(&dotted(asked))).collect();
        }
        if matching.is_empty() {
            let found = listed(measurements.iter().map(|record| &record.path));
            return Err(Cause::NoSuchPart { kind: "variable", asked: asked.into(), found });
        }
    }
    let record = matching.first().ok_or(Cause::NoTable)?;
    let mut sheet = record.sheet();
    sheet.habits.known_signs = false;
    if options.columns.is_empty() && record.names() == ["", "", ""] {
        name_bare_columns(&mut sheet);
    }
    if !record.path.is_empty() {
        let others = matching[1..].iter().map(|other| other.path.clone()).collect();
        sheet::note_part(&mut sheet, "variable", &record.path, others);
    }
    Ok(sheet)
}

/// Names three bare columns if their values leave one choice: time first, a voltage that a cell
/// can have, and a current that no voltage could be because it reaches zero or below.
fn name_bare_columns(sheet: &mut Sheet) {
    let sheet::Body::Values(columns) = &sheet.body else { return };
    let [time, second, third] = &columns[..] else { return };
    let is_voltage = |column: &sheet::Values| column.values.iter().all(|v| (0.5..5.5).contains(v));
    let is_current = |column: &sheet::Values| column.values.iter().any(|&value| value <= 0.0);
    let names = match () {
        // A rising frequency also comes first, but a sweep has few points.
        () if !time.values.is_sorted() || time.values.len() < 200 => return,
        () if is_current(second) && is_voltage(third) => ["time", "current", "voltage"],
        () if is_voltage(second) && is_current(third) => ["time", "voltage", "current"],
        () => return,
    };
    sheet.headings = names.map(String::from).into();
    sheet.account.warnings.push(format!(
        "the matrix has no column names and is read as {} in s, A and V; --column and --unit \
         (`columns` and `units` in a manifest) settle it",
        names.join(", ")
    ));
}
