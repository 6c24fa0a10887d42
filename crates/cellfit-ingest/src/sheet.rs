//! Headings above columns: what every format is reduced to.

use crate::error::Cause;
use crate::options::{Content, Quantity, ReadOptions};
use crate::reading::Reading;
use crate::text::{self, Notation, Syntax};
use crate::vocabulary;

/// What an instrument does that its columns do not say.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Habits {
    /// The format defines the signs, so only plain evidence overrules them.
    pub known_signs: bool,
    /// Test time starts again from zero within a file.
    pub time_restarts: bool,
    /// A time without a unit is in minutes.
    pub minutes: bool,
}

impl Habits {
    pub const INSTRUMENT: Self = Self { known_signs: true, time_restarts: false, minutes: false };
}

/// A table whose values may not have been read yet.
pub(crate) struct Sheet {
    pub account: Reading<()>,
    pub habits: Habits,
    /// One for each column; empty where a column has no name.
    pub headings: Vec<String>,
    pub body: Body,
    /// The file's further measurements, if every part was asked for.
    pub others: Vec<Sheet>,
}

pub(crate) enum Body {
    Text(Box<text::Rows>),
    /// Columns of equal length.
    Values(Vec<Values>),
    Deferred(Loader),
}

/// Decodes the requested columns, to equal length.
type Loader = Box<dyn FnMut(&[Request]) -> Result<Vec<Values>, Cause>>;

/// A column to load.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Request {
    pub index: usize,
    pub syntax: Syntax,
    /// A row counts only if it has a value here.
    pub required: bool,
}

/// A column's values, NaN where there is none.
#[derive(Debug, Clone, Default)]
pub(crate) struct Values {
    pub values: Vec<f64>,
    pub notation: Notation,
    /// The line and text of the first cell that is neither a value nor blank.
    pub first_bad: Option<(usize, String)>,
}

impl From<Vec<f64>> for Values {
    fn from(values: Vec<f64>) -> Self {
        Self { values, ..Self::default() }
    }
}

impl Sheet {
    /// The sheet of an instrument's file that has been decoded into columns of equal length.
    pub fn decoded<S: Into<String>>(
        format: &'static str,
        columns: impl IntoIterator<Item = (S, Vec<f64>)>,
    ) -> Self {
        let named = columns.into_iter().map(|(name, values)| (name.into(), Values::from(values)));
        let (headings, values) = named.unzip();
        let (account, habits) = (Reading::of(format), Habits::INSTRUMENT);
        Self { account, habits, headings, body: Body::Values(values), others: Vec::new() }
    }

    /// The first values of a column.
    pub fn preview(&self, index: usize) -> Vec<f64> {
        match &self.body {
            Body::Text(rows) => rows.preview(index),
            Body::Values(columns) => columns[index].values.iter().copied().take(200).collect(),
            Body::Deferred(_) => Vec::new(),
        }
    }

    /// Reads the requested columns, which must all differ. Can be called once.
    pub fn load(&mut self, requests: &[Request]) -> Result<Vec<Values>, Cause> {
        let warnings = &mut self.account.warnings;
        let loaded = match &mut self.body {
            Body::Text(rows) => rows.load(requests, &self.headings, warnings)?,
            Body::Values(columns) => {
                let take = |request: &Request| std::mem::take(&mut columns[request.index]);
                complete_rows(requests.iter().map(take).collect(), requests, warnings)
            }
            Body::Deferred(load) => complete_rows(load(requests)?, requests, warnings),
        };
        match loaded.first() {
            Some(column) if !column.values.is_empty() => Ok(loaded),
            _ => Err(Cause::NoRows),
        }
    }
}

fn complete_rows(
    mut columns: Vec<Values>,
    requests: &[Request],
    warnings: &mut Vec<String>,
) -> Vec<Values> {
    let mut keep = vec![true; columns.first().map_or(0, |column| column.values.len())];
    for (column, _) in columns.iter().zip(requests).filter(|(_, request)| request.required) {
        keep.iter_mut().zip(&column.values).for_each(|(keep, value)| *keep &= value.is_finite());
    }
    if let Some(first) = keep.iter().position(|keep| !keep) {
        let count = keep.iter().filter(|keep| !**keep).count();
        warnings.push(left_out(count, &format!("data row {}", first + 1)));
        columns.iter_mut().for_each(|column| retain(&mut column.values, &keep));
    }
    columns
}

/// Keeps the values whose flag is set.
pub(crate) fn retain(values: &mut Vec<f64>, keep: &[bool]) {
    let mut keep = keep.iter();
    values.retain(|_| keep.next() == Some(&true));
}

/// The warning about rows that lack a required value.
pub(crate) fn left_out(count: usize, first: &str) -> String {
    match count {
        1 => format!("{first} lacks a value and is left out"),
        _ => format!("{count} rows lack a value and are left out, the first being {first}"),
    }
}

/// The quantities that these headings give, with the user's choices.
fn quantities<S: AsRef<str>>(headings: &[S], options: &ReadOptions) -> Vec<Quantity> {
    let mut found = vocabulary::quantities(headings);
    let chosen = options.columns.iter().filter(|(_, column)| column.find(headings).is_some());
    found.extend(chosen.map(|(quantity, _)| quantity));
    found.extend(options.period_s.map(|_| Quantity::Time));
    found
}

/// Whether these headings, with the user's choices, make a measurement.
pub(crate) fn is_measurement<S: AsRef<str>>(headings: &[S], options: &ReadOptions) -> bool {
    vocabulary::suffices(&quantities(headings, options))
}

/// Whether they make one of this content.
pub(crate) fn holds<S: AsRef<str>>(
    headings: &[S],
    content: Content,
    options: &ReadOptions,
) -> bool {
    vocabulary::holds(&quantities(headings, options), content)
}

/// Chooses among a file's sheets or variables, given by name and headings in order of preference.
/// The first that has the content asked for is read, and others of that content draw a warning.
pub(crate) fn choose_part<S: AsRef<str>>(
    kind: &str,
    parts: &[(&str, Vec<S>)],
    options: &ReadOptions,
    mut open: impl FnMut(usize) -> Sheet,
) -> Result<Sheet, Cause> {
    let has = |index: usize, content| holds(&parts[index].1, content, options);
    let wanted = options.content.and_then(|content| (0..parts.len()).find(|&it| has(it, content)));
    let chosen = wanted.or((!parts.is_empty()).then_some(0)).ok_or(Cause::NoTable)?;
    let mut named = |index: usize| {
        let mut sheet = open(index);
        sheet.account.part = Some(parts[index].0.to_owned()).filter(|name| !name.is_empty());
        sheet
    };
    let mut sheet = named(chosen);
    let others = || (0..parts.len()).filter(|&index| index != chosen);
    if options.every_part {
        sheet.others = others().map(named).collect();
        return Ok(sheet);
    }
    sheet.account.other_parts = others().map(|index| parts[index].0.to_owned()).collect();
    let content = options.content.unwrap_or(Content::Series);
    let rivals = others().filter(|&index| has(index, content) == has(chosen, content));
    let rivals: Vec<&str> = rivals.map(|index| parts[index].0).collect();
    if !rivals.is_empty() && !parts[chosen].0.is_empty() {
        sheet.account.warnings.push(format!(
            "read {kind} `{}`, but not {}; choose with --{kind} (`{kind}` in a manifest)",
            parts[chosen].0,
            crate::error::listed(rivals)
        ));
    }
    Ok(sheet)
}

/// How messages refer to a column.
pub(crate) fn label(headings: &[String], index: usize) -> String {
    match headings[index].as_str() {
        "" => (index + 1).to_string(),
        name => format!("`{}`", crate::error::excerpt(name)),
    }
}

/// How messages list a file's columns.
pub(crate) fn labels(headings: &[String]) -> String {
    if headings.iter().all(String::is_empty) {
        return format!("{} columns without names", headings.len());
    }
    crate::error::listed(headings.iter().filter(|heading| !heading.is_empty()))
}
