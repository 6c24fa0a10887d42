//! The tables among a MAT file's variables.
//!
//! A table is the vectors of one length in a struct, at any depth, or among the file's own
//! variables; those of them that share an ending, as `t_ch`, `I_ch` and `U_ch` do; a matrix; or a
//! matrix beside its time.

use std::collections::BTreeMap;

use super::elements::{self, Array, Content, Element};
use crate::error::Cause;
use crate::options::Quantity::{self, Ambient, Clock, Time};
use crate::sheet::Sheet;
use crate::{calendar, limits, text, vocabulary};

/// A matrix with more columns than this, and more rows, is no table of channels.
const MOST_CHANNELS: usize = 64;

/// A column that has not been converted yet.
#[derive(Clone)]
struct Channel<'a> {
    name: String,
    numbers: Element<'a>,
    first: usize,
    stride: usize,
}

/// What a struct says once about the tables in and below it.
#[derive(Clone, Default)]
struct Context<'a> {
    start_unix_s: Option<f64>,
    /// The air's temperature, as a channel that repeats one number.
    ambient: Option<Channel<'a>>,
}

pub(super) struct Record<'a> {
    pub path: String,
    /// The path of the struct or matrix that holds it, which its main table shares.
    pub owner: String,
    rows: usize,
    channels: Vec<Channel<'a>>,
    context: Context<'a>,
}

fn names<'a>(channels: &'a [Channel]) -> Vec<&'a str> {
    channels.iter().map(|channel| channel.name.as_str()).collect()
}

fn is_measurement(channels: &[Channel]) -> bool {
    vocabulary::suffices(&vocabulary::quantities(&names(channels)))
}

fn quantity(name: &str) -> Option<Quantity> {
    Some(vocabulary::meaning(name)?.quantity)
}

impl Record<'_> {
    pub fn names(&self) -> Vec<&str> {
        names(&self.channels)
    }

    /// Whether it is three columns, of which at most the time has a name.
    pub fn is_bare(&self) -> bool {
        matches!(self.names()[..], [_, "", ""])
    }

    pub fn sheet(&self, format: &'static str) -> Sheet {
        let column = |channel: &Channel| {
            let picked = (0..self.rows).map(|row| channel.first + row * channel.stride);
            Some((channel.name.clone(), channel.numbers.numbers(picked)?))
        };
        let ambient = self.context.ambient.iter().filter(|_| is_measurement(&self.channels));
        let mut sheet =
            Sheet::decoded(format, self.channels.iter().chain(ambient).filter_map(column));
        sheet.account.start_unix_s = self.context.start_unix_s;
        sheet
    }
}

impl<'a> Context<'a> {
    /// This context with what a struct's own fields add.
    fn within(&self, fields: &[Array<'a>]) -> Self {
        let date = |field: &Array| {
            let first = match &field.content {
                Content::Cells(cells) => cells.clone().next()?.array()?.content,
                Content::Numbers { real, .. } if field.count == 6 => {
                    return calendar::unix_s(&real.numbers(0..6)?);
                }
                Content::Text(text) => Content::Text(*text),
                _ => return None,
            };
            let Content::Text(text) = first else { return None };
            text::unix_time(&text.ascii())
        };
        let ambient = |field: &Array<'a>| match field.content {
            Content::Numbers { real, .. }
                if field.count == 1 && quantity(&field.name) == Some(Ambient) =>
            {
                Some(Channel { name: field.name.clone(), numbers: real, first: 0, stride: 0 })
            }
            _ => None,
        };
        let dated = |field: &Array| {
            date(field).filter(|_| matches!(quantity(&field.name), Some(Time | Clock)))
        };
        Self {
            start_unix_s: fields.iter().find_map(dated).or(self.start_unix_s),
            ambient: fields.iter().find_map(ambient).or_else(|| self.ambient.clone()),
        }
    }
}

/// The channels of a vector: one, or two if it is complex.
fn vector<'a>(field: &Array<'a>) -> Vec<Channel<'a>> {
    let channel = |name, numbers| Channel { name, numbers, first: 0, stride: 1 };
    match field.content {
        _ if field.count < 2 || field.rows != 1 && field.rows != field.count => Vec::new(),
        Content::Numbers { real, imag: None } => vec![channel(field.name.clone(), real)],
        Content::Numbers { real, imag: Some(imag) } => vec![
            channel(format!("Re({})", field.name), real),
            channel(format!("Im({})", field.name), imag),
        ],
        _ => Vec::new(),
    }
}

/// The length of a real matrix's longer side, and the channels along it.
fn matrix<'a>(array: &Array<'a>) -> Option<(usize, Vec<Channel<'a>>)> {
    let Content::Numbers { real, imag: None } = array.content else { return None };
    let (rows, columns) = (array.rows, array.count.checked_div(array.rows)?);
    let (width, step, stride) = if rows >= columns { (columns, rows, 1) } else { (rows, 1, rows) };
    let channel = |at| Channel { name: String::new(), numbers: real, first: at * step, stride };
    (2..=MOST_CHANNELS)
        .contains(&width)
        .then(|| (rows.max(columns), (0..width).map(channel).collect()))
}

/// The measurements among channels that share a last or a first word, each named without it.
fn families<'a>(channels: &[Channel<'a>]) -> Vec<(String, Vec<Channel<'a>>)> {
    let mut found: BTreeMap<String, Vec<Channel>> = BTreeMap::new();
    for channel in channels {
        let ending = channel.name.rsplit_once('_').map(|(stem, word)| (format!("*_{word}"), stem));
        let start = channel.name.split_once('_').map(|(word, stem)| (format!("{word}_*"), stem));
        for (pattern, stem) in ending.into_iter().chain(start) {
            found
                .entry(pattern)
                .or_default()
                .push(Channel { name: stem.into(), ..channel.clone() });
        }
    }
    found.into_iter().filter(|(_, own)| own.len() > 2 && is_measurement(own)).collect()
}

fn below(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path}.{name}") }
}

#[derive(Default)]
pub(super) struct Search<'a> {
    pub records: Vec<Record<'a>>,
    pub has_objects: bool,
}

impl<'a> Search<'a> {
    pub fn of(variables: Vec<Array<'a>>) -> Result<Self, Cause> {
        let mut search = Self::default();
        search.fields("", variables, &Context::default(), 0)?;
        Ok(search)
    }

    fn add(&mut self, record: Record<'a>) -> Result<(), Cause> {
        limits::COLUMNS.check(record.channels.len() as u64)?;
        if record.channels.len() > 1 {
            self.records.push(record);
        }
        limits::RECORDS.check(self.records.len() as u64)
    }

    /// Looks at a struct's fields, or at the file's variables.
    fn fields(
        &mut self,
        owner: &str,
        fields: Vec<Array<'a>>,
        context: &Context<'a>,
        depth: u64,
    ) -> Result<(), Cause> {
        let context = context.within(&fields);
        let mut by_length: BTreeMap<usize, Vec<Channel>> = BTreeMap::new();
        fields.iter().for_each(|it| by_length.entry(it.count).or_default().extend(vector(it)));
        let mut groups: Vec<_> = by_length.into_iter().filter(|(_, it)| !it.is_empty()).collect();
        groups.sort_by_key(|(rows, channels)| std::cmp::Reverse((channels.len(), *rows)));
        let record = |path, rows, channels| Record {
            path,
            owner: owner.into(),
            rows,
            channels,
            context: context.clone(),
        };
        let mut timed = Vec::new();
        for (order, (rows, channels)) in groups.into_iter().enumerate() {
            if !is_measurement(&channels) {
                for (pattern, own) in families(&channels) {
                    self.add(record(below(owner, &pattern), rows, own))?;
                }
                let time = channels.iter().find(|it| quantity(&it.name) == Some(Time));
                timed.extend(time.map(|time| (rows, time.clone())));
            }
            let path = if order == 0 { owner.into() } else { below(owner, &channels[0].name) };
            self.add(record(path, rows, channels))?;
        }
        for field in fields {
            let path = below(owner, &field.name);
            match matrix(&field) {
                Some((rows, mut channels)) => {
                    let time = timed.iter().find(|(own, _)| *own == rows);
                    channels.splice(..0, time.map(|(_, time)| time.clone()));
                    self.add(Record { owner: path.clone(), ..record(path, rows, channels) })?;
                }
                None => self.array(&path, field, &context, depth + 1)?,
            }
        }
        Ok(())
    }

    fn array(
        &mut self,
        path: &str,
        array: Array<'a>,
        context: &Context<'a>,
        depth: u64,
    ) -> Result<(), Cause> {
        limits::NESTING.check(depth)?;
        if let Some((rows, channels)) = matrix(&array) {
            let (path, owner, context) = (path.into(), path.into(), context.clone());
            return self.add(Record { path, owner, rows, channels, context });
        }
        match array.content {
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
                    self.fields(&path, fields, context, depth)?;
                }
            }
            Content::Cells(cells) => {
                for (index, cell) in cells.enumerate() {
                    // A column of time stamps is a long list of texts.
                    match cell.array() {
                        Some(Array { content: Content::Text(_), .. }) if array.count > 1000 => {
                            break;
                        }
                        Some(cell) => self.array(
                            &format!("{path}{{{}}}", index + 1),
                            cell,
                            context,
                            depth + 1,
                        )?,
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
