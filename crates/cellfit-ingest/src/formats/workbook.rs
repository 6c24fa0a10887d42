//! Workbooks. A sheet is written out as tab-separated text, so that titles, units rows and numbers
//! typed as text are treated as in any other table, and a line's number is its row's.

use std::fmt::Write;
use std::io::Cursor;

use calamine::{Data, Ods, Reader, Sheets, Xls, Xlsb, Xlsx};

use super::contained;
use crate::error::{Cause, listed};
use crate::limits::{self, Limit};
use crate::options::{Content, ReadOptions};
use crate::sheet::{self, Sheet};
use crate::text;

const FORMAT: &str = "workbook";
/// How Arbin and Neware begin the names of sheets with records. Their other sheets are summaries.
const RECORD_SHEETS: [&str; 3] = ["channel", "record", "detail"];

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Xlsx,
    Xlsb,
    Xls,
    Ods,
}

type Book<'a> = Sheets<Cursor<&'a [u8]>>;

fn damaged(error: impl ToString) -> Cause {
    Cause::damaged(FORMAT, error)
}

/// A sheet as text, built from cells in reading order.
struct Text {
    text: String,
    row: u32,
    column: u32,
    limit: Limit,
}

impl Text {
    fn add(&mut self, (row, column): (u32, u32), cell: &Data) -> Result<(), Cause> {
        if *cell == Data::Empty {
            return Ok(());
        }
        if (row, column) < (self.row, self.column) {
            return Err(damaged("its cells are out of order"));
        }
        limits::COLUMNS.check(column.into())?;
        self.limit.check(self.text.len() as u64 + u64::from(row - self.row))?;
        if row > self.row {
            self.text.extend((self.row..row).map(|_| '\n'));
            (self.row, self.column) = (row, 0);
        }
        self.text.extend((self.column..column).map(|_| '\t'));
        self.column = column;
        write_cell(&mut self.text, cell).map_err(damaged)
    }
}

fn write_cell(text: &mut String, cell: &Data) -> std::fmt::Result {
    /// Day numbers below this (the year 1927) are durations, however they are formatted.
    const FIRST_DATE: f64 = 10_000.0;
    match cell {
        // With an exponent, 1.234 cannot be taken for 1234.
        Data::Float(value) if value.fract() != 0.0 || value.abs() > 1e15 => {
            write!(text, "{value:e}")
        }
        Data::DateTime(time) if time.as_f64() < FIRST_DATE => {
            let micros = (time.as_f64() * 86_400e6).round() as u64;
            let (seconds, micros) = (micros / 1_000_000, micros % 1_000_000);
            write!(
                text,
                "{}:{:02}:{:02}.{micros:06}",
                seconds / 3600,
                seconds / 60 % 60,
                seconds % 60
            )
        }
        Data::DateTime(time) if time.as_f64() < 3e6 => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            write!(text, "{year}-{month}-{day} {hour}:{minute}:{second}.{milli:03}")
        }
        Data::DurationIso(iso) => text.write_str(
            &iso.trim_start_matches("PT").trim_end_matches('S').replace(['H', 'M'], ":"),
        ),
        Data::String(words) => text.write_str(&words.replace(['\t', '\r', '\n'], " ")),
        other => write!(text, "{other}"),
    }
}

fn text_of(book: &mut Book, name: &str, left: &mut Limit) -> Result<Vec<u8>, Cause> {
    let mut text = Text { text: String::new(), row: 0, column: 0, limit: *left };
    if let Sheets::Xlsx(book) = book {
        // A chart has a sheet's name but no cells.
        let Ok(mut cells) = book.worksheet_cells_reader(name) else { return Ok(Vec::new()) };
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            text.add(cell.get_position(), &cell.get_value().clone().into())?;
        }
    } else {
        let range = book.worksheet_range(name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, cell) in range.used_cells() {
            text.add((top + row as u32, left + column as u32), cell)?;
        }
    }
    left.spend(text.text.len() as u64)?;
    Ok((text.text + "\n").into_bytes())
}

/// Whether sheet `next` carries on the records of `first`: `Channel_11_2` after `Channel_11_1`, or
/// `record_2` after `record`, but not `Channel_2` after `Channel_1`.
fn continues(first: &str, next: &str) -> bool {
    let stem = first.strip_suffix("_1").filter(|stem| stem.contains(|c: char| c.is_ascii_digit()));
    let number =
        |stem: &str| next.strip_prefix(stem)?.strip_prefix(['_', '-', ' '])?.parse::<u32>().ok();
    is_record_sheet(first) && next != first && number(first).or_else(|| number(stem?)).is_some()
}

fn is_record_sheet(name: &str) -> bool {
    RECORD_SHEETS.iter().any(|start| name.to_lowercase().starts_with(start))
}

fn table(text: Vec<u8>, options: &ReadOptions) -> Result<Sheet, Cause> {
    text::open(Box::new(Cursor::new(text)), options)
}

pub(super) fn open_legacy(bytes: &[u8], options: &ReadOptions) -> Result<Sheet, Cause> {
    open(bytes, Kind::Xls, options)
}

pub(super) fn open(bytes: &[u8], kind: Kind, options: &ReadOptions) -> Result<Sheet, Cause> {
    contained(FORMAT, || {
        let source = Cursor::new(bytes);
        let mut book = match kind {
            Kind::Xlsx => Sheets::Xlsx(Xlsx::new(source).map_err(damaged)?),
            Kind::Xlsb => Sheets::Xlsb(Xlsb::new(source).map_err(damaged)?),
            Kind::Xls => Sheets::Xls(Xls::new(source).map_err(damaged)?),
            Kind::Ods => Sheets::Ods(Ods::new(source).map_err(damaged)?),
        };
        choose(&mut book, Limit::unpacked(bytes.len() as u64), options)
    })
}

/// The sheet that the user names, or else all, with an instrument's records first.
fn candidates<'a>(all: &'a [String], options: &ReadOptions) -> Result<Vec<&'a String>, Cause> {
    let mut names: Vec<&String> = all.iter().collect();
    if let Some(asked) = &options.sheet {
        names.retain(|name| name.trim().to_lowercase() == asked.trim().to_lowercase());
        if names.is_empty() {
            return Err(Cause::NoSuchPart {
                kind: "sheet",
                asked: asked.clone(),
                found: listed(all),
            });
        }
    }
    names.sort_by_key(|name| !is_record_sheet(name));
    Ok(names)
}

/// The sheet that the user names, or else the first with a measurement, or else with a table.
fn choose(book: &mut Book, mut left: Limit, options: &ReadOptions) -> Result<Sheet, Cause> {
    let all = book.sheet_names();
    limits::COLUMNS.check(all.len() as u64)?;
    let (mut found, mut failure) = (Vec::<(&String, Sheet, bool)>::new(), None);
    for name in candidates(&all, options)? {
        if found.iter().any(|(first, ..)| continues(first, name)) {
            continue;
        }
        // Beside an instrument's records, a sheet is a summary unless it holds spectra.
        let has_records =
            found.iter().any(|(first, _, measured)| *measured && is_record_sheet(first));
        let is_extra = has_records && !is_record_sheet(name);
        let mut text = text_of(book, name, &mut left)?;
        for next in all.iter().filter(|next| continues(name, next)) {
            text.extend(text_of(book, next, &mut left)?);
        }
        match table(text, options) {
            Ok(sheet) if is_extra && !sheet::holds(&sheet.headings, Content::Spectra, options) => {}
            Ok(sheet) => {
                let measured = sheet::is_measurement(&sheet.headings, options);
                found.push((name, sheet, measured));
            }
            Err(Cause::Empty | Cause::NoTable) => {}
            Err(cause) => failure = failure.or(Some(cause)),
        }
    }
    if found.iter().any(|(.., measured)| *measured) {
        found.retain(|(.., measured)| *measured);
    } else if let Some(cause) = failure {
        return Err(cause);
    }
    let parts: Vec<_> =
        found.iter().map(|(name, it, _)| (&name[..], it.headings.clone())).collect();
    let mut sheets: Vec<_> = found.into_iter().map(|(_, sheet, _)| sheet).collect();
    sheet::choose_part("sheet", &parts, options, |index| {
        let nothing = Sheet::decoded::<String>(FORMAT, []);
        let (name, mut sheet) = (parts[index].0, std::mem::replace(&mut sheets[index], nothing));
        sheet.account.format = match sheet.account.format {
            "Arbin" => "Arbin workbook",
            "Neware" => "Neware workbook",
            _ => FORMAT,
        };
        let added = all.iter().filter(|next| continues(name, next));
        sheet.account.notes.extend(added.map(|next| format!("sheet `{next}` continues `{name}`")));
        sheet
    })
}
