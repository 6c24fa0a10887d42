//! Writing tables as CSV or Parquet, a row at a time.

use std::io::{self, Write};
use std::path::Path;

use polars::io::parquet::write::BatchedWriter;
use polars::prelude::{
    DataFrame, Float64Chunked, Int64Chunked, IntoColumn, ParquetCompression, ParquetWriter,
    PolarsError,
};

/// Values held before they are written: 8 MiB as a Parquet row group, or 64 KiB of CSV.
const BATCH_VALUES: usize = 1 << 20;
const BATCH_BYTES: usize = 1 << 16;

/// A file format for tables.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableFormat {
    /// Comma-separated UTF-8, with the shortest digits that read back as the same number.
    Csv,
    /// Parquet with Snappy compression.
    Parquet,
}

impl TableFormat {
    /// Parquet for a name that ends in `.parquet` or `.pq`, and otherwise CSV.
    pub fn from_path(path: &Path) -> Self {
        let is = |wanted| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(wanted));
        if is("parquet") || is("pq") { Self::Parquet } else { Self::Csv }
    }
}

/// A column of a table to write.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Field {
    name: String,
    integer: bool,
}

impl Field {
    /// A column of 64-bit floats. NaN is written as no value.
    pub fn float(name: impl Into<String>) -> Self {
        Self { name: name.into(), integer: false }
    }

    /// A column of 64-bit integers, whose values are given as floats.
    pub fn integer(name: impl Into<String>) -> Self {
        Self { name: name.into(), integer: true }
    }
}

/// What stands in one field of a row.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Entry<'a> {
    /// A number, or NaN for no value.
    Number(f64),
    /// Text, which only CSV takes. If a spreadsheet would evaluate it, it gets a leading apostrophe.
    Text(&'a str),
}

/// Why a table could not be written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    /// The destination failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A row does not have one value for each column.
    #[error("a row has {found} values for {expected} columns")]
    Width {
        /// The number of columns.
        expected: usize,
        /// The number of values.
        found: usize,
    },
    /// Text was given for a Parquet table.
    #[error("a table with text cannot be written as Parquet; end its name in .csv")]
    Text,
}

fn failed(error: PolarsError) -> io::Error {
    io::Error::other(error.to_string())
}

enum Sink<W: Write> {
    Csv { out: W, text: Vec<u8> },
    Parquet { out: W, encoder: Box<BatchedWriter<Shared>>, bytes: Shared, batch: Vec<Vec<f64>> },
}

/// The encoder's output. The encoder never gives a destination back, so it cannot have the real
/// one, which must be flushed at the end.
#[derive(Clone, Default)]
struct Shared(std::sync::Arc<std::sync::Mutex<Vec<u8>>>);

impl Shared {
    fn with<T>(&self, action: impl FnOnce(&mut Vec<u8>) -> T) -> T {
        action(&mut self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner))
    }
}

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with(|held| held.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Streams a table of numbers with bounded memory. Call [`finish`](Self::finish) at the end.
///
/// ```
/// use cellfit_ingest::{Field, TableFormat, TableWriter, bdf};
///
/// let fields = [Field::float(bdf::TIME), Field::integer("cell")];
/// let mut table = TableWriter::new(Vec::new(), TableFormat::Csv, &fields)?;
/// table.row(&[0.5, 3.0])?;
/// assert_eq!(table.finish()?, b"Test Time / s,cell\n0.5,3\n");
/// # Ok::<(), cellfit_ingest::WriteError>(())
/// ```
pub struct TableWriter<W: Write> {
    fields: Vec<Field>,
    sink: Sink<W>,
}

impl<W: Write> TableWriter<W> {
    /// Starts a table with these columns.
    pub fn new(out: W, format: TableFormat, fields: &[Field]) -> Result<Self, WriteError> {
        let sink = match format {
            TableFormat::Csv => {
                let names: Vec<_> = fields.iter().map(|field| quoted(&field.name)).collect();
                Sink::Csv { out, text: (names.join(",") + "\n").into_bytes() }
            }
            TableFormat::Parquet => {
                let (bytes, batch) = (Shared::default(), vec![Vec::new(); fields.len()]);
                let writer =
                    ParquetWriter::new(bytes.clone()).with_compression(ParquetCompression::Snappy);
                let encoder = writer.batched(frame(fields, &batch)?.schema()).map_err(failed)?;
                Sink::Parquet { out, encoder: Box::new(encoder), bytes, batch }
            }
        };
        Ok(Self { fields: fields.to_vec(), sink })
    }

    /// Adds a row, with one value for each column.
    pub fn row(&mut self, values: &[f64]) -> Result<(), WriteError> {
        self.entries(values.iter().copied().map(Entry::Number))
    }

    /// As [`row`](Self::row), for a row that may hold text.
    pub fn entries<'a>(
        &mut self,
        entries: impl ExactSizeIterator<Item = Entry<'a>>,
    ) -> Result<(), WriteError> {
        let (expected, found) = (self.fields.len(), entries.len());
        if found != expected || found == 0 {
            return Err(WriteError::Width { expected, found });
        }
        let full = match &mut self.sink {
            Sink::Csv { text, .. } => {
                let mut digits = ryu::Buffer::new();
                for (entry, field) in entries.zip(&self.fields) {
                    match entry {
                        Entry::Number(value) if value.is_nan() => {}
                        Entry::Number(value) => {
                            let value = if field.integer { value.round() } else { value };
                            let shown = digits.format(value + 0.0);
                            text.extend(shown.strip_suffix(".0").unwrap_or(shown).as_bytes());
                        }
                        Entry::Text(words) => text.extend(quoted(&inert(words)).as_bytes()),
                    }
                    text.push(b',');
                }
                text.pop();
                text.push(b'\n');
                text.len() >= BATCH_BYTES
            }
            Sink::Parquet { batch, .. } => {
                for (column, entry) in batch.iter_mut().zip(entries) {
                    let Entry::Number(value) = entry else { return Err(WriteError::Text) };
                    column.push(value);
                }
                batch[0].len() * found >= BATCH_VALUES
            }
        };
        if full { Ok(self.write_batch()?) } else { Ok(()) }
    }

    /// Adds the rows of some columns of equal length, one for each column of the table.
    pub fn columns(&mut self, columns: &[&[f64]]) -> Result<(), WriteError> {
        let mut row = Vec::new();
        for index in 0..columns.iter().map(|column| column.len()).max().unwrap_or(0) {
            row.clear();
            row.extend(columns.iter().filter_map(|column| column.get(index)));
            self.row(&row)?;
        }
        Ok(())
    }

    fn write_batch(&mut self) -> io::Result<()> {
        match &mut self.sink {
            Sink::Csv { out, text } => out.write_all(text).map(|()| text.clear()),
            Sink::Parquet { out, encoder, bytes, batch } => {
                encoder.write_batch(&frame(&self.fields, batch)?).map_err(failed)?;
                batch.iter_mut().for_each(Vec::clear);
                out.write_all(&bytes.with(std::mem::take))
            }
        }
    }

    /// Writes what is left, flushes the destination and gives it back.
    pub fn finish(mut self) -> Result<W, WriteError> {
        self.write_batch()?;
        let mut out = match self.sink {
            Sink::Csv { out, .. } => out,
            Sink::Parquet { mut out, encoder, bytes, .. } => {
                encoder.finish().map_err(failed)?;
                out.write_all(&bytes.with(std::mem::take))?;
                out
            }
        };
        out.flush()?;
        Ok(out)
    }
}

/// Text from files must not become a spreadsheet's formula.
fn inert(text: &str) -> String {
    let active =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if active { format!("'{text}") } else { text.to_owned() }
}

fn quoted(name: &str) -> String {
    if name.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", name.replace('"', "\"\""))
    } else {
        name.to_owned()
    }
}

fn frame(fields: &[Field], batch: &[Vec<f64>]) -> io::Result<DataFrame> {
    let column = |(field, values): (&Field, &Vec<f64>)| {
        let present = values.iter().map(|&value| Some(value).filter(|value| !value.is_nan()));
        let name = field.name.as_str().into();
        if field.integer {
            let whole = present.map(|it| Some(it?.round() as i64));
            whole.collect::<Int64Chunked>().with_name(name).into_column()
        } else {
            present.collect::<Float64Chunked>().with_name(name).into_column()
        }
    };
    DataFrame::new_infer_height(fields.iter().zip(batch).map(column).collect()).map_err(failed)
}
