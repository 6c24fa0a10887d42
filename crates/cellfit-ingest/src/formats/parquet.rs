//! Parquet. Only the columns that are asked for are decoded.

use std::io::Cursor;

use polars::prelude::{
    ArrowDataType, ArrowTimeUnit, Column, DataType, ParquetReader, PolarsError, SerReader,
};

use super::contained;
use crate::error::{Cause, excerpt};
use crate::limits::{self, Limit};
use crate::reading::Reading;
use crate::sheet::{Body, Habits, Request, Sheet, Values};
use crate::text::{self, Notation};

const FORMAT: &str = "Parquet";

fn damaged(error: PolarsError) -> Cause {
    Cause::damaged(FORMAT, excerpt(&error.to_string()))
}

pub(super) fn open(bytes: Vec<u8>) -> Result<Sheet, Cause> {
    let (fields, rows) = contained(FORMAT, || describe(&bytes))?;
    let headings: Vec<String> = fields.iter().map(|(name, _)| name.clone()).collect();
    let load = move |requests: &[Request]| {
        limits::UNPACKED.check(rows.saturating_mul(8 * requests.len() as u64))?;
        let column = |request: &Request| {
            let (name, kind) = &fields[request.index];
            let reader = ParquetReader::new(Cursor::new(&bytes[..]));
            let frame = reader.with_columns(Some(vec![name.clone()])).finish().map_err(damaged)?;
            let values = values(frame.column(name).map_err(damaged)?, kind, request)?;
            let whole = values.values.len() as u64 == rows;
            whole.then_some(values).ok_or_else(|| Cause::damaged(FORMAT, "a column lacks rows"))
        };
        contained(FORMAT, || requests.iter().map(column).collect())
    };
    let (account, body) = (Reading::of(FORMAT), Body::Deferred(Box::new(load)));
    Ok(Sheet { account, habits: Habits::default(), headings, body })
}

/// The columns and the number of rows, once the sizes in the footer have been found possible.
fn describe(bytes: &[u8]) -> Result<(Vec<(String, ArrowDataType)>, u64), Cause> {
    let mut reader = ParquetReader::new(Cursor::new(bytes));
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
    Ok((schema.iter_values().map(|it| (it.name.to_string(), it.dtype.clone())).collect(), rows))
}

fn values(column: &Column, kind: &ArrowDataType, request: &Request) -> Result<Values, Cause> {
    if matches!(column.dtype(), DataType::String) || column.dtype().is_categorical() {
        let words = column.cast(&DataType::String).map_err(damaged)?;
        let cells = words.str().map_err(damaged)?.iter().map(Option::unwrap_or_default);
        return Ok(text::parse_cells(cells, request.syntax));
    }
    let (ticks, notation) = match kind {
        ArrowDataType::Timestamp(unit, _) | ArrowDataType::Duration(unit) => {
            let ticks = match unit {
                ArrowTimeUnit::Second | ArrowTimeUnit::Millisecond => 1e3,
                ArrowTimeUnit::Microsecond => 1e6,
                ArrowTimeUnit::Nanosecond => 1e9,
            };
            (ticks, Notation::Duration)
        }
        _ => (1.0, Notation::Number),
    };
    let numbers = column.to_physical_repr().cast(&DataType::Float64).map_err(damaged)?;
    let values = numbers.f64().map_err(damaged)?.iter().map(|it| it.unwrap_or(f64::NAN) / ticks);
    Ok(Values { values: values.collect(), notation, first_bad: None })
}
