//! Bounds on what is read, well above real use. docs/reading.md states them.

use std::io::{self, Read};

use crate::error::Cause;

/// A bound on a size or count.
#[derive(Debug, Clone, Copy, thiserror::Error)]
#[error("{what} is above the limit of {shown}")]
pub(crate) struct Limit {
    pub most: u64,
    what: &'static str,
    shown: &'static str,
}

const fn limit(most: u64, what: &'static str, shown: &'static str) -> Limit {
    Limit { most, what, shown }
}

pub(crate) const FILE: Limit = limit(8 << 30, "the file's size", "8 GiB");
/// Files that are held in memory whole: all but delimited text.
pub(crate) const WHOLE_FILE: Limit = limit(1 << 30, "the file's size", "1 GiB");
pub(crate) const UNPACKED: Limit = limit(2 << 30, "the unpacked size", "2 GiB");
/// Real data packs by 5 to 50, and deflate reaches 1000 on nothing but repetition.
const PACKING: Limit = limit(250, "the unpacked size", "250 times the file's size");
/// Unpacked sizes up to this are let through however well they were packed.
const ANY_PACKING: u64 = 64 << 20;
pub(crate) const DOCUMENT: Limit = limit(256 << 20, "the text's size", "256 MiB");
pub(crate) const LINE: Limit = limit(4 << 20, "the length of a line", "4 MiB");
pub(crate) const COLUMNS: Limit = limit(16_384, "the number of columns", "16384");
pub(crate) const NESTING: Limit = limit(32, "the nesting of structs and cells", "32 levels");
pub(crate) const RECORDS: Limit = limit(100_000, "the number of tables in the file", "100000");

impl Limit {
    /// The bound on what a file of `packed` bytes may unpack to.
    pub fn unpacked(packed: u64) -> Self {
        let most = packed.saturating_mul(PACKING.most).max(ANY_PACKING);
        if most < UNPACKED.most { Self { most, ..PACKING } } else { UNPACKED }
    }

    pub fn check(self, found: u64) -> Result<(), Cause> {
        if found > self.most { Err(self.into()) } else { Ok(()) }
    }

    /// `wanted`, or as much of it as the limit allows.
    pub fn allowed(self, wanted: usize) -> usize {
        self.most.min(wanted as u64) as usize
    }

    /// Takes `used` off what is left.
    pub fn spend(&mut self, used: u64) -> Result<(), Cause> {
        self.check(used)?;
        self.most -= used;
        Ok(())
    }

    /// A reader that fails once `inner` has given more bytes than this.
    pub fn guard<R: Read>(self, inner: R) -> Guarded<R> {
        Guarded { inner, left: self }
    }
}

impl From<Limit> for Cause {
    fn from(limit: Limit) -> Self {
        Self::Limit { what: limit.what, limit: limit.shown }
    }
}

pub(crate) struct Guarded<R> {
    inner: R,
    left: Limit,
}

impl<R: Read> Read for Guarded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.left.spend(count as u64).map_err(|_| io::Error::other(self.left))?;
        Ok(count)
    }
}
