//! A cell's text as a value.

use super::decode::decode_line;
use super::times;
use crate::error::{Cause, excerpt};
use crate::options::Decimal;
use crate::sheet::Values;

/// What a column's cells may look like.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Syntax {
    Number,
    /// A number, a duration such as `26:03:04.5`, or a date.
    Time,
    /// A word for the direction of the current, read as 1 (charge), −1 (discharge) or 0.
    State,
}

/// How a column's values were written. A column has the last of these that any cell has.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Notation {
    #[default]
    Number,
    /// The values are seconds, whatever the heading says.
    Duration,
    /// The values are for [`times::dates_to_seconds`].
    Date,
}

impl Syntax {
    #[inline]
    pub fn parse(self, cell: &[u8], decimal: Option<Decimal>) -> Option<(f64, Notation)> {
        let number = || Some((parse_number(cell, decimal)?, Notation::Number));
        match self {
            Self::Number => number(),
            Self::Time if cell.contains(&b':') => times::parse(cell),
            Self::Time => number().or_else(|| times::parse(cell)),
            Self::State => Some((direction(cell), Notation::Number)),
        }
    }
}

/// Adds cells that a binary format holds as text to a column.
pub(crate) fn parse_cells<'a>(
    cells: impl Iterator<Item = &'a str>,
    syntax: Syntax,
    column: &mut Values,
) {
    for cell in cells.map(str::trim) {
        let parsed = syntax.parse(cell.as_bytes(), None);
        if parsed.is_none() && !is_blank(cell.as_bytes()) {
            column.first_bad.get_or_insert_with(|| (column.values.len() + 1, excerpt(cell)));
        }
        let (value, notation) = parsed.unwrap_or((f64::NAN, Notation::Number));
        column.values.push(value);
        column.notation = column.notation.max(notation);
    }
}

fn direction(cell: &[u8]) -> f64 {
    /// Whole words, then parts of words. Those of discharge come first, as many contain the others.
    const WORDS: [(f64, &[&str], &[&str]); 2] = [
        (
            -1.0,
            &["d", "dis", "dsg", "dc", "ela", "red", "ccd", "cvd"],
            &[
                "dch", "disch", "dsch", "entlad", "decha", "écha", "descar", "scaric", "放电",
                "放電", "방전",
            ],
        ),
        (
            1.0,
            &["c", "ch", "ox", "ccc", "cvc"],
            &["cha", "chg", "chrg", "lad", "carg", "caric", "充电", "充電", "충전"],
        ),
    ];
    // Most rows of most files have one of these.
    match cell {
        b"" | b"R" | b"O" | b"PAU" | b"Rest" => return 0.0,
        b"D" | b"DCH" => return -1.0,
        b"C" | b"CHA" => return 1.0,
        _ => {}
    }
    let text = decode_line(cell).to_lowercase();
    let says = |(_, whole, parts): &&(f64, &[&str], &[&str])| {
        text.split(|c: char| !c.is_alphabetic()).any(|word| whole.contains(&word))
            || parts.iter().any(|part| text.contains(part))
    };
    WORDS.iter().find(says).map_or(0.0, |words| words.0)
}

/// Whether a cell stands for no value.
pub(super) fn is_blank(cell: &[u8]) -> bool {
    const WORDS: [&str; 10] = ["", "-", "--", "---", "nan", "na", "n/a", "#n/a", "null", "none"];
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}

/// A finite number. Where the decimal mark is not known, either is taken as one.
#[inline]
pub(crate) fn parse_number(cell: &[u8], decimal: Option<Decimal>) -> Option<f64> {
    let value = match decimal {
        Some(Decimal::Comma) => with_comma(cell),
        _ => fast_float2::parse(cell).ok(),
    };
    value.or_else(|| as_typed(cell, decimal)).filter(|value: &f64| value.is_finite())
}

fn with_comma(cell: &[u8]) -> Option<f64> {
    let mut buffer = [0; 40];
    let copy = buffer.get_mut(..cell.len())?;
    for (to, &byte) in copy.iter_mut().zip(cell) {
        *to = match byte {
            b',' => b'.',
            b'.' => return None,
            other => other,
        };
    }
    fast_float2::parse(copy).ok()
}

/// Whether `whole` is digits in groups of three, parted by `mark`.
fn is_grouped(whole: &str, mark: char) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let Some((first, rest)) = whole.trim_start_matches(['-', '+']).split_once(mark) else {
        return false;
    };
    (1..=3).contains(&first.len())
        && digits(first)
        && !first.starts_with('0')
        && rest.split(mark).all(|group| group.len() == 3 && digits(group))
}

/// A number with a typographic minus, a spreadsheet's text marker, or marks between thousands.
#[cold]
fn as_typed(cell: &[u8], decimal: Option<Decimal>) -> Option<f64> {
    if cell.len() > 60 || !cell.iter().any(u8::is_ascii_digit) {
        return None;
    }
    let text = decode_line(cell).replace(['−', '–'], "-").replace(['\u{a0}', '\u{202f}'], " ");
    let text = text.trim_matches(['=', '"', '\'', ' ']);
    let mark = match decimal {
        Some(Decimal::Point) => '.',
        Some(Decimal::Comma) => ',',
        None => text.chars().rfind(|c| ".,".contains(*c)).unwrap_or('.'),
    };
    let (whole, fraction) = text.split_once(mark).map_or((text, None), |(a, b)| (a, Some(b)));
    let whole = match [',', '.', ' ', '\'', '’'].into_iter().find(|&c| is_grouped(whole, c)) {
        Some(group) => whole.replace(group, ""),
        None if whole.contains(['.', ',']) => return None,
        None => whole.to_owned(),
    };
    fast_float2::parse(fraction.map_or(whole.clone(), |digits| format!("{whole}.{digits}"))).ok()
}

/// What some cells show about their decimal mark.
#[derive(Default)]
pub(super) struct Evidence<'a> {
    /// A cell that is a number only with that mark.
    point: Option<&'a [u8]>,
    comma: Option<&'a [u8]>,
    /// A cell such as `1.234` or `1,234`, which is a number with either.
    open_point: Option<&'a [u8]>,
    open_comma: Option<&'a [u8]>,
}

impl<'a> Evidence<'a> {
    pub fn of(cells: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut found = Self::default();
        for cell in cells.filter(|cell| cell.contains(&b'.') || cell.contains(&b',')) {
            let parses = |decimal| parse_number(cell, Some(decimal)).is_some();
            let slot = match (parses(Decimal::Point), parses(Decimal::Comma)) {
                (true, false) => &mut found.point,
                (false, true) => &mut found.comma,
                (true, true) if cell.contains(&b'.') => &mut found.open_point,
                (true, true) => &mut found.open_comma,
                (false, false) => continue,
            };
            slot.get_or_insert(cell);
        }
        found
    }

    /// The mark, if the cells prove one and not the other.
    pub fn proven(&self) -> Option<Decimal> {
        match (self.point, self.comma) {
            (Some(_), None) => Some(Decimal::Point),
            (None, Some(_)) => Some(Decimal::Comma),
            _ => None,
        }
    }

    /// The mark of a whole file; `None` if it has only integers, or proves both.
    pub fn of_file(&self, delimiter: u8) -> Result<Option<Decimal>, Cause> {
        if self.point.is_some() || self.comma.is_some() {
            return Ok(self.proven());
        }
        match (self.open_point, self.open_comma) {
            (Some(_), None) => Ok(Some(Decimal::Point)),
            (None, Some(_)) => Ok(Some(Decimal::Comma).filter(|_| delimiter != b',')),
            (Some(_), Some(_)) if delimiter == b',' => Ok(Some(Decimal::Point)),
            (Some(point), Some(comma)) => {
                let [comma, point] = [comma, point].map(|cell| excerpt(&decode_line(cell)));
                Err(Cause::DecimalMark { comma, point })
            }
            (None, None) => Ok(None),
        }
    }
}
