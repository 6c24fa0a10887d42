//! The data elements of a MAT file of level 5, after MathWorks' "MAT-File Format".
//!
//! Arrays borrow their bytes, and numbers are converted only when they are asked for.

use crate::formats::bytes::Bytes;

pub(super) const MATRIX: u32 = 14;
pub(super) const COMPRESSED: u32 = 15;

/// A type and its bytes.
#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub kind: u32,
    pub data: &'a [u8],
    big_endian: bool,
}

/// Consecutive elements. They end at the first that does not fit, which `rest` then begins with.
#[derive(Clone)]
pub(super) struct Elements<'a> {
    pub rest: &'a [u8],
    pub big_endian: bool,
}

impl<'a> Iterator for Elements<'a> {
    type Item = Element<'a>;

    fn next(&mut self) -> Option<Element<'a>> {
        let Self { rest, big_endian } = *self;
        let word = |at| {
            rest.array(at).map(if big_endian { u32::from_be_bytes } else { u32::from_le_bytes })
        };
        let (first, second) = (word(0)?, word(4)?);
        // Up to four bytes of data share eight bytes with their tag.
        let (kind, data, size) = match (first >> 16) as usize {
            0 if first == COMPRESSED => {
                (first, rest.part(8, second as usize)?, 8 + second as usize)
            }
            0 => (first, rest.part(8, second as usize)?, 8 + (second as usize).next_multiple_of(8)),
            length => (first & 0xffff, rest[4..8].get(..length)?, 8),
        };
        self.rest = rest.get(size..).unwrap_or_default();
        Some(Element { kind, data, big_endian })
    }
}

impl<'a> Element<'a> {
    /// The size of one number of this type.
    fn width(self) -> Option<usize> {
        match self.kind {
            1 | 2 => Some(1),
            3 | 4 => Some(2),
            5..=7 => Some(4),
            9 | 12 | 13 => Some(8),
            _ => None,
        }
    }

    pub fn count(self) -> Option<usize> {
        Some(self.data.len() / self.width()?)
    }

    /// Some of the numbers.
    pub fn numbers(self, picked: impl Iterator<Item = usize>) -> Option<Vec<f64>> {
        macro_rules! read {
            ($number:ty) => {{
                let all = self.data.as_chunks().0;
                let mut numbers = Vec::with_capacity(picked.size_hint().0.min(all.len()));
                for index in picked {
                    let bytes = *all.get(index)?;
                    numbers.push(match self.big_endian {
                        true => <$number>::from_be_bytes(bytes) as f64,
                        false => <$number>::from_le_bytes(bytes) as f64,
                    });
                }
                Some(numbers)
            }};
        }
        match self.kind {
            1 => read!(i8),
            2 => read!(u8),
            3 => read!(i16),
            4 => read!(u16),
            5 => read!(i32),
            6 => read!(u32),
            7 => read!(f32),
            9 => read!(f64),
            12 => read!(i64),
            13 => read!(u64),
            _ => None,
        }
    }

    /// The start of a text, in whichever encoding, as far as it is ASCII.
    pub fn ascii(self) -> String {
        let letters = self.data.iter().take(128).filter(|byte| **byte != 0);
        letters.take_while(|byte| byte.is_ascii()).map(|&byte| char::from(byte)).collect()
    }

    fn first_number(self) -> Option<usize> {
        Some(self.numbers(0..1)?[0] as usize)
    }

    /// The array that a matrix element holds.
    pub fn array(self) -> Option<Array<'a>> {
        if self.kind != MATRIX {
            return None;
        }
        let mut parts = Elements { rest: self.data, big_endian: self.big_endian };
        let flags = parts.next()?.first_number()?;
        if flags & 0xff == 17 {
            return Some(Array {
                name: text(parts.next()?.data),
                rows: 0,
                count: 0,
                content: Content::Object,
            });
        }
        let shape = parts.next()?;
        let shape = shape.numbers(0..shape.count()?.min(32))?;
        let count =
            shape.iter().try_fold(1_usize, |count, &size| count.checked_mul(size as usize))?;
        let name = text(parts.next()?.data);
        let whole = |part: &Element| part.count() == Some(count);
        let content = match flags & 0xff {
            1 => Content::Cells(parts),
            2 => {
                let length = parts.next()?.first_number().filter(|&length| length > 0)?;
                Content::Struct { names: parts.next()?.data.chunks(length), values: parts }
            }
            3 => Content::Object,
            4 => parts.next().map_or(Content::Other, Content::Text),
            6..=15 => {
                let real = parts.next().filter(whole)?;
                Content::Numbers {
                    real,
                    imag: parts.next().filter(|part| flags & 0x800 != 0 && whole(part)),
                }
            }
            _ => Content::Other,
        };
        Some(Array { name, rows: *shape.first()? as usize, count, content })
    }
}

/// A name, which ends at its first zero byte.
pub(super) fn text(bytes: &[u8]) -> String {
    let end = memchr::memchr(0, bytes).unwrap_or(bytes.len());
    String::from_utf8_lossy(&bytes[..end.min(64)]).into_owned()
}

pub(super) struct Array<'a> {
    pub name: String,
    pub rows: usize,
    /// The number of entries. For numbers it has been checked against the bytes.
    pub count: usize,
    pub content: Content<'a>,
}

pub(super) enum Content<'a> {
    /// In column order.
    Numbers {
        real: Element<'a>,
        imag: Option<Element<'a>>,
    },
    /// Each entry's fields in turn.
    Struct {
        names: std::slice::Chunks<'a, u8>,
        values: Elements<'a>,
    },
    Cells(Elements<'a>),
    /// A table, timetable, datetime or other class.
    Object,
    Text(Element<'a>),
    /// A sparse matrix.
    Other,
}
