//! Cutting a stream into blocks, and blocks into lines.

use std::io::{self, ErrorKind, Read};

use super::fields::closing_quote;

/// The share of a block that one thread parses at a time.
const PIECE_BYTES: usize = 128 << 10;
/// A quote that is not closed within this many bytes was a stray one.
const LONGEST_QUOTED: usize = 400;

/// How a source ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Whole,
    /// A compressed stream broke off.
    Cut,
}

/// Appends up to `count` bytes, with every line ending in LF. Says so if the source has ended.
pub(super) fn read_block(
    source: &mut dyn Read,
    block: &mut Vec<u8>,
    count: usize,
) -> io::Result<Option<Ending>> {
    let old = block.len();
    let read = source.take(count as u64).read_to_end(block);
    unify_line_ends(&mut block[old.saturating_sub(1)..]);
    match read {
        Ok(found) => Ok((found < count).then_some(Ending::Whole)),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(Some(Ending::Cut)),
        Err(error) => Err(error),
    }
}

/// Turns each CR that ends a line alone into LF. Those before an LF are white space.
fn unify_line_ends(text: &mut [u8]) {
    let mut at = 0;
    while let Some(step) = memchr::memchr(b'\r', &text[at..]) {
        at += step + 1;
        if text.get(at).is_some_and(|next| !b"\r\n".contains(next)) {
            text[at - 1] = b'\n';
        }
    }
}

/// The length of the first line without its end. It runs on where a quoted field has a line break.
#[inline]
pub(super) fn line_length(text: &[u8]) -> usize {
    let mut at = 0;
    while let Some(step) = memchr::memchr2(b'\n', b'"', &text[at..]) {
        at += step;
        if text[at] == b'\n' {
            return at;
        }
        let opens = at == 0 || b",;\t".contains(&text[at - 1]);
        let near = &text[at..text.len().min(at + LONGEST_QUOTED)];
        let ends_field =
            |close: &usize| near.get(close + 1).is_none_or(|next| b",;\t\r\n".contains(next));
        at += 1 + closing_quote(near).filter(|close| opens && ends_field(close)).unwrap_or(0);
    }
    text.len()
}

/// The whole lines at the start of a block, in pieces. Unless the block is the last, a quoted field
/// near its end may go on in the next, so those lines are left.
pub(super) fn pieces(text: &[u8], is_last: bool) -> Vec<&[u8]> {
    let quoted = text.contains(&b'"');
    let usable = text.len().saturating_sub(if quoted && !is_last { LONGEST_QUOTED } else { 0 });
    let (mut found, mut start, mut end) = (Vec::new(), 0, 0);
    loop {
        let rest = &text[end..];
        // Without quotes, every line end is one, and the lines need not be walked.
        let jump = (!quoted).then(|| memchr::memrchr(b'\n', &rest[..rest.len().min(PIECE_BYTES)]));
        let next = end + jump.flatten().unwrap_or_else(|| line_length(rest)) + 1;
        if next > usable {
            found.push(&text[start..end]);
            return found;
        }
        end = next;
        if end - start >= PIECE_BYTES / 2 {
            found.push(&text[start..end]);
            start = end;
        }
    }
}
