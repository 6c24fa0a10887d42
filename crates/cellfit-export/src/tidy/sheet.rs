//! Named columns, whatever file they stand in.

/// The entries of a column.
#[derive(Debug, Clone, PartialEq)]
pub enum Values {
    /// Numbers; NaN stands for an empty entry.
    Numbers(Vec<f64>),
    /// Text, which the writer of a CSV file must keep from becoming a formula.
    Text(Vec<String>),
}

/// One tidy table: named columns of equal length.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Sheet {
    /// The file's name: without an ending when written, as messages should give it when read.
    pub name: String,
    /// Each column's header and entries.
    pub columns: Vec<(String, Values)>,
}

impl Sheet {
    /// A sheet from its columns.
    pub fn new(name: impl Into<String>, columns: Vec<(String, Values)>) -> Self {
        Self { name: name.into(), columns }
    }

    /// The number of rows that every column has.
    pub fn rows(&self) -> usize {
        let length = |(_, values): &(String, Values)| match values {
            Values::Numbers(numbers) => numbers.len(),
            Values::Text(texts) => texts.len(),
        };
        self.columns.iter().map(length).min().unwrap_or(0)
    }
}
