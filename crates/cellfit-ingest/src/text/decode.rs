//! Bytes to text: byte-order marks, UTF-16 and Windows code pages.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{Decoder, Encoding, GBK, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Cause, Error};
use crate::limits;

/// The UTF-16 that `start` is in, by its byte-order mark or else by its zero bytes.
fn utf16(start: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(start) {
        return Some(encoding).filter(|&marked| marked == UTF_16LE || marked == UTF_16BE);
    }
    let pairs = start[..start.len().min(512)].as_chunks::<2>().0;
    let mostly = |zero: usize| {
        let plain = |pair: &&[u8; 2]| pair[zero] == 0 && pair[1 - zero] >= b'\t';
        pairs.len() >= 2 && pairs.iter().filter(plain).count() * 5 >= pairs.len() * 4
    };
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|&(zero, _)| mostly(zero)).map(|(_, it)| it)
}

/// Decodes text that a person or an instrument saved: UTF-16 of either byte order, UTF-8, GBK, or
/// else Windows-1252. A byte-order mark is dropped.
pub fn decode_text(bytes: &[u8]) -> String {
    match utf16(bytes) {
        Some(encoding) => encoding.decode_with_bom_removal(bytes).0.into_owned(),
        None => decode_line(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes)),
    }
}

/// Decodes text in which ASCII is ASCII.
pub(crate) fn decode_line(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) if is_gbk(bytes) => GBK.decode_without_bom_handling(bytes).0.into_owned(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(),
    }
}

/// Whether the bytes outside ASCII come in pairs, as Chinese characters do. Western text has them
/// singly, and seldom two together.
fn is_gbk(bytes: &[u8]) -> bool {
    let runs = || bytes.split(u8::is_ascii).filter(|run| !run.is_empty());
    // One pair alone counts only if it is a symbol, such as ℃.
    runs().all(|run| run.len() % 2 == 0 && run.iter().all(|&byte| byte > 0xa0))
        && runs().any(|run| run.len() > 2 || run[0] == 0xa1)
}

/// Reads a whole text file as [`decode_text`] does.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let read = || -> Result<Vec<u8>, Cause> {
        let (file, mut bytes) = (File::open(path)?, Vec::new());
        limits::DOCUMENT.check(file.metadata()?.len())?;
        limits::DOCUMENT.guard(file).read_to_end(&mut bytes)?;
        Ok(bytes)
    };
    read().map(|bytes| decode_text(&bytes)).map_err(|cause| cause.at(path))
}

/// The same text with ASCII as single bytes and no byte-order mark. Numbers can then be parsed
/// without decoding them.
pub(crate) fn ascii_compatible(mut source: Box<dyn Read>) -> io::Result<Box<dyn Read>> {
    let mut start = Vec::new();
    source.by_ref().take(512).read_to_end(&mut start)?;
    let encoding = utf16(&start);
    while start.starts_with(b"\xef\xbb\xbf") {
        start.drain(..3);
    }
    let source = Box::new(Cursor::new(start).chain(source));
    Ok(match encoding {
        Some(encoding) => Box::new(Transcoder {
            source,
            decoder: Some(encoding.new_decoder_with_bom_removal()),
            ready: Cursor::default(),
        }),
        None => source,
    })
}

/// Streams UTF-16 as UTF-8.
struct Transcoder {
    source: Box<dyn Read>,
    /// `None` once the source has ended.
    decoder: Option<Decoder>,
    ready: Cursor<String>,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.ready.read(buffer)?;
            let Some(decoder) = self.decoder.as_mut().filter(|_| count == 0 && !buffer.is_empty())
            else {
                return Ok(count);
            };
            let mut raw = Vec::new();
            let ended = self.source.by_ref().take(1 << 16).read_to_end(&mut raw)? == 0;
            // Two bytes of UTF-16 become three of UTF-8 at most.
            let mut text = String::with_capacity(2 * raw.len() + 16);
            let _ = decoder.decode_to_string(&raw, &mut text, false);
            self.ready = Cursor::new(text);
            if ended {
                self.decoder = None;
            }
        }
    }
}
