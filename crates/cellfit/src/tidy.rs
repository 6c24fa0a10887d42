//! Result tables as CSV files, in which a name never becomes a spreadsheet formula.

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::files::Outputs;

/// Something that can stand in a CSV field.
pub trait Field {
    /// Appends the field's text.
    fn put(&self, text: &mut String);
}

/// The shortest text that reads back as the same number; empty if the number is not finite.
impl Field for f64 {
    fn put(&self, text: &mut String) {
        if self.is_finite() {
            text.push_str(ryu::Buffer::new().format_finite(*self));
        }
    }
}

impl Field for usize {
    fn put(&self, text: &mut String) {
        text.push_str(&self.to_string());
    }
}

impl Field for bool {
    fn put(&self, text: &mut String) {
        text.push_str(if *self { "true" } else { "false" });
    }
}

/// Text that a spreadsheet would evaluate gets a leading apostrophe.
impl Field for &str {
    fn put(&self, text: &mut String) {
        if self.trim_start().starts_with(['=', '+', '-', '@']) || self.starts_with(['\t', '\r']) {
            text.push('\'');
        }
        text.push_str(self);
    }
}

impl Field for String {
    fn put(&self, text: &mut String) {
        self.as_str().put(text);
    }
}

impl<T: Field> Field for Option<T> {
    fn put(&self, text: &mut String) {
        if let Some(field) = self {
            field.put(text);
        }
    }
}

/// A CSV file being written. Call [`finish`](Self::finish) before the outputs are committed.
pub struct Csv {
    writer: csv::Writer<BufWriter<File>>,
    path: PathBuf,
    text: String,
}

impl Csv {
    /// Stages a file among `outputs` and writes its header.
    pub fn create(
        outputs: &mut Outputs,
        path: impl AsRef<Path>,
        headers: &[impl AsRef<str>],
    ) -> Result<Self> {
        let writer = csv::Writer::from_writer(outputs.create(&path)?);
        let mut csv = Self { writer, path: path.as_ref().to_owned(), text: String::new() };
        let headers: Vec<&str> = headers.iter().map(AsRef::as_ref).collect();
        csv.row(&headers.iter().map(|header| header as &dyn Field).collect::<Vec<_>>())?;
        Ok(csv)
    }

    /// Writes a row with a field for each header.
    pub fn row(&mut self, fields: &[&dyn Field]) -> Result<()> {
        let written = fields.iter().try_for_each(|field| {
            self.text.clear();
            field.put(&mut self.text);
            self.writer.write_field(&self.text)
        });
        let ended = written.and_then(|()| self.writer.write_record(None::<&[u8]>));
        ended.with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Writes what is still buffered.
    pub fn finish(mut self) -> Result<()> {
        self.writer.flush().with_context(|| format!("cannot write {}", self.path.display()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_and_numbers_stay_numbers() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join("table.csv");
        let mut outputs = Outputs::sparing::<&Path>([]);
        let mut csv = Csv::create(&mut outputs, &path, &["file", "r_ohm"])?;
        csv.row(&[&"=1+1", &-0.5])?;
        csv.row(&[&" @a,\"b\"", &f64::NAN])?;
        csv.finish()?;
        outputs.commit()?;
        assert_eq!(std::fs::read_to_string(path)?, "file,r_ohm\n'=1+1,-0.5\n\"' @a,\"\"b\"\"\",\n");
        Ok(())
    }
}
