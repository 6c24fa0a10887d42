//! Recognising a file by its content.

mod bytes;
mod mat;

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use crate::error::Cause;
use crate::limits::{self, Limit};
use crate::options::ReadOptions;
use crate::sheet::Sheet;
use crate::text;

/// Finds the table in a file.
pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Sheet, Cause> {
    if path.is_dir() {
        return Err(Cause::Folder);
    }
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    limits::FILE.check(size)?;
    let (start, mut source) = peek(Box::new(limits::FILE.guard(file)))?;
    if start.starts_with(b"\x1f\x8b") {
        source = Box::new(Limit::unpacked(size).guard(flate2::read::MultiGzDecoder::new(source)));
    }
    if mat::recognises(&start) {
        let mut bytes = Vec::new();
        limits::WHOLE_FILE.guard(source).read_to_end(&mut bytes)?;
        return mat::open(&bytes, options);
    }
    text::open(text::ascii_compatible(source)?, options)
}

pub(crate) use open as open_table;

/// The first bytes of a source, and the source from its start.
fn peek(mut source: Box<dyn Read>) -> Result<(Vec<u8>, Box<dyn Read>), Cause> {
    let mut start = Vec::new();
    source.by_ref().take(4096).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}
