//! MATLAB files of level 5 (saved with `-v6` or `-v7`).

mod elements;
mod search;

use std::borrow::Cow;
use std::io::Read;

use elements::{COMPRESSED, Element, Elements, MATRIX};
use search::{Record, Search};

use crate::error::{Cause, listed};
use crate::limits::{self, Limit};
use crate::options::{Column, Quantity, ReadOptions};
use crate::sheet::{self, Sheet};
use crate::vocabulary;

const FORMAT: &str = "MAT v5";
const HEADER_BYTES: usize = 128;

pub(super) fn recognises(start: &[u8]) -> bool {
    start.starts_with(b"MATLAB 5")
        || start.starts_with(b"MATLAB 7")
        || matches!(start.get(124..HEADER_BYTES), Some(b"\0\x01IM" | b"\x01\0MI"))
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
                let unpacked = unpack(data, big_endian, left)
                    .map_err(|error| Cause::unpacking(FORMAT, error))?;
                left.spend(unpacked.len() as u64)?;
                found.push(unpacked.into());
            }
            Some(Element { kind: MATRIX, .. }) => {
                found.push(before[..before.len() - elements.rest.len()].into())
            }
            _ => return Ok((found, before.iter().any(|&byte| byte != 0))),
        }
    }
}

/// A compressed element. Its tag states its length, which is believed as far as it is likely.
fn unpack(packed: &[u8], big_endian: bool, limit: Limit) -> std::io::Result<Vec<u8>> {
    const LIKELY_PACKING: usize = 20;
    let (mut source, mut bytes) = (limit.guard(flate2::bufread::ZlibDecoder::new(packed)), vec![]);
    source.by_ref().take(8).read_to_end(&mut bytes)?;
    if let Some(&length) = bytes.last_chunk() {
        let length =
            if big_endian { u32::from_be_bytes(length) } else { u32::from_le_bytes(length) };
        let likely = (length as usize).min(LIKELY_PACKING.saturating_mul(packed.len()));
        bytes.reserve_exact(limit.allowed(likely));
    }
    source.read_to_end(&mut bytes)?;
    Ok(bytes)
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
    let search = Search::of(arrays.filter(|array| !array.name.is_empty()).collect())?;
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

/// The record that the user names, or else the first measurement.
fn choose(records: &[Record], options: &ReadOptions) -> Result<Sheet, Cause> {
    let is_measurement =
        |record: &&Record| sheet::is_measurement(&record.names(), options) || record.is_bare();
    let mut measurements: Vec<&Record> = records.iter().filter(is_measurement).collect();
    // Named channels come before bare matrices, which may be anything.
    measurements.sort_by_key(|record| record.names().contains(&""));
    if measurements.is_empty() {
        measurements = records.iter().filter(|record| record.path == record.owner).collect();
    }
    let mut matching = match options.variable.as_deref().filter(|_| !records.is_empty()) {
        Some(asked) => named(records, asked).ok_or_else(|| {
            let found = listed(measurements.iter().map(|record| &record.path));
            Cause::NoSuchPart { kind: "variable", asked: asked.into(), found }
        })?,
        None => measurements,
    };
    let has_columns = |record: &&Record| {
        let is_none =
            |it: &Column| matches!(it, Column::Name(name) if name.eq_ignore_ascii_case("none"));
        options.columns.values().all(|it| is_none(it) || it.find(&record.names()).is_some())
    };
    for wanted in [&has_columns as &dyn Fn(&&Record) -> bool, &is_measurement] {
        if matching.iter().any(wanted) {
            matching.retain(wanted);
        }
    }
    let parts: Vec<_> = matching.iter().map(|record| (&record.path[..], record.names())).collect();
    sheet::choose_part("variable", &parts, options, |index| {
        let mut sheet = matching[index].sheet(FORMAT);
        sheet.habits.known_signs = false;
        if options.columns.is_empty() && matching[index].is_bare() {
            name_bare_columns(&mut sheet);
        }
        sheet
    })
}

/// The records that a name stands for. It may leave out the start or the end of a path.
fn named<'a, 'b>(records: &'a [Record<'b>], asked: &str) -> Option<Vec<&'a Record<'b>>> {
    let dotted = |path: &str| format!(".{}.", path.trim().to_lowercase().replace(['(', '{'], ".("));
    let exact = |record: &&Record| record.path == asked || record.owner == asked;
    let mut found: Vec<_> = records.iter().filter(exact).collect();
    if found.is_empty() {
        found = records.iter().filter(|it| dotted(&it.path).contains(&dotted(asked))).collect();
    }
    Some(found).filter(|found| !found.is_empty())
}

/// Names three bare columns if their values leave one choice: time first, a voltage that a cell
/// can have, and a current that no voltage could be because it reaches zero or below.
fn name_bare_columns(sheet: &mut Sheet) {
    let sheet::Body::Values(columns) = &sheet.body else { return };
    let [time, second, third] = &columns[..] else { return };
    let is_voltage = |column: &sheet::Values| column.values.iter().all(|v| (0.5..5.5).contains(v));
    let is_current = |column: &sheet::Values| column.values.iter().any(|&value| value <= 0.0);
    let timed = vocabulary::quantities(&sheet.headings) == [Quantity::Time];
    let names = match () {
        // A rising frequency also comes first, but a sweep has few points.
        () if !timed && (!time.values.is_sorted() || time.values.len() < 200) => return,
        () if is_current(second) && is_voltage(third) => ["time", "current", "voltage"],
        () if is_voltage(second) && is_current(third) => ["time", "voltage", "current"],
        () => return,
    };
    let unnamed = sheet.headings.iter_mut().zip(names).filter(|(own, _)| own.is_empty());
    unnamed.for_each(|(own, name)| *own = name.into());
    sheet.account.warnings.push(format!(
        "the matrix has no column names and is read as {} in s, A and V; --column and --unit \
         (`columns` and `units` in a manifest) settle it",
        names.join(", ")
    ));
}
