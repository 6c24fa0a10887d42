//! TOML files that people write: errors name the line, and an unknown key the nearest known one.

use std::ops::Range;

use cellfit_ingest::Source;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, Deserializer};

use crate::{Error, Result, files};

/// A TOML file's text.
pub struct TomlFile {
    name: String,
    text: String,
    /// Whether the text was made from a value, so that nobody has seen its lines.
    generated: bool,
}

impl TomlFile {
    pub fn read(source: &Source) -> Result<Self> {
        Ok(Self { name: source.to_string(), text: files::read_text(source)?, generated: false })
    }

    /// The file that would hold `keys`, which messages call `name`.
    pub fn of(name: &str, keys: &serde_json::Value) -> Result<Self> {
        let table = toml::Table::deserialize(keys).map_err(|error| Error::input(error).at(name))?;
        Ok(Self { name: name.into(), text: table.to_string(), generated: true })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The top-level table.
    pub fn root(&self) -> Result<Spanned<DeTable<'_>>> {
        DeTable::parse(&self.text).map_err(|error| {
            let line = self.line_at(error.span().unwrap_or_default().start).1;
            let remedy = match line.contains('\\') {
                true => "write paths with / or in 'single quotes'",
                false => "this is not valid TOML",
            };
            let cause = format!("{}; {remedy}", error.message());
            self.fault(error.span().unwrap_or_default(), cause)
        })
    }

    /// Deserializes a table of this file. `also_known` are keys that were taken out of it.
    pub fn parse<T: DeserializeOwned>(
        &self,
        table: Spanned<DeTable<'_>>,
        also_known: &[&str],
    ) -> Result<T> {
        let whole = table.span();
        T::deserialize(Deserializer::from(table)).map_err(|error| {
            self.fault(error.span().unwrap_or(whole), reword(error.message(), also_known))
        })
    }

    /// An error about some bytes of this file.
    pub fn fault(&self, span: Range<usize>, cause: impl std::fmt::Display) -> Error {
        Error::input(cause).at(self.place(&span))
    }

    /// The file and the line where some bytes of it begin.
    pub fn place(&self, span: &Range<usize>) -> String {
        let (number, line) = self.line_at(span.start);
        if !self.generated {
            return format!("{}, line {number}", self.name);
        }
        match line.strip_prefix("[[").and_then(|rest| rest.strip_suffix("]]")) {
            Some(list) => {
                let count = self.text.lines().take(number).filter(|&other| other == line).count();
                format!("{}, {list} {count}", self.name)
            }
            None => format!("{}, at `{line}`", self.name),
        }
    }

    /// The number and the text of the line that holds a byte.
    fn line_at(&self, offset: usize) -> (usize, &str) {
        let before = self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        (before + 1, self.text.lines().nth(before).unwrap_or_default())
    }
}

/// Turns serde's words into a user's.
fn reword(message: &str, also_known: &[&str]) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let (what, extra) = match message.split(" `").next() {
        Some("unknown field") => ("key", also_known),
        Some("unknown variant") => ("name", &[][..]),
        Some("missing field") => {
            return format!("the key `{}` is missing", quoted.next().unwrap_or_default());
        }
        _ => return message.replace("f64", "a number").replace("usize", "a whole number"),
    };
    let unknown = quoted.next().unwrap_or_default();
    let known: Vec<&str> = extra.iter().copied().chain(quoted).collect();
    let guess = nearest(unknown, known.iter().copied());
    let guess = guess.map(|guess| format!(" did you mean `{guess}`?")).unwrap_or_default();
    format!("unknown {what} `{unknown}`;{guess} (known: {})", known.join(", "))
}

/// The candidate that is spelt most like `word`.
pub fn nearest<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        strsim::jaro_winkler(&word, &candidate) + strsim::sorensen_dice(&word, &candidate)
    };
    candidates.max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}
