//! Finding the table in a text file: its delimiter, column names, units row and first data row.

use std::io::{Cursor, Read};

use super::decode::decode_line;
use super::dialects;
use super::fields::{Fields, SPACES, filled, trim};
use super::lines::{line_length, read_block};
use super::numbers::{Evidence, Syntax, is_blank};
use super::rows::{Rows, Shape};
use crate::error::Cause;
use crate::limits;
use crate::options::{Column, Decimal, ReadOptions};
use crate::reading::Reading;
use crate::sheet::{Body, Sheet};
use crate::vocabulary::{self, Stated};

/// The table must begin within this many bytes and lines.
const HEAD_BYTES: usize = 1 << 20;
const HEAD_LINES: usize = 5000;
/// Rows that are looked at to learn the table's width and decimal mark.
const SAMPLE_ROWS: usize = 200;
/// In order of preference, since a file with tabs or semicolons may have decimal commas too.
const DELIMITERS: [u8; 5] = [b'\t', b';', b'|', b',', SPACES];

/// A line that is not blank.
struct Line<'a> {
    number: usize,
    offset: usize,
    text: &'a [u8],
}

/// Where the table is, as indices into the lines.
#[derive(Clone, Copy)]
struct Place {
    delimiter: u8,
    names: Option<usize>,
    data: usize,
}

fn lines(head: &[u8]) -> Vec<Line<'_>> {
    let (mut found, mut offset, mut number) = (Vec::new(), 0, 1);
    while offset < head.len() && found.len() < HEAD_LINES {
        let rest = &head[offset..];
        let text = &rest[..line_length(rest)];
        if text.iter().any(|byte| *byte > b' ' && !b",;|\"".contains(byte)) {
            found.push(Line { number, offset, text });
        }
        number += 1 + memchr::memchr_iter(b'\n', text).count();
        offset += text.len() + 1;
    }
    found
}

fn is_value(cell: &[u8]) -> bool {
    Syntax::Time.parse(cell, None).is_some()
}

fn count_values(line: &Line, delimiter: u8) -> usize {
    filled(line.text, delimiter).into_iter().filter(|cell| is_value(cell)).count()
}

/// The cells of a line of names.
fn names(line: &[u8], delimiter: u8) -> Vec<String> {
    let line = &line[line.iter().take_while(|byte| b"~#% ".contains(byte)).count()..];
    let line = line.strip_prefix(b"Definition=").unwrap_or(line);
    let tidy = |cell: &[u8]| {
        decode_line(cell).replace("\"\"", "\"").split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let mut names: Vec<String> = Vec::new();
    for name in filled(line, delimiter).into_iter().map(tidy) {
        match names.last_mut() {
            Some(last)
                if delimiter == SPACES
                    && (name.starts_with(['(', '[', '/']) || last.ends_with('/')) =>
            {
                *last = format!("{last} {name}");
            }
            _ => names.push(name),
        }
    }
    names
}

/// The names above columns that are lined up with spaces, where a name may have a space in it.
fn aligned_names(line: &[u8], width: usize) -> Option<Vec<String>> {
    let text = decode_line(trim(line));
    let wide: Vec<_> = text.split("  ").map(str::trim).filter(|name| !name.is_empty()).collect();
    (wide.len() == width).then(|| wide.into_iter().map(String::from).collect())
}

/// The first data row under the names on line `at`, and the delimiter that it uses.
fn data_below(lines: &[Line], at: usize, delimiter: u8) -> Option<Place> {
    let below = at + 1..lines.len().min(at + 6);
    let mut places = below.flat_map(|data| {
        // ZPlot lines its names up with spaces, above rows with commas.
        let others = DELIMITERS.into_iter().filter(move |_| delimiter == SPACES);
        others.chain([delimiter]).map(move |delimiter| Place { delimiter, names: Some(at), data })
    });
    places.find(|place| {
        let needed = if place.delimiter == delimiter { 2 } else { 3 };
        count_values(&lines[place.data], place.delimiter) >= needed
    })
}

/// The line whose names make a measurement, and the delimiter between those names.
fn by_names(lines: &[Line], options: &ReadOptions) -> Result<Option<(Place, u8)>, Cause> {
    let mut options = options.clone();
    options.columns.retain(|_, column| matches!(column, Column::Name(_)));
    let (mut best, mut best_share, mut without_rows) = (None, 0.0, false);
    let mut rows_in_a_run = 0;
    for (at, line) in lines.iter().enumerate() {
        let is_row = DELIMITERS.into_iter().any(|delimiter| {
            let cells = filled(line.text, delimiter);
            cells.len() > 1 && 2 * cells.iter().filter(|cell| is_value(cell)).count() > cells.len()
        });
        rows_in_a_run = if is_row { rows_in_a_run + 1 } else { 0 };
        if rows_in_a_run > SAMPLE_ROWS {
            break;
        }
        for delimiter in DELIMITERS.into_iter().filter(|_| !is_row) {
            let found = names(line.text, delimiter);
            if crate::sheet::is_measurement(&found, &options) {
                match data_below(lines, at, delimiter) {
                    // Words in a title can pass for names, but they are not as many as the columns.
                    Some(place) if delimiter == SPACES && !is_above(lines, place) => {}
                    Some(place) => {
                        let share = axis_share(lines, place, &found);
                        if share > if delimiter == SPACES { 0.9 } else { 0.5 } {
                            return Ok(Some((place, delimiter)));
                        }
                        if share > best_share {
                            (best, best_share) = (Some((place, delimiter)), share);
                        }
                    }
                    None => without_rows = at + 3 > lines.len(),
                }
            }
        }
    }
    if without_rows && best.is_none() { Err(Cause::NoRows) } else { Ok(best) }
}

/// The share of the next lines that have a value under a time or frequency. A test's settings can
/// have the names of a measurement too, but not its rows.
fn axis_share(lines: &[Line], place: Place, names: &[String]) -> f64 {
    use crate::options::Quantity::{Clock, Frequency, StepTime, Time};
    let is_axis = |&index: &usize| {
        let meaning = vocabulary::meaning(&names[index]);
        meaning.is_some_and(|it| matches!(it.quantity, Time | StepTime | Clock | Frequency))
    };
    let axes: Vec<usize> = (0..names.len()).filter(is_axis).collect();
    let has_value = |line: &&Line| {
        let cells = filled(line.text, place.delimiter);
        axes.iter().filter_map(|&index| cells.get(index)).any(|cell| is_value(cell))
    };
    let next = &lines[place.data..lines.len().min(place.data + 50)];
    if axes.is_empty() {
        1.0
    } else {
        next.iter().filter(has_value).count() as f64 / next.len() as f64
    }
}

/// Whether names parted by spaces belong to the row below them.
fn is_above(lines: &[Line], place: Place) -> bool {
    let Some(at) = place.names else { return false };
    let width = filled(lines[place.data].text, place.delimiter).len();
    let next_is_names = (at + 1..place.data).any(|line| {
        vocabulary::suffices(&vocabulary::quantities(&names(lines[line].text, place.delimiter)))
    });
    !next_is_names
        && (names(lines[at].text, SPACES).len() == width
            || aligned_names(lines[at].text, width).is_some())
}

/// The longest run of rows that have numbers, with the line above it as names if it could be.
fn by_numbers(lines: &[Line]) -> Option<Place> {
    let lines = &lines[..lines.len().min(5 * SAMPLE_ROWS)];
    let run = |delimiter: u8| {
        let is_row = |line: &Line| {
            let cells = filled(line.text, delimiter);
            let values = cells.iter().filter(|cell| is_value(cell)).count();
            match delimiter {
                SPACES => cells.len() > 1 && values + 1 >= cells.len(),
                _ => values > 0 && line.text.contains(&delimiter),
            }
        };
        let rows: Vec<bool> = lines.iter().map(is_row).collect();
        let starts = (0..rows.len()).filter(|&at| rows[at] && (at == 0 || !rows[at - 1]));
        let runs = starts.map(|at| (rows[at..].iter().take_while(|row| **row).count(), at));
        let (length, start) = runs.rev().max_by_key(|&(length, _)| length)?;
        // Lines such as `Capacity,3` just above the rows have fewer values than the rows do.
        let usual = count_values(&lines[start + length / 2], delimiter);
        let data = (start..).find(|&at| 2 * count_values(&lines[at], delimiter) > usual)?;
        Some((start + length - data, Place { delimiter, names: None, data }))
    };
    let runs: Vec<_> = DELIMITERS.into_iter().filter_map(run).collect();
    let longest = runs.iter().map(|(length, _)| *length).max()?;
    let (_, place) = runs.into_iter().find(|(length, _)| 2 * length > longest)?;
    let width = filled(lines[place.data].text, place.delimiter).len();
    let could_name = |&at: &usize| {
        let count = names(lines[at].text, place.delimiter).len();
        count > 1 && count + 1 >= width && (place.delimiter != SPACES || count == width)
    };
    let above = |at: usize| at.checked_sub(1).filter(could_name);
    let holed = (0..place.data).rev().take_while(|&at| is_holed_row(lines, at, place));
    let names = above(place.data - holed.count()).map(|at| match above(at) {
        Some(higher) if is_units_row(&names(lines[at].text, place.delimiter)) => higher,
        _ => at,
    });
    Some(Place { names, ..place })
}

/// Whether line `at` is a row in which some values are blank or `NaN`, or spoilt after the first.
fn is_holed_row(lines: &[Line], at: usize, place: Place) -> bool {
    let cells = || Fields::new(lines[at].text, place.delimiter);
    let holed = cells().any(is_blank) && cells().all(|it| is_value(it) || is_blank(it));
    let spoilt = cells().next().is_some_and(is_value)
        && cells().count() == Fields::new(lines[place.data].text, place.delimiter).count()
        && !is_units_row(&names(lines[at].text, place.delimiter));
    cells().any(is_value) && (holed || spoilt)
}

/// The first rows may have too few values to be taken for rows, but must not go unseen.
fn with_holed_rows(lines: &[Line], place: Place) -> Place {
    let below_names = place.names.map_or(place.data, |at| at + 1)..place.data;
    let holed = below_names.rev().take_while(|&at| is_holed_row(lines, at, place));
    Place { data: place.data - holed.count(), ..place }
}

fn is_units_row(cells: &[String]) -> bool {
    let filled = || cells.iter().filter(|cell| !cell.is_empty());
    let units = filled().filter(|cell| cell.starts_with(['[', '(']) || crate::units::is_any(cell));
    2 * units.count() >= filled().count().max(1)
}

/// The headings, with units from a row below the names or from Maccor's `Units` columns.
fn headings(lines: &[Line], place: Place, between: u8, first_row: &[&[u8]]) -> Vec<String> {
    let Some(at) = place.names else { return Vec::new() };
    let mut headings = names(lines[at].text, between);
    if between == SPACES && headings.len() != first_row.len() {
        headings = aligned_names(lines[at].text, first_row.len()).unwrap_or(headings);
    }
    let below = (at + 1..place.data).map(|line| {
        filled(lines[line].text, between).into_iter().map(decode_line).collect::<Vec<_>>()
    });
    let mut units = below.into_iter().find(|cells| is_units_row(cells)).unwrap_or_default();
    units.resize(headings.len(), String::new());
    for (index, cell) in first_row.iter().enumerate().take(headings.len()).skip(1) {
        if headings[index].eq_ignore_ascii_case("units") {
            units[index - 1] = decode_line(cell);
        }
    }
    for (heading, unit) in headings.iter_mut().zip(&units) {
        let unit = unit.trim_matches(['[', ']', '(', ')']);
        let has_unit = match vocabulary::meaning(heading) {
            Some(meaning) => {
                meaning.unit != Stated::Nothing && heading.contains(|c: char| !c.is_alphanumeric())
            }
            None => heading.ends_with([']', ')']),
        };
        if !has_unit && !is_blank(unit.as_bytes()) {
            *heading = format!("{heading} [{unit}]");
        }
    }
    headings
}

/// Whether the names are those of Neware's records: the third of three levels, each indented by one
/// more empty field.
fn is_layered(lines: &[Line], place: Place) -> bool {
    let indent =
        |line: &Line| filled(line.text, place.delimiter).iter().position(|it| !it.is_empty());
    let levels = place.names.and_then(|at| lines.get(at.checked_sub(2)?..=at));
    let own = place.names.map(|at| names(lines[at].text, place.delimiter)).unwrap_or_default();
    let is_records = own
        .get(..3)
        .is_some_and(|own| own.iter().map(|it| vocabulary::squash(it)).eq(["", "", "datapoint"]));
    is_records || levels.is_some_and(|levels| levels.iter().map(indent).eq([0, 1, 2].map(Some)))
}

/// The `key,value` and `key: value` lines above the table.
fn header(lines: &[Line], delimiter: u8) -> Vec<(String, String)> {
    let entry = |line: &Line| {
        let text = decode_line(line.text);
        let (key, value) = text.split_once([char::from(delimiter), ':', '='])?;
        let tidy =
            |text: &str| text.trim_matches(|c: char| c <= ' ' || "~#\",;:".contains(c)).to_owned();
        Some((tidy(key), tidy(value))).filter(|(key, value)| !key.is_empty() && !value.is_empty())
    };
    lines.iter().filter(|line| line.text.len() < 200).filter_map(entry).take(100).collect()
}

/// The date in a header's entry that says when the test began.
fn start_date(key: &str, value: &str) -> Option<f64> {
    const KEYS: [&str; 8] = [
        "acquisitionstartedon",
        "techniquestartedon",
        "dateoftest",
        "starttime",
        "startdate",
        "startoftest",
        "started",
        "teststarttime",
    ];
    KEYS.contains(&&*vocabulary::squash(key)).then(|| super::unix_time(value))?
}

/// The decimal mark of each column: the user's, the file's, or where those are open its own.
fn decimals(
    sample: &[Vec<&[u8]>],
    width: usize,
    delimiter: u8,
    given: Option<Decimal>,
) -> Result<Vec<Option<Decimal>>, Cause> {
    let shared = match given {
        Some(_) => given,
        None => Evidence::of(sample.iter().flatten().copied()).of_file(delimiter)?,
    };
    let own = |index| Evidence::of(sample.iter().filter_map(|row| row.get(index).copied()));
    Ok((0..width).map(|index| shared.or_else(|| own(index).proven())).collect())
}

/// Finds the table in text where ASCII is ASCII. Its rows are left unread.
pub(crate) fn open(mut source: Box<dyn Read>, options: &ReadOptions) -> Result<Sheet, Cause> {
    let mut head = Vec::new();
    let ending = read_block(&mut source, &mut head, HEAD_BYTES)?;
    let mut lines = lines(&head);
    if ending.is_none() {
        lines.pop();
    } else if lines.is_empty() {
        return Err(Cause::Empty);
    }
    let (place, between) = match by_names(&lines, options)? {
        Some(found) => found,
        None => by_numbers(&lines).map(|place| (place, place.delimiter)).ok_or(Cause::NoTable)?,
    };
    let place = with_holed_rows(&lines, place);
    let delimiter = place.delimiter;
    let layered = is_layered(&lines, place);
    let rows = lines[place.data..].iter().map(|line| filled(line.text, delimiter));
    let is_record = |row: &Vec<&[u8]>| !layered || matches!(row[..], [b"", b"", ..]);
    let sample: Vec<_> = rows.filter(is_record).take(SAMPLE_ROWS).collect();
    let first_row = sample.first().ok_or(Cause::NoRows)?;

    let mut dialect = dialects::recognise(&decode_line(&head[..lines[place.data].offset]));
    let mut headings = headings(&lines, place, between, first_row);
    let mut notes = Vec::new();
    if place.names.is_none() {
        let width = sample.iter().map(Vec::len).max().unwrap_or(0);
        if let Some(known) = dialects::bitrode_headings(&sample) {
            notes.push("the file has no header; its columns are in Bitrode's order".into());
            (dialect, headings) = (&dialects::BITRODE, known);
        }
        headings.resize(width.max(headings.len()), String::new());
    }
    limits::COLUMNS.check(headings.len() as u64)?;

    let decimals = decimals(&sample, headings.len(), delimiter, options.decimal)?;
    let header = header(&lines[..place.names.unwrap_or(place.data)], delimiter);
    let start_unix_s = header.iter().find_map(|(key, value)| start_date(key, value));
    let account = Reading { header, notes, start_unix_s, ..Reading::of(dialect.format) };

    let shape = Shape { delimiter, layered, decimals, named: place.names.is_some() };
    let sample = sample.iter().map(|row| row.iter().map(|cell| cell.to_vec()).collect()).collect();
    let Line { number, offset, .. } = lines[place.data];
    let mut unread = Cursor::new(head);
    unread.set_position(offset as u64);
    let rows = Rows { source: Box::new(unread.chain(source)), line: number, shape, sample, ending };
    let body = Body::Text(Box::new(rows));
    Ok(Sheet { account, habits: dialect.habits, headings, body, others: Vec::new() })
}
