//! Parsing the rows of a text table, a block at a time and in parallel, so that memory holds the
//! numbers but never the text.

use std::io::Read;

use rayon::prelude::*;

use super::decode::decode_line;
use super::fields::{Fields, SPACES, filled, trim};
use super::lines::{Ending, line_length, pieces, read_block};
use super::numbers::{Notation, Syntax, is_blank, parse_number};
use crate::error::{Cause, excerpt};
use crate::limits;
use crate::options::Decimal;
use crate::sheet::{Request, Values, left_out};

const BLOCK_BYTES: usize = 2 << 20;

/// How rows are written.
pub(super) struct Shape {
    pub delimiter: u8,
    /// Only lines that begin with two empty fields are records (Neware's layered export).
    pub layered: bool,
    /// The decimal mark of each column.
    pub decimals: Vec<Option<Decimal>>,
    /// The file has a line of names, so no row may be wider than that.
    pub named: bool,
}

/// The unread rows of a table.
pub(crate) struct Rows {
    pub(super) source: Box<dyn Read>,
    /// The number of the first line.
    pub(super) line: usize,
    pub(super) shape: Shape,
    /// The cells of the first rows.
    pub(super) sample: Vec<Vec<Vec<u8>>>,
    /// Set if the source is known to have ended already.
    pub(super) ending: Option<Ending>,
}

/// What some consecutive lines hold. Line numbers count from 0 at the first of them.
#[derive(Default)]
struct Parsed {
    columns: Vec<Values>,
    lines: usize,
    last_row: Option<usize>,
    /// The first row that lacks a required value, and how many do.
    incomplete: Option<(usize, usize)>,
    /// The first line that looks like a row but cannot be read.
    fault: Option<(usize, Fault)>,
}

enum Fault {
    Value { index: usize, text: String },
    Fields { found: usize },
}

impl Parsed {
    fn append(&mut self, next: Self) {
        let offset = self.lines;
        self.columns.resize_with(next.columns.len(), Values::default);
        for (column, more) in self.columns.iter_mut().zip(next.columns) {
            column.values.extend_from_slice(&more.values);
            column.notation = column.notation.max(more.notation);
            let bad = more.first_bad.map(|(line, text)| (offset + line, text));
            column.first_bad = column.first_bad.take().or(bad);
        }
        self.last_row = next.last_row.map(|line| offset + line).or(self.last_row);
        if let Some((line, count)) = next.incomplete {
            self.incomplete.get_or_insert((offset + line, 0)).1 += count;
        }
        self.fault = self.fault.take().or(next.fault.map(|(line, fault)| (offset + line, fault)));
        self.lines += next.lines;
    }
}

struct Parser<'a> {
    shape: &'a Shape,
    requests: &'a [Request],
    /// For each field up to the last one wanted, the request that wants it.
    slots: Vec<Option<usize>>,
    required: usize,
}

impl<'a> Parser<'a> {
    fn new(shape: &'a Shape, requests: &'a [Request]) -> Self {
        let mut slots = vec![None; requests.iter().map(|it| it.index + 1).max().unwrap_or(0)];
        requests.iter().enumerate().for_each(|(slot, it)| slots[it.index] = Some(slot));
        Self { shape, requests, slots, required: requests.iter().filter(|it| it.required).count() }
    }

    /// Parses whole lines.
    fn piece(&self, mut text: &[u8]) -> Parsed {
        let count_lines = |text| memchr::memchr_iter(b'\n', text).count();
        let rows = count_lines(text).min(text.len() / self.slots.len().max(1));
        let column = |_| Values::from(Vec::with_capacity(rows));
        let mut parsed =
            Parsed { columns: self.requests.iter().map(column).collect(), ..Parsed::default() };
        let mut row = vec![(f64::NAN, Notation::Number); self.requests.len()];
        let quoted = text.contains(&b'"');
        while !text.is_empty() {
            let (line, rest) = text.split_at(line_length(text));
            self.line(line, &mut row, &mut parsed);
            parsed.lines += 1 + if quoted { count_lines(line) } else { 0 };
            text = rest.get(1..).unwrap_or_default();
        }
        parsed
    }

    #[inline]
    fn line(&self, line: &[u8], row: &mut [(f64, Notation)], parsed: &mut Parsed) {
        let Shape { delimiter, layered, .. } = *self.shape;
        if line.len() < 2 && trim(line).is_empty()
            || layered && !Fields::new(line, delimiter).take(2).all(<[u8]>::is_empty)
        {
            return;
        }
        if line.first().is_some_and(|&byte| byte == b'"' || byte.is_ascii_alphabetic())
            && is_summary(line, delimiter)
        {
            parsed.incomplete.get_or_insert((parsed.lines, 0)).1 += 1;
            return;
        }
        row.fill((f64::NAN, Notation::Number));
        let mut fields = Fields::new(line, delimiter);
        let (mut required, mut values, mut odd) = (0, 0, false);
        for ((index, slot), cell) in self.slots.iter().enumerate().zip(&mut fields) {
            let Some(slot) = *slot else { continue };
            let request = self.requests[slot];
            match request.syntax.parse(cell, self.shape.decimals[index]) {
                Some(value) => {
                    row[slot] = value;
                    required += usize::from(request.required);
                    values += 1;
                }
                None => odd |= !is_blank(cell),
            }
        }
        if required < self.required || values == 0 {
            return self.not_a_row(line, row, parsed);
        }
        if let Some(found) = self.excess(line, fields.rest()) {
            parsed.fault.get_or_insert((parsed.lines, Fault::Fields { found }));
            return;
        }
        for (slot, (column, &(value, notation))) in parsed.columns.iter_mut().zip(&*row).enumerate()
        {
            column.values.push(value);
            column.notation = column.notation.max(notation);
            if odd && value.is_nan() && column.first_bad.is_none() {
                column.first_bad = self.odd_cell(line, slot).map(|text| (parsed.lines, text));
            }
        }
        parsed.last_row = Some(parsed.lines);
    }

    /// The number of fields in a row that has more than there are names. Its values would be
    /// under the wrong ones.
    #[inline]
    fn excess(&self, line: &[u8], rest: &[u8]) -> Option<usize> {
        let Shape { delimiter, named, ref decimals, .. } = *self.shape;
        let rest = &rest[..rest.iter().rposition(|&byte| byte > b' ' && byte != delimiter)?];
        let marks = memchr::memchr_iter(delimiter, rest).count();
        let suspect = named && (delimiter == SPACES || self.slots.len() + marks >= decimals.len());
        suspect.then(|| filled(line, delimiter).len()).filter(|&found| found > decimals.len())
    }

    /// The text of a requested cell that has no value, unless it is blank.
    fn odd_cell(&self, line: &[u8], slot: usize) -> Option<String> {
        let cell = Fields::new(line, self.shape.delimiter).nth(self.requests[slot].index)?;
        (!is_blank(cell)).then(|| excerpt(&decode_line(cell)))
    }

    /// Sorts a line without all required values: text between rows, a row with a hole, or a fault.
    #[cold]
    fn not_a_row(&self, line: &[u8], row: &[(f64, Notation)], parsed: &mut Parsed) {
        let required = (0..row.len()).filter(|&slot| self.requests[slot].required);
        let missing: Vec<_> = required.filter(|&slot| row[slot].0.is_nan()).collect();
        if missing.len() == self.required && !self.is_damaged_row(line) {
            return;
        }
        if let [slot] = missing[..]
            && let Some(text) = self.odd_cell(line, slot)
        {
            let index = self.requests[slot].index;
            parsed.fault.get_or_insert((parsed.lines, Fault::Value { index, text }));
        }
        parsed.incomplete.get_or_insert((parsed.lines, 0)).1 += 1;
    }

    /// Whether a line with no value in its place is still mostly digits, as a row with another
    /// delimiter is.
    fn is_damaged_row(&self, line: &[u8]) -> bool {
        let count = |test: fn(&u8) -> bool| line.iter().filter(|byte| test(byte)).count();
        count(u8::is_ascii_digit) > 2 * count(u8::is_ascii_alphabetic) + 2
    }

    /// Parses the whole lines at the start of a block, and gives their length.
    fn block(&self, text: &[u8], is_last: bool, parsed: &mut Parsed) -> usize {
        let pieces = pieces(text, is_last);
        let results: Vec<_> = pieces.par_iter().map(|piece| self.piece(piece)).collect();
        results.into_iter().for_each(|piece| parsed.append(piece));
        pieces.iter().map(|piece| piece.len()).sum()
    }
}

/// Whether a spreadsheet's user has added this line to sum up the rows.
fn is_summary(line: &[u8], delimiter: u8) -> bool {
    const LABELS: [&str; 8] = ["total", "totals", "sum", "summe", "mean", "average", "min", "max"];
    let label = Fields::new(line, delimiter).next().unwrap_or_default();
    LABELS.iter().any(|known| label.eq_ignore_ascii_case(known.as_bytes()))
}

impl Rows {
    pub fn preview(&self, index: usize) -> Vec<f64> {
        let cells = self.sample.iter().filter_map(|row| row.get(index));
        cells.filter_map(|cell| parse_number(cell, self.shape.decimals[index])).collect()
    }

    pub fn load(
        &mut self,
        requests: &[Request],
        headings: &[String],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Values>, Cause> {
        let parser = Parser::new(&self.shape, requests);
        let mut parsed = Parsed { lines: self.line, ..Parsed::default() };
        let (mut block, mut before) = (Vec::new(), Vec::new());
        let ending = loop {
            let ending = read_block(&mut self.source, &mut block, BLOCK_BYTES)?;
            let whole = parser.block(&block, ending.is_some(), &mut parsed);
            // A fault that rows follow is no footer.
            if let Some((line, fault)) =
                parsed.fault.take_if(|(line, _)| parsed.last_row > Some(*line))
            {
                return Err(fault.cause(line, headings));
            }
            if let Some(last) = block[..whole].rsplit(|&byte| byte == b'\n').nth(1) {
                before = last.to_vec();
            }
            block.drain(..whole);
            limits::LINE.check(block.len() as u64)?;
            if let Some(ending) = ending {
                break self.ending.unwrap_or(ending);
            }
        };
        if ending == Ending::Cut || self.is_cut(&block, &before, requests) {
            let line = parsed.lines;
            warnings.push(format!("the file is cut off in line {line}; the whole rows are read"));
        } else {
            parsed.append(parser.piece(&block));
        }
        match parsed.fault.take() {
            Some((line, fault @ Fault::Fields { .. })) => return Err(fault.cause(line, headings)),
            Some((line, fault)) if parsed.last_row.is_none_or(|last| last > line) => {
                return Err(fault.cause(line, headings));
            }
            _ => {}
        }
        warnings.extend(
            parsed.incomplete.map(|(line, count)| left_out(count, &format!("line {line}"))),
        );
        Ok(parsed.columns)
    }

    /// Whether a last line with no line end is only the start of a row: it has fewer fields than
    /// the line before, or stops inside a wanted number.
    fn is_cut(&self, last: &[u8], before: &[u8], requests: &[Request]) -> bool {
        let delimiter = self.shape.delimiter;
        let cells = filled(last, delimiter);
        let is_row = cells.iter().any(|cell| Syntax::Time.parse(cell, None).is_some());
        let Some(cell) = cells.last().filter(|_| is_row && !last.ends_with(b"\r")) else {
            return false;
        };
        let fields = Fields::new(last, delimiter).count();
        let earlier = || self.sample.iter().rev().skip(1);
        let always = earlier().map(Vec::len).min().unwrap_or(0);
        if fields < filled(before, delimiter).len() || cells.len() < always {
            return true;
        }
        let index = cells.len() - 1;
        let wanted = requests.iter().any(|it| it.index == index && it.syntax != Syntax::State);
        let decimals = |cell: &[u8]| cell.iter().rev().position(|byte| b".,".contains(byte));
        let earlier = earlier().filter_map(|row| row.get(index));
        let earlier: Vec<_> = earlier.map(|cell| decimals(cell)).collect();
        let fixed = earlier.len() >= 3 && earlier.iter().all(|count| *count == earlier[0]);
        wanted && fields == cells.len() && fixed && decimals(cell) < earlier[0]
    }
}

impl Fault {
    fn cause(self, line: usize, headings: &[String]) -> Cause {
        match self {
            Self::Fields { found } => Cause::Fields { line, expected: headings.len(), found },
            Self::Value { index, text } => {
                Cause::BadValue { line, column: crate::sheet::label(headings, index), text }
            }
        }
    }
}
