//! Parquet. Only the columns that are asked for are decoded, a row group at a time.

use std::io::Cursor;

use polars::io::parquet::metadata::FileMetadataRef;

use polars::prelude::{
    ArrayRef, ArrowDataType, ArrowField, ArrowTimeUnit, DataType, Int64Type, ParquetReader,
    PolarsDataType, PolarsError, SerReader, Series,
};
use polars_parquet::parquet::compression::DecompressionContext;
use polars_parquet::parquet::page::CompressedPage;
use polars_parquet::parquet::schema::types::PhysicalType;
use polars_parquet::read::{
    BasicDecompressor, ColumnChunkMetadata, Page, PageReader, RowGroupMetadata,
    column_iter_to_arrays, decompress,
};

use super::contained;
use crate::error::{Cause, excerpt};
use crate::limits::{self, Limit};
use crate::reading::Reading;
use crate::sheet::{Body, Habits, Request, Sheet, Values};
use crate::text::{self, Notation};

type Ticks = <Int64Type as PolarsDataType>::Array;

const FORMAT: &str = "Parquet";
/// How far a page may exceed the sizes in the footer, which writers count in different ways.
const SLACK_BYTES: usize = 1 << 22;

fn damaged(error: PolarsError) -> Cause {
    Cause::damaged(FORMAT, excerpt(&error.to_string()))
}

struct File {
    bytes: Vec<u8>,
    footer: FileMetadataRef,
    fields: Vec<ArrowField>,
}

pub(super) fn open(bytes: Vec<u8>) -> Result<Sheet, Cause> {
    let file = contained(FORMAT, || File::new(bytes))?;
    let headings = file.fields.iter().map(|field| field.name.to_string()).collect();
    let load = move |requests: &[Request]| {
        let decoded = (file.footer.num_rows as u64).saturating_mul(8 * requests.len() as u64);
        Limit::unpacked(file.bytes.len() as u64).check(decoded)?;
        contained(FORMAT, || requests.iter().map(|request| file.column(request)).collect())
    };
    let (account, body) = (Reading::of(FORMAT), Body::Deferred(Box::new(load)));
    Ok(Sheet { account, habits: Habits::default(), headings, body, others: Vec::new() })
}

/// The type in which a column is stored, and for a time the ticks in a second. polars is built
/// without its time and small integer types, so columns are decoded as what they are stored in.
fn stored(kind: &ArrowDataType) -> Option<(ArrowDataType, Option<f64>)> {
    use ArrowDataType::*;
    Some(match kind {
        Timestamp(unit, _) | Duration(unit) | Time64(unit) => {
            let ticks = match unit {
                ArrowTimeUnit::Second if matches!(kind, Duration(_)) => 1.0,
                ArrowTimeUnit::Second | ArrowTimeUnit::Millisecond => 1e3,
                ArrowTimeUnit::Microsecond => 1e6,
                ArrowTimeUnit::Nanosecond => 1e9,
            };
            (Int64, Some(ticks))
        }
        Int8 | Int16 | UInt8 | UInt16 => (Int32, None),
        Int32 | Int64 | UInt32 | UInt64 | Float32 | Float64 => (kind.clone(), None),
        Utf8 | LargeUtf8 | Utf8View => (Utf8View, None),
        Dictionary(_, values, _) => return stored(values),
        _ => return None,
    })
}

impl File {
    /// Reads the footer, and checks that the sizes in it are possible.
    fn new(bytes: Vec<u8>) -> Result<Self, Cause> {
        let mut reader = ParquetReader::new(Cursor::new(&bytes[..]));
        let footer = reader.get_metadata().map_err(damaged)?.clone();
        let (mut left, mut rows) = (Limit::unpacked(bytes.len() as u64), 0_u64);
        for group in &footer.row_groups {
            rows = rows.saturating_add(group.num_rows() as u64);
            for chunk in group.parquet_columns() {
                left.spend(chunk.uncompressed_size() as u64)?;
                let inside = [chunk.data_page_offset(), chunk.compressed_size()]
                    .into_iter()
                    .chain(chunk.dictionary_page_offset())
                    .all(|value| (0..bytes.len() as i64).contains(&value));
                if !inside || chunk.byte_range().end > bytes.len() as u64 {
                    return Err(Cause::damaged(FORMAT, "a column lies outside the file"));
                }
            }
        }
        if rows != footer.num_rows as u64 {
            return Err(Cause::damaged(FORMAT, "its row counts disagree"));
        }
        let schema = reader.schema().map_err(damaged)?;
        limits::COLUMNS.check(schema.len() as u64)?;
        Ok(Self { fields: schema.iter_values().cloned().collect(), footer, bytes })
    }

    fn column(&self, request: &Request) -> Result<Values, Cause> {
        let field = &self.fields[request.index];
        let Some((kind, ticks)) = stored(&field.dtype) else {
            let kind = excerpt(&format!("{:?}", field.dtype));
            if request.required {
                let what = format!("the type {kind} of column `{}`", field.name);
                return Err(Cause::unsupported(what, "save the column as floating-point numbers"));
            }
            return Ok(Values {
                first_bad: Some((1, kind)),
                ..vec![f64::NAN; self.footer.num_rows].into()
            });
        };
        let mut column = Values::default();
        // The old 96-bit times are no integers to the decoder, but it reads them as times.
        let is_int96 = |chunk: &ColumnChunkMetadata| chunk.physical_type() == PhysicalType::Int96;
        let first = self.footer.row_groups.first();
        let chunks = first.and_then(|group| group.columns_under_root_iter(&field.name));
        let kind =
            if chunks.is_some_and(|mut it| it.any(is_int96)) { field.dtype.clone() } else { kind };
        let field = ArrowField::new(field.name.clone(), kind, field.is_nullable);
        for group in self.footer.row_groups.iter().filter(|group| group.num_rows() > 0) {
            let part = self.part(group, &field)?;
            if let Ok(words) = part.str() {
                text::parse_cells(
                    words.iter().map(Option::unwrap_or_default),
                    request.syntax,
                    &mut column,
                );
            } else {
                let numbers = part.cast(&DataType::Float64).map_err(damaged)?;
                let numbers = numbers.f64().map_err(damaged)?.iter();
                column
                    .values
                    .extend(numbers.map(|it| it.unwrap_or(f64::NAN) / ticks.unwrap_or(1.0)));
            }
        }
        if ticks.is_some() {
            column.notation = Notation::Duration;
        }
        Ok(column)
    }

    /// A column's share of one row group.
    fn part(&self, group: &RowGroupMetadata, field: &ArrowField) -> Result<Series, Cause> {
        let incomplete = || Cause::damaged(FORMAT, "a column's pages do not hold its rows");
        let chunks = group.columns_under_root_iter(&field.name);
        let chunk = chunks.and_then(|mut chunks| chunks.next()).ok_or_else(incomplete)?;
        let place = chunk.byte_range();
        let bytes = &self.bytes[place.start as usize..place.end as usize];
        let pages = || {
            PageReader::new(
                Cursor::new(bytes.to_vec().into()),
                chunk,
                Vec::new(),
                bytes.len() + SLACK_BYTES,
            )
        };
        if count_values(pages(), chunk.uncompressed_size() as usize + SLACK_BYTES)
            != Some(group.num_rows())
        {
            return Err(incomplete());
        }
        let pages = vec![BasicDecompressor::new(pages(), Vec::new())];
        let kinds = vec![&chunk.descriptor().descriptor.primitive_type];
        let (arrays, _) =
            column_iter_to_arrays(pages, kinds, field.clone(), None).map_err(damaged)?;
        let plain = |array: ArrayRef| match array.as_any().downcast_ref::<Ticks>() {
            Some(ticks) => ticks.clone().to(ArrowDataType::Int64).boxed(),
            None => array,
        };
        let arrays = arrays.into_iter().map(plain).collect();
        let part = Series::from_arrow_chunks(field.name.clone(), arrays).map_err(damaged)?;
        if part.len() == group.num_rows() { Ok(part) } else { Err(incomplete()) }
    }
}

/// The number of values in some pages, unless one claims more than it can hold. The decoder
/// allocates whatever a page's header asks for.
fn count_values(pages: PageReader, most_bytes: usize) -> Option<usize> {
    let mut count = 0_usize;
    for page in pages {
        match page.ok()? {
            CompressedPage::Data(page) if page.uncompressed_size() > most_bytes => return None,
            CompressedPage::Data(page) => count = count.checked_add(page.num_values())?,
            dictionary => {
                match decompress(dictionary, &mut Vec::new(), &mut DecompressionContext::Unset)
                    .ok()?
                {
                    Page::Dict(page) if page.num_values <= page.buffer.len() => {}
                    _ => return None,
                }
            }
        }
    }
    Some(count)
}
