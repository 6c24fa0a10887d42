//! Delimited text, as instruments export it and as people save it.

mod decode;
mod dialects;
mod fields;
mod layout;
mod lines;
mod numbers;
mod rows;
mod times;

pub(crate) use decode::ascii_compatible;
pub use decode::{decode_text, read_text};
pub(crate) use layout::open;
pub(crate) use numbers::{Notation, Syntax, parse_cells, parse_number};
pub(crate) use rows::Rows;
pub(crate) use times::{dates_to_seconds, unix_time};
