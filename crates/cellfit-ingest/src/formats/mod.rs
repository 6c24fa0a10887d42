//! Recognising a file by its content.

mod archive;
mod biologic;
mod bytes;
mod mat;
mod neware;
mod parquet;
mod potentiostats;
mod workbook;

use std::cell::Cell;
use std::io::{Cursor, ErrorKind, Read};
use std::panic::{self, AssertUnwindSafe};

use crate::error::Cause;
use crate::limits::{self, Limit};
use crate::options::ReadOptions;
use crate::sheet::Sheet;
use crate::source::Source;
use crate::text;

type Reader = fn(Vec<u8>, &ReadOptions) -> Result<Sheet, Cause>;

const GZIP: &[u8] = b"\x1f\x8b";

/// Binary formats by their first bytes.
const BINARY: &[(&[u8], Reader)] = &[
    (b"BIO-LOGIC MODULAR FILE", |bytes, _| biologic::open(&bytes)),
    (b"NEWARE", |bytes, _| neware::nda::open(&bytes)),
    (b"PAR1", |bytes, _| parquet::open(bytes)),
    (b"PK\x03\x04", |bytes, options| archive::open(&bytes, options)),
    (b"\xd0\xcf\x11\xe0", |bytes, options| workbook::open_legacy(&bytes, options)),
];

/// What is recognised but not read: its first bytes, its name, and what to do instead.
const UNSUPPORTED: &[(&[u8], &str, &str)] = &[
    (b"\x89HDF", "HDF5", "export the test as CSV or Parquet"),
    (b"\0\x01\0\0Standard ", "an Access database such as Arbin's .res", "export it as CSV or XLSX"),
    (b"SQLite format", "an SQLite database", "export the test as CSV"),
    (b"ARROW1", "Arrow IPC (Feather)", "save the table as Parquet or CSV"),
    (b"{\"", "JSON", "save the table as CSV or Parquet"),
    (b"[{", "JSON", "save the table as CSV or Parquet"),
    (b"7z\xbc\xaf", "a 7-Zip archive", "unpack it first"),
    (b"Rar!", "a RAR archive", "unpack it first"),
    (b"\xfd7zXZ", "xz compression", "unpack it first"),
    (b"\x28\xb5\x2f\xfd", "Zstandard compression", "unpack it first"),
    (b"%PDF", "PDF", "export the test as CSV"),
    (GZIP, "gzip within gzip", "unpack it first"),
    (
        b"version https://git-lfs",
        "a Git LFS pointer in the place of a file",
        "fetch the file with `git lfs pull`",
    ),
];

/// Finds the table in a file.
pub(crate) fn open(source: &Source, options: &ReadOptions) -> Result<Sheet, Cause> {
    let (file, size) = source.open()?;
    limits::FILE.check(size)?;
    let sheet = open_source(Box::new(limits::FILE.guard(file)), size, options)?;
    let asked = [("sheet", &options.sheet), ("variable", &options.variable)];
    match asked.into_iter().find(|(_, name)| name.is_some() && sheet.account.part.is_none()) {
        Some((option, _)) => Err(Cause::NoParts { option, format: sheet.account.format }),
        None => Ok(sheet),
    }
}

fn open_source(source: Box<dyn Read>, size: u64, options: &ReadOptions) -> Result<Sheet, Cause> {
    let (mut start, mut source) = peek(source)?;
    if start.starts_with(GZIP) {
        let unpacked = Limit::unpacked(size).guard(flate2::read::MultiGzDecoder::new(source));
        (start, source) = peek(Box::new(unpacked))?;
    }
    let binary = BINARY.iter().find(|(mark, _)| start.starts_with(mark)).map(|(_, reader)| *reader);
    let mat: Reader = |bytes, options| mat::open(&bytes, options);
    if let Some(reader) = binary.or(mat::recognises(&start).then_some(mat)) {
        limits::WHOLE_FILE.check(size)?;
        return reader(whole(source, limits::WHOLE_FILE)?, options);
    }
    if let Some((_, what, instead)) = UNSUPPORTED.iter().find(|it| start.starts_with(it.0)) {
        return Err(Cause::unsupported(*what, instead));
    }
    let (start, source) = peek(text::ascii_compatible(source)?)?;
    if let Some(reader) = potentiostats::recognise(&start) {
        return reader(whole(source, limits::DOCUMENT)?, options);
    }
    // A program that stopped leaves zeros at the end of a file that is still text.
    let end = start.iter().rposition(|&byte| byte != 0).unwrap_or(0);
    if start[..end].iter().filter(|&&byte| byte < b'\t').count() > 8 + end / 50 {
        return Err(Cause::unsupported("this binary format", "export the test as CSV or text"));
    }
    text::open(source, options)
}

/// The first bytes of a source, and the source from its start.
fn peek(mut source: Box<dyn Read>) -> Result<(Vec<u8>, Box<dyn Read>), Cause> {
    let mut start = Vec::new();
    match source.by_ref().take(8192).read_to_end(&mut start) {
        // Whoever reads on meets the end again, and can still use what came before it.
        Err(error) if error.kind() != ErrorKind::UnexpectedEof || start.is_empty() => {
            Err(error.into())
        }
        _ => Ok((start.clone(), Box::new(Cursor::new(start).chain(source)))),
    }
}

fn whole(source: Box<dyn Read>, limit: Limit) -> Result<Vec<u8>, Cause> {
    let mut bytes = Vec::new();
    limit.guard(source).read_to_end(&mut bytes)?;
    Ok(bytes)
}

thread_local!(static CONTAINING: Cell<bool> = const { Cell::new(false) });

/// Whether a panic on this thread would now be caught and returned as an [`Error`](crate::Error).
///
/// The parsers of workbooks and Parquet can panic on a damaged file. This library leaves the panic
/// hook alone; a program that wants no such panic printed asks this in a hook of its own.
pub fn panic_is_contained() -> bool {
    CONTAINING.get()
}

/// Calls into another crate's parser, and makes an error of its panic.
fn contained<T>(
    format: &'static str,
    parse: impl FnOnce() -> Result<T, Cause>,
) -> Result<T, Cause> {
    let before = CONTAINING.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(parse));
    CONTAINING.set(before);
    outcome.unwrap_or_else(|_| Err(Cause::damaged(format, "its structure is inconsistent")))
}
