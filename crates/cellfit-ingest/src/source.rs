//! Where data come from: a file, or a file's content in memory.

use std::fmt;
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cellfit_lab::{Profile, Series, Spectrum};

use crate::error::{Cause, Error};
use crate::options::{Content, ReadOptions};
use crate::reading::Reading;
use crate::{assemble, formats};

/// A file, or bytes in memory that are read exactly as a file of that content would be.
#[derive(Clone, PartialEq, Eq)]
pub struct Source {
    path: PathBuf,
    bytes: Option<Arc<[u8]>>,
}

impl<P: AsRef<Path>> From<P> for Source {
    fn from(path: P) -> Self {
        Self { path: path.as_ref().to_owned(), bytes: None }
    }
}

/// The path, or the name of data in memory.
impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.path.display().fmt(formatter)
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_tuple("Source").field(&self.path).finish_non_exhaustive()
    }
}

impl Source {
    /// Data in memory, which messages call `name`.
    pub fn in_memory(name: &str, bytes: Vec<u8>) -> Self {
        Self { path: name.into(), bytes: Some(bytes.into()) }
    }

    /// The file's path, or the name of data in memory.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The path, unless the data are in memory.
    pub fn file(&self) -> Option<&Path> {
        self.bytes.is_none().then_some(&self.path)
    }

    /// The content, if it is in memory.
    pub fn bytes(&self) -> Option<&[u8]> {
        self.bytes.as_deref()
    }

    /// The content as a stream, and its size.
    pub(crate) fn open(&self) -> Result<(Box<dyn Read>, u64), Cause> {
        if let Some(bytes) = &self.bytes {
            return Ok((Box::new(Cursor::new(bytes.clone())), bytes.len() as u64));
        }
        if self.path.is_dir() {
            return Err(Cause::Folder);
        }
        let file = File::open(&self.path)?;
        let size = file.metadata()?.len();
        Ok((Box::new(file), size))
    }

    /// As [`read`](crate::read).
    pub fn read(&self, options: &ReadOptions) -> Result<Reading, Error> {
        let reading = formats::open(self, options)
            .and_then(|sheet| assemble::any(sheet, || formats::open(self, options), options));
        reading.map_err(|cause| cause.at(&self.path))
    }

    /// As [`read_series`](crate::read_series).
    pub fn read_series(&self, options: &ReadOptions) -> Result<Reading<Series>, Error> {
        let reading = formats::open(self, &options.wanting(Content::Series))
            .and_then(|it| assemble::series(it, options));
        reading.map_err(|cause| cause.at(&self.path))
    }

    /// As [`read_spectra`](crate::read_spectra).
    pub fn read_spectra(&self, options: &ReadOptions) -> Result<Reading<Vec<Spectrum>>, Error> {
        let reading = formats::open(self, &options.wanting(Content::Spectra))
            .and_then(|it| assemble::spectra(it, options));
        reading.map_err(|cause| cause.at(&self.path))
    }

    /// As [`read_profile`](crate::read_profile).
    pub fn read_profile(&self, options: &ReadOptions) -> Result<Reading<Profile>, Error> {
        let reading = formats::open(self, &options.wanting(Content::Series))
            .and_then(|it| assemble::profile(it, options));
        reading.map_err(|cause| cause.at(&self.path))
    }
}
