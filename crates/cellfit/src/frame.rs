//! Tables of named columns: results on their way to a file, and data on their way in.

use std::borrow::Cow;
use std::io::Write;

use cellfit_ingest::{Entry, Source, TableFormat, TableWriter, WriteError};

use crate::Result;
use crate::error::{Context, ensure};

/// Named columns of equal length.
#[derive(Debug, Clone, PartialEq)]
pub struct Frame<'a> {
    name: String,
    columns: Vec<(String, Values<'a>)>,
}

/// The values of a column.
#[derive(Debug, Clone, PartialEq)]
pub enum Values<'a> {
    /// Numbers; NaN is no value.
    Numbers(Cow<'a, [f64]>),
    /// Whole numbers; NaN is no value.
    Integers(Cow<'a, [f64]>),
    /// Yes or no.
    Flags(Vec<Option<bool>>),
    /// Text; empty text is no value.
    Text(Vec<String>),
}

impl<'a> Frame<'a> {
    /// A frame of the given columns, which must be of one length.
    pub fn new(name: impl Into<String>, columns: Vec<(String, Values<'a>)>) -> Result<Self> {
        let frame = Self { name: name.into(), columns };
        for (header, values) in &frame.columns {
            ensure!(
                values.len() == frame.rows(),
                "{}: `{header}` has {} rows and `{}` has {}; give columns of one length",
                frame.name,
                values.len(),
                frame.columns[0].0,
                frame.rows()
            );
        }
        Ok(frame)
    }

    /// What files and messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Each column's header and values.
    pub fn columns(&self) -> &[(String, Values<'a>)] {
        &self.columns
    }

    /// The column of numbers under a header.
    pub fn numbers(&self, header: &str) -> Option<&[f64]> {
        match &self.columns.iter().find(|(own, _)| own == header)?.1 {
            Values::Numbers(values) | Values::Integers(values) => Some(values),
            _ => None,
        }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, values)| values.len())
    }

    /// The frame as input to a job, which recognises and checks its columns as it would a file's.
    pub fn to_source(&self) -> Result<Source> {
        let text = self.write(Vec::new(), TableFormat::Csv).context(&self.name)?;
        Ok(Source::in_memory(&self.name, text))
    }

    /// Writes the frame, flushes `out` and gives it back.
    pub fn write<W: Write>(&self, out: W, format: TableFormat) -> Result<W, WriteError> {
        let mut writer = self.writer(out, format)?;
        for row in 0..self.rows() {
            writer.entries(self.columns.iter().map(|(_, values)| values.entry(row)))?;
        }
        writer.finish()
    }

    /// A writer for rows like this frame's, with the header written.
    pub(crate) fn writer<W: Write>(
        &self,
        out: W,
        format: TableFormat,
    ) -> Result<TableWriter<W>, WriteError> {
        let field = |(header, values): &(String, Values)| match values {
            Values::Integers(_) => cellfit_ingest::Field::integer(header),
            _ => cellfit_ingest::Field::float(header),
        };
        TableWriter::new(out, format, &self.columns.iter().map(field).collect::<Vec<_>>())
    }

    /// A frame without rows. Each column takes the type of the first value that it is given.
    pub(crate) fn empty(name: &str, headers: &[impl AsRef<str>]) -> Self {
        let column = |header: &str| (header.to_owned(), Values::Numbers(Cow::default()));
        Self { name: name.into(), columns: headers.iter().map(|it| column(it.as_ref())).collect() }
    }

    /// A frame of borrowed columns of one length, without those that are absent.
    pub(crate) fn of(name: &str, columns: &[(&str, Option<&'a [f64]>)]) -> Self {
        let present = |&(header, values): &(&str, Option<&'a [f64]>)| {
            Some((header.to_owned(), Values::Numbers(values?.into())))
        };
        Self { name: name.into(), columns: columns.iter().filter_map(present).collect() }
    }

    /// Marks some columns of numbers as whole.
    pub(crate) fn with_integers(mut self, headers: &[&str]) -> Self {
        for (_, values) in self.columns.iter_mut().filter(|(own, _)| headers.contains(&&**own)) {
            if let Values::Numbers(numbers) = values {
                *values = Values::Integers(std::mem::take(numbers));
            }
        }
        self
    }

    /// Adds a row. Columns beyond the last field get no value.
    pub(crate) fn row(&mut self, fields: &[&dyn Field]) {
        debug_assert!(fields.len() <= self.columns.len());
        for (index, (_, values)) in self.columns.iter_mut().enumerate() {
            values.push(fields.get(index).map_or(Value::None, |field| field.value()));
        }
    }

    /// Adds a row with a number for each column.
    pub(crate) fn row_of_numbers(&mut self, numbers: &[f64]) {
        debug_assert_eq!(numbers.len(), self.columns.len());
        for ((_, values), number) in self.columns.iter_mut().zip(numbers) {
            values.push(number.value());
        }
    }

    /// The same frame, without a copy of its numbers.
    pub(crate) fn borrowed(&self) -> Frame<'_> {
        let columns = self.columns.iter().map(|(header, values)| {
            let values = match values {
                Values::Numbers(numbers) => Values::Numbers(Cow::Borrowed(numbers)),
                Values::Integers(numbers) => Values::Integers(Cow::Borrowed(numbers)),
                other => other.clone(),
            };
            (header.clone(), values)
        });
        Frame { name: self.name.clone(), columns: columns.collect() }
    }
}

impl Values<'_> {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(values) | Self::Integers(values) => values.len(),
            Self::Flags(flags) => flags.len(),
            Self::Text(texts) => texts.len(),
        }
    }

    fn entry(&self, row: usize) -> Entry<'_> {
        match self {
            Self::Numbers(values) | Self::Integers(values) => Entry::Number(values[row]),
            Self::Flags(flags) => Entry::Text(match flags[row] {
                Some(true) => "true",
                Some(false) => "false",
                None => "",
            }),
            Self::Text(texts) => Entry::Text(&texts[row]),
        }
    }

    fn push(&mut self, value: Value) {
        if let Self::Numbers(earlier) = self
            && !matches!(value, Value::None | Value::Number(_))
            && earlier.iter().all(|number| number.is_nan())
        {
            *self = match value {
                Value::Flag(_) => Self::Flags(vec![None; earlier.len()]),
                Value::Text(_) => Self::Text(vec![String::new(); earlier.len()]),
                _ => Self::Integers(std::mem::take(earlier)),
            };
        }
        match (self, value) {
            (Self::Numbers(all) | Self::Integers(all), Value::Number(it) | Value::Integer(it)) => {
                all.to_mut().push(it);
            }
            (Self::Flags(all), Value::Flag(flag)) => all.push(Some(flag)),
            (Self::Text(all), Value::Text(text)) => all.push(text.into()),
            (column, other) => {
                debug_assert!(matches!(other, Value::None), "a column holds values of one type");
                match column {
                    Self::Numbers(all) | Self::Integers(all) => all.to_mut().push(f64::NAN),
                    Self::Flags(all) => all.push(None),
                    Self::Text(all) => all.push(String::new()),
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    None,
    Number(f64),
    Integer(f64),
    Flag(bool),
    Text(&'a str),
}

/// Something that can stand in a frame.
pub(crate) trait Field {
    fn value(&self) -> Value<'_>;
}

impl Field for f64 {
    fn value(&self) -> Value<'_> {
        // Adding zero turns −0 into 0, as in a file.
        if self.is_finite() { Value::Number(self + 0.0) } else { Value::None }
    }
}

impl Field for usize {
    fn value(&self) -> Value<'_> {
        Value::Integer(*self as f64)
    }
}

impl Field for bool {
    fn value(&self) -> Value<'_> {
        Value::Flag(*self)
    }
}

impl Field for &str {
    fn value(&self) -> Value<'_> {
        Value::Text(self)
    }
}

impl Field for String {
    fn value(&self) -> Value<'_> {
        Value::Text(self)
    }
}

impl<T: Field> Field for Option<T> {
    fn value(&self) -> Value<'_> {
        self.as_ref().map_or(Value::None, Field::value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_and_numbers_stay_numbers() -> Result<()> {
        let mut frame = Frame::empty("table", &["file", "r_ohm", "good"]);
        frame.row(&[&"=1+1", &-0.5]);
        frame.row(&[&" @a,\"b\"", &f64::INFINITY, &true]);
        let text = frame.write(Vec::new(), TableFormat::Csv)?;
        assert_eq!(text, b"file,r_ohm,good\n'=1+1,-0.5,\n\"' @a,\"\"b\"\"\",,true\n");
        assert_eq!(frame.columns()[2].1, Values::Flags(vec![None, Some(true)]));
        Ok(())
    }
}
